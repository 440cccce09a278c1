"""A spec's raw TOML, in which every key remembers the file and line that stated it."""

import functools
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from lifecycle.errors import Place
from lifecycle.spec.lines import Key, format_key
from lifecycle.spec.ranges import listed

NOTES = ("unit", "description", "source")
VALUE_SECTIONS = ("parameters", "stages", "scenarios")
"""A name may move between these, as when a parameter becomes a scenario."""

_LABELLED = ("scenarios", "dimensions")


@attrs.frozen
class Layer:
    """One file or one override. Later layers have higher ranks."""

    name: str
    folder: Path
    rank: int
    lines: Mapping[Key, int] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Namespace:
    """The names inside one use of a part, and what its random stages inherit from that use."""

    part: str
    key: Key
    path: str  # with which the spec's name for each of these starts
    names: Collection[str]
    per: Sequence[str] | None
    stream: Key


@attrs.define(eq=False)
class Document:
    """The layers of a spec, merged."""

    root: dict[str, Any] = attrs.Factory(dict)
    layers: dict[Key, Layer] = attrs.Factory(dict)
    # The labels that earlier layers gave to a scenario or dimension.
    former_labels: dict[str, list[Any]] = attrs.Factory(dict)

    _latest_labels: dict[str, tuple[list[Any], Layer]] = attrs.Factory(dict)

    def entry_at(self, key: Key) -> "Entry":
        return Entry(self.root, (), self).below(key)

    def layer_of(self, key: Key) -> Layer:
        prefixes = (key[:length] for length in range(len(key), -1, -1))
        return next(self.layers[prefix] for prefix in prefixes if prefix in self.layers)

    def place_of(self, key: Key) -> Place:
        layer = self.layer_of(key)
        prefixes = (key[:length] for length in range(len(key), 0, -1))
        line = next((layer.lines[prefix] for prefix in prefixes if prefix in layer.lines), None)
        return Place(layer.name, line, format_key(key))

    def namespace_of(self, key: Key) -> Namespace | None:
        """Give the part whose names an entry may read, or None for the spec's own."""
        return None

    def note_labels(self) -> None:
        """After a layer, see which labels it changed, wherever it has listed them."""
        sections = (Entry(self.root, (), self).child(section) for section in _LABELLED)
        entries = (entry for section in sections for entry in section.children().values())
        for entry in sorted(entries, key=lambda entry: entry.layer.rank):
            old, layer = self._latest_labels.get(name := entry.key[1], (entry.raw, entry.layer))
            if not isinstance(entry.raw, list) or entry.layer.rank < layer.rank:
                continue
            if old != entry.raw:
                self.former_labels.setdefault(name, []).extend(old)
            self._latest_labels[name] = entry.raw, entry.layer

    def merge(self, table: dict[str, Any], new: dict[str, Any], key: Key, layer: Layer) -> None:
        """Merge `new` into `table`, key by key."""
        for name, value in new.items():
            old = table.get(name)
            if not key and name in _LABELLED and old is None and isinstance(value, dict):
                old = table[name] = {}
            if isinstance(old, dict) and isinstance(value, dict) and not _replaces(old, value):
                self.layers[*key, name] = layer
                if "value" in value:
                    old.pop("source", None)
                self.merge(old, value, (*key, name), layer)
            else:
                self.put(table, (*key, name), value, layer)

    def put(self, table: dict[str, Any], key: Key, value: Any, layer: Layer) -> None:
        """Replace one entry whole. A new value keeps the old one's unit and description."""
        old = table.get(key[-1])
        if len(key) == 2 and key[0] in _LABELLED and old == (value := listed(value)):
            return
        table[key[-1]] = value
        for entry in Entry(value, key, self).walk():
            self.layers[entry.key] = layer
        if isinstance(old, dict) and is_noted(old) and not is_noted(value):
            kept = {note: old[note] for note in ("unit", "description") if note in old}
            if not isinstance(value, dict):
                table[key[-1]] = kept | {"value": value}
                self.layers[*key, "value"] = layer
            elif "use" in value or "by" in value:
                table[key[-1]] = kept | value


def is_noted(raw: Any) -> bool:
    """Say whether a table is a value wrapped with its unit, description or source."""
    return isinstance(raw, dict) and "value" in raw and set(raw) <= {"value", *NOTES}


def is_partial(raw: Any) -> bool:
    """Say whether a table is no value by itself, and so can only change the keys of another."""
    return isinstance(raw, dict) and raw.keys().isdisjoint(("use", "by", "value"))


def value_key(key: Key) -> Key:
    """Give the key of a value, whether or not it is wrapped with its unit."""
    return key[:-1] if len(key) > 2 and key[-1] == "value" else key


def _replaces(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Say whether a table is another kind of thing than the one it overrides."""
    if any(mark in new and new[mark] != old.get(mark) for mark in ("use", "by")):
        return True
    if ("path" in new and "rows" in old) or ("rows" in new and "path" in old):
        return "index" in new
    restated = "by" in new and ("values" in new) != ("values" in old)
    return restated or (is_noted(new) and "by" in old)


@attrs.frozen(eq=False)
class Entry:
    """A raw value and its key."""

    raw: Any
    key: Key
    document: Document

    @property
    def layer(self) -> Layer:
        return self.document.layer_of(self.key)

    @property
    def place(self) -> Place:
        return self.document.place_of(self.key)

    @property
    def namespace(self) -> Namespace | None:
        return self.document.namespace_of(self.key)

    def below(self, key: Key) -> "Entry":
        return functools.reduce(Entry.child, key, self)

    def child(self, name: str) -> "Entry":
        """Give the entry under `name`; its raw value is None if there is none."""
        raw = self.raw.get(name) if isinstance(self.raw, dict) else None
        return Entry(raw, (*self.key, name), self.document)

    def children(self) -> dict[str, "Entry"]:
        return {name: self.child(name) for name in self.raw} if isinstance(self.raw, dict) else {}

    def walk(self) -> Iterator["Entry"]:
        """Yield this entry and every entry below it."""
        yield self
        for child in self.children().values():
            yield from child.walk()
