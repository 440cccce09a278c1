"""A model in outline: its names in life-cycle order, with what each reads and how."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Given, Named, Node
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.plan import Plan
from lifecycle.plugin.fields import Field, summary_of
from lifecycle.spec.document import NOTES, Entry
from lifecycle.spec.values import read_notes
from lifecycle.walking import reachable


@attrs.frozen
class Item:
    """One parameter or stage."""

    name: str
    is_stage: bool
    text: str  # its value as typed, or the stages that it uses
    uses: list[str]
    dimensions: list[str]
    reads: dict[str, list[int]]  # each name, with the offsets in years at which it is read
    inputs: list[tuple[str, str, str]]  # the key, value and description of each input of a stage
    defaults: dict[str, Any]  # of the inputs that were not stated, by key
    draws: list[str]
    draws_individuals: bool
    initial: str
    notes: dict[str, str]


def outline(plan: Plan, graph: Graph) -> list[Item]:
    """Give the parameters, then the stages in the order that the population passes through."""
    items = {name: _item(name, plan, graph) for name in (*plan.spec.parameters, *plan.spec.stages)}
    stages = {name: item for name, item in items.items() if item.is_stage}
    return [items[name] for name in (*plan.spec.parameters, *_life_cycle_order(stages))]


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


def names_read(node: Node) -> dict[str, list[int]]:
    """Give the names that a value reads, each with its offsets in years."""
    reads: defaultdict[str, set[int]] = defaultdict(set)
    for own, offsets in own_nodes(node):
        if isinstance(own, Named):
            reads[own.name.partition(".")[0]].update(offsets)
        elif isinstance(own, Given) and own.source:
            reads[own.source].update(offsets)
    return {name: sorted(offsets) for name, offsets in reads.items()}


def _item(name: str, plan: Plan, graph: Graph) -> Item:
    named, root = graph.named[name], plan.spec.root
    entry = root.child("stages" if named.is_stage else "parameters").child(name)
    steps = [node for node, _ in own_nodes(named.body) if isinstance(node, Step)]
    outermost = [
        s for s in steps if not any(s.place.key.startswith(f"{o.place.key}.") for o in steps)
    ]
    notes = read_notes(entry)
    if len(outermost) == 1:
        notes.setdefault("description", summary_of(outermost[0].stage).removesuffix("."))
    offers = [step.binding.offer for step in outermost]
    initial = root.child("initial").child(name).raw
    inputs = [row for step in outermost for row in _inputs(step, entry)]
    return Item(
        name=name,
        is_stage=named.is_stage,
        text=" or ".join(dict.fromkeys(o.name for o in offers)) if offers else typed(entry.raw),
        uses=list(dict.fromkeys(offer.full_name for offer in offers)),
        dimensions=graph.space.ordered(named.dims),
        reads=names_read(named.body),
        inputs=[
            (key, text or f"{field.default} (the default)", field.description)
            for key, text, field in inputs
        ],
        defaults={key: field.default for key, text, field in inputs if text is None},
        draws=[_draws(step) for step in steps if step.is_random],
        draws_individuals=any(step.stage.draws_apart for step in steps),
        initial="" if initial is None else typed(initial),
        notes=notes,
    )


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
