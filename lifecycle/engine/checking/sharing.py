"""Warnings for draws that are shared otherwise than a spec seems to mean."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Sequence

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.checking.conservation import is_nothing
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import UNKNOWN, Join, Named, Node, Subset
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import Problems
from lifecycle.results.messages import Message, sentences, suggestion


def warn_of_streams(graph: Graph, problems: Problems) -> None:
    steps = [n for n in graph.nodes if isinstance(n, Step) and n.is_random and not n.main]
    streams = defaultdict(list)
    for step in steps:
        streams[step.stream].append(step)
    for first, *others in streams.values():
        for step in others:
            _warn_of_unlike_draws(step, first, problems)
        if not others and not first.leader and first.binding.entry.child("stream").raw:
            _warn_of_lone_stream(first, graph, steps, problems)
    for node in graph.nodes:
        if UNKNOWN not in node.dims:
            _warn_of_shared_individuals(node, problems)
    for step in steps:
        if step.binding.entry.child("autocorrelation").raw and not graph.space.years:
            message = Message("this has no effect, since the spec has no years. Add [time].")
            problems.warn(step.binding.place_of("autocorrelation"), message)


def _warn_of_unlike_draws(step: Step, first: Step, problems: Problems) -> None:
    correlated = any(s.binding.entry.child("correlation").raw for s in (step, first) if s.per)
    if step.once != first.once and step.space.years:
        cause = "once"
    elif set(step.per) != set(first.per) and not (correlated and not (step.per and first.per)):
        cause = "per"
    else:
        return
    problems.warn(
        step.place,
        Message(
            'this has the stream of {key}, but not its "{cause}", so the two do not take the same '
            'draw. Give them the same "{cause}".',
            key=first.place.key,
            cause=cause,
        ),
    )


def _warn_of_lone_stream(step: Step, graph: Graph, steps: list[Step], problems: Problems) -> None:
    """A key that is not here may be a former name, or that of a stage in a compared spec."""
    stated, place = ".".join(step.stream), step.binding.place_of("stream")
    keys = [".".join(other.key) for other in steps if other is not step]
    is_key = step.stream[0] in ("stages", "parameters", "initial", "analyses") and step.stream[1:]
    near = difflib.get_close_matches(stated, keys, n=1, cutoff=0.9)
    within = [key for key in keys if key.startswith((f"{stated}.", f"stages.{stated}."))]
    is_own = step.key[: len(step.stream)] == step.stream
    is_fixed = any(not is_nothing(node) for node in graph.keyed.get(step.stream, ()))
    if not is_own and (near or within or not is_key or is_fixed):
        alone = Message('no other random stage draws from "{stream}".', stream=stated)
        problems.warn(place, sentences(alone, suggestion(stated, within or near or keys)))


def origin_of(node: Node) -> Node:
    """Follow names and lags back to what computes a value."""
    seen = set()
    while isinstance(node, Named | Subset | Shift) and node not in seen:
        seen.add(node)
        node = node.operands()[0]
    return node


def _whole_draw(node: Node) -> Step | None:
    step = origin_of(node)
    return step if isinstance(step, Step) and step.stage.draws_apart else None


def _warn_of_shared_individuals(node: Node, problems: Problems) -> None:
    """Whole individuals that go to every river would be the same individuals."""
    declared: Collection[str] = ()
    amounts: Sequence[Node] = ()
    if isinstance(node, Formula):
        amounts = [node.leaves[at] for at in _added(node.operation)]
    elif isinstance(node, Join):
        amounts = [branch for labels, branch in node.branches if labels[1:]]
    elif isinstance(node, Step) and node.stage.draws_apart:
        amounts, declared = node.operands()[:1], list(node.declared().values())
    for amount in amounts:
        lacking = node.space.divided(node.dims - amount.dims - set(declared))
        shared = [name for name in lacking if len(node.region.get(name, "many")) > 1]
        if shared and (step := _whole_draw(amount)) and step.binding.entry.child("per").raw is None:
            problems.warn(
                step.place,
                Message(
                    "every {name} gets this one draw, in {key}. For a draw each, add per = "
                    '["{name}"]. If sharing is meant, say so with per = [].',
                    name=shared[0],
                    key=node.place.key,
                ),
            )


def _added(operation: Operation | int) -> list[int]:
    if isinstance(operation, int):
        return [operation]
    is_sum = operation.function in ("+", "-")
    return [leaf for argument in operation.arguments for leaf in _added(argument)] if is_sum else []
