"""Meaning recovered from English: in results of format 1, and in plugins' plain strings.

Nothing else reads prose, or takes a column's meaning from its name.
"""

import functools
import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import xarray as xr

from lifecycle.errors import Place
from lifecycle.labels import SPEC, YEAR
from lifecycle.results.advice import ADVICE, advice_in
from lifecycle.results.messages import PLACE, Message, Notice, sentences
from lifecycle.results.numbers import Numbers
from lifecycle.results.record import RESULT_FORMAT, Record, as_tuple, notice_attributes
from lifecycle.results.table import Role, column_name, shown_like, with_texts

USUAL_ROLES: Mapping[str, Role] = {
    **dict.fromkeys(("n", "dropped", "missing", "replicates_used"), "count"),
    **dict.fromkeys(("category", "zone", "within_tolerance"), "verdict"),
    **dict.fromkeys(("lower", "upper"), "interval"),
    "probability": "chance",
    "status": "status",
}
"""For an analysis that declares none."""

_FEWEST_LETTERS = 4  # of a template's own; one with fewer would match too much
_NUMBER = re.compile(r"[<>+\u2212-]?(\d{1,3}(,\d{3})+|\d+)(\.\d+)?(e[+\u2212-]?\d+)?%?")
_WARNING = re.compile(
    r"(?:(?P<file>.+?)(?::(?P<line>\d+))?: )??"
    r'(?P<key>analyses\.(?P<table>\w+)(?:\.(?:"[^"]*"|[^\s:])+)?): (?P<message>.*)'
)
_PLACED = re.compile(r"(?P<file>.+?):(?P<line>\d+): (?:(?P<key>\S+): )?(?P<message>.*)")
_NAME = re.compile(r"(?<![\w/.-])[^\W\d]\w*_\w+(?![\w/])")
_EXAMPLES = "the results rest on example values"


def upgraded(result: xr.DataTree, declare: Callable[[xr.DataTree], None]) -> xr.DataTree:
    """Give a result in today's format. `declare` notes the roles of one table's columns."""
    if result.attrs["format"] >= RESULT_FORMAT:
        return result
    result = result.copy()
    lines = result.attrs.get("warnings", "").splitlines()
    result.attrs |= notice_attributes(map(_notice, lines)) | {"format": RESULT_FORMAT}
    tables = result["analyses"].children
    if "compared" in result.attrs:
        left_out = result.attrs["left_out"].splitlines()
        contrasts = {
            "differences": json.loads(result.attrs["differences"]),
            "left_out": left_out,
            "unjudged": list(tables) if left_out else [],  # there is no telling which
        }
        result.attrs = with_texts(result.attrs, title=result.attrs["title"])
        result.attrs["contrasts"] = json.dumps(contrasts)
    runs = Record.of(result.attrs).runs
    for name, table in tables.items():
        declare(table)
        _upgrade_table(table, runs[0].spec.get("analyses", {}).get(name, {}))
        if "bridge" in table.attrs:
            _upgrade_bridge(table, tables.get(name.removesuffix("_bridge")))
        elif "compared" in table.attrs:
            for path, side in _sides(name, table.to_dataset()):
                result[path] = xr.DataTree(side)
    return result


def _notice(line: str) -> Notice:
    match = _WARNING.fullmatch(line) or _PLACED.fullmatch(line)
    if not match:
        return Notice(Place(), line)
    place = Place(match["file"] or "", int(match["line"] or 0) or None, match["key"] or "")
    message = match["message"]
    if message.startswith(_EXAMPLES):
        message = sentences(message, code="examples")
    return Notice(place, message, match.groupdict().get("table", ""))


def _upgrade_table(table: xr.DataTree, stated: Mapping[str, Any]) -> None:
    keys = ["note"] if "title" in stated else ["title", "note"]
    table.attrs = with_texts(table.attrs, **{k: table.attrs[k] for k in keys if k in table.attrs})
    conditions = {"pooled": "\n".join(as_tuple(stated.get("pool"))), "given": stated.get("given")}
    table.attrs |= {key: text for key, text in conditions.items() if text}
    heading = f"Probability that {stated.get('of')}"
    if "when" not in table.attrs and table.attrs["title"].startswith(heading):
        table.attrs |= {"of": stated["of"], "when": table.attrs["title"].removeprefix(heading)}
    if "when" in table.attrs:  # of a probability
        years = [*map(int, re.findall(r"-?\d+", table.attrs["when"]))] or table.coords.get(YEAR, [])
        if len(years):
            table.attrs |= {"first_year": int(years[0]), "last_year": int(years[-1])}
        table.attrs["holds_in"] = str(stated.get("year", "last"))
    if table.attrs.get("use") == "fitting:hindcast":  # whose count took in every scenario
        table.attrs = with_texts(table.attrs, note=Message("A residual is a normal score."))


