"""Posterior draws by the No-U-Turn sampler, and whether they can be trusted."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import casadi
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.inference.compiled import Compiled
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message

_TRIES = 200  # at each distance from the centre, for a chain's first point
_SPREADS = (1.0, 0.3, 0.1, 0.01, 1e-4)


class SamplerError(RuntimeError):
    """A chain could not start, or could not go on."""


@functools.cache
def _libraries() -> tuple[Any, Any]:
    """Import ArviZ and nutpie, which takes seconds that a fit that is reused need not spend."""
    with warnings.catch_warnings():
        # Before its version 1, ArviZ announces that version once a day.
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        import arviz
        import nutpie.compiled_pyfunc
    return arviz, nutpie


def _adapt_to_draws(nutpie: Any) -> dict[str, Any]:
    """Adapting to gradients too would undo the reparameterisation of skewed parameters."""
    if "adaptation" in inspect.signature(nutpie.sample).parameters:  # which needs Python 3.12
        return {"adaptation": "draw_diag"}
    return {"use_grad_based_mass_matrix": False}


@attrs.frozen
class Sampling:
    """How long to sample for."""

    chains: int
    warmup: int
    draws: int
    seed: int
    acceptance: float = 0.9


class _Chains:
    """What the sampler's threads call. It owns the buffers, so they last as long as any thread."""

    def __init__(self, cost: Any, scores: Any, values: Any) -> None:
        outputs = [casadi.densify(each) for each in (-cost, -casadi.gradient(cost, scores))]
        self._density = Compiled([scores], outputs)
        self._expand = Compiled([scores], [casadi.densify(values)])
        self.size, self.width, self.done = scores.numel(), values.numel(), 0
        self._spare_start = self._find_start(0)
        if self._spare_start is None:
            raise SamplerError(
                Message(
                    "no chain can start: near the best values, the density or its slope is not a "
                    "number. Look for a log, a root or a division that meets zero."
                )
            )

    def _find_start(self, seed: int) -> Array | None:
        generator = np.random.default_rng(seed)
        for spread in np.repeat(_SPREADS, _TRIES):
            start = spread * generator.uniform(-1, 1, self.size)
            log_density, gradient = self._density(start)
            if np.isfinite(log_density + gradient).all():
                return np.asarray(start)
        return None

    def start(self, seed: int) -> Array | None:
        start = self._find_start(seed)
        return self._spare_start if start is None else start

    def evaluate(self, at: Array) -> tuple[float, Array]:
        density = self._density
        density.inputs[0][:] = at
        density.run()
        return density.outputs[0].item(), density.outputs[1]

    def keep(self, at: Array) -> dict[str, Array]:
        self.done += 1
        return {"values": self._expand(at)[0]}


def draw(
    cost: Any,
    scores: Any,
    values: Any,
    sampling: Sampling,
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Array, npt.NDArray[np.bool_]]:
    """Sample the density `exp(-cost)` over `scores`, which should be near standard normal.

    Give `values` by chain and draw, and where the sampler diverged. Chains run one after another,
    so the number of cores changes nothing.
    """
    chains, total = (
        _Chains(cost, scores, values),
        sampling.chains * (sampling.warmup + sampling.draws),
    )

    def report() -> None:
        if progress:
            progress(chains.done, total)

    seeds = np.random.SeedSequence(sampling.seed).generate_state(sampling.chains).tolist()
    traces = [_one_chain(chains, attrs.evolve(sampling, seed=seed), report) for seed in seeds]
    drawn = np.concatenate([trace.posterior["values"].values for trace in traces])
    diverging = np.concatenate([trace.sample_stats["diverging"].values for trace in traces])
    return drawn, diverging.astype(bool)


def _one_chain(chains: _Chains, sampling: Sampling, report: Callable[[], None]) -> Any:
    """Each chain has a sampler of its own, since one that fails leaves its fellows running."""
    nutpie = _libraries()[1]
    # The only way in for a plain function. It is not exported, so pyproject.toml bounds nutpie.
    model = nutpie.compiled_pyfunc.from_pyfunc(
        chains.size,
        lambda: chains.evaluate,
        lambda *_: chains.keep,
        [np.dtype(float)],
        [(chains.width,)],
        ["values"],
        make_initial_point_fn=chains.start,
    )
    sampler = nutpie.sample(
        model,
        draws=sampling.draws,
        tune=sampling.warmup,
        chains=1,
        cores=1,
        seed=sampling.seed,
        target_accept=sampling.acceptance,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **_adapt_to_draws(nutpie),
    )
    try:
        while True:
            report()
            with contextlib.suppress(TimeoutError):
                return sampler.wait(timeout=0.1)
    except RuntimeError as error:  # whose text ends with a trace of the sampler's own stack
        cause = str(error).partition("\n")[0]
        raise SamplerError(Message("the sampler stopped: {cause}.", cause=cause)) from error
    except BaseException:  # on Ctrl-C the sampler itself would hand back half a sample
        sampler.cancel()
        raise


def convergence(draws: Array) -> tuple[Array, Array]:
    """Give R-hat and the bulk effective sample size, for draws by chain, draw and quantity."""
    arviz = _libraries()[0]
    labelled = xr.Dataset({"values": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a constant
        return arviz.rhat(labelled)["values"].values, arviz.ess(labelled)["values"].values
