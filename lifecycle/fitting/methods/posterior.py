"""A case by sampling its posterior."""

import functools
from collections.abc import Sequence

import numpy as np

from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Depth, Estimates, Job
from lifecycle.fitting.recording.model import Case
from lifecycle.inference.chains import nuts
from lifecycle.inference.chains.posterior import Sample, Sampler
from lifecycle.inference.convergence import EFFECTIVE_DRAWS, R_HAT, Convergence, judge_chains
from lifecycle.inference.density import JointDensity
from lifecycle.inference.joint import Joint
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress, Workers

_MOST_WATCHED = 500  # draws of a chain, for the states


def _sample(
    joint: JointDensity, data: Array, sampling: nuts.Sampling, workers: Workers, progress: Progress
) -> Sample | nuts.SamplerError:
    try:
        return Sampler(joint).sample(data, sampling, workers, progress)
    except nuts.SamplerError as error:
        return error


class Posterior:
    """Fits one case, to its own data or to others with the same gaps."""

    is_mostly_machine_code = True

    def __init__(self, case: Case, joint: Joint) -> None:
        self.case, self.joint = case, joint

    def jobs(self, data: Array, seed: int, depth: Depth) -> list[Job[Sample | nuts.SamplerError]]:
        fit = self.case.model.fit
        sampling = nuts.Sampling(
            fit.chains, fit.warmup, fit.draws, seed, seeks_rivals=fit.other_peaks
        )
        return [functools.partial(_sample, self.joint.density, data, sampling)]

    def estimates(self, found: Sequence[Sample | nuts.SamplerError], data: Array) -> Estimates:
        (sample,), case, density = found, self.case, self.joint.density
        if isinstance(sample, nuts.SamplerError):
            return self._failure(sample)
        values = dict(zip(density.unknowns, np.moveaxis(sample.unknowns, -1, 0), strict=True))
        values |= dict(zip(density.data, data, strict=True))
        wanted = self.joint.restate([value for _, _, value in case.wanted])
        each = evaluate([*wanted, *case.effects_in(self.joint)], values)
        chains = np.stack([np.broadcast_to(own, sample.diverging.shape) for own in each], -1)
        r_hat, size = nuts.r_hats(chains), nuts.effective_sizes(chains)
        verdict = _verdict(r_hat[: len(wanted)], size[: len(wanted)], sample)
        tail, pooled = (1 - case.model.fit.interval) / 2, chains.reshape(-1, len(each))
        estimate, lower, upper = np.quantile(pooled, [0.5, tail, 1 - tail], axis=0)
        columns = {
            "estimate": estimate,
            "se": pooled.std(0, ddof=1),
            "lower": lower,
            "upper": upper,
        }
        missed = self._missed(sample)
        status = "several_peaks" if missed and verdict.status == "ok" else verdict.status
        # Leading replicates should come from every chain, and from far apart in each.
        mixed = np.random.default_rng(0).permutation(sample.unknowns.reshape(len(pooled), -1))
        return Estimates(
            columns=columns | {"r_hat": r_hat, "ess": size.round()},
            statuses=[
                status
                if verdict.status != "ok" or (isinstance(v, Scalar) and v in self.joint.informed)
                else "no_data"
                for _, _, v in (*case.wanted, *case.effects)
            ],
            overall={"divergences": float(sample.diverging.sum())},
            sentences=[*verdict.warnings, *missed],
            failed=not verdict.is_usable,
            draws=np.vstack([mixed, np.median(mixed, axis=0)]).T,
            chains=chains[..., : len(wanted)],
            diverging=sample.diverging.astype(float),
        )

    def _failure(self, error: nuts.SamplerError) -> Estimates:
        fit, count = self.case.model.fit, len(self.case.wanted) + len(self.case.effects)
        names = ("estimate", "se", "lower", "upper", "r_hat", "ess")
        return Estimates(
            columns=dict.fromkeys(names, np.full(count, np.nan)),
            statuses=["no_convergence"] * count,
            overall={"divergences": np.nan},
            sentences=list(error.args),
            failed=True,
            chains=np.full((fit.chains, fit.draws, len(self.case.wanted)), np.nan),
            diverging=np.zeros((fit.chains, fit.draws)),
        )

    def _missed(self, sample: Sample) -> list[str]:
        density = self.joint.density
        missed = {density.unknowns[at] for at in sample.missed}
        names = [
            unknown.name
            for unknown, _, value in self.case.wanted
            if missed.intersection(behind(self.joint.restate([value])))
        ]
        if names:
            return [advice.missed_peak(list(dict.fromkeys(names)))]
        if sample.hidden_peak is None:
            return []
        return [advice.hidden_peak(self.case.name_of(density, density.states[sample.hidden_peak]))]


def _verdict(r_hat: Array, size: Array, sample: Sample) -> Convergence:
    """Every state is watched too, but a long chain is thinned for that."""
    thinned = sample.unknowns[:, :: -(-sample.unknowns.shape[1] // _MOST_WATCHED)]
    others = nuts.r_hats(thinned), nuts.effective_sizes(thinned)
    # Among many states, one is a little over the strict limit by chance alone.
    if np.nanmax(others[0]) > R_HAT.usable or np.nanmin(others[1]) < EFFECTIVE_DRAWS.usable:
        r_hat, size = np.append(r_hat, others[0]), np.append(size, others[1])
    return judge_chains(np.nanmax(r_hat), np.nanmin(size), sample.diverging)
