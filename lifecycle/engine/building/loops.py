"""The feedback loops behind a value."""

from collections.abc import Iterable

from lifecycle.engine.nodes.arithmetic.across import Across
from lifecycle.engine.nodes.arithmetic.along import OverYears
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Named, Node, upstream
from lifecycle.engine.nodes.step import Step
from lifecycle.walking import reachable

_STATE_YEARS = 30  # how long a stage's own state is taken to matter


def loop_members(node: Node) -> list[Named]:
    """Give the names behind a value that depend on their own past."""
    names = (each for each in upstream([node]) if isinstance(each, Named))
    return sorted((n for n in names if n in upstream([n.body])), key=lambda named: named.name)


def last_loops(members: Iterable[Named]) -> list[Named]:
    """Leave out the members of a loop that only feeds another, such as a drifting survival."""
    reads = {named: set(upstream([named.body])) for named in members}
    return [a for a in reads if not any(a in reads[b] and b not in reads[a] for b in reads)]


def loop_cutters(node: Node) -> list[Named]:
    """Give names that between them cut every loop behind a value, with none to spare."""
    cut = loop_members(node)
    for named in sorted(cut, key=lambda member: member.initial is not None):
        others = [member for member in cut if member is not named]
        if not _reaches(named.body, named, set(others)):
            cut = others
    return cut


def _reaches(start: Node, goal: Node, barred: set[Node]) -> bool:
    return goal in reachable([start], lambda node: () if node in barred else node.operands())


def years_remembered(node: Node) -> int:
    """Give a number of years that no path to a value outlasts, short of going round a loop."""
    behind = list(upstream([node]))
    lags = sum(max(map(abs, n.distinct)) for n in behind if isinstance(n, Shift))
    lags += sum(len(n.years) for n in behind if isinstance(n, OverYears) and n.is_window)
    steps = (n for n in behind if isinstance(n, Step) and not n.is_random)
    return lags + _STATE_YEARS if any(step.stage.remembers for step in steps) else lags


def mixed_dimensions(node: Node) -> set[str]:
    """Name the dimensions whose labels affect one another in the loops behind a value."""
    members: set[Node] = {*loop_members(node)}
    mixed: set[str] = set()
    for each in (n for n in upstream(members) if not members.isdisjoint(upstream([n]))):
        if isinstance(each, Across):
            mixed.add(each.dimension)
        elif isinstance(each, Step):
            mixed.update(each.declared().values())
    return mixed
