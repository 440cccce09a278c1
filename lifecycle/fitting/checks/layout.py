"""Laying out what the checks find, for series and values that differ in their dimensions."""

import json
from collections.abc import Mapping
from typing import TypeVar

import xarray as xr

from lifecycle.fitting.recording.model import Model
from lifecycle.results.table import is_same_along

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

OBSERVED = "stage_observed"


def without_idle_scenarios(values: Labelled, model: Model) -> Labelled:
    """Drop the scenarios that change nothing here, as a harvest of the future does in the past."""
    for name in (each for each in model.space.scenarios if each not in model.scenarios):
        if name in values.dims and is_same_along(values, name):
            values = values.isel({name: 0}, drop=True)
    return values


def stacked(tables: Mapping[str, xr.Dataset], along: str, model: Model) -> xr.Dataset:
    """Join tables along a new dimension. A grid shows once what only repeats in the result."""
    joined = xr.concat(xr.broadcast(*tables.values()), xr.DataArray(list(tables), dims=along))
    repeated = [
        (name, along, lacking)
        for name in joined.dims
        if name != along and (lacking := [key for key, t in tables.items() if name not in t.dims])
    ]
    shared = {name for name in joined.dims if all(name in t.dims for t in tables.values())}
    scenarios = [name for name in model.space.scenarios if name in shared]
    joined = joined.transpose(*scenarios, along, ...)
    return joined.assign_attrs({"same_along": json.dumps(repeated)} if repeated else {})
