"""A graph while it is being built."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.sources import Sources
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.basic import (
    Given,
    Named,
    Node,
    Subset,
    Unknown,
)
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.changes import Changes, Tried
from lifecycle.engine.nodes.space import Region, Space, Year
from lifecycle.errors import Place, Problems, SpecError, fault
from lifecycle.plugin.registry import Registry
from lifecycle.spec.document import Namespace
from lifecycle.spec.lines import Key
from lifecycle.spec.model import Spec
from lifecycle.spec.parts.uses import PartUse
from lifecycle.spec.ranges import closed, no_period, period, period_text
from lifecycle.spec.terms import Name
from lifecycle.spec.values import Value

N = TypeVar("N", bound=Node)


@attrs.frozen
class Scope:
    """Where a value stands: its place, and the labels that its branch covers."""

    place: Place
    region: Region = attrs.Factory(dict)
    in_analysis: bool = False
    unknowns: Mapping[str, Node] = attrs.Factory(dict)  # of the equations that it is within
    branches: Mapping[str, range] = attrs.Factory(
        dict
    )  # the parts of the key that name each branch
    years: Sequence[int] | None = None  # in which the choices by year around it pick it
    estimate: xr.DataArray | None = None  # a fit's draws of the choice that it is an entry of
    namespace: Namespace | None = None  # of the part that stated it

    def freed(self, *dimensions: str) -> "Scope":
        """Give the scope with all the labels of these dimensions."""
        kept = {name: chosen for name, chosen in self.region.items() if name not in dimensions}
        return attrs.evolve(self, region=kept)


@attrs.define
class Builder:
    """Holds the nodes so far. A faulty value is reported and becomes `Unknown`, so work goes on."""

    spec: Spec
    registry: Registry
    space: Space
    sources: Sources
    problems: Problems
    changes: Changes
    stated_years: range  # the spec's own, which a steady run outlasts
    keyed: dict[Key, list[Node]] = attrs.Factory(dict)
    nodes: list[Node] = attrs.Factory(list)
    named: dict[str, Named] = attrs.Factory(dict)
    values: dict[str, Value] = attrs.Factory(dict)  # of each name but the further outputs
    parts: dict[str, PartUse] = attrs.Factory(dict)  # each use of one, by its path
    regions: dict[str, Region] = attrs.Factory(dict)  # that each of those is for
    given: dict[Name, Node] = attrs.Factory(dict)
    waiting: dict[Node, str] = attrs.Factory(dict)  # columns, by the analysis that must run first
    unselected: list[Node] = attrs.Factory(list)  # branches for labels that --only leaves out
    outputs: dict[str, Named] = attrs.Factory(dict)  # further ones, which have no body yet
    bound: list[tuple[Binding, Mapping[InputKey, Node]]] = attrs.Factory(list)

    def add(self, kind: type[N], scope: Scope, *arguments: Any) -> N:
        node = kind(scope.place, self.space, scope.region, *arguments)
        self.nodes.append(node)
        return node

    def changed(self, key: Key, node: Node, scope: Scope) -> Node:
        """Apply an experiment's change to the value at a key, if it has one."""
        self.keyed.setdefault(key, []).append(stated := node)
        if key in self.changes.imposed:
            imposed = self.add(Given, Scope(scope.place), self.changes.imposed[key])
            return self.subset(imposed, scope.region, scope)
        if key in self.changes.values:
            node = self.add(Given, Scope(scope.place), self.changes.values[key])
        if key in self.changes.factors:
            factor = self.add(Given, Scope(scope.place), self.changes.factors[key])
            node = self.add(Formula, scope, Operation("*", (0, 1)), [node, factor])
        if node is stated or self.last_past_year is None:
            return node
        return self.add(Tried, scope, stated, node)

    @property
    def last_past_year(self) -> Year:
        """The last year of the fit that this is given. A steady run may leave off before it."""
        last = self.changes.history.last_year if self.changes.history else None
        return self.space.conditions_of(last)

    def years_of(self, text: str, place: Place) -> range:
        """Read a period, whose open ends are those of [time]."""
        if not self.sources.complete:
            return self.stated_years
        if (years := period(text, self.sources.data.years)) is None:
            raise fault(place, no_period(text))
        if not (years := closed(years, whole := self.stated_years)):
            raise fault(place, f'"{text}" has none of the years of [time], {period_text(whole)}.')
        if len(years) > limits.YEARS:
            raise fault(place, f'"{text}" is over the limit of {limits.YEARS:,} years.')
        return years

    def unknown(self, error: SpecError, scope: Scope) -> Node:
        self.problems.include(error)
        return self.add(Unknown, scope)

    def subset(self, node: Node, narrowed: Region, scope: Scope) -> Node:
        return self.add(Subset, scope, node, narrowed) if narrowed else node
