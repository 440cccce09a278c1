"""One use of a part: the part's entries under the keys of that use, with what the use gives."""

from collections.abc import Mapping
from typing import Any

import attrs

from lifecycle.errors import Place, Problems, SpecError, suggest
from lifecycle.spec.document import (
    Document,
    Entry,
    Layer,
    Namespace,
    is_noted,
    is_partial,
    value_key,
)
from lifecycle.spec.inputs import is_required, lack_of
from lifecycle.spec.lines import Key, format_key
from lifecycle.spec.options import structure
from lifecycle.spec.parts.part import DRAWING_KEYS, Part, Role, role_of
from lifecycle.spec.ranges import listed
from lifecycle.spec.values import Use, read_notes


@attrs.frozen
class Member:
    """An input, a parameter or a stage of a part, as one use has it."""

    entry: Entry
    role: Role
    notes: Mapping[str, str]
    declared: Entry
    is_given: bool


@attrs.frozen
class PartUse:
    """All that is needed to build one use of a part."""

    part: Part
    entry: Entry
    namespace: Namespace
    members: Mapping[str, Member]
    initial: Mapping[str, Entry]  # by the spec's name for each
    result: Entry


@attrs.define(eq=False, kw_only=True)
class _Mounted(Document):
    """Answers for the entries of one use, each from the part or from the use that stated it."""

    use: Entry
    used_at: Place = attrs.Factory(lambda self: self.use.place, takes_self=True)
    namespace: Namespace
    entries: dict[Key, Entry] = attrs.Factory(dict)
    own: dict[Key, Entry] = attrs.Factory(dict)  # the part's entry for each of those
    given: dict[Key, Entry] = attrs.Factory(dict)  # keys within them that the use has replaced

    def mount(self, key: Key, own: Entry, given: Entry | None = None) -> Entry:
        self.own[key] = own
        raw = own.raw if given is None else self._overlaid(own.raw, given, key)
        return self.entries.setdefault(key, Entry(raw, key, self))

    def _overlaid(self, raw: Any, given: Entry, key: Key) -> Any:
        if not (is_partial(given.raw) and isinstance(raw, dict)):
            self.given[key] = given
            return given.raw
        if is_noted(raw) and isinstance(raw["value"], dict):
            return raw | {"value": self._overlaid(raw["value"], given, (*key, "value"))}
        changed = given.children().items()
        return raw | {n: self._overlaid(raw.get(n), entry, (*key, n)) for n, entry in changed}

    def entry_at(self, key: Key) -> Entry:
        return _nearest(self.entries, key) or super().entry_at(key)

    def _source(self, key: Key) -> Entry:
        return _nearest(self.given, key) or _nearest(self.own, key) or self.use

    def layer_of(self, key: Key) -> Layer:
        return self._source(key).layer

    def place_of(self, key: Key) -> Place:
        if given := _nearest(self.given, key):
            return given.place
        return self.used_at.leading_to(self._source(key).place, format_key(key))

    def namespace_of(self, key: Key) -> Namespace | None:
        return given.namespace if (given := _nearest(self.given, key)) else self.namespace


def _nearest(entries: Mapping[Key, Entry], key: Key) -> Entry | None:
    lengths = (length for length in range(len(key), 0, -1) if key[:length] in entries)
    return next((entries[key[:length]].below(key[length:]) for length in lengths), None)


def use_part(part: Part, use: Use, problems: Problems) -> PartUse | None:
    """Match a use's keys to the part's inputs. With a fault among them, this gives None."""
    faults = Problems()
    _check_settings(part, use, faults)
    namespace = _namespace(part, use.entry, faults)
    problems.errors |= faults.errors
    if faults.errors:
        return None
    # A list of `values` in the part pairs with the labels that the part lists.
    labels, root = part.entry.child("dimensions").children(), use.entry.document.root
    own = {name: listed(entry.raw) for name, entry in labels.items()}
    lists = {name: {**root.get(name, {}), **own} for name in ("scenarios", "dimensions")}
    mounted, key = _Mounted(lists, use=use.entry, namespace=namespace), use.entry.key
    members = {}
    for name, declared in part.members.items():
        entry = mounted.mount((*key, name), declared, use.settings.get(name))
        notes = read_notes(declared)
        if name in use.settings:  # whose source is no longer the part's
            notes.pop("source", None)
            notes |= read_notes(use.settings[name])
        members[name] = Member(entry, role_of(declared), notes, declared, name in use.settings)
    initial = {}
    for name, stated in part.entry.child("initial").children().items():
        path = f"{namespace.path}.{name}"
        initial[path] = mounted.mount(("initial", path), stated)
    result = mounted.mount((*key, "result"), part.entry.child("result"))
    return PartUse(part, use.entry, namespace, members, initial, result)


def _check_settings(part: Part, use: Use, problems: Problems) -> None:
    members, inputs, hints = part.members, part.names_of("input"), ""
    for name, given in use.settings.items():
        lack = f'{part.name} has no input "{name}".'
        if name not in members and name not in DRAWING_KEYS:
            hints += (hint := suggest(name, [*inputs, *DRAWING_KEYS]))
            problems.add(given.place, lack + hint)
        elif name in part.names_of("stage") and not is_partial(given.raw):
            advice = "That is one of its stages: to replace it, write a part that extends this one."
            problems.add(given.place, f"{lack} {advice}")
    for name in inputs:
        if is_required(members[name]) and name not in use.settings and f'"{name}"?' not in hints:
            place = use.entry.place.leading_to(members[name].place, use.entry.place.key)
            problems.add(place, f"{part.name} needs {lack_of(name, members[name])}.")


def _namespace(part: Part, use: Entry, problems: Problems) -> Namespace:
    key = value_key(use.key)
    path = ".".join(key[1:] if key[0] in ("parameters", "stages") else key)
    use, per, stream = with_drawing_keys(use), None, use.key
    try:
        if use.child("per").raw is not None:
            per = structure(use.child("per"), tuple[str, ...])
        if use.child("stream").raw is not None:
            stream = tuple(structure(use.child("stream"), str).split("."))
    except SpecError as error:
        problems.include(error)
    return Namespace(part.name, use.key, path, tuple(part.members), per, stream)


def with_drawing_keys(use: Entry) -> Entry:
    """Give a random stage, or a part, the `per` and the `stream` of the part that it is in."""
    if (around := use.child("use").namespace) is None:
        return use
    raw = dict(use.raw)
    if around.per is not None:
        raw.setdefault("per", list(around.per))
    stream = use.child("stream")
    if isinstance(stream.raw, str) and stream.namespace is around:
        name = stream.raw.removeprefix("stages.").removeprefix("parameters.")
        raw["stream"] = ".".join((*around.stream, name))
    elif around.stream != around.key and use.key[: len(around.key)] == around.key:
        raw.setdefault("stream", ".".join((*around.stream, *value_key(use.key)[len(around.key) :])))
    return Entry(raw, use.key, use.document)
