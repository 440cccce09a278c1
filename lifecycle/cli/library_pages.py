"""The page of a part, or of a life cycle that is there to be extended."""

import json
import textwrap
from collections.abc import Mapping
from pathlib import Path

from lifecycle.cli.catalogue import Page, as_table
from lifecycle.engine.planning.outline import typed
from lifecycle.plugin.fields import split_equations, summary_of
from lifecycle.plugin.registry import Registry
from lifecycle.spec.document import Entry
from lifecycle.spec.inputs import is_required
from lifecycle.spec.parts.gathering import read_part
from lifecycle.spec.parts.part import Part
from lifecycle.spec.values import read_notes

_WIDTH = 100


def library_page(name: str, file: Path, registry: Registry) -> Page | None:
    """Describe a file by its inputs, if it is a part or has an input that must be given."""
    part = read_part(file, registry)
    inputs = {each: part.members[each] for each in part.names_of("input")}
    required = [each for each, entry in inputs.items() if is_required(entry)]
    rows = [_row(each, inputs[each]) for each in dict.fromkeys([*required, *inputs])]
    if part.text("result"):
        example = as_table(("stages", "result"), {"use": name} | {each: each for each in required})
        outputs = _meanings({each: part.members[each] for each in part.names_of("stage")})
        heading = f"a part, whose result is {part.text('result')}"
        return Page(name, heading, _text(part), rows, outputs, example)
    if not required:
        return None
    given = as_table(("parameters",), dict.fromkeys(required, "..."))
    tables = part.entry.child("analyses").children().items()
    titles = {each: _title_of(table, registry) for each, table in tables}
    example = f"extends = {json.dumps(name)}\n\n{given}"
    return Page(name, "a life cycle to extend", _text(part), rows, titles, example, "Tables", "")


def _title_of(table: Entry, registry: Registry) -> str:
    offers = registry.matching("analysis", str(table.child("use").raw))
    return str(table.child("title").raw or "".join(summary_of(each.cls) for each in offers[:1]))


def _text(part: Part) -> str:
    prose, equations = split_equations(part.text("description"))
    paragraphs = [f"{part.text('title')}." if part.text("title") else "", *prose]
    blocks = [textwrap.fill(paragraph, _WIDTH) for paragraph in paragraphs if paragraph]
    return "\n\n".join([*blocks, *(textwrap.indent(each, "    ") for each in equations)])


def _row(name: str, entry: Entry) -> tuple[str, str, str, str]:
    notes = read_notes(entry)
    takes = f"a value ({notes['unit']})" if "unit" in notes else "a value"
    default = "required" if is_required(entry) else f"by default {typed(entry.raw)}"
    if "source" in notes and not is_required(entry):
        default += f" ({notes['source']})"
    return name, takes, default, notes.get("description", "").removesuffix(".")


def _meanings(entries: Mapping[str, Entry]) -> dict[str, str]:
    return {
        n: read_notes(entry).get("description") or typed(entry.raw) for n, entry in entries.items()
    }
