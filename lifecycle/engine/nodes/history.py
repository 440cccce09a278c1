"""What a fit has settled: its parameters, and the values of the fitted years."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.nodes.basic import Node, Unary, as_index, pick
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.spec.lines import Key


@attrs.frozen(eq=False)
class History:
    """Joint draws along `replicate`, after which comes the estimate itself.

    Where a value of a name or a stage is missing, the fit left it to be computed.
    """

    parameters: Mapping[Key, xr.DataArray]
    names: Mapping[str, xr.DataArray] = attrs.Factory(dict)
    steps: Mapping[Key, Mapping[str, xr.DataArray]] = attrs.Factory(dict)  # by method or state
    usable: xr.DataArray = attrs.Factory(lambda: xr.DataArray(True))  # false where a fit failed


class Record:
    """One value of a history, from which each replicate takes its own draw."""

    def __init__(self, labelled: xr.DataArray, space: Space, region: Region) -> None:
        self.dims = frozenset(map(str, labelled.dims))
        self._space, self._values = space, space.lay_out(labelled)
        for name, chosen in region.items():
            self._values = pick(self._values, 1 + space.axis(name), as_index(chosen))
        years = labelled[YEAR].values.tolist() if YEAR in self.dims else [None]
        self._rows = {year: row for row, year in enumerate(years)}

    def at(self, year: Year, block: Block) -> Array:
        if (row := self._rows.get(year if YEAR in self.dims else None)) is None:
            return np.array(np.nan)
        values = self._values[row]
        if self._space.held_year is not None:  # with the noise off
            return np.asarray(values[..., -1:])
        draws = max(values.shape[-1] - 1, 1)
        return np.asarray(
            values[..., np.arange(block.first, block.first + block.count) % draws], order="C"
        )

    def over(self, computed: Array, year: Year, block: Block) -> Array:
        settled = self.at(year, block)
        return np.where(np.isnan(settled), computed, settled) if settled.ndim else computed


@attrs.define(eq=False, repr=False)
class Estimated(Node):
    """A parameter that a fit has estimated."""

    labelled: xr.DataArray
    record: Record = attrs.field(init=False)

    def infer(self) -> frozenset[str]:
        return frozenset(map(str, self.labelled.dims))

    def prepare(self) -> None:
        self.record = Record(self.labelled, self.space, self.region)

    def has_own_replicates(self) -> bool:
        return True

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(self.record.at(year, block))


@attrs.define(eq=False, repr=False)
class Settled(Unary):
    """A value that no scenario or experiment can change in the fitted years."""

    labelled: xr.DataArray
    record: Record = attrs.field(init=False)

    def infer(self) -> frozenset[str]:
        return self.operand.dims | {REPLICATE, *map(str, self.labelled.dims)}

    def prepare(self) -> None:
        self.record = Record(self.labelled, self.space, self.region)

    def has_own_replicates(self) -> bool:
        return True

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(self.record.over(cells[0].array, year, block))
