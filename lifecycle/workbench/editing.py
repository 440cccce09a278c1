"""A spec's text in the editor: its completions and help, and values that are set in it."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import tomlkit

from lifecycle.authoring.schema import Schema, part_schema
from lifecycle.spec.lines import Key, scan
from lifecycle.spec.loading import is_path
from lifecycle.spec.parts.part import Part
from lifecycle.spec.values import read_notes

_SECTIONS = ("parameters", "stages", "initial", "inputs")


def with_values(text: str, values: Mapping[Key, Any]) -> str:
    """Set keys in a spec's text, and keep its comments and its layout."""
    document = tomlkit.parse(text)
    for key, value in values.items():
        _set(document, key, value, is_inline=False)
    return tomlkit.dumps(document)


def _set(table: Any, key: Key, value: Any, *, is_inline: bool) -> None:
    name, rest = key[0], key[1:]
    if rest == ("value",) and not isinstance(table.get(name), dict):
        rest = ()  # a plain number keeps the unit and the description that it inherits
    if not rest:
        table[name] = value
        if name == "value":
            table.pop("source", None)  # which is no longer where the number is from
    elif isinstance(table.get(name), dict):
        _set(table[name], rest, value, is_inline=True)
    else:
        inner = tomlkit.inline_table() if is_inline else tomlkit.table()
        _set(inner, rest, value, is_inline=True)
        table[name] = inner


def completions(
    schema: Schema, before: str, after: str, find_part: Callable[[str], Part | None]
) -> list[dict[str, str]]:
    """Give what may be written between two pieces of a text, each with what it means.

    `find_part` reads the file that a `use` or an `extends` names.
    """
    in_text = before.rpartition("\n")[2].count('"') % 2
    *_, end = scan(before[: before.rindex('"')] if in_text else re.sub(r"\w*$", "", before))
    # A key that is half written would hide the rest of its table.
    tokens = list(
        scan(before + ("_ = 0" if end.kind == "end of key" and after[:1] in ",} " else "") + after)
    )
    uses = {
        t.key[:-1]: t.text.strip("\"'") for t in tokens if t.kind == "value" and t.key[-1] == "use"
    }
    if end.kind == "end of header":
        return list(_keys(schema["else"]))
    if end.kind == "end of key" and end.key == ("parameters",):
        parents = (
            t.text.strip("\"'")
            for t in tokens
            if t.kind in ("value", "item") and t.key == ("extends",)
        )
        return [
            {"label": name, "info": read_notes(part.members[name]).get("description", "")}
            for part in filter(None, map(find_part, parents))
            for name in part.names_of("input")
        ]
    if end.kind == "end of key":
        if is_path(use := uses.get(end.key, "")) and (part := find_part(use)):
            return list(_keys(part_schema(part, "part")))
        return list(_keys(_table(schema, end.key, uses)))
    if end.key[-1:] == ("use",):
        return [
            {"label": name, "info": table["description"]}
            for name, table in _uses(schema, end.key[:-1]).items()
            if ":" not in name
        ]
    entries = (
        _table(schema, end.key[:-1], uses)
        .get("properties", {})
        .get(end.key[-1] if end.key else "", {})
    )
    if allowed := [
        x for each in (entries, *entries.get("anyOf", ())) for x in each.get("enum", ())
    ]:
        return [{"label": str(word), "info": entries.get("description", "")} for word in allowed]
    named = (
        t.key
        for t in tokens
        if t.kind == "key"
        and t.key[1:]
        and t.key[0] in ("scenarios", "dimensions", "data", "inputs", "parameters", "stages")
    )
    return [
        {"label": name, "info": f"Under [{section}]"}
        for name, section in {k[1]: k[0] for k in named}.items()
    ] * in_text


def _keys(table: Schema) -> Iterator[dict[str, str]]:
    for name, own in table.get("properties", {}).items():
        yield {"label": name, "info": own.get("description", "")}


def _uses(schema: Schema, key: Key) -> dict[str, Schema]:
    kind = "analysis" if key[:1] == ("analyses",) and len(key) == 2 else "stage"
    cases = schema["definitions"][f"part_{kind}"]["allOf"]
    return {
        name: case["then"] for case in cases for name in case["if"]["properties"]["use"]["enum"]
    }


def _table(schema: Schema, key: Key, uses: dict[Key, str]) -> Schema:
    if key in uses:
        return _uses(schema, key).get(uses[key], {})
    if key[1:] and key[0] in (*_SECTIONS, "analyses"):
        return {
            "properties": {
                name: {} for name in ("use", "by", "value", "unit", "description", "source")
            }
        }
    table: Schema = schema["else"]
    for name in key:
        table = table.get("properties", {}).get(name) or table.get("additionalProperties") or {}
    return table
