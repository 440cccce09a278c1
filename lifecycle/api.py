"""Running specs from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.engine.plan import Only, Plan, make_plan
from lifecycle.engine.result import make_result
from lifecycle.engine.runner import Runner
from lifecycle.engine.workers import Threads, Workers
from lifecycle.errors import Place, SpecWarning, fault
from lifecycle.plugin.registry import load_registry

SpecName = str | os.PathLike[str]


@attrs.frozen(kw_only=True)
class Settings:
    """What a caller may change about a run."""

    replicates: int | None = None
    seed: int | None = None
    workers: int | None = None
    overrides: Mapping[str, Any] | None = None
    only: Only | None = None
    plugins: Iterable[object] = ()

    def plan(self, spec: SpecName) -> Plan:
        stated = {"run.replicates": self.replicates, "run.seed": self.seed}
        overrides = {**(self.overrides or {}), **{k: v for k, v in stated.items() if v is not None}}
        registry = load_registry(_as_list(self.plugins))
        return make_plan(os.fspath(spec), registry, overrides, self.only or {})

    def pool(self) -> Workers:
        if self.workers is None:
            return Threads()
        if not 1 <= self.workers <= limits.WORKERS:
            message = f"{self.workers} is outside the limits, 1 to {limits.WORKERS}."
            raise fault(Place("--workers"), message)
        return Threads(self.workers)


def run(
    spec: SpecName,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    only: Only | None = None,
    tables: Sequence[str] | None = None,
    plugins: Iterable[object] = (),
) -> xr.DataTree:
    """Run a spec, given by its path or shipped name.

    The result has the groups `stages`, `parameters` and `analyses`. With `tables` it has only
    those analyses, and only what they need is computed. `overrides` maps dotted keys to values,
    and `only` maps scenarios to the labels to keep. `plugins` are Python files, or objects with
    hooks. `workers` is a number of threads, and never changes the numbers.

    Faults in the spec or its data raise `SpecError`; doubts are issued as `SpecWarning`.
    """
    settings = Settings(
        replicates=replicates,
        seed=seed,
        workers=workers,
        overrides=overrides,
        only=only,
        plugins=plugins,
    )
    runner = Runner(settings.plan(spec), settings.pool())
    names = None if tables is None else _as_list(tables)
    return _warned(make_result(runner, names, trajectories=tables is None))


def _as_list(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | os.PathLike) else list(items)


def _warned(result: xr.DataTree) -> xr.DataTree:
    for line in result.attrs["warnings"].splitlines():
        warnings.warn(line, SpecWarning, stacklevel=3)
    return result
