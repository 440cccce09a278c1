"""Summing a year of change out of a posterior, since a sampler that follows slopes cannot move it.

Draws from its prior are grouped by how they turn the model's tests. The density is summed over the
groups, which leaves it smooth, and each posterior draw of the rest then picks its group.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.inference.density import JUMPS, JointDensity, resting_on, smooth_arguments
from lifecycle.inference.starts import columns_of, even_scores
from lifecycle.inference.symbols.operations import NUMERIC
from lifecycle.inference.symbols.scalars import Number, Scalar, apply, behind, evaluate
from lifecycle.plugin.fields import Array
from lifecycle.walking import reachable

_PRIOR_DRAWS, _MOST_GROUPS = 2**15, 1000
_RECORDING = {name: functools.partial(apply, name) for name in NUMERIC}


@attrs.frozen
class SummedOut:
    """A joint density without some of its parameters, and the means to draw them again."""

    smooth: JointDensity
    symbols: Sequence[Scalar] = ()
    members: Sequence[Array] = ()  # of each group: prior draws, as columns
    costs: Sequence[Number] = ()  # minus the log density with each group, its prior share included

    def drawn(self, values: Mapping[Scalar, Any], count: int, seed: int) -> dict[Scalar, Array]:
        """Draw the parameters that were summed out, given each draw of all else."""
        if not self.symbols:
            return {}
        generator, costs = (
            np.random.default_rng(seed),
            columns_of(evaluate(self.costs, values), count),
        )
        groups = (generator.gumbel(size=costs.shape) - costs).argmax(0)
        chosen = [self.members[g][:, generator.integers(self.members[g].shape[1])] for g in groups]
        return dict(zip(self.symbols, np.transpose(chosen), strict=True))


def summed_out(joint: JointDensity) -> SummedOut:
    terms, steps = joint.costs, joint.steps
    priors = _stepwise_priors(joint, steps)
    in_order = resting_on(set(priors), steps)
    tests = [step for step in in_order if step.operation in JUMPS]
    if not tests or any(not s.arguments and s not in priors for s in behind(tests)):
        return SummedOut(joint)
    drawn = _prior_draws(joint, list(priors))
    outcomes = columns_of(evaluate(tests, dict(zip(priors, drawn, strict=True))), drawn.shape[1])
    _, groups = np.unique(outcomes.T, axis=0, return_inverse=True)
    if groups.max() >= _MOST_GROUPS:
        return SummedOut(joint)
    members = [drawn[:, groups.ravel() == group] for group in range(groups.max() + 1)]
    moving = set(in_order)

    def is_fixed(number: Number) -> bool:
        return not (isinstance(number, Scalar) and number in moving)

    turned = [t for t in terms if not is_fixed(t) and not any(t is p for p in priors.values())]
    same = {step: step for step in steps if not step.arguments}
    costs = [
        sum(
            evaluate(turned, same | dict(zip(priors, group[:, 0], strict=True)), _RECORDING),
            -math.log(group.shape[1] / drawn.shape[1]),
        )
        for group in members
    ]
    total = _summed(costs)
    smooth = attrs.evolve(
        joint,
        terms=[*(pair for pair in joint.terms if is_fixed(pair[1])), (tests[0], total)],
        parameters=[symbol for symbol in joint.parameters if symbol not in priors],
        scores={owner: score for owner, score in joint.scores.items() if is_fixed(score)},
        stated=[*(each for each in joint.stated if is_fixed(each)), total],
    )
    return SummedOut(smooth, list(priors), members, costs)


def _stepwise_priors(joint: JointDensity, steps: Sequence[Scalar]) -> dict[Scalar, Number]:
    """Give the parameters that have no slope but that of a fixed prior, each with its term."""
    if not any(step.operation in JUMPS for step in steps):
        return {}
    own = {joint.values[s]: s for s in joint.parameters if s in joint.values}
    priors = {own[value]: term for value, term in joint.terms if value in own}
    rest = [t for value, t in joint.terms if value not in own and isinstance(t, Scalar)]
    read, smooth = set(behind(rest)), set(reachable(rest, smooth_arguments))
    for symbol, term in priors.items():
        smooth.update(each for each in behind([term]) if each is not symbol)
    return {
        symbol: term
        for symbol, term in priors.items()
        if symbol not in smooth
        and symbol in read
        and len(leaves := [s for s in behind([joint.origins[symbol]]) if not s.arguments]) == 1
        and leaves[0] in joint.draws
    }


def _prior_draws(joint: JointDensity, symbols: Sequence[Scalar]) -> Array:
    origins = [joint.origins[symbol] for symbol in symbols]
    draws = [each for each in behind(origins) if not each.arguments]
    scores = even_scores(len(draws), _PRIOR_DRAWS, np.random.default_rng(0))
    drawn = columns_of(evaluate(origins, dict(zip(draws, scores, strict=True))), _PRIOR_DRAWS)
    return np.asarray(drawn[:, np.isfinite(drawn).all(0)])  # those that are in range


def _summed(costs: Sequence[Number]) -> Number:
    """Add densities that are given as minus their logs, in a way that cannot underflow."""
    least = functools.reduce(lambda a, b: apply("where", apply("side", a, b), a, b), costs)
    return least - apply("log", sum(apply("exp", least - cost) for cost in costs))
