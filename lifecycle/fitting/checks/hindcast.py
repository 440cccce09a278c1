"""Predicting the last years from a fit that did not see them."""

import numpy as np
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.running.runner import Runner
from lifecycle.errors import SpecError
from lifecycle.fitting.findings import coverage_of, taken_as_known
from lifecycle.fitting.fitted import Fitted, fit_together, progress_of
from lifecycle.fitting.predictions import REPLICATES, beside_data, drawn_again
from lifecycle.fitting.refitting import (
    as_in_year,
    columns_known,
    given_fit,
    record_again,
)
from lifecycle.fitting.table import sentences_of
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.fields import InputError
from lifecycle.results.messages import Message, sentences

Drawn = dict[str, xr.DataArray]


def hindcast(
    runner: Runner, request: Request, drop: int, draws: int | None, context: Context
) -> xr.DataTree:
    fitted = given_fit(runner, request)
    model, years = fitted.model, fitted.model.years_seen
    if not years:
        raise InputError("given", "this needs a fit to data that run over years.")
    if years[-1] - drop < years[0]:
        raise InputError("drop", "this would leave no years of data.")
    last = years[-1] - drop
    series, held = {}, []
    within, ahead, known = _predicted(runner, request, fitted, last, draws, context)
    for name in (name for name, drawn in ahead.items() if YEAR in drawn.dims):
        before, after = (
            beside_data(drawn[name], model.observed(name), model.fit.interval)
            for drawn in (within, ahead)
        )
        series[name] = before.where(before[YEAR] <= last, after).sel(
            {YEAR: slice(years[0], years[-1])}
        )
        dropped = {YEAR: slice(last + 1, years[-1])}
        errors = _crps(ahead[name].sel(dropped), after["observed"].sel(dropped))
        held.append(series[name].sel(dropped).assign(crps=errors).drop_attrs())
    table = xr.concat(xr.broadcast(*held), xr.DataArray(list(series), dims="stage_observed"))
    inside = (table["lower"] <= table["observed"]) & (table["observed"] <= table["upper"])
    table["inside"] = inside.where(table["residual"].notnull()).assign_attrs(decimals=0)
    table = table[[*(name for name in table if name != "crps"), "crps"]]
    coverage = coverage_of(table["inside"], [*context.scenarios], model.fit.interval)
    table.attrs = {
        "title": Message(
            "Predictions of the years after {year}, from a fit that did not see them", year=last
        ),
        "note": sentences(
            coverage, taken_as_known(known), Message("A residual is a normal score.")
        ),
        "interval": model.fit.interval,
        "last_fitted": last,
        "replicates": REPLICATES,
        "precision": 1e-3,
    } | ({"known": "\n".join(known)} if known else {})
    table = table.transpose(*model.scenarios, "stage_observed", ...)
    return xr.DataTree.from_dict(
        {"/": table} | {f"fitted/{n}": t.rename({YEAR: "fitted_year"}) for n, t in series.items()}
    )


def _predicted(
    runner: Runner, request: Request, fitted: Fitted, last: int, draws: int | None, context: Context
) -> tuple[Drawn, Drawn, list[str]]:
    """Give draws for the kept years, draws for the rest, and the columns that those read."""
    years, names = fitted.model.years_seen, [n for n, data in fitted.model.data.items() if data]

    def warn(sentence: str) -> None:
        count = years[-1] - last
        context.warn(
            Message("without the last {count} years, {sentence}", count=count, sentence=sentence)
        )

    try:
        # It does not start from the full fit, so that not even a last digit comes from there.
        recorded = record_again(fitted, as_in_year(fitted, last), context.seed, draws=draws)
    except SpecError as error:
        warn(Message("nothing can be predicted: {fault}", fault=error.problems[0].message))
        nothing = {
            n: np.nan * drawn for n, drawn in drawn_again(fitted, fitted.history, names).items()
        }
        return nothing, nothing, []
    (shorter,) = fit_together([recorded], progress_of(runner, request))
    # An open interval is no news here: the whole fit has its own warnings.
    for sentence in sentences_of(shorter) if any(e.failed for e in shorter.estimates) else ():
        warn(sentence)
    # The forecast goes on from the data themselves, whose errors may carry over into it.
    ahead, hidden = drawn_again(shorter, shorter.history, names), list[str]()
    known = columns_known(shorter, last, years[-1], hidden.append)
    # A spec that fills the gaps in what is hidden loses nothing by them.
    dropped = {YEAR: slice(last + 1, years[-1])}
    yearly = (each.sel(dropped) for each in ahead.values() if YEAR in each.dims)
    if shorter.can_be_projected and any(each.isnull().any() for each in yearly):
        for sentence in hidden:
            context.warn(sentence)
    if runner.printed is not None:  # only a figure shows the kept years
        return ahead, ahead, known
    return drawn_again(shorter, shorter.past.history_unobserved, names), ahead, known


def _crps(drawn: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """The mean distance from the draws to the datum, less half that between two draws."""
    count = drawn.sizes[REPLICATE]
    ordered = drawn.copy(data=np.sort(drawn.values, drawn.get_axis_num(REPLICATE)))
    ranks = xr.DataArray((2 * np.arange(count) + 1 - count) / count, dims=REPLICATE)
    return (abs(ordered - observed) - ranks * ordered).mean(REPLICATE, skipna=False)
