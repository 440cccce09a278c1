"""The peaks of a likelihood, from several starts, and the intervals that they make together."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.maximising.change_points import Stretch, stretches_of
from lifecycle.inference.maximising.hidden_peaks import HiddenPeak, best_other_peak
from lifecycle.inference.maximising.profiles import BETTER, BetterError, Profile, Profiling
from lifecycle.inference.maximising.search import MANY_PARAMETERS, Optimum, Search
from lifecycle.inference.starts import scattered, simulated
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress, Workers

PLAUSIBLE = 3.0  # a loss of log likelihood: a peak this much lower is a twentieth as likely
_SPIKE_HEIGHT, _LEVEL = 8.0, 0.01
_STARTS, _STARTS_AFTER_FAILURE, _HIDDEN_STARTS, _MOST_RESTARTS = 4, 12, 8, 5
# Past this size a search takes so long that it is made again only if it fails, and then twice.
_MANY_STATES = 600
# Steps along an axis. With no hidden states a likelihood costs little, so there are many.
_COARSE, _FINE = (0.5, 1.0, 1.5, 2.0, 3.0), 400


@attrs.define
class Peak:
    """An optimum, with the parameters that act in steps each held on one stretch."""

    search: Search
    optimum: Optimum
    stretches: tuple[Stretch, ...] = ()
    profiles: Sequence[Profile] = ()
    limits: Sequence[Sequence[float]] = ()  # empty if all of it lies outside the interval
    is_profiled: bool = False

    @property
    def cost(self) -> float:
        return self.optimum.mode.cost

    def holds(self, mode: Mode) -> bool:
        """Say whether a search that has come this far would only end here again."""
        best = self.optimum
        is_known = best.errors > 0
        gaps = np.abs(mode.parameters - best.mode.parameters)
        is_near = (gaps[is_known] < 0.5 * best.errors[is_known]).all()
        return bool(is_near and -BETTER < mode.cost - self.cost < 0.1)


@attrs.define
class Survey:
    """All that is found of one likelihood. `bounded` covers its parameters, and then those held."""

    marginal: Marginal
    data: Array
    bounded: Sequence[bool]
    generator: np.random.Generator
    progress: Progress
    peaks: list[Peak] = attrs.Factory(list)  # that converged, the best first
    unsettled: Peak | None = None  # the best search that did not
    spike: Peak | None = None  # the best search that ended on one
    hidden: HiddenPeak | None = None  # a rival to the best peak's states
    starts: int = 0
    seeks_rivals: bool = True  # to a peak that the first search finds without trouble

    def explore(self) -> Self:
        """Search from the stated start, and then from wherever else a better peak might be."""
        joint = self.marginal.joint
        held = tuple(Stretch(x, x, x) for x in map(joint.start_of, joint.held))
        first = self._climb(held, None)
        if joint.held:
            held = self._scan(first or self._first_from_afar(held))
        self._climb_from_afar(held)
        self._climb_from_dips()
        for _ in range(_MOST_RESTARTS):
            if not self._leave_a_lesser_hidden_peak():
                break
        return self

    def resume(self, near: Mapping[Scalar, float]) -> Self:
        """Climb from the peak of nearly the same data, and explore only if that finds none.

        Where the likelihood is level, a search stays where it began. So that this tells nothing
        of the other data, it is then made again from the stated start.
        """
        joint = self.marginal.joint
        start, states = (
            np.array([near.get(symbol, joint.start_of(symbol)) for symbol in symbols])
            for symbols in (joint.parameters, joint.states)
        )
        if joint.held or not self._climb((), start, None, states) or not self.peaks:
            return self.explore()
        if self.peaks[0].optimum.is_vague:
            first, self.peaks = self.peaks[0], []
            self._climb((), None)
            if not self.peaks or first.cost < self.peaks[0].cost - _LEVEL:
                self.peaks.insert(0, first)
        return self

    def or_steadied(self, survey_steadily: Callable[[], "Survey"]) -> "Survey":
        """Survey again where the Laplace approximation is too jagged to have a peak of its own."""
        is_jagged = self.unsettled and not self.peaks and self.marginal.joint.states
        if not (self.is_lost_in_spikes or is_jagged):
            return self
        steady = survey_steadily()
        return steady if steady.peaks or not self.peaks else self

    @property
    def is_outdone(self) -> bool:
        """Whether a search that never settled passed better values than the best peak's."""
        return bool(self.unsettled and self.peaks and self.unsettled.cost < self.peaks[0].cost - 1)

    @property
    def is_lost_in_spikes(self) -> bool:
        """Whether no peak comes near a spike, whose own height is worth only a few units."""
        least = min((peak.cost for peak in self.peaks), default=math.inf)
        return bool(self.spike and self.spike.cost < least - _SPIKE_HEIGHT)

    @property
    def _is_brief(self) -> bool:
        """Whether one peak is enough, as it must be in a large model."""
        joint = self.marginal.joint
        is_large = len(joint.parameters) > MANY_PARAMETERS or len(joint.states) > _MANY_STATES
        return is_large or not self.seeks_rivals

    def _climb(
        self,
        stretches: tuple[Stretch, ...],
        start: Array | None,
        near: Mode | None = None,
        states: Array | None = None,
    ) -> Peak | None:
        data = np.append(self.data, [stretch.middle for stretch in stretches])
        search = Search(
            self.marginal, data, self.bounded[: len(self.marginal.joint.parameters)], self.progress
        )
        search.last, search.first_states = near, states
        known = [peak for peak in self.peaks if peak.stretches == stretches]
        self.starts += 1
        optimum = search.optimum(
            search.start if start is None else start, lambda m: any(p.holds(m) for p in known)
        )
        if optimum is None:
            return None
        peak = Peak(search, optimum, stretches)
        if optimum.converged:
            others = [
                p for p in self.peaks if p.stretches != stretches or not peak.holds(p.optimum.mode)
            ]
            self.peaks = sorted([*others, peak], key=lambda each: each.cost)
        elif search.is_on_a_spike(optimum.mode, np.ones(len(search.start), bool)):
            self.spike = min(self.spike or peak, peak, key=lambda each: each.cost)
        elif not self.unsettled or peak.cost < self.unsettled.cost:
            self.unsettled = peak
        return peak

    def _far_starts(self) -> Iterator[tuple[Array, Array]]:
        joint, count = self.marginal.joint, _STARTS_AFTER_FAILURE
        if any(symbol in joint.origins for symbol in joint.parameters):  # which have priors
            starts = simulated(joint, joint.parameters, {}, count, self.generator)
        else:
            centre = np.array([joint.start_of(symbol) for symbol in joint.parameters])
            starts = scattered(centre, self.bounded[: len(centre)], count, self.generator)
        parameters = dict(zip(joint.parameters, starts, strict=True))
        states = simulated(joint, joint.states, parameters, count, self.generator)
        return zip(starts.T, states.T, strict=True)

    def _first_from_afar(self, held: tuple[Stretch, ...]) -> Peak | None:
        climbs = (self._climb(held, start, None, states) for start, states in self._far_starts())
        return next(filter(None, climbs), None)

    def _climb_from_afar(self, held: tuple[Stretch, ...]) -> None:
        is_brief = self._is_brief
        least, most = (0, 2) if is_brief else (_STARTS, _STARTS_AFTER_FAILURE)
        for tried, (start, states) in enumerate(self._far_starts()):
            rivals = [peak for peak in self.plausible() if peak.stretches == held]
            is_plain = len(rivals) == 1 and not (self.spike or self.unsettled)
            if tried >= (least if is_plain or (is_brief and self.peaks) else most):
                break
            # The best states so far are the quicker start, and fresh ones may find another peak.
            near = self.peaks[0].optimum.mode if self.peaks and (is_plain or tried % 2) else None
            self._climb(held, start, near, states)

    def _climb_from_dips(self) -> None:
        scanned = math.inf
        for _ in range(0 if self._is_brief else _MOST_RESTARTS):
            best = self.spike if self.is_lost_in_spikes else next(iter(self.peaks), None)
            if best is None or best.cost > scanned - BETTER:
                return
            scanned = best.cost
            for dip in _dips_along_axes(best.search, best.optimum.mode)[:_STARTS]:
                self._climb(best.stretches, dip.parameters, dip)

    def _scan(self, best: Peak | None) -> tuple[Stretch, ...]:
        """Try each stretch of each held parameter, and again for as long as the best moves."""
        joint, tried = self.marginal.joint, set[tuple[Stretch, ...]]()
        if best is None:
            return tuple(Stretch(x, x, x) for x in map(joint.start_of, joint.held))
        free, start = len(joint.parameters), best
        self.peaks, self.unsettled, self.spike = [], None, None
        for _ in range(_MOST_RESTARTS):
            count = len(tried)
            for at in range(len(joint.held)):
                mode = best.optimum.mode
                values = self.marginal.values_at(mode)
                choices = [
                    stretches_of(joint, symbol, values, is_bounded=bounded)
                    for symbol, bounded in zip(joint.held, self.bounded[free:], strict=True)
                ]
                here = [
                    next(each for each in stretches if each.low <= values[symbol] <= each.high)
                    for stretches, symbol in zip(choices, joint.held, strict=True)
                ]
                for held in ((*here[:at], each, *here[at + 1 :]) for each in choices[at]):
                    if held not in tried:
                        tried.add(held)
                        self._climb(held, None, mode)
                best = self.peaks[0] if self.peaks else start
            if len(tried) == count or not joint.held[1:]:
                break
        return best.stretches

    def _leave_a_lesser_hidden_peak(self) -> bool:
        if not self.peaks:
            return False
        best = self.peaks[0]
        mode, count = best.optimum.mode, 2 if self._is_brief else _HIDDEN_STARTS
        other = best_other_peak(self.marginal, mode, count, self.generator)
        self.hidden = other if other and other.mode.cost < mode.cost + PLAUSIBLE else None
        if other is None or other.mode.cost > mode.cost - BETTER:
            return False
        self._climb(best.stretches, mode.parameters, other.mode)
        return self.peaks[0] is not best

    def profile(self, wanted: Profiling, workers: Workers) -> None:
        """Give each plausible peak its profiles. A better point on one is climbed from."""
        for _ in range(_MOST_RESTARTS):
            for peak in self.plausible():
                better = self._profile(peak, wanted, workers)
                if better and self._moves_on(peak, better):
                    break
            else:
                break
        for peak in (each for each in self.plausible() if not each.is_profiled):
            self._profile(peak, attrs.evolve(wanted, may_restart=False), workers)

    def _moves_on(self, peak: Peak, better: Mode) -> bool:
        """Climb from a point that beats a peak, and forget the peak if that leads to another."""
        self._climb(peak.stretches, better.parameters, better)
        alike = (each for each in self.peaks if each.stretches == peak.stretches)
        if not any(each.cost < min(better.cost + BETTER, peak.cost) for each in alike):
            return False
        self.peaks = [each for each in self.peaks if each is not peak]
        return True

    def _profile(self, peak: Peak, wanted: Profiling, workers: Workers) -> Mode | None:
        left, peak.is_profiled = wanted.score**2 - 2 * (peak.cost - self.peaks[0].cost), False
        own = attrs.evolve(wanted, score=math.sqrt(max(left, 0)))
        task = functools.partial(own.profile, peak.search, peak.optimum)
        try:
            peak.profiles = workers.each(task, range(len(peak.search.start)), self.progress)
        except BetterError as error:
            return error.mode
        limits = [profile.limits for profile in peak.profiles]
        held = [(stretch.low, stretch.high) for stretch in peak.stretches]
        peak.limits = [*limits, *held] if left > 0 else ()
        peak.is_profiled = True
        return None

    def plausible(self) -> list[Peak]:
        """Give the best peak and its rivals. One on the same ridge or shelf is not another."""
        kept: list[Peak] = []
        for peak in self.peaks:
            if peak.cost > self.peaks[0].cost + PLAUSIBLE:
                break
            alike = [each for each in kept if each.stretches == peak.stretches]
            is_level = alike and alike[0].optimum.is_vague and peak.cost < alike[0].cost + _LEVEL
            if not (
                is_level or (alike and peak.optimum.is_vague and not _is_parted(alike[0], peak))
            ):
                kept.append(peak)
        return kept


