"""Finding the stage that a `stream` names."""

from collections.abc import Iterable

from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.step import Step


def link_streams(nodes: Iterable[Node]) -> None:
    """Give each random stage the one whose draws it asks for, wherever that one takes its own."""
    steps = [node for node in nodes if isinstance(node, Step) and node.is_random and not node.main]
    by_key = {".".join(step.key): step for step in steps}
    leaders = {}
    for step in steps:
        stated = step.binding.entry.child("stream").raw
        keys = (f"{section}{stated}" for section in ("", "stages.", "parameters."))
        if stated and (leader := next((by_key[key] for key in keys if key in by_key), None)):
            leaders[step] = leader
    for step, leader in leaders.items():
        chain = [step, leader]
        while chain[-1] in leaders and leaders[chain[-1]] not in chain:
            chain.append(leaders[chain[-1]])
        if chain[-1] in leaders:  # a circle, whose first member by name leads
            circle = chain[chain.index(leaders[chain[-1]]) :]
            chain.append(min(circle, key=lambda member: member.key))
        step.leader = None if chain[-1] is step else chain[-1]
