"""What the plugins offer: `lifecycle list`, and the page of each stage and analysis."""

import json
import sys
import textwrap
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import tomli

from lifecycle.plugin.fields import Field, documentation_of, fields_of, outputs_of, summary_of
from lifecycle.plugin.registry import Offer, PartOffer, Registry, load_registry
from lifecycle.spec.document import NOTES, Document, Entry
from lifecycle.spec.lines import Key, format_key
from lifecycle.spec.options import describe_type
from lifecycle.spec.presentation import split_languages


def list_all(plugins: Sequence[Path]) -> None:
    """Print what the plugins offer."""
    registry = load_registry(plugins)
    specs = [(name, _summary_of(path)) for name, path in registry.specs.items()]
    _print_section("Specs", specs)
    cycles = [(name, _summary_of(path)) for name, path in registry.life_cycles.items()]
    _print_section("Life cycles, to extend with your own data", cycles)
    for plugin in dict.fromkeys(offer.plugin for offer in registry.parts):
        parts = [
            (_name(o, "stage", registry), _summary_of(o.file))
            for o in registry.parts
            if o.plugin == plugin
        ]
        _print_section(f'Parts of the plugin "{plugin}", to use as stages', parts)
    kinds = [(name, _table_of(path).get("title", "")) for name, path in registry.templates.items()]
    starters = [
        (f"{name} --data FILE", summary_of(start)) for name, start in registry.starters.items()
    ]
    _print_section(
        "Kinds for `lifecycle new`",
        [*kinds, *starters, ("plugin", "A package with stages, a part and an analysis")],
    )
    for heading, kind in (("Stages", "stage"), ("Analyses", "analysis")):
        offers = registry.offers[kind]
        for plugin in dict.fromkeys(offer.plugin for offer in offers):
            rows = [
                (_name(o, kind, registry), summary_of(o.cls)) for o in offers if o.plugin == plugin
            ]
            _print_section(f'{heading} of the plugin "{plugin}"', rows)
    for failure in registry.failures():
        print(f"warning: the plugin {failure}", file=sys.stderr)


def _name(offer: Offer | PartOffer, kind: str, registry: Registry) -> str:
    return offer.name if registry.has_its_name(offer, kind) else offer.full_name


def _summary_of(path: Path) -> str:
    table = _table_of(path)
    return str(table.get("summary") or table.get("title", ""))


def _table_of(path: Path) -> dict[str, Any]:
    try:
        split_languages(table := tomli.loads(path.read_text("utf-8-sig")))
        return table
    except (OSError, ValueError):
        return {"title": "(cannot be read)"}


def _print_section(heading: str, rows: Sequence[tuple[str, str]]) -> None:
    width = max((len(name) for name, _ in rows), default=0)
    print(heading, *(f"  {name:<{width}}  {text}" for name, text in rows), "", sep="\n")


@attrs.frozen
class Page:
    """All that is declared of one stage, analysis, part or life cycle."""

    name: str
    heading: str
    text: str
    fields: Sequence[tuple[str, str, str, str]]  # name, what it takes, default, description
    outputs: Mapping[str, str]
    example: str
    outputs_heading: str = "Further outputs"
    outputs_prefix: str = "NAME."

    def as_text(self, width: int) -> str:
        def item(lead: str, text: str) -> str:
            return textwrap.fill(
                text, width, initial_indent=f"  {lead}: ", subsequent_indent=" " * 6
            )

        lines = [f"{self.name}: {self.heading}", "", self.text, "", "Inputs and options"]
        for name, takes, default, description in self.fields:
            lines.append(item(name, f"{description}. Takes {takes}; {default}.".removeprefix(". ")))
        if self.outputs:
            lines += [
                "",
                self.outputs_heading,
                *(item(self.outputs_prefix + n, text) for n, text in self.outputs.items()),
            ]
        return "\n".join([*lines, "", "Example", textwrap.indent(self.example, "  "), ""])

    def as_markdown(self) -> str:
        lines = [f"## {self.name}", "", self.text, "", "| key | takes | if left out | meaning |"]
        lines.append("| --- | --- | --- | --- |")
        for name, takes, default, description in self.fields:
            lines.append(
                f"| `{name}` | {takes} | {default.removeprefix('by default ')} | {description} |"
            )
        kind = "Output" if self.outputs_prefix else "Table"
        lines += (
            ["", *(f"- {kind} `{n}`: {text}" for n, text in self.outputs.items())]
            if self.outputs
            else []
        )
        return "\n".join([*lines, "", "```text", self.example, "```", ""])


