"""Tables rounded and laid out for reading."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd
import xarray as xr

from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.output.tables import dimensions_of, frame_of
from lifecycle.plugin.drawing import share_text
from lifecycle.plugin.wording import Wording, label_text

_FIGURES = 4
_TALL_FROM_COLUMNS, _TALL_UP_TO_ROWS = 11, 8


@attrs.frozen
class Layout:
    """A table of text, indexed by its dimensions, and the lines to print under it."""

    cells: pd.DataFrame
    notes: list[str]
    indexed: bool


def number_format(values: Any, decimals: int | None = None) -> Callable[[float], str]:
    """Choose how to write a column: to four figures, with the points in line where they can be."""
    values = np.asarray(values, dtype=float)
    sizes, are_shares = np.abs(values), not ((values < 0) | (values > 1)).any()
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    are_shares &= decimals != _FIGURES  # which is for rates and elasticities
    comma = "," if sizes.max(initial=0) >= 10_000 else ""  # four digits may be a year
    if decimals is None and (sizes == np.round(sizes)).all() and sizes.max(initial=0) < 1e15:
        decimals = 0
    elif decimals is None and 1e-4 < sizes.min() < 1e13 and sizes.max() < 100 * sizes.min():
        decimals = _decimals(float(np.median(sizes)))

    def write(number: float) -> str:
        if math.isnan(number):
            return "-"
        if decimals is None and not 1e-4 <= abs(number) < 1e15:
            return f"{number:.3g}"
        places = _decimals(number) if decimals is None else decimals
        return (
            share_text(number, places) if are_shares and places else f"{number:{comma}.{places}f}"
        )

    return write


def _decimals(number: float) -> int:
    digits = math.floor(math.log10(abs(number))) + 1
    return max(_FIGURES - digits, 0) if digits > 0 else _FIGURES - 1 - digits


class _AsTyped(Wording):
    """For a terminal, where names are shown as commands and specs write them."""

    def name(self, name: object) -> str:
        return str(name)

    def label(self, dimension: object, label: Any) -> str:
        return label_text(label)

    def case(self, labels: Mapping[Any, Any]) -> str:
        return ", ".join(f"{name} = {label_text(label)}" for name, label in labels.items())

    def text(self, english: str) -> str:
        return english


def _labels(labels: pd.Series, words: Wording) -> pd.Series:
    worded = {label: words.label(labels.name, label) for label in labels.unique()}
    return labels.map(worded if len(set(worded.values())) == len(worded) else label_text)


def column_text(values: pd.Series, column: xr.DataArray, words: Wording) -> pd.Series:
    if values.dtype.kind not in "fiu":
        return (
            values.fillna("")
            .astype(str)
            .map(lambda text: words.name(text) if text.isidentifier() else words.text(text))
        )
    decimals = column.attrs.get("decimals")
    if not words.is_percent(column.name):
        return values.map(number_format(values, decimals))
    if decimals == 2:
        return values.map(words.chance)
    write = number_format(100 * values, decimals and max(decimals - 2, 0))
    return values.map(lambda share: "-" if math.isnan(share) else f"{write(100 * share)}%")


def lay_out(dataset: xr.Dataset, most_rows: int, words: Wording) -> Layout:
    """Round a table, and put one dimension across the top if the analysis asks for that."""
    if "compared" in dataset.attrs:
        dataset = _spec_by_spec(dataset)
    frame, dims = frame_of(dataset), dimensions_of(dataset)
    columns = [name for name in frame.columns if name not in dims]
    notes = list(map(words.text, str(dataset.attrs.get("note", "")).splitlines()))
    across = dataset.attrs.get("side_by_side")
    # A dimension with one label is said once, under the table.
    single = [name for name in dims if dataset.sizes[name] == 1 and name != YEAR and len(frame)]
    if single:
        notes.insert(
            0, words.say("For {case}.", case=words.case({n: frame[n].iloc[0] for n in single}))
        )
        dims = [name for name in dims if name not in single]
    if across not in dims or len(dims) < 2:
        across = None
    if REPLICATE in dims:
        most_rows //= 10  # single replicates are for files and for other analyses
    limit = most_rows * (dataset.sizes[across] if across else 1)
    if len(frame) > limit:
        notes.append(
            words.text(
                f"These are the first {limit:,} of {len(frame):,} rows; the CSV has them all."
            )
        )
        frame = frame.head(limit)
    cells = pd.DataFrame({name: _labels(frame[name], words) for name in dims}, index=frame.index)
    for name in columns:
        cells[name] = column_text(frame[name], dataset[name], words)
    if across:
        return _side_by_side(cells, dims, across, columns, notes, words)
    cells = cells.set_index(dims) if dims else cells
    if len(columns) >= _TALL_FROM_COLUMNS and len(cells) <= _TALL_UP_TO_ROWS:
        return Layout(cells.T if dims else cells.T.set_axis([""], axis=1), notes, indexed=True)
    return Layout(cells, notes, indexed=bool(dims))


def _spec_by_spec(dataset: xr.Dataset) -> xr.Dataset:
    """Give a comparison a column for each spec's value, difference and error."""
    compared, columns = dataset[dataset.attrs["compared"]], {}
    # A difference needs one more decimal than a probability does.
    finer = {"decimals": compared.attrs["decimals"] + 1} if "decimals" in compared.attrs else {}
    for at, name in enumerate(dataset[SPEC].values):
        one, mark = dataset.isel({SPEC: at}, drop=True), f"[{at + 1}]"
        columns[f"{mark} {name}"] = one[compared.name]
        if at:
            columns[f"{mark} - [1]"] = one["difference"].assign_attrs(finer)
            columns[f"{mark} se"] = one["difference_se"].assign_attrs(finer)
    return xr.Dataset(columns, attrs=dataset.attrs)


def _side_by_side(
    cells: pd.DataFrame,
    dims: list[str],
    across: str,
    columns: list[str],
    notes: list[str],
    words: Wording,
) -> Layout:
    down = [name for name in dims if name != across]
    wide = cells.pivot(index=down, columns=across, values=columns[0])
    order = cells[down].drop_duplicates().set_index(down).index
    wide = wide.reindex(index=order, columns=cells[across].unique()).fillna("")
    shown, *others = map(words.name, columns)
    note = "Cells show {shown}; the CSV also has {others}." if others else "Cells show {shown}."
    return Layout(
        wide, [words.say(note, shown=shown, others=", ".join(others)), *notes], indexed=True
    )


def to_text(dataset: xr.Dataset, name: str, width: int, most_rows: int) -> str:
    """Write a table for a terminal."""
    layout = lay_out(dataset, most_rows, _AsTyped())
    with pd.option_context("display.max_colwidth", None):
        write = functools.partial(layout.cells.to_string, index=layout.indexed)
        tight = [str] * layout.cells.shape[1]  # less space between columns may save folding
        # pandas 2 folds a table that fits exactly, so it is given the width only as a last resort.
        whole = (write(formatters=each) for each in (None, tight))
        fitting = (text for text in whole if max(map(len, text.splitlines())) <= width)
        body = next(fitting, None) or write(formatters=tight, line_width=width)
    if layout.cells.empty:
        body = "The data has no rows in these years."
    lines = [f"{name}: {dataset.attrs.get('title', '')}", "", *body.splitlines()]
    lines += ["", *layout.notes] * bool(layout.notes)
    return "\n".join(line.rstrip() for line in lines) + "\n"
