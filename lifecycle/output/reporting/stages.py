"""The stages of a life cycle as a methods section sets them out: words, equations and terms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from lifecycle.output.reading import Reading
from lifecycle.output.reporting.blocks import (
    Block,
    Equation,
    Paragraph,
    Piece,
    Section,
    joined,
    paragraphs,
)
from lifecycle.output.reporting.mathematics.formulas import Formula, Token, lines_of, row, sign
from lifecycle.output.reporting.mathematics.reading import Reader, equation_lines
from lifecycle.plugin.fields import documentation_of, fields_of, split_equations
from lifecycle.plugin.wording import Wording, as_sentence, capital
from lifecycle.results.record import Run, uses_within
from lifecycle.spec.document import NOTES, is_noted

Item = Mapping[str, Any]
"""One parameter or stage of an outline."""


def raw_of(item: Item, run: Run) -> Any:
    """Give a value as its spec states it. An early result has that only in its spec."""
    if "raw" in item:
        raw = item["raw"]
    else:
        section = run.spec.get("stages" if item["is_stage"] else "parameters", {})
        raw = section.get(item["name"], item["text"])
    return raw["value"] if is_noted(raw) else raw


def notes_of(notes: Mapping[str, Any], words: Wording, *kinds: str) -> list[str]:
    return [words.remark(notes.get(kind, "").replace("`", "")) for kind in kinds]


def _is_use(raw: Any) -> bool:
    return isinstance(raw, dict) and "use" in raw


@attrs.frozen
class Stages:
    """Writes the stages of one result. `estimated` names what its fits estimate."""

    reading: Reading
    estimated: Mapping[str, Sequence[Piece]]  # with what to say in the place of each value

    @property
    def run(self) -> Run:
        return self.reading.record.runs[0]

    @property
    def words(self) -> Wording:
        return self.reading.words

    def reader(self) -> Reader:
        """Read the spec's names by their titles, and any others as a stage's own."""
        words, symbols, names = self.words, Reader.of_symbols(self.words), self.run.names
        return Reader(
            words, lambda n: (words.name if n.split(".")[0] in names else symbols.name)(n)
        )

    def sections(self, item: Item) -> Iterator[Section]:
        """Give a stage, and then the parts inside it. One that is just a part is told as one."""
        words, uses = self.words, list(uses_within(item))
        if item["is_stage"]:
            is_a_part = bool(uses) and uses[0]["path"] == item["name"] and not item["uses"]
            description, unit = notes_of(item["notes"], words, "description", "unit")
            if is_a_part:
                body = list(self._part(uses.pop(0), as_sentence(description)))
            else:
                opening = paragraphs([as_sentence(description)])
                body = [*opening, *self._value(item, raw_of(item, self.run))]
            title = capital(words.name(item["name"]))
            if unit and unit.casefold() not in title.casefold():
                title = words.say("{what} ({case})", what=title, case=unit)
            yield Section(title, [*body, *self._initial(item, words.name(item["name"]))])
        for use in uses:
            title = words.remark(self.run.parts[use["name"]].get("title", use["name"]))
            heading = words.say(
                "{what} ({case})", what=capital(title), case=words.name(use["path"])
            )
            yield Section(heading, list(self._part(use)))

    def _value(self, item: Item, raw: Any, key: str = "") -> Iterator[Block]:
        reader, name = self.reader(), self.words.name(item["name"])
        cases = list(reader.cases(raw)) if isinstance(raw, dict) and "by" in raw else []
        if any(_is_use(own) for _, own in cases):
            labels = (label for label in raw if label not in ("by", *NOTES))
            for label, (when, own) in zip(labels, cases, strict=True):
                yield Paragraph([self.words.say("{case}:", case=capital(when))])
                yield from self._value(item, own, f"{key}.{label}")
        elif _is_use(raw) and (offers := self._offers(item, raw["use"])):
            yield from self._use(offers[0].cls, raw, name, item["name"] + key)
        else:
            yield Equation(row(Token(name, "name"), sign("="), reader.value(raw)))

    def _offers(self, item: Item, use: str) -> list[Any]:
        """Find the stage of the plugin that the run used, where several offer its name."""
        used = next((full for full in item["uses"] if use in (full, full.partition(":")[2])), None)
        return self.reading.registry.matching("stage", used) if used else []

    def _use(self, stage: type, raw: Mapping[str, Any], name: str, path: str) -> Iterator[Block]:
        words, symbols = self.words, Reader.of_symbols(self.words, result=name)
        every = split_equations(documentation_of(stage))[1]
        lines = _applying([x for each in every for x in equation_lines(words.remark(each))], raw)
        yield from (Equation(symbols.equation(line)) for line in lines)
        named = {word for line in lines for word in re.findall(r"\w+", line)}
        for key, field in fields_of(stage).items():
            is_defaulted = field.kind == "input" and key in named and field.default is not None
            if key in raw or is_defaulted:
                own = raw.get(key, field.default)
                value = self._pieces(f"{path}.{key}", own, self.reader())
                if field.kind != "input" and isinstance(own, str):
                    value = [words.symbol(own)]
                notes = {"description": field.description} | (own if is_noted(own) else {})
                yield self._definition(symbols.name(key), value, notes)

    def _part(self, use: Item, opening: str = "") -> Iterator[Block]:
        """Give a part's equations in its own words or, if it has none, as its stages state them."""
        words, path, symbols = self.words, use["path"], Reader.of_symbols(self.words)
        english = self.run.parts[use["name"]].get("description", "")
        prose, equations = split_equations(words.remark(english))
        yield from paragraphs([" ".join(" ".join([opening, *prose]).replace("`", "").split())])
        local = {item["name"].removeprefix(f"{path}."): item for item in use["items"]}
        equations = equations or split_equations(english)[1]
        if is_described := equations and use["is_as_described"]:
            lines = [line for each in equations for line in equation_lines(each)]
            yield from (Equation(symbols.equation(line)) for line in lines)
            shown = {word for line in lines for word in re.findall(r"\w+", line)}
        titles = {name: words.name(item["name"]) for name, item in local.items() if item["title"]}
        symbols = symbols if is_described else Reader.of_symbols(words, **titles)
        for name, item in local.items():
            if item["is_stage"] and not is_described:
                formula = symbols.value(raw_of(item, self.run))
                yield Equation(row(Token(symbols.name(name), "name"), sign("="), formula))
        for name, item in local.items():
            if not item["is_stage"]:
                value = self._pieces(item["name"], raw_of(item, self.run), self.reader())
                yield self._definition(symbols.name(name), value, item["notes"])
            elif not is_described or name in shown:
                yield from self._initial(item, symbols.name(name))

    def _pieces(self, path: str, raw: Any, reader: Reader) -> list[Piece]:
        """Give a value for a line of text. A choice is spelt out, so that the line can wrap."""
        raw = raw["value"] if is_noted(raw) else raw
        if path in self.estimated:
            return list(self.estimated[path])
        if not (isinstance(raw, dict) and "by" in raw):
            return _inline(reader.value(raw))
        cases = ([*_inline(reader.value(own)), f" ({when})"] for when, own in reader.cases(raw))
        return [piece for case in cases for piece in (", ", *case)][1:]

    def _definition(self, symbol: str, value: list[Piece], notes: Mapping[str, Any]) -> Paragraph:
        meaning, unit = notes_of(notes, self.words, "description", "unit")
        if unit and unit.casefold() not in (symbol.casefold(), *meaning.casefold().split()):
            meaning = (
                self.words.say("{what} ({case})", what=meaning, case=unit) if meaning else unit
            )
        stated = [] if value == [Token(symbol, "name")] else [" = ", *value]
        ending = f". {as_sentence(meaning)}" if meaning else "."
        return Paragraph([Token(symbol, "name"), *stated, ending], "definition")

    def _initial(self, item: Item, name: str) -> Iterator[Paragraph]:
        if item["initial"]:
            raw = self.run.spec.get("initial", {}).get(item["name"], item["initial"])
            value = self._pieces(f"initial.{item['name']}", raw, self.reader())
            opening = self.words.say("Before the first year,")
            yield Paragraph([f"{opening} ", Token(name, "name"), " = ", *value, "."], "definition")


def _inline(formula: Formula) -> list[Piece]:
    """Give a formula in pieces, between which a line can break."""
    if isinstance(formula, Token):
        return [formula if formula.kind == "name" else formula.text]
    return joined(lines_of(formula), " ")


def _applying(lines: Sequence[str], stated: Mapping[str, Any]) -> list[str]:
    """Of two equations for one thing, keep the one that has more of the inputs that are given."""
    given = {line: set(re.findall(r"\w+", line)) & stated.keys() for line in lines}

    def is_displaced(line: str) -> bool:
        rivals = (x for x in lines if x.partition(" = ")[0] == line.partition(" = ")[0])
        return ", " not in line and any(given[line] < given[rival] for rival in rivals)

    return [line for line in lines if not is_displaced(line)]
