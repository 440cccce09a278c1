"""A methods section, written from the spec that a result records."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from lifecycle.output.layout import Cell, Grid
from lifecycle.output.reading import Reading
from lifecycle.plugin.fields import documentation_of
from lifecycle.plugin.phrases import lag
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.messages import Message
from lifecycle.spec.ranges import listed


class Code(str):
    """Text as a spec or an equation writes it, which is never translated."""

    __slots__ = ()
    is_code = True


@attrs.frozen
class StageText:
    """One stage of the life cycle."""

    title: str
    text: str
    equations: Sequence[str]
    inputs: Grid | None


@attrs.frozen
class Methods:
    """How a result came about."""

    design: str
    stages: Sequence[StageText]
    tables: Sequence[tuple[str, Grid]]  # each with its heading


def methods_of(reading: Reading) -> Methods:
    words, (run,) = reading.words, reading.record.runs
    outline, spec, only, say = run.outline, run.spec, run.only, words.say
    design = say("Every result is calculated from the data and the parameters below.")
    if reading.is_random:
        design = say(
            "Each scenario was simulated {count:count} times, and all meet the same good and bad "
            "years.",
            count=reading.record.replicates,
        )
    labels = [
        [
            _named(name, words),
            "; ".join(words.label(name, x) for x in only.get(name, listed(own))),
        ]
        for section in ("scenarios", "dimensions")
        for name, own in spec.get(section, {}).items()
    ]
    parameters = [
        [
            _named(item["name"], words),
            # Of a parameter that is estimated, a plain number is only where the search starts.
            say("estimated")
            if item["name"] in run.estimated and not item["draws"]
            else _value(item, words),
            *_notes(item["notes"], words, "unit", "description", "source"),
        ]
        for item in outline
        if not item["is_stage"]
    ]
    data = [
        [
            Code(table.get("path", "").split("/")[-1] or name),
            *_notes(table, words, "description", "source"),
        ]
        for name, table in spec.get("data", {}).items()
    ]
    described = [say("Meaning"), say("Source")]
    tables = [
        (say("Scenarios and groups"), [say("Name"), say("Levels")], labels),
        (say("Parameters"), [say("Parameter"), say("Value"), say("Unit"), *described], parameters),
        (say("Data used"), [say("File"), *described], data),
    ]
    return Methods(
        design,
        [_stage(item, reading.registry, words) for item in outline if item["is_stage"]],
        [(title, _filled(headers, rows)) for title, headers, rows in tables if rows],
    )


def _filled(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Grid:
    used = [at for at in range(len(headers)) if any(row[at] for row in rows)]
    return Grid(
        [headers[at] for at in used], [[Cell(row[at]) for at in used] for row in rows], is_text=True
    )


def _named(name: str, words: Wording) -> str:
    return capital(words.name(name))


def _notes(notes: Mapping[str, Any], words: Wording, *kinds: str) -> list[str]:
    return [words.remark(notes.get(kind, "").replace("`", "")) for kind in kinds]


def _value(item: Mapping[str, Any], words: Wording) -> str:
    if re.fullmatch(r"-?[\d.]+", item["text"]):
        return words.label(item["name"], float(item["text"]))
    inputs = ", ".join(f"{key} = {value}" for key, value, _ in item["inputs"])
    return Code(f"{item['text']}({inputs})" if inputs else item["text"])


def _stage(item: Mapping[str, Any], registry: Registry, words: Wording) -> StageText:
    description, source, unit = _notes(item["notes"], words, "description", "source", "unit")
    sentences = [description, source and words.say("Source: {source}", source=source)]
    for name, offsets in item["reads"].items():
        if years := lag(offsets):
            sentences.append(words.say("It takes {name:name} from {lag}", name=name, lag=years))
    equations = [] if item["uses"] else [f"{item['name']} = {item['text']}"]
    for offer in (o for use in item["uses"] for o in registry.matching("stage", use)):
        paragraphs = documentation_of(offer.cls).split("\n\n")
        equations += [
            words.remark(textwrap.dedent(text)) for text in paragraphs if text.startswith("    ")
        ]
    defaults = item.get("defaults", {})
    rows = [
        [
            Code(key),
            Code(
                words.say(Message("{value} (the default)", value=str(defaults[key])))
                if key in defaults
                else value
            ),
            words.remark(text.replace("`", "")),
        ]
        for key, value, text in item["inputs"]
    ]
    if item["initial"]:
        rows.append(
            [Code("initial"), Code(item["initial"]), words.say("Its value before the first year")]
        )
    title, headers = (
        _named(item["name"], words),
        [words.say("Input"), words.say("Value"), words.say("Meaning")],
    )
    return StageText(
        f"{title} ({unit})" if unit else title,
        " ".join(f"{capital(text).removesuffix('.')}." for text in sentences if text),
        equations,
        _filled(headers, rows) if rows else None,
    )
