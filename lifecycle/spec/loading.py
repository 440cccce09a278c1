"""Reading a spec file, the files that it extends, and the overrides on top."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import tomli

from lifecycle import limits
from lifecycle.errors import ForTerminal, Place, Problems, fault, suggest
from lifecycle.labels import fold
from lifecycle.results.messages import Message
from lifecycle.spec.document import VALUE_SECTIONS, Document, Entry, Layer
from lifecycle.spec.inputs import declare_inputs, settle_inputs, withdraw_defaults
from lifecycle.spec.lines import Key, key_lines, parse_key
from lifecycle.spec.merge_warnings import warn_of_leftovers
from lifecycle.spec.presentation import split_languages
from lifecycle.text import check_access, decode, read_bytes, typed_path

FORMAT = 1

# A new name in these tables would be read by nothing, so an override may not add one.
_NAMED_SECTIONS = ("parameters", "stages", "scenarios", "dimensions", "data", "analyses")

_SPREADSHEETS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OWN_OPTIONS = {"run.seed": "--seed", "run.replicates": "--replicates"}

_ODD_SPACE = r"[\u00a0\u2000-\u200b\u202f\u2060\ufeff]"
_SYNTAX_HINTS = (
    (r"[\u2018\u2019\u201c\u201d]", 'Use straight quotes ("), not curly ones.'),
    (r'"[^"]*\\', "Write a path with / in place of \\."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no commas: 0.16, 20_744."),
    (r"=\s*[\d.]+\s*%", "Write a percentage as a share: 14% is 0.14."),
    (r"=\s*-?\.\d", "Write a zero before the decimal point."),
    (r"=\s*(?!true|false)[A-Za-z]", "Text and expressions go in quotes."),
)


class Library(Protocol):
    """The files that plugins ship, by their names."""

    @property
    def specs(self) -> Mapping[str, Path]: ...
    @property
    def life_cycles(self) -> Mapping[str, Path]: ...

    def lasting_name(self, use: str, folder: Path | None) -> str | None: ...
    def ships(self, file: Path) -> bool: ...
    def part_file(self, use: str, folder: Path | None = None) -> Path | None: ...


def find_spec(name: str, folder: Path, library: Library, place: Place) -> Path:
    """Find a spec by its path from `folder`, or by its shipped name."""
    check_access(path := folder / typed_path(name), place)
    if os.path.isfile(path):
        return path
    if name in library.specs:
        return library.specs[name]
    for other in (Path(f"{path}.toml"), path / f"{path.name}.toml"):
        if os.path.isfile(other):
            return other
    if file := library.life_cycles.get(name) or library.part_file(name):
        return file
    beside = [p.name for p in path.parent.glob("*.toml")] if os.path.isdir(path.parent) else []
    hint = suggest(path.name, [*library.specs, *library.life_cycles, *beside])
    raise fault(place, f'"{name}" is neither a spec file nor the name of a shipped spec.{hint}')


def merge_files(path: Path, library: Library, problems: Problems, *, as_part: bool) -> Document:
    """Merge a spec over those that it extends. A part keeps its inputs for each use to give."""
    document, chain = Document(), read_chain(path, library)
    # A part's layers rank below those of any spec that uses it.
    ranks, removed = itertools.count(-len(chain) if as_part else 0), set[str]()
    for rank, (file, table, lines) in zip(ranks, reversed(chain), strict=False):
        name = file.name if library.ships(file) else str(file)
        layer = document.layers[()] = Layer(name, file.parent, rank, lines)
        _remove(document, table.pop("remove", []), removed, layer, library, problems)
        if not as_part:
            withdraw_defaults(document, table)
        document.merge(document.root, table, (), layer)
        if not as_part:
            declare_inputs(document, table, layer)
        document.note_labels()
    _drop_redefined(document, ("inputs", *VALUE_SECTIONS) if as_part else VALUE_SECTIONS)
    return document


def load_document(
    path: Path, library: Library, overrides: Mapping[str, Any], problems: Problems
) -> Document:
    """Merge a spec over those that it extends, then apply the overrides."""
    document = merge_files(path, library, problems, as_part=False)
    for key, value in overrides.items():
        layer = Layer(_OWN_OPTIONS.get(key, "--set"), Path(), document.layers[()].rank + 1)
        _override(document, key, value, layer, library, problems)
        document.note_labels()
    _drop_redefined(document, VALUE_SECTIONS)
    settle_inputs(document, problems)
    _follow_changed_labels(document, problems)
    warn_of_leftovers(Entry(document.root, (), document), problems)
    return document


def read_chain(path: Path, library: Library) -> list[tuple[Path, dict[str, Any], dict[Key, int]]]:
    """Give a spec and then those that it extends, each with its table and the lines of its keys.

    Each comes before all that it extends, and one that is reached twice is given once.
    """
    merged: list[tuple[Path, dict[str, Any], dict[Key, int]]] = []

    def visit(file: Path, named_at: Place, heirs: Sequence[Path]) -> None:
        table, lines = _read_file(file, named_at)
        place, stated = (
            Place(str(file), lines.get(("extends",)), "extends"),
            table.pop("extends", []),
        )
        names, lineage = stated if isinstance(stated, list) else [stated], [*heirs, file]
        if not all(isinstance(name, str) for name in names):
            raise fault(place, "expected the path or shipped name of a spec in quotes, or a list.")
        for parent in (find_spec(name, file.parent, library, place) for name in names):
            if any(map(parent.samefile, lineage)):
                circle = " -> ".join(each.name for each in (*lineage, parent))
                raise fault(place, f"these specs extend each other in a circle: {circle}.")
            if len(lineage) > limits.EXTENDS_DEPTH:
                raise fault(
                    place,
                    f"extends is over its limit of {limits.EXTENDS_DEPTH} files deep. Merge some.",
                )
            if not any(parent.samefile(earlier) for earlier, _, _ in merged):
                visit(parent, place, lineage)
        merged.append((file, table, lines))

    visit(path, Place(), [])
    return merged[::-1]


def _read_file(path: Path, named_at: Place) -> tuple[dict[str, Any], dict[Key, int]]:
    file = Place(str(path))
    if path.suffix.casefold() in _SPREADSHEETS:
        message = "this is a table of data, not a spec."
        command = f'lifecycle new river NAME --data "{path}"'
        raise fault(file, ForTerminal(f"{message} To start from it, run: {command}", message))
    text = decode(read_bytes(path, named_at, limits.SPEC_BYTES), file)
    text = _without_odd_spaces(text)
    too_deep = f"tables are nested past the limit of {limits.TABLE_DEPTH}. Name the inner stages."
    try:
        table = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        typed = text.split("\n")[error.lineno - 1].strip()[:120]
        hint = next((f" {hint}" for sign, hint in _SYNTAX_HINTS if re.search(sign, typed)), "")
        message = f"this is not valid TOML: {error.msg}, at column {error.colno} of `{typed}`."
        raise fault(Place(str(path), error.lineno), message + hint) from None
    except RecursionError:
        raise fault(file, too_deep) from None
    except ValueError:
        raise fault(file, "a number here has too many digits.") from None
    if _is_too_deep(table):
        raise fault(file, too_deep)
    split_languages(table)
    lines = key_lines(text)
    _check_format(table.get("format", FORMAT), Place(str(path), lines.get(("format",)), "format"))
    return table, lines


def _without_odd_spaces(text: str) -> str:
    """Word and web pages paste spaces that TOML allows only in quotes and comments."""
    parts = r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|"""
    return (
        re.sub(parts + _ODD_SPACE, lambda m: m[1] or " ", text, flags=re.DOTALL)
        if re.search(_ODD_SPACE, text)
        else text
    )


