"""What differs between two specs, in words."""

from collections.abc import Iterator
from typing import Any

from lifecycle.comparison.revisions import revisions
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.outline import typed
from lifecycle.engine.planning.plan import Plan
from lifecycle.labels import Label, fold
from lifecycle.results.messages import Message
from lifecycle.spec.document import NOTES, is_noted
from lifecycle.spec.lines import Key, format_key

_SECTIONS = (
    "time",
    "scenarios",
    "dimensions",
    "data",
    "only",
    "parameters",
    "initial",
    "stages",
    "parts",
    "analyses",
)
_PRESENTATION = {*NOTES, "title", "show", "side_by_side"}


def differences(
    first: Plan, other: Plan, scenario: str | None, *, with_draws: bool = False
) -> list[str]:
    """List what `other` adds, removes, swaps and changes. `scenario` is the one being compared."""
    before, after = _structure(first, scenario), _structure(other, scenario)
    for side in (before, after):  # a part that only one has is told by its use
        side["parts"] = {
            n: p for n, p in side["parts"].items() if n in before["parts"] and n in after["parts"]
        }
    lines = [line for name in _SECTIONS for line in _compare(before[name], after[name], (name,))]
    for name, table in other.data.tables.items():
        if name in first.data.tables and (line := revisions(first.data.tables[name], table)):
            lines.insert(0, line)
    if with_draws:
        lines += _compare(_draws(first), _draws(other), ("run",))
    if unpaired := sorted(_streams(other) - _streams(first)):
        lines.append(
            Message("draws of its own, not shared with the first: {streams:and}", streams=unpaired)
        )
    return lines or [Message("nothing differs")]


def _draws(plan: Plan) -> dict[str, int]:
    return {"seed": plan.spec.run.seed, "replicates": plan.replicates}


def _streams(plan: Plan) -> set[str]:
    steps = (node for node in plan.graph.nodes if isinstance(node, Step) and node.is_random)
    return {format_key(step.stream) for step in steps}


def _structure(plan: Plan, scenario: str | None) -> dict[str, Any]:
    label = plan.space.scenarios[scenario][0] if scenario else ""
    sections = {
        name: _plain(plan.spec.root.raw.get(name, {}), scenario, label, 0) for name in _SECTIONS
    }
    for part in sections["parts"].values():
        for key in ("format", "summary", "titles", "translations"):
            part.pop(key, None)
    for name, table in plan.data.tables.items():
        if table.opened.path:
            del sections["data"][name]["path"]
    if scenario:
        sections["scenarios"][scenario] = label
    return sections


def _plain(raw: Any, scenario: str | None, label: Label, depth: int) -> Any:
    """Drop what is only for show, and settle the choices by the scenario being compared."""
    if not isinstance(raw, dict):
        return " ".join(raw.split()) if isinstance(raw, str) else raw
    if depth and is_noted(raw):
        return _plain(raw["value"], scenario, label, depth + 1)
    if scenario and raw.get("by") == scenario and "values" not in raw:
        chosen = next(
            (v for key, v in raw.items() if fold(key) == fold(label)), raw.get("otherwise")
        )
        return _plain(chosen, scenario, label, depth + 1)
    kept = (item for item in raw.items() if not depth or item[0] not in _PRESENTATION)
    return {key: _plain(value, scenario, label, depth + 1) for key, value in kept}


def _compare(before: Any, after: Any, key: Key) -> Iterator[str]:
    where = format_key(key)
    if before == after:
        return
    if before is None:
        yield Message("added {key}: {value}", key=where, value=typed(after))
    elif after is None:
        yield Message("removed {key}", key=where)
    elif _kind(before) != _kind(after) and "use" in (_kind(before)[0], _kind(after)[0]):
        yield Message(
            "swapped {key}: {old} -> {new}", key=where, old=typed(before), new=typed(after)
        )
    elif _kind(before) == _kind(after) and isinstance(before, dict):
        for name in before | after:
            yield from _compare(before.get(name), after.get(name), (*key, name))
    else:
        yield Message(
            "changed {key}: {old} -> {new}", key=where, old=typed(before), new=typed(after)
        )


def _kind(raw: Any) -> tuple[str, Any]:
    if not isinstance(raw, dict):
        return "plain", None
    return next(((mark, raw[mark]) for mark in ("use", "by") if mark in raw), ("table", None))
