"""What a caller may change about a run, from Python or the command line."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from lifecycle import limits
from lifecycle.engine.parallel.cores import Cores, Pool
from lifecycle.engine.planning.plan import Only, Plan, make_plan
from lifecycle.engine.running.fit_store import FitStore
from lifecycle.errors import Place, fault
from lifecycle.plugin.registry import Registry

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
    registry: Registry
    fits: FitStore = attrs.Factory(FitStore)

    def plan(self, spec: SpecName) -> Plan:
        stated = {"run.replicates": self.replicates, "run.seed": self.seed}
        overrides = {**(self.overrides or {}), **{k: v for k, v in stated.items() if v is not None}}
        return make_plan(os.fspath(spec), self.registry, overrides, self.only or {})

    @property
    def cores(self) -> Cores:
        return Cores() if self.workers is None else Cores(self.workers)

    @contextlib.contextmanager
    def pool(self) -> Iterator[Pool]:
        """Give the cores or the cluster, and close any cluster that was started for this."""
        if self.workers is not None and not 1 <= self.workers <= limits.WORKERS:
            message = f"{self.workers} is outside the limits, 1 to {limits.WORKERS}."
            message += " For more, use --cluster." if self.workers > limits.WORKERS else ""
            raise fault(Place("--workers"), message)
        if self.cluster is None:
            yield self.cores
            return
        if self.workers is not None and self.cluster != "local":
            raise fault(
                Place("--workers"), "a running cluster has its own workers. Leave this out."
            )
        from lifecycle.engine.parallel.cluster import connect

        with connect(self.cluster, self.workers, self.registry.files) as cluster:
            yield cluster


def as_list(items: Any) -> list[Any]:
    """Take one name or path as a list of one."""
    return [items] if isinstance(items, str | os.PathLike) else list(items)
