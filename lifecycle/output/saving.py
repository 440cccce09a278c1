"""A result as files, and back."""

import io
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from lifecycle.engine.result import RESULT_FORMAT
from lifecycle.errors import Place, SpecWarning, fault
from lifecycle.output.figures import draw_all, rendered
from lifecycle.output.folder import write_folder
from lifecycle.output.report import report
from lifecycle.output.tables import table, to_csv
from lifecycle.output.workbook import workbook

RESULT_FILE = "result.nc"


def save(
    result: xr.DataTree,
    folder: str | os.PathLike[str],
    *,
    xlsx: bool = False,
    plugins: Iterable[object] = (),
) -> list[Path]:
    """Write a result's tables, figures, NetCDF file and report, and give their paths.

    `xlsx` adds a workbook with a sheet for each table. `plugins` are as for `run`, and are needed
    only for their figures. Either every file is written or none is.
    """
    tables = {name: table(result, name) for name in result["analyses"].children}
    files = {f"{name}.csv": csv_bytes(to_csv(frame)) for name, frame in tables.items()}
    if xlsx:
        files["tables.xlsx"] = workbook(tables)
    drawn, failures = draw_all(result, plugins)
    for failure in failures:
        warnings.warn(failure, SpecWarning, stacklevel=2)
    for name, figure in drawn.items():
        files |= {f"{name}.{kind}": rendered(figure, kind) for kind in ("svg", "png")}
    netcdf = io.BytesIO()
    result.to_netcdf(netcdf, engine="h5netcdf")
    files[RESULT_FILE] = netcdf.getvalue()
    pictures = {name: files[f"{name}.svg"] for name in drawn}
    files["report.html"] = report(result, pictures, failures).encode()
    write_folder(Path(folder), files)
    return [Path(folder, name) for name in files]


def csv_bytes(text: str) -> bytes:
    # Excel reads accents as UTF-8 only after a byte-order mark, which others can do without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def load(saved: str | os.PathLike[str]) -> xr.DataTree:
    """Open a saved result, given its folder or its NetCDF file."""
    path = Path(saved, RESULT_FILE) if Path(saved).is_dir() else Path(saved)
    try:
        result = xr.load_datatree(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError) as error:
        raise fault(Place(str(path)), "this is not a saved result, or it is damaged.") from error
    if "versions" not in result.attrs or "format" not in result.attrs:
        raise fault(Place(str(path)), "this NetCDF file is not a result saved by lifecycle.")
    if result.attrs["format"] > RESULT_FORMAT:
        raise fault(
            Place(str(path)),
            f"this result has format {result.attrs['format']}, and this version of lifecycle "
            f"reads up to format {RESULT_FORMAT}. Install a newer lifecycle.",
        )
    return result
