"""Posterior draws by the No-U-Turn sampler, and whether they can be trusted."""

import contextlib
import dataclasses
import functools
import inspect
import warnings
from types import SimpleNamespace
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.inference.chains.targets import Caller, Target
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message
from lifecycle.tasks import Progress, Workers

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
        import nutpie.compile_pymc
    return arviz, nutpie


def _scaled_by_draws(nutpie: Any) -> dict[str, Any]:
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
    heeds_slopes: bool = False  # in its scales, which is safer by a wall but slower in a long tail
    depth: int = 10  # a draw takes at most 2 to this power of steps
    seeks_rivals: bool = True  # to the first peak that is found


@attrs.frozen
class Chain:
    """What one chain drew after its warm-up."""

    unknowns: Array  # by draw
    diverging: npt.NDArray[np.bool_]
    steps: int


def draw(
    target: Target, sampling: Sampling, workers: Workers, progress: Progress
) -> tuple[Array, npt.NDArray[np.bool_]]:
    """Give the unknowns by chain and draw, and where the sampler diverged.

    Each chain has a seed of its own, so it is the same wherever it runs.
    """
    seeds = np.random.SeedSequence(sampling.seed).generate_state(sampling.chains).tolist()
    each = [attrs.evolve(sampling, chains=1, seed=seed) for seed in seeds]
    chains = workers.each(functools.partial(run_chain, target), each, progress)
    return np.stack([c.unknowns for c in chains]), np.stack([c.diverging for c in chains])


def _find_start(caller: Caller, seed: int) -> Array | None:
    generator = np.random.default_rng(seed)
    for spread in np.repeat(_SPREADS, _TRIES):
        start = spread * generator.uniform(-1, 1, caller.target.size)
        log_density, gradient = caller.evaluate(start)
        if np.isfinite(log_density + gradient).all():
            return np.asarray(start)
    return None


def run_chain(target: Target, sampling: Sampling, progress: Progress) -> Chain:
    """Each chain has a sampler of its own, since one that fails leaves its fellows running."""
    caller, nutpie = Caller(target), _libraries()[1]
    if (start := _find_start(caller, sampling.seed)) is None:
        raise SamplerError(
            Message(
                "no chain can start: near the best values, the density or its slope is not a "
                "number. Look for a log, a root or a division that meets zero."
            )
        )
    sampler = nutpie.sample(
        _model(nutpie.compile_pymc.CompiledPyMCModel, caller, start),
        draws=sampling.draws,
        tune=sampling.warmup,
        chains=1,
        cores=1,
        seed=sampling.seed,
        target_accept=sampling.acceptance,
        maxdepth=sampling.depth,
        progress_bar=False,
        blocking=False,
        return_raw_trace=True,
        **({} if sampling.heeds_slopes else _scaled_by_draws(nutpie)),
    )
    try:
        while True:
            progress(caller.draws_kept, sampling.warmup + sampling.draws)
            with contextlib.suppress(TimeoutError):
                return _chain_in(sampler.wait(timeout=0.1), sampling.draws)
    except RuntimeError as error:  # whose text ends with a trace of the sampler's own stack
        cause = str(error).partition("\n")[0]
        raise SamplerError(Message("the sampler stopped: {cause}.", cause=cause)) from error
    except BaseException:  # on Ctrl-C the sampler itself would hand back half a sample
        sampler.cancel()
        raise


def _model(kind: Any, caller: Caller, start: Array) -> Any:
    """This is nutpie's only way in for machine code, so pyproject.toml bounds its version."""
    size, unused = caller.target.size, dict.fromkeys(each.name for each in dataclasses.fields(kind))
    used = {
        "compiled_logp_func": SimpleNamespace(address=caller.log_density, owner=caller),
        "compiled_expand_func": SimpleNamespace(address=caller.keep),
        "user_data": caller.words,
        "initial_point_func": lambda _: start,
        "n_expanded": size,
        "shape_info": (["unknowns"], None, [(size,)]),
        "_n_dim": size,
    }
    return kind(**unused | used)


def _chain_in(trace: Any, draws: int) -> Chain:
    import pyarrow

    values, statistics = (
        pyarrow.record_batch(each)[-draws:] for (each,) in trace.get_arrow_trace()
    )
    return Chain(
        values["unknowns"].flatten().to_numpy().reshape(draws, -1).copy(),
        statistics["diverging"].to_numpy(zero_copy_only=False),
        int(statistics["n_steps"].to_numpy().sum()),
    )


def effective_sizes(draws: Array) -> Array:
    """Give the bulk effective sample size, for draws by chain, draw and quantity."""
    return _by_arviz("ess", draws)


def r_hats(draws: Array) -> Array:
    return _by_arviz("rhat", draws)


def smoothed_log_weights(log_weights: Array) -> tuple[Array, float]:
    """Give Pareto-smoothed importance weights that sum to 1, as logs, and the tail's shape k."""
    arviz = _libraries()[0]
    if hasattr(arviz, "psislw"):
        smoothed, shape = arviz.psislw(log_weights)
    else:  # from its version 1, where it takes a log likelihood: minus the log weights
        from arviz_stats.base import array_stats

        smoothed, shape = array_stats.psislw(-log_weights)
    return np.asarray(smoothed), float(shape)


def _by_arviz(statistic: str, draws: Array) -> Array:
    is_known, found = ~np.isnan(draws).any((0, 1)), np.full(draws.shape[-1], np.nan)
    labelled = xr.Dataset({"values": (("chain", "draw", "quantity"), draws[..., is_known])})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a constant
        found[is_known] = getattr(_libraries()[0], statistic)(labelled)["values"].values
    return found
