"""Reading a table's index."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

from lifecycle.data.cells.dates import order_shown, read_date, read_years, span
from lifecycle.data.cells.numbers import Numbers
from lifecycle.data.headers import Headers, filled
from lifecycle.data.layout import body_rows, footnote_marks
from lifecycle.data.records import LONE_PERIOD, Records, as_labels, lone_period, spread_over_years
from lifecycle.data.selecting import chosen
from lifecycle.data.source import DATE, DAY, Source
from lifecycle.data.wide import lengthen
from lifecycle.errors import Place, Problems, Remedied, fault
from lifecycle.labels import YEAR, Label, fold
from lifecycle.spec.document import Entry
from lifecycle.spec.options import structure


def read_records(
    headers: Headers, source: Source, entry: Entry, listed: Iterable[Label], problems: Problems
) -> Records:
    """Read a table's index. `listed` are the labels that the spec itself has."""
    keys = _key_columns(headers, source, entry)
    used = [column for columns in keys.values() for column in columns]
    filters = _filters(headers, source, entry)
    kept = set(map(fold, itertools.chain(listed, *(wanted for wanted, _ in filters.values()))))
    rows = body_rows(headers, source, used, keys.get(YEAR, keys.get(DATE, [])), kept, problems)
    if not rows:
        raise fault(headers.grid.place(headers.row), "there are no rows of data under this header.")
    grid, option = headers.grid, entry.child("decimal").place.key
    body, marks = [grid.rows[row] for row in rows], {*footnote_marks(headers), *source.marks}
    numbers = Numbers(body, grid.separator, source.decimal, source.missing, option, marks)
    records = Records(headers, numbers, rows, problems)
    for name in [name for name in filters if name not in source.dimensions]:
        wanted, place = filters.pop(name)
        used.append(column := headers.find(name, place, source.dimensions))
        cells = records.cells(column)
        # Blanks below a name may stand for that name, as they do under a merged cell.
        if "" not in wanted and filled(cells[:1]):
            records.read(column, lambda cell: cell)
        records.take(chosen(cells, wanted, place))
    for name in sorted(keys, key=lambda name: name not in filters):
        _read_key(records, name, keys[name], source, entry)
        if name in filters and name != DATE:
            records.take(chosen(records.labels[name], *filters.pop(name)))
    if source.wide:
        lengthen(records, source, entry, used, kept)
    for name, label in source.labels.items():
        records.labels[name] = [label] * len(records.rows)
    if source.number_rows:
        _number_rows(records, source.number_rows)
    for name, (wanted, place) in filters.items():
        records.take(chosen(records.labels[name], wanted, place))
    return records


def _filters(
    headers: Headers, source: Source, entry: Entry
) -> dict[str, tuple[Sequence[Label], Place]]:
    """Give the table's own `only`, and what applies to it of the spec's."""
    everywhere = Entry(entry.document.root, (), entry.document).child("only").children()
    filters: dict[str, tuple[Sequence[Label], Place]] = {
        name: (structure(stated, tuple[int | float | str, ...]), stated.place)
        for name, stated in everywhere.items()
        if name in source.dimensions or headers.matching(name)
    }
    only_entry = entry.child("only")
    return filters | {
        name: (wanted, only_entry.child(name).place) for name, wanted in source.only.items()
    }


def _key_columns(headers: Headers, source: Source, entry: Entry) -> dict[str, list[int]]:
    keys = {}
    for name, stated in source.keys.items():
        if stated == YEAR and not headers.matching(YEAR) and _starts_with_bare_years(headers):
            stated = 1
        pair = stated if isinstance(stated, tuple) else (stated,)
        advice = f' If the whole file is of one {name}, add labels = {{ {name} = "..." }}.'
        if name == YEAR:
            advice = ' For rows with no year, leave out "index" and add number_rows = "pair".'
        keys[name] = [headers.find(h, entry.child("index").place, (), advice) for h in pair]
    return keys


def _starts_with_bare_years(headers: Headers) -> bool:
    """R saves years as row names, under a blank header."""
    below = headers.grid.rows[headers.first_row : headers.first_row + 1]
    first = fold(below[0][0]) if below and below[0] else ""
    return not headers.names[0] and isinstance(first, float) and 1700 <= first <= 2300


def _read_key(
    records: Records, name: str, columns: list[int], source: Source, entry: Entry
) -> None:
    column = records.origins[name] = columns[0]
    if name == DATE:
        order = source.date_order or order_shown(set(records.cells(column)))
        option = entry.child("date_order").place.key
        from_1904 = records.headers.grid.counts_from_1904
        dates = records.read(
            column, lambda cell: read_date(cell, order, option, from_1904=from_1904).timetuple()
        )
        records.labels[YEAR] = [date.tm_year for date in dates]
        records.labels[DAY] = [date.tm_yday for date in dates]
        records.origins |= {YEAR: column, DAY: column}
    elif name == YEAR:
        periods = records.read(column, lambda cell: read_years(records.numbers.unmarked(cell)))
        if (lone := lone_period(periods)) is not None:
            message = Remedied(f"{LONE_PERIOD} Delete its row.", "Or leave it out with skip_rows.")
            raise fault(records.place(lone, column), message)
        for record, last in enumerate(records.read(columns[1], read_years) if columns[1:] else ()):
            try:
                periods[record] = span(periods[record][0], last[-1])
            except ValueError as error:
                raise fault(records.place(record, columns[1]), str(error)) from None
        spread_over_years(records, periods)
    else:
        cells = records.read(column, lambda cell: cell)
        records.labels[name] = as_labels(
            cells, records, lambda at: records.place(at, column), source.prefix.get(name, "")
        )


def _number_rows(records: Records, dimension: str) -> None:
    """Number the rows that share all their other labels, as for single fish."""
    seen: Counter[tuple[Label, ...]] = Counter()
    numbers: list[Label] = []
    for _, *key in zip(records.rows, *records.labels.values(), strict=True):
        seen[tuple(key)] += 1
        numbers.append(seen[tuple(key)])
    records.labels[dimension] = numbers
