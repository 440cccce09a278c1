"""The numbers of a model as fields, led by those that a manager changes."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from lifecycle.comparison.comparing import may_advise
from lifecycle.engine.checking.checks import example_entries
from lifecycle.engine.nodes.basic import Given
from lifecycle.engine.planning.outline import names_read, own_nodes
from lifecycle.engine.planning.plan import Plan
from lifecycle.errors import Problems
from lifecycle.labels import YEAR, fold
from lifecycle.plugin import fields as declarations
from lifecycle.plugin.phrases import names_in
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording, capital
from lifecycle.spec.document import Entry, is_noted
from lifecycle.spec.expressions import parse_expression
from lifecycle.spec.lines import Key, format_key, scan
from lifecycle.spec.loading import load_document
from lifecycle.spec.values import read_notes
from lifecycle.walking import reachable
from lifecycle.workbench.editing import with_values

_SECTIONS = ("parameters", "stages", "initial")
_MOST_LABELS = 12
_CHOICE, _TARGET, _HORIZON, _FUTURE, _OTHER = range(5)  # the order of the fields


@attrs.frozen
class Field:
    """One number. `item` is its position, if its key holds a list of labels."""

    key: Key
    value: float
    title: str
    rank: int = _OTHER
    unit: str = ""
    help: str = ""
    item: int | None = None
    is_percent: bool = False


def fields_of(plan: Plan, text: str, words: Wording) -> list[dict[str, Any]]:
    """Give each number of the model, and where it stands in the text as a browser counts."""
    spans = {}
    for token in (token for token in scan(text) if token.kind == "value"):
        start = len(text[: token.start].encode("utf-16-le")) // 2
        spans[token.key] = {"from": start, "to": start + len(token.text)}
    targets = _targets(plan)
    every = [
        *_labels(plan, targets, words),
        *_horizon(plan, words),
        *_numbers(plan, targets, words),
    ]
    return [
        attrs.asdict(field)
        | {"name": _name(field), "heading": capital(field.title), "leads": field.rank < _OTHER}
        | spans.get(field.key, {})
        for field in sorted(every, key=lambda field: field.rank)
    ]


def _name(field: Field) -> str:
    key = field.key if field.key[0] in ("initial", "time") else field.key[1:]
    name = format_key(key[:-1] if key[1:] and key[-1] == "value" else key)
    return name if field.item is None else f"{name}[{field.item + 1}]"


def _is_number(raw: Any) -> bool:
    return type(raw) in (int, float) and abs(raw) < float("inf")


def _targets(plan: Plan) -> set[str]:
    """Name the parameters and dimensions that advice reads, other than through a stage."""
    graph = plan.graph

    def read_by(nodes: Sequence[Any]) -> list[str]:
        given = (own for node in nodes for own, _ in own_nodes(node) if isinstance(own, Given))
        labels = [name for own in given if not own.source for name in own.dims]
        names = (name for node in nodes for name in names_read(node))
        return labels + [n for n in names if n in graph.named and not graph.named[n].is_stage]

    advising = (request for name, request in graph.requests.items() if may_advise(plan, name))
    first = read_by([node for request in advising for node in request.operands])
    return set(
        reachable(first, lambda n: read_by([graph.named[n].body]) if n in graph.named else [])
    )


def _of_the_future(root: Entry) -> set[str]:
    """Name what the model reads once the data have ended."""
    choices = (entry for entry in root.walk() if entry.child("by").raw == YEAR)
    texts = (text for each in choices if isinstance(text := each.child("after_data").raw, str))
    return {name.parts[0] for text in texts for name in names_in(parse_expression(text))}


def _labels(plan: Plan, targets: set[str], words: Wording) -> Iterator[Field]:
    for section in ("scenarios", "dimensions"):
        for name, entry in plan.spec.root.child(section).children().items():
            labels = entry.raw if isinstance(entry.raw, list) else []
            is_wanted = section == "scenarios" or name in targets
            if not is_wanted or len(labels) > _MOST_LABELS or not all(map(_is_number, labels)):
                continue
            rank = (
                _CHOICE
                if name == plan.spec.report.choices
                else _TARGET
                if name in targets
                else _FUTURE
            )
            for at, label in enumerate(labels):
                own = Field(entry.key, label, words.name(name), rank, help=words.label(name, label))
                yield attrs.evolve(own, item=at, is_percent=words.is_percent(name))


def _horizon(plan: Plan, words: Wording) -> Iterator[Field]:
    if plan.spec.end is not None:
        yield Field(("time", "end"), plan.spec.end, words.say("final year"), _HORIZON)
    elif plan.spec.ahead is not None:
        title, unit = words.say("years ahead"), words.say("years")
        yield Field(("time", "ahead"), plan.spec.ahead, title, _HORIZON, unit)


def _numbers(plan: Plan, targets: set[str], words: Wording) -> Iterator[Field]:
    root, future = plan.spec.root, _of_the_future(plan.spec.root)
    parts = {use.entry.key: use for use in plan.graph.parts.values()}
    examples = {entry.key[:-1] for entry in example_entries(root, plan.graph)}
    starts = {key for keys in plan.graph.fits.values() for key in keys.values()}

    def within(entry: Entry, field: Field) -> Iterator[Field]:
        """Yield the numbers of a value. `field` has what is known of it from above."""
        raw, notes = entry.raw, read_notes(entry) if isinstance(entry.raw, dict) else {}
        field = _noted(field, notes, words)
        if _is_number(raw["value"] if is_noted(raw) else raw) and entry.key in starts:
            return  # only where a fit's search starts
        if _is_number(raw):
            yield attrs.evolve(field, value=raw)
        elif use := parts.get(entry.key):
            for name, member in use.members.items():
                if member.role == "input":
                    title = words.name(f"{use.namespace.path}.{name}")
                    own = Field((*field.key, name), 0, title)
                    yield from within(member.entry, _noted(own, member.notes, words))
        else:
            for name, child in entry.children().items():
                yield from within(child, _below(field, entry, name, plan.registry, words))

    for section in _SECTIONS:
        for name, entry in root.child(section).children().items():
            title, rank = words.name(name), _OTHER
            if section == "initial":
                title = words.say("{what}, before the first year", what=title)
            elif name in targets or name in future or entry.key in examples:
                rank = _TARGET if name in targets else _FUTURE
            is_percent = section != "initial" and words.is_percent(name)
            yield from within(entry, Field(entry.key, 0, title, rank, is_percent=is_percent))


def _noted(field: Field, notes: Mapping[str, str], words: Wording) -> Field:
    unit, meaning = (notes.get(kind, "").replace("`", "") for kind in ("unit", "description"))
    return attrs.evolve(
        field, unit=words.remark(unit) or field.unit, help=words.remark(meaning) or field.help
    )


def _below(field: Field, entry: Entry, name: str, registry: Registry, words: Wording) -> Field:
    """Describe one key of a value's table: a choice's label, or a stage's input."""
    if name == "value":
        # A use gives a part's input without the wrapper that the part has put round it.
        is_in_the_spec = entry.document.namespace_of(entry.key) is None
        return attrs.evolve(field, key=(*field.key, name) if is_in_the_spec else field.key)
    key, by, use = (*field.key, name), entry.child("by").raw, entry.child("use").raw
    if isinstance(by, str):
        label = words.say("otherwise") if name == "otherwise" else words.label(by, name)
        rank = _CHOICE if by == words.choices else field.rank
        return attrs.evolve(field, key=key, title=f"{field.title}, {label}", rank=rank)
    offers = registry.matching("stage", use) if isinstance(use, str) else []
    declared = (declarations.fields_of(offer.cls).get(name) for offer in offers)
    meaning = next((each.description for each in declared if each), "")
    own = Field(key, 0, f"{field.title}, {words.symbol(name)}")
    return _noted(own, {"description": meaning}, words)


def with_changes(
    path: Path, text: str, changes: Sequence[Mapping[str, Any]], registry: Registry
) -> str:
    """Write fields' new values into a spec's text. The caller has made that stand in for `path`."""
    root = load_document(path, registry, {}, Problems()).entry_at(())
    values: dict[Key, Any] = {}
    for change in changes:
        key, item, value = tuple(change["key"]), change.get("item"), change["value"]
        if item is None:
            values[key] = value
            continue
        labels, name = values.setdefault(key, list(root.below(key).raw)), key[-1]
        was, labels[item] = labels[item], value
        if fold(root.below(("report", "reference", name)).raw or "") == fold(was):
            values["report", "reference", name] = value
            titles = root.below(("titles", name)).children().items()
            for title in (entry.raw for label, entry in titles if fold(label) == fold(was)):
                values["titles", name, str(value)] = title
    return with_values(text, values)
