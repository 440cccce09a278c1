"""The names that one use of a part adds to a graph."""

from collections.abc import Sequence

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.names import declare, owner_of
from lifecycle.engine.nodes.basic import Join, Named, Node, Periods, Subset, Widened
from lifecycle.errors import suggest
from lifecycle.spec.parts.uses import PartUse
from lifecycle.spec.values import Value, read_value
from lifecycle.walking import reachable


def declare_members(builder: Builder, use: PartUse, scope: Scope) -> list[tuple[Named, Value]]:
    """Name a part's inputs, parameters and stages, before any of them is built."""
    path, labels = use.namespace.path, builder.space.labels
    builder.parts[path], builder.regions[path] = use, scope.region
    for name in (use.entry.child("per").raw and use.namespace.per) or ():
        if name not in labels and builder.sources.complete:
            message = f'there is no dimension "{name}".{suggest(name, builder.space.dimensions)}'
            builder.problems.add(use.entry.child("per").place, message)
            builder.problems.raise_any()  # every draw in the part would be blamed too
    members = []
    for name, member in use.members.items():
        value, is_stage = read_value(member.entry, builder.problems), member.role == "stage"
        named = declare(
            builder, f"{path}.{name}", value, member.entry.place, is_stage, member.notes
        )
        named.is_inner, named.first_year = True, min(scope.years) if scope.years else None
        members.append((named, value))
    return members


def check_initial(builder: Builder, use: PartUse, name: str) -> bool:
    """Say whether an entry of a part's [initial] is for one of its names, and report it if not."""
    stage = name.removeprefix(f"{use.namespace.path}.").partition(".")[0]
    if stage not in use.members:
        hint = suggest(stage, use.part.names_of("stage"))
        builder.problems.add(use.initial[name].place, f'there is no stage "{stage}".{hint}')
    return stage in use.members


def pass_initial_values_inwards(builder: Builder) -> None:
    """A part's own loop must start from the first value that its use is given."""
    for name in sorted(builder.spec.initial, key=len) if builder.parts else ():
        named = builder.named.get(name)
        if named is not None and named.initial is not None:
            for inner in _loops_that_give(named, builder):
                inner.initial = named.initial


def _loops_that_give(named: Named, builder: Builder) -> list[Named]:
    """Find the stages of a part whose value this name takes, and that feed back in the part."""
    within = f"{owner_of(builder, named.name)}."

    def is_inside(node: Node) -> bool:
        return not isinstance(node, Named) or (node.is_inner and node.name.startswith(within))

    def is_open(node: Named) -> bool:
        return is_inside(node) and node.name not in builder.spec.initial

    def branches(node: Node) -> Sequence[Node]:
        return node.operands() if isinstance(node, Join | Periods | Subset) else ()

    def stands_for(node: Node) -> Sequence[Node]:
        if isinstance(node, Named):
            return [node.body] if is_open(node) else ()
        return node.operands() if isinstance(node, Subset | Widened) else ()

    def read_inside(node: Node) -> Sequence[Node]:
        return node.operands() if is_inside(node) else ()

    # The use may be one branch of a choice. A choice inside the part is a value of its own.
    same = reachable(reachable([named.body], branches), stands_for)
    stages = (node for node in same if isinstance(node, Named) and is_open(node))
    return [stage for stage in stages if stage in reachable([stage.body], read_inside)]


def widened(builder: Builder, node: Node, scope: Scope) -> Node:
    """Give what was built for some labels a place for all, as every name has."""
    for dimension, chosen in scope.region.items():
        scope = scope.freed(dimension)
        node = builder.add(Widened, scope, dimension, [(chosen, node)])
    return node
