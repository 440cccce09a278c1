"""The sheets of a workbook: .xlsx in either of its kinds, .xlsb, .xls or .ods."""

import functools
import io
import zipfile
from collections.abc import Callable

from lifecycle import limits
from lifecycle.data.files.grids import Grid, as_cell
from lifecycle.data.files.markup import Markup, ods_markup, xlsx_markup
from lifecycle.errors import Place, SpecError, fault, suggest
from lifecycle.labels import fold

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OLD_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the records Date1904 and CalcPrecision


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_WORKBOOK))


def read_sheets(content: bytes, name: str, wanted: str | None, place: Place) -> dict[str, Grid]:
    """Give the sheet that the spec names, or else every visible sheet."""
    try:
        if content.startswith(_OLD_WORKBOOK):
            markup = Markup(counts_from_1904=_OLD_1904 in content)
            return _sheets(content, name, wanted, place, lambda title: markup)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.DATA_BYTES:
                raise fault(
                    Place(name),
                    f"unpacked, this workbook is over the limit of "
                    f"{limits.DATA_BYTES // limits.MEGABYTE} MB. Save the one sheet as CSV.",
                )
            if "content.xml" in archive.namelist():  # whose sheets are all read on opening
                sheets = ods_markup(archive.read("content.xml"))
                _check_size(sum(sheet.cells for sheet in sheets.values()), name)
                return _sheets(content, name, wanted, place, sheets.__getitem__, is_ods=True)
            return _sheets(content, name, wanted, place, functools.partial(xlsx_markup, archive))
    except (SpecError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged workbook can fail in any way, even by a panic
        message = "this workbook is damaged, or locked with a password. Save it again, unlocked"
        raise fault(Place(name), f"{message}, as .xlsx or CSV ({error}).") from error


def _check_size(cells: int, name: str) -> None:
    if cells > limits.SHEET_CELLS:
        message = f"this sheet spans over the limit of {limits.SHEET_CELLS:,} cells."
        raise fault(Place(name), f"{message} Save the table alone, as CSV.")


def _sheets(
    content: bytes,
    name: str,
    wanted: str | None,
    place: Place,
    markup_of: Callable[[str], Markup],
    *,
    is_ods: bool = False,
) -> dict[str, Grid]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
    if wanted is not None:
        titles = [sheet.name for sheet in sheets if fold(sheet.name) == fold(wanted)]
        if not titles:
            raise fault(
                place, f'{name} has no sheet "{wanted}".{suggest(wanted, book.sheet_names)}'
            )
    grids = {}
    for title in titles:
        _check_size((markup := markup_of(title)).cells, name)
        # Calamine cannot give the merged cells of an ODS file, so those come from its markup.
        sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
        rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        for (row, column), text in markup.texts.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        merged = [
            (range(top, bottom + 1), range(left, right + 1))
            for (top, left), (bottom, right) in (() if is_ods else sheet.merged_cell_ranges)
        ]
        grids[title] = Grid(
            f"{name}[{title}]",
            rows,
            list(range(1, len(rows) + 2)),
            merged=merged or markup.merged,
            hidden_rows=markup.hidden_rows,
            hidden_columns=markup.hidden_columns,
            counts_from_1904=markup.counts_from_1904,
        )
    return grids
