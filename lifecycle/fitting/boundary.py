"""Warnings for what crosses the line between a fit's years and those after them."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from lifecycle.engine.nodes.basic import Named, Node, upstream
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import SpecError
from lifecycle.fitting.fitted import Fitted
from lifecycle.labels import YEAR
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message

_REPLICATES = 1000
_SURE = 5  # standard errors


def crossings(fitted: Fitted) -> Iterator[str]:
    model = fitted.model
    if (choices := fitted.runner.plan.spec.report.choices) in model.scenarios:
        yield Message(
            '"{name}" is what a manager chooses, yet it acts in the fitted years, so each choice '
            "has a past and estimates of its own. Give those years their known value, with a "
            "choice by year.",
            name=choices,
        )
    is_whole = fitted.can_be_projected and not any(each.failed for each in fitted.estimates)
    if model.last_year is None or not is_whole:
        return
    # A fault in the model is for the analyses that meet it to report.
    with contextlib.suppress(SpecError):
        yield from _scenarios_in_the_past(fitted, model.last_year)
        yield from _state_run_unseen(fitted, model.last_year)


def _values(node: Node, years: range, replicates: int) -> Array:
    program = Program([Target(node, years)], replicates, node.place, gaps=True)
    return program.run(Block(0, replicates))[0]


def _scenarios_in_the_past(fitted: Fitted, last: int) -> Iterator[str]:
    """A stage's last fitted years are past, though with a lag no datum rests on them yet."""
    model = fitted.model
    scenarios = [name for name in model.space.scenarios if name not in model.scenarios]
    read = {n.name: None for n, _ in model.schedule.slots if isinstance(n, Named) and n.is_stage}
    if not any(name in model.graph.named[stage].dims for stage in read for name in scenarios):
        return
    graph = fitted.runner.with_history(fitted.history, 1).graph
    years = range(model.space.years.start, last + 1)
    yearly = (graph.named[name] for name in read if YEAR in graph.named[name].dims)
    stages = [named for named in yearly if not _differs_by_chance(named)]
    targets = [Target(named, years) for named in stages]
    every = Program(targets, 1, model.request.binding.entry.place, gaps=True).run(Block(0, 1))
    for named, values in zip(stages, every, strict=True):
        for name in [each for each in scenarios if each in named.dims]:
            gaps = np.ptp(values, graph.space.axis(name), keepdims=True) > 1e-9 * np.abs(values)
            changed = [year for at, year in enumerate(years) if gaps[..., at, :].any()]
            if changed and changed[0] > years.start:
                scenarios.remove(name)
                yield Message(
                    'the scenario "{name}" changes {stage} in {years}, within the fitted years. If '
                    "it is meant for the future, start it in {year}.",
                    name=name,
                    stage=named.name,
                    years=spans(changed),
                    year=last + 1,
                )


def _differs_by_chance(named: Named) -> bool:
    steps = (node for node in upstream([named]) if isinstance(node, Step))
    return any(step.stage.draws_apart and not step.settled for step in steps)


def _state_run_unseen(fitted: Fitted, last: int) -> Iterator[str]:
    """A named stage runs in every year, though a choice may read it only after the fit's."""
    model, first = fitted.model, range(last + 1, last + 2)
    read = {node for node, _ in model.schedule.slots}
    for step in upstream(model.graph.named[name] for name in model.data):
        if not isinstance(step, Step) or step in read or step.main or step.first_year > last:
            continue
        # What an input carries over, as autocorrelation does, is rightly under way by then.
        if not step.remembers or any(field.carries for field in step.binding.fields.values()):
            continue
        if last + 1 not in model.space.years:
            return
        fresh = copy.copy(step)
        fresh.first_year = last + 1
        gaps = _values(step, first, _REPLICATES) - _values(fresh, first, _REPLICATES)
        if (np.abs(gaps.mean(-1)) > _SURE * gaps.std(-1) / np.sqrt(_REPLICATES) + 1e-9).any():
            yield Message(
                "{key} is not read in the fitted years, but runs through them, so its state has "
                "moved on by {year}. To start it then, write it inside the choice by year.",
                key=step.place.key,
                year=last + 1,
            )
