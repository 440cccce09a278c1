"""The four kinds of value: a number, an expression, a choice by label, and a stage."""

import math
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import attrs

from lifecycle.errors import Problems, suggest
from lifecycle.spec.document import NOTES, Entry, is_noted
from lifecycle.spec.expressions import ExpressionError, parse_expression
from lifecycle.spec.options import describe_raw, reject_unknown
from lifecycle.spec.terms import Term


@attrs.frozen(eq=False)
class Number:
    """A number. One that could not be read is NaN, so that checking can go on."""

    entry: Entry
    number: float


@attrs.frozen(eq=False)
class Expression:
    """A formula over other names."""

    entry: Entry
    term: Term


@attrs.frozen(eq=False)
class Choice:
    """A value for each label of a dimension, or for each period of years."""

    entry: Entry
    by: str
    branches: Mapping[str, "Value"]
    otherwise: "Value | None"


@attrs.frozen(eq=False)
class Use:
    """A stage or an analysis. Only its plugin knows which settings are values."""

    entry: Entry
    name: str
    settings: Mapping[str, Entry]


Value: TypeAlias = Number | Expression | Choice | Use


def read_value(entry: Entry, problems: Problems) -> Value:
    """Read a value of any kind."""
    raw = entry.raw
    if isinstance(raw, str):
        try:
            return Expression(entry, parse_expression(raw))
        except ExpressionError as error:
            problems.add(entry.place, str(error))
    elif type(raw) in (int, float):
        if abs(raw) <= 1e308:
            return Number(entry, float(raw))
        problems.add(entry.place, 'expected a finite number. For no value, write "missing()".')
    elif isinstance(raw, dict):
        return _read_table(entry, problems)
    else:
        hint = ""
        if isinstance(raw, list):
            hint = ' Give each label its number with { by = "...", values = [...] }.'
        problems.add(
            entry.place,
            "expected a number, an expression in quotes, a choice or a stage, "
            f"not {describe_raw(raw)}.{hint}",
        )
    return Number(entry, math.nan)


def branches_of(value: Value) -> Iterator[Value]:
    """Yield what a value is, in one branch or another."""
    if not isinstance(value, Choice):
        yield value
        return
    for branch in filter(None, [*value.branches.values(), value.otherwise]):
        yield from branches_of(branch)


def read_notes(entry: Entry) -> dict[str, str]:
    """Give the unit, description and source that a value carries."""
    labels = _listed_labels(entry, entry.child("by").raw) or []
    notes = {name: entry.child(name).raw for name in NOTES if name not in labels}
    return {name: text for name, text in notes.items() if isinstance(text, str)}


def is_value(entry: Entry) -> bool:
    """Tell one value from a table of named values."""
    marked = any(isinstance(entry.child(mark).raw, str) for mark in ("use", "by"))
    return marked or is_noted(entry.raw) or not isinstance(entry.raw, dict | list)


def _read_table(entry: Entry, problems: Problems) -> Value:
    notes = read_notes(entry)
    settings = {name: child for name, child in entry.children().items() if name not in notes}
    mark = next((mark for mark in ("use", "by", "value") if mark in settings), None)
    if mark is None:
        near = (f'"{n}"' for n in settings if "Did you" in suggest(n, ["use", "by", "value"]))
        hint = next((f" Is {name} misspelt?" for name in near), "")
        problems.add(
            entry.place, f'a table needs "use" for a stage, "by" for a choice, or "value".{hint}'
        )
        return Number(entry, math.nan)
    head = settings.pop(mark)
    if mark == "value":
        reject_unknown(settings, ["value", *NOTES], problems)
        for name in settings.keys() & NOTES:
            problems.add(settings[name].place, "expected text in quotes.")
        return read_value(head, problems)
    if not isinstance(head.raw, str):
        problems.add(head.place, f"expected one name in quotes, not {describe_raw(head.raw)}.")
        return Number(entry, math.nan)
    if mark == "use":
        return Use(entry, head.raw, settings)
    if "values" in settings:
        return _read_positional(entry, head.raw, settings, problems)
    branches = {}
    for label, child in settings.items():
        if label.isdigit() and child.children() and all(map(str.isdigit, child.children())):
            typed = f"{label}.{next(iter(child.raw))}"
            problems.add(child.place, f'a decimal label goes in quotes: "{typed}" = ...')
            return Number(entry, math.nan)
        branches[label] = read_value(child, problems)
    otherwise = branches.pop("otherwise", None)
    return Choice(entry, head.raw, branches, otherwise)


def _listed_labels(entry: Entry, dimension: object) -> list[object] | None:
    root = Entry(entry.document.root, (), entry.document)
    for section in ("scenarios", "dimensions"):
        if isinstance(labels := root.child(section).child(str(dimension)).raw, list):
            return labels
    return None


def _read_positional(
    entry: Entry, by: str, settings: dict[str, Entry], problems: Problems
) -> Value:
    values = settings.pop("values")
    labels = _listed_labels(entry, by)
    for other in settings.values():
        problems.add(other.place, 'a choice has either "values" or an entry per label, not both.')
    if not isinstance(values.raw, list):
        problems.add(values.place, f"expected a list, not {describe_raw(values.raw)}.")
    elif labels is None:
        root = entry.document.root
        listed = [name for part in ("scenarios", "dimensions") for name in _names(root.get(part))]
        problems.add(
            values.place,
            f'"values" pairs by position, so the labels of "{by}" must be listed under '
            f"[dimensions] or [scenarios].{suggest(by, listed)}",
        )
    elif len(labels) != len(values.raw):
        problems.add(
            values.place, f'there are {len(values.raw)} values for {len(labels)} labels of "{by}".'
        )
    else:
        # Each item is keyed by its label, so that its random draws do not depend on its position.
        items = {
            str(label): Entry(raw, (*values.key, str(label)), entry.document)
            for label, raw in zip(labels, values.raw, strict=True)
        }
        return Choice(entry, by, {k: read_value(item, problems) for k, item in items.items()}, None)
    return Number(entry, math.nan)


def _names(table: object) -> list[str]:
    return list(table) if isinstance(table, dict) else []
