"""The error of the Laplace approximation, by importance sampling (Skaug and Fournier 2006)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.starts import columns_of
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.plugin.fields import Array

_PAIRS = 1000  # of draws, each with its mirror image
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

    def correction(self, mode: Mode, data: Array) -> Correction:
        marginal = self.marginal
        scores = np.random.default_rng(self.seed).standard_normal((len(mode.states), _PAIRS))
        states = mode.draw(np.hstack([scores, -scores, np.zeros((len(scores), 1))]))
        offsets = states - mode.states[:, None]
        normal = marginal.in_given_order(offsets * (marginal.matrix(mode.hessian) @ offsets)) / 2
        values = marginal.values_at(mode, data) | dict(
            zip(marginal.joint.states, marginal.in_given_order(states), strict=True)
        )
        with np.errstate(all="ignore"):
            costs = columns_of(evaluate(self.terms, values), states.shape[1])
            log_weights = np.zeros((self.count, states.shape[1]))
            np.add.at(log_weights, self.group_of_state, normal)
            np.add.at(log_weights, self.group_of_term, costs[:, -1:] - costs)
        log_weights = np.where(np.isfinite(log_weights), log_weights, -np.inf)[:, :-1]
        log_means = logsumexp(log_weights, axis=1, keepdims=True) - np.log(2 * _PAIRS)
        pairs = np.exp(log_weights - log_means).reshape(self.count, 2, _PAIRS).mean(1)
        variances, sizes = pairs.var(1) / _PAIRS, log_means[:, 0]
        # In a narrow curved valley nearly every draw misses, and a low mean then shows nothing.
        is_measured = (sizes > 0) | (variances < _MOST_VARIANCE)
        if not is_measured.any():
            return Correction(math.nan, math.nan)
        return Correction(float(sizes[is_measured].sum()), math.sqrt(variances[is_measured].sum()))
