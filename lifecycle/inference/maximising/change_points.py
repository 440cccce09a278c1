"""Parameters that act only through a test, as a year of change does.

The likelihood is level between the values at which a test turns, so it has no slope to follow.
Each stretch between two such values is tried in its turn.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from lifecycle.inference.density import JUMPS, JointDensity, resting_on
from lifecycle.inference.starts import columns_of
from lifecycle.inference.symbols.scalars import Scalar, evaluate

_MOST_STRETCHES, _HALVINGS = 200, 60
_FAR = 30.0  # on a log or logit scale


@attrs.frozen
class Stretch:
    """Values of one parameter, on its free scale, that all give the same likelihood."""

    low: float
    high: float
    middle: float

    def drawn(self, count: int, generator: np.random.Generator) -> Any:
        if math.isinf(self.high - self.low):
            return np.full(count, self.middle)
        return generator.uniform(self.low, self.high, count)


def in_one_test(joint: JointDensity) -> list[Scalar]:
    """Give the held parameters that meet another in a test, so that their stretches are linked."""
    steps = joint.steps if joint.held[1:] else []
    tests = [{s for s in resting_on({h}, steps) if s.operation in JUMPS} for h in joint.held]
    pairs = zip(joint.held, tests, strict=True)
    return [h for h, own in pairs if any(own & other for other in tests if other is not own)]


def stretches_of(
    joint: JointDensity, symbol: Scalar, values: Mapping[Scalar, float], *, is_bounded: bool
) -> list[Stretch]:
    """Divide a parameter's range, with every other unknown at the given value."""
    steps = resting_on({symbol}, joint.steps)
    tests, here = [step for step in steps if step.operation in JUMPS], values[symbol]

    def outcomes(points: Any) -> Any:
        with np.errstate(all="ignore"):
            found = columns_of(evaluate(tests, {**values, symbol: points}), len(points))
        return np.nan_to_num(found, nan=-1.0)

    reach = _FAR if is_bounded else 1e3 * max(abs(here), 1.0)
    offsets = reach * 0.5 ** np.arange(30)
    points = np.unique([*(here - offsets), *(here + offsets)])
    for _ in range(_HALVINGS):
        turns = np.flatnonzero((np.diff(outcomes(points)) != 0).any(0))
        turns = turns[np.argsort(np.abs(points[turns] - here))[:_MOST_STRETCHES]]
        low, high = points[turns], points[turns + 1]
        points = np.unique([*low, *high, *((low + high) / 2)])
        if not turns.size:
            return [Stretch(-math.inf, math.inf, here)]
    edges = np.unique([float(f"{edge:.12g}") for edge in (low + high) / 2]).tolist()
    half = float(np.median(np.diff(edges))) / 2 if edges[1:] else 0.5
    inner = (Stretch(a, b, (a + b) / 2) for a, b in itertools.pairwise(edges))
    first, last = edges[0], edges[-1]
    return [Stretch(-math.inf, first, first - half), *inner, Stretch(last, math.inf, last + half)]
