"""A case by sampling its posterior."""

import contextlib
import functools

import attrs
import casadi
import numpy as np

from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Estimates, Progress
from lifecycle.fitting.recording.model import Case
from lifecycle.inference import nuts
from lifecycle.inference.convergence import EFFECTIVE_DRAWS, R_HAT, judge_chains
from lifecycle.inference.joint import Joint
from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.inference.maximising.peaks import Survey
from lifecycle.inference.reparameterisation import Reparameterisation, Target
from lifecycle.inference.summing_out import SummedOut, summed_out
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.plugin.fields import Array

_DEAR = 5  # times the work of a step, past which smaller steps are tried first
_MOST_WATCHED = 2000  # draws of a chain


class Posterior:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case, joint: Joint) -> None:
        self.case, self.joint = case, joint

    @functools.cached_property
    def summed(self) -> SummedOut:
        with np.errstate(all="ignore"):
            return summed_out(self.joint)

    @functools.cached_property
    def marginal(self) -> Marginal:
        return Marginal(self.summed.smooth)

    def solve(self, data: Array, seed: int, progress: Progress, *, whole: bool = True) -> Estimates:
        """Sample about the best peak, and say if there is another that no chain came to."""
        unbounded = [False] * len(self.summed.smooth.parameters)
        survey = Survey(self.marginal, data, unbounded, np.random.default_rng(0), progress)
        survey.explore()
        try:
            estimates = self._best_try(Reparameterisation(survey), data, seed, progress)
        except nuts.SamplerError as error:
            return self._failure(error)
        if not (said := self._missed(survey, estimates) if whole else []):
            return estimates
        statuses = ["several_peaks" if each == "ok" else each for each in estimates.statuses]
        return attrs.evolve(estimates, statuses=statuses, sentences=[*estimates.sentences, *said])

    def _failure(self, error: nuts.SamplerError) -> Estimates:
        fit, count = self.case.model.fit, len(self.case.wanted)
        names = ("estimate", "se", "lower", "upper", "r_hat", "ess")
        return Estimates(
            columns=dict.fromkeys(names, np.full(count, np.nan)),
            statuses=["no_convergence"] * count,
            overall={"divergences": np.nan},
            sentences=list(error.args),
            failed=True,
            chains=np.full((fit.chains, fit.draws, count), np.nan),
            diverging=np.zeros((fit.chains, fit.draws)),
        )

    def _missed(self, survey: Survey, estimates: Estimates) -> list[str]:
        assert estimates.draws is not None
        joint, sampled = self.joint, self.summed.smooth.unknowns
        drawn = dict(zip(joint.unknowns, estimates.draws, strict=True))

        def unreached(mode: Mode) -> list[Scalar]:
            values = np.append(mode.parameters, self.marginal.in_given_order(mode.states))
            pairs = zip(sampled, values, strict=True)
            return [s for s, value in pairs if not drawn[s].min() <= value <= drawn[s].max()]

        missed = {s for peak in survey.plausible()[1:] for s in unreached(peak.optimum.mode)}
        names = [
            unknown.name
            for unknown, _, value in self.case.wanted
            if missed.intersection(behind(joint.restate([value])))
        ]
        if names:
            return [advice.missed_peak(list(dict.fromkeys(names)))]
        if survey.hidden and joint.states[survey.hidden.state] in set(
            unreached(survey.hidden.mode)
        ):
            return [advice.hidden_peak(self.case.name_of(joint, survey.hidden.state))]
        return []

    def _best_try(
        self, coordinates: Reparameterisation, data: Array, seed: int, progress: Progress
    ) -> Estimates:
        """Sample in the quick coordinates and, if that goes badly, in those that suit funnels."""
        fit = self.case.model.fit
        sampling = nuts.Sampling(fit.chains, fit.warmup, fit.draws, seed)
        first = self._sample(fixed := coordinates.fixed(), data, sampling, progress)
        if not first.sentences or fit.chains * fit.draws < 2 * EFFECTIVE_DRAWS.good:
            return first
        moving, careful, tries = (
            coordinates.moving(),
            attrs.evolve(sampling, acceptance=0.97),
            [first],
        )
        if casadi.n_nodes(moving[0]) > _DEAR * casadi.n_nodes(fixed[0]):
            tries.append(self._sample(fixed, data, careful, progress))
        if len(tries) == 1 or tries[-1].failed:
            with contextlib.suppress(nuts.SamplerError):  # which must not lose the first try
                slower = attrs.evolve(sampling, acceptance=0.95)
                tries.append(self._sample(moving, data, slower, progress))
        return min(reversed(tries), key=lambda each: (each.failed, len(each.sentences)))

    def _sample(
        self, target: Target, data: Array, sampling: nuts.Sampling, progress: Progress
    ) -> Estimates:
        joint, sampled = self.joint, self.summed.smooth.unknowns
        diverging = np.zeros((sampling.chains, sampling.draws), bool)
        drawn = np.empty((*diverging.shape, 0))
        if sampled:
            drawn, diverging = nuts.draw(*target, sampling, progress)
        flat = dict(
            zip(sampled, np.moveaxis(drawn, -1, 0).reshape(-1, diverging.size), strict=True)
        )
        given = dict(zip(joint.data, data, strict=True))
        flat |= self.summed.drawn(flat | given, diverging.size, sampling.seed)
        unknown = joint.unknowns
        drawn = np.stack([flat[symbol].reshape(diverging.shape) for symbol in unknown], -1)
        by_symbol = dict(zip(unknown, np.moveaxis(drawn, -1, 0), strict=True))
        wanted = [value for _, _, value in self.case.wanted]
        found = evaluate(joint.restate(wanted), by_symbol | given)
        chains = np.stack([np.broadcast_to(each, diverging.shape) for each in found], -1)
        r_hat, size = nuts.convergence(chains)
        # Every state is watched too, but a long chain is thinned for that.
        others = nuts.convergence(drawn[:, :: -(-sampling.draws // _MOST_WATCHED)])
        worst = np.nanmax(r_hat), np.nanmin(size)
        # Among many states, one is a little over the strict limit by chance alone.
        if np.nanmax(others[0]) > R_HAT.usable or np.nanmin(others[1]) < EFFECTIVE_DRAWS.usable:
            worst = np.nanmax([*r_hat, *others[0]]), np.nanmin([*size, *others[1]])
        verdict = judge_chains(*worst, diverging)
        tail, pooled = (1 - self.case.model.fit.interval) / 2, chains.reshape(-1, len(wanted))
        estimate, lower, upper = np.quantile(pooled, [0.5, tail, 1 - tail], axis=0)
        columns = {
            "estimate": estimate,
            "se": pooled.std(0, ddof=1),
            "lower": lower,
            "upper": upper,
        }
        is_informed = [isinstance(value, Scalar) and value in joint.informed for value in wanted]
        # Leading replicates should come from every chain, and from far apart in each.
        mixed = np.random.default_rng(0).permutation(drawn.reshape(-1, len(unknown)))
        every = np.vstack([mixed, np.median(mixed, axis=0)]).T
        return Estimates(
            columns=columns | {"r_hat": r_hat, "ess": size.round()},
            statuses=[
                verdict.status if informed or verdict.status != "ok" else "no_data"
                for informed in is_informed
            ],
            overall={"divergences": float(diverging.sum())},
            sentences=verdict.warnings,
            failed=not verdict.is_usable,
            draws=every,
            chains=chains,
            diverging=diverging.astype(float),
        )
