"""A table as records: one for each combination of labels, however the file is laid out."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import attrs

from lifecycle import limits
from lifecycle.data.dates import order_shown, read_date, read_years, show, span
from lifecycle.data.grids import Cell
from lifecycle.data.layout import Headers, body_rows, filled
from lifecycle.data.numbers import Numbers, is_number
from lifecycle.data.source import DATE, DAY, Source
from lifecycle.errors import Place, Problems, fault, suggest
from lifecycle.labels import YEAR, Label, fold
from lifecycle.spec.document import Entry

T = TypeVar("T")

_MOST_REPORTED = 10
_LONE_PERIOD = "a period among single years is likely their mean, and not data for each year."


@attrs.define
class Records:
    """Lists of equal length: each record's row, its labels and, in a wide table, its column."""

    headers: Headers
    numbers: Numbers
    rows: list[int]
    columns: list[int] | None = None
    labels: dict[str, list[Label]] = attrs.Factory(dict)
    origins: dict[str, int] = attrs.Factory(dict)  # the column that each dimension is read from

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
                    raise ValueError("this cell tells rows apart, so every row must fill it.")
                known[cell] = reader(cell)
            except ValueError as error:
                problems.add(self.place(cells.index(cell), column), str(error))
                if len(problems.errors) == _MOST_REPORTED:
                    break
        problems.raise_any()
        return [known[cell] for cell in cells]


def read_records(headers: Headers, source: Source, entry: Entry, problems: Problems) -> Records:
    """Read a table's index."""
    keys = _key_columns(headers, source, entry)
    every_key = [column for columns in keys.values() for column in columns]
    rows = body_rows(headers, source, every_key, keys.get(YEAR, keys.get(DATE, [])), problems)
    if not rows:
        raise fault(headers.grid.place(headers.row), "there are no rows of data under this header.")
    grid, option = headers.grid, entry.child("decimal").place.key
    body = [grid.rows[row] for row in rows]
    numbers = Numbers(body, grid.separator, source.decimal, source.missing, option)
    records = Records(headers, numbers, rows)
    filters = entry.child("only").children()
    used = list(every_key)
    for name in [name for name in filters if name not in source.dimensions]:
        used.append(headers.find(name, filters[name].place, source.dimensions))
        _keep_only(
            records, records.read(used[-1], lambda cell: cell), source.only[name], filters[name]
        )
    for name in sorted(keys, key=lambda name: name not in filters):
        _read_key(records, name, keys[name], source, entry)
        if name in filters and name != DATE:
            _keep_only(records, records.labels[name], source.only[name], filters.pop(name))
    if source.wide:
        _lengthen(records, source, entry, used, problems)
    if source.number_rows:
        _number_rows(records, source.number_rows)
    for name in filters.keys() & set(source.dimensions):
        _keep_only(records, records.labels[name], source.only[name], filters[name])
    return records


def _key_columns(headers: Headers, source: Source, entry: Entry) -> dict[str, list[int]]:
    keys = {}
    for name, stated in source.keys.items():
        if stated == YEAR and not headers.matching(YEAR) and _starts_with_bare_years(headers):
            stated = 1
        pair = stated if isinstance(stated, tuple) else (stated,)
        keys[name] = [headers.find(header, entry.child("index").place) for header in pair]
    return keys


def _starts_with_bare_years(headers: Headers) -> bool:
    """R saves years as row names, under a blank header."""
    below = headers.grid.rows[headers.row + 1 : headers.row + 2]
    first = fold(below[0][0]) if below and below[0] else ""
    return not headers.names[0] and isinstance(first, float) and 1700 <= first <= 2300


def _read_key(
    records: Records, name: str, columns: list[int], source: Source, entry: Entry
) -> None:
    column = records.origins[name] = columns[0]
    if name == DATE:
        order = source.date_order or order_shown(set(records.cells(column)))
        option = entry.child("date_order").place.key
        dates = records.read(column, lambda cell: read_date(cell, order, option).timetuple())
        records.labels[YEAR] = [date.tm_year for date in dates]
        records.labels[DAY] = [date.tm_yday for date in dates]
        records.origins |= {YEAR: column, DAY: column}
    elif name == YEAR:
        periods = records.read(column, read_years)
        if (lone := _lone_period(periods)) is not None:
            raise fault(records.place(lone, column), f"{_LONE_PERIOD} Leave it out with skip_rows.")
        for record, last in enumerate(records.read(columns[1], read_years) if columns[1:] else ()):
            try:
                periods[record] = span(periods[record][0], last[-1])
            except ValueError as error:
                raise fault(records.place(record, columns[1]), str(error)) from None
        _spread_over_years(records, periods)
    else:
        cells = records.read(column, lambda cell: cell)
        records.labels[name] = _as_labels(cells, records, lambda at: records.place(at, column))


