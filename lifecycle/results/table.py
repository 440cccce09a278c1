"""What a table's columns mean, as its analysis declares, and the messages that head it."""

import fnmatch
import json
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import xarray as xr

from lifecycle.labels import YEAR
from lifecycle.results.messages import Message, from_json, to_json

Role = Literal[
    "estimate",
    "value",
    "interval",
    "datum",
    "loss",
    "chance",
    "share",
    "points",
    "count",
    "year",
    "verdict",
    "status",
]
"""`docs/how-to/plugins.md` says what each means."""

Table = xr.Dataset | xr.DataTree
_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)

_STYLING = ("units", "whole", "decimals", "long_name", "shown_as")


def role_for(column: str, roles: Mapping[str, Role]) -> Role:
    """Give the role of the first pattern that fits a column's name."""
    fitting = (role for pattern, role in roles.items() if fnmatch.fnmatchcase(column, pattern))
    return next(fitting, "estimate")


def declare(
    table: Table, roles: Mapping[str, Role], counts_individuals: Callable[[str], bool]
) -> None:
    """Note on each column its role, and whether it counts whole individuals."""
    for name, column in table.data_vars.items():
        notes: dict[str, Any] = {"role": role_for(str(name), roles)}
        if counts_individuals(str(column.attrs.get("units", ""))):
            notes["whole"] = 1
        column.variable.attrs = column.attrs | notes


def role_of(column: xr.DataArray) -> Role:
    role: Role = column.attrs.get("role", "estimate")
    return role


def column_name(column: xr.DataArray) -> Message:
    """Give a column's name as a message, since the spec names some and the analysis others."""
    if role_of(column) == "value":
        return Message("{name:name}", name=column.name)
    return Message("{term:term}", term=column.attrs.get("term", column.name))


def shown_like(column: xr.DataArray) -> dict[str, Any]:
    """Give the attributes by which another column is written as this one is."""
    kept = {key: column.attrs[key] for key in _STYLING if key in column.attrs}
    return {"long_name": str(column.name), "shown_as": role_of(column)} | kept


def columns_of(table: Table) -> list[str]:
    shown = table.attrs.get("show")
    return str(shown).split("\n") if shown else [str(name) for name in table.data_vars]


def columns_with(table: xr.Dataset, *roles: Role) -> list[str]:
    return [name for name in columns_of(table) if role_of(table[name]) in roles]


def estimates_of(table: xr.Dataset) -> list[str]:
    """Name the shown columns of numbers, other than counts of points. Any data come last."""
    numbers = (name for name in columns_of(table) if table[name].dtype.kind in "fiu")
    found = [name for name in numbers if role_of(table[name]) != "count"]
    return sorted(found, key=lambda name: role_of(table[name]) == "datum")


def dimensions_of(table: xr.Dataset) -> list[str]:
    """Give the dimensions of the shown columns, in the order of the widest column."""
    columns = sorted((table[name] for name in columns_of(table)), key=lambda c: -c.ndim)
    return list(dict.fromkeys(str(name) for column in columns for name in column.dims))


def is_known(values: xr.DataArray) -> xr.DataArray:
    return values.notnull() if values.dtype.kind in "fiub" else values.notnull() & (values != "")


def is_same_along(values: _Labelled, dimension: str) -> bool:
    """Say whether values only repeat themselves along a dimension, or lack it."""
    first = values.isel({dimension: 0}, drop=True, missing_dims="ignore")
    return values.broadcast_equals(first.broadcast_like(values))


def latest(values: xr.DataArray) -> xr.DataArray:
    """Give each series in the last year that it has a value, with those years as a coordinate."""
    if YEAR not in values.dims:
        return values
    return values.isel({YEAR: is_known(values).cumsum(YEAR).argmax(YEAR)})


def with_texts(notes: Mapping[Any, Any], **texts: str) -> dict[Any, Any]:
    """Add texts to a group's attributes, as English and as what they were made from.

    A text that is set in any other way is a user's own, and is shown as it stands.
    """
    kept = json.loads(notes.get("messages", "{}"))
    kept |= {key: [str(text), to_json(text)] for key, text in texts.items()}
    english = {key: str(text) for key, text in texts.items()}
    return {**notes, **english, "messages": json.dumps(kept)}


def text_of(notes: Mapping[Any, Any], key: str) -> str:
    """Give a text of a group's attributes: a `Message`, a plugin's plain string, or `OwnText`."""
    text = str(notes.get(key, ""))
    english, made_from = json.loads(notes.get("messages", "{}")).get(key, (None, None))
    found: str = from_json(made_from) if english == text else OwnText(text)
    return found


class OwnText(str):
    """A user's title or label: data, which is never looked up among our words, nor edited."""

    __slots__ = ()
