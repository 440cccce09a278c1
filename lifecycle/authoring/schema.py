"""A JSON Schema of specs, for completion in editors."""

import contextlib
import json
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from lifecycle.data.source import Source
from lifecycle.engine.building.request import Shared
from lifecycle.errors import Place, SpecError, fault
from lifecycle.plugin.fields import Field, fields_of, summary_of
from lifecycle.plugin.registry import Offer, PartOffer, Registry, load_registry
from lifecycle.plugin.stage import RandomStage
from lifecycle.spec.document import NOTES
from lifecycle.spec.inputs import is_required
from lifecycle.spec.loading import FORMAT
from lifecycle.spec.model import Run
from lifecycle.spec.options import has_fixed_length, is_union, members
from lifecycle.spec.parts.gathering import read_part
from lifecycle.spec.parts.part import DRAWING_KEYS, Part
from lifecycle.spec.presentation import Report
from lifecycle.spec.values import read_notes
from lifecycle.text import decode

Schema = dict[str, Any]
_Mode = Literal["whole", "part", "free"]

_TEXT: Schema = {"type": "string"}
_WORDS: Schema = {
    "anyOf": [_TEXT, {"type": "object", "required": ["en"], "additionalProperties": _TEXT}]
}
_HEADINGS = dict.fromkeys(("title", "description"), _WORDS)
_NOTES = dict.fromkeys(NOTES, _WORDS)
_PATH: Schema = {"type": "string", "pattern": r"\.toml$"}
_SCALARS = {int: "integer", float: "number", str: "string", bool: "boolean"}


def write_schema(plugins: Sequence[Path], out: Path | None) -> None:
    """Print the schema, or write it as UTF-8, which PowerShell's `>` would not."""
    text = json.dumps(spec_schema(load_registry(plugins)), indent=1)
    if out is None:
        print(text)
        return
    try:
        if out.exists() and "A lifecycle spec" not in decode(out.read_bytes(), Place(str(out))):
            raise fault(Place("--out"), f'"{out}" exists, and is no schema. Choose another name.')
        out.write_text(f"{text}\n", "utf-8")
    except OSError as error:
        raise fault(Place("--out"), f'cannot write "{out}": {error.strerror}.') from error


def spec_schema(registry: Registry) -> Schema:
    """Give the schema.

    A spec that extends another may state any part of a table, and one that writes out its own
    [parts] may `use` any name.
    """
    whole, part, free = (_Writer(registry, mode) for mode in typing.get_args(_Mode))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A lifecycle spec",
        "type": "object",
        "if": {"anyOf": [{"required": ["extends"]}, {"required": ["parts"]}]},
        "then": _when("parts", free.spec(), part.spec()),
        "else": whole.spec(),
        "definitions": whole.definitions() | part.definitions() | free.definitions(),
    }


def _table(properties: Schema, required: list[str] | None = None) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": required or [],
        "additionalProperties": False,
    }


