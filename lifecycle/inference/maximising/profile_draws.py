"""Sets of parameters that spread as the likelihood does, for projecting from its maximum.

Measured by the signed root of its own profile, each parameter is nearly normal, and a curved ridge
between two of them is nearly straight (Bates and Watts 1988, chapter 6). So draws are made on that
scale. Each is then held to the likelihood itself.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from lifecycle.inference.laplace import Mode
from lifecycle.inference.maximising.peaks import Peak
from lifecycle.inference.starts import even_scores
from lifecycle.plugin.fields import Array

_PARAMETER_DRAWS, _HISTORIES = 400, 10  # histories for each draw of the parameters


def joint_draws(peaks: Sequence[Peak], generator: np.random.Generator) -> tuple[Array, float]:
    """Draw parameters from each peak by its likelihood, and then states given each draw.

    Give them as columns, and the share of draws that the data ruled out.
    """
    best = peaks[0]
    usable = [peak for peak in peaks if peak is best or not peak.optimum.ridge.any()]
    weights = np.cumsum([math.exp(best.cost - peak.cost) for peak in usable])
    counts = np.diff(np.round(_PARAMETER_DRAWS * weights / weights[-1]), prepend=0).astype(int)
    blocks, kept = list[Array](), 0
    for peak, count in zip(usable, counts.tolist(), strict=True):
        kept += len(modes := _plausible_modes(peak, count, generator) if count else [])
        for mode in itertools.islice(itertools.cycle(modes or [peak.optimum.mode]), count):
            peak.search.progress(len(blocks), _PARAMETER_DRAWS)
            scores = generator.standard_normal((len(mode.states), _HISTORIES))
            states = mode.states[:, None] + peak.search.marginal.expanded(mode).offsets(scores)
            parameters = np.tile(mode.parameters[:, None], _HISTORIES)
            held = [stretch.drawn(_HISTORIES, generator) for stretch in peak.stretches]
            blocks.append(np.vstack([parameters, *held, states]))
    if usable[1:]:  # so that leading replicates come from every peak
        blocks = [blocks[at] for at in generator.permutation(len(blocks))]
    return np.stack(blocks, -1).reshape(len(blocks[0]), -1), 1 - kept / _PARAMETER_DRAWS


def _plausible_modes(peak: Peak, count: int, generator: np.random.Generator) -> list[Mode]:
    """Make `count` draws, and leave out those that fit far worse than their scores imply."""
    search, optimum, profiles = peak.search, peak.optimum, peak.profiles
    best, is_free = optimum.mode, optimum.errors > 0
    errors = optimum.errors[is_free]
    correlation = optimum.covariance[np.ix_(is_free, is_free)] / np.outer(errors, errors)
    values, vectors = np.linalg.eigh(correlation)
    apart = even_scores(len(errors), count, generator)
    scores = (vectors * np.sqrt(values.clip(0))) @ vectors.T @ apart
    drawn = np.tile(best.parameters, (count, 1))
    for at, own in zip(np.flatnonzero(is_free).tolist(), scores, strict=True):
        drawn[:, at] = profiles[at].values(own)
    # A normal likelihood loses half the squared scores. The rest allows for one that is not quite.
    worst = best.cost + (apart**2).sum(0) / 2 + 2 + math.sqrt(len(errors))
    modes = []
    for parameters, cost in zip(drawn, worst, strict=True):
        search.last = best
        if (mode := search.mode(parameters)) and mode.cost < cost:
            modes.append(mode)
    return modes
