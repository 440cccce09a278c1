"""What a caller may change about a run, from Python or the command line."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from lifecycle import limits
from lifecycle.engine.cluster import connect
from lifecycle.engine.plan import Only, Plan, make_plan
from lifecycle.engine.workers import Cores, Workers
from lifecycle.errors import Place, fault
from lifecycle.plugin.registry import load_registry

SpecName = str | os.PathLike[str]


@attrs.frozen(kw_only=True)
class Settings:
    """The arguments that `run` and `compare` share."""

    replicates: int | None = None
    seed: int | None = None
    workers: int | None = None
    cluster: object = None
    overrides: Mapping[str, Any] | None = None
    only: Only | None = None
    plugins: Iterable[object] = ()

    def plan(self, spec: SpecName) -> Plan:
        stated = {"run.replicates": self.replicates, "run.seed": self.seed}
        overrides = {**(self.overrides or {}), **{k: v for k, v in stated.items() if v is not None}}
        registry = load_registry(self.plugins)
        return make_plan(os.fspath(spec), registry, overrides, self.only or {})

    @contextlib.contextmanager
    def pool(self) -> Iterator[Workers]:
        """Give the cores or the cluster, and close any cluster that was started for this."""
        if self.workers is not None and not 1 <= self.workers <= limits.WORKERS:
            message = f"{self.workers} is outside the limits, 1 to {limits.WORKERS}."
            message += " For more, use --cluster." * (self.workers > limits.WORKERS)
            raise fault(Place("--workers"), message)
        if self.cluster is None:
            yield Cores() if self.workers is None else Cores(self.workers)
            return
        if self.workers is not None and self.cluster != "local":
            raise fault(
                Place("--workers"), "a running cluster has its own workers. Leave this out."
            )
        with connect(self.cluster, self.workers, self.plugins) as cluster:
            yield cluster


def as_list(items: Any) -> list[Any]:
    """Take one name or path as a list of one."""
    return [items] if isinstance(items, str | os.PathLike) else list(items)
