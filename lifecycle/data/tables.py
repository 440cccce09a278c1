"""A user's table as labelled arrays. A column is read only when something uses it."""

import keyword
import math
from collections.abc import Iterable

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle import limits
from lifecycle.data.cells.dates import show
from lifecycle.data.cells.numbers import TextColumnError
from lifecycle.data.headers import loosely
from lifecycle.data.indexing import read_records
from lifecycle.data.opening import Opened, open_table
from lifecycle.data.records import Records
from lifecycle.data.source import DAY, Source
from lifecycle.data.value_warnings import warn_of_values
from lifecycle.errors import Place, Problems, Remedied, SpecError, fault
from lifecycle.labels import YEAR, Label, fold, positions
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry
from lifecycle.spec.model import name_fault
from lifecycle.spec.options import structure_table

_MOST_REPORTED = 10


@attrs.define
class Table:
    """One table of [data]. Its labels are sorted, so the order of its rows does not matter."""

    entry: Entry
    source: Source
    opened: Opened
    records: Records
    labels: dict[str, list[Label]]
    cells: npt.NDArray[np.intp]  # where each record lies in the flattened array
    later: "Table | None" = None  # a newer version, for the years that this one lacks
    read: dict[str, xr.DataArray] = attrs.Factory(dict)  # the columns so far

    def column(self, name: str, place: Place) -> xr.DataArray:
        """Give a column by the name that an expression at `place` uses."""
        if name not in self.read:
            numbers, columns = self._numbers(name, place)
            self.read[name] = self._spread(numbers, np.nan)
            warn_of_values(self.records, columns, numbers, self.read[name])
        column_values = self.read[name]
        if self.later is None or not (added := self.later.years_beyond(self)):
            return column_values
        more = self.later.column(name, place).sel({YEAR: added})
        return xr.concat(
            [column_values, more.reindex_like(column_values.isel({YEAR: 0}, drop=True))], YEAR
        ).sortby(YEAR)

    def _texts(self, name: str, place: Place) -> tuple[list[str], int]:
        """Give each record's text, or "" if it is missing, and the column that it is in."""
        records = self.records
        column = records.headers.find(
            self.source.columns.get(name, name), place, in_expression=True
        )
        cells = records.cells(column)
        return ["" if records.numbers.is_missing(cell) else show(cell) for cell in cells], column

    def texts_in(self, name: str, place: Place) -> dict[str, Place]:
        """Give the texts of a column, each with the place of its first cell."""
        texts, column = self._texts(name, place)
        first = {text: at for at, text in reversed(list(enumerate(texts))) if text}
        return {text: self.records.place(at, column) for text, at in reversed(first.items())}

    def holds(self, name: str, labels: Iterable[Label], place: Place) -> xr.DataArray:
        """Mark where a column of text has one of these labels. An empty cell is missing."""
        wanted, (texts, _) = positions(labels), self._texts(name, place)
        marks = {text: float(fold(text) in wanted) if text else math.nan for text in set(texts)}
        return self._spread([marks[text] for text in texts], np.nan)

    def years_beyond(self, other: "Table") -> list[Label]:
        """Give the years that this has and another version of it lacks."""
        if self.labels.keys() != other.labels.keys():
            return []
        return sorted(set(self.labels.get(YEAR, ())) - set(other.labels.get(YEAR, ())))

    def presence(self) -> xr.DataArray:
        """Mark the combinations of labels that the table has a row for."""
        return self._spread(np.True_, np.False_)

    def _spread(self, values: object, otherwise: object) -> xr.DataArray:
        array = np.full([len(labels) for labels in self.labels.values()], otherwise)
        array.flat[self.cells] = values
        return xr.DataArray(array, self.labels, list(self.labels))

    def _numbers(self, name: str, place: Place) -> tuple[npt.NDArray[np.float64], list[int]]:
        """Give each record's number, and the column that it is in."""
        records, source = self.records, self.source
        if source.wide and (columns := records.columns):
            if name != source.wide.cells:
                message = f'this wide table has the one column "{source.wide.cells}", not "{name}".'
                raise fault(place, message)
            grid = records.headers.grid.rows
            cells = [grid[row][column] for row, column in zip(records.rows, columns, strict=True)]
            return records.numbers.column(cells, lambda at: records.place(at, columns[at])), columns
        others = [] if name in source.columns else [*source.columns]
        column = records.headers.find(
            source.columns.get(name, name), place, others, in_expression=True
        )
        numbers = records.numbers.column(
            records.cells(column), lambda at: records.place(at, column)
        )
        return numbers, [column] * len(numbers)


