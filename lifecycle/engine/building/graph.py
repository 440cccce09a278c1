"""A model's graph: its nodes, with their dimensions worked out."""

import contextlib
import functools
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeGuard

import attrs

from lifecycle import limits
from lifecycle.engine.building.awaiting import Reach, reach_in_its_years
from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.names import build_outputs
from lifecycle.engine.building.parts import pass_initial_values_inwards
from lifecycle.engine.building.past import end_totals, keep_trials_from_the_past, settle
from lifecycle.engine.building.request import ModelAnalysis, Request, build_request
from lifecycle.engine.building.streams import link_streams
from lifecycle.engine.building.values import build_names
from lifecycle.engine.nodes.arithmetic.lags import Ahead, Shift
from lifecycle.engine.nodes.basic import (
    UNKNOWN,
    Given,
    Join,
    Named,
    Node,
    Periods,
    Subset,
    upstream,
)
from lifecycle.engine.nodes.changes import Forced
from lifecycle.engine.nodes.history import Estimated
from lifecycle.engine.nodes.space import Block, Space
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.program import Program, Target, require_memory
from lifecycle.engine.stepping.schedule import TOO_MANY_STEPS
from lifecycle.errors import Problems, SpecError, suggest
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import InputError
from lifecycle.plugin.stage import YearNeededError
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry
from lifecycle.spec.lines import Key, format_key, parse_key
from lifecycle.spec.parts.uses import PartUse
from lifecycle.walking import reachable


@attrs.frozen
class Graph:
    """Every value of a spec, and what each reads."""

    space: Space
    nodes: Sequence[Node]
    named: Mapping[str, Named]
    requests: Mapping[str, Request]
    waiting: Mapping[Node, str]
    keyed: Mapping[Key, Sequence[Node]]
    entries: Mapping[str, Entry]  # of each name but the further outputs
    parts: Mapping[str, PartUse]  # each use of one, by its path

    @property
    def fits(self) -> dict[str, Mapping[str, Key]]:
        """The keys that each fit estimates, by the names that it has for them."""
        probes = ((name, request.probe) for name, request in self.requests.items())
        found = {n: p.keys_estimated(self) for n, p in probes if isinstance(p, ModelAnalysis)}
        return {name: keys for name, keys in found.items() if keys}

    @property
    def leading_fit(self) -> str:
        """The first fit that an analysis is given, or else the first of all, if there is one."""
        given = (request.shared.given for request in self.requests.values())
        return next(filter(None, (*given, *self.fits)), "")

    def key_of(self, name: str) -> Key:
        """Find a value by its name or by its dotted key."""
        try:
            key = parse_key(name)
        except ValueError:
            key = (name,)
        for section in ("parameters", "stages", "scenarios", "dimensions"):
            if key not in self.keyed and (section, *key) in self.keyed:
                key = (section, *key)
        if key not in self.keyed and key[0] == "initial":
            key = (key[0], ".".join(key[1:]))  # a stage's state or further output
        if key not in self.keyed:
            names = [
                k[1] if len(k) == 2 and k[0] != "initial" else format_key(k) for k in self.keyed
            ]
            raise InputError("", f'the spec has no value "{name}".{suggest(name, names)}')
        return key

    def priors_behind(self, names: Iterable[str]) -> list[str]:
        """Name what these values rest on that is drawn once, but for each river's own effects."""

        def stated(node: Node) -> Sequence[Node]:
            return [node.stated] if isinstance(node, Estimated) else node.operands()

        def draws_once(node: Node) -> TypeGuard[Step]:
            return isinstance(node, Step) and node.once and not node.main

        def is_effect(step: Step) -> bool:
            has_parents = any(map(draws_once, reachable(step.operands(), stated)))
            return has_parents and bool(step.binding.entry.child("per").raw)

        values: list[Node] = [self.named[name] for name in names]
        behind = set(reachable(values, stated))
        priors = (n.key for n in self.nodes if n in behind and draws_once(n) and not is_effect(n))
        return [format_key(key[1:] if key[0] != "initial" else key) for key in priors]

    def awaited_by(self, nodes: Iterable[Node]) -> set[str]:
        """Name the analyses that must run before these nodes can."""
        return {self.waiting[node] for node in upstream(nodes) if node in self.waiting}

    @functools.cached_property
    def reach(self) -> dict[str, Reach]:
        """What each analysis must wait for.

        Where a fit waits for itself, through stages that read it, only its own years count.
        """
        requests = self.requests
        awaited = {name: self._awaited_in_trials(request) for name, request in requests.items()}
        found = {name: Reach(frozenset(names)) for name, names in awaited.items()}
        has_fit = any(isinstance(request.probe, ModelAnalysis) for request in requests.values())
        for name, names in awaited.items():
            is_circular = name in reachable(sorted(names), lambda other: awaited.get(other, ()))
            if is_circular and (has_fit or requests[name].imposed):
                reach = reach_in_its_years(requests[name], self.waiting)
                found[name] = Reach(reach.awaited & names, reach.unread)
        return found

    def _awaited_in_trials(self, request: Request) -> set[str]:
        replaced: Sequence[Node] = ()
        if request.imposed:
            with contextlib.suppress(InputError):  # which is reported with the other faults
                replaced = self.keyed[self.key_of(request.binding.options[request.imposed])]
        read = reachable(request.operands, lambda node: () if node in replaced else node.operands())
        return {self.waiting[node] for node in read if node in self.waiting}

    def sources_of(self, nodes: Iterable[Node]) -> set[str]:
        """Name the data tables and finished analyses that these nodes read."""
        return {node.source for node in upstream(nodes) if isinstance(node, Given) and node.source}


