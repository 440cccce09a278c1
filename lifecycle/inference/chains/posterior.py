"""Draws from a joint density, and whether they can be trusted."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt

from lifecycle.inference.chains import nuts
from lifecycle.inference.chains.rewriting import Rewritten, in_parts, in_totals
from lifecycle.inference.chains.summing_out import SummedOut, summed_out
from lifecycle.inference.chains.trial import Choice, Trial
from lifecycle.inference.convergence import DIVERGING
from lifecycle.inference.density import JointDensity
from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.maximising.peaks import Survey
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress, Workers

_SHORTEST_STEPS = 0.99  # an acceptance rate


@attrs.frozen
class Sample:
    """Unknowns go by their places in the joint density."""

    unknowns: Array  # by chain, draw and unknown
    diverging: npt.NDArray[np.bool_]
    missed: Sequence[int] = ()  # which no chain took to their values at another peak
    hidden_peak: int | None = None  # likewise, for another peak of the states alone


@attrs.define(slots=False)
class Sampler:
    """Samples one density, given its own data or others with the same gaps."""

    joint: JointDensity

    @functools.cached_property
    def summed(self) -> SummedOut:
        return summed_out(self.joint)

    @functools.cached_property
    def rewritings(self) -> list[Rewritten]:
        parts = in_parts(self.summed.smooth)
        return [parts, in_totals(parts.joint)]

    @functools.cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.rewritings[-1].joint)

    def sample(
        self, data: Array, sampling: nuts.Sampling, workers: Workers, progress: Progress
    ) -> Sample:
        """Sample about the best peak, and say if there is another that no chain came to."""
        given, shape = (
            dict(zip(self.joint.data, data, strict=True)),
            (sampling.chains, sampling.draws),
        )
        if not self.summed.smooth.unknowns:
            return self._completed(given, np.zeros(shape, bool), sampling.seed)
        unbounded = [False] * len(self.summed.smooth.parameters)
        survey = Survey(
            self.marginal, data, unbounded, np.random.default_rng(0), progress
        ).explore()
        choices = Trial(survey, sampling, progress).ranked()

        def run(choice: Choice, own: nuts.Sampling) -> Sample:
            drawn, diverging = nuts.draw(choice.target, own, workers, progress)
            columns = drawn.reshape(diverging.size, -1).T
            values = given | dict(zip(choice.rewritten.joint.unknowns, columns, strict=True))
            return self._completed(
                self._as_recorded(choice.rewritten.backwards(values)), diverging, own.seed
            )

        sample = run(choices[0], choices[0].suited(sampling))
        # A trial is too short to see a divergence that comes once in a thousand draws.
        if sample.diverging.mean() > DIVERGING.good and choices[0].merit:
            steadiest = min(
                choices, key=lambda each: (not each.merit, each.diverging, not each.is_moving)
            )
            with contextlib.suppress(nuts.SamplerError):  # which must not lose the first sample
                careful = attrs.evolve(sampling, acceptance=_SHORTEST_STEPS, heeds_slopes=True)
                again = run(steadiest, careful)
                sample = min(again, sample, key=lambda each: each.diverging.sum())
        return self._with_peaks_missed(sample, survey)

    def _as_recorded(self, values: dict[Scalar, Any]) -> dict[Scalar, Any]:
        for rewritten in reversed(self.rewritings):
            values = rewritten.backwards(values)
        return values

    def _completed(self, values: dict[Scalar, Any], diverging: Any, seed: int) -> Sample:
        values = values | self.summed.drawn(values, diverging.size, seed)
        each = [values[symbol].reshape(diverging.shape) for symbol in self.joint.unknowns]
        return Sample(np.stack(each, -1), diverging)

    def _with_peaks_missed(self, sample: Sample, survey: Survey) -> Sample:
        least, most = sample.unknowns.min((0, 1)), sample.unknowns.max((0, 1))

        def unreached(mode: Mode) -> set[int]:
            values = self._as_recorded(self.marginal.values_at(mode))
            there = np.array([values.get(symbol, np.nan) for symbol in self.joint.unknowns])
            return set(np.flatnonzero((there < least) | (there > most)).tolist())

        missed = set[int]().union(
            *(unreached(peak.optimum.mode) for peak in survey.plausible()[1:])
        )
        sample, states = attrs.evolve(sample, missed=sorted(missed)), len(self.joint.states)
        if survey.hidden and len(least) - states + survey.hidden.state in unreached(
            survey.hidden.mode
        ):
            return attrs.evolve(sample, hidden_peak=survey.hidden.state)
        return sample
