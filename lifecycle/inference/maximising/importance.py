"""The error of the Laplace approximation, by importance sampling."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lifecycle.inference.independence import linked_groups
from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress

_LEAST_FREEDOM = 4  # degrees, which give a few states the long tails that they may need
_MOST_VARIANCE = 0.05  # of a log mean: as from twenty draws that count


class Correction(NamedTuple):
    """What must be added to the Laplace log likelihood, and the standard error of that."""

    size: float
    standard_error: float


class ImportanceSampler:
    """Samples each group of states that no term links to the rest by itself, which is surer."""

    def __init__(self, marginal: Marginal, seed: int) -> None:
        self.marginal, self.seed, joint = marginal, seed, marginal.joint
        groups = linked_groups(joint.steps, joint.states)
        self.count = max(groups.values()) + 1
        self.group_of_state = np.array([groups[state] for state in joint.states])
        # The terms that hold no state make one more group, which is left out.
        self.group_of_term = np.array(
            [
                groups.get(t, self.count) if isinstance(t, Scalar) else self.count
                for t in joint.costs
            ]
        )

    def correction(self, pairs: int, mode: Mode, progress: Progress) -> Correction:
        """Weigh the true density against the normal one, on mirrored draws from Student's t."""
        marginal, generator = self.marginal, np.random.default_rng(self.seed)
        sizes = np.bincount(self.group_of_state)[:, None]
        freedom = np.maximum(sizes, _LEAST_FREEDOM)
        widths = np.sqrt(freedom / generator.chisquare(freedom, (self.count, pairs)))
        progress(0, 0)
        scores = generator.standard_normal((len(mode.states), pairs))
        squares = np.column_stack([np.bincount(self.group_of_state, own**2) for own in scores.T])
        distances = np.tile(squares * widths**2, 2)
        offsets = marginal.expanded(mode).offsets(scores) * widths[self.group_of_state]
        tried = (mode.states + sign * offset for sign in (1, -1) for offset in offsets.T)
        costs = np.column_stack([self._costs(mode, states) for states in tried])
        with np.errstate(all="ignore"):
            return _weighed(self._costs(mode, mode.states)[:, None] - costs, distances, sizes)

    def _costs(self, mode: Mode, states: Array) -> Array:
        terms = self.marginal.compiled.terms(mode.parameters, states, mode.data)
        return np.asarray(np.bincount(self.group_of_term, terms, self.count)[: self.count], float)


def _weighed(gains: Array, distances: Array, sizes: Any) -> Correction:
    freedom = np.maximum(sizes, _LEAST_FREEDOM)
    proposal = -(freedom + sizes) / 2 * np.log1p(distances / freedom)
    true = np.where(np.isfinite(gains), gains, -np.inf) - proposal
    normal = -distances / 2 - proposal
    errors = (softmax(true, 1) - softmax(normal, 1)).reshape(len(sizes), 2, -1).sum(1)
    variances, shifts = (errors**2).sum(1), logsumexp(true, 1) - logsumexp(normal, 1)
    # In a narrow curved valley nearly every draw misses, and a low mean then shows nothing.
    is_measured = (shifts > 0) | (variances < _MOST_VARIANCE)
    if not is_measured.any():
        return Correction(math.nan, math.nan)
    return Correction(float(shifts[is_measured].sum()), math.sqrt(variances[is_measured].sum()))
