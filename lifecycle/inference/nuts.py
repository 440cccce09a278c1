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

_TRIES = 20  # at each distance from the centre, for a chain's first point
_SPREADS = (1.0, 0.3, 0.1, 0.01, 1e-4)


class NoStartError(Exception):
    """The density has no slope at any point that a chain might start from."""


class _StopError(Exception):
    """Ends a chain from within, which is the one way that leaves the sampler in order."""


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
        self.size, self.done, self.is_stopped = scores.numel(), 0, False
        self._spare_start = self._find_start(0)
        if self._spare_start is None:
            raise NoStartError(
                "no chain can start: near the best values, the density or its slope is not a "
                "number. Look for a log, a root or a division that meets zero."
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
        if self.is_stopped:
            raise _StopError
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
    chains, nutpie = _Chains(cost, scores, values), _libraries()[1]
    # The only way in for a plain function. It is not exported, so pyproject.toml bounds nutpie.
    model = nutpie.compiled_pyfunc.from_pyfunc(
        chains.size,
        lambda: chains.evaluate,
        lambda *_: chains.keep,
        [np.dtype(float)],
        [(values.numel(),)],
        ["values"],
        make_initial_point_fn=chains.start,
    )
    sampler = nutpie.sample(
        model,
        draws=sampling.draws,
        tune=sampling.warmup,
        chains=sampling.chains,
        cores=1,
        seed=sampling.seed,
        target_accept=sampling.acceptance,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **_adapt_to_draws(nutpie),
    )
    try:
        trace = None
        while trace is None:
            if progress:
                progress(chains.done, sampling.chains * (sampling.warmup + sampling.draws))
            with contextlib.suppress(TimeoutError), warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # of more chains than draws
                trace = sampler.wait(timeout=0.1)
    except BaseException:  # on Ctrl-C the sampler itself would hand back half a sample
        sampler.cancel()
        raise
    return trace.posterior["values"].values, trace.sample_stats["diverging"].values.astype(bool)


def convergence(draws: Array) -> tuple[Array, Array]:
    """Give R-hat and the bulk effective sample size, for draws by chain, draw and quantity."""
    arviz = _libraries()[0]
    labelled = xr.Dataset({"values": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a constant
        return arviz.rhat(labelled)["values"].values, arviz.ess(labelled)["values"].values