def _upgrade_bridge(table: xr.DataTree, bridged: xr.DataTree | None) -> None:
    name = table.attrs["of"]
    column = bridged.dataset[name] if bridged and name in bridged else xr.DataArray(name=name)
    table.attrs = with_texts(table.attrs, what=column_name(column))
    for name in table.data_vars.keys() & {"before", "after"}:
        table.variables[name].attrs = shown_like(column)


def _sides(name: str, table: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """An old comparison kept only what its sides share, so that stands for each side's own."""
    level = xr.DataArray(table.attrs["level"]) if "level" in table.attrs else None
    for at in range(table.sizes[SPEC]):
        if (advice := advice_in(table.isel({SPEC: at}, drop=True), level)) is not None:
            yield f"{ADVICE}/{name}/{at}", advice


def recognised(english: str, templates: tuple[str, ...]) -> str:
    """Give the message that a finished text was made from, or the text if no template fits."""
    if isinstance(english, Message):
        return english
    if "\n" in english.strip():
        lines = [recognised(line, templates) for line in english.splitlines()]
        if any(isinstance(line, Message) for line in lines):
            return Message("{lines:lines}", lines=lines)
    flat = " ".join(english.split())
    first, *rest = re.split(r"(?<=\.) (?=[A-Z\d])", flat)
    for pattern, template in _patterns(templates):
        # A template of one sentence must not swallow several.
        if (not rest or ". " in template) and (match := pattern.fullmatch(flat)):
            kinds = dict(PLACE.findall(template))
            values = {n: _value(t, kinds[n], templates) for n, t in match.groupdict().items()}
            return Message._made(template, "", values, "")
    if rest:
        parts = [recognised(first, templates), recognised(" ".join(rest), templates)]
        if any(isinstance(part, Message) for part in parts):
            return sentences(*parts)
    return english


@functools.cache
def _patterns(templates: tuple[str, ...]) -> list[tuple[re.Pattern[str], str]]:
    """Give a pattern for each template, those with the most words of their own first."""
    letters = {text: sum(map(str.isalpha, PLACE.sub("", text))) for text in templates}
    usable = (text for text in templates if letters[text] >= _FEWEST_LETTERS)
    return [(_pattern(text), text) for text in sorted(usable, key=lambda text: -letters[text])]


def _pattern(template: str) -> re.Pattern[str]:
    words, *places = PLACE.split(" ".join(template.split()))
    pattern, seen = re.escape(words), set()
    for name, after in zip(places[::3], places[2::3], strict=True):
        pattern += (f"(?P={name})" if name in seen else f"(?P<{name}>.+?)") + re.escape(after)
        seen.add(name)
    return re.compile(pattern, re.IGNORECASE)


def _value(text: str, kind: str, templates: tuple[str, ...]) -> Any:
    if kind == "clause":
        return text
    if kind == "name":
        return text.split(", ") if "(" not in text else text
    if re.fullmatch(r"-?[\d,]*\.?\d+%?", text) and text.endswith("%") == (kind == "percent"):
        number = float(text.removesuffix("%").replace(",", ""))
        return number / 100 if kind == "percent" else number
    return recognised(text, templates) if " " in text else text


def with_words(text: str, name: Callable[[str], str]) -> str:
    """Put words in the places of the names with underscores in a plugin's title or note."""
    return _NAME.sub(lambda found: name(found[0]), text)


def with_marks(text: str, numbers: Numbers) -> str:
    """Give the language's marks to a text that is one number and nothing else, as a tick is."""
    return numbers.marked(text) if _NUMBER.fullmatch(text) else text


def with_all_marks(text: str, numbers: Numbers) -> str:
    """Give the language's marks to all that looks like a number in a text."""
    return _NUMBER.sub(lambda number: numbers.marked(number[0]), text)
