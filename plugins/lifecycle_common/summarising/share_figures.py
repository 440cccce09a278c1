"""Figures of chances and other shares."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import (
    MARKERS,
    as_percent,
    dots,
    legend_of,
    line_style,
    overlaid,
    say,
    words,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WRITTEN = 14  # rows of a heat map that have room for their numbers


def draw_probability(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A line for each of a manager's choices, or else a heat map of the last two dimensions."""
    return draw_shares(analysis.to_dataset()["probability"], say("Probability"))


def draw_shares(chance: xr.DataArray, label: str) -> Iterator["Figure"]:
    dims = [str(name) for name in chance.dims if chance.sizes[name] > 1]
    numeric = [name for name in dims if chance[name].dtype.kind in "fiu" and chance.sizes[name] > 3]
    along = "year" if "year" in dims else numeric[-1] if numeric else ""
    apart = overlaid(chance, [along])
    if dims == ["year"] or (along and apart):
        yield _lines(chance, along, apart, label)
    elif len(dims) == 1:
        figure, panels = dots(chance.to_dataset(name="plotted share"), "plotted share", label)
        for axes, _ in panels:
            axes.set_xlim(-0.02, 1.02)
            as_percent(axes.xaxis)
        yield figure
    elif dims:
        yield _heat_map(chance, dims[-2], dims[-1], label)


def _lines(chance: xr.DataArray, along: str, apart: str | None, label: str) -> "Figure":
    figure, panels = lc.small_multiples(
        chance, [along, apart or along], lc.axis_label(along), label
    )
    for axes, at in panels:
        for number, name in enumerate(legend_of(chance[apart]) if apart else [""]):
            line = chance.isel(at | ({apart: number} if apart else {}))
            marker = MARKERS[number] if len(line) <= 30 else ""
            axes.plot(
                chance[along], line, marker=marker, label=name, clip_on=False, **line_style(number)
            )
        axes.set_ylim(0, 1)
        axes.grid(axis="y", color="#EEEEEE")
        as_percent(axes.xaxis, along)
        as_percent(axes.yaxis)
    return figure


def _heat_map(chance: xr.DataArray, down: str, across: str, label: str) -> "Figure":
    rows, columns = chance.sizes[down], chance.sizes[across]
    height = min(0.7 + 0.3 * rows, 7)
    figure, panels = lc.small_multiples(
        chance, [down, across], lc.axis_label(across), lc.axis_label(down), height=height
    )
    side_by_side = panels[0][0].get_gridspec().ncols if panels else 1  # type: ignore[union-attr]
    for axes, at in panels:
        cells = chance.isel(at).transpose(down, across).values
        mesh = axes.pcolormesh(np.arange(columns), np.arange(rows), cells, vmin=0, vmax=1)
        every = -(-columns * side_by_side // 24), -(-rows // 35)
        long = max(map(len, words(chance[across]))) * columns * side_by_side > 110
        axes.set_xticks(
            range(0, columns, every[0]),
            words(chance[across])[:: every[0]],
            rotation=45 if long else 0,
            ha="right" if long else "center",
        )
        axes.set_yticks(range(0, rows, every[1]), words(chance[down])[:: every[1]])
        axes.set_ylim(rows - 0.5, -0.5)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        for (row, column), value in (
            np.ndenumerate(cells) if columns * side_by_side <= 24 and rows <= _MOST_WRITTEN else ()
        ):
            text = lc.wording().chance(value)
            ink = "white" if value < 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=6.5, color=ink)
    if panels:
        figure.colorbar(
            mesh,
            ax=[axes for axes, _ in panels],
            label=textwrap.fill(label, 30),
            aspect=18,
            format="{x:.0%}",
        )
    return figure
