"""A table as a grid of finished text, for the terminal, the report and the page alike."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import xarray as xr

from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.output.tables import frame_of
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.cells import Style
from lifecycle.results.numbers import Numbers
from lifecycle.results.table import columns_of, dimensions_of, is_known, is_same_along, text_of

_TALL_FROM_COLUMNS, _TALL_UP_TO_ROWS = 11, 8
_MOST_OF_REPLICATES = 16  # rows, since single replicates are for files and for other analyses
_MOST_IN_A_DECISION, _MOST_BESIDE = 16, 6  # rows and columns
_FEW_ROWS = 12  # in which it is plain to see that a scenario changes nothing


@attrs.frozen
class Cell:
    """A text and, if it is a number of the table, the column and the labels that it has there."""

    text: str
    column: str = ""
    at: Mapping[str, Any] = attrs.Factory(dict)


@attrs.frozen
class Grid:
    """The first `labels` cells of each row name it. One that repeats the row above is empty."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1
    across: str = ""  # what the headers past the labels are labels of
    notes: Sequence[str] = ()
    is_text: bool = False
    is_cut: bool = False  # as its notes then say

    def parts(self, widths: Sequence[int], room: int) -> list["Grid"]:
        """Divide the columns among grids that fit in `room`, each with the rows' labels."""
        room, groups = max(room - sum(widths[: self.labels]), 30), [list[int]()]
        for at in range(self.labels, len(self.headers)):
            if groups[-1] and sum(widths[each] for each in groups[-1]) + widths[at] > room:
                groups.append([])
            groups[-1].append(at)
        return [self._with([*range(self.labels), *group]) for group in groups]

    def _with(self, columns: Sequence[int]) -> "Grid":
        headers, *rows = ([row[at] for at in columns] for row in (self.headers, *self.rows))
        return attrs.evolve(self, headers=headers, rows=rows)  # type: ignore[arg-type]


@attrs.frozen
class _Headings:
    """Names and labels in a report's words or, for a terminal, as commands and specs write them."""

    words: Wording
    as_typed: bool

    def dimension(self, name: str) -> str:
        return name if self.as_typed else capital(self.words.dimension(name))

    def column(self, column: xr.DataArray) -> str:
        return str(column.name) if self.as_typed else self.words.column(column)

    def labels(self, labels: xr.DataArray) -> dict[Any, str]:
        # In another language, a comma between thousands would be read as a decimal mark.
        write = Numbers().exact if self.words.language == "en" else str
        typed = {x: x if isinstance(x, str) else write(x) for x in labels.values.tolist()}
        worded = {label: capital(self.words.label(labels.name, label)) for label in typed}
        are_apart = len(set(worded.values())) == len(worded)
        return worded if are_apart and not self.as_typed else typed

    def case(self, table: xr.Dataset, names: Sequence[str]) -> str:
        if self.as_typed:
            return ", ".join(f"{n} = {x}" for n in names for x in self.labels(table[n]).values())
        return self.words.case({name: table[name].item() for name in names})

    def term(self, text: Any) -> str:
        text = text if isinstance(text, str) else ""  # a gap
        return text if self.as_typed else self.words.term(text)


@attrs.frozen
class _Column:
    header: str
    name: str
    style: Style
    at: Mapping[str, Any] = attrs.Factory(dict)  # its label of the dimension across the top


def _columns(table: xr.Dataset, across: str | None, headings: _Headings) -> Iterator[_Column]:
    words, names = headings.words, columns_of(table)
    if across == SPEC and "compared" in table.attrs:
        yield from _spec_by_spec(table, headings)
    elif across:
        for label, header in headings.labels(table[across]).items():
            yield _Column(header, names[0], words.style_of(table[names[0]]), {across: label})
    else:
        steps = table.attrs.get("bridge", "").splitlines()
        for name in names:
            header = headings.column(table[name])
            style = words.style_of(table["before" if name in steps else name])
            style = style.of_differences() if name in steps else style
            yield _Column(header if headings.as_typed else capital(header), name, style)


