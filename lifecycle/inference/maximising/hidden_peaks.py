"""Whether the hidden states have another peak than the one that Newton's method found."""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.starts import simulated
from lifecycle.plugin.fields import Array

_MOST_SPLICES = 4
_APART = 3.0  # standard deviations


@attrs.frozen
class HiddenPeak:
    """Another mode at the same parameters."""

    mode: Mode
    state: int  # the one that differs most, by its place in the joint density


def best_other_peak(
    marginal: Marginal, mode: Mode, count: int, generator: np.random.Generator
) -> HiddenPeak | None:
    joint = marginal.joint
    if not joint.states:
        return None
    parameters = dict(zip(joint.parameters, mode.parameters, strict=True))
    starts = simulated(joint, joint.states, parameters, count, generator)
    spreads, found = marginal.expanded(mode).spreads(30, generator), list[HiddenPeak]()
    for start in starts.T:
        other = marginal.mode(mode.parameters, mode.data, start=start)
        for each in _with_parts(marginal, mode, other, spreads) if other else ():
            distances = np.abs(each.states - mode.states) / spreads
            if distances.max() > _APART:
                found.append(HiddenPeak(each, int(distances.argmax())))
    return min(found, key=lambda peak: peak.mode.cost, default=None)


def _with_parts(marginal: Marginal, mode: Mode, other: Mode, spreads: Array) -> Iterator[Mode]:
    """A start from afar may change many years at once, of which one alone would cost little."""
    yield other
    differing = np.flatnonzero(np.abs(other.states - mode.states) > _APART * spreads)
    if len(differing) < 2:
        return
    rows, columns, _ = marginal.compiled.hessian
    links = csr_matrix((np.ones(len(rows)), (rows, columns)))[differing][:, differing]
    count, groups = connected_components(links, directed=False)
    spliced = [mode.states.copy() for _ in range(count if count > 1 else 0)]
    for group, states in enumerate(spliced):
        states[differing[groups == group]] = other.states[differing[groups == group]]
    spliced.sort(key=lambda states: marginal.compiled.cost(mode.parameters, states, mode.data))
    for states in spliced[:_MOST_SPLICES]:
        if found := marginal.mode(mode.parameters, mode.data, start=states):
            yield found
