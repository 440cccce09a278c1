"""What a spec says for its readers: titles, translations, and how its report is to read."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import attrs

from lifecycle.errors import Problems, SpecError
from lifecycle.labels import fold, positions
from lifecycle.results.advice import USUAL_CHANCE
from lifecycle.results.messages import Message, sentences, suggestion
from lifecycle.spec.document import NOTES, Entry
from lifecycle.spec.options import structure, structure_table

SECTIONS = ("report", "titles", "translations")
PLACE = re.compile(r"\{([^{}]*)\}")
"""In a finding: `{viability.probability, angling = none}`, a parameter, or a dimension."""


@attrs.frozen(kw_only=True)
class Report:
    """The table [report]."""

    findings: tuple[str, ...] = ()
    reference: dict[str, int | float | str] = attrs.Factory(dict)
    choices: str = ""
    percent: tuple[str, ...] = ()
    required_chance: float = USUAL_CHANCE
    authors: tuple[str, ...] = ()
    date: str = ""
    citation: str = ""
    references: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        if not 0 < self.required_chance < 1:
            raise ValueError("required_chance must lie between 0 and 1, as 0.75 does.")


def split_languages(table: dict[str, Any]) -> None:
    """Keep the English of each `{ en = "...", fr = "..." }`, and file the rest under it."""
    found: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def split(raw: Any, is_text: bool) -> Any:
        if isinstance(raw, list):
            return [split(item, is_text) for item in raw]
        if not isinstance(raw, dict):
            return raw.isoformat() if is_text and isinstance(raw, datetime.date) else raw
        is_texts = all(re.fullmatch("[a-z]{2}", k) and isinstance(v, str) for k, v in raw.items())
        if is_text and is_texts and "en" in raw:
            for language in sorted(raw.keys() - {"en"}):
                found[language][raw["en"]] = raw[language]
            return raw["en"]
        return {k: split(v, is_text or k in ("title", *NOTES)) for k, v in raw.items()}

    for part in table["parts"].values() if isinstance(table.get("parts"), dict) else ():
        if isinstance(part, dict) and "parts" not in part:
            split_languages(part)
    for key in [key for key in table if key not in ("translations", "parts")]:
        table[key] = split(table[key], key in ("title", "summary", "description", *SECTIONS))
    for language, texts in found.items():
        stated = table.setdefault("translations", {})
        if isinstance(stated, dict) and isinstance(stated.setdefault(language, {}), dict):
            stated[language] |= texts


def check_presentation(root: Entry, problems: Problems) -> Report:
    for name, kind in (
        ("titles", dict[str, str | dict[str, str]]),
        ("translations", dict[str, dict[str, str]]),
    ):
        try:
            if isinstance(root.child(name).raw, dict):
                structure(root.child(name), kind)
        except SpecError as error:
            problems.include(error)
    try:
        stated = root.child("report")
        return structure_table(stated, Report) if isinstance(stated.raw, dict) else Report()
    except SpecError as error:
        problems.include(error)
        return Report()


def warn_of_unknown_words(
    root: Entry, report: Report, labels: dict[str, list[str]], problems: Problems
) -> None:
    """Warn of a report that names what the spec lacks, unless a later layer has removed that."""
    section = root.child("report")
    latest = max(entry.layer.rank for entry in root.walk() if entry.key[:1] != ("run",))
    names = [
        *labels,
        *root.child("analyses").children(),
        *root.child("parameters").children(),
        "year",
    ]
    read = [
        re.split(r"[.,]", place)[0].strip()
        for text in report.findings
        for place in PLACE.findall(text)
    ]
    wanted: list[tuple[Entry, object, Any]] = [
        (section.child("findings"), name, names) for name in read
    ]
    for place in (place for text in report.findings for place in PLACE.findall(text)):
        stated = labels_in(place).items()
        wanted += [(section.child("findings"), x, labels[n]) for n, x in stated if n in labels]
    if report.choices:
        wanted.append((section.child("choices"), report.choices, labels))
    for name, label in report.reference.items():
        if name in labels:
            wanted.append((section.child("reference").child(name), label, labels[name]))
    for entry, typed, known in wanted:
        if entry.layer.rank == latest and fold(str(typed)) not in positions(known):
            problems.warn(entry.place, absence(typed, known))


def labels_in(place: str) -> dict[str, str]:
    """Give the labels that a finding's place names, by their dimensions."""
    pairs = (pair.partition("=") for pair in place.split(",")[1:])
    return {dimension.strip(): label.strip().strip("'\"") for dimension, _, label in pairs}


def absence(name: object, known: Iterable[object]) -> Message:
    return sentences(Message('the spec has no "{name}".', name=str(name)), suggestion(name, known))
