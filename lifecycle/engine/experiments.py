"""Running a spec again under changes, for analyses that ask "what if"."""

import functools
from collections.abc import Callable, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.engine.binding import Binding, InputKey
from lifecycle.engine.changes import Changes
from lifecycle.engine.plan import Plan
from lifecycle.engine.request import Request, Shared
from lifecycle.errors import Problems, suggest
from lifecycle.labels import REPLICATE
from lifecycle.plugin.analysis import Analysis, Context
from lifecycle.plugin.fields import InputError, input
from lifecycle.plugin.registry import Offer
from lifecycle.spec.lines import Key, format_key, parse_key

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
    run: Callable[[Plan, Callable[[Request], Request], str], xr.DataTree]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # An experiment runs where its run was started, so a cluster's workers get nothing of it.
        return object, ()

    @property
    def initial(self) -> Sequence[str]:
        return [format_key(("initial", name)) for name in self.plan.spec.initial]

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
        count = max(map(len, changes.values()), default=1)
        nodes = plan.graph.nodes
        widest = max(plan.space.size(node.dims, node.region) for node in nodes)
        is_random = years is None and any(REPLICATE in node.dims for node in nodes)
        room = (
            _CELLS_PER_REPLICATE
            if is_random
            else _CELLS_WITHOUT_REPLICATES // (years or len(plan.space.years) or 1)
        )
        batch = max(room // widest, 1)
        parts = []
        for first in range(0, count, batch):
            trials = list(range(first, min(first + batch, count)))
            values = {
                keys[name]: xr.DataArray([numbers[at] for at in trials], {TRIAL: trials}, TRIAL)
                for name, numbers in changes.items()
            }
            changed = self._changed(Changes(values, multiply=years is not None), trials, years)
            adapt = functools.partial(self._request, changed=changed, years=years)
            tree = self.run(changed, adapt, self.analysis)
            mean = tree.to_dataset()["mean"].reset_coords(drop=True).drop_attrs()
            parts.append(mean if TRIAL in mean.dims else mean.expand_dims({TRIAL: trials}))
            plan.problems.warnings |= changed.problems.warnings if years is None else {}
        return xr.concat(parts, TRIAL).transpose(..., TRIAL)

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
                graph.requests[self.analysis].binding.entry.place,
                f'"{self.name}" does not depend on "{name}".',
            )
        return key

    def _changed(self, changes: Changes, trials: Sequence[int], years: int | None) -> Plan:
        plan = self.plan
        spec, space = plan.spec, attrs.evolve(plan.space)
        space.scenarios = space.scenarios | {TRIAL: tuple(trials)}
        if years is not None:
            space.held_year = plan.graph.requests[self.analysis].years[-1]
            space.years = range(space.years.start, space.held_year + 1 + years)
            spec = attrs.evolve(spec, run=attrs.evolve(spec.run, replicates=1))
        return Plan(spec, plan.data, plan.registry, space, Problems(), changes, plan.stated_years)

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
