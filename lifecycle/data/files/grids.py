"""Rows of cells, and those that a spec types itself."""

import datetime
from collections.abc import Collection, Sequence
from typing import Any

import attrs

from lifecycle.errors import Place, fault

Cell = str | float


@attrs.frozen
class Grid:
    """Rows of cells, and the line that each row starts on."""

    name: str
    rows: list[list[Cell]]
    lines: list[int]
    separator: str = ""
    inline: Place | None = None
    merged: Sequence[tuple[range, range]] = ()  # the rows and the columns of each merged cell
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    counts_from_1904: bool = False  # as old Macs count their dates

    def place(self, row: int, header: object = None) -> Place:
        column = "" if header is None else f'column "{header}"'
        if self.inline:
            key = f"{self.inline.key}, row {self.lines[row]}{column and ', '}{column}"
            return attrs.evolve(self.inline, key=key)
        return Place(self.name, self.lines[row], column)


def as_cell(value: object) -> Cell:
    if type(value) is float or type(value) is str:
        return value if isinstance(value, str) or abs(value) <= 1e308 else str(value)
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) <= 1e308:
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
