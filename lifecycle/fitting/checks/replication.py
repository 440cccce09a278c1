"""Whether series that are simulated from a fit look like the data."""

import numpy as np
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.running.runner import Runner
from lifecycle.fitting.checks.layout import OBSERVED, stacked
from lifecycle.fitting.predictions import beside_data, drawn_again
from lifecycle.fitting.recording.model import Model
from lifecycle.fitting.refitting import given_fit
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.results.messages import Message

STATISTIC, SIMULATION = "statistic", "simulation"

_TAIL = 0.01  # on either side


def predictive_check(runner: Runner, request: Request) -> xr.DataTree:
    fitted = given_fit(runner, request)
    model, tables, simulated = fitted.model, {}, {}
    idle = {name: 0 for name in model.space.scenarios if name not in model.scenarios}
    for name, drawn in drawn_again(
        fitted, fitted.past.history_before_the_start, fitted.model.data
    ).items():
        if not model.data[name]:
            continue
        drawn, data = (
            each.isel(idle, drop=True, missing_dims="ignore").drop_attrs()
            for each in (drawn, model.observed(name))
        )
        data = data.reindex_like(drawn)
        ours, theirs = (_statistics(each, data.notnull(), model) for each in (drawn, data))
        tables[name] = _judged(ours, theirs, model.fit.interval)
        simulated[name] = ours.rename({REPLICATE: SIMULATION}).to_dataset(name="value")
    table = stacked(tables, OBSERVED, model)
    table = table.assign(status=table["status"].where(fitted.history.usable, "no_fit"))
    table["above"].attrs["decimals"] = 3
    table.attrs |= {
        "title": Message("The data, beside series that are simulated from the fit"),
        "note": Message(
            "From lower to upper lie {share:percent} of the simulations. They are too low or too "
            "high where under {tail:percent} of them reach the data.",
            share=model.fit.interval,
            tail=_TAIL,
        ),
        "interval": model.fit.interval,
        "precision": 1e-3,
    }
    draws = stacked(simulated, OBSERVED, model).drop_attrs()
    return xr.DataTree.from_dict({"/": table, "simulated": draws})


def _statistics(values: xr.DataArray, seen: xr.DataArray, model: Model) -> xr.DataArray:
    """Describe each series where it has data. Data with no years make one series together."""
    over = [YEAR] if YEAR in seen.dims else [d for d in seen.dims if d not in model.scenarios]
    is_whole = (values.notnull() | ~seen).all(over) & seen.any(over)
    values, count = values.where(seen), seen.sum(over)
    mean = values.sum(over) / count
    gaps = (values - mean).fillna(0)
    squares = (gaps**2).sum(over)
    found = {
        "mean": mean,
        "sd": (squares / (count - 1)) ** 0.5,
        "least": values.fillna(float("inf")).min(over),
        "greatest": values.fillna(-float("inf")).max(over),
    }
    if over == [YEAR]:
        years = (seen[YEAR] - (seen[YEAR] * seen).sum(YEAR) / count) * seen
        found["trend"] = (years * gaps).sum(YEAR) / (years**2).sum(YEAR)
        found["autocorrelation"] = (gaps * gaps.shift({YEAR: 1})).sum(YEAR) / squares
    return xr.Dataset(found).to_dataarray(STATISTIC).where(is_whole).transpose(..., STATISTIC)


def _judged(ours: xr.DataArray, theirs: xr.DataArray, interval: float) -> xr.Dataset:
    # A simulated series that never changes has no autocorrelation to compare.
    ours = ours.fillna(ours.median(REPLICATE))
    table = beside_data(ours, theirs, interval)
    is_known = table["residual"].notnull()
    above = ((ours > theirs) + (ours == theirs) / 2).mean(REPLICATE)
    sides = [above > 1 - _TAIL, above < _TAIL]
    status = above.copy(data=np.select(sides, ["too_high", "too_low"], "ok"))
    return table.drop_vars("residual").assign(
        above=above.where(is_known), status=status.where(is_known, "no_data")
    )
