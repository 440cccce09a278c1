"""The growth of a linear life cycle: x[t] = the sum over lags k of kernel[:, :, k] @ x[t - k]."""

from collections.abc import Sequence

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen
class Line:
    """States that all descend from one another, and so grow at one rate."""

    states: np.ndarray
    rate: float  # missing if the line has no steady growth
    structure: lc.Array
    weights: lc.Array
    """What a gain in each state adds to the log of the rate, per unit of `structure`."""


def lines_of(kernel: lc.Array, guess: lc.Array) -> tuple[list[Line], np.ndarray]:
    """Give the lines, and for each state the fastest line that feeds it."""
    from scipy.sparse.csgraph import connected_components

    feeds = (kernel != 0).any(-1)
    count, component = connected_components(feeds, connection="strong")
    members = [np.flatnonzero(component == line) for line in range(count)]
    lines = [_line(at, kernel[np.ix_(at, at)], guess[at[0]]) for at in members]
    order = np.argsort([line.rate for line in lines])
    rank = np.argsort(order)[component]
    while ((fed := np.maximum(rank, (feeds * rank).max(1))) != rank).any():
        rank = fed
    return lines, order[rank]


def stable_structure(kernel: lc.Array, lines: Sequence[Line], leading: np.ndarray) -> lc.Array:
    """Give each line its own structure, and the states that it leads what it feeds them."""
    structure = np.ones(len(leading))
    for number in np.unique(leading):
        line = lines[number]
        structure[line.states] = line.structure
        led = np.setdiff1d(np.flatnonzero(leading == number), line.states)
        if led.size and line.rate > 0:
            gain = kernel[led] @ line.rate ** -np.arange(kernel.shape[-1])
            fed = gain[:, line.states] @ line.structure
            # A state that grows as fast by itself has no share to settle at.
            structure[led] = np.linalg.lstsq(np.eye(led.size) - gain[:, led], fed, rcond=1e-9)[0]
    return np.where(np.abs(structure) > 0, np.clip(np.abs(structure), 1e-9, 1e9), 1.0)


def tiers_of(kernel: lc.Array, lines: Sequence[Line], leading: np.ndarray) -> np.ndarray:
    """Give each state a tier above that of every slower line that feeds its own."""
    feeds, tiers = (kernel != 0).any(-1), np.zeros(len(leading), int)
    for number in sorted(np.unique(leading), key=lambda number: lines[number].rate):
        is_led = leading == number
        tiers[is_led] = tiers[feeds[is_led].any(0) & ~is_led].max(initial=-1) + 1
    return tiers


def _line(states: np.ndarray, kernel: lc.Array, guess: float) -> Line:
    lags = np.flatnonzero(kernel.any((0, 1)))
    if not lags.any():
        return Line(states, 0.0, np.ones(len(states)), np.zeros(len(states)))
    signed = (kernel < 0).any()
    log_rate = np.log(_dominant_root(kernel[..., : lags[-1] + 1]) if signed else guess)
    for _ in range(60):  # Newton's method on the Euler-Lotka equation, which is convex in logs
        if not np.isfinite(log_rate):
            break
        discounted = kernel[..., lags] * np.exp(-log_rate * lags)
        total, left, right = _eigenvectors(discounted.sum(-1), nearest_one=bool(signed))
        generation = left @ (discounted @ lags) @ right
        log_rate += (step := 0.0 if signed else np.log(total) * total / generation)
        if abs(step) < 1e-12:
            return Line(states, float(np.exp(log_rate)), right, left / generation)
    return Line(states, np.nan, np.ones(len(states)), np.zeros(len(states)))


def _eigenvectors(matrix: lc.Array, *, nearest_one: bool) -> tuple[float, lc.Array, lc.Array]:
    from scipy.linalg import eig

    values, left, right = eig(matrix, left=True)
    at = np.abs(values - 1).argmin() if nearest_one else values.real.argmax()
    left, right = left[:, at].real, right[:, at].real
    right = right / right[np.abs(right).argmax()]
    return values[at].real, left / (left @ right), right


def _dominant_root(kernel: lc.Array) -> float:
    """With negative terms the fastest solution may oscillate, and is then no growth."""
    size, _, lags = kernel.shape
    companion = np.eye(size * (lags - 1), k=-size)
    earlier = np.concatenate(list(np.moveaxis(kernel[..., 1:], -1, 0)), axis=1)
    companion[:size] = np.linalg.solve(np.eye(size) - kernel[..., 0], earlier)
    roots = np.linalg.eigvals(companion)
    root = roots[roots.real.argmax()]
    return float(root.real) if root.real >= np.abs(roots).max() * (1 - 1e-9) else np.nan
