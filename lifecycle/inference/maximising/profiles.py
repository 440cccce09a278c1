"""Intervals from the likelihood's own shape. An end that the data leave open stays open."""

import contextlib
import copy
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from lifecycle.inference.laplace import Mode
from lifecycle.inference.maximising.search import Mask, Optimum, Search
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress

BETTER = 1e-3  # in log likelihood
_MOST_STEPS = 60
_LONGEST_STEP = 2.0  # on a log or logit scale
_FAR = 1e4  # units of a parameter that has no bounds
_LEVEL = 0.01  # a score so small that the profile has not begun to fall
_FARTHEST = 10.0  # a score that no draw passes
_KNOTS = (0.8, 1.6, 2.4, 3.2)  # scores between which a cubic follows a profile closely


class BetterError(Exception):
    """A profile passed better parameters than the optimum's."""

    def __init__(self, mode: Mode) -> None:
        super().__init__(mode)
        self.mode = mode


@attrs.frozen
class _Point:
    distance: float  # from the estimate
    score: float  # the root of twice the loss of log likelihood: nearly a straight line
    slope: float  # of the loss
    mode: Mode

    @property
    def pace(self) -> float:
        """The distance for each unit of score."""
        return self.score / self.slope if self.slope > 0 and self.score > _LEVEL else math.inf


class _Side:
    """One parameter's profile, walked one way from its estimate."""

    def __init__(
        self, search: Search, optimum: Optimum, at: int, sign: int, *, may_restart: bool
    ) -> None:
        self.search, self.optimum, self.at, self.sign = search, optimum, at, sign
        self.centre = float(optimum.mode.parameters[at])
        self.points = [_Point(0.0, 0.0, 0.0, optimum.mode)]
        self.may_restart = may_restart
        self.is_open = bool(
            optimum.ridge[at] or (optimum.flat[at] and sign * (self.centre - search.start[at]) > 1)
        )

    def _point(self, distance: float, near: _Point) -> _Point | None:
        """Find the best of the other parameters, going on from a point nearer the estimate."""
        search, optimum, at = self.search, self.optimum, self.at
        others = (np.arange(len(search.start)) != at) & ~optimum.ridge
        follow, rest = _given(optimum, at)
        if earlier := [p for p in self.points if p.distance < 0.9 * near.distance]:
            way = near.mode.parameters - earlier[-1].mode.parameters
            follow = way / way[at]
        held = near.mode.parameters.copy()
        held[at] = self.centre + self.sign * distance

        def cost(parameters: Array) -> float:
            search.last = near.mode
            return mode.cost if (mode := search.mode(parameters)) else math.inf

        led = near.mode.parameters + follow * self.sign * (distance - near.distance)
        starts = [min(np.where(others, led, held), held, key=cost)]
        if (optimum.flat & others).any():  # with no gradient there, though this step may free it
            starts.append(np.where(optimum.flat & others, search.start, starts[0]))
        found = [
            self._descend(start, others, rest[np.ix_(others, others)], near) for start in starts
        ]
        if not (mode := min(filter(None, found), key=lambda mode: mode.cost, default=None)):
            return None
        if (loss := mode.cost - optimum.mode.cost) < -BETTER and self.may_restart:
            raise BetterError(mode)
        slope = self.sign * search.marginal.gradient(mode)[at]
        return _Point(distance, math.sqrt(2 * max(loss, 0.0)), float(slope), mode)

    def _descend(self, start: Array, others: Mask, covariance: Array, near: _Point) -> Mode | None:
        """A search that slides into a spike has found nothing, and its start stands for it."""
        search = self.search
        search.last = near.mode
        found = search.descend(start, others, 1e-3, covariance)
        if found and search.is_on_a_spike(found, others):
            search.last = near.mode
            return search.mode(start)
        return found

    def _keep(self, point: _Point) -> None:
        self.points = sorted([*self.points, point], key=lambda each: each.distance)

    def _levels_off(self, before: _Point, point: _Point) -> bool:
        if not self.search.bounded[self.at]:
            return bool(point.distance > _FAR * self.search.units[self.at])
        is_level = abs(point.slope) < min(1e-3, abs(before.slope)) and point.distance > 3
        return point.distance > 40 or (is_level and not self.optimum.flat[self.at])

    def reach(self, score: float, tolerance: float) -> float:
        """Give the distance at which the profile falls to this score, if it does."""
        longest = _LONGEST_STEP if self.search.bounded[self.at] else math.inf
        if any(abs(point.score - score) < tolerance for point in self.points):
            return min(self.points, key=lambda point: abs(point.score - score)).distance
        outside = next((p.distance for p in self.points if p.score > score), math.inf)
        last = inside = [point for point in self.points if point.distance < outside][-1]
        first = score * self.optimum.errors[self.at] or self.search.units[self.at]
        if self.is_open and outside == math.inf:
            return math.inf
        for _ in range(_MOST_STEPS):
            further = (score - last.score) * last.pace if last.distance else first
            distance = last.distance + min(further, 2 * last.distance or first, longest)
            # A gap that has closed with no crossing may be a search that went astray.
            is_retry = outside - inside.distance < 1e-3 * inside.distance
            if is_retry:
                distance, outside = outside, math.inf
                self.points = [point for point in self.points if point.distance < distance]
            elif not inside.distance < distance < outside:
                distance = (inside.distance + outside) / 2
            if (point := self._point(distance, inside)) is None:
                if is_retry:
                    break  # where the likelihood cannot be worked out, the data set no limit
                outside = distance
                continue
            self._keep(last := point)
            if abs(score - point.score) < tolerance:
                further = (score - point.score) * point.pace
                return distance + (further if abs(further) < 0.1 * distance else 0.0)
            if point.score > score:
                if is_retry:
                    return distance
                outside = distance
            elif outside == math.inf and self._levels_off(inside, point):
                break
            else:
                inside = point
        self.is_open = True
        return math.inf

    def course(self) -> Array:
        """Give the scores, distances and paces through which a cubic follows this side."""
        self.may_restart = True
        with contextlib.suppress(BetterError):  # another peak, beyond the interval
            for knot in _KNOTS:
                self.reach(knot, 0.3)
        rising = self.points[:1]
        for point in self.points:
            if point.score > rising[-1].score + _LEVEL:
                rising.append(point)
        knots, distances, paces = np.array([(p.score, p.distance, p.pace) for p in rising]).T
        paces[0] = self.optimum.errors[self.at]
        steepest = 3 * np.diff(distances) / np.diff(knots)  # so that the cubic never turns back
        paces = np.min([paces, [*steepest, math.inf], [math.inf, *steepest]], axis=0)
        return np.array([knots, distances, paces])


