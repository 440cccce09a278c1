"""What a fit expects of its own observations, year by year."""

from collections.abc import Iterable

import attrs
import xarray as xr
from scipy.special import ndtri

from lifecycle.engine.nodes.basic import Named
from lifecycle.engine.nodes.history import History, Settled
from lifecycle.engine.running.trajectories import series_of
from lifecycle.fitting.fitted import Fitted
from lifecycle.labels import REPLICATE

REPLICATES = 1000


def drawn_again(fitted: Fitted, history: History, names: Iterable[str]) -> dict[str, xr.DataArray]:
    """Give what these observed stages might have drawn, by replicate."""
    runner = fitted.runner.with_history(history, REPLICATES)
    nodes = {name: _unsettled(runner.graph.named[name]) for name in names}
    series = series_of(runner.dispatcher, nodes, runner.graph.space.years)
    return {name: series[name].reset_coords(drop=True) for name in nodes}


def beside_data(drawn: xr.DataArray, observed: xr.DataArray, interval: float) -> xr.Dataset:
    """Give data with the median and the interval of draws, and their place as a normal score."""
    bands = drawn.quantile([0.5, (1 - interval) / 2, (1 + interval) / 2], REPLICATE, skipna=False)
    observed = observed.reindex_like(bands)
    rank = (drawn < observed).sum(REPLICATE) + (drawn == observed).sum(REPLICATE) / 2
    share = (rank + 0.5) / (drawn.sizes[REPLICATE] + 1)
    median, lower, upper = (band.drop_vars("quantile") for band in bands)
    residual = ndtri(share).where(observed.notnull() & median.notnull())
    columns = {"observed": observed, "median": median, "lower": lower, "upper": upper}
    return xr.Dataset(columns | {"residual": residual}, attrs=drawn.attrs)


def predictions(fitted: Fitted, history: History) -> dict[str, xr.Dataset]:
    return {
        name: beside_data(drawn, fitted.model.observed(name), fitted.model.fit.interval)
        for name, drawn in drawn_again(fitted, history, fitted.model.data).items()
    }


def _unsettled(named: Named) -> Named:
    """Give a name as it would be computed, from a past in which it is still its data."""
    twin = attrs.evolve(named)
    twin.dims, twin.initial = named.dims, named.initial
    twin.body = named.body.operand if isinstance(named.body, Settled) else named.body
    return twin
