"""A whole spec, with its sections read and its names checked."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, Literal

import attrs

from lifecycle import limits
from lifecycle.errors import Problems, SpecError, fault, listing, suggest
from lifecycle.labels import REPLICATE, YEAR, Label, fold, positions
from lifecycle.spec import presentation
from lifecycle.spec.document import Document, Entry
from lifecycle.spec.options import reject_unknown, structure
from lifecycle.spec.presentation import absence
from lifecycle.spec.values import Use, Value, read_value

NAMED_SECTIONS = ("scenarios", "dimensions", "data", "parameters", "stages", "analyses")
SECTIONS = (
    *("time", "run", "initial", *NAMED_SECTIONS, "parts", "only", "meant"),
    *presentation.SECTIONS,
)
HEADINGS = ("format", "title", "summary", "description")


@attrs.frozen
class Run:
    """How many futures to draw, and how much of them to keep."""

    replicates: int = 1000
    seed: int = 1
    memory: int = 256  # MB, for one set of saved trajectories


@attrs.frozen
class Spec:
    """A model as its author stated it."""

    root: Entry
    title: str
    description: str
    start: int | Literal["after_data"] | None
    end: int | None
    ahead: int | None  # years past the last of the data
    run: Run
    scenarios: Mapping[str, tuple[Label, ...]]
    dimensions: Mapping[str, tuple[Label, ...]]
    data: Mapping[str, Entry]
    parameters: Mapping[str, Value]
    initial: Mapping[str, Value]
    stages: Mapping[str, Value]
    analyses: Mapping[str, Use]
    meant: Mapping[str, str]  # the reason for each key whose warnings are not wanted
    report: presentation.Report


def read_spec(document: Document, name: str, problems: Problems) -> Spec:
    """Read every section. What is at fault is reported, and left at a harmless default."""
    root = Entry(document.root, (), document)
    known = [*HEADINGS, "extends", "remove", "inputs", "result", *SECTIONS]
    reject_unknown(root.children(), known, problems)
    for section in map(root.child, SECTIONS):
        if not isinstance(section.raw, dict | None):
            problems.add(section.place, f"expected a table: write [{section.key[0]}] above it.")
    _check_names(root, problems)

    def values(section: str) -> dict[str, Value]:
        entries = root.child(section).children()
        return {name: read_value(entry, problems) for name, entry in entries.items()}

    def labels(section: str) -> dict[str, tuple[Label, ...]]:
        entries = root.child(section).children()
        return {name: _read_labels(entry, problems) for name, entry in entries.items()}

    _option(root.child("summary"), str, "", problems)
    start, end, ahead = _read_time(root.child("time"), problems)
    spec = Spec(
        root=root,
        title=_option(root.child("title"), str, name, problems),
        description=_option(root.child("description"), str, "", problems),
        start=start,
        end=end,
        ahead=ahead,
        run=_read_run(root.child("run"), problems),
        scenarios=labels("scenarios"),
        dimensions=labels("dimensions"),
        data=root.child("data").children(),
        parameters=values("parameters"),
        initial=values("initial"),
        stages=values("stages"),
        analyses=_read_analyses(root.child("analyses"), problems),
        meant=_read_meant(root, problems),
        report=presentation.check_presentation(root, problems),
    )
    for stage, entry in root.child("initial").children().items():
        if stage not in spec.stages and stage not in spec.parameters and "." not in stage:
            problems.add(entry.place, f'there is no stage "{stage}".{suggest(stage, spec.stages)}')
    if not (spec.stages or spec.analyses or problems.errors):
        problems.add(root.place, "there is nothing to run: a spec needs [stages] or [analyses].")
    return spec


def _option(entry: Entry, kind: Any, default: Any, problems: Problems) -> Any:
    try:
        return default if entry.raw is None else structure(entry, kind)
    except SpecError as error:
        problems.include(error)
        return default


def _bounded(entry: Entry, default: Any, low: float, high: float, problems: Problems) -> Any:
    number = _option(entry, int, default, problems)
    if number is None or low <= number <= high:
        return number
    problems.add(entry.place, f"{number:,} is outside the limits, {low:,} to {high:,}.")
    return default


def _read_time(time: Entry, problems: Problems) -> tuple[Any, int | None, int | None]:
    reject_unknown(time.children(), ["start", "end", "ahead"], problems)
    start, end, ahead = map(time.child, ("start", "end", "ahead"))
    bounds = None, -limits.CALENDAR, limits.CALENDAR, problems
    if None not in (end.raw, ahead.raw) and end.layer.rank == ahead.layer.rank:
        problems.add(ahead.place, 'give either "end" or "ahead", not both.')
    follows = ahead.raw is not None and (end.raw is None or end.layer.rank < ahead.layer.rank)
    return (
        start.raw if start.raw == "after_data" else _bounded(start, *bounds),
        None if follows else _bounded(end, *bounds),
        _bounded(ahead, None, 0, limits.YEARS, problems) if follows else None,
    )


def _read_run(run: Entry, problems: Problems) -> Run:
    reject_unknown(run.children(), attrs.fields_dict(Run), problems)
    usual, most_memory = Run(), limits.MEMORY_BYTES // limits.MEGABYTE
    return Run(
        _bounded(run.child("replicates"), usual.replicates, 1, limits.REPLICATES, problems),
        _bounded(run.child("seed"), usual.seed, 0, 2**63 - 1, problems),
        _bounded(run.child("memory"), usual.memory, 1, most_memory, problems),
    )


def _read_labels(entry: Entry, problems: Problems) -> tuple[Label, ...]:
    if isinstance(entry.raw, dict):
        message = "a range needs from, to and perhaps a step that leads from one to the other"
        raise fault(entry.place, f"{message}, in under 100,000 labels.")
    labels: tuple[Label, ...] = _option(entry, tuple[int | float | str, ...], None, problems)
    if labels is None:
        raise SpecError(*problems.errors)  # every value that uses these labels would be blamed
    last = positions(labels)
    repeated = [label for position, label in enumerate(labels) if last[fold(label)] != position]
    if not labels or not isinstance(entry.raw, list):
        raise fault(
            entry.place, "expected a list of one or more labels, in square brackets, or a range."
        )
    if repeated:
        problems.add(entry.place, f"each label may stand once, but {listing(repeated)} repeats.")
    elif len({isinstance(label, str) for label in labels}) > 1:
        problems.add(entry.place, "labels must be all numbers or all text.")
    elif reserved := {"by", "use", "values", "otherwise"}.intersection(map(str, labels)):
        problems.add(entry.place, f'"{min(reserved)}" means something in a choice. Rename it.')
    return labels


def _read_analyses(section: Entry, problems: Problems) -> dict[str, Use]:
    analyses: dict[str, Use] = {}
    for name, entry in section.children().items():
        settings = entry.children()
        twins = [other for other in analyses if other.casefold() == name.casefold()]
        if twins or re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name.casefold()):
            problems.add(
                entry.place, "on Windows this table's file could not have its name. Rename it."
            )
        if isinstance(use := settings.pop("use", entry.child("use")).raw, str):
            analyses[name] = Use(entry, use, settings)
        else:
            problems.add(entry.place, 'an analysis is a table that names its kind: use = "table".')
    return analyses


def _read_meant(root: Entry, problems: Problems) -> dict[str, str]:
    meant = {}
    for entry in list(root.child("meant").walk())[1:]:
        if not isinstance(entry.raw, dict):  # the dotted key may be in quotes or not
            meant[key := ".".join(entry.key[1:])] = _option(entry, str, "", problems)
            known = [each.place.key for each in root.walk()]
            parts = root.child("parts").children()
            uses = (each for each in root.walk() if str(each.child("use").raw) in parts)
            is_in_a_part = key.startswith(tuple(f"{use.place.key}." for use in uses))
            if key not in known and not is_in_a_part and entry.layer.rank == root.layer.rank:
                problems.warn(entry.place, absence(key, known))
    return meant


def name_fault(name: str) -> str | None:
    """Say why a name could not be written in an expression, if it could not."""
    if not name.isidentifier() or unicodedata.normalize("NFKC", name) != name or len(name) > 100:
        return f'"{name}" cannot be a name. Use letters, digits and _, and start with a letter.'
    if keyword.iskeyword(name) or name in (YEAR, REPLICATE):
        return f'"{name}" is a reserved word. Choose another name.'
    return None


def _check_names(root: Entry, problems: Problems) -> None:
    first: dict[str, Entry] = {}
    for section in NAMED_SECTIONS:
        for name, entry in root.child(section).children().items():
            if cause := name_fault(name):
                problems.add(entry.place, cause)
            elif (other := first.setdefault(name, entry)) is not entry and _clash(other, entry):
                problems.add(entry.place, f'"{name}" is already the name of {other.place.key}.')
    if len(root.child("analyses").children()) > limits.ANALYSES:
        message = f"there are more than the limit of {limits.ANALYSES} analyses. Split the spec."
        raise fault(root.child("analyses").place, message)
    if len(first) > limits.NAMES:
        problems.add(
            root.place,
            f"{len(first):,} names are over the limit of {limits.NAMES:,}. "
            "Use a dimension in place of many similar names.",
        )
        problems.raise_any()


def _clash(first: Entry, second: Entry) -> bool:
    """An analysis is always read with a dot, so it may take the name of what it reports."""
    return second.key[0] != "analyses" or first.key[0] == "data"
