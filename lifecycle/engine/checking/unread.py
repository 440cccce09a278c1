"""Warnings for what a spec states and nothing reads, which is how a misspelt name shows."""

import difflib

from lifecycle.data.collection import Data
from lifecycle.engine.building.builder import Builder
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.names import owner_of
from lifecycle.engine.nodes.basic import Named, Node, Periods, upstream
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.schedule import Schedule, spans
from lifecycle.errors import Problems
from lifecycle.results.messages import Message, sentences
from lifecycle.spec.document import Entry
from lifecycle.spec.model import Spec
from lifecycle.spec.ranges import ALL_TIME, period_text
from lifecycle.walking import reachable


def warn_of_unread(graph: Graph, builder: Builder, schedule: Schedule) -> None:
    """Warn of names, initial values and periods that have no effect."""
    spec, data, problems = builder.spec, builder.sources.data, builder.problems
    left_out = set(upstream(builder.unselected))  # which a run of every scenario may read
    inputs = [node for request in graph.requests.values() for node in request.operands]
    stages = [graph.named[name] for name in spec.stages]
    used = set(upstream([*inputs, *stages])) | left_out
    read = graph.sources_of(used) | {name for node in used for name in node.dims}
    read |= {name.partition(".")[0] for name, node in graph.named.items() if node in used}
    for step in (node for node in used if isinstance(node, Step)):
        linked = (name for name, field in step.binding.fields.items() if field.links)
        read |= {str(step.binding.entry.child(name).raw).partition(".")[0] for name in linked}
    for section in ("parameters", "scenarios", "dimensions", "data"):
        for name, entry in spec.root.child(section).children().items():
            if name not in read and not _indexes_data(name, section, data):
                problems.warn(entry.place, _unread(_inherited_twin(entry, spec)))
    for name in unread_stages(graph, spec):
        if twin := _inherited_twin(spec.root.child("stages").child(name), spec):
            problems.warn(graph.named[name].place, _unread(twin))
    operands = {operand for node in graph.nodes for operand in node.operands()}
    owners = {owner_of(builder, node.name) for node in operands if isinstance(node, Named)}
    for path, use in graph.parts.items():
        for name in (n for n, member in use.members.items() if member.role != "stage"):
            if f"{path}.{name}" not in owners:
                problems.warn(use.members[name].entry.place, _unread(None))
    _warn_of_unused_years(graph, spec, {node for node, _ in schedule.slots}, left_out, problems)


def unread_stages(graph: Graph, spec: Spec) -> list[str]:
    """Name the stages that no analysis and no other stage reads."""
    read = {node for request in graph.requests.values() for node in request.operands}
    read |= {operand for node in graph.nodes for operand in node.operands()}
    names = {node.name.partition(".")[0] for node in read if isinstance(node, Named)}
    # A part reads its own names, so those count only where another reads them.
    names -= {name for name in spec.stages if _is_read_only_within(name, graph)}
    return [name for name in spec.stages if name not in names]


def _is_read_only_within(stage: str, graph: Graph) -> bool:
    own = {node for name, node in graph.named.items() if name.partition(".")[0] == stage}
    if not any(node.is_inner for node in own):
        return False
    readers = [
        operand
        for named in graph.named.values()
        if named not in own
        for operand in named.operands()
    ]
    readers += [node for request in graph.requests.values() for node in request.operands]
    return own.isdisjoint(
        reachable(readers, lambda n: () if isinstance(n, Named) else n.operands())
    )


def _indexes_data(name: str, section: str, data: Data) -> bool:
    return section == "dimensions" and any(name in table.labels for table in data.tables.values())


def _unread(twin: str | None) -> Message:
    hint = twin and Message('Did you mean to replace "{name}"?', name=twin)
    return sentences(Message("nothing reads this."), hint or "")


def _inherited_twin(entry: Entry, spec: Spec) -> str | None:
    inherited = {
        name.casefold(): name
        for section in ("parameters", "stages", "scenarios")
        for name, other in spec.root.child(section).children().items()
        if other.layer.rank < entry.layer.rank
    }
    near = difflib.get_close_matches(entry.key[-1].casefold(), inherited, n=1, cutoff=0.85)
    return inherited[near[0]] if near else None


def _warn_of_unused_years(
    graph: Graph, spec: Spec, computed: set[Node], left_out: set[Node], problems: Problems
) -> None:
    years, reached = graph.space.years, computed | left_out
    initials = {named.initial for named in graph.named.values() if named.initial}
    # A period that a shorter run leaves out is no slip.
    shortened = max(
        (entry.layer.rank for entry in spec.root.child("time").walk() if entry.raw), default=0
    )
    for name, stated in spec.initial.items():
        if name in graph.named and graph.named[name].initial not in reached:
            message = Message(
                "nothing reads this: it applies before {year}, and no lag reaches it.",
                year=years.start,
            )
            problems.warn(stated.entry.place, message)
    for node in graph.nodes:
        if not isinstance(node, Periods) or node not in computed or node.rank < shortened:
            continue
        # A period that runs on from the end is there for a longer run.
        for period, branch in (p for p in node.periods if p[0] != range(years.stop, ALL_TIME.stop)):
            outside = period.start >= years.stop or period.stop <= years.start
            if branch not in computed and (
                outside or (node in initials and period.stop > years.start)
            ):
                problems.warn(
                    node.place, _unread_period(period, years, is_initial=node in initials)
                )


def _unread_period(period: range, years: range, *, is_initial: bool) -> Message:
    if is_initial:
        return Message(
            "nothing reads {period}: this applies before {year}.",
            period=period_text(period),
            year=years.start,
        )
    return Message(
        "nothing reads {period}: this applies in {years}.",
        period=period_text(period),
        years=spans(years),
    )