def page_for(kind: str, offer: Offer, registry: Registry) -> Page:
    """Gather a class's documentation from its declaration."""
    fields = fields_of(offer.cls)
    ordered = sorted(
        fields.items(),
        key=lambda pair: (not pair[1].required, pair[1].kind in ("option", "dimension")),
    )
    heading = f"{'an' if kind == 'analysis' else 'a'} {kind} of the plugin {offer.plugin}"
    rows = [(name, _takes(field), _default(field), field.description) for name, field in ordered]
    example = _shipped_example(offer, kind, registry) or _made_up_example(offer, kind)
    return Page(
        offer.name, heading, documentation_of(offer.cls), rows, outputs_of(offer.cls), example
    )


def _takes(field: Field) -> str:
    if field.kind == "dimension":
        return "dimensions" if typing.get_origin(field.type) is tuple else "a dimension"
    if field.kind == "option":
        return describe_type(field.type)
    return "values" if field.kind == "inputs" else f"a value, {field.range}".removesuffix(", ")


def _default(field: Field) -> str:
    if field.required:
        return "required"
    plain = isinstance(field.default, int | float | str | tuple) and field.default != ()
    return f"by default {json.dumps(field.default)}" if plain else "optional"


def as_table(key: Key, table: Mapping[str, Any]) -> str:
    def written(raw: Any) -> str:
        if isinstance(raw, dict):
            return (
                f"{{ {', '.join(f'{format_key((k,))} = {written(v)}' for k, v in raw.items())} }}"
            )
        return json.dumps(
            " ".join(raw.split()) if isinstance(raw, str) else raw, ensure_ascii=False
        )

    return "\n".join(
        [f"[{format_key(key)}]", *(f"{name} = {written(raw)}" for name, raw in table.items())]
    )


def _shipped_example(offer: Offer, kind: str, registry: Registry) -> str | None:
    """Find the first use in a shipped spec."""
    origins = {path: f"From {name}" for name, path in registry.specs.items()}
    origins |= {path: f"From lifecycle new {name}" for name, path in registry.templates.items()}
    files = {**registry.life_cycles, **{part.name: part.file for part in registry.parts}}
    origins |= {path: f"From {name}" for name, path in files.items()}
    folders = dict.fromkeys(path.parent for path in registry.specs.values())
    origins |= {
        path: "With invented numbers" for own in folders for path in own.glob("examples/*.toml")
    }
    for path, origin in origins.items():
        for entry in Entry(_table_of(path), (), Document()).walk():
            is_kind = (entry.key[:1] == ("analyses",) and len(entry.key) == 2) == (
                kind == "analysis"
            )
            if is_kind and entry.child("use").raw in (offer.name, f"{offer.plugin}:{offer.name}"):
                kept = {
                    key: raw
                    for key, raw in entry.raw.items()
                    if key not in (*NOTES, "title", "show")
                }
                return f"# {origin}\n{as_table(entry.key, kept)}"
    return None


def _made_up_example(offer: Offer, kind: str) -> str:
    required = {name: field for name, field in fields_of(offer.cls).items() if field.required}
    inputs = {name: name if field.kind != "option" else "..." for name, field in required.items()}
    section = "analyses" if kind == "analysis" else "stages"
    return as_table((section, "result"), {"use": offer.name} | inputs)
