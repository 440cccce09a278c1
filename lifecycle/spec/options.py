"""Plain options, structured by cattrs with none of its usual coercion."""

import math
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar

import attrs
import cattrs

from lifecycle.errors import Problems, SpecError, fault, suggest
from lifecycle.spec.document import Entry

T = TypeVar("T")

_WORDS = {int: "a whole number", float: "a number", str: "text in quotes", bool: "true or false"}
_FAILURES = (ValueError, TypeError, OverflowError, cattrs.BaseValidationError)


def is_union(kind: Any) -> bool:
    return typing.get_origin(kind) in (typing.Union, types.UnionType)


def members(kind: Any) -> list[Any]:
    return [member for member in typing.get_args(kind) if member is not types.NoneType]


def _is_sequence(kind: Any) -> bool:
    return typing.get_origin(kind) in (list, tuple)


def has_fixed_length(kind: Any) -> bool:
    return typing.get_origin(kind) is tuple and ... not in typing.get_args(kind)


def _is_literal(kind: Any) -> bool:
    return typing.get_origin(kind) is Literal


def _is_table(kind: Any) -> bool:
    return typing.get_origin(kind) is dict


def _scalar(raw: Any, kind: type) -> Any:
    if kind is float and type(raw) is int:
        raw = float(raw)
    if kind is int and type(raw) is float and raw.is_integer():
        raw = int(raw)
    if type(raw) is not kind or (isinstance(raw, float) and not math.isfinite(raw)):
        raise TypeError(raw)
    if isinstance(raw, int) and abs(raw) >= 2**63:
        raise OverflowError(raw)
    return raw


def _literal(raw: Any, kind: Any) -> Any:
    if not any(type(raw) is type(choice) and raw == choice for choice in typing.get_args(kind)):
        raise ValueError(raw)
    return raw


def _union(raw: Any, kind: Any) -> Any:
    for member in sorted(members(kind), key=lambda member: member is not type(raw)):
        try:
            return _converter.structure(raw, member)
        except _FAILURES:
            continue
    raise TypeError(raw)


def _sequence(raw: Any, kind: Any) -> Any:
    """Structure a list. A single item stands for a list of one."""
    items = raw if isinstance(raw, list) else [raw]
    kinds = typing.get_args(kind)
    if not has_fixed_length(kind):
        kinds = kinds[:1] * len(items)
    pairs = zip(items, kinds, strict=True)
    return typing.get_origin(kind)(_converter.structure(*pair) for pair in pairs)


def _table(raw: Any, kind: Any) -> Any:
    if not isinstance(raw, dict):
        raise TypeError(raw)
    return {
        name: _converter.structure(item, typing.get_args(kind)[1]) for name, item in raw.items()
    }


_converter = cattrs.Converter(forbid_extra_keys=True)
for _kind in _WORDS:
    _converter.register_structure_hook(_kind, _scalar)
_converter.register_structure_hook_func(_is_literal, _literal)
_converter.register_structure_hook_func(is_union, _union)
_converter.register_structure_hook_func(_is_sequence, _sequence)
_converter.register_structure_hook_func(_is_table, _table)


def describe_type(kind: Any) -> str:
    """Say in a user's words what an option of this type takes."""
    arguments = typing.get_args(kind)
    if is_union(kind):
        return " or ".join(dict.fromkeys(map(describe_type, members(kind))))
    if _is_literal(kind):
        return " or ".join(f'"{choice}"' for choice in arguments)
    if _is_sequence(kind):
        length = f" of {len(arguments)}" if has_fixed_length(kind) else ""
        return f"a list{length} (each {describe_type(arguments[0])})"
    if _is_table(kind):
        return f"a table (each entry {describe_type(arguments[1])})"
    if attrs.has(kind):
        return f"a table of {', '.join(attrs.fields_dict(kind))}"
    return _WORDS.get(kind, getattr(kind, "__name__", "a value"))


def describe_raw(raw: Any) -> str:
    """Show what the user typed."""
    if isinstance(raw, dict):
        return "a table"
    if isinstance(raw, list):
        shown = ", ".join(map(describe_raw, raw[:6]))
        return f"[{shown}, ...]" if len(raw) > 6 else f"[{shown}]"
    return f'"{raw[:80]}"' if isinstance(raw, str) else str(raw).lower()[:80]


def _literals(kind: Any) -> list[str]:
    if _is_literal(kind):
        return [str(choice) for choice in typing.get_args(kind)]
    return [choice for inner in typing.get_args(kind) for choice in _literals(inner)]


def structure(entry: Entry, kind: Any) -> Any:
    """Turn one entry into the given type."""
    only = members(kind)[0] if is_union(kind) and len(members(kind)) == 1 else kind
    if attrs.has(only) and isinstance(entry.raw, dict):
        return structure_table(entry, only)
    try:
        return _converter.structure(entry.raw, kind)
    except _FAILURES:
        choices = _literals(kind)
        typed = entry.raw if isinstance(entry.raw, list) else [entry.raw]
        wrong = [item for item in typed if isinstance(item, str) and item not in choices]
        hint = suggest(wrong[0], choices) if wrong and choices else ""
        message = f"expected {describe_type(kind)}, not {describe_raw(entry.raw)}."
        raise fault(entry.place, message + hint * ("Did you" in hint)) from None


def structure_table(entry: Entry, cls: type[T]) -> T:
    """Turn a table into an attrs class, reporting all of its faults together."""
    problems, arguments = Problems(), {}
    if not isinstance(entry.raw, dict):
        raise fault(entry.place, f"expected a table, not {describe_raw(entry.raw)}.")
    fields = attrs.fields_dict(cls)  # type: ignore[arg-type]
    reject_unknown(entry.children(), fields, problems)
    for name, kind in typing.get_type_hints(cls).items():
        try:
            if name in entry.raw:
                arguments[name] = structure(entry.child(name), kind)
            elif fields[name].default is attrs.NOTHING:
                problems.add(entry.place, f'"{name}" is missing.')
        except SpecError as error:
            problems.include(error)
    problems.raise_any()
    try:
        return cls(**arguments)
    except ValueError as error:
        raise fault(entry.place, str(error.args[0])) from None


def reject_unknown(entries: Mapping[str, Entry], known: Iterable[str], problems: Problems) -> None:
    """Report each key that is not a known one."""
    names = list(known)
    for name, entry in entries.items():
        if name not in names:
            problems.add(entry.place, f'there is no key "{name}" here.{suggest(name, names)}')
