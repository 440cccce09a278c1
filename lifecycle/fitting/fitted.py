"""Making a fit: its recording is checked, and each case is solved unless it has been already."""

import functools
import math
from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.history import History
from lifecycle.engine.running.runner import Runner
from lifecycle.fitting.identity import identity_of
from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Estimates, Progress
from lifecycle.fitting.methods.likelihood import Likelihood
from lifecycle.fitting.methods.posterior import Posterior
from lifecycle.fitting.options import FitOptions
from lifecycle.fitting.past import Past
from lifecycle.fitting.recording.model import Case, Model
from lifecycle.fitting.recording.verification import checked_joints, verify_at
from lifecycle.inference.joint import Joint
from lifecycle.plugin.fields import Array

_DRAWS_VERIFIED = 200


class Solver(Protocol):
    """One method, set up for one case."""

    case: Case
    joint: Joint

    def solve(
        self, data: Array, seed: int, progress: Progress, *, whole: bool = True
    ) -> Estimates: ...


@attrs.define
class Fitted:
    """A model, with a solver, an identity and estimates for each of its cases."""

    runner: Runner
    model: Model
    solvers: Sequence[Solver]
    identities: Sequence[str]
    estimates: Sequence[Estimates]
    past: Past

    @property
    def history(self) -> History:
        return self.past.history


def fit_model(
    runner: Runner, request: Request, fit: FitOptions, seed: int, last_year: float = math.inf
) -> Fitted:
    # Analyses that end later may add dimensions to the graph, and this model has none of those.
    runner = attrs.evolve(runner, results=dict(runner.results), under={})
    model = Model(runner.graph, request, fit, last_year)
    method = Likelihood if fit.method == "ml" else Posterior
    solvers: list[Solver] = [
        method(*pair) for pair in zip(model.cases, checked_joints(model), strict=True)
    ]

    def progress(done: int, total: int) -> None:
        if runner.progress:
            runner.progress(request.name, done, total)

    def solved(solver: Solver) -> xr.Dataset:
        data = np.array([datum.value for datum in solver.joint.data])
        return solver.solve(data, seed, progress).to_dataset()

    identities, estimates = [_identity(solver, seed) for solver in solvers], []
    for solver, identity in zip(solvers, identities, strict=True):
        held = runner.fit_once(identity, request.name, functools.partial(solved, solver))
        estimates.append(_verified(solver, Estimates.from_dataset(held)))
    memory = runner.plan.spec.run.memory * limits.MEGABYTE
    past = Past(model, [solver.joint for solver in solvers], estimates, memory)
    return Fitted(runner, model, solvers, identities, estimates, past)


def _identity(solver: Solver, seed: int) -> str:
    case, joint, fit = solver.case, solver.joint, solver.case.model.fit
    keys = (fit.chains, fit.warmup, fit.draws) if fit.method == "bayes" else ()
    # What a fit has to say is kept with it, and that has the spec's names.
    names = [unknown.name for unknown, *_ in case.wanted]
    names += [case.name_of(joint, at) for at in range(len(joint.states))]
    return identity_of(joint, fit.method, fit.interval, keys, seed, names)


def _verified(solver: Solver, estimates: Estimates) -> Estimates:
    """Check the recording at the estimate and around it, and say if a plain run stops there."""
    if (draws := estimates.draws) is None or estimates.failed:
        return estimates
    estimate, some = draws[:, -1:], draws[:, :-1][:, :_DRAWS_VERIFIED]
    if not (among_draws := verify_at(solver.case, solver.joint, np.hstack([some, estimate]))):
        return estimates
    if not (fault := verify_at(solver.case, solver.joint, estimate)):
        said = [*estimates.sentences, advice.partly_out_of_range(among_draws)]
        return attrs.evolve(estimates, sentences=said)
    statuses = ["no_data" if s == "no_data" else "out_of_range" for s in estimates.statuses]
    said = [advice.out_of_range(fault)]
    return attrs.evolve(estimates, statuses=statuses, sentences=said, failed=True)
