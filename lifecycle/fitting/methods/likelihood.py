"""A case by maximum likelihood."""

import functools
import math

import numpy as np
from scipy.special import ndtri

from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Estimates, Progress
from lifecycle.fitting.recording.model import Case
from lifecycle.inference.joint import Joint
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.maximising.change_points import in_one_test
from lifecycle.inference.maximising.importance import Correction, ImportanceSampler
from lifecycle.inference.maximising.peaks import Peak, Survey
from lifecycle.inference.maximising.profile_draws import joint_draws
from lifecycle.inference.maximising.profiles import Profile
from lifecycle.inference.ranges import Support
from lifecycle.inference.symbols.scalars import behind, value_of
from lifecycle.plugin.fields import Array

_MOST_LOST = 0.25  # of the draws, before what is left is called rough
_MATTERS = 0.5  # an error in the log likelihood: 1 in AIC, where a lead of 2 is taken to decide
_SHIFT = 0.25  # of a standard error: an error in an estimate that matters
_PAIRS, _EXACT = 1000, 1e-6  # draws for the error, and a spread that only a normal density has
_POINTS = 41


class Likelihood:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case, joint: Joint) -> None:
        self.case, self.joint = case, joint
        self._score = float(ndtri(0.5 + case.model.fit.interval / 2))
        self.joint.keep_informed_parameters()
        symbols = [*self.joint.parameters, *self.joint.held]
        supports = {s: own for u in case.model.unknowns for s, own in u.supports.items()}
        self.supports = [supports[symbol] for symbol in symbols]
        places = {symbol: at for at, symbol in enumerate(symbols)}
        self.places = [
            next((places[s] for s in behind([v]) if s in places), None) for _, _, v in case.wanted
        ]

    @functools.cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.joint)

    @functools.cached_property
    def steady_marginal(self) -> Marginal:
        return Marginal(self.joint, steady=True)

    def solve(self, data: Array, seed: int, progress: Progress, *, whole: bool = True) -> Estimates:
        """Without `whole`, only the estimates and their intervals are worked out."""
        if not self.supports:
            return self._failure([])
        survey = self._survey(data, progress)
        survey.profile(self._score)
        if not survey.peaks:
            return self._failure([self._why_no_peak(survey)])
        best, *_ = peaks = survey.plausible()
        rows = [_row(peaks, at, support) for at, support in enumerate(self.supports)]
        statuses = [status for _, status in rows]
        failed = "not_identified" in statuses
        said = self._doubts(survey, peaks, statuses)
        correction, draws = Correction(0.0, 0.0), None
        if whole and not failed:
            correction = self._approximation(best, seed, statuses, said)
            draws, lost = joint_draws(peaks, np.random.default_rng(seed))
            said += [advice.far_from_normal(lost)] if lost > _MOST_LOST else []
        table = np.array([np.full(4, np.nan) if at is None else rows[at][0] for at in self.places])
        by_entry = ["no_data" if at is None else statuses[at] for at in self.places]
        curves = [_curve(*pair) for pair in zip(best.profiles, self.supports, strict=False)]
        curves += [_steps(survey, at, self.supports) for at in range(len(self.joint.held))]
        blank = np.full((2, _POINTS), np.nan)
        return Estimates(
            columns=dict(zip(("estimate", "se", "lower", "upper"), table.T, strict=True)),
            statuses=by_entry,
            overall={"log_likelihood": -best.cost, "aic": 2 * (best.cost + len(self.supports))},
            sentences=[*advice.on_statuses(self.case.named(by_entry)), *said],
            failed=failed,
            draws=draws,
            profiles=np.array([blank if at is None else curves[at] for at in self.places]),
            approximation={"correction": correction.size, "se": correction.standard_error}
            if draws is not None
            else {},
        )

    def _survey(self, data: Array, progress: Progress) -> Survey:
        """The starts owe nothing to the run's seed, so that the estimates do not either."""
        bounded, generator = [s.is_bounded for s in self.supports], np.random.default_rng(0)
        survey = Survey(self.marginal, data, bounded, generator, progress).explore()
        is_jagged = survey.unsettled and not survey.peaks and self.joint.states
        if not (survey.is_lost_in_spikes or is_jagged):
            return survey
        steady = Survey(self.steady_marginal, data, bounded, generator, progress).explore()
        return steady if steady.peaks or not survey.peaks else survey

    def _failure(self, said: list[str]) -> Estimates:
        statuses = ["no_data" if at is None else "no_convergence" for at in self.places]
        missing = np.full(len(statuses), np.nan)
        return Estimates(
            columns=dict.fromkeys(("estimate", "se", "lower", "upper"), missing),
            statuses=statuses,
            overall={"log_likelihood": math.nan, "aic": math.nan},
            sentences=[*said, *advice.on_statuses(self.case.named(statuses))],
            failed=True,
        )

    def _names(self, chosen: list[int]) -> list[str]:
        pairs = zip(self.case.wanted, self.places, strict=True)
        return list(dict.fromkeys(unknown.name for (unknown, *_), at in pairs if at in chosen))

    def _where(self, peak: Peak, chosen: list[int]) -> list[str]:
        values = [*peak.optimum.mode.parameters, *(each.middle for each in peak.stretches)]
        return [
            advice.value_of_name(
                self._names([at])[0], value_of(self.supports[at].bounded(values[at]))
            )
            for at in chosen
        ]

    def _why_no_peak(self, survey: Survey) -> str:
        if survey.unsettled is None:
            return advice.no_likelihood(survey.starts)
        moving = np.flatnonzero(survey.unsettled.optimum.moving).tolist()
        return advice.unsettled(survey.starts, self._where(survey.unsettled, moving))

    def _doubts(self, survey: Survey, peaks: list[Peak], statuses: list[str]) -> list[str]:
        """Say what other peaks there are, and mark the statuses that they bear on."""
        best, said = peaks[0], list[str]()
        rivals = [peak for peak in peaks[1:] if peak.stretches == best.stretches]
        if survey.unsettled and survey.is_outdone:
            rivals.append(survey.unsettled)
        for rival in rivals:
            values = rival.optimum.mode.parameters
            apart = [
                at
                for at, x in enumerate(values)
                if not best.limits[at][0] <= x <= best.limits[at][1]
            ]
            if rival is survey.unsettled:
                apart = apart or np.flatnonzero(rival.optimum.moving).tolist()
                said.append(advice.outdone(self._where(rival, apart), best.cost - rival.cost))
            elif apart and not said:
                said.append(advice.rival_peak(self._where(rival, apart), rival.cost - best.cost))
            _mark(statuses, apart, "several_peaks")
        if linked := set(in_one_test(self.joint)):
            places = [at for at, symbol in enumerate(self.joint.unknowns) if symbol in linked]
            said.append(advice.linked_steps(self._names(places)))
        if survey.marginal.is_steady:
            said.append(advice.STEADIED)
        if survey.hidden:
            said.append(advice.hidden_peak(self.case.name_of(self.joint, survey.hidden.state)))
        return said + ([advice.JUMPS] if self.joint.has_jumps else [])

    def _approximation(
        self, best: Peak, seed: int, statuses: list[str], said: list[str]
    ) -> Correction:
        """Measure Laplace's error. Where it changes across an interval, the estimate is off too."""
        if not self.joint.states:
            return Correction(0.0, 0.0)
        sampler, data = ImportanceSampler(best.search.marginal, seed), best.search.data
        allowed = 2 * self._score * _SHIFT  # a slope of the error moves the peak in proportion
        here, tilted = sampler.correction(best.optimum.mode, data, _PAIRS), []
        for at, profile in enumerate(best.profiles if here.standard_error > _EXACT else ()):
            lower, upper = (sampler.correction(mode, data, _PAIRS // 4) for mode in profile.ends)
            noise = math.hypot(lower.standard_error, upper.standard_error)
            if abs(upper.size - lower.size) > allowed + noise and statuses[at] == "ok":
                tilted.append(at)
        if best.search.marginal.is_steady:
            tilted = [at for at, status in enumerate(statuses) if status == "ok"]
        _mark(statuses, tilted, "approximate")
        if abs(here.size) > _MATTERS + here.standard_error:
            said.append(advice.laplace_error(*here))
        return here


def _mark(statuses: list[str], chosen: list[int], status: str) -> None:
    for at in chosen:
        if statuses[at] != "not_identified":
            statuses[at] = status


def _row(peaks: list[Peak], at: int, support: Support) -> tuple[list[float], str]:
    """The interval holds all that any peak gives."""
    best, optimum = peaks[0], peaks[0].optimum
    ends = [end for peak in peaks if peak.limits for end in peak.limits[at]]
    is_open = np.isinf([min(ends), max(ends)])
    free = [*optimum.mode.parameters, *(each.middle for each in best.stretches)][at]
    estimate, lower, upper = (value_of(support.bounded(x)) for x in (free, min(ends), max(ends)))
    is_held = at >= len(optimum.errors)
    if np.isinf(best.limits[at]).all() or (not is_held and optimum.ridge[at]):
        return [math.nan, math.nan, lower, upper], "not_identified"
    status = "no_upper_bound" if is_open[1] else "no_lower_bound" if is_open[0] else "ok"
    if is_held:
        return [estimate, math.nan, lower, upper], status
    if optimum.flat[at] and np.isinf(best.limits[at]).any():
        limit = lower if math.isinf(best.limits[at][0]) else upper
        return [limit, math.nan, lower, upper], "at_limit"
    error = optimum.errors[at] * math.exp(value_of(support.log_slope(estimate))) or math.nan
    return [estimate, error, lower, upper], status


def _curve(profile: Profile, support: Support) -> Array:
    from scipy.interpolate import PchipInterpolator

    tried, scores = np.array(sorted(profile.scores.items())).T
    grid = np.linspace(tried[0], tried[-1], _POINTS)
    losses = PchipInterpolator(tried, scores)(grid) ** 2 / 2 if len(tried) > 1 else 0 * grid
    return np.array([[value_of(support.bounded(x)) for x in grid], losses])


def _steps(survey: Survey, at: int, supports: list[Support]) -> Array:
    """Give the profile of a held parameter, over the stretches that are nearest to its best."""
    best, support = survey.peaks[0], supports[len(survey.peaks[0].profiles) + at]
    losses = {peak.stretches[at]: peak.cost - best.cost for peak in reversed(survey.peaks)}
    inner = [each for each in losses if math.isfinite(each.high - each.low)]
    inner.sort(key=lambda each: abs(each.middle - best.stretches[at].middle))
    shown = sorted(inner[: _POINTS // 2], key=lambda each: each.middle)
    points = [(value_of(support.bounded(x)), losses[s]) for s in shown for x in (s.low, s.high)]
    points += (points[-1:] or [(math.nan, math.nan)]) * (_POINTS - len(points))
    return np.array(points).T
