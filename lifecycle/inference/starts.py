"""Other places for a search to start from than the one that a spec states."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifecycle.inference.density import JointDensity
from lifecycle.inference.symbols.scalars import Number, Scalar, behind, evaluate
from lifecycle.plugin.fields import Array

_SPREAD = 1.5  # on a log or logit scale: one start in three is over four times out
_CANDIDATES, _SINGLE_REPAIRS, _MOST_REPAIRS, _MOST_MOVED = 64, 4, 44, 20
_STEPS = np.outer([1, -1], np.geomspace(0.05, 20, 40)).ravel()


def columns_of(values: Sequence[Any], count: int) -> Array:
    """Stack numbers and vectors as the rows of one array."""
    return np.array([np.broadcast_to(each, count) for each in values], float).reshape(-1, count)


def even_scores(rows: int, count: int, generator: np.random.Generator) -> Array:
    """Give rows of evenly spread normal scores, each in an order of its own."""
    even = ndtri((np.arange(count) + 0.5) / count)
    return np.asarray(generator.permuted(np.tile(even, (rows, 1)), axis=1))


def scattered(
    centre: Array, bounded: Sequence[bool], count: int, generator: np.random.Generator
) -> Array:
    """Give starts as columns. One with no bounds may change its sign, or move only a little."""
    scores = generator.standard_normal((len(centre), count))
    scores[:, 1::2] = -scores[:, : count - 1 : 2]
    sizes = np.maximum(np.abs(centre), 1.0)[:, None] * np.resize([2.0, 2.0, 0.3, 0.003], count)
    spreads = np.where(np.reshape(bounded, (-1, 1)), _SPREAD, sizes)
    return np.asarray(centre[:, None] + spreads * scores)


def simulated(
    joint: JointDensity,
    symbols: Sequence[Scalar],
    parameters: Mapping[Scalar, Any],
    count: int,
    generator: np.random.Generator,
) -> Array:
    """Give unknowns as the model would draw them if it had seen no data, a column for each run."""
    origins = [joint.origins.get(symbol, symbol) for symbol in symbols]
    leaves = (each for each in behind(origins) if not each.arguments)
    values: dict[Scalar, Any] = {
        leaf: generator.standard_normal(count) if leaf in joint.draws else leaf.value
        for leaf in leaves
    }
    with np.errstate(all="ignore"):
        drawn = columns_of(evaluate(origins, values | dict(parameters)), count)
    starts = np.reshape([joint.start_of(symbol) for symbol in symbols], (-1, 1))
    is_level = np.ptp(drawn, axis=1, keepdims=True) == 0  # as one with a stated density is
    drawn = drawn + is_level * generator.standard_normal(drawn.shape)
    return np.where(np.isfinite(drawn), drawn, starts)


def repaired_start(joint: JointDensity) -> dict[Scalar, float] | None:
    """Move the unknowns behind each term that cannot be worked out, until none is left."""
    terms, generator = joint.costs, np.random.default_rng(0)
    start = {s: joint.start_of(s) for s in joint.steps if not s.arguments}
    for attempt, spread in enumerate(np.resize([0.5, 1.5, 3.0], _MOST_REPAIRS)):
        faulty = [
            t for t, value in zip(terms, evaluate(terms, start), strict=True) if _is_bad(value)
        ]
        if not faulty:
            return start
        if attempt < _SINGLE_REPAIRS:
            for term in faulty:
                start |= _one_moved(joint, term, start)
        else:
            start |= _all_moved(joint, faulty, start, spread, generator)
    return None


def _unit(joint: JointDensity, symbol: Scalar, start: Mapping[Scalar, float]) -> float:
    return 1.0 if symbol in joint.values else max(abs(start[symbol]), 1.0)


def _one_moved(
    joint: JointDensity, term: Number, start: Mapping[Scalar, float]
) -> dict[Scalar, float]:
    """Move the one unknown that best mends a term, as a run may be raised above its catch."""
    here = {leaf: start[leaf] for leaf in behind([term]) if not leaf.arguments}
    moving = [leaf for leaf in here if leaf in joint.movable][-_MOST_MOVED:]
    if not (moving and _is_bad(evaluate([term], here)[0])):
        return {}
    steps = np.kron(np.eye(len(moving)), _STEPS)
    tried = {s: here[s] + _unit(joint, s, here) * own for s, own in zip(moving, steps, strict=True)}
    (costs,) = columns_of(evaluate([term], here | tried), steps.shape[1]) + np.abs(steps).sum(0)
    if _is_bad(costs).all():
        return {}
    best = np.where(_is_bad(costs), np.inf, costs).argmin()
    return {symbol: float(values[best]) for symbol, values in tried.items()}


def _all_moved(
    joint: JointDensity,
    faulty: Sequence[Number],
    start: dict[Scalar, float],
    spread: float,
    generator: np.random.Generator,
) -> dict[Scalar, float]:
    """Try random moves of all that the faults rest on, and keep the one that leaves fewest."""
    moving = [each for each in behind(faulty) if each in joint.movable]
    steps = generator.standard_normal((len(moving), _CANDIDATES))
    # Where many are at fault, they often need to move the same way.
    steps[:, ::2] = generator.standard_normal(_CANDIDATES // 2)
    steps[:, 0] = 0
    tried = {
        each: start[each] + spread * _unit(joint, each, start) * step
        for each, step in zip(moving, steps, strict=True)
    }
    is_bad = _is_bad(columns_of(evaluate(joint.costs, start | tried), _CANDIDATES))
    best = np.lexsort([(steps**2).sum(0), is_bad.sum(0)])[0]
    return {each: float(values[best]) for each, values in tried.items()}


def _is_bad(values: Any) -> Any:
    return ~np.isfinite(values)
