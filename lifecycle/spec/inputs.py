"""A whole spec's [inputs], which one that extends it gives under [parameters]."""

import copy
from typing import Any

import attrs

from lifecycle.errors import Place, Problems, closest
from lifecycle.spec.document import NOTES, VALUE_SECTIONS, Document, Entry, Layer, is_partial


def is_required(declared: Entry) -> bool:
    """Say whether an input has no value of its own."""
    return isinstance(declared.raw, dict) and declared.raw.keys() <= {*NOTES}


def lack_of(name: str, declared: Entry) -> str:
    """Name an input that nobody gave, with what it means."""
    notes = (declared.child(note).raw for note in ("description", "unit"))
    about = "; ".join(note.removesuffix(".") for note in notes if isinstance(note, str))
    return f'"{name}" ({about})' if about else f'"{name}"'


def _table(root: dict[str, Any], section: str) -> dict[str, Any]:
    return table if isinstance(table := root.get(section), dict) else {}


def withdraw_defaults(document: Document, layer_table: dict[str, Any]) -> None:
    """Before a layer is merged, drop each input's value that it replaces or asks for anew."""
    declared, given = _table(document.root, "inputs"), _table(layer_table, "parameters")
    for name in (name for name in given if name in declared and not is_partial(given[name])):
        _table(document.root, "parameters").pop(name, None)
    for name in _table(layer_table, "inputs"):
        for section in VALUE_SECTIONS:
            _table(document.root, section).pop(name, None)


def declare_inputs(document: Document, layer_table: dict[str, Any], layer: Layer) -> None:
    """After a layer is merged, make a parameter of each of its inputs that has a default."""
    lines = {("parameters", *key[1:]): at for key, at in layer.lines.items() if key[0] == "inputs"}
    layer = attrs.evolve(layer, lines=lines)
    for name in _table(layer_table, "inputs"):
        declared = document.entry_at(("inputs", name))
        if is_required(declared) or _given(document, name):
            continue
        if isinstance(parameters := document.root.setdefault("parameters", {}), dict):
            document.put(parameters, ("parameters", name), copy.deepcopy(declared.raw), layer)


def _given(document: Document, name: str) -> Entry | None:
    entries = (document.entry_at((section, name)) for section in (*VALUE_SECTIONS, "dimensions"))
    return next((entry for entry in entries if entry.raw is not None), None)


def settle_inputs(document: Document, problems: Problems) -> None:
    """Refuse an input that nobody gave, and give the rest their declared units and meanings."""
    section = document.entry_at(("inputs",))
    if not isinstance(section.raw, dict | None):
        problems.add(section.place, "expected a table: write [inputs] above it.")
    is_whole = True
    for name, declared in section.children().items():
        if (given := _given(document, name)) is None:
            problems.add(*_not_given(name, declared))
            is_whole = False
        elif given.key[0] in ("parameters", "stages"):
            _add_notes(given, declared)
    if not is_whole:
        problems.raise_any()  # all that reads the input would be blamed
    document.root.pop("inputs", None)


def _not_given(name: str, declared: Entry) -> tuple[Place, str]:
    document = declared.document
    stated, inputs = (document.entry_at((key,)).children() for key in ("parameters", "inputs"))
    near = closest(name, (other for other in stated if other not in inputs))
    hint = f' Is "{near}" misspelt?' if near else ""
    top, lack = document.layers[()], f"the input {lack_of(name, declared)} has no value."
    if declared.layer.rank == top.rank:
        advice = "Give it under [parameters], in a spec that extends this one."
        if "result" in document.root:
            advice = "This is a part: run or check a spec that uses it."
        return declared.place, f"{lack} {advice}{hint}"
    extending = Place(top.name, top.lines.get(("extends",)))
    place = extending.leading_to(declared.place, declared.place.key)
    return place, f"{lack} Give it under [parameters].{hint}"


def _add_notes(given: Entry, declared: Entry) -> None:
    document, kinds = given.document, ("unit", "description")
    notes = {kind: text for kind in kinds if isinstance(text := declared.child(kind).raw, str)}
    if notes:
        table = given.raw if isinstance(given.raw, dict) else {"value": given.raw}
        document.root[given.key[0]][given.key[1]] = table | {
            kind: text for kind, text in notes.items() if kind not in table
        }
