"""What a fit expects of its own observations, year by year."""

import attrs
import numpy as np
import xarray as xr
from scipy.special import ndtri

from lifecycle.engine.nodes.basic import Named
from lifecycle.engine.nodes.history import History, Settled
from lifecycle.engine.running.trajectories import run_trajectories
from lifecycle.fitting.fitted import Fitted
from lifecycle.labels import REPLICATE, YEAR

_REPLICATES = 1000


def predictions(fitted: Fitted, history: History) -> dict[str, xr.Dataset]:
    """Give each observed stage's data, and the median and interval of what it might have drawn.

    The residual is the datum's place among those draws, as a normal score.
    """
    unobserved, names = fitted.runner.with_history(history, _REPLICATES), list(fitted.model.data)
    graph = attrs.evolve(
        unobserved.graph, named={name: _unsettled(unobserved.graph.named[name]) for name in names}
    )
    series, tail = (
        run_trajectories(unobserved.dispatcher, graph, names),
        (1 - fitted.model.fit.interval) / 2,
    )
    tables = {}
    for name in names:
        drawn, observed = series[name].reset_coords(drop=True), _data(fitted, name)
        bands = drawn.quantile([0.5, tail, 1 - tail], REPLICATE, skipna=False)
        observed = observed.reindex_like(bands)
        rank = (drawn < observed).sum(REPLICATE) + (drawn == observed).sum(REPLICATE) / 2
        share = (rank + 0.5) / (drawn.sizes[REPLICATE] + 1)
        median, lower, upper = (band.drop_vars("quantile") for band in bands)
        residual = ndtri(share).where(observed.notnull() & median.notnull())
        columns = {"observed": observed, "median": median, "lower": lower, "upper": upper}
        tables[name] = xr.Dataset(columns | {"residual": residual}, attrs=drawn.attrs)
    return tables


def _unsettled(named: Named) -> Named:
    """Give a name as it would be computed, from a past in which it is still its data."""
    twin = attrs.evolve(named)
    twin.dims, twin.initial = named.dims, named.initial
    twin.body = named.body.operand if isinstance(named.body, Settled) else named.body
    return twin


def _data(fitted: Fitted, name: str) -> xr.DataArray:
    years = fitted.model.data[name]
    if not years or None in years:
        return fitted.model.label(years[None]) if years else xr.DataArray(np.nan)
    return fitted.model.label(np.stack(list(years.values()), -1), YEAR, **{YEAR: list(years)})
