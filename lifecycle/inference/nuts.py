"""Posterior draws by the No-U-Turn sampler, and whether they can be trusted."""

import contextlib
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

with warnings.catch_warnings():
    # Before its version 1, ArviZ announces that version once a day.
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    import arviz
    import nutpie

    # The only way in for a plain function. It is not exported, so pyproject.toml bounds nutpie.
    from nutpie.compiled_pyfunc import from_pyfunc

# Adapting to gradients too would undo the reparameterisation of skewed parameters. The nutpie
# that has the key `adaptation` needs Python 3.12.
_ADAPT_TO_DRAWS: dict[str, Any] = (
    {"adaptation": "draw_diag"}
    if "adaptation" in inspect.signature(nutpie.sample).parameters
    else {"use_grad_based_mass_matrix": False}
)


@attrs.frozen
class Sampling:
    """How long to sample for."""

    chains: int
    warmup: int
    draws: int
    seed: int
    acceptance: float = 0.9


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
    size, done = scores.numel(), [0]
    outputs = [casadi.densify(each) for each in (-cost, -casadi.gradient(cost, scores))]
    density, expand = Compiled([scores], outputs), Compiled([scores], [casadi.densify(values)])
    (position,), (log_density, gradient), run = density.inputs, density.outputs, density.run

    def evaluate(at: Array) -> tuple[float, Array]:
        position[:] = at
        run()
        return log_density.item(), gradient

    def keep(at: Array) -> dict[str, Array]:
        done[0] += 1
        return {"values": expand(at)[0]}

    model = from_pyfunc(
        size,
        lambda: evaluate,
        lambda *_: keep,
        [np.dtype(float)],
        [(values.numel(),)],
        ["values"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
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
        **_ADAPT_TO_DRAWS,
    )
    try:
        trace = None
        while trace is None:
            if progress:
                progress(done[0], sampling.chains * (sampling.warmup + sampling.draws))
            with contextlib.suppress(TimeoutError), warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # of more chains than draws
                trace = sampler.wait(timeout=0.1)
    except BaseException:  # on Ctrl-C the sampler itself would hand back half a sample
        sampler.cancel()
        raise
    return trace.posterior["values"].values, trace.sample_stats["diverging"].values.astype(bool)


def convergence(draws: Array) -> tuple[Array, Array]:
    """Give R-hat and the bulk effective sample size, for draws by chain, draw and quantity."""
    labelled = xr.Dataset({"values": (("chain", "draw", "quantity"), draws)})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a constant
        return arviz.rhat(labelled)["values"].values, arviz.ess(labelled)["values"].values
