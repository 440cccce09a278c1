"""Putting labels back on the arrays that a program gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lifecycle.engine.nodes.basic import Named, Node, PartResult, Unary
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.history import Settled
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.stepping.program import Target
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.results.table import role_for
from lifecycle.spec.terms import Call, Name, Term
from lifecycle.spec.values import Expression, Value, is_value, read_notes


def _as_attributes(notes: Mapping[str, str]) -> dict[str, str]:
    # `units` is the name that NetCDF's conventions and xarray's plots look for.
    return {"units" if note == "unit" else note: text for note, text in notes.items()}


def notes_of(node: Node) -> dict[str, str]:
    """Give the unit, description and source of the name that a node reads."""
    # A lag, a sum or a part of a value keeps its unit.
    while isinstance(node, Unary) and "prod" not in getattr(node, "function", ""):
        node = node.operand
    if not isinstance(node, Named):
        return {}
    unit = _unit_of(node)
    return _as_attributes(node.notes) | ({"units": unit} if unit else {})


def _unit_of(named: Named) -> str | None:
    """A name that only stands for another, or for a part's result, has that one's unit."""
    body = named.body
    while isinstance(body, PartResult | Settled):
        body = body.operand
    return named.notes.get("unit") or (_unit_of(body) if isinstance(body, Named) else None)


def describe_input(
    binding: Binding, key: InputKey, value: Value, node: Node, plan: Plan
) -> tuple[str, dict[str, str]]:
    """Give the name of an analysis's input, and its unit and description."""
    field, name = key
    stated = binding.entry.child(field)
    stated = stated.child(name) if name and not is_value(stated) else stated
    name = name or (" ".join(value.entry.raw.split()) if isinstance(value, Expression) else field)
    term = value.term if isinstance(value, Expression) else None
    notes = notes_of(node) | _as_percent(term) | _as_chance(term, plan)
    return name, notes | _as_attributes(read_notes(stated))


def _as_chance(term: Term | None, plan: Plan) -> dict[str, str]:
    """Note that another analysis's chance or share is one here too."""
    if not isinstance(term, Name) or term.parts[0] not in plan.graph.requests:
        return {}
    roles = plan.registry.roles_of(plan.graph.requests[term.parts[0]].binding.offer.full_name)
    role = role_for(term.parts[-1], roles)
    return {"shown_as": role} if role in ("chance", "share") else {}


def _as_percent(term: Term | None) -> dict[str, str]:
    """Name the two sides of `100 * part / whole`, so that a sentence can say "29% of"."""
    match term:
        case Call("/", (Call("*", (100, Name() as part) | (Name() as part, 100)), Name() as whole)):
            return {"part": str(part), "percent_of": str(whole)}
    return {}


class Labeller:
    """Labels the arrays of one target. Labels are slow to make, so each shape gets them once."""

    def __init__(self, target: Target, name: str, notes: Mapping[str, str]) -> None:
        space = target.node.space
        self.dims = space.ordered(target.node.dims)
        labels: dict[str, Any] = {**space.labels, YEAR: np.array(target.years, dtype=np.int64)}
        coordinates = {name: np.array(labels[name]) for name in self.dims if name != REPLICATE}
        self.lengths = [len(values) for values in coordinates.values()]
        self.coordinates = xr.Coordinates(coordinates)
        self.name = name
        self.notes = notes
        self._blanks: dict[tuple[int, ...], xr.DataArray] = {}

    def label(self, array: Array, first: int | None = None) -> xr.DataArray:
        """Label an array. Replicates are numbered from `first`, if it is given."""
        replicates = array.shape[-1:] if REPLICATE in self.dims else ()
        values = array.reshape((*self.lengths, *replicates))
        if values.shape not in self._blanks:
            blank = np.broadcast_to(np.nan, values.shape)
            self._blanks[values.shape] = xr.DataArray(
                blank, self.coordinates, self.dims, self.name, self.notes
            )
        labelled = self._blanks[values.shape].copy(deep=False, data=values)
        if replicates and first is not None:
            return labelled.assign_coords({REPLICATE: np.arange(first, first + replicates[0])})
        return labelled