def _is_too_deep(raw: Any, depth: int = 0) -> bool:
    inner = raw.values() if isinstance(raw, dict) else raw if isinstance(raw, list) else ()
    return depth > limits.TABLE_DEPTH or any(_is_too_deep(item, depth + 1) for item in inner)


def _check_format(version: Any, place: Place) -> None:
    if type(version) is not int or version < 1:
        raise fault(place, f"expected a whole number from 1. Write format = {FORMAT}.")
    if version > FORMAT:
        raise fault(
            place,
            f"this spec has format {version}, and this version of lifecycle reads up to "
            f"format {FORMAT}. Install a newer lifecycle.",
        )


def _locate(document: Document, text: str, library: Library) -> tuple[dict[str, Any], Key] | str:
    """Find the table that holds a dotted key, or say why there is none."""
    try:
        key = parse_key(text.strip())
    except (ValueError, RecursionError):
        return f'"{text}" is not a dotted key such as parameters.habitat.'
    table, root = document.root, Entry(document.root, (), document)
    if key[1:] and key[0] == "inputs" and root.below(key[:2]).raw is not None:
        key = ("parameters", *key[1:])
    if key[2:] and key[0] in VALUE_SECTIONS and root.child(key[0]).child(key[1]).raw is None:
        # The name may have moved to another section since the key was written.
        homes = (s for s in VALUE_SECTIONS[:2] if root.child(s).child(key[1]).raw is not None)
        key = (next(homes, key[0]), *key[1:])
    if key[0] in (
        "run",
        "time",
        "initial",
        "analyses",
        "only",
        "meant",
        "report",
        "titles",
        *VALUE_SECTIONS,
    ):
        table.setdefault(key[0], {})
    for depth, name in enumerate(key[:-1]):
        around = (root.below(key[:length]).child("use") for length in range(2, depth + 1))
        if name not in table and any(_names_a_part(use, library) for use in around):
            table[name] = {}  # which is laid over the part's own entry
        if name not in table:
            return _no_such(document, table, key[: depth + 1])
        if not isinstance(table[name], dict):
            if key[depth + 1 :] == ("value",):
                return table, key[:-1]
            return f'"{name}" is a single value, with no "{key[depth + 1]}" in it.'
        table = table[name]
    return table, key