def _spec_by_spec(table: xr.Dataset, headings: _Headings) -> Iterator[_Column]:
    """Give a comparison a column for each spec's value, difference and error."""
    compared, words = table.attrs["compared"], headings.words
    style = words.style_of(table[compared])
    for number, name in enumerate(table[SPEC].values.tolist(), 1):
        mark, at = f"[{number}]", {SPEC: name}
        yield _Column(f"{mark} {name}" if headings.as_typed else name, compared, style, at)
        typed = {"difference": f"{mark} - [1]", "difference_se": f"{mark} se"} if number > 1 else {}
        for column, header in typed.items():
            worded = capital(words.term(column)) + (f", {name}" if table.sizes[SPEC] > 2 else "")
            shown = header if headings.as_typed else worded
            yield _Column(shown, column, style.of_differences(), at)


def grid_of(table: xr.Dataset, words: Wording, most_rows: int, *, as_typed: bool = False) -> Grid:
    """Round a table, and put one dimension across the top if the analysis asks for that."""
    headings, frame, dims = _Headings(words, as_typed), frame_of(table), dimensions_of(table)
    notes = words.text(text_of(table.attrs, "note")).splitlines()
    # A dimension with one label is said once, under the table.
    if single := [name for name in dims if table.sizes[name] == 1 and name != YEAR and len(frame)]:
        notes.insert(0, words.say("For {case}.", case=headings.case(table, single)))
    down = [name for name in dims if name not in single]
    across = table.attrs.get("side_by_side")
    across = SPEC if "compared" in table.attrs else across if across in down and down[1:] else None
    down = [name for name in down if name != across]
    if across and "compared" not in table.attrs:
        notes.insert(0, _note_on_cells(table, headings))
    if REPLICATE in down:
        most_rows = min(most_rows // 10, _MOST_OF_REPLICATES)
    frame, repeated = _without_repeats(table, frame, down)
    numbers = frame.groupby(down, sort=False).ngroup() if down else 0 * frame.index
    if (count := int(numbers.max()) + 1 if len(frame) else 0) > most_rows:
        notes.append(
            words.say(
                "These are the first {count:count} of {all:count} rows; the CSV has them all.",
                count=most_rows,
                all=count,
            )
        )
        frame = frame[numbers < most_rows]
    columns = list(_columns(table, across, headings))
    rows: dict[tuple[Any, ...], list[Cell]] = {}
    # Each column visits only the values under its own label of the dimension across the top.
    places, empty = defaultdict(list), Cell("")
    for position, labels in enumerate(frame[dims].to_dict("index").values()):
        blank = {name for name, by, own in repeated if labels[by] in own}
        key = tuple(None if name in blank else labels[name] for name in down)
        places[labels.get(across)].append((position, key, labels))
    for at, column in enumerate(columns):
        values = frame[column.name]
        write = column.style.in_table(values) if values.dtype.kind in "fiu" else headings.term
        listed = values.tolist()
        for position, key, labels in places[column.at[across] if across else None]:
            row = rows.setdefault(key, [empty] * len(columns))
            row[at] = Cell(write(listed[position]), column.name, labels)
    named = [headings.labels(table[name]) | {None: ""} for name in down]
    labelled = {tuple(map(dict.get, named, key)): row for key, row in rows.items()}
    headers = [column.header for column in columns]
    if not across and len(columns) >= _TALL_FROM_COLUMNS and len(rows) <= _TALL_UP_TO_ROWS:
        turned = [
            [Cell(header), *cells] for header, *cells in zip(headers, *rows.values(), strict=True)
        ]
        tops = [", ".join(map(str, labels)) for labels in labelled]
        return Grid(["", *tops], turned, 1, ", ".join(map(headings.dimension, down)), notes)
    over = headings.dimension(across) if across and "compared" not in table.attrs else ""
    corner = [*map(headings.dimension, down)]
    return Grid(
        [*corner, *headers],
        list(_with_labels(labelled)),
        len(down),
        over,
        notes,
        is_cut=count > most_rows,
    )


def _without_repeats(
    table: xr.Dataset, frame: Any, down: Sequence[str]
) -> tuple[Any, list[tuple[str, str, list[str]]]]:
    """Show once what is the same along a dimension, as a region's parameter is for its rivers."""
    stated = [] if "compared" in table.attrs else json.loads(table.attrs.get("same_along", "[]"))
    repeated = [(name, by, own) for name, by, own in stated if name in down]
    for name, by, own in repeated:
        frame = frame[~frame[by].isin(own) | (frame[name] == table[name].values[0])]
    return frame, repeated


def _note_on_cells(table: xr.Dataset, headings: _Headings) -> str:
    shown, *others = (headings.column(table[name]) for name in columns_of(table))
    if not others:
        return headings.words.say("Cells show {shown}.", shown=shown)
    return headings.words.say(
        "Cells show {shown}; the CSV also has {others}.", shown=shown, others=others
    )


def _with_labels(rows: Mapping[tuple[Any, ...], list[Cell]]) -> Iterator[list[Cell]]:
    above: tuple[Any, ...] = ()
    for labels, cells in rows.items():
        fresh = (x if labels[: at + 1] != above[: at + 1] else "" for at, x in enumerate(labels))
        yield [*map(Cell, fresh), *cells]
        above = labels


def without_repeated_scenarios(table: xr.Dataset, words: Wording) -> tuple[xr.Dataset, list[str]]:
    """Drop the scenarios along which a long table only repeats itself, and give a note on them."""
    if math.prod(table.sizes.values()) <= _FEW_ROWS or "side_by_side" in table.attrs:
        return table, []
    names = (n for n in dimensions_of(table) if words.is_scenario(n) and table.sizes[n] > 1)
    idle = [name for name in names if all(is_same_along(column, name) for column in table.values())]
    notes = [words.say("It is the same for every {names:name}.", names=idle)] if idle else []
    return table.isel(dict.fromkeys(idle, 0), drop=True), notes


def decision_of(table: xr.Dataset, words: Wording) -> xr.Dataset:
    """Cut a table down to what a decision turns on: the reference case, and the latest years."""
    across = table.attrs.get("side_by_side")
    reference = words.reference_in(table)
    cut = table.isel({n: [at] for n, at in reference.items() if n not in (words.choices, across)})
    series = math.prod(cut.sizes[name] for name in dimensions_of(cut) if name not in (across, YEAR))
    if cut.sizes.get(YEAR, 0) < 2 or series * cut.sizes[YEAR] <= _MOST_IN_A_DECISION:
        return cut
    if (plotted := table.attrs.get("plot", "").splitlines()) and series > 1:
        return _each_in_its_last_year(cut, plotted[0])
    known = is_known(cut[columns_of(cut)[0]])
    known = known.any([name for name in known.dims if name != YEAR])
    years = cut[YEAR][known] if YEAR in known.dims else cut[YEAR]
    return cut.sel({YEAR: years[-max(_MOST_IN_A_DECISION // 3 // series, 1) :]})


def _each_in_its_last_year(table: xr.Dataset, column: str) -> xr.Dataset:
    """List each series in the last year for which it has this column, as rivers differ in that."""
    known = table[column].notnull()
    is_last = (known & (known.cumsum(YEAR) == known.sum(YEAR))).reset_coords(drop=True)
    if "compared" in table.attrs:  # which shows one column, for each spec in the same years
        return table.assign_coords(listed=is_last.any(SPEC))
    shown = [column, *(name for name in columns_of(table) if name != column)][:_MOST_BESIDE]
    return table.assign_coords(listed=is_last).assign_attrs(show="\n".join(shown))