@attrs.frozen
class Profile:
    """How the likelihood falls as one parameter moves, while the others do their best."""

    centre: float
    limits: Sequence[float]
    scores: Mapping[float, float]  # the signed root of twice the loss, at the values tried
    ends: Sequence[Mode]  # nearest to the limits, if it was walked
    courses: Sequence[Array]  # of each side, if there are to be draws

    def values(self, scores: Array) -> Array:
        """Give the value at each signed score. One that is never reached takes the far end."""
        from scipy.interpolate import CubicHermiteSpline

        found = np.full(len(scores), self.centre)
        for sign, course in zip((-1, 1), self.courses, strict=True):
            if course.shape[1] > 1:
                found += sign * CubicHermiteSpline(*course)((sign * scores).clip(0, course[0, -1]))
        return found


@attrs.frozen(kw_only=True)
class Profiling:
    """What is wanted of a peak's profiles."""

    score: float  # at the limits
    walks: bool  # or takes the likelihood to be normal, wherever it has a standard error
    for_draws: bool
    may_restart: bool = True

    def profile(self, search: Search, optimum: Optimum, at: int, progress: Progress) -> Profile:
        centre, error = float(optimum.mode.parameters[at]), float(optimum.errors[at])
        if error and not self.walks:
            limits = [centre - self.score * error, centre + self.score * error]
            line = np.array([[0, _FARTHEST], [0, _FARTHEST * error], [error, error]])
            return Profile(centre, limits, {}, (), [line, line])
        own = copy.copy(search)  # since profiles may be walked side by side
        own.progress, limits, scores, ends, courses = progress, [], {centre: 0.0}, [], []
        with np.errstate(all="ignore"):
            for sign in (-1, 1):
                side = _Side(own, optimum, at, sign, may_restart=self.may_restart)
                limits.append(centre + sign * side.reach(self.score, 2e-3))
                scores |= {centre + sign * p.distance: sign * p.score for p in side.points}
                ends.append(min(side.points, key=lambda p: abs(p.score - self.score)).mode)
                courses += [side.course()] if self.for_draws else []
        return Profile(centre, limits, scores, ends, courses)


def _given(optimum: Optimum, at: int) -> tuple[Array, Array]:
    """Give how the other parameters follow this one, and their covariance when it is held."""
    covariance = optimum.covariance
    follow = covariance[at] / (covariance[at, at] or 1.0)
    rest = covariance - np.outer(follow, covariance[at])
    return follow, rest + np.diag(np.where(np.diag(rest) > 0, 1e-6 * np.diag(covariance), 1.0))
