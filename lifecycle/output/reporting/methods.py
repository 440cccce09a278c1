"""A methods section, written from the spec that a result records."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from lifecycle.output.layout import Cell, Grid
from lifecycle.output.reading import Reading
from lifecycle.plugin.fields import documentation_of, split_equations
from lifecycle.plugin.phrases import lag
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.messages import Message
from lifecycle.results.record import Run, as_tuple, uses_within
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
    has_parts: bool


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
    read = [
        row for name, table in spec.get("data", {}).items() for row in _read(name, table, words)
    ]
    described = [say("Meaning"), say("Source")]
    tables = [
        (say("Scenarios and groups"), [say("Name"), say("Levels")], labels),
        (say("Parameters"), [say("Parameter"), say("Value"), say("Unit"), *described], parameters),
        (say("Data used"), [say("File"), *described], data),
        (
            say("What was read from which column"),
            [say("File"), say("Column"), say("Read as")],
            read,
        ),
    ]
    return Methods(
        design,
        [text for item in outline for text in _texts_of(item, run, reading)],
        [(title, _filled(headers, rows)) for title, headers, rows in tables if rows],
        any(item.get("parts") for item in outline if item["is_stage"]),
    )


def _read(name: str, table: Mapping[str, Any], words: Wording) -> list[list[str]]:
    """List the columns of a file that the spec reads by other names than their own."""
    index = table.get("index")
    named = {**(index if isinstance(index, dict) else {}), **table.get("columns", {})}
    if "path" not in table or not (named or "wide" in table):
        return []
    rows = [(", ".join(map(str, as_tuple(header))), each) for each, header in named.items()]
    if wide := table.get("wide"):
        rows.append((words.say("one for each {name:name}", name=wide["headers"]), wide["cells"]))
    file = table["path"].split("/")[-1] + (f" [{table['sheet']}]" if "sheet" in table else "")
    return [[Code(file), Code(header), Code(f"{name}.{each}")] for header, each in rows]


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


def _texts_of(item: Mapping[str, Any], run: Run, reading: Reading) -> list[StageText]:
    """Give a stage, and then the parts inside it. One that is just a part is told as one."""
    parts = [_part(use, run.parts[use["name"]], reading) for use in uses_within(item)]
    if not item["is_stage"]:
        return parts
    stage = _stage(item, reading.registry, reading.words)
    if not parts or item["parts"][0]["path"] != item["name"] or stage.inputs:
        return [stage, *parts]
    text = f"{stage.text} {parts[0].text}".strip()
    return [attrs.evolve(parts[0], title=stage.title, text=text), *parts[1:]]


def _equations_of(uses: Iterable[str], registry: Registry, words: Wording) -> list[str]:
    offers = (offer for use in uses for offer in registry.matching("stage", use))
    each = (split_equations(documentation_of(offer.cls))[1] for offer in offers)
    return [words.remark(equation) for equations in each for equation in equations]


def _part(use: Mapping[str, Any], part: Mapping[str, Any], reading: Reading) -> StageText:
    """Give a part's equations in its own words or, if it has none, as its stages state them."""
    words, prefix, say = reading.words, f"{use['path']}.", reading.words.say
    prose, equations = split_equations(words.remark(part.get("description", "")))
    stages = [item for item in use["items"] if item["is_stage"]]
    if not (equations and use["is_as_described"]):
        stated = (f"{item['name'].removeprefix(prefix)} = {_value(item, words)}" for item in stages)
        uses = dict.fromkeys(each for item in stages for each in item["uses"])
        equations = ["\n".join(stated), *_equations_of(uses, reading.registry, words)]
    rows = [
        [
            Code(item["name"].removeprefix(prefix)),
            _value(item, words),
            *_notes(item["notes"], words, "unit", "description", "source"),
        ]
        for item in use["items"]
        if not item["is_stage"]
    ]
    rows += [
        [
            Code(f"initial.{item['name'].removeprefix(prefix)}"),
            Code(item["initial"]),
            *("", say("Its value before the first year"), ""),
        ]
        for item in stages
        if item["initial"]
    ]
    headers = [say("Input"), say("Value"), say("Unit"), say("Meaning"), say("Source")]
    title = words.remark(part["title"]) if "title" in part else use["name"]
    return StageText(
        say("{what} ({case})", what=capital(title), case=words.name(use["path"])),
        " ".join(" ".join(prose).replace("`", "").split()),
        [equation for equation in equations if equation],
        _filled(headers, rows) if rows else None,
    )


def _stage(item: Mapping[str, Any], registry: Registry, words: Wording) -> StageText:
    description, source, unit = _notes(item["notes"], words, "description", "source", "unit")
    sentences = [description, source and words.say("Source: {source}", source=source)]
    for name, offsets in item["reads"].items():
        if years := lag(offsets):
            sentences.append(words.say("It takes {name:name} from {lag}", name=name, lag=years))
    equations = _equations_of(item["uses"], registry, words)
    if not item["uses"] and item["text"] not in (use["name"] for use in item.get("parts", ())):
        equations = [f"{item['name']} = {item['text']}"]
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