def _dips_along_axes(search: Search, best: Mode) -> list[Mode]:
    """Move each parameter alone, far both ways, and give the points that beat their neighbours."""
    count = max(_FINE // max(len(best.parameters), 1), 20)
    steps = _COARSE if search.marginal.joint.states else 6 * np.linspace(0, 1, count)[1:] ** 2
    dips: list[Mode] = []
    for at, here in enumerate(best.parameters):
        size = 1.0 if search.bounded[at] else max(abs(here), abs(search.start[at]), 1.0)
        for sign in (-1, 1):
            modes: list[Mode] = [best]
            for step in steps:
                moved = best.parameters.copy()
                moved[at] += sign * size * step
                search.progress(0, 0)
                if (mode := search.marginal.mode(moved, search.data, modes[-1])) is None:
                    break
                modes.append(mode)
            costs = np.array([*(mode.cost for mode in modes), np.inf])
            is_dip = (costs[1:-1] < costs[:-2] - 1e-6) & (costs[1:-1] <= costs[2:])
            dips += itertools.compress(modes[1:], is_dip)
    return sorted(dips, key=lambda mode: mode.cost)


def _is_parted(best: Peak, other: Peak) -> bool:
    """Say whether the likelihood falls before it rises, on the way in from a peak at a limit."""
    vague = np.flatnonzero(other.optimum.flat & ~best.optimum.flat)
    if not vague.size:
        return False
    search, at = other.search, int(vague[0])
    start, others = other.optimum.mode.parameters.copy(), np.arange(len(search.start)) != at
    way = np.sign(start[at] - best.optimum.mode.parameters[at]) * best.optimum.errors[at]
    for distance in (4.0, 2.0, 1.0):
        start[at] = best.optimum.mode.parameters[at] + distance * way
        search.last = other.optimum.mode
        if (mode := search.descend(start, others, 1e-3)) and mode.cost > other.cost + 0.5:
            return True
    return False
