"""Finding that a spec's dimension has the name of a part of an analysis's result.

xarray has no exception of its own for this, and may even put the column in the place of the
dimension's labels. So the analysis is tried again under other names.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import attrs
import xarray as xr

from lifecycle.engine.nodes.binding import Binding
from lifecycle.errors import SpecError, fault
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Analysis, Average, Context


def refuse_taken_names(
    work: Callable[[Analysis, Context], object],
    analysis: Analysis,
    context: Context,
    binding: Binding,
) -> None:
    """Blame a dimension if work that went wrong goes right once that is renamed."""
    fields = {f.alias: getattr(analysis, f.name) for f in attrs.fields(binding.offer.cls) if f.init}
    names = sorted(_dimensions(fields) - {YEAR, REPLICATE})

    def tried(renamed: Collection[str]) -> object:
        spare = {name: f"{name} renamed" for name in renamed}  # no spec's name has a space
        arguments = {
            key: _renamed(value, spare, is_name=binding.fields[key].kind == "dimension")
            for key, value in fields.items()
        }
        quiet = attrs.evolve(
            context,
            scenarios=_renamed(tuple(context.scenarios), spare, is_name=True),
            averages=_renamed(context.averages, spare),
            warn=lambda _: None,
        )
        try:
            return work(binding.offer.cls(**arguments), quiet)
        except Exception:
            return None

    if not names or (result := tried(names)) is None:
        return
    columns = {name for group in _groups(result) for name in group.data_vars}
    for name in names:
        if name in columns or tried(set(names) - {name}) is None:
            raise reserved_name(name, binding)


def reserved_name(name: str, binding: Binding) -> SpecError:
    return fault(
        binding.entry.place,
        f'the name "{name}" is reserved by {binding.offer.name}, for its result. '
        f'Rename that dimension; in a table, as with index = {{ site = "{name}" }}.',
    )


def has_other_labels(result: object, inputs: Iterable[xr.Coordinates]) -> bool:
    """Say whether a result gives a dimension of the inputs labels that they do not have."""
    known = {name: own[name] for own in inputs for name in own if name not in (YEAR, REPLICATE)}
    return any(
        group[name].dims != (name,) or not {*group[name].values} <= {*known[name].values}
        for group in _groups(result)
        for name in known.keys() & group.variables.keys()
    )


def _groups(result: object) -> list[xr.Dataset]:
    if isinstance(result, xr.DataTree):
        return [group.to_dataset(inherit=False) for group in result.subtree]
    return [result] if isinstance(result, xr.Dataset) else []


def _dimensions(value: object) -> set[str]:
    if isinstance(value, Mapping):
        return {name for item in value.values() for name in _dimensions(item)}
    return set(map(str, value.dims)) if isinstance(value, xr.DataArray) else set()


def _renamed(value: Any, spare: Mapping[str, str], *, is_name: bool = False) -> Any:
    if isinstance(value, xr.DataArray):
        return value.rename({name: spare[name] for name in spare if name in value.dims})
    if isinstance(value, Average):
        return Average(**_renamed(attrs.asdict(value, recurse=False), spare))
    if isinstance(value, Mapping):
        return {key: _renamed(item, spare) for key, item in value.items()}
    if is_name and isinstance(value, tuple | list):
        return tuple(spare.get(name, name) for name in value)
    return spare.get(value, value) if is_name else value
