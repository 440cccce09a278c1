"""Levels that a table carries along, to be marked in its figure."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import DASHES, GREY, ZONE_COLOURS, ZONE_NAMES, say
from lifecycle_common.series import noted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_thresholds(
    table: xr.Dataset, thresholds: xr.DataArray | None, *, zones: bool = False
) -> xr.DataTree:
    if thresholds is None:
        return xr.DataTree(table)
    if {"year", "replicate"} & set(thresholds.dims):
        raise lc.InputError("thresholds", "these cannot be random, nor change from year to year.")
    levels = xr.Dataset(
        {"level": noted(thresholds, thresholds)},
        attrs={"zones": int(zones), "name": str(thresholds.name)},
    )
    return xr.DataTree.from_dict({"/": table, "thresholds": levels})


def draw_thresholds(axes: "Axes", analysis: xr.DataTree, at: dict[str, int]) -> None:
    if "thresholds" not in analysis.children:
        return
    group, words = analysis.children["thresholds"], lc.wording()
    every, name = group.to_dataset()["level"], group.attrs.get("name", "")
    levels = every.isel(at, missing_dims="ignore")
    distinct = np.unique(levels.values[~np.isnan(levels.values)])
    # Unlike `axhline`, this does not work out the scales of every panel again.
    across = axes.get_yaxis_transform()
    for level, dashes in zip(distinct, itertools.cycle(DASHES)):
        if name in levels.dims:
            text = words.case({name: level})
        else:
            text = (
                words.name(name)
                if name.isidentifier() and name != "thresholds"
                else say("threshold")
            )
            if levels.size == every.size:
                text = say("{what} ({case})", what=text, case=words.number(level))
        axes.plot(
            (0, 1),
            (level, level),
            color=GREY,
            ls=dashes,
            lw=0.9,
            label=words.heading(text),
            transform=across,
        )
    if group.attrs.get("zones") and len(distinct):
        _shade_zones(axes, distinct)


def _shade_zones(axes: "Axes", levels: lc.Array) -> None:
    """With one level there is only the critical zone, since the upper reference is not known."""
    from matplotlib.patches import Rectangle

    edges = [0, *levels[:2], 1e3 * levels[-1]] if len(levels) > 1 else [0, levels[0]]
    for (low, high), (zone, colour) in zip(
        itertools.pairwise(edges), ZONE_COLOURS.items(), strict=False
    ):
        style: dict[str, Any] = {
            "color": colour,
            "lw": 0,
            "zorder": 0,
            "label": say(ZONE_NAMES[zone]),
        }
        axes.add_artist(
            Rectangle((0, low), 1, high - low, transform=axes.get_yaxis_transform(), **style)
        )
