"""Draws from a density that a plugin writes in plain NumPy."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lifecycle.installation import EXTRAS, missing_extra
from lifecycle.plugin.fields import Array, MissingExtraError
from lifecycle.tasks import InTurn, unwatched


def require_extra() -> None:
    if not all(map(importlib.util.find_spec, EXTRAS["bayes"])):
        raise MissingExtraError("use", missing_extra("bayes"))


def sample(
    log_density: Callable[[Array], Any],
    start: Array,
    *,
    seed: int,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    acceptance: float = 0.8,
) -> xr.Dataset:
    """Sample, by NUTS, a function of one vector that has no bounds. This needs the extra `bayes`.

    The result has `values` by chain, draw and position, and `diverging`. Each chain begins
    within 1 of `start`. A higher `acceptance` takes smaller steps.
    """
    require_extra()
    from lifecycle.inference.chains import coordinates, nuts
    from lifecycle.inference.symbols import arrays, constructors
    from lifecycle.inference.symbols.scalars import Tape

    tape = Tape()
    symbols = [tape.symbol(value) for value in start]
    with np.errstate(all="ignore"):
        found = constructors.recorded(
            lambda: log_density(arrays.traced(np.array(symbols, object))),
            [log_density.__module__.partition(".")[0]],
        )
    target = coordinates.as_written([-term for term in arrays.objects(found).flat], symbols)
    sampling = nuts.Sampling(chains, warmup, draws, seed, acceptance)
    values, diverging = nuts.draw(target, sampling, InTurn(), unwatched)
    dims = ("chain", "draw")
    return xr.Dataset({"values": ((*dims, "position"), values), "diverging": (dims, diverging)})
