"""A model in outline: its names in life-cycle order, with what each reads and how."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Given, Named, Node, PartResult
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.plan import Plan
from lifecycle.labels import YEAR
from lifecycle.plugin.fields import Field, summary_of
from lifecycle.spec.document import NOTES, Entry
from lifecycle.spec.parts.uses import PartUse
from lifecycle.walking import reachable


@attrs.frozen
class Item:
    """One parameter or stage."""

    name: str
    is_stage: bool
    text: str  # its value as typed, or the stages that it uses
    raw: Any  # as its spec or its part states it
    uses: list[str]
    dimensions: list[str]
    reads: dict[str, list[int]]  # each name, with the offsets in years at which it is read
    inputs: list[tuple[str, str, str]]  # the key, value and description of each input of a stage
    defaults: dict[str, Any]  # of the inputs that were not stated, by key
    draws: list[str]
    draws_individuals: bool
    initial: str
    notes: dict[str, str]
    title: str  # that a part gives it
    parts: list["UsedPart"]


@attrs.frozen
class UsedPart:
    """One use of a part, and what is inside it."""

    name: str
    path: str
    items: list[Item]
    is_as_described: bool  # unless a later file, or this use, has changed one of its stages


def outline(plan: Plan, graph: Graph) -> list[Item]:
    """Give the parameters, then the stages in the order that the population passes through."""
    root = plan.spec.root
    entries = root.child("parameters").children() | root.child("stages").children()
    return _in_order([_item(name, entry, graph, root) for name, entry in entries.items()])


def _in_order(items: Sequence[Item]) -> list[Item]:
    stages = {item.name: item for item in items if item.is_stage}
    parameters = [item for item in items if not item.is_stage]
    return [*parameters, *(stages[name] for name in _life_cycle_order(stages))]


def typed(raw: Any) -> str:
    """Write a value much as a spec would, without its notes."""
    if isinstance(raw, list):
        return f"[{', '.join(map(typed, raw))}]"
    if not isinstance(raw, dict):
        return " ".join(raw.split()) if isinstance(raw, str) else str(raw).lower()
    rest = {key: item for key, item in raw.items() if key not in NOTES}
    if set(rest) == {"value"}:
        return typed(rest["value"])
    use, by = rest.pop("use", None), rest.pop("by", None)
    parts = ", ".join(f"{key} = {typed(item)}" for key, item in rest.items())
    return f"{use}({parts})" if use else f"by {by} ({parts})" if by else f"({parts})"


def own_nodes(node: Node) -> Iterator[tuple[Node, list[int]]]:
    """Yield the nodes of one value, up to the names that it reads, each with its offsets."""
    stack = [(node, [0])]
    while stack:
        node, offsets = stack.pop()
        yield node, offsets
        if isinstance(node, Shift):
            stack.append((node.operand, sorted({a + b for a in offsets for b in node.distinct})))
        elif not isinstance(node, Named):
            stack += [(operand, offsets) for operand in reversed(node.operands())]


def names_read(node: Node, within: str = "", path: str = "") -> dict[str, list[int]]:
    """Give the names that a value reads, each with its offsets in years.

    It looks through the parts `within` a name, and gives the names that start with `path`.
    """
    known: dict[Node, dict[str, set[int]]] = {}

    def read_by(start: Node) -> dict[str, set[int]]:
        if start in known:
            return known[start]
        known[start], reads = {}, defaultdict[str, set[int]](set)  # empty, while round a loop
        for own, offsets in own_nodes(start):
            if isinstance(own, Named) and own.is_inner and own.name.startswith(f"{within}."):
                for name, further in read_by(own.body).items():
                    reads[name].update(one + other for one in offsets for other in further)
            elif isinstance(own, Named) and own.name.startswith(path):
                # A part may lag what it is given, but a steady value has no year to be from.
                dated = offsets if YEAR in own.dims or start is node else ()
                reads[path + own.name.removeprefix(path).partition(".")[0]].update(dated)
            elif isinstance(own, Given) and own.source:
                reads[own.source].update(offsets)
        known[start] = reads
        return reads

    return {name: sorted(offsets) or [0] for name, offsets in read_by(node).items()}


def _item(name: str, entry: Entry, graph: Graph, root: Entry, use: PartUse | None = None) -> Item:
    """Outline a name of the spec's or, with `use`, of a part's."""
    named = graph.named[name]
    nodes = [node for node, _ in own_nodes(named.body)]
    steps = [node for node in nodes if isinstance(node, Step)]
    parts = [graph.parts[node.path] for node in nodes if isinstance(node, PartResult)]
    keys = [f"{node.place.key}." for node in steps]
    outermost = [each for each in steps if not each.place.key.startswith(tuple(keys))]
    outer_parts = [each for each in parts if not each.entry.place.key.startswith(tuple(keys))]
    notes = dict(named.notes)
    if len(outermost) == 1 and not outer_parts:
        notes.setdefault("description", summary_of(outermost[0].stage).removesuffix("."))
    elif len(outer_parts) == 1 and not outermost:
        notes.setdefault("description", outer_parts[0].part.text("title"))
    offers = [step.binding.offer for step in outermost]
    used = [*(offer.name for offer in offers), *(each.part.name for each in outer_parts)]
    initial = root.child("initial").child(name).raw
    if initial is None and use and name in use.initial:
        initial = use.initial[name].raw
    inputs = [row for step in outermost for row in _inputs(step, entry)]
    inside = [_inside(each, graph, root) for each in parts]
    inner = [item for each in inside for item in each.items]
    title = use.part.entry.below(("titles", entry.key[-1])).raw if use else None
    return Item(
        name=name,
        is_stage=named.is_stage,
        text=" or ".join(dict.fromkeys(used)) or typed(entry.raw),
        raw=entry.raw,
        uses=list(dict.fromkeys(offer.full_name for offer in offers)),
        dimensions=graph.space.ordered(named.dims),
        reads=names_read(named.body, name, f"{use.namespace.path}." if use else ""),
        inputs=[
            (key, text or f"{field.default} (the default)", field.description)
            for key, text, field in inputs
        ],
        defaults={key: field.default for key, text, field in inputs if text is None},
        draws=[_draws(s) for s in steps if s.is_random] + [d for i in inner for d in i.draws],
        draws_individuals=any(step.stage.draws_apart for step in steps)
        or any(item.draws_individuals for item in inner),
        initial="" if initial is None else typed(initial),
        notes=notes,
        title=title if isinstance(title, str) else "",
        parts=inside,
    )


def _inside(use: PartUse, graph: Graph, root: Entry) -> UsedPart:
    path, members = use.namespace.path, use.members.items()
    items = [_item(f"{path}.{name}", member.entry, graph, root, use) for name, member in members]
    described = use.part.entry.child("description").layer.rank
    stages = (member for _, member in members if member.role == "stage")
    is_changed = any(each.is_given or each.declared.layer.rank > described for each in stages)
    return UsedPart(use.part.name, path, _in_order(items), not is_changed)


def _inputs(step: Step, within: Entry) -> Iterator[tuple[str, str | None, Field]]:
    """Yield the key of each input, its value if that was stated, and its declaration."""
    stated = step.binding.entry
    for name, field in step.binding.fields.items():
        raw = stated.child(name).raw
        key = ".".join((*stated.key[len(within.key) :], name))
        if raw is not None:
            yield key, typed(raw), field
        elif field.kind == "input" and field.default:
            yield key, None, field


def _draws(step: Step) -> str:
    space = step.space
    if step.stage.draws_apart:
        return f"{step.place.key} draws whole individuals, apart for every label and scenario"
    when = "once in each replicate" if step.once or not space.years else "each year"
    shared = [name for name in space.dimensions if name in step.dims and name not in step.per]
    apart = f", apart for each {' and '.join(step.per)}" if step.per else ""
    sharing = f", shared by every {' and '.join(shared)}" if shared else ""
    return f"{step.place.key} draws {when}{apart + sharing or ', for all labels'}"


def _life_cycle_order(stages: Mapping[str, Item]) -> list[str]:
    """Sort the stages, cutting each loop after an initial value, or else at its longest lag."""
    position = {name: at for at, name in enumerate(stages)}
    links = [
        (
            position[source] >= position[name] and bool(stages[source].initial),
            -min(offsets),
            source,
            name,
        )
        for name, item in stages.items()
        for source, offsets in item.reads.items()
        if source in stages
    ]
    after: dict[str, set[str]] = {name: set() for name in stages}
    for *_, source, name in sorted(links):
        if source not in reachable([name], after.__getitem__):
            after[source].add(name)
    waiting = {name: sum(name in later for later in after.values()) for name in stages}
    ready, order = [(position[name], name) for name in stages if not waiting[name]], []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for name in after[order[-1]]:
            waiting[name] -= 1
            if not waiting[name]:
                heapq.heappush(ready, (position[name], name))
    return order
