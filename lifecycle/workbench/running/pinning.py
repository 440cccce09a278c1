"""A pinned result, beside the one of the text as it stands."""

from pathlib import Path

import attrs
import xarray as xr

from lifecycle.comparison.bridging import draws_of
from lifecycle.comparison.comparing import Comparison
from lifecycle.comparison.structure import differences
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.result import make_result
from lifecycle.engine.running.runner import Runner
from lifecycle.output.reading import plain_wording
from lifecycle.plugin.registry import Registry
from lifecycle.workbench.files import confinement, plan_within
from lifecycle.workbench.orders import Pin


@attrs.define
class Pinned:
    """A pin and its one run, which keeps its own data, seed and replicates."""

    pin: Pin
    path: Path
    registry: Registry
    runner: Runner | None = None

    def names(self, language: str) -> tuple[str, ...]:
        say = plain_wording(self.registry, language).say
        if self.pin.is_update:
            return say("the old result"), say("the new result")
        return say("Pinned"), say("Now")

    def beside(self, now: Runner, language: str) -> xr.DataTree:
        if self.runner is None:
            files = attrs.evolve(confinement(self.registry), contents=dict(self.pin.files))
            plan = plan_within(files, self.path, self.registry)
            self.runner = Runner(plan, now.pool, store=now.store)
        pinned = attrs.evolve(self.runner, progress=now.progress, under={})
        # With other years or draws, only a bridge says what a change is made of.
        is_bridged = self.pin.is_update or _footing(pinned.plan) != _footing(now.plan)
        comparison = Comparison(
            self.names(language),
            [pinned, now],
            [differences(pinned.plan, now.plan, None, with_draws=True)],
            saved={0: make_result(pinned, None, trajectories=False)} if is_bridged else {},
            follows_plots=True,
        )
        return comparison.result(
            [n for n in now.plan.spec.analyses if n in pinned.plan.spec.analyses]
        )


def _footing(plan: Plan) -> object:
    return set(plan.data.years), plan.space.years, draws_of(plan)
