"""A case by sampling its posterior."""

import functools
from typing import Any

import attrs
import casadi
import numpy as np
from scipy.sparse import diags

from lifecycle.fitting.estimates import Estimates, Progress
from lifecycle.fitting.model import Case
from lifecycle.inference import nuts
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.scalars import Scalar, evaluate
from lifecycle.inference.search import Search
from lifecycle.plugin.fields import Array

# The first of each pair is from Vehtari and others 2021, Bayesian Analysis 16. Past the second,
# the draws are not used at all.
_R_HAT, _SIZE, _DIVERGING = (1.01, 1.05), (400, 100), (0.001, 0.01)
_WEAK = 0.1  # a correlation
_MOST_UNCENTRED = 400  # states, whose Hessian is then dense


class Posterior:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case) -> None:
        self.case, self.marginal = case, Marginal(case.joint())
        self.joint = self.marginal.joint

    @functools.cached_property
    def _uncentred(self) -> Marginal:
        return Marginal(self.case.joint(centred=False))

    def solve(self, data: Array, seed: int, progress: Progress) -> Estimates:
        """Sample the states as values. Where an SD may be near zero, their draws do better."""
        fit = self.case.model.fit
        sampling = nuts.Sampling(fit.chains, fit.warmup, fit.draws, seed)
        tries = [self._sample(self.marginal, data, sampling, progress)]
        is_long = fit.chains * fit.draws >= 2 * _SIZE[0]
        careful = attrs.evolve(sampling, acceptance=0.97)
        if tries[-1].sentences and is_long and len(self.joint.states) <= _MOST_UNCENTRED:
            tries.append(self._sample(self._uncentred, data, careful, progress))
        if all(each.sentences for each in tries) and is_long:
            tries.append(self._sample(self.marginal, data, careful, progress))
        return min(tries, key=lambda t: (t.failed, t.overall["divergences"], len(t.sentences)))

    def _sample(
        self, marginal: Marginal, data: Array, sampling: nuts.Sampling, progress: Progress
    ) -> Estimates:
        joint, (cost, *symbols) = marginal.joint, marginal.expression
        scores, values = _whitened(marginal, data)
        count = len(joint.parameters)
        cost = casadi.Function("cost", symbols, [cost])(
            values[:count], casadi.vertcat(values[count:, 0], 0), data
        )
        drawn, diverging = nuts.draw(cost, scores, values, sampling, progress)
        unknown = [*joint.parameters, *joint.states]
        by_symbol = dict(zip(unknown, np.moveaxis(drawn, -1, 0), strict=True))
        wanted = [value for _, _, value in self.case.wanted]
        found = evaluate(
            joint.restate(wanted), by_symbol | dict(zip(joint.data, data, strict=True))
        )
        chains = np.stack([np.broadcast_to(each, diverging.shape) for each in found], -1)
        r_hat, size = nuts.convergence(np.concatenate([chains, drawn], -1))
        status, sentences, failed = _verdict(np.nanmax(r_hat), np.nanmin(size), diverging)
        tail, flat = (1 - self.case.model.fit.interval) / 2, chains.reshape(-1, len(wanted))
        estimate, lower, upper = np.quantile(flat, [0.5, tail, 1 - tail], axis=0)
        columns = {"estimate": estimate, "se": flat.std(0, ddof=1), "lower": lower, "upper": upper}
        is_informed = [isinstance(value, Scalar) and value in joint.informed for value in wanted]
        # Leading replicates should come from every chain, and from far apart in each.
        mixed = np.random.default_rng(0).permutation(drawn.reshape(-1, len(unknown)))
        every = np.vstack([mixed, np.median(mixed, axis=0)]).T
        return Estimates(
            joint=joint,
            columns=columns | {"r_hat": r_hat[: len(wanted)], "ess": size[: len(wanted)].round()},
            statuses=[status if own or status != "ok" else "no_data" for own in is_informed],
            overall={"divergences": float(diverging.sum())},
            sentences=sentences,
            failed=failed,
            draws=lambda: dict(zip(unknown, every, strict=True)),
            chains=chains,
            diverging=diverging.astype(float),
        )


def _whitened(marginal: Marginal, data: Array) -> tuple[Any, Any]:
    """Write the unknowns in scores that the Laplace approximation makes standard normal."""
    joint = marginal.joint
    count = len(joint.parameters)
    scores = casadi.SX.sym("scores", count + len(joint.states))
    search = Search(marginal, data, [False] * count)
    if (optimum := search.optimum(search.start)) is None:
        return scores, np.array(
            [s.value for s in (*joint.parameters, *joint.states)]
        ) + 0.1 * scores
    mode, factors = optimum.mode, optimum.mode.factors
    covariance = optimum.covariance + np.diag(
        np.where(optimum.errors > 0, 1e-6 * optimum.errors**2, 1.0)
    )
    moved = casadi.mtimes(np.linalg.cholesky(covariance), scores[:count])
    root = (diags(factors.U.diagonal() ** -0.5) @ factors.U).tocsc().sorted_indices()
    # Any such map is valid, and each entry costs time at every step, so the weak ones go.
    spreads = 1 / root.diagonal()
    root.data[
        np.abs(root.data) * spreads[np.repeat(np.arange(len(spreads)), np.diff(root.indptr))]
        < _WEAK
    ] = 0
    root.eliminate_zeros()
    is_strong = np.abs(mode.drift) * optimum.errors > 4 * _WEAK * spreads[factors.perm_c, None]
    pattern = casadi.Sparsity(*root.shape, root.indptr.tolist(), root.indices.tolist())
    spare = int(factors.perm_c[np.argmax(marginal.order)])
    own = casadi.vertcat(scores[count : count + spare, 0], 0, scores[count + spare :, 0])
    states = casadi.solve(casadi.SX(casadi.DM(pattern, root.data)), own)[factors.perm_c.tolist()]
    states += mode.states + casadi.mtimes(casadi.sparsify(mode.drift * is_strong), moved)
    return scores, casadi.vertcat(
        mode.parameters + moved, states[np.argsort(marginal.order)[:-1].tolist(), 0]
    )


def _verdict(r_hat: float, size: float, diverging: Any) -> tuple[str, list[str], bool]:
    found = {}
    if not (r_hat <= _R_HAT[0] and size >= _SIZE[0]):
        found["poor_mixing"] = (
            f"the chains have not settled: R-hat reaches {r_hat:.3f} (good is {_R_HAT[0]} or less), "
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