def read_table(
    entry: Entry, listed: Iterable[Label], problems: Problems, content: bytes | None = None
) -> Table:
    """Read a table's index, and the columns that its entry names."""
    source = structure_table(entry, Source)
    for name in (
        *source.dimensions,
        *source.columns,
        *([source.wide.cells] if source.wide else ()),
    ):
        is_column = name not in source.dimensions and keyword.iskeyword(name)  # after a dot
        if name != YEAR and not is_column and (cause := name_fault(name)):
            hint = ' To rename a column, write { name = "Its header" }.'
            raise fault(entry.place, cause + hint)
    first_names: dict[object, str] = {}
    for name, header in source.columns.items():
        if (first := first_names.setdefault(fold(header), name)) != name:
            message = Message('this is the same column as "{first}".', first=first)
            problems.warn(entry.child("columns").child(name).place, message)
    opened = open_table(entry, source, problems, content)
    records = read_records(opened.headers, source, entry, listed, problems)
    if source.ends_with:
        _drop_years_to_come(records, source, entry.child("ends_with").place)
    if source.guessed:
        message = Message(
            "how {file} is read is a guess: {answers}. If that is right, delete this line.",
            code="guessed",
            file=opened.headers.grid.name,
            answers=source.guessed,
        )
        problems.warn(entry.child("guessed").place, message)
    labels = {name: sorted(set(records.labels[name]), key=_in_order) for name in source.dimensions}
    if (size := math.prod(map(len, labels.values()))) > limits.DATA_CELLS:
        raise fault(
            entry.child("index").place,
            f"the labels of this index make {size:,} combinations, over the limit of "
            f'{limits.DATA_CELLS:,}. Index by fewer columns, or keep some labels with "only".',
        )
    cells = np.zeros(len(records.rows), np.intp)
    for name, ordered in labels.items():
        position = {label: at for at, label in enumerate(ordered)}
        cells = cells * len(ordered) + np.array([position[own] for own in records.labels[name]])
    _refuse_repeats(records, cells)
    table = Table(entry, source, opened, records, labels, cells)
    for name, stated in entry.child("columns").children().items():
        try:
            table.column(name, stated.place)
        except TextColumnError:  # which a test can read, and arithmetic is refused
            continue
        except SpecError as error:
            problems.include(error)
    return table


def _drop_years_to_come(records: Records, source: Source, place: Place) -> None:
    """Leave out the years after the last in which one of the columns `ends_with` is filled."""
    rows, years = records.headers.grid.rows, [int(year) for year in records.labels[YEAR]]
    if records.columns:
        columns = [[rows[row][at] for row, at in zip(records.rows, records.columns, strict=True)]]
    else:
        headers = (source.columns.get(name, name) for name in source.ends_with)
        columns = [records.cells(records.headers.find(header, place)) for header in headers]
    latest_first = sorted(range(len(years)), key=lambda record: -years[record])
    is_missing = records.numbers.is_missing
    filled = (at for at in latest_first if not all(is_missing(cells[at]) for cells in columns))
    last = years[next(filled, latest_first[0])]
    if later := [record for record, year in enumerate(years) if year > last]:
        message = Message(
            "the years after {last} have no numbers yet, and are left out: {years}.",
            last=last,
            years=sorted({years[record] for record in later}),
        )
        records.problems.warn(records.place_of_label(later[0], YEAR), message)
        labels = records.labels
        records.take([record for record, year in enumerate(years) if year <= last])
        for name in labels.keys() - {YEAR, DAY}:
            if gone := sorted(set(labels[name]) - set(records.labels[name]), key=_in_order):
                message = Message(
                    "only those years have rows for {name} {gone}.", name=name, gone=gone
                )
                records.problems.warn(place, message)


def _in_order(label: Label) -> tuple[bool, float | str]:
    return isinstance(fold(label), str), fold(label)


def _refuse_repeats(records: Records, cells: npt.NDArray[np.intp]) -> None:
    _, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] != np.arange(len(cells)))
    if not repeats.size:
        return
    problems, advice = Problems(dict(records.doubts)), _advice_on_repeats(records, cells)
    for record in repeats[: 1 if "only" in advice or not records.labels else _MOST_REPORTED]:
        earlier = records.headers.grid.lines[records.rows[first[inverse[record]]]]
        key = ", ".join(f"{name} {labels[record]}" for name, labels in records.labels.items())
        cause = f"{key or 'the one row of a table with no index'} is repeated from row {earlier}."
        problems.add(
            records.place(record, records.columns[record] if records.columns else None),
            Remedied(f"{cause} {advice.in_the_file}".strip(), advice.in_the_spec),
        )
    problems.raise_any()


def _advice_on_repeats(records: Records, cells: npt.NDArray[np.intp]) -> Remedied:
    for column, header in enumerate(records.headers.names):
        column_cells = records.cells(column)
        is_name = (
            header
            and 2 * len(set(column_cells)) <= len(column_cells)
            and all(isinstance(c, str) and c for c in column_cells)
        )
        if is_name and len(set(zip(cells.tolist(), column_cells, strict=True))) == len(
            column_cells
        ):
            only = f'only = {{ {loosely(header)} = "{column_cells[0]}" }}'
            return Remedied(
                f'The column "{header}" tells such rows apart.',
                f'Add it to "index", or keep one with {only}.',
            )
    if not records.labels:
        return Remedied(
            "", 'List what tells rows apart in "index". If nothing does, add number_rows = "pair".'
        )
    return Remedied("Remove one.", 'Or add to "index" the column that tells them apart.')