def _each(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _when(key: str, then: Schema, otherwise: Schema | bool) -> Schema:
    return {"if": {"required": [key]}, "then": then, "else": otherwise}


def _of_type(kind: Any) -> Schema:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if is_union(kind):
        return {"anyOf": [_of_type(member) for member in members(kind)]}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (list, tuple):
        items = {"type": "array", "items": _of_type(arguments[0])}
        if has_fixed_length(kind):
            return items | {"minItems": len(arguments), "maxItems": len(arguments)}
        return {"anyOf": [items, items["items"]]}
    if origin is dict:
        return _each(_of_type(arguments[1]))
    if attrs.has(kind):
        return _table({name: _of_type(field.type) for name, field in fields_of(kind).items()})
    return {"type": _SCALARS[kind]} if kind in _SCALARS else {}


def part_schema(part: Part, mode: str) -> Schema:
    """Give the keys that a use of a part takes."""
    value, inputs = {"$ref": f"#/definitions/{mode}_value"}, part.names_of("input")
    properties = {
        name: {
            "anyOf": [value, {"type": "object"}],  # a table may change some keys of a default
            "description": read_notes(part.members[name]).get("description", ""),
        }
        for name in inputs
    }
    drawing = {name: fields_of(RandomStage)[name] for name in DRAWING_KEYS}
    properties |= {n: _of_type(f.type) | {"description": f.description} for n, f in drawing.items()}
    required = [name for name in inputs if is_required(part.members[name]) and mode == "whole"]
    others = [name for name in part.members if name not in inputs]
    return _table({"use": _TEXT} | _NOTES | properties, required) | {
        "patternProperties": {f"^{name}$": {} for name in others},
        "description": part.text("summary") or part.text("title"),
    }


@attrs.frozen
class _Writer:
    registry: Registry
    mode: _Mode

    def link(self, name: str) -> Schema:
        return {"$ref": f"#/definitions/{self.mode}_{name}"}

    def spec(self) -> Schema:
        ends = _table(dict.fromkeys(("from", "to", "step"), _of_type(float)), ["from", "to"])
        listed = {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 1}
        labels = {"anyOf": [listed, ends, _TEXT | {"pattern": r"^\d+ ?- ?\d+$"}]}
        return _table(
            {
                "format": {"type": "integer", "minimum": 1, "maximum": FORMAT},
                **dict.fromkeys(("title", "summary", "description"), _WORDS),
                "extends": {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
                "result": _TEXT,
                "inputs": _each({"anyOf": [self.link("value"), _table(_NOTES)]}),
                "parts": _each({"type": "object"}),
                "report": _table({name: {} for name in attrs.fields_dict(Report)}),
                "remove": {"type": "array", "items": _TEXT},
                "time": _table(
                    {"start": _of_type(int | Literal["after_data"])}
                    | dict.fromkeys(("end", "ahead"), _of_type(int))
                ),
                "run": _of_type(Run),
                **{
                    name: {"type": "object"} for name in ("only", "meant", "titles", "translations")
                },
                **dict.fromkeys(("scenarios", "dimensions"), _each(labels)),
                "data": _each(
                    _table(_of_type(Source)["properties"] | dict.fromkeys(NOTES[1:], _WORDS))
                ),
                **dict.fromkeys(("parameters", "initial", "stages"), _each(self.link("value"))),
                "analyses": _each(
                    _when(
                        "use",
                        self.link("analysis"),
                        {"type": "object"} if self.mode != "whole" else False,
                    )
                ),
            }
        )

    def definitions(self) -> Schema:
        value, notes = self.link("value"), _NOTES
        choice = {
            "properties": {"by": _TEXT, "values": {"type": "array", "items": value}, **notes}
        } | _each(value)
        noted = _table({"value": value, **notes}, ["value"]) if self.mode == "whole" else {}
        table = _when("use", self.link("stage"), _when("by", choice, noted))
        return {
            f"{self.mode}_value": {
                "type": ["number", "string", "object"],
                "if": {"type": "object"},
                "then": table,
            },
            f"{self.mode}_stage": self._uses("stage", notes),
            f"{self.mode}_analysis": self._uses(
                "analysis", _of_type(Shared)["properties"] | _HEADINGS
            ),
        }

    def _uses(self, kind: str, shared: Schema) -> Schema:
        offers, cases, known = self.registry.offers[kind], [], []
        for offer in offers:
            names = self._names(offer, kind)
            fields = fields_of(offer.cls)
            required = [
                name for name, field in fields.items() if field.required and self.mode == "whole"
            ]
            properties = {name: self._field(field) for name, field in fields.items()}
            table = _table({"use": _TEXT} | shared | properties, required) | {
                "description": summary_of(offer.cls)
            }
            cases.append({"if": {"properties": {"use": {"enum": names}}}, "then": table})
            known += names
        for part in self.registry.parts if kind == "stage" else ():
            with contextlib.suppress(SpecError):  # which is reported where the part is used
                table = part_schema(read_part(part.file, self.registry), self.mode)
                names = self._names(part, kind)
                cases.append({"if": {"properties": {"use": {"enum": names}}}, "then": table})
                known += names
        others = _TEXT if self.mode == "free" else _PATH
        use = {"anyOf": [{"enum": known}, others]} if kind == "stage" else {"enum": known}
        return {"type": "object", "properties": {"use": use}, "allOf": cases}

    def _names(self, offer: Offer | PartOffer, kind: str) -> list[str]:
        short = [offer.name] if self.registry.has_its_name(offer, kind) else []
        return [*short, offer.full_name]

    def _field(self, field: Field) -> Schema:
        value = self.link("value")
        if field.kind == "inputs":
            schema: Schema = {"anyOf": [value, {"type": "array", "items": _TEXT}, _each(value)]}
        elif field.kind in ("input", "experiment"):
            words = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum")
            bounds = zip(words, attrs.astuple(field.range), strict=True)
            schema = {"allOf": [value]} | {
                word: bound for word, bound in bounds if bound is not None
            }
        else:
            schema = _of_type(field.type)
        return schema | {"description": field.description}
