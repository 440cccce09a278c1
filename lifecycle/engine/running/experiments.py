"""Running a spec again under changes, for analyses that ask "what if"."""

import functools
from collections.abc import Callable, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.graph import upstream
from lifecycle.engine.building.request import Request, Shared
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.changes import Changes
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.plan import Plan
from lifecycle.errors import Place, Problem, Problems, SpecError, suggest
from lifecycle.labels import REPLICATE
from lifecycle.plugin.analysis import Analysis, Context
from lifecycle.plugin.fields import InputError, input
from lifecycle.plugin.registry import Offer
from lifecycle.spec.lines import Key, format_key, parse_key

RunChanged = Callable[[Plan, Callable[[Request], Request], str], xr.DataTree]
"""Runs a changed plan, with another request in the place of the named analysis."""

TRIAL = "trial"

# Trials run as one array, cut only so that a block of 64 replicates still fits in a few megabytes.
_CELLS_PER_REPLICATE, _CELLS_WITHOUT_REPLICATES = 2**13, 2**22


@attrs.frozen(kw_only=True)
class _Mean(Analysis):
    """The mean over replicates."""

    scores_only = True

    of: xr.DataArray = input("A value")

    def scores(self, context: Context) -> dict[str, xr.DataArray]:
        return {"mean": self.of}

    def analyse(self, context: Context) -> xr.Dataset:
        average = context.averages["mean"]
        return xr.Dataset({"mean": average.mean.where(average.missing == 0)})


@attrs.frozen
class Rerun:
    """The engine's side of `lifecycle.Experiment`."""

    plan: Plan
    analysis: str
    field: str
    name: str
    notes: Mapping[str, str]
    run: RunChanged

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # An experiment runs where its run was started, so a cluster's workers get nothing of it.
        return object, ()

    @property
    def initial(self) -> Sequence[str]:
        graph = self.plan.graph
        behind = set(upstream([graph.requests[self.analysis].experiments[self.field]]))
        reads = {
            n: set(upstream([n.body])) for n in graph.named.values() if n.initial and n in behind
        }
        loops = [named for named in reads if named in reads[named]]
        # A loop that only feeds another, such as a drifting survival, is not the population.
        last = [a for a in loops if not any(a in reads[b] and b not in reads[a] for b in loops)]
        return [format_key(("initial", named.name)) for named in last]

    def mean(self, values: Mapping[str, Sequence[float]]) -> xr.DataArray:
        return self._trials(values, None)

    def steady(self, years: int, factors: Mapping[str, Sequence[float]]) -> xr.DataArray:
        if not self.plan.space.years:
            raise InputError(self.field, "this needs a spec with years. Add [time].")
        if not 1 <= years <= limits.YEARS:
            raise InputError("", f"{years:,} years are outside the limits, 1 to {limits.YEARS:,}.")
        return self._trials(factors, years)

    def _trials(self, changes: Mapping[str, Sequence[float]], years: int | None) -> xr.DataArray:
        plan, keys = self.plan, {name: self._key(name) for name in changes}
        if len(set(keys.values())) < len(keys):
            raise InputError("", "one value is named twice here.")
        if TRIAL in plan.space.labels:
            raise InputError("", f'this analysis needs the name "{TRIAL}". Rename that dimension.')
        if years is None and any(
            isinstance(n, Step) and n.stage.draws_apart for n in plan.behind(self.analysis)
        ):
            message = (
                "whole individuals are drawn afresh in each trial, so small differences are noise."
            )
            plan.problems.warn(self._place, message)
        count, batch = max(map(len, changes.values()), default=1), self._batch(years)
        own, parts = f"{TRIAL} {len(plan.space.scenarios)}", []  # experiments can be nested
        for first in range(0, count, batch):
            trials = list(range(first, min(first + batch, count)))
            values = {
                keys[name]: xr.DataArray([numbers[at] for at in trials], {own: trials}, own)
                for name, numbers in changes.items()
            }
            mean = self._mean(values, {own: tuple(trials)}, years)
            parts.append(mean if own in mean.dims else mean.expand_dims({own: trials}))
        return xr.concat(parts, own).rename({own: TRIAL}).transpose(..., TRIAL)

    @property
    def _place(self) -> Place:
        return self.plan.graph.requests[self.analysis].binding.entry.place

    def _batch(self, years: int | None) -> int:
        nodes, space = self.plan.graph.nodes, self.plan.space
        widest = max(space.size(node.dims, node.region) for node in nodes)
        if years is None and any(REPLICATE in node.dims for node in nodes):
            return max(_CELLS_PER_REPLICATE // widest, 1)
        return max(_CELLS_WITHOUT_REPLICATES // (widest * (years or len(space.years) or 1)), 1)

    def _mean(
        self,
        values: Mapping[Key, xr.DataArray],
        trials: Mapping[str, tuple[int, ...]],
        years: int | None,
    ) -> xr.DataArray:
        plan, outer = self.plan, self.plan.changes or Changes()
        spec, space = (
            plan.spec,
            attrs.evolve(plan.space, scenarios={**plan.space.scenarios, **trials}),
        )
        if years is None:
            changes = attrs.evolve(outer, values={**outer.values, **values})
        else:
            changes = attrs.evolve(outer, factors=values)
            space.held_year = plan.graph.requests[self.analysis].years[-1]
            space.years = range(space.years.start, space.held_year + 1 + years)
            spec = attrs.evolve(spec, run=attrs.evolve(spec.run, replicates=1))
        try:
            changed = Plan(
                spec, plan.data, plan.registry, space, Problems(), changes, plan.stated_years
            )
            adapt = functools.partial(self._request, changed=changed, years=years)
            tree = self.run(changed, adapt, self.analysis)
        except SpecError as error:
            how = "tried other values" if years is None else f"ran the model on for {years} years"
            raise SpecError(
                *error.problems, Problem(self._place, f"that arose as this {how}.")
            ) from error
        if years is None:
            plan.problems.warnings |= changed.problems.warnings
        return tree.to_dataset()["mean"].reset_coords(drop=True).drop_attrs()

    def _key(self, name: str) -> Key:
        """Find what a change is for, and refuse one that could not reach the value."""
        graph, spec = self.plan.graph, self.plan.spec
        try:
            key = parse_key(name)
        except ValueError:
            key = (name,)
        for section in ("parameters", "stages", "scenarios", "dimensions"):
            if len(key) == 1 and spec.root.child(section).child(name).raw is not None:
                key = (section, name)
        if key not in graph.keyed:
            names = [
                k[1] if len(k) == 2 and k[0] != "initial" else format_key(k) for k in graph.keyed
            ]
            raise InputError("", f'the spec has no value "{name}".{suggest(name, names)}')
        if key[0] != "initial" and set(self.plan.behind(self.analysis)).isdisjoint(
            graph.keyed[key]
        ):
            self.plan.problems.warn(
                self._place,
                f'"{self.name}" does not depend on "{name}".',
            )
        return key

    def _request(self, request: Request, changed: Plan, years: int | None) -> Request:
        """Ask for the mean of the experiment's value, in the analysis's place."""
        stated = request.binding
        key: InputKey = ("of", None)
        values = {key: stated.experiments[self.field]}
        binding = Binding(
            stated.entry, "analysis", Offer("lifecycle", "mean", _Mean), {}, values, True
        )
        inputs = {key: request.experiments[self.field]}
        wanted = request.years if years is None else changed.space.years[-years:]
        return Request(
            request.name, binding, Shared(), inputs, list(wanted), _Mean(of=xr.DataArray())
        )
