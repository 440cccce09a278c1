"""Making a fit: its recording is checked, and each case is solved unless it has been already."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.history import History
from lifecycle.engine.nodes.space import Year
from lifecycle.engine.running.runner import Runner
from lifecycle.fitting.identity import digest, identity_of
from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Depth, Estimates
from lifecycle.fitting.methods.likelihood import Likelihood
from lifecycle.fitting.methods.posterior import Posterior
from lifecycle.fitting.methods.solving import Problem, Solver, solved
from lifecycle.fitting.methods.stand_ins import with_stand_ins_judged
from lifecycle.fitting.options import FitOptions
from lifecycle.fitting.past import Past
from lifecycle.fitting.recording.model import Model
from lifecycle.fitting.recording.size import too_dense
from lifecycle.fitting.recording.verification import checked_joints, verify_at
from lifecycle.inference.compiling.factors import TooDenseError
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress, unwatched

_DRAWS_VERIFIED = 200


@attrs.frozen
class Recorded:
    """A model that has been checked, with a solver and an identity for each of its cases."""

    runner: Runner
    model: Model
    solvers: Sequence[Solver]
    identities: Sequence[str]
    depth: Depth
    seed: int


@attrs.frozen
class Fitted(Recorded):
    """The same, with the estimates of each case."""

    estimates: Sequence[Estimates]
    past: Past

    @property
    def history(self) -> History:
        return self.past.history

    @property
    def structures(self) -> Sequence[str]:
        """The scenarios whose labels have fits of their own."""
        return self.model.scenarios

    @property
    def can_be_projected(self) -> bool:
        return self.depth == "draws" and not all(each.failed for each in self.estimates)


def record(
    runner: Runner,
    request: Request,
    fit: FitOptions,
    seed: int,
    further: Mapping[str, Mapping[Year, Any]] | None = None,
) -> Recorded:
    """`further` has data to take though the runner withholds them, by stage and year."""
    # Analyses that end later may add dimensions to the graph, and this model has none of those.
    runner = attrs.evolve(runner, results=dict(runner.results), under={})
    withheld = runner.plan.changes and runner.plan.changes.withheld
    last_year = withheld.last_year if withheld else math.inf
    model = Model(runner.graph, request, fit, progress_of(runner, request), last_year, further)
    method = Likelihood if fit.method == "ml" else Posterior
    solvers: list[Solver] = [
        method(*pair) for pair in zip(model.cases, checked_joints(model), strict=True)
    ]
    identities = [_identity(solver, seed) for solver in solvers]
    model.recorder.tape.progress = unwatched  # since workers and later runs use the tape too
    if (depth := _depth(runner, request)) != "draws" and fit.method == "ml":
        identities = [each if each in runner.store else digest(each, depth) for each in identities]
    return Recorded(runner, model, solvers, identities, depth, seed)


def fit_together(recordings: Sequence[Recorded], progress: Progress) -> list[Fitted]:
    """Fit versions of one model side by side."""
    runner, request, depth = recordings[0].runner, recordings[0].model.request, recordings[0].depth
    problems = [Problem(s, _data_of(s), each.seed) for each in recordings for s in each.solvers]

    def make(chosen: Sequence[int]) -> list[xr.Dataset]:
        try:
            found = solved([problems[at] for at in chosen], depth, runner.pool, progress)
        except TooDenseError:
            raise too_dense(request) from None
        return [each.to_dataset() for each in found]

    identities = [identity for each in recordings for identity in each.identities]
    held = iter(runner.fit_once(identities, request.name, make))
    return [_fitted(each, [next(held) for _ in each.solvers]) for each in recordings]


def _fitted(recorded: Recorded, held: Sequence[xr.Dataset]) -> Fitted:
    runner, model, solvers = recorded.runner, recorded.model, recorded.solvers
    estimates = [
        with_stand_ins_judged(s, _verified(s, Estimates.from_dataset(h)))
        for s, h in zip(solvers, held, strict=True)
    ]
    memory = runner.plan.spec.run.memory * limits.MEGABYTE
    past = Past(model, [solver.joint for solver in solvers], estimates, memory)
    return Fitted(**attrs.asdict(recorded, recurse=False), estimates=estimates, past=past)


def progress_of(runner: Runner, request: Request) -> Progress:
    return functools.partial(runner.progress, request.name) if runner.progress else unwatched


def _data_of(solver: Solver) -> Array:
    return np.array([datum.value for datum in solver.joint.density.data])


def _depth(runner: Runner, request: Request) -> Depth:
    """A table that is only printed needs no history, nor under `ml` any draws."""
    if runner.printed is None:
        return "draws"
    is_read = any(request.name in runner.plan.rests_on(name) for name in runner.printed)
    return "draws" if is_read else "table"


def _identity(solver: Solver, seed: int) -> str:
    case, joint, fit = solver.case, solver.joint, solver.case.model.fit
    sampling = (fit.chains, fit.warmup, fit.draws, fit.other_peaks)
    keys = sampling if fit.method == "bayes" else (fit.profiles,)
    # What a fit has to say is kept with it, and that has the spec's names.
    names = [unknown.name for unknown, *_ in (*case.wanted, *case.effects)]
    names += [case.name_of(joint.density, state) for state in joint.density.states]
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
