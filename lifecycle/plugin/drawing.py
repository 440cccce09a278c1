"""What a plugin's figures are built with."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawer: TypeAlias = Callable[[xr.DataTree], Iterable["Figure"]]
"""Draws the figures of one analysis from its result."""

_ROUNDING = 1e-12
_WIDTH = 9.0  # inches
_MOST_PANELS, _MOST_COLUMNS = 72, 8


def label_text(label: Any) -> str:
    """Write a label for reading."""
    label = label.item() if hasattr(label, "item") else label
    if isinstance(label, str | bool):
        return str(label)
    return f"{label:,.12g}" if abs(label) >= 10_000 else f"{label:.12g}"


def share_text(share: float, decimals: int) -> str:
    """Write a share or a chance, so that rounding never makes it look impossible or certain."""
    text, step = f"{share:.{decimals}f}", 10.0**-decimals
    if float(text) == 0 and share > _ROUNDING:
        return f"<{step:.{decimals}f}"
    if float(text) == 1 and share < 1 - _ROUNDING:
        return f">{1 - step:.{decimals}f}"
    return text.replace("nan", "-")


def axis_label(values: xr.DataArray | str) -> str:
    """Give the name of a value or a dimension in words, with its unit."""
    notes: dict[str, Any] = (
        {"long_name": values}
        if isinstance(values, str)
        else {"long_name": values.name} | values.attrs
    )
    name = str(notes["long_name"])
    if not name.isidentifier() and 0 < len(notes.get("description", "")) < 60 and "[" not in name:
        name = notes["description"]
    name = name.replace("_", " ")
    name = name if "(" in name else name[:1].upper() + name[1:]
    return f"{name} ({notes['units']})" if notes.get("units") else name


def small_multiples(
    values: xr.DataArray,
    within: Sequence[str],
    x_label: str,
    y_label: str,
    *,
    share: bool = True,
    height: float | None = None,
) -> tuple["Figure", list[tuple["Axes", dict[str, int]]]]:
    """Make a figure with a panel for each combination of the dimensions not named in `within`.

    Each panel comes with its positions, for `isel`. Combinations with no values get no panel.
    `share` gives all panels the same scales, and `height` is that of one panel, in inches.
    """
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    dims = [str(name) for name in values.dims if name not in within]
    varying = [name for name in dims if values.sizes[name] > 1]
    known = values.notnull().any([name for name in values.dims if name in within]).values
    everything = itertools.product(*(range(values.sizes[name]) for name in dims))
    cells = [dict(zip(dims, at, strict=True)) for at in everything if known[at]]
    is_grid = len(varying) > 1 and known.all() and values.sizes[varying[-1]] <= _MOST_COLUMNS
    columns = values.sizes[varying[-1]] if is_grid else _columns_for(len(cells))
    shown = cells[: _MOST_PANELS // columns * columns]
    rows = max(math.ceil(len(shown) / columns), 1)
    height = height or min(max(0.72 * _WIDTH / columns, 1.3), 3.6 if len(shown) == 1 else 2.5)
    figure = Figure(
        (_WIDTH if columns > 1 else 7.0, rows * height + 0.9),
        layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06),
    )
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share)

    def title(cell: dict[str, int], names: Sequence[str], width: int) -> str:
        labels = {name: values[name].values[cell[name]] for name in names}
        # A word speaks for itself, but a number needs the name of its dimension.
        parts = [
            label_text(x) if isinstance(x, str) else f"{n} {label_text(x)}"
            for n, x in labels.items()
        ]
        return textwrap.fill(", ".join(parts).replace("_", " "), width)

    for at, (axes, cell) in enumerate(zip(grid.flat, shown, strict=False)):
        if not is_grid or at < columns:
            axes.set_title(title(cell, varying[-1:] if is_grid else varying, 110 // columns + 2))
        if is_grid and at % columns == columns - 1:
            text = title(cell, varying[:-1], int(14 * height))
            axes.annotate(
                text,
                (1.04, 0.5),
                xycoords="axes fraction",
                rotation=-90,
                va="center",
                ha="left",
                ma="center",
            )
        if at + columns >= len(shown):
            axes.tick_params(labelbottom=True)
    for axes in grid.flat[len(shown) :]:
        axes.set_visible(False)
    cut = f"\n(the first {len(shown)} of {len(cells):,} panels)" * (len(shown) < len(cells))
    x_label = textwrap.fill(x_label, 90)
    if len(shown) == 1:
        grid[0, 0].set(xlabel=x_label, ylabel=textwrap.fill(y_label, 50))
    else:
        figure.supxlabel(x_label + cut)
    if len(shown) > 1 and y_label:
        figure.supylabel(textwrap.fill(y_label, int(13 * figure.get_figheight())), ma="center")
    return figure, list(zip(grid.flat, shown, strict=False))


def _columns_for(panels: int) -> int:
    return (
        max(panels, 1)
        if panels < 4
        else 2
        if panels == 4
        else 3
        if panels <= 9
        else 4
        if panels <= 24
        else 6
    )
