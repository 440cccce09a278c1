"""Choosing the sampler's coordinates by a short trial of each.

The choice rests on counts of work and never on the clock, so the seed alone decides it.
"""

import contextlib
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from lifecycle.inference.chains import coordinates, nuts
from lifecycle.inference.chains.coordinates import Centre
from lifecycle.inference.chains.rewriting import Rewritten, solved
from lifecycle.inference.chains.targets import Target
from lifecycle.inference.compiling.factors import TooDenseError
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.maximising.peaks import Survey
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress

_WARMUP, _DRAWS, _FEWEST_DRAWS, _DEPTH = 150, 400, 100, 7
_PILOTS = 2
_BOLD, _CAREFUL = 0.87, 0.98  # acceptance rates, after an easy trial and after any other
_EASY = 0.2  # effective draws for each draw
_SAMPLERS_WORK = 10  # for each unknown at each step, in the units of a program's work
_BEST_YIELD = 1 / 20  # effective draws for each step, which moving coordinates seldom beat
_MOST_WORK = 1e7  # at each step, past which a usual sample would take most of an hour
_FUNNEL = 2.0  # times the yield that fixed coordinates need, since a trial may miss a funnel
_DIVERGENCE = 0.002  # a share of diverging draws that counts as half the yield


@attrs.frozen
class Choice:
    """Coordinates to sample in, and how they did."""

    rewritten: Rewritten
    target: Target
    is_moving: bool = False
    merit: float = 0.0
    diverging: float = 0.0  # a share of the trial's draws
    is_easy: bool = False

    def suited(self, sampling: nuts.Sampling) -> nuts.Sampling:
        acceptance = _BOLD if self.is_easy else _CAREFUL
        return attrs.evolve(sampling, acceptance=acceptance, heeds_slopes=not self.is_easy)

    @property
    def work(self) -> int:
        return self.target.program.work + _SAMPLERS_WORK * self.target.size


@attrs.frozen
class Trial:
    """Tries coordinates for the posterior that a survey has explored."""

    survey: Survey
    sampling: nuts.Sampling
    progress: Progress

    def ranked(self) -> list[Choice]:
        """Give the coordinates that were tried, the best first."""
        choices = list[Choice]()
        for rewritten, marginal, centre in self._densities():
            if not self._has_found_the_centre:
                centre = self._piloted(marginal, centre)
            plain = Choice(rewritten, coordinates.fixed(marginal, centre, self.survey.data))
            if self._draws < _FEWEST_DRAWS:
                return [plain]
            choices.append(self._tried(plain))
            if len(centre.parameters) and len(centre.states):
                with contextlib.suppress(TooDenseError):
                    target = coordinates.moving(marginal, centre, self.survey.data)
                    dear = Choice(rewritten, target, is_moving=True)
                    may_win = _BEST_YIELD / dear.work > max(each.merit for each in choices)
                    if may_win and dear.work < _MOST_WORK:
                        choices.append(self._tried(dear))
            if any(each.merit and not each.diverging for each in choices):
                break
        if any(each.diverging for each in choices):  # then the others may only have been lucky
            choices = [attrs.evolve(each, is_easy=False) for each in choices]
        return sorted(choices, key=lambda each: -each.merit)

    @property
    def _draws(self) -> int:
        return min(_DRAWS, self.sampling.chains * self.sampling.draws // 4)

    @property
    def _has_found_the_centre(self) -> bool:
        return bool(self.survey.peaks) or not self.survey.marginal.joint.parameters

    def _densities(self) -> Iterator[tuple[Rewritten, Marginal, Centre]]:
        survey, marginal = self.survey, self.survey.marginal
        joint, best = marginal.joint, next(iter(survey.peaks), survey.unsettled or survey.spike)
        if best is None:
            start = np.array([joint.start_of(symbol) for symbol in joint.parameters])
            yield (
                Rewritten(joint),
                marginal,
                Centre(start, 0.01 * np.eye(len(start)), marginal.start),
            )
            return
        mode, errors = best.optimum.mode, best.optimum.errors
        covariance = best.optimum.covariance + np.diag(np.where(errors > 0, 1e-6 * errors**2, 0.01))
        values, here = marginal.values_at(mode), marginal.expanded(mode)
        spreads = dict(zip(joint.states, here.spreads(50, np.random.default_rng(0)), strict=True))
        if (sharp := solved(joint, values, spreads)).new:
            values = sharp.forwards(values)
            states = np.array([values[state] for state in sharp.joint.states])
            yield sharp, Marginal(sharp.joint), Centre(mode.parameters, covariance, states)
        yield Rewritten(joint), marginal, Centre(mode.parameters, covariance, mode.states)

    def _run(self, target: Target) -> nuts.Chain | None:
        draws = max(self._draws, _FEWEST_DRAWS)
        short = nuts.Sampling(
            1, _WARMUP, draws, self.sampling.seed, _BOLD, heeds_slopes=True, depth=_DEPTH
        )
        try:
            return nuts.run_chain(target, short, lambda *_: self.progress(0, 0))
        except nuts.SamplerError:
            return None

    def _piloted(self, marginal: Marginal, centre: Centre) -> Centre:
        """Where the Laplace approximation has no peak, take the centre from short chains."""
        count = len(centre.parameters)
        for _ in range(_PILOTS):
            if chain := self._run(coordinates.fixed(marginal, centre, self.survey.data)):
                parameters, states = np.split(chain.unknowns.mean(0), [count])
                seen = np.atleast_2d(np.cov(chain.unknowns[:, :count].T))
                centre = Centre(parameters, _shrunk(seen, len(chain.unknowns)), states)
        return centre

    def _tried(self, choice: Choice) -> Choice:
        if (chain := self._run(choice.target)) is None:
            return choice
        count = len(choice.rewritten.joint.parameters) or choice.target.size
        effective = _least_effective(chain.unknowns[:, :count])
        diverging = float(chain.diverging.mean())
        merit = effective / (chain.steps * choice.work) / (1 + diverging / _DIVERGENCE)
        is_easy = effective > _EASY * len(chain.unknowns)
        return attrs.evolve(
            choice,
            merit=merit / (1 if choice.is_moving else _FUNNEL),
            diverging=diverging,
            is_easy=is_easy,
        )


def _shrunk(covariance: Array, draws: int) -> Array:
    """Weaken the correlations as far as there are too few draws to know them."""
    doubt = len(covariance) / (len(covariance) + draws)
    return np.asarray((1 - doubt) * covariance + np.diag(doubt * np.diag(covariance) + 1e-8))


def _least_effective(draws: Array) -> float:
    halves: Sequence[Array] = np.split(draws[: len(draws) // 2 * 2], 2)
    return float(np.nan_to_num(nuts.effective_sizes(np.stack(halves))).min())
