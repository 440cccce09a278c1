"""A table as records: one for each combination of labels, however the file is laid out."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import attrs

from lifecycle import limits
from lifecycle.data.cells.dates import show
from lifecycle.data.cells.numbers import Numbers, is_number
from lifecycle.data.files.grids import Cell
from lifecycle.data.headers import Headers
from lifecycle.data.selecting import code_of
from lifecycle.errors import Place, Problem, Problems, fault
from lifecycle.labels import YEAR, Label, fold
from lifecycle.results.messages import Message

T = TypeVar("T")

_MOST_REPORTED = 10
_BLANK_LABEL = "this cell tells rows apart, so every row must fill it. Copy down any name above it."
LONE_PERIOD = "a period among single years is likely their mean, and not data for each year."


@attrs.define
class Records:
    """Lists of equal length: each record's row, its labels and, in a wide table, its column."""

    headers: Headers
    numbers: Numbers
    rows: list[int]
    problems: Problems
    columns: list[int] | None = None
    labels: dict[str, list[Label]] = attrs.Factory(dict)
    origins: dict[str, int] = attrs.Factory(dict)  # the column that each dimension is read from

    doubts: dict[Problem, None] = attrs.Factory(dict)  # which may explain a repeated row

    def cells(self, column: int) -> list[Cell]:
        grid = self.headers.grid.rows
        return [grid[row][column] for row in self.rows]

    def place(self, record: int, column: int | None) -> Place:
        header = None if column is None else self.headers.names[column] or column + 1
        return self.headers.grid.place(self.rows[record], header)

    def place_of_label(self, record: int, dimension: str) -> Place:
        if dimension not in self.origins and self.columns:
            return self.headers.grid.place(
                self.headers.row, self.headers.names[self.columns[record]]
            )
        return self.place(record, self.origins.get(dimension))

    def take(self, chosen: Sequence[int]) -> None:
        """Keep these records, repeating any that is listed more than once."""
        self.rows = [self.rows[record] for record in chosen]
        self.columns = self.columns and [self.columns[record] for record in chosen]
        self.labels = {name: [old[r] for r in chosen] for name, old in self.labels.items()}

    def read(self, column: int, reader: Callable[[Cell], T]) -> list[T]:
        """Apply a reader, which raises ValueError with its cause, once to each distinct cell."""
        cells, problems, known = self.cells(column), Problems(), {}
        for cell in dict.fromkeys(cells):
            try:
                if fold(cell) in ("", "-", "na", "n/a"):
                    raise ValueError(_BLANK_LABEL)
                known[cell] = reader(cell)
            except ValueError as error:
                problems.add(self.place(cells.index(cell), column), error.args[0])
                if len(problems.errors) == _MOST_REPORTED:
                    break
        problems.raise_any()
        return [known[cell] for cell in cells]


def lone_period(periods: Sequence[range]) -> int | None:
    """Find a period among single years."""
    long = [at for at, years in enumerate(periods) if len(years) > 1]
    return long[0] if 0 < 2 * len(long) < len(periods) else None


def spread_over_years(records: Records, periods: Sequence[range]) -> None:
    count = sum(map(len, periods))
    if count > limits.SHEET_CELLS:
        message = f"these periods cover over the limit of {limits.SHEET_CELLS:,} years in all."
        raise fault(records.place(0, None), f"{message} Shorten them.")
    if count > len(periods):
        records.take([record for record, years in enumerate(periods) for _ in years])
    records.labels[YEAR] = [year for years in periods for year in years]


def as_labels(
    cells: Sequence[Cell], records: Records, place: Callable[[int], Place], prefix: str = ""
) -> list[Label]:
    """Give numbers if every cell is one, and else text, with one spelling for each label."""
    counts = Counter(cells)
    if prefix:
        return [prefix + show(cell) for cell in cells]
    _warn_of_merged_codes(counts, records, lambda cell: place(cells.index(cell)))
    is_code = any(isinstance(cell, str) and re.fullmatch(r"0\d\d+", cell) for cell in counts)
    if all(map(is_number, counts)) and not is_code:
        numbers = attrs.evolve(records.numbers, missing=()).column(cells, place)
        whole = bool((numbers == numbers.round()).all() and abs(numbers).max() < 2**53)
        return list((numbers.astype(int) if whole else numbers).tolist())
    spellings: dict[float | str, str] = {}
    for cell in sorted(counts, key=lambda cell: (-counts[cell], show(cell))):
        spellings.setdefault(fold(cell), show(cell))
    # "Conne*" beside "Conne" has a footnote, and is no other river.
    marks = "".join(
        rf"| \(?{re.escape(mark)}\)?" for mark in records.numbers.marks if mark.isalpha()
    )
    mark = re.compile(rf"(?:[*\u2020\u2021\u00b9\u00b2\u00b3\u2074-\u2079\u1d43-\u1d4d]+{marks})$")
    bare = {cell: fold(mark.sub("", show(cell))) for cell in counts}
    chosen = {cell: spellings.get(bare[cell]) or spellings[fold(cell)] for cell in counts}
    return [chosen[cell] for cell in cells]


def _warn_of_merged_codes(
    cells: Iterable[Cell], records: Records, place: Callable[[Cell], Place]
) -> None:
    first: dict[float | str, str] = {}
    for cell in cells:
        if isinstance(number := fold(cell), float):
            text = code_of(show(cell))
            if first.setdefault(number, text) != text:
                doubt = Problem(
                    place(cell),
                    Message(
                        '"{one}" and "{other}" are read as one number. If they are two '
                        'codes, keep them apart with some text, as in prefix = { area = "area " }.',
                        one=text,
                        other=first[number],
                    ),
                )
                records.problems.warnings[doubt] = records.doubts[doubt] = None
