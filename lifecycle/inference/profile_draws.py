"""Sets of parameters that spread as the likelihood does, for projecting from its maximum.

Measured by the signed root of its own profile, each parameter is nearly normal, and a curved ridge
between two of them is nearly straight (Bates and Watts 1988, chapter 6). So draws are made on that
scale. Each is then held to the likelihood itself.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from lifecycle.inference.laplace import Mode
from lifecycle.inference.profiles import Profile
from lifecycle.inference.search import Optimum, Search


def plausible_modes(
    search: Search,
    optimum: Optimum,
    profiles: Sequence[Profile],
    count: int,
    generator: np.random.Generator,
) -> list[Mode]:
    """Make `count` draws, and leave out those that fit far worse than their scores imply."""
    best, is_free = optimum.mode, optimum.errors > 0
    errors = optimum.errors[is_free]
    correlation = optimum.covariance[np.ix_(is_free, is_free)] / np.outer(errors, errors)
    values, vectors = np.linalg.eigh(correlation)
    even = ndtri((np.arange(count) + 0.5) / count)
    apart = generator.permuted(np.tile(even, (len(errors), 1)), axis=1)
    scores = (vectors * np.sqrt(values.clip(0))) @ vectors.T @ apart
    drawn = np.tile(best.parameters, (count, 1))
    for at, own in zip(np.flatnonzero(is_free).tolist(), scores, strict=True):
        drawn[:, at] = profiles[at].values(own)
    # A normal likelihood loses half the squared scores. The rest allows for one that is not quite.
    worst = best.cost + (apart**2).sum(0) / 2 + 2 + math.sqrt(len(errors))
    modes = (search.marginal.mode(parameters, search.data, best) for parameters in drawn)
    return [mode for mode, cost in zip(modes, worst, strict=True) if mode and mode.cost < cost]