def build_graph(builder: Builder) -> Graph:
    """Make and prepare every node, leaving what is at fault in the builder's problems."""
    build_names(builder)
    requests = {n: build_request(n, use, builder) for n, use in builder.spec.analyses.items()}
    build_outputs(builder)
    pass_initial_values_inwards(builder)
    link_streams(builder.nodes)
    if builder.changes.history:
        settle(builder, builder.changes.history)
    _open_loops(builder)
    for choice in (node for node in builder.nodes if isinstance(node, Periods)):
        choice.leave_out([at for key, at in builder.changes.unread if key == choice.place.key])
    nodes, space, problems = builder.nodes, builder.space, builder.problems
    if not builder.sources.complete:
        problems.raise_any()  # every further check would rest on a table that is not there
    _infer(nodes)
    sound = {name: request for name, request in requests.items() if request}
    entries = {name: value.entry for name, value in builder.values.items()}
    graph = Graph(
        space, nodes, builder.named, sound, builder.waiting, builder.keyed, entries, builder.parts
    )
    _draw_priors_apart(graph)
    _date_later_ages(nodes, problems)
    _check_size(builder)
    _prepare(nodes, problems)
    for node in nodes:
        if isinstance(node, Shift):
            _settle_lag(node, problems)
    while asking := [node for node in nodes if isinstance(node, Step) and _asks_for_year(node)]:
        for step in asking:
            step.reads_year = True
        _infer(nodes)
    if not space.years and (timed := [node for node in nodes if YEAR in node.dims]):
        origin = next((n for n in timed if not any(YEAR in o.dims for o in n.operands())), timed[0])
        problems.add(origin.place, "this depends on the year, but the spec has no [time].")
    if (withheld := builder.changes.withheld) and withheld.fit in sound:
        end_totals(nodes, sound[withheld.fit], withheld)
    if builder.last_past_year is not None:
        keep_trials_from_the_past(builder, builder.last_past_year)
    return graph


