"""A result as files, and back."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import attrs
import xarray as xr

from lifecycle.engine.parallel.cores import Cores
from lifecycle.errors import Place, SpecWarning
from lifecycle.output.figures import LIFE_CYCLE
from lifecycle.output.folder import check_folder, never_written, write_folder
from lifecycle.output.netcdf.result_file import RESULT_FILE, read_result, result_bytes, storable
from lifecycle.output.pictures import all_pictures
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.content import content_of
from lifecycle.output.reporting.findings import findings_of
from lifecycle.output.reporting.page import page
from lifecycle.output.reporting.word import document
from lifecycle.output.tables import Dialect, table, to_csv
from lifecycle.output.workbook import workbook
from lifecycle.plugin.registry import Registry, load_registry
from lifecycle.results.messages import Message, Notice

_WORKBOOK, DOCUMENT, REPORT = "tables.xlsx", "report.docx", "report.html"


@attrs.frozen
class Formats:
    """What is to be written besides the usual files, and how."""

    xlsx: bool = False
    csv: Dialect = "plain"
    docx: bool = False
    language: str = "en"


def save(
    result: xr.DataTree,
    folder: str | os.PathLike[str],
    *,
    xlsx: bool = False,
    csv: Dialect = "plain",
    docx: bool = False,
    language: str = "en",
    plugins: Iterable[object] = (),
) -> list[Path]:
    """Write a result's tables, figures, NetCDF file and report, and give their paths.

    `xlsx` adds a workbook with a sheet for each table. `csv="excel-fr"` writes semicolons and
    decimal commas. `docx` adds the report as a Word document, and `language` is that of the report
    and its figures. `plugins` are as for `run`, and are needed only for their figures and words.
    Either every file is written or none is.
    """
    paths, failures = write_result(
        result, Path(folder), load_registry(plugins), Cores(1), Formats(xlsx, csv, docx, language)
    )
    for failure in failures:
        warnings.warn(str(failure), SpecWarning, stacklevel=2)
    return paths


def check_destination(folder: Path, tables: Sequence[str], formats: Formats) -> None:
    """Refuse, before a run, a folder that it could not be saved in."""
    certain = [
        *(f"{name}.csv" for name in tables),
        *([_WORKBOOK] if formats.xlsx else []),
        *([DOCUMENT] if formats.docx else []),
        RESULT_FILE,
        REPORT,
    ]
    subjects = "|".join(map(re.escape, [*tables, LIFE_CYCLE]))
    check_folder(folder, certain, re.compile(rf"({subjects})(-\d+)?\.(svg|png)"))


def write_result(
    result: xr.DataTree,
    folder: Path,
    registry: Registry,
    cores: Cores,
    formats: Formats,
    source: Path | None = None,
) -> tuple[list[Path], list[Notice]]:
    """Give the paths that were written, and why any figure or sentence failed.

    `source` is the result's file, if it has one. Its own folder then loses nothing.
    """
    result = storable(result)
    is_in_place = source is not None and source.parent.resolve() == folder.resolve()
    tables = {name: table(result, name) for name in result["analyses"].children}
    files = {f"{name}.csv": csv_bytes(to_csv(frame, formats.csv)) for name, frame in tables.items()}
    if is_in_place:
        files = {name: content for name, content in files.items() if not (folder / name).exists()}
    if formats.xlsx:
        files[_WORKBOOK] = workbook(tables)
    reading = Reading.of(result, registry, formats.language)
    with all_pictures(reading, cores) as finished:
        netcdf = source.read_bytes() if source else result_bytes(result)
        findings = findings_of(reading)
        pictures, failures = finished()
    failures += findings.failures
    content = content_of(reading, findings, pictures, failures)
    drawn = {f"{name}.svg": picture.svgs[0] for name, picture in pictures.items()}
    drawn |= {f"{name}.png": picture.png for name, picture in pictures.items()}
    files |= drawn if is_in_place else drawn | {RESULT_FILE: netcdf}
    if formats.docx:
        files[DOCUMENT] = document(content)
    files[REPORT] = page(content).encode()
    # Only the run has shown which figures there are, and it must not be lost for one of them.
    for name in never_written(folder, drawn):
        del files[name]
        message = Message(
            '"{file}" is your own, so that figure is only in the report.', file=folder / name
        )
        failures.append(Notice(Place(), message))
    write_folder(folder, files, keep_others=is_in_place)
    return [folder / name for name in files], failures


def csv_bytes(text: str) -> bytes:
    # A file with accents gets the byte-order mark that Excel needs, which others can do without.
    return text.encode() if text.isascii() else text.removeprefix("\ufeff").encode("utf-8-sig")


def load(saved: str | os.PathLike[str]) -> xr.DataTree:
    """Open a saved result, given its folder or its NetCDF file.

    A file that is damaged raises `SpecError`.
    """
    doubts: list[Notice] = []
    result = read_result(Path(saved), doubts.append)
    for doubt in doubts:
        warnings.warn(str(doubt), SpecWarning, stacklevel=2)
    return result
