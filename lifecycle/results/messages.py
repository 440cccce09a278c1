"""A warning, a finding or a title, kept as its template and values until it is shown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import attrs

from lifecycle.errors import MOST_LISTED, Place, Problem, closest
from lifecycle.results.catalogue import Catalogue
from lifecycle.results.numbers import Numbers

PLACE = re.compile(r"\{(\w+)(?::(\w+))?\}")
"""In a template: `{value}`, or `{value:kind}` to say how it is written."""

NOT_FOR_ADVICE = ("examples", "guessed")
"""The codes of warnings that each table which they touch also notes, under the same name."""

_JOINTS = {"sentences": " ", "lines": "\n", "semicolons": "; "}


class Message(str):
    """A text that keeps its template and values, so that a report can give it in any language.

    As a string it is the English. A value is a text, which is never edited; a number; another
    message; or a list of those. `{place:kind}` says how to write one: as a `name` or expression of
    the spec's; a condition as a `clause`; a `remark` that the spec may translate; a `term` of an
    analysis's own; a `count`; a `number` to
    three figures; a share as an exact `percent` or a rounded `chance`; or a list joined by `and`
    or by `semicolons`, as `sentences` or as `lines`. `code` tells programs what kind it is.
    """

    template: str
    plural: str
    values: Mapping[str, Any]
    code: str

    def __new__(cls, template: str, /, *, code: Any = "", **values: object) -> Self:
        return cls._made(template, "", values, code)

    @classmethod
    def counted(cls, singular: str, plural: str, count: int, /, **values: object) -> Self:
        """Make a message with two forms, between which each language chooses by `{count}`."""
        return cls._made(singular, plural, values | {"count": count}, "")

    @classmethod
    def _made(cls, template: str, plural: str, values: Mapping[str, Any], code: str) -> Self:
        values = {place: _plain(value) for place, value in values.items()}
        message = super().__new__(cls, Language().filled(template, plural, values))
        message.template, message.plural = template, plural
        message.values, message.code = values, code
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return from_json, (to_json(self),)


def _plain(value: Any) -> Any:
    """Reduce a value to what JSON can hold."""
    if isinstance(value, Message):
        return value
    if hasattr(value, "item") and not getattr(value, "shape", ()):  # one of NumPy's
        value = value.item()
    if isinstance(value, int | float):
        return value
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return str(value)


def to_json(value: Any) -> Any:
    if isinstance(value, list):
        return [to_json(item) for item in value]
    if not isinstance(value, Message):
        return value
    values = {place: to_json(item) for place, item in value.values.items()}
    parts = {"template": value.template, "plural": value.plural, "code": value.code}
    return {name: part for name, part in parts.items() if part} | {"values": values}


def from_json(stored: Any) -> Any:
    if isinstance(stored, list):
        return [from_json(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    values = {place: from_json(item) for place, item in stored["values"].items()}
    template, plural, code = (stored.get(name, "") for name in ("template", "plural", "code"))
    return Message._made(template, plural, values, code)


def code_of(text: str) -> str:
    return text.code if isinstance(text, Message) else ""


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Give a sentence with the nearest valid name, or with the choices when none is near."""
    others = [str(choice) for choice in choices if str(choice) != str(name)]
    if near := closest(name, others):
        return Message('Did you mean "{name}"?', name=near)
    return Message("Choose from: {names}.", names=others) if others else ""


def sentences(*texts: str, code: str = "") -> Message:
    """Join messages into one, leaving out any that is empty."""
    return Message("{texts:sentences}", code=code, texts=texts)


@attrs.frozen
class Notice:
    """A warning as a result keeps it, with the table that it is about, if it is about one."""

    place: Place
    message: str
    table: str = ""

    def __str__(self) -> str:
        return str(Problem(self.place, self.message))


@attrs.frozen(kw_only=True)
class Language:
    """Writes messages in one language, with names as a spec has them."""

    language: str = "en"
    """The language's code, such as `fr`."""

    _catalogue: Catalogue = attrs.Factory(Catalogue)

    @property
    def numbers(self) -> Numbers:
        return Numbers(self.language)

    def say(self, template: str, /, **values: object) -> str:
        """Give a `Message` in the language, or translate a template and fill its `{places}`."""
        if isinstance(template, Message):
            return self.filled(template.template, template.plural, template.values)
        return self.filled(template, "", {place: _plain(value) for place, value in values.items()})

    def filled(self, template: str, plural: str, values: Mapping[str, Any]) -> str:
        # A translation need not repeat the kinds.
        kinds = dict(PLACE.findall(plural + template))
        if plural:
            translated = self._catalogue.counted(template, values["count"])
            template = template if values["count"] == 1 else plural
        else:
            translated = self._catalogue.message(template)

        def write(place: re.Match[str]) -> str:
            if place[1] not in values:
                return place[0]
            return self._written(values[place[1]], place[2] or kinds.get(place[1], ""))

        return PLACE.sub(write, translated or template)

    def name(self, name: object) -> str:
        return str(name)

    def clause(self, condition: object) -> str:
        return str(condition)

    def term(self, term: object) -> str:
        return str(term)

    def remark(self, english: str) -> str:
        return english

    def listing(self, parts: Sequence[str]) -> str:
        """Join texts with commas, and the last with "and"."""
        if len(parts) < 2:
            return "".join(parts)
        return self.say("{first} and {last}", first=", ".join(parts[:-1]), last=parts[-1])

    def _written(self, value: Any, kind: str) -> str:
        if isinstance(value, Message):
            return self.say(value)
        if isinstance(value, list):
            return self._joined([self._written(item, kind) for item in value], kind)
        if isinstance(value, str | bool):
            words = {"name": self.name, "clause": self.clause, "term": self.term}
            return str((words | {"remark": self.remark}).get(kind, str)(str(value)))
        match kind:
            case "count":
                return self.numbers.fixed(value, 0)
            case "number":
                return self.numbers.figures(value)
            case "percent":
                return self.numbers.as_percent(self.numbers.exact(100 * value))
            case "chance":
                return self.numbers.chance(value)
        return self.numbers.exact(value)

    def _joined(self, parts: list[str], kind: str) -> str:
        if kind in _JOINTS:
            return _JOINTS[kind].join(filter(None, parts))
        if kind:
            return self.listing(parts)
        listed = ", ".join(parts[:MOST_LISTED])
        if rest := parts[MOST_LISTED:]:
            return self.say("{listed} and {count} more", listed=listed, count=len(rest))
        return listed
