"""What the figures of several analyses share."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

import lifecycle as lc

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

GREY = "#555555"
DASHES = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
MARKERS = "osD^vP*X"
ZONE_COLOURS = {"critical": "#F6D5BF", "cautious": "#FBF3C8", "healthy": "#D2E7F4"}
ZONE_NAMES = {
    "critical": lc.Message("Critical zone"),
    "cautious": lc.Message("Cautious zone"),
    "healthy": lc.Message("Healthy zone"),
}

_ALIKE = 3  # panels share a scale unless one reaches this many times as far as another
_MOST_ROWS, _MOST_LINES = 60, 6


def say(template: str, /, **values: object) -> str:
    """Give a figure's text in the language of its report."""
    return lc.wording().say(template, **values)


def first_replicate(group: xr.DataTree) -> xr.Dataset:
    return group.to_dataset().isel(replicate=0, drop=True, missing_dims="ignore")


def words(labels: xr.DataArray) -> list[str]:
    return [lc.wording().label(labels.name, label) for label in labels.values]


def value_label(unit: str | None) -> str:
    """Label an axis that several values share."""
    return say("Value ({unit})", unit=lc.wording().remark(unit)) if unit else say("Value")


def overlaid(values: xr.DataArray, within: Sequence[str]) -> str | None:
    """Choose the dimension whose labels share a panel: a manager's choices, if the spec has any."""
    dims = [
        str(name)
        for name in values.dims
        if name not in within and 1 < values.sizes[name] <= _MOST_LINES
    ]
    return next((name for name in dims if name == lc.wording().choices), None)


def line_style(number: int) -> dict[str, Any]:
    """Tell lines apart by more than their colour."""
    return {"color": f"C{number}", "ls": ("-", *DASHES, (0, (1, 3)))[number % _MOST_LINES]}


def legend_of(labels: xr.DataArray) -> list[str]:
    wording = lc.wording()
    texts = (
        wording.label(labels.name, x) if isinstance(x, str) else wording.case({labels.name: x})
        for x in labels.values
    )
    return [wording.heading(text) for text in texts]


def as_percent(axis: "Axis", name: object = None) -> None:
    """Mark an axis of shares in percents, if it is of chances or the spec says so of its name."""
    if name is None or lc.wording().is_percent(name):
        axis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


def alike(values: xr.DataArray, within: Sequence[str]) -> bool:
    """Say whether the panels of a value can share their scales."""
    peaks = abs(values).max([name for name in within if name in values.dims])
    return bool(peaks.max() <= _ALIKE * peaks.min())


def dots(
    table: xr.Dataset, column: str, label: str, *, down: str | None = None, apart: str | None = None
) -> tuple["Figure", list[tuple["Axes", dict[str, int]]]]:
    """Draw estimates and their intervals in rows, with a marker for each label of `apart`."""
    dims = [str(name) for name in table[column].dims if name != apart]
    # Quantities with no unit in common get panels of their own.
    is_mixed = "quantity" in dims and not table[column].attrs.get("units")
    if is_mixed and dims == ["quantity"] and not down:
        table, dims = table.expand_dims({"": [""]}), [""]
    dims = [name for name in dims if name != "quantity" or not is_mixed]
    down = down or max(reversed(dims), key=table.sizes.__getitem__)
    rows = lc.axis_label(down)
    if table.sizes[down] > _MOST_ROWS:
        rows = say(
            "{what} (the first {count} of {all})",
            what=rows,
            count=_MOST_ROWS,
            all=table.sizes[down],
        )
    table = table.isel({down: slice(_MOST_ROWS)})
    within, groups = [down, *filter(None, [apart])], table.sizes[apart] if apart else 1
    height = 0.6 + 0.2 * table.sizes[down] * max(1, groups * 0.7)
    figure, panels = lc.small_multiples(
        table[column],
        within,
        label,
        rows,
        share=alike(table[column], within) and not is_mixed,
        height=height,
    )
    for (axes, at), group in itertools.product(panels, range(groups)):
        one = table.isel(at | ({apart: group} if apart else {}))
        y = np.arange(table.sizes[down]) + 0.6 * ((group + 0.5) / groups - 0.5)
        name = legend_of(table[apart])[group] if apart and groups > 1 else None
        if "lower" in one.data_vars:
            # An interval with no bound runs to the edge of what the others reach.
            reach = np.nanmax(np.where(np.isfinite(table["upper"]), table["upper"], table[column]))
            axes.hlines(y, one["lower"], np.minimum(one["upper"], reach), color=f"C{group}", lw=1.2)
        axes.plot(
            one[column], y, MARKERS[group % len(MARKERS)], color=f"C{group}", ms=4.5, label=name
        )
        axes.set_yticks(range(len(y)), words(table[down]))
        axes.set_ylim(len(y) - 0.5, -0.5)
        axes.grid(axis="x", color="#EEEEEE")
    return figure, panels


def start_at_zero(panels: Sequence[tuple["Axes", dict[str, int]]]) -> None:
    for axes, _ in panels:
        if axes.get_ylim()[0] != 0:  # a shared scale is set once for all its panels
            axes.set_ylim(bottom=0)
