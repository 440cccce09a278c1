"""A table as rows of finished text, for a page or a document."""

from collections.abc import Sequence

import attrs
import pandas as pd
import xarray as xr

from lifecycle.labels import SPEC, YEAR
from lifecycle.output.layout import lay_out
from lifecycle.output.tables import columns_of, dimensions_of
from lifecycle.plugin.wording import Wording, capital

_MOST_ROWS, _MOST_IN_A_DECISION = 160, 16
_MOST_BESIDE = 6  # columns of a decision table
_ROOM = 100  # letters that fit across a printed page


@attrs.frozen
class Grid:
    """The first `labels` cells of each row name it. One that repeats the row above is empty."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    across: str = ""  # what the headers past the labels are labels of
    is_text: bool = False


def grids_of(table: xr.Dataset, words: Wording) -> tuple[list[Grid], list[str]]:
    """Give a table, in parts if it is wide, and the notes that go under it."""
    layout = lay_out(table, _MOST_ROWS, words)
    whole = _grid(layout.cells, layout.indexed, words)
    # A header can wrap at its spaces.
    columns = zip(whole.headers, *whole.rows, strict=True)
    widths = [3 + max(map(len, [*header.split(), *cells, ""])) for header, *cells in columns]
    labels = sum(min(width, 20) for width in widths[: whole.labels])
    parts = max(-(-sum(widths[whole.labels :]) // max(_ROOM - labels, 30)), 1)
    each = -(-layout.cells.shape[1] // parts) or 1
    grids = [
        _grid(layout.cells.iloc[:, first : first + each], layout.indexed, words)
        for first in range(0, layout.cells.shape[1], each)
    ]
    return grids, list(map(words.digits, layout.notes))


def decision_of(table: xr.Dataset, words: Wording) -> xr.Dataset:
    """Cut a table down to what a decision turns on: the reference case, and the latest year."""
    kept = (words.choices, table.attrs.get("side_by_side"))
    cut = table.isel({n: [at] for n, at in words.reference_in(table).items() if n not in kept})
    if cut.sizes.get(YEAR, 0) > 1 and _rows(cut) > _MOST_IN_A_DECISION:
        first = cut[columns_of(cut)[0]]
        known = first.notnull().any([d for d in first.dims if d != YEAR])
        others = max(_rows(cut) // cut.sizes[YEAR], 1)
        years = cut[YEAR][known] if YEAR in known.dims else cut[YEAR]
        cut = cut.sel({YEAR: years[-max(_MOST_IN_A_DECISION // 3 // others, 1) :]})
        plotted = table.attrs.get("plot", "").splitlines()
        if plotted and others > 1:  # rivers end in different years
            cut = _latest(table, plotted[0])
    return cut


def _latest(table: xr.Dataset, column: str) -> xr.Dataset:
    """List each series in the last year for which it has this column."""
    known = table[column].notnull()
    is_last = known & (known.cumsum(YEAR) == known.sum(YEAR))
    shown = [column, *(name for name in columns_of(table) if name != column)][:_MOST_BESIDE]
    if "compared" in table.attrs:  # which shows one column, for each spec in the same years
        return table.assign_coords(listed=is_last.any(SPEC).reset_coords(drop=True))
    return table.assign_coords(listed=is_last.reset_coords(drop=True)).assign_attrs(
        show="\n".join(shown)
    )


def _rows(table: xr.Dataset) -> int:
    rows = 1
    for name in set(dimensions_of(table)) - {table.attrs.get("side_by_side")}:
        rows *= table.sizes[name]
    return rows


def _grid(cells: pd.DataFrame, indexed: bool, words: Wording) -> Grid:
    def heading(name: object, is_label: bool) -> str:
        parts = name if isinstance(name, tuple) else (name,)
        return words.digits(
            capital(", ".join(str(p) if is_label else words.name(p) for p in parts))
        )

    are_labels, rows, above = any(cells.columns.names), [], ()
    for key, values in zip(cells.index, cells.to_numpy().tolist(), strict=True):
        labels = (key if isinstance(key, tuple) else (key,)) if indexed else ()
        shown = [
            "" if labels[: at + 1] == above[: at + 1] else heading(label, any(cells.index.names))
            for at, label in enumerate(labels)
        ]
        rows.append([*shown, *map(words.digits, values)])
        above = labels
    corner = [heading(name or "", False) for name in cells.index.names] if indexed else []
    across = ", ".join(heading(name, False) for name in cells.columns.names if name)
    return Grid(
        [*corner, *(heading(name, are_labels) for name in cells.columns)], rows, len(corner), across
    )
