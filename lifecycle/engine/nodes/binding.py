"""Matching the settings under a `use` to the fields that its plugin declares."""

from collections.abc import Mapping
from typing import Any

import attrs

from lifecycle.errors import Place, Problem, Problems, SpecError, fault, suggest
from lifecycle.installation import extra_with, missing_extra
from lifecycle.plugin.fields import Field, InputError, MissingExtraError, fields_of
from lifecycle.plugin.registry import Offer, Registry
from lifecycle.spec.document import Entry
from lifecycle.spec.options import structure
from lifecycle.spec.values import Number, Use, Value, is_value, read_value

InputKey = tuple[str, str | None]
"""A field, and the entry's name if the field holds named values."""


class PluginError(SpecError):
    """A plugin broke its contract, where other faults are the spec's."""


@attrs.frozen
class Binding:
    """A stage or an analysis with its options read, and its inputs known as values."""

    entry: Entry
    kind: str
    offer: Offer
    options: Mapping[str, Any]
    values: Mapping[InputKey, Value]
    sound: bool
    experiments: Mapping[str, Value] = attrs.Factory(dict)

    @property
    def fields(self) -> Mapping[str, Field]:
        return fields_of(self.offer.cls)

    def place_of(self, field: str) -> Place:
        return (self.entry.child(field) if field else self.entry).place

    def build(
        self, inputs: Mapping[InputKey, Any], experiments: Mapping[str, Any] | None = None
    ) -> Any:
        """Make an instance of the plugin's class."""
        arguments = {**self.options, **(experiments or dict.fromkeys(self.experiments))}
        for (field, name), value in inputs.items():
            if name is None:
                arguments[field] = value
            else:
                arguments.setdefault(field, {})[name] = value
        return self.offer.cls(**arguments)

    def try_out(self, placeholder: object) -> Any:
        """Make an instance with no real inputs, which lets the class check its options."""
        try:
            return self.build(dict.fromkeys(self.values, placeholder))
        except Exception as error:
            raise self.blame(error) from error

    def blame(self, error: Exception, when: str = "") -> SpecError:
        """Turn what a plugin raised into an error that names the place."""
        if isinstance(error, SpecError):
            return error
        if isinstance(error, ModuleNotFoundError) and (extra := extra_with(error.name or "")):
            return fault(self.place_of("use"), missing_extra(extra))
        if isinstance(error, MissingExtraError):
            return fault(self.place_of(error.field), error.message)
        if isinstance(error, InputError):
            first, stop, rest = error.message.removesuffix(".").partition(". ")
            return fault(self.place_of(error.field), f"{first}{when}{stop}{rest}.")
        return self.failure(f"failed{when}: {type(error).__name__}: {error}")

    def failure(self, what: str) -> SpecError:
        offer = self.offer
        message = f'the {self.kind} "{offer.name}" of the plugin "{offer.plugin}" {what}'
        return PluginError(Problem(self.entry.place, f"{message.removesuffix('.')}."))


def bind(
    use: Use, kind: str, registry: Registry, problems: Problems, shared: tuple[str, ...] = ()
) -> Binding | None:
    """Read a `use` table. `shared` names keys that the framework reads for every such table."""
    named = use.entry.child("use")
    try:
        offer = registry.find(kind, use.name, named.place, named.layer.folder)
    except SpecError as error:
        problems.include(error)
        return None
    fields, faults = fields_of(offer.cls), Problems()
    options: dict[str, Any] = {}
    values: dict[InputKey, Value] = {}
    experiments: dict[str, Value] = {}
    unknown = [name for name in use.settings if name not in fields and name not in shared]
    hints = {name: suggest(name, [*fields, *shared]) for name in unknown}
    for name, hint in hints.items():
        faults.add(use.settings[name].place, f'{use.name} has no input "{name}".{hint}')
    for name, field in fields.items():
        entry = use.entry.child(name)
        if entry.raw is None and field.required:
            if not any(f'"{name}"?' in hint for hint in hints.values()):
                what = field.description and f" ({field.description.removesuffix('.')})"
                faults.add(use.entry.place, f'{use.name} needs "{name}"{what}.')
        elif entry.raw is None:
            if field.kind == "input" and field.default is not None:
                values[name, None] = Number(entry, float(field.default))
            elif field.kind in ("option", "dimension") and not _is_factory(field.default):
                options[name] = field.default
        elif field.kind == "input":
            values[name, None] = read_value(entry, problems)
        elif field.kind == "experiment":
            experiments[name] = read_value(entry, problems)
        elif field.kind == "inputs":
            values |= {(name, k): read_value(e, problems) for k, e in _named(entry, faults).items()}
        else:
            try:
                options[name] = structure(entry, field.type)
            except SpecError as error:
                faults.include(error)
    problems.errors |= faults.errors
    return Binding(use.entry, kind, offer, options, values, not faults.errors, experiments)


def _is_factory(default: object) -> bool:
    return isinstance(default, attrs.Factory)  # type: ignore[arg-type]


def _named(entry: Entry, problems: Problems) -> dict[str, Entry]:
    """Name each of several values: by its key in a table, or else by its own text."""
    if is_value(entry):
        text = entry.child("value").raw or entry.raw
        return {_as_name(text) if isinstance(text, str) else "value": entry}
    if not entry.raw:
        problems.add(entry.place, "expected at least one value.")
    if isinstance(entry.raw, dict):
        return {_as_name(name): child for name, child in entry.children().items()}
    if not all(isinstance(item, str) for item in entry.raw):
        problems.add(entry.place, "a list here holds expressions. For other values use a table.")
        return {}
    return {_as_name(text): Entry(text, entry.key, entry.document) for text in entry.raw}


def _as_name(text: str) -> str:
    # In a result, and in NetCDF, a slash would separate groups.
    return " ".join(text.split()).replace("/", "\u00f7")
