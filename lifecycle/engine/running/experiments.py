"""Running a spec again under changes, for analyses that ask "what if"."""

import functools
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.loops import (
    last_loops,
    loop_cutters,
    loop_members,
    mixed_dimensions,
    years_remembered,
)
from lifecycle.engine.building.request import ModelAnalysis, Request, Shared
from lifecycle.engine.checking.fits import reaches_the_future
from lifecycle.engine.checking.graph_warnings import warn_of_tested_chances
from lifecycle.engine.checking.years import warn_of_held_cycles
from lifecycle.engine.nodes.basic import Given, Node, upstream
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.changes import Changes, Forced
from lifecycle.engine.nodes.history import Estimated, Settled
from lifecycle.engine.nodes.space import RUN_ON
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.plan import Plan
from lifecycle.errors import Place, Problem, Problems, SpecError, suggest
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Analysis, Context
from lifecycle.plugin.fields import InputError, inputs
from lifecycle.plugin.registry import Offer
from lifecycle.results.messages import Message, code_of
from lifecycle.spec.lines import Key, format_key

RunChanged = Callable[[Plan, Callable[[Graph], Request], str], xr.DataTree]
"""Runs a changed plan, with another request in the place of the named analysis."""

TRIAL = "trial"
_OWN = "the value"  # among the names of an opened loop, none of which has a space

# Trials run as one array, cut only so that a block of 64 replicates still fits in a few megabytes.
_CELLS_PER_REPLICATE, _CELLS_WITHOUT_REPLICATES = 2**13, 2**22


@attrs.frozen(kw_only=True)
class _Mean(Analysis):
    """The mean over replicates."""

    scores_only = True

    of: dict[str, xr.DataArray] = inputs("Values")

    def scores(self, context: Context) -> dict[str, xr.DataArray]:
        return self.of

    def analyse(self, context: Context) -> xr.Dataset:
        return xr.Dataset({n: a.mean.where(a.missing == 0) for n, a in context.averages.items()})


@attrs.frozen(kw_only=True)
class _Steady(Analysis):
    """The values of the one replicate."""

    of: dict[str, xr.DataArray] = inputs("Values")

    def analyse(self, context: Context) -> xr.Dataset:
        return xr.Dataset(self.of).isel({REPLICATE: 0}, drop=True, missing_dims="ignore")


@attrs.frozen(kw_only=True)
class _EachDraw(_Steady):
    """The values of every replicate."""

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: Context) -> xr.Dataset:
        return xr.Dataset(self.of)


@attrs.frozen
class _Steadily:
    """The years that a steady run gives, and how many it lasts, counted from the held year."""

    wanted: range
    length: int
    watched: Sequence[str] = ()  # names whose own values are wanted too


