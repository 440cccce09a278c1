"""The checks that a referee asks of a fit."""

import functools
import warnings

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.history import History
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.errors import Place
from lifecycle.fitting.findings import coverage_of
from lifecycle.fitting.fitted import Fitted, fit_model, progress_of
from lifecycle.fitting.identity import digest
from lifecycle.fitting.methods.solving import Problem, Solver, solved
from lifecycle.fitting.predictions import predictions
from lifecycle.fitting.recording.model import Case
from lifecycle.fitting.table import by_parameter, sentences_of
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.fields import Array, InputError
from lifecycle.results.messages import Message, sentences
from lifecycle.tasks import within

_AT_ONCE = 16  # refits for each worker, since all their draws are held until the last has ended


def _given(runner: Runner, request: Request) -> Fitted:
    fitted = runner.fits[request.shared.given]
    assert isinstance(fitted, Fitted)
    return attrs.evolve(fitted, runner=attrs.evolve(fitted.runner, progress=runner.progress))


def hindcast(runner: Runner, request: Request, drop: int, context: Context) -> xr.DataTree:
    fitted = _given(runner, request)
    model = fitted.model
    years = [year for year, _ in model.seen if year is not None]
    if not years or years[-1] - drop < years[0]:
        raise InputError("drop", "this would leave no years of data.")
    last = years[-1] - drop
    shorter = fit_model(fitted.runner, model.request, model.fit, context.seed, last)
    # An open interval is no news here: the whole fit has its own warnings.
    for sentence in sentences_of(shorter) if any(e.failed for e in shorter.estimates) else ():
        context.warn(
            Message("without the last {count} years, {sentence}", count=drop, sentence=sentence)
        )
    # The forecast goes on from the data themselves, whose errors may carry over into it.
    within, ahead = (
        predictions(shorter, history)
        for history in (shorter.past.history_unobserved, shorter.history)
    )
    found = {
        name: table.where(table[YEAR] <= last, ahead[name]).sel({YEAR: slice(years[0], years[-1])})
        for name, table in within.items()
        if YEAR in table.dims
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
    graph = fitted.runner.with_history(History(truth), count).graph
    years = [year for year in fitted.model.request.years if year <= (fitted.model.last_year or 0)]
    targets = [Target(graph.named[name], years) for name in fitted.model.data]
    simulated = dict(
        zip(fitted.model.data, Program(targets, count, Place()).run(Block(0, count)), strict=True)
    )

    columns: list[dict[str, Array]] = []
    for solver, identity, estimates in zip(
        fitted.solvers, fitted.identities, fitted.estimates, strict=True
    ):
        data_sets = _data_sets(solver.case, simulated)[: 0 if estimates.failed else count]
        refit = functools.partial(_refits, runner, request, solver, data_sets, count, context.seed)
        identity = digest(identity, context.seed, count, data_sets.tolist())
        found = runner.fit_once([identity], request.name, refit)[0]["refits"].values
        columns.append(_recovery(estimates.columns["estimate"][: found.shape[-1]], *found))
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


def _refits(
    runner: Runner,
    request: Request,
    solver: Solver,
    data_sets: Array,
    count: int,
    seed: int,
    _: object,
) -> list[xr.Dataset]:
    """Give the estimates and limits from each set of data, which are missing where it failed."""
    found = np.full((3, count, width := len(solver.case.wanted)), np.nan)
    problems = [Problem(solver, data, seed + at) for at, data in enumerate(data_sets)]
    progress, size = progress_of(runner, request), _AT_ONCE * runner.pool.count
    for first in range(0, len(problems), size):
        some = problems[first : first + size]
        watched = within(progress, first, len(some), count)
        for at, again in enumerate(solved(some, "intervals", runner.pool, watched), first):
            if not again.failed:
                found[:, at] = [again.columns[n][:width] for n in ("estimate", "lower", "upper")]
    return [xr.Dataset({"refits": (("column", "simulation", "entry"), found)})]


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
