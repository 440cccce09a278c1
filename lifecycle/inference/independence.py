"""The parts of a density that share no unknown, as independent rivers do."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lifecycle.inference.density import JointDensity
from lifecycle.inference.symbols.scalars import Number, Scalar

T = TypeVar("T")


def linked_groups(steps: Sequence[Scalar], symbols: Sequence[Scalar]) -> dict[Scalar, int]:
    """Number the groups of symbols that meet in some step. Each step is in its symbols' group."""
    first = {symbol: at for at, symbol in enumerate(symbols)}
    links = [(at, at) for at in first.values()]
    for step in steps:
        if read := [first[a] for a in step.arguments if isinstance(a, Scalar) and a in first]:
            first[step] = read[0]
            links += [(read[0], other) for other in read[1:] if other != read[0]]
    graph = coo_matrix((np.ones(len(links)), np.transpose(links)))
    groups = connected_components(graph, directed=False)[1].tolist()
    return {step: groups[at] for step, at in first.items()}


def independent_parts(joint: JointDensity) -> list[JointDensity]:
    """Give densities whose product is this one. Each has all of the data, and some parameters."""
    if len(parameters := [*joint.parameters, *joint.held]) < 2:
        return [joint]
    groups = linked_groups(joint.steps, joint.unknowns)
    if len(own := list(dict.fromkeys(groups[symbol] for symbol in parameters))) == 1:
        return [joint]
    places = {group: at for at, group in enumerate(own)}

    def part_of(number: Number) -> int:
        """What has no parameter goes with the first part."""
        return places.get(groups.get(number, -1), 0) if isinstance(number, Scalar) else 0

    def dealt(items: Iterable[T], number_of: Callable[[T], Number]) -> list[list[T]]:
        hands: list[list[T]] = [[] for _ in own]
        for item in items:
            hands[part_of(number_of(item))].append(item)
        return hands

    fields: dict[str, Iterable[Any]] = {
        "terms": dealt(joint.terms, lambda pair: pair[1]),
        "scores": map(dict, dealt(joint.scores.items(), lambda pair: pair[1])),
        **{
            name: dealt(getattr(joint, name), lambda number: number)
            for name in ("stated", "parameters", "held", "states")
        },
    }
    hands = zip(*fields.values(), strict=True)
    return [attrs.evolve(joint, **dict(zip(fields, hand, strict=True))) for hand in hands]