def _lone_period(periods: Sequence[range]) -> int | None:
    """Find a period among single years."""
    long = [at for at, years in enumerate(periods) if len(years) > 1]
    return long[0] if 0 < 2 * len(long) < len(periods) else None


def _spread_over_years(records: Records, periods: Sequence[range]) -> None:
    count = sum(map(len, periods))
    if count > limits.SHEET_CELLS:
        message = f"these periods cover over the limit of {limits.SHEET_CELLS:,} years in all."
        raise fault(records.place(0, None), f"{message} Shorten them.")
    if count > len(periods):
        records.take([record for record, years in enumerate(periods) for _ in years])
    records.labels[YEAR] = [year for years in periods for year in years]


def _as_labels(
    cells: Sequence[Cell], records: Records, place: Callable[[int], Place]
) -> list[Label]:
    """Give numbers if every cell is one, and else text, with one spelling for each label."""
    counts = Counter(cells)
    if all(map(is_number, counts)):
        numbers = attrs.evolve(records.numbers, missing=()).column(cells, place)
        whole = bool((numbers == numbers.round()).all() and abs(numbers).max() < 2**53)
        return list((numbers.astype(int) if whole else numbers).tolist())
    spellings: dict[float | str, str] = {}
    for cell in sorted(counts, key=lambda cell: (-counts[cell], show(cell))):
        spellings.setdefault(fold(cell), show(cell))
    chosen = {cell: spellings[fold(cell)] for cell in counts}
    return [chosen[cell] for cell in cells]


def _keep_only(
    records: Records, own: Sequence[Label], wanted: Iterable[Label], entry: Entry
) -> None:
    folded = {label: fold(label) for label in set(own)}
    for label in wanted:
        if fold(label) not in folded.values():
            hint = suggest(label, sorted(map(str, folded)))
            raise fault(entry.place, f'the table has no row with "{label}" here.{hint}')
    kept = set(map(fold, wanted))
    if not kept:
        raise fault(entry.place, "expected at least one label.")
    records.take([record for record, label in enumerate(own) if folded[label] in kept])


def _lengthen(
    records: Records, source: Source, entry: Entry, used: Sequence[int], problems: Problems
) -> None:
    """Turn each cell of a wide table into a record."""
    assert source.wide is not None
    headers, dimension = records.headers, source.wide.headers
    skipped = {*used, *(headers.find(name, entry.child("wide").place) for name in source.wide.skip)}
    columns, years = [], []
    for column, name in enumerate(headers.names):
        place = headers.grid.place(headers.row, name or column + 1)
        if column in skipped or not (name or filled(records.cells(column))):
            continue
        if source.is_total(name):
            problems.warn(place, "this column was taken for a total or a mean, and is not read.")
            continue
        try:
            if not name:
                raise ValueError("this column has no header.")
            years.append(read_years(name) if dimension == YEAR else range(0))
        except ValueError as error:
            raise fault(place, f"{error} List a column that is not data under wide.skip.") from None
        columns.append(column)
    if not columns:
        raise fault(headers.grid.place(headers.row), "there are no columns besides the index.")
    if (lone := _lone_period(years)) is not None:
        place = headers.grid.place(headers.row, headers.names[columns[lone]])
        raise fault(place, f"{_LONE_PERIOD} List it under wide.skip.")
    count = len(records.rows)
    records.take([record for record in range(count) for _ in columns])
    records.columns = columns * count
    if dimension == YEAR:
        _spread_over_years(records, years * count)
    else:
        names = [headers.grid.rows[headers.row][column] for column in columns]
        labels = _as_labels(names, records, lambda at: records.place_of_label(at, dimension))
        records.labels[dimension] = labels * count


def _number_rows(records: Records, dimension: str) -> None:
    """Number the rows that share all their other labels, as for single fish."""
    seen: Counter[tuple[Label, ...]] = Counter()
    numbers: list[Label] = []
    for _, *key in zip(records.rows, *records.labels.values(), strict=True):
        seen[tuple(key)] += 1
        numbers.append(seen[tuple(key)])
    records.labels[dimension] = numbers
