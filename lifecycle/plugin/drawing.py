"""What a plugin's figures are built with."""

import contextvars
import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import xarray as xr

from lifecycle.plugin.wording import capital, wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawer: TypeAlias = Callable[[xr.DataTree], Iterable["Figure"]]
"""Draws the figures of one analysis from its result."""

Selection: TypeAlias = dict[str, list[Any]]
"""The labels that one view of a figure has, of each dimension that it does not have whole."""

_LONGEST_LABEL = 60  # letters of a description that stands for a name
_WIDTH, _WIDTH_OF_ROWS, _WIDTH_OF_ONE = 8.5, 7.0, 5.0  # inches; the last can be read on a phone
_MOST_PANELS, _MOST_COLUMNS = 12, 6


@attrs.define
class Views:
    """Which view to draw of figures that have too many panels for one, and what they all are."""

    wanted: int = 0
    captions: dict["Figure", list[str]] = attrs.Factory(dict)
    selections: dict["Figure", list[Selection]] = attrs.Factory(dict)


views = contextvars.ContextVar[Views]("views")


def share_text(share: float, decimals: int) -> str:
    """Write a share or a chance, so that rounding never makes it look impossible or certain."""
    return wording().finish(wording().numbers.share(float(share), decimals))


def axis_label(values: xr.DataArray | str) -> str:
    """Give the name of a value or a dimension in words, with its unit."""
    words = wording()
    if isinstance(values, str):
        return capital(words.dimension(values) if values.isidentifier() else words.phrase(values))
    stated, description = values.attrs.get("long_name"), values.attrs.get("description", "")
    if not str(stated or values.name).isidentifier() and 0 < len(description) < _LONGEST_LABEL:
        name = words.remark(description)
    elif stated or "role" not in values.attrs:
        name = words.name(stated or values.name)
    else:
        name = words.column(values)
    units = words.remark(values.attrs.get("units", ""))
    if units and units.casefold() != name.casefold():
        return words.finish(f"{capital(name)} ({units})")
    return capital(name)


def _views(
    values: xr.DataArray, cells: list[dict[str, int]]
) -> list[tuple[dict[str, int], list[dict[str, int]]]]:
    """Divide panels into views, each with the labels that it holds. The reference is first."""
    if not cells:
        return [({}, [])]
    reference = {n: at for n, at in wording().reference_in(values).items() if n in cells[0]}
    free = [name for name in cells[0] if name not in reference]
    fixed = [name for name in reference if values.sizes[name] > 1]
    while len(free) > 1 and math.prod(values.sizes[name] for name in free) > _MOST_PANELS:
        fixed.append(free.pop(0))
    groups: dict[tuple[int, ...], list[dict[str, int]]] = {}
    for cell in cells:
        groups.setdefault(tuple(cell[name] for name in fixed), []).append(cell)

    def distance(key: tuple[int, ...]) -> int:
        return sum(at != reference.get(name, at) for name, at in zip(fixed, key, strict=True))

    return [
        (dict(zip(fixed, key, strict=True)), groups[key][first : first + _MOST_PANELS])
        for key in sorted(groups, key=distance)
        for first in range(0, len(groups[key]), _MOST_PANELS)
    ]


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
    Past twelve, and past the spec's reference labels, the report offers further views.
    `share` gives all panels the same scales, and `height` is that of one panel, in inches.
    """
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    dims = [str(name) for name in values.dims if name not in within]
    known = values.notnull().any([name for name in values.dims if name in within]).values
    everything = itertools.product(*(range(values.sizes[name]) for name in dims))
    every = _views(values, [dict(zip(dims, at, strict=True)) for at in everything if known[at]])
    asked, words = views.get(Views()), wording()
    fixed, shown = every[asked.wanted] if asked.wanted < len(every) else ({}, [])
    varying = [name for name in dims if values.sizes[name] > 1 and name not in fixed]
    is_whole = len(shown) == math.prod(values.sizes[name] for name in varying)
    is_grid = len(varying) > 1 and is_whole and values.sizes[varying[-1]] <= _MOST_COLUMNS
    columns = values.sizes[varying[-1]] if is_grid else _columns_for(len(shown))
    rows = max(math.ceil(len(shown) / columns), 1)
    width = _WIDTH if columns > 1 else _WIDTH_OF_ROWS if height else _WIDTH_OF_ONE
    height = height or min(max(0.72 * _WIDTH / columns, 1.3), 2.9 if len(shown) == 1 else 2.5)
    figure = Figure(
        (width, rows * height + 0.9),
        layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06),
    )
    grid = figure.subplots(rows, columns, squeeze=False, sharex=share, sharey=share)

    def title(cell: dict[str, int], names: Iterable[str], width: int = 999) -> str:
        # A word speaks for itself, but a number needs the name of its dimension.
        labels = {name: values[name].values[cell[name]] for name in names}
        parts = [
            words.label(n, x) if isinstance(x, str) else words.case({n: x})
            for n, x in labels.items()
        ]
        return textwrap.fill(words.finish(", ".join([*map(capital, parts[:1]), *parts[1:]])), width)

    def caption(held: dict[str, int], own: list[dict[str, int]]) -> str:
        is_part = sum(other == held for other, _ in every) > 1
        ends = (
            " \u2013 ".join(title(cell, varying) for cell in (own[0], own[-1])) if is_part else ""
        )
        return ", ".join(filter(None, [title(held, held), ends]))

    x_label, y_label = (words.finished(label) for label in (x_label, y_label))
    figure.set_label(x_label if width == _WIDTH_OF_ROWS else y_label or x_label)
    if len(every) > 1 and shown:
        asked.selections[figure] = [_selection(values, own) for _, own in every]
        asked.captions[figure] = captions = [caption(*view) for view in every]
        if fixed:
            x_label = words.finish(f"{x_label}\n[{captions[asked.wanted]}]")
    for at, (axes, cell) in enumerate(zip(grid.flat, shown, strict=False)):
        if not is_grid or at < columns:
            axes.set_title(title(cell, varying[-1:] if is_grid else varying, 90 // columns + 2))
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
    x_label = "\n".join(textwrap.fill(line, int(11 * width)) for line in x_label.split("\n"))
    if len(shown) == 1:
        grid[0, 0].set(xlabel=x_label, ylabel=textwrap.fill(y_label, 40))
    else:
        figure.supxlabel(x_label)
    if len(shown) > 1 and y_label:
        figure.supylabel(textwrap.fill(y_label, int(13 * figure.get_figheight())), ma="center")
    return figure, list(zip(grid.flat, shown, strict=False))


def _selection(values: xr.DataArray, cells: list[dict[str, int]]) -> Selection:
    places = {name: sorted({cell[name] for cell in cells}) for name in cells[0]}
    parts = {name: own for name, own in places.items() if len(own) < values.sizes[name]}
    return {name: values[name].values[own].tolist() for name, own in parts.items()}


def _columns_for(panels: int) -> int:
    return max(panels, 1) if panels < 4 else 2 if panels == 4 else 3 if panels <= 9 else 4
