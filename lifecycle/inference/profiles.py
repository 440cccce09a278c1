"""Intervals from the likelihood's own shape. An end that the data leave open stays open."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.special import ndtri

from lifecycle.inference.search import Optimum, Search
from lifecycle.plugin.fields import Array

_BETTER = 1e-3  # in log likelihood
_MOST_STEPS, _MOST_RESTARTS = 60, 5
_LONGEST_STEP = 2.0  # on a log or logit scale
_FAR = 1e4  # units of a parameter that has no bounds


@attrs.frozen
class Profile:
    """One parameter's limits, and the loss of log likelihood at the values that were tried."""

    limits: tuple[float, float]
    losses: dict[float, float]


class _BetterError(Exception):
    """A profile passed better parameters than the optimum's."""


def profiled(
    search: Search, interval: float, progress: Callable[[int, int], None]
) -> tuple[Optimum | None, list[Profile]]:
    """Find the optimum and each parameter's profile. A better point on one starts it all again."""
    start, score = search.start, float(ndtri(0.5 + interval / 2))
    for _ in range(_MOST_RESTARTS):
        optimum, profiles = search.optimum(start), []
        if optimum is None or not optimum.converged:
            return optimum, []
        try:
            for at, value in enumerate(optimum.mode.parameters):
                progress(at, len(start))
                losses = {float(value): 0.0}
                low, high = (_limit(search, optimum, at, side, score, losses) for side in (-1, 1))
                profiles.append(Profile((low, high), losses))
        except _BetterError as better:
            (start,) = better.args
        else:
            return optimum, profiles
    return optimum and attrs.evolve(optimum, converged=False), []


def _limit(
    search: Search, optimum: Optimum, at: int, side: int, score: float, losses: dict[float, float]
) -> float:
    """Walk out until the root of twice the loss, which is nearly a straight line, is `score`."""
    best, is_flat, is_bounded = optimum.mode, optimum.flat[at], search.bounded[at]
    centre, unit = best.parameters[at], search.units[at]
    if optimum.ridge[at] or (is_flat and side * (centre - search.start[at]) > 1):
        return side * math.inf
    others = (np.arange(len(best.parameters)) != at) & ~optimum.ridge
    follow, rest = _given(optimum, at)
    longest = _LONGEST_STEP if is_bounded else math.inf
    distance = min(score * optimum.errors[at] or unit, longest)
    inside, outside, is_walled, last_slope = 0.0, math.inf, False, 0.0
    search.last = near = best
    for _ in range(_MOST_STEPS):
        value = centre + side * distance
        start = near.parameters + follow * np.clip(value - near.parameters[at], -unit, unit)
        start[at] = value
        # A parameter at its limit has no gradient there, though this step may have freed it.
        freed = np.where(optimum.flat & others, search.start, start)
        tries = [start, freed] if (optimum.flat & others).any() else [start]
        found = [search.descend(each, others, 1e-3, rest[np.ix_(others, others)]) for each in tries]
        if not (mode := min(filter(None, found), key=lambda mode: mode.cost, default=None)):
            outside, is_walled, search.last = distance, True, near
            further = math.nan
        else:
            near, loss = mode, mode.cost - best.cost
            if loss < -_BETTER:
                raise _BetterError(mode.parameters)
            losses[value], root = max(loss, 0.0), math.sqrt(2 * max(loss, 0.0))
            slope = side * search.marginal.gradient(mode, search.data)[at]
            further = (score - root) * root / slope if slope > 0 and root > 0.01 else math.inf
            if abs(score - root) < 2e-3:
                return float(value + side * further * (abs(further) < 0.1 * distance))
            if root > score:
                outside, is_walled = distance, False
            else:
                inside = distance
                levels_off = (
                    is_bounded
                    and not is_flat
                    and distance > 3
                    and abs(slope) < min(1e-3, last_slope)
                )
                if outside == math.inf and (
                    levels_off or distance > (40 if is_bounded else _FAR * unit)
                ):
                    return side * math.inf
            last_slope = abs(slope)
        if outside == math.inf:
            distance += min(further, 2 * distance, longest)
        elif outside - inside < 1e-3 * outside:
            # Where the likelihood cannot be worked out, the data have not set the limit.
            return side * math.inf if is_walled else float(centre + side * outside)
        else:
            distance += (
                further
                if inside < distance + further < outside
                else (inside + outside) / 2 - distance
            )
    return side * math.inf


def _given(optimum: Optimum, at: int) -> tuple[Array, Array]:
    """Give how the other parameters follow this one, and their covariance when it is held."""
    covariance = optimum.covariance
    follow = covariance[at] / (covariance[at, at] or 1.0)
    rest = covariance - np.outer(follow, covariance[at])
    return follow, rest + np.diag(np.where(np.diag(rest) > 0, 1e-6 * np.diag(covariance), 1.0))