def _names_a_part(use: Entry, library: Library) -> bool:
    if not isinstance(use.raw, str):
        return False
    is_held = use.document.entry_at(("parts", use.raw)).raw is not None
    return is_held or is_path(use.raw) or bool(library.part_file(use.raw, use.layer.folder))


def is_path(use: str) -> bool:
    return use.casefold().endswith(".toml")


def _no_such(document: Document, table: dict[str, Any], key: Key) -> str:
    everything = Entry(document.root, (), document).walk()
    elsewhere = [entry.place.key for entry in everything if entry.key[-1:] == key[-1:]]
    hint = f' Did you mean "{elsewhere[0]}"?' if elsewhere else suggest(key[-1], table)
    return f'the spec has no "{".".join(key)}".{hint}'


def _remove(
    document: Document,
    keys: Any,
    removed: set[str],
    layer: Layer,
    library: Library,
    problems: Problems,
) -> None:
    """Drop entries. Two specs that are extended together may both remove the same one."""
    place = Place(layer.name, layer.lines.get(("remove",)), "remove")
    if not isinstance(keys, list) or not all(isinstance(key, str) for key in keys):
        problems.add(place, 'expected a list of dotted keys, such as ["analyses.viability"].')
        return
    for text in keys:
        found = _locate(document, text, library)
        if not isinstance(found, str) and found[0].pop(found[1][-1], None) is not None:
            removed.add(text)
        elif text not in removed:
            problems.add(place, found if isinstance(found, str) else _no_such(document, *found))


def _override(
    document: Document, text: str, value: Any, layer: Layer, library: Library, problems: Problems
) -> None:
    place = Place(layer.name, None, text)
    found = _locate(document, text, library)
    if isinstance(found, str):
        problems.add(place, found)
        return
    table, key = found
    value = _plain(value)
    if key == ("format",):
        _check_format(value, place)
    adds_analysis = key[0] == "analyses" and isinstance(value, dict)
    root = Entry(document.root, (), document)
    homes = (*VALUE_SECTIONS, "inputs")
    elsewhere = (root.child(section).child(key[-1]).raw is not None for section in homes)
    moves = key[0] in VALUE_SECTIONS and any(elsewhere)
    is_name = len(key) == 2 and key[0] in _NAMED_SECTIONS and not (adds_analysis or moves)
    if key[-1] not in table and (is_name or (len(key) == 1 and key != ("title",))):
        problems.add(place, _no_such(document, table, key))
    elif value is None or _is_too_deep(value):
        problems.add(place, "expected a value that a spec file could hold.")
    else:
        document.put(table, key, value, layer)


def _plain(value: Any) -> Any:
    """Copy a value from Python as TOML would have given it."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _drop_redefined(document: Document, sections: Sequence[str]) -> None:
    """Let a later layer take a name into another section."""
    root = Entry(document.root, (), document)
    entries = [entry for section in sections for entry in root.child(section).children().values()]
    latest: dict[str, int] = {}
    for entry in entries:
        latest[entry.key[1]] = max(latest.get(entry.key[1], entry.layer.rank), entry.layer.rank)
    for entry in entries:
        if entry.layer.rank < latest[entry.key[1]]:
            del document.root[entry.key[0]][entry.key[1]]


def _follow_changed_labels(document: Document, problems: Problems) -> None:
    """Drop inherited choices for labels that have gone, and refuse stale `values` lists."""
    root = Entry(document.root, (), document)
    listed = root.child("scenarios").children() | root.child("dimensions").children()
    for choice in list(root.walk()):
        name = choice.child("by").raw
        if not isinstance(name, str) or name not in document.former_labels or name not in listed:
            continue
        labels = listed[name]
        gone = _folded(document.former_labels[name]) - _folded(labels.raw)
        covered = _folded([*document.former_labels[name], *choice.raw])
        new = labels.raw if isinstance(labels.raw, list) else []
        uncovered = [label for label in new if fold(str(label)) not in covered]
        for label, entry in choice.children().items():
            if entry.layer.rank >= labels.layer.rank:
                continue
            if label == "values":
                problems.add(
                    entry.place,
                    f'these values pair by position with the labels of "{name}", which '
                    f"{labels.layer.name} changes. State the values again there.",
                )
            elif fold(label) in gone:
                del choice.raw[label]
                if uncovered and "otherwise" in choice.raw:
                    problems.warn(
                        labels.place,
                        Message(
                            '{key} has an entry for "{label}", which has gone, and none for '
                            '"{uncovered}", which takes its "otherwise".',
                            key=choice.place.key,
                            label=label,
                            uncovered=uncovered[0],
                        ),
                    )


def _folded(labels: Any) -> set[float | str]:
    return {fold(str(label)) for label in labels} if isinstance(labels, list) else set()
