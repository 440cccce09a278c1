"""The checks that a referee asks of a fit."""

import warnings

import numpy as np
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.history import History
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.errors import Place
from lifecycle.fitting.findings import coverage_of
from lifecycle.fitting.fitted import Fitted, fit_model
from lifecycle.fitting.predictions import predictions
from lifecycle.fitting.recording.model import Case
from lifecycle.fitting.table import by_parameter, sentences_of
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.fields import Array, InputError
from lifecycle.results.messages import Message, sentences


def _given(runner: Runner, request: Request) -> Fitted:
    fitted = runner.fits[request.shared.given]
    assert isinstance(fitted, Fitted)
    return fitted


def hindcast(runner: Runner, request: Request, drop: int, context: Context) -> xr.DataTree:
    model = _given(runner, request).model
    years = [year for year, _ in model.seen if year is not None]
    if not years or years[-1] - drop < years[0]:
        raise InputError("drop", "this would leave no years of data.")
    last = years[-1] - drop
    shorter = fit_model(
        runner, runner.graph.requests[model.request.name], model.fit, context.seed, last
    )
    # An open interval is no news here: the whole fit has its own warnings.
    for sentence in sentences_of(shorter) if any(e.failed for e in shorter.estimates) else ():
        context.warn(
            Message("without the last {count} years, {sentence}", count=drop, sentence=sentence)
        )
    found = {
        n: t.sel({YEAR: slice(years[0], years[-1])})
        for n, t in predictions(shorter, runner).items()
        if YEAR in t.dims
    }
    held = [table.sel({YEAR: slice(last + 1, None)}).drop_attrs() for table in found.values()]
    table = xr.concat(xr.broadcast(*held), xr.DataArray(list(found), dims="stage_observed"))
    inside = (table["lower"] <= table["observed"]) & (table["observed"] <= table["upper"])
    table["inside"] = inside.where(table["residual"].notnull())
    table["inside"].attrs["decimals"] = 0
    coverage = coverage_of(table["inside"], [*context.scenarios], model.fit.interval)
    table.attrs = {
        "title": Message(
            "Predictions of the years after {year}, from a fit that did not see them", year=last
        ),
        "note": sentences(coverage, Message("A residual is a normal score.")),
        "interval": model.fit.interval,
        "last_fitted": last,
        "precision": 1e-3,
    }
    table = table.transpose(*model.scenarios, "stage_observed", ...)
    return xr.DataTree.from_dict(
        {"/": table} | {f"fitted/{n}": t.rename({YEAR: "fitted_year"}) for n, t in found.items()}
    )


def simulation_test(runner: Runner, request: Request, count: int, context: Context) -> xr.DataTree:
    fitted = _given(runner, request)
    truth = {
        key: values.isel({REPLICATE: [-1]}) for key, values in fitted.history.parameters.items()
    }
    graph = runner.with_history(History(truth), count).graph
    targets = [Target(graph.named[name], fitted.model.request.years) for name in fitted.model.data]
    simulated = dict(
        zip(fitted.model.data, Program(targets, count, Place()).run(Block(0, count)), strict=True)
    )
    columns: list[dict[str, Array]] = []
    for case, solver, estimates in zip(
        fitted.model.cases, fitted.solvers, fitted.estimates, strict=True
    ):
        true = estimates.columns["estimate"]
        found = np.full((3, count, len(true)), np.nan)
        for at, data in enumerate(() if estimates.failed else _data_sets(case, simulated)):
            if not (again := solver.solve(data, context.seed + at, lambda *_: None)).failed:
                found[:, at] = [again.columns[name] for name in ("estimate", "lower", "upper")]
            if runner.progress:
                runner.progress(request.name, at + 1, count)
        columns.append(_recovery(true, *found))
    table = xr.Dataset(
        {name: by_parameter(fitted, [own[name] for own in columns]) for name in columns[0]}
    )
    if (lost := int(table["failed"].max())) > count / 10:
        context.warn(
            Message(
                "up to {lost} of the {count} simulated fits failed, and are left out.",
                lost=lost,
                count=count,
            )
        )
    table["coverage"].attrs["decimals"] = 2
    table.attrs = {
        "title": Message(
            "Fits to {count:count} sets of data that were simulated from the estimates", count=count
        ),
        "note": Message(
            "Coverage is the share of {share:percent} intervals that hold the truth.",
            share=fitted.model.fit.interval,
        ),
        "precision": 1e-3,
    }
    return xr.DataTree(table)


def _data_sets(case: Case, simulated: dict[str, Array]) -> Array:
    years = list(case.model.request.years)
    of_case = {name: case.cut(values) for name, values in simulated.items()}
    picked = (
        of_case[o.stage][(*o.index, 0 if o.year is None else years.index(o.year))]
        for o in case.observations
    )
    return np.array(list(picked)).T


def _recovery(truth: Array, estimate: Array, lower: Array, upper: Array) -> dict[str, Array]:
    count = (~np.isnan(estimate)).sum(0)
    coverage = ((lower <= truth) & (truth <= upper)).sum(0) / count
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        median = np.nanmedian(estimate, axis=0)
    return {
        "coverage": coverage,
        "mc_se": np.sqrt(coverage * (1 - coverage) / count),
        "truth": truth,
        "median_estimate": median,
        "failed": len(estimate) - count,
    }
