"""A case by sampling its posterior."""

from typing import Any

import attrs
import casadi
import numpy as np

from lifecycle.fitting.estimates import Estimates, JointDraws, Progress
from lifecycle.fitting.recording.model import Case
from lifecycle.inference import nuts
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.rounding import Rounding, Target
from lifecycle.inference.symbols.scalars import Scalar, evaluate
from lifecycle.plugin.fields import Array

# The first of each pair is from Vehtari and others 2021, Bayesian Analysis 16. Past the second,
# the draws are not used at all.
_R_HAT, _SIZE, _DIVERGING = (1.01, 1.05), (400, 100), (0.001, 0.01)
_DEAR = 5  # times the work of a step, past which smaller steps are tried first
_MOST_WATCHED = 2000  # draws of a chain


class Posterior:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case) -> None:
        self.case, self.marginal = case, Marginal(case.joint())
        self.joint = self.marginal.joint

    def solve(self, data: Array, seed: int, progress: Progress) -> Estimates:
        """Sample in the quick coordinates and, if that goes badly, in those that suit funnels."""
        fit, rounding = self.case.model.fit, Rounding(self.marginal, data)
        sampling = nuts.Sampling(fit.chains, fit.warmup, fit.draws, seed)
        first = self._sample(fixed := rounding.fixed(), data, sampling, progress)
        if not first.sentences or fit.chains * fit.draws < 2 * _SIZE[0]:
            return first
        moving, careful, tries = rounding.moving(), attrs.evolve(sampling, acceptance=0.97), [first]
        if casadi.n_nodes(moving[0]) > _DEAR * casadi.n_nodes(fixed[0]):
            tries.append(self._sample(fixed, data, careful, progress))
        if len(tries) == 1 or tries[-1].failed:
            tries.append(
                self._sample(moving, data, attrs.evolve(sampling, acceptance=0.95), progress)
            )
        return min(reversed(tries), key=lambda each: (each.failed, len(each.sentences)))

    def _sample(
        self, target: Target, data: Array, sampling: nuts.Sampling, progress: Progress
    ) -> Estimates:
        joint, (drawn, diverging) = self.joint, nuts.draw(*target, sampling, progress)
        unknown = [*joint.parameters, *joint.states]
        by_symbol = dict(zip(unknown, np.moveaxis(drawn, -1, 0), strict=True))
        wanted = [value for _, _, value in self.case.wanted]
        found = evaluate(
            joint.restate(wanted), by_symbol | dict(zip(joint.data, data, strict=True))
        )
        chains = np.stack([np.broadcast_to(each, diverging.shape) for each in found], -1)
        r_hat, size = nuts.convergence(chains)
        # Every state is watched too, but a long chain is thinned for that.
        others = nuts.convergence(drawn[:, :: -(-sampling.draws // _MOST_WATCHED)])
        worst = np.nanmax(r_hat), np.nanmin(size)
        # Among many states, one is a little over the strict limit by chance alone.
        if np.nanmax(others[0]) > _R_HAT[1] or np.nanmin(others[1]) < _SIZE[1]:
            worst = np.nanmax([*r_hat, *others[0]]), np.nanmin([*size, *others[1]])
        status, sentences, failed = _verdict(*worst, diverging)
        tail, flat = (1 - self.case.model.fit.interval) / 2, chains.reshape(-1, len(wanted))
        estimate, lower, upper = np.quantile(flat, [0.5, tail, 1 - tail], axis=0)
        columns = {"estimate": estimate, "se": flat.std(0, ddof=1), "lower": lower, "upper": upper}
        is_informed = [isinstance(value, Scalar) and value in joint.informed for value in wanted]
        # Leading replicates should come from every chain, and from far apart in each.
        mixed = np.random.default_rng(0).permutation(drawn.reshape(-1, len(unknown)))
        every = np.vstack([mixed, np.median(mixed, axis=0)]).T
        return Estimates(
            joint=joint,
            columns=columns | {"r_hat": r_hat, "ess": size.round()},
            statuses=[status if own or status != "ok" else "no_data" for own in is_informed],
            overall={"divergences": float(diverging.sum())},
            sentences=sentences,
            failed=failed,
            draws=lambda: JointDraws(dict(zip(unknown, every, strict=True))),
            chains=chains,
            diverging=diverging.astype(float),
        )


def _verdict(r_hat: float, size: float, diverging: Any) -> tuple[str, list[str], bool]:
    found = {}
    if not (r_hat <= _R_HAT[0] and size >= _SIZE[0]):
        found["poor_mixing"] = (
            f"the chains have not settled: R-hat reaches {r_hat:.3f} (good is {_R_HAT[0]} "
            "or less), "
            f"and the effective sample size falls to {size:.0f} (good is {_SIZE[0]} or more). "
            'Raise "warmup" and "draws".'
        )
    if diverging.mean() > _DIVERGING[0]:
        found["divergences"] = (
            f"the sampler diverged {diverging.sum()} times in {diverging.size:,} draws, so it may "
            "have missed part of the posterior. Firmer priors may help, above all on SDs."
        )
    is_usable = r_hat <= _R_HAT[1] and size >= _SIZE[1] and diverging.mean() <= _DIVERGING[1]
    return next(iter(found), "ok"), list(found.values()), not is_usable
