"""The cells of a text file, a workbook or a spec's own rows, before anything is made of them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import attrs

from lifecycle import limits
from lifecycle.data.source import Source
from lifecycle.errors import Place, SpecError, fault, suggest
from lifecycle.labels import fold
from lifecycle.text import decode

Cell = str | float

_SEPARATORS = (",", ";", "\t", "|")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PREVIEW = 200  # rows in which the header is looked for
_UNCOMPUTED = "=formula that was never calculated: open the workbook in Excel and save it"


@attrs.frozen
class Grid:
    """Rows of cells, and the line that each row starts on."""

    name: str
    rows: list[list[Cell]]
    lines: list[int]
    separator: str = ""
    inline: Place | None = None

    def place(self, row: int, header: object = None) -> Place:
        column = "" if header is None else f'column "{header}"'
        if self.inline:
            key = f"{self.inline.key}, row {self.lines[row]}{column and ', '}{column}"
            return attrs.evolve(self.inline, key=key)
        return Place(self.name, self.lines[row], column)


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


@attrs.frozen
class Text:
    """A delimited file whose separator is not yet known."""

    name: str
    text: str
    separators: tuple[str, ...]

    @classmethod
    def read(cls, content: bytes, name: str, source: Source) -> "Text":
        text = decode(content, Place(name), source.encoding)
        stated = re.match(r'"?sep=([,;\t|])', text)  # Excel's own way to say it
        if stated:
            text = text[text.find("\n") :]
        separator = source.separator or (stated and stated[1])
        return cls(name, text, (separator,) if separator else _SEPARATORS)

    def previews(self, header_row: int | None) -> Iterator[Grid]:
        """Yield the first rows as each separator would split them."""
        for separator in self.separators:
            yield self.grid(separator, _PREVIEW + (header_row or 0))

    def grid(self, separator: str, most: int | None = None) -> Grid:
        reader = csv.reader(io.StringIO(self.text), delimiter=separator, skipinitialspace=True)
        rows: list[Any] = []
        lines = [1]
        try:
            for row in reader:
                rows.append(row)
                lines.append(reader.line_num + 1)
                if len(rows) == most:
                    break
        except csv.Error as error:
            if most is None:
                raise self._open_quote(lines[-1]) from error
        if most is None and reader.line_num > len(rows):
            self._check_quotes(rows, lines, separator)
        return Grid(self.name, rows, lines, separator)

    def _check_quotes(self, rows: list[list[str]], lines: list[int], separator: str) -> None:
        """A quote left open swallows the rows after it, which must not pass for a long note."""
        beside_a_number = re.compile(rf"\d[{separator}]|[{separator}]\d")
        for row, line in zip(rows, lines, strict=False):
            for part in (part for cell in row for part in cell.split("\n")[1:]):
                if part.count(separator) >= len(row) - 1 and beside_a_number.search(part):
                    raise self._open_quote(line)

    def _open_quote(self, line: int) -> SpecError:
        return fault(Place(self.name, line), 'a quote (") opens here and runs on into later rows.')


def read_sheets(content: bytes, name: str, source: Source, place: Place) -> dict[str, Grid]:
    """Give the sheet that the spec names, or else every visible sheet."""
    if content.startswith(_OLD_WORKBOOK):
        raise fault(
            Place(name), "this is an old or locked workbook. Save it as plain .xlsx or CSV."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.DATA_BYTES:
                raise fault(
                    Place(name),
                    f"unpacked, this workbook is over the limit of "
                    f"{limits.DATA_BYTES // limits.MEGABYTE} MB. Save the one sheet as CSV.",
                )
            sheets = (part for part in archive.namelist() if "worksheets/" in part)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", archive.read(part)) for part in sheets)
        with warnings.catch_warnings(action="ignore"):  # about styles and other things not read
            return _sheets(content, name, source.sheet, place, has_formulas=has_formulas)
    except (SpecError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in openpyxl in any way
        raise fault(
            Place(name), f"this is not an .xlsx workbook that can be read: {error}."
        ) from error


def _sheets(
    content: bytes, name: str, wanted: str | None, place: Place, *, has_formulas: bool
) -> dict[str, Grid]:
    import openpyxl

    def rows_of(title: str, *, values: bool) -> Iterator[Any]:
        sheet = (book if values else openpyxl.load_workbook(io.BytesIO(content), read_only=True))[
            title
        ]
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the sheet
        cells = 0
        for row in sheet.iter_rows():
            if (cells := cells + len(row) + 1) > limits.SHEET_CELLS:
                message = f"this sheet spans over the limit of {limits.SHEET_CELLS:,} cells."
                raise fault(Place(name), f"{message} Save the table alone, as CSV.")
            yield row

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        titles = [sheet.title for sheet in book.worksheets if fold(sheet.title) == fold(wanted)]
        if not titles:
            raise fault(place, f'{name} has no sheet "{wanted}".{suggest(wanted, book.sheetnames)}')
    grids = {}
    for title in titles:
        stored = list(rows_of(title, values=True))
        rows = [[as_cell(cell.value) for cell in row] for row in stored]
        for number, row in enumerate(rows_of(title, values=False) if has_formulas else ()):
            for column, cell in enumerate(row):
                result = stored[number][column]
                if cell.data_type == "f" and result.value is None and result.data_type == "n":
                    rows[number][column] = _UNCOMPUTED
        grids[title] = Grid(f"{name}[{title}]", rows, list(range(1, len(rows) + 2)))
    return grids


def as_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 1e308:
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


def inline_grid(rows: list[Any], place: Place) -> Grid:
    """Read rows typed in the spec: tables, or lists under a list of headers."""
    if rows and all(isinstance(row, dict) for row in rows):
        headers = list(dict.fromkeys(header for row in rows for header in row))
        for number, row in enumerate(rows, 1):
            if absent := [header for header in headers if header not in row]:
                message = f'row {number} has no "{absent[0]}". For a missing value write "NA".'
                raise fault(place, message)
        rows, first = [headers, *([row[header] for header in headers] for row in rows)], 0
    elif rows and all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        first = 1
    else:
        raise fault(
            place, "expected a list of tables, or lists of one length with the headers first."
        )
    cells = [[as_cell(value) for value in row] for row in rows]
    return Grid(place.file, cells, list(range(first, first + len(rows) + 1)), inline=place)