def _draw_priors_apart(graph: Graph) -> None:
    """What is estimated is an unknown for each of its labels, unless its prior states `per`."""
    try:
        keys = [key for fit in graph.fits.values() for key in fit.values()]
    except InputError:  # which is reported with the other faults
        return
    estimated = (node for key in keys for node in graph.keyed[key])
    for step in reachable(
        estimated, lambda n: n.operands() if isinstance(n, Join | Subset) else ()
    ):
        if isinstance(step, Step) and step.once and step.binding.entry.child("per").raw is None:
            several = {name for name, labels in step.region.items() if labels[1:]}
            dims = (step.dims - {*step.region}) | several
            per = graph.space.divided(dims - {*step.declared().values()})
            step.binding = attrs.evolve(
                step.binding, options={**step.binding.options, "per": (*per,)}
            )
    if keys:
        _infer(graph.nodes)


def _open_loops(builder: Builder) -> None:
    for name, values in builder.changes.forced.items():
        named = builder.named[name]
        named.body = builder.add(Forced, Scope(named.place), values, "", named.operands())
        named.initial = None


def _infer(nodes: Sequence[Node]) -> None:
    """Spread dimensions through the graph, and round its loops, until nothing changes."""
    readers = defaultdict(list)
    for node in nodes:
        for operand in node.operands():
            readers[operand].append(node)
    queue = deque(nodes)
    while queue:
        node = queue.popleft()
        if (dims := node.dims | node.infer()) != node.dims:
            node.dims = dims
            queue += readers[node]


def _date_later_ages(nodes: Sequence[Node], problems: Problems) -> None:
    """Let a stage that spans years read each later age's rates from that age's own year."""
    for node in nodes:
        if not isinstance(node, Ahead) or YEAR not in node.operand.dims:
            continue
        behind = set(upstream([node.operand]))
        if node in behind:
            problems.warn(
                node.place,
                Message(
                    "this depends on the population, so it cannot be read ahead: a cohort keeps "
                    "the value of its first year at every {name}. Write one stage for each.",
                    name=node.dimension,
                ),
            )
        elif not any(isinstance(n, Shift) and node.dimension in n.offset.dims for n in behind):
            node.is_active = True  # a spec that lags by age has dated them itself
    _infer(nodes)


def _check_size(builder: Builder) -> None:
    space, root, problems = builder.space, builder.spec.root, builder.problems
    if len(space.labels) > limits.DIMENSIONS:
        message = f"there are more than the limit of {limits.DIMENSIONS} dimensions and scenarios."
        problems.add(root.place, f"{message} Merge some of them into one.")
        problems.raise_any()
    if sum(YEAR in node.dims for node in builder.nodes) * len(space.years) > limits.STEPS:
        problems.add(root.child("time").place, TOO_MANY_STEPS)
        problems.raise_any()
    for node in builder.nodes:
        years = node.labelled.sizes.get(YEAR, 1) if isinstance(node, Given) else 1
        # A stage that draws for each label holds a key for each, which is many times a number.
        keys = 40 * space.size(node.per, node.region) if isinstance(node, Step) else 0
        require_memory(8 * (3 * years * space.size(node.dims, node.region) + keys), node.place)


def _prepare(nodes: Sequence[Node], problems: Problems) -> None:
    for node in nodes:
        try:
            if UNKNOWN not in node.dims:
                node.prepare()
        except SpecError as error:
            problems.include(error)
            node.dims |= {UNKNOWN}
    _infer(nodes)


def _asks_for_year(node: Step) -> bool:
    """Try a stage whose inputs never change, to see whether it reads `now.year`."""
    if node.dims & {YEAR, UNKNOWN}:
        return False
    try:
        Program([Target(node, ())], 1, node.place).run(Block(0, 1))
    except SpecError as error:
        asked = isinstance(error.__cause__, YearNeededError)
        return asked and error.problems[0].place == node.place
    return False


def _settle_lag(shift: Shift, problems: Problems) -> None:
    offset = shift.offset
    try:
        if offset.dims & {YEAR, REPLICATE}:
            raise shift.refusal("a lag cannot be random, nor change from year to year.")
        if UNKNOWN not in offset.dims:
            shift.set_offsets(Program([Target(offset, ())], 1, shift.place).constants[0][..., 0, :])
    except SpecError as error:
        problems.include(error)
