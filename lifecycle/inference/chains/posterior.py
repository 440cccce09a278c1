"""Draws from a joint density, and whether they can be trusted."""

import contextlib
import pickle
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt

from lifecycle.inference.chains import nuts
from lifecycle.inference.chains.rewriting import in_parts, in_totals
from lifecycle.inference.chains.summing_out import summed_out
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


class Sampler:
    """Samples one density, given its own data or others with the same gaps."""

    def __init__(self, joint: JointDensity) -> None:
        # On a tape of its own, so that what other jobs record cannot change a last digit.
        self.joint: JointDensity = pickle.loads(pickle.dumps(joint))
        self.summed = summed_out(self.joint)
        parts = in_parts(self.summed.smooth)
        self.rewritings = [parts, in_totals(parts.joint)]

    def sample(
        self, data: Array, sampling: nuts.Sampling, workers: Workers, progress: Progress
    ) -> Sample:
        """Sample about the best peak, and say if there is another that no chain came to."""
        given, joint = dict(zip(self.joint.data, data, strict=True)), self.rewritings[-1].joint
        if not joint.unknowns:
            none = np.zeros((sampling.chains, sampling.draws), bool)
            return self._completed(given, none, sampling.seed)
        unbounded, generator = [False] * len(joint.parameters), np.random.default_rng(0)
        survey = Survey(
            Marginal(joint),
            data,
            unbounded,
            generator,
            progress,
            seeks_rivals=sampling.seeks_rivals,
        ).explore()
        best, *_ = choices = Trial(survey, sampling, progress).ranked()

        def run(choice: Choice, own: nuts.Sampling) -> Sample:
            drawn, diverging = nuts.draw(choice.target, own, workers, progress)
            columns = drawn.reshape(diverging.size, -1).T
            values = given | dict(zip(choice.rewritten.joint.unknowns, columns, strict=True))
            values = self._as_recorded(choice.rewritten.backwards(values))
            return self._completed(values, diverging, own.seed)

        sample, tried = run(best, best.suited(sampling)), [each for each in choices if each.merit]
        # A trial is too short to see a divergence that comes once in a thousand draws.
        if sample.diverging.mean() > DIVERGING.good and tried:
            steadiest = min(tried, key=lambda each: (each.diverging, not each.is_moving))
            careful = attrs.evolve(sampling, acceptance=_SHORTEST_STEPS, heeds_slopes=True)
            with contextlib.suppress(nuts.SamplerError):  # which must not lose the first sample
                sample = min(run(steadiest, careful), sample, key=lambda each: each.diverging.sum())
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
            values = self._as_recorded(survey.marginal.values_at(mode))
            there = np.array([values.get(symbol, np.nan) for symbol in self.joint.unknowns])
            return set(np.flatnonzero((there < least) | (there > most)).tolist())

        missed = {at for peak in survey.plausible()[1:] for at in unreached(peak.optimum.mode)}
        first, hidden = len(least) - len(self.joint.states), survey.hidden
        state = hidden.state if hidden and first + hidden.state in unreached(hidden.mode) else None
        return attrs.evolve(sample, missed=sorted(missed), hidden_peak=state)
