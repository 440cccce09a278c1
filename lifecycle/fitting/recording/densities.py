"""A case's joint density, or why it has none, in the words of its spec."""

import math

import attrs
import numpy as np

from lifecycle.errors import SpecError, fault
from lifecycle.fitting.recording.doubts import fractional_counts
from lifecycle.fitting.recording.model import Case, Observation
from lifecycle.inference.joint import Joint, NoDensityError, Simulation
from lifecycle.inference.starts import repaired_start
from lifecycle.inference.symbols.arrays import objects
from lifecycle.inference.symbols.scalars import Scalar, behind, value_of

_OBSERVED = {
    "impossible": "cannot be {datum:g}, which its datum is. Correct the datum, or observe it with "
    "another distribution: poisson and negative_binomial allow zeros",
    "shared": 'shares its draw with another datum. Give each its own, as with per = ["river"]',
    "in part": "is drawn together with other labels, and one of them has no datum. Fill that cell, "
    "with 0 if there were none, or leave them all empty",
    "no draw": "has no error of its own that a fit can work out from a datum. Observe a stage "
    'around it, such as {{ use = "lognormal", around = "...", sd = 0.1 }}',
    "start": "cannot give its datum, {datum:g}, from the starting values or any near them. Check "
    "the datum, and that no input is missing, zero or negative there",
}
_HIDDEN = {
    "whole": "this divides whole individuals that were not observed, and its density does not say "
    "what they are out_of. Observe it, or use another stage.",
    "toss": "this draws a yes or a no that was not observed, and a fit cannot integrate that out. "
    "Keep it out of the fitted years with a choice by year.",
    "in part": "these are drawn together, and only some are observed. Give all of them or none.",
    "shared": "observations whose errors are correlated cannot be fitted. Give their common part "
    "a random stage of its own.",
    "start": "a fit cannot start here: from the starting values and all near them, this is "
    "missing, zero or too large. Check for gaps and zeros in what it reads.",
}


def joint_of(case: Case) -> Joint:
    recorder = case.model.recorder
    for each in (o for o in case.observations if not isinstance(o.value, Scalar)):
        cause = (
            "has a datum, but is missing itself. Fill any gap that it reads, as a lag may before "
            'the data, or leave that year out with "years"'
        )
        if not math.isnan(value_of(each.value)):
            cause = f"is always {each.value:g} here, so it cannot be observed. Give it some error"
        raise _refusal(case, each, cause)
    observed = [(o.value, o.datum) for o in case.observations if isinstance(o.value, Scalar)]
    stated = {value: each for each in case.stated() for value in each.values}
    ranges = {v: u.support for u, _, v in case.wanted if isinstance(v, Scalar) and not u.supports}
    draws = set(recorder.draws.values()) - set(recorder.tied)
    simulation = Simulation(
        recorder.tape, draws, stated, recorder.results, recorder.opaque, recorder.tied, ranges
    )
    try:
        with np.errstate(all="ignore"):
            wanted = [value for _, _, value in case.wanted if isinstance(value, Scalar)]
            joint = Joint(simulation, observed, wanted)
            _check_start(case, joint)
    except NoDensityError as error:
        raise _explained(case, error) from None
    return joint


def _check_start(case: Case, joint: Joint) -> None:
    for drawn in case.model.recorder.drawn:
        if all(value in joint.explained for value in drawn.values.flat):
            for taken, error in drawn.refusals:
                if (
                    all(s in joint.informed or s.arguments for s in behind([taken]))
                    and value_of(joint.restate([taken])[0]) > 0
                ):
                    year = next(
                        o.year for o in case.observations if o.value is drawn.values.flat[0]
                    )
                    raise drawn.step.binding.blame(error, f" in {year}" if year is not None else "")
    for stage, (each, *_) in fractional_counts(case).items():
        if all(o.datum <= 1 for o in case.observations if o.stage == stage):  # shares, not counts
            raise _refusal(case, each, f"draws whole numbers, and its datum is {each.datum:g}")
    if faulty := [v for v, term in joint.density.terms if not math.isfinite(value_of(term))]:
        if (start := repaired_start(joint.density)) is None:
            raise NoDensityError(faulty[0], "start")
        joint.density = attrs.evolve(joint.density, moved_starts=start)


def _refusal(case: Case, each: Observation, cause: str) -> SpecError:
    space, stage = case.model.space, case.model.graph.named[each.stage]
    labels = [
        f"{name} = {own[case.chosen.get(name, at)]}"
        for (name, own), at in zip(space.labels.items(), each.index, strict=True)
        if name in stage.dims and (name in space.dimensions or name in case.model.scenarios)
    ]
    where = ("" if each.year is None else f" in {each.year}") + (
        f" ({', '.join(labels)})" if labels else ""
    )
    place = case.model.request.binding.entry.child("observe").child(each.stage).place
    first, stop, rest = cause.partition(". ")
    return fault(place, f"{each.stage}{where} {first}{stop}{rest}.")


def _explained(case: Case, error: NoDensityError) -> SpecError:
    model, value = case.model, error.value
    if isinstance(value, Scalar) and value in model.recorder.opaque:
        return model.recorder.opaque[value]
    for each in (o for o in case.observations if o.value is value):
        return _refusal(case, each, _OBSERVED[error.cause].format(datum=each.datum))
    since = value.order if isinstance(value, Scalar) else 0
    holders = (
        task.node
        for task, cell in zip(model.schedule.tasks, model.cells, strict=True)
        if any(each is value for each in behind(objects(cell.array).flat, since))
    )
    place = next((node.place for node in holders), model.request.binding.entry.place)
    return fault(place, _HIDDEN[error.cause])
