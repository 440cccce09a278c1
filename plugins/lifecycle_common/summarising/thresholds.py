"""Levels that a table carries along, to be marked in its figure."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import DASHES
from lifecycle_common.series import noted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_thresholds(table: xr.Dataset, thresholds: xr.DataArray | None) -> xr.DataTree:
    if thresholds is None:
        return xr.DataTree(table)
    if {"year", "replicate"} & set(thresholds.dims):
        raise lc.InputError("thresholds", "these cannot be random, nor change from year to year.")
    levels = xr.Dataset({"level": noted(thresholds, thresholds)})
    return xr.DataTree.from_dict({"/": table, "thresholds": levels})


def draw_thresholds(axes: "Axes", analysis: xr.DataTree, at: dict[str, int]) -> None:
    if "thresholds" not in analysis.children:
        return
    every = analysis.children["thresholds"].to_dataset()["level"]
    levels = every.isel(at, missing_dims="ignore")
    for level, dashes in zip(np.unique(levels.values), itertools.cycle(DASHES)):
        name = (
            lc.axis_label(every)
            if levels.size < every.size
            else f"Threshold: {lc.label_text(level)}"
        )
        # Unlike `axhline`, this does not work out the scales of every panel again.
        across = axes.get_yaxis_transform()
        axes.plot(
            (0, 1), (level, level), color="C1", ls=dashes, lw=0.9, label=name, transform=across
        )