@attrs.frozen
class Rerun:
    """The engine's side of `lifecycle.Experiment`."""

    plan: Plan
    analysis: str
    field: str
    name: str
    notes: Mapping[str, str]
    run: RunChanged
    draws: int = 0  # how many a steady run keeps apart, if it is not of the estimate itself
    imposed: xr.DataArray | None = attrs.field(default=None, eq=False)
    _checked: set[bool | Key] = attrs.field(factory=set, eq=False)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # An experiment runs where its run was started, so a cluster's workers get nothing of it.
        return object, ()

    @property
    def _node(self) -> Node:
        return self.plan.graph.requests[self.analysis].experiments[self.field]

    @property
    def initial(self) -> Sequence[str]:
        last = last_loops(named for named in loop_members(self._node) if named.initial)
        return [format_key(("initial", named.name)) for named in last]

    @property
    def loop(self) -> Sequence[str]:
        return [named.name for named in loop_cutters(self._node)]

    @property
    def memory(self) -> int:
        return years_remembered(self._node)

    @property
    def mixed(self) -> Collection[str]:
        return mixed_dimensions(self._node)

    def each_draw(self, most: int | None = None) -> "Rerun | None":
        def is_uncertain(node: Node) -> bool:
            is_column = isinstance(node, Given) and REPLICATE in node.dims
            return (
                is_column
                or isinstance(node, Estimated | Settled)
                or (isinstance(node, Step) and node.once)
            )

        if not any(map(is_uncertain, upstream([self._node]))):
            return None
        return attrs.evolve(self, draws=min(most or self.plan.replicates, self.plan.replicates))

    def imposing(self, values: xr.DataArray) -> "Rerun":
        return attrs.evolve(self, imposed=values)

    def mean(self, values: Mapping[str, Sequence[float]]) -> xr.DataArray:
        if any(
            isinstance(n, Step) and n.stage.draws_apart for n in self.plan.behind(self.analysis)
        ):
            message = Message(
                "whole individuals are drawn afresh in each trial, so small differences are noise."
            )
            self.plan.problems.warn(self._place, message)
        return self._trials(values, {}, None)[_OWN]

    def steady(self, years: int, factors: Mapping[str, Sequence[float]]) -> xr.DataArray:
        self._warn_of_cycles(holds_loops=False)
        return self._trials(factors, {}, _Steadily(range(1, years + 1), years))[_OWN]

    def opened(
        self,
        years: range,
        given: Mapping[str, xr.DataArray | None],
        factors: Mapping[str, Sequence[float]],
    ) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
        known = self.plan.graph.named
        for name in given.keys() - known.keys():
            raise InputError("", f'the spec has no value "{name}".{suggest(name, known)}')
        self._warn_of_cycles(holds_loops=True)
        forced = {name: values for name, values in given.items() if values is not None}
        found = self._trials(factors, forced, _Steadily(years, years[-1] + self.memory, [*given]))
        return found.pop(_OWN), found

    def _warn_of_cycles(self, *, holds_loops: bool) -> None:
        if holds_loops in self._checked:  # a search opens its loops many times
            return
        self._checked.add(holds_loops)
        if years := self.plan.graph.requests[self.analysis].years:
            held = range(self.plan.space.years.start, years[-1] + 1)
            warn_of_held_cycles(
                self._node, held, self._place, self.plan.problems, holds_loops=holds_loops
            )

    def _trials(
        self,
        changes: Mapping[str, Sequence[float]],
        forced: Mapping[str, xr.DataArray],
        steadily: _Steadily | None,
    ) -> dict[str, xr.DataArray]:
        plan, keys = self.plan, {name: self._key(name, is_mean=not steadily) for name in changes}
        if steadily and not plan.space.years:
            raise InputError(self.field, "this needs a spec with years. Add [time].")
        if steadily and not 1 <= (years := steadily.length) <= limits.YEARS:
            raise InputError("", f"{years:,} years are outside the limits, 1 to {limits.YEARS:,}.")
        if steadily:
            warn_of_tested_chances(self._node, plan.problems)
        if len(set(keys.values())) < len(keys):
            raise InputError("", "one value is named twice here.")
        if TRIAL in plan.space.labels:
            raise InputError("", f'this analysis needs the name "{TRIAL}". Rename that dimension.')
        labelled = [*forced.values(), *([] if self.imposed is None else [self.imposed])]
        count = max([1, *map(len, changes.values()), *(each.sizes[TRIAL] for each in labelled)])
        batch = self._batch(len(steadily.wanted) if steadily else None)
        dimension, parts = f"{TRIAL} {len(plan.space.scenarios)}", []  # experiments can be nested
        for first in range(0, count, batch):
            trials = list(range(first, min(first + batch, count)))
            values = {
                keys[name]: xr.DataArray(
                    [numbers[at] for at in trials], {dimension: trials}, dimension
                )
                for name, numbers in changes.items()
            }
            some = {name: _of_trials(given, trials, dimension) for name, given in forced.items()}
            imposed = {
                key: _of_trials(own, trials, dimension) for key, own in self._imposed().items()
            }
            tried = Changes(values=values, forced=some, imposed=imposed)
            found = self._run(tried, {dimension: tuple(trials)}, steadily)
            parts.append(
                {
                    n: v if dimension in v.dims else v.expand_dims({dimension: trials})
                    for n, v in found.items()
                }
            )
        return {
            name: xr.concat([part[name] for part in parts], dimension)
            .rename({dimension: TRIAL})
            .transpose(..., TRIAL)
            for name in parts[0]
        }

    def _imposed(self) -> dict[Key, xr.DataArray]:
        binding = self.plan.graph.requests[self.analysis].binding
        if self.imposed is None or not (option := binding.fields[self.field].imposes):
            return {}
        return {self._key(binding.options[option], is_mean=False): self.imposed}

    @property
    def _place(self) -> Place:
        return self.plan.graph.requests[self.analysis].binding.entry.place

    def _batch(self, years: int | None) -> int:
        nodes, space = self.plan.graph.nodes, self.plan.space
        widest = max(space.size(node.dims, node.region) for node in nodes)
        if years is None and any(REPLICATE in node.dims for node in nodes):
            return max(_CELLS_PER_REPLICATE // widest, 1)
        return max(_CELLS_WITHOUT_REPLICATES // (widest * (years or len(space.years) or 1)), 1)

    def _run(
        self,
        tried: Changes,
        trials: Mapping[str, tuple[int, ...]],
        steadily: _Steadily | None,
    ) -> dict[str, xr.DataArray]:
        plan, outer = self.plan, self.plan.changes or Changes()
        spec, years = plan.spec, plan.graph.requests[self.analysis].years
        space = attrs.evolve(plan.space, scenarios={**plan.space.scenarios, **trials})
        changes = attrs.evolve(outer, values={**outer.values, **tried.values})
        kind: type[_Mean | _Steady] = _Mean
        if steadily:
            space.held_year = held = years[-1]
            space.years = range(space.years.start, held + 1 + steadily.length)
            years = [held + later for later in steadily.wanted]
            forced = {n: given.assign_coords({YEAR: years}) for n, given in tried.forced.items()}
            changes = attrs.evolve(
                outer, factors=tried.values, forced=forced, imposed=tried.imposed
            )
            space.keeps_draws, kind = bool(self.draws), _EachDraw if self.draws else _Steady
            spec = attrs.evolve(spec, run=attrs.evolve(spec.run, replicates=self.draws or 1))
        try:
            changed = Plan(
                spec, plan.data, plan.registry, space, Problems(), changes, plan.stated_years
            )
            watched = steadily.watched if steadily else ()
            adapt = functools.partial(self._request, kind=kind, years=years, opened=watched)
            table = self.run(changed, adapt, self.analysis).to_dataset()
        except SpecError as error:
            how = (
                f"ran the model on for {steadily.length} years"
                if steadily
                else "tried other values"
            )
            raise SpecError(
                *error.problems, Problem(self._place, f"that arose as this {how}.")
            ) from error
        if not steadily:
            # What a table says of a trial, such as a status, is not true of the table itself.
            tables = {request.binding.entry.place for request in plan.graph.requests.values()}
            plan.problems.warnings |= {
                w: None for w in changed.problems.warnings if w.place not in tables
            }
        elif not (tried.forced or self.draws):
            forgiven = (w for w in changed.problems.warnings if code_of(w.message) == RUN_ON)
            plan.problems.warnings |= dict.fromkeys(itertools.islice(forgiven, 1))
        bare = table.reset_coords(drop=True).items()
        return {str(n): xr.DataArray(c.values, c.coords, c.dims, n, attrs={}) for n, c in bare}

    def _key(self, name: str, *, is_mean: bool) -> Key:
        """Find what a change is for, and refuse one that could not reach the value."""
        graph = self.plan.graph
        if (key := graph.key_of(name)) in self._checked:
            return key
        self._checked.add(key)
        if key[0] != "initial" and self._read().isdisjoint(graph.keyed[key]):
            self.plan.problems.warn(
                self._place,
                Message('"{result}" does not depend on "{name}".', result=self.name, name=name),
            )
        elif is_mean and (year := self._settled_between(graph.keyed[key])) is not None:
            message = Message(
                '"{result}" cannot move with "{name}", since the fit has settled all that lies '
                "between them. No what-if changes the years up to {year}.",
                result=self.name,
                name=name,
                year=year,
            )
            self.plan.problems.warn(self._place, message)
        return key

    def _read(self) -> set[Node]:
        """Give the nodes that a trial computes. Those of a fit that it is given are not such."""
        requests, names = (
            self.plan.graph.requests,
            [self.analysis, *self.plan.rests_on(self.analysis)],
        )
        if requests[self.analysis].shared.given:
            names = [name for name in names if not isinstance(requests[name].probe, ModelAnalysis)]
        return set(upstream(node for name in names for node in requests[name].operands))

    def _settled_between(self, changed: Sequence[Node]) -> int | None:
        history = self.plan.changes and self.plan.changes.history
        if not history or history.last_year is None:
            return None
        is_felt = reaches_the_future(self.plan.graph, self.analysis, changed, history.last_year)
        return None if is_felt else history.last_year

    def _request(
        self, graph: Graph, kind: type[_Mean | _Steady], years: Sequence[int], opened: Sequence[str]
    ) -> Request:
        """Ask, in the analysis's place, for its value and for what opened names compute."""
        request = graph.requests[self.analysis]
        nodes: dict[InputKey, Node] = {("of", _OWN): request.experiments[self.field]}
        for name in opened:
            body = graph.named[name].body
            nodes["of", name] = body.operands()[0] if isinstance(body, Forced) else body
        values = dict.fromkeys(nodes, request.binding.experiments[self.field])
        offer = Offer("lifecycle", "mean", kind)
        binding = Binding(request.binding.entry, "analysis", offer, {}, values, True)
        return Request(request.name, binding, Shared(), nodes, years, kind(of={}))


def _of_trials(values: xr.DataArray, trials: Sequence[int], dimension: str) -> xr.DataArray:
    """Take some trials, under the name that they have as a scenario. One stands for all."""
    some = values.isel({TRIAL: trials if values.sizes[TRIAL] > 1 else [0] * len(trials)})
    return some.rename({TRIAL: dimension}).assign_coords({dimension: trials})
