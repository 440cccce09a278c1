"""A table with a column for each label."""

from collections.abc import Collection, Sequence

import numpy as np

from lifecycle.data.cells.dates import read_years
from lifecycle.data.files.grids import Cell
from lifecycle.data.headers import filled
from lifecycle.data.records import LONE_PERIOD, Records, as_labels, lone_period, spread_over_years
from lifecycle.data.source import Source
from lifecycle.data.totals import is_total, loose_numbers, summary_among
from lifecycle.errors import fault
from lifecycle.labels import YEAR, fold
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry

_TOTAL = Message(
    "this column was taken for a total or a mean, and is not read. If it is data, list its label "
    "under [dimensions]. If not, wide.skip ends this warning."
)


def lengthen(
    records: Records,
    source: Source,
    entry: Entry,
    used: Sequence[int],
    kept: Collection[float | str],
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
        if is_total(name, kept):
            records.problems.warn(place, _TOTAL)
            continue
        if column in headers.grid.hidden_columns and source.hidden != "read":
            if source.hidden == "skip":
                continue
            message = Message(
                'this column is hidden in the sheet. Set hidden = "skip" or hidden = "read".'
            )
            records.problems.warn(place, message)
        try:
            if not name:
                raise ValueError("this column has no header.")
            years.append(
                read_years(records.numbers.unmarked(name)) if dimension == YEAR else range(0)
            )
        except ValueError as error:
            raise fault(place, f"{error} List a column that is not data under wide.skip.") from None
        columns.append(column)
    values = loose_numbers(map(records.cells, columns))
    values[
        np.isin(values, [code for code in map(fold, source.missing) if isinstance(code, float)])
    ] = np.nan
    total = summary_among(values) if columns[2:] else None
    if (
        total is not None
        and dimension != YEAR
        and fold(name := headers.names[columns[total]]) not in kept
    ):
        records.problems.warn(headers.grid.place(headers.row, name), _TOTAL)
        del columns[total], years[total]
    if not columns:
        raise fault(headers.grid.place(headers.row), "there are no columns besides the index.")
    if (lone := lone_period(years)) is not None:
        place = headers.grid.place(headers.row, headers.names[columns[lone]])
        raise fault(place, f"{LONE_PERIOD} List it under wide.skip.")
    count = len(records.rows)
    records.take([record for record in range(count) for _ in columns])
    records.columns = columns * count
    if dimension == YEAR:
        spread_over_years(records, years * count)
    else:
        top = (
            headers.names if headers.first_row > headers.row + 1 else headers.grid.rows[headers.row]
        )
        names: list[Cell] = [top[column] for column in columns]
        labels = as_labels(
            names,
            records,
            lambda at: records.place_of_label(at, dimension),
            source.prefix.get(dimension, ""),
        )
        records.labels[dimension] = labels * count
