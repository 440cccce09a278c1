"""A table's counts, as the data and the expressions of a spec."""

from collections import Counter
from typing import Any

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_salmon.starting.headers import PARTS
from lifecycle_salmon.starting.layout import ALL, Column, read_layout
from lifecycle_salmon.starting.roles import COUNTS, ROLES, Reading, read_roles
from lifecycle_salmon.starting.series import Series

_FEWEST_FISH = 50  # under which counts that are not whole are taken to be in some larger unit


@attrs.define
class Counts:
    """What is read of a table, for all of its rivers or for one."""

    reading: Reading
    keys: dict[str, Any] = attrs.field(init=False)  # of [data.counts]
    rivers: list[Any] = attrs.field(init=False)  # empty if the table names none
    values: xr.Dataset = attrs.field(init=False)  # by the names that the spec gives its columns
    _names: dict[str | int, str] = attrs.Factory(dict)  # by each column's key

    @classmethod
    def of(cls, interview: lc.Interview, *, may_choose: bool) -> "Counts":
        counts = cls(read_roles(read_layout(interview)))
        counts.keys = keys = counts._keys_of_rows()
        labels = interview.read({key: keys[key] for key in keys.keys() - {"columns"}}).coords
        counts.rivers = labels["river"].values.tolist() if "river" in labels else []
        if may_choose and counts.rivers[1:]:
            named = {str(river): river for river in counts.rivers}
            question, choices = lc.Message("Which river?"), [lc.Message("all"), *named]
            if (chosen := interview.ask("river", question, ALL, choices)) != ALL:
                counts.rivers = [named[chosen]]
                keys["only"] = keys.get("only", {}) | {"river": counts.rivers}
        counted = (counts._name_of(each.column) for each in counts.reading.having(*COUNTS))
        keys["ends_with"] = list(dict.fromkeys(counted))
        counts.values = interview.read(keys)
        counts.rivers = counts.values["river"].values.tolist() if counts.rivers else []
        return counts

    @property
    def interview(self) -> lc.Interview:
        return self.reading.layout.interview

    def _keys_of_rows(self) -> dict[str, Any]:
        reading, layout = self.reading, self.reading.layout
        used, keys = reading.having(*ROLES), layout.keys
        if reading.by_river:
            read = {each.column.header for each in used}
            skip = [c.header for c in layout.others if c.header and c.header not in read]
            wide = {"headers": "river", "cells": reading.claims[used[0]].role}
            return keys | {"wide": wide | ({"skip": skip} if skip else {})}
        if "wide" in keys:
            return keys
        taken = Counter[str]()
        for series in (each for each in used if each.column.key not in self._names):
            roles = {reading.claims[each].role for each in used if each.column is series.column}
            quantities = {role.partition("_")[0] for role in roles}
            (name, *others) = roles if len(roles) == 1 else quantities
            taken[name := "count" if others else name] += 1
            self._names[series.column.key] = f"{name}_{taken[name]}" if taken[name] > 1 else name
        return keys | {"columns": {name: key for key, name in self._names.items()}}

    def _name_of(self, column: Column) -> str:
        return str(self.keys["wide"]["cells"] if "wide" in self.keys else self._names[column.key])

    def cell(self, series: Series) -> str:
        """Give the expression for one series, in fish if its header says thousands."""
        layout, text = self.reading.layout, f"counts.{self._name_of(series.column)}"
        if layout.size:
            label = series.label if layout.size.is_numeric else repr(series.label)
            text = f"at({text}, size={label})"
        if layout.summed:
            total = "sum" if self.reading.claims[series].role in (*COUNTS, "eggs") else "mean"
            text = f"{total}({text}, {'day' if layout.is_by_date else 'part'}, skip_missing=true)"
        return text if series.scale == 1 else f"{series.scale:.0f} * {text}"

    def cells(self, *roles: str) -> list[str]:
        return list(dict.fromkeys(map(self.cell, self.reading.having(*roles))))

    def whole(self, role: str) -> str:
        """Give the sum of the series that have a role, or ""."""
        return " + ".join(self.cells(role))

    def cells_of_parts(self, quantity: str) -> list[str]:
        return self.cells(*(f"{quantity}_{part}" for part in PARTS))

    def all_cells(self, quantity: str) -> list[str]:
        """Give the series that add up to a quantity: its totals, or else its parts."""
        return self.cells(quantity) or self.cells_of_parts(quantity)

    def sum_of_parts(self, quantity: str) -> str:
        """Give what a total can be held against, if the table has it and both sizes."""
        needed = (quantity, f"{quantity}_small", f"{quantity}_large")
        return " + ".join(self.cells_of_parts(quantity)) if all(map(self.cells, needed)) else ""

    def total(self, quantity: str) -> str:
        if parts := self.sum_of_parts(quantity):
            return f"fill({self.whole(quantity)}, {parts})"
        return " + ".join(self.all_cells(quantity))

    def parts(self, quantity: str) -> dict[str, str]:
        """Give the counts by sea age. Where a total has small or large fish, the rest are the other."""
        found = {part: cell for part in PARTS if (cell := self.whole(f"{quantity}_{part}"))}
        if whole := self.whole(quantity):
            lacking = [part for part in PARTS[:2] if part not in found]
            if len(lacking) == 2:
                return {}
            rest = " - ".join([whole, *map(bracketed, found.values())])
            found |= dict.fromkeys(lacking, rest)
        return {part: found[part] for part in PARTS if part in found}

    def is_counted(self, *quantities: str) -> xr.DataArray:
        """Mark the years, and the rivers, in which any series of these quantities has a number."""
        roles = [role for role in COUNTS if role.startswith(quantities)]
        marks = xr.zeros_like(self.values["year"], bool)
        named = {self._name_of(each.column): list[str]() for each in self.reading.having(*roles)}
        for series in self.reading.having(*roles) if "size" in self.values.dims else ():
            named[self._name_of(series.column)].append(series.label.casefold())
        for name, labels in named.items():
            known = self.values[name].notnull()
            if labels:
                known &= known["size"].astype(str).str.casefold().isin(labels)
            marks = marks | known.any(set(known.dims) - {"year", "river"})
        return marks

    @property
    def step(self) -> float:
        """Give 1 for fish or, for counts in some larger unit, about a thousandth of their size."""
        adults = max(self.reading.adults, key=lambda each: each.size)
        is_fish = adults.size > _FEWEST_FISH or not (adults.known * adults.scale % 1).any()
        return (
            1 if is_fish or adults.size <= 0 else float(10 ** (np.floor(np.log10(adults.size)) - 3))
        )


def bracketed(expression: str) -> str:
    return f"({expression})" if " + " in expression or " - " in expression else expression
