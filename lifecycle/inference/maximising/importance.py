"""The error of the Laplace approximation, by importance sampling."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp, softmax

from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.starts import columns_of
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.plugin.fields import Array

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
        state_behind = {state: at for at, state in enumerate(joint.states)}
        links = [(at, at) for at in state_behind.values()]
        for step in behind(term for _, term in joint.terms):
            arguments = (a for a in step.arguments if isinstance(a, Scalar))
            if read := [state_behind[each] for each in arguments if each in state_behind]:
                state_behind[step] = read[0]
                links += [(read[0], other) for other in read[1:] if other != read[0]]
        self.terms = [t for _, t in joint.terms if isinstance(t, Scalar) and t in state_behind]
        graph = coo_matrix((np.ones(len(links)), np.transpose(links)))
        self.count, self.group_of_state = connected_components(graph, directed=False)
        self.group_of_term = self.group_of_state[[state_behind[term] for term in self.terms]]

    def correction(self, mode: Mode, data: Array, pairs: int) -> Correction:
        """Weigh the true density against the normal one, on mirrored draws from Student's t."""
        marginal, generator = self.marginal, np.random.default_rng(self.seed)
        sizes = np.bincount(self.group_of_state)[:, None]
        freedom = np.maximum(sizes, _LEAST_FREEDOM)
        widths = np.sqrt(freedom / generator.chisquare(freedom, (self.count, pairs)))
        offsets = mode.draw(generator.standard_normal((len(mode.states), pairs)))
        offsets -= mode.states[:, None]
        squares = marginal.in_given_order(offsets * (marginal.matrix(mode.hessian) @ offsets))
        distances = np.tile(self._by_group(self.group_of_state, squares) * widths**2, 2)
        offsets = marginal.in_given_order(offsets) * widths[self.group_of_state]
        offsets = np.hstack([offsets, -offsets, np.zeros((len(offsets), 1))])
        states = marginal.in_given_order(mode.states)[:, None] + offsets
        values = marginal.values_at(mode, data)
        values |= dict(zip(marginal.joint.states, states, strict=True))
        with np.errstate(all="ignore"):
            costs = columns_of(evaluate(self.terms, values), states.shape[1])
            gains = self._by_group(self.group_of_term, costs[:, -1:] - costs[:, :-1])
        proposal = -(freedom + sizes) / 2 * np.log1p(distances / freedom)
        true = np.where(np.isfinite(gains), gains, -np.inf) - proposal
        normal = -distances / 2 - proposal
        errors = (softmax(true, 1) - softmax(normal, 1)).reshape(self.count, 2, pairs).sum(1)
        variances, shifts = (errors**2).sum(1), logsumexp(true, 1) - logsumexp(normal, 1)
        # In a narrow curved valley nearly every draw misses, and a low mean then shows nothing.
        is_measured = (shifts > 0) | (variances < _MOST_VARIANCE)
        if not is_measured.any():
            return Correction(math.nan, math.nan)
        return Correction(float(shifts[is_measured].sum()), math.sqrt(variances[is_measured].sum()))

    def _by_group(self, groups: Any, rows: Array) -> Array:
        totals = np.zeros((self.count, rows.shape[1]))
        np.add.at(totals, groups, rows)
        return totals
