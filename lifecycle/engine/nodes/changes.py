"""The changes that an experiment makes to a spec."""

from collections.abc import Mapping, Sequence

import attrs
import xarray as xr

from lifecycle.engine.nodes.basic import Given, Need, Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.history import History
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.spec.lines import Key

Branch = tuple[str, int]
"""The key of a choice by year, and the place of one of its branches."""


@attrs.frozen
class Withheld:
    """The data that a fit, and what is predicted from it, must not see."""

    fit: str
    last_year: int
    outcomes: Mapping[str, int]  # the columns that the fit observes, each with its last known year
    sample_sizes: Mapping[Key, xr.DataArray]  # inputs that stay known, though they total those
    is_everything: bool = False  # whether all other columns end too

    def known_part(self, column: xr.DataArray) -> xr.DataArray:
        last = self.outcomes.get(str(column.name), self.last_year if self.is_everything else None)
        if last is None or YEAR not in column.dims:
            return column
        return column.where(column[YEAR] <= last)


@attrs.frozen
class Changes:
    """Values that replace those at some keys, and factors that multiply them."""

    values: Mapping[Key, xr.DataArray] = attrs.Factory(dict)
    factors: Mapping[Key, xr.DataArray] = attrs.Factory(dict)
    imposed: Mapping[Key, xr.DataArray] = attrs.Factory(dict)  # in a fit's years too
    forced: Mapping[str, xr.DataArray] = attrs.Factory(dict)  # by name: what its readers see
    history: History | None = None
    unread: frozenset[Branch] = frozenset()  # left out, since they wait for what is being run
    withheld: Withheld | None = None


@attrs.define(eq=False, repr=False)
class Tried(Node):
    """A value under an experiment's change, which leaves the years of a fit as they were."""

    stated: Node
    changed: Node
    spares_the_past: bool = attrs.field(init=False, default=False)

    def operands(self) -> Sequence[Node]:
        return [self.stated, self.changed]

    def is_past(self, year: Year) -> bool:
        last = self.last_past_year
        return self.spares_the_past and last is not None and year is not None and year <= last

    def needs(self, year: Year) -> Sequence[Need]:
        return [(self.stated if self.is_past(year) else self.changed, year)]

    def passes_on(self) -> bool:
        return True


@attrs.define(eq=False, repr=False)
class Forced(Given):
    """Values in the place of a name's own, which opens the loops that run through it."""

    replaced: Sequence[Node] = ()  # never computed here, but the name keeps their dimensions

    def operands(self) -> Sequence[Node]:
        return self.replaced

    def infer(self) -> frozenset[str]:
        return Node.infer(self) | Given.infer(self)

    def needs(self, year: Year) -> Sequence[Need]:
        return []

    def has_own_replicates(self) -> bool:
        return REPLICATE in self.labelled.dims

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        first = next(iter(self.rows)) or 0
        values = self.values[min(max((year or 0) - first, 0), len(self.values) - 1)]
        if self.has_own_replicates():
            return Cell(values[..., block.first : block.first + block.count])
        return Cell(values)
