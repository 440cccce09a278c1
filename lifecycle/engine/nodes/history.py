"""What a fit has settled: its parameters, its draws, and the values of the fitted years."""

from collections.abc import Collection, Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.nodes.basic import Need, Node, Unary, as_index, pick
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.plugin.streams import StreamKey
from lifecycle.spec.lines import Key

Series = tuple[StreamKey, int, bool]
"""A stream, which of a year's draws from it this is, and whether it is drawn in every year."""


@attrs.frozen(eq=False)
class History:
    """Joint draws along `replicate`, after which comes the estimate itself.

    Where a value is missing, the fit left it to be computed or drawn.
    """

    parameters: Mapping[Key, xr.DataArray]
    fit: str = ""
    last_year: Year = None  # up to which the years are the past
    names: Mapping[str, xr.DataArray] = attrs.Factory(dict)
    scores: Mapping[Series, xr.DataArray] = attrs.Factory(dict)  # standard normal draws
    streams: Collection[Key] = ()  # that those belong to
    steps: Mapping[Key, Mapping[str, xr.DataArray]] = attrs.Factory(dict)  # that state a density
    usable: xr.DataArray = attrs.Factory(lambda: xr.DataArray(True))  # false where a fit failed


class Record:
    """One value of a history, from which each replicate takes its own draw."""

    def __init__(self, labelled: xr.DataArray, space: Space, region: Region) -> None:
        self.dims = frozenset(map(str, labelled.dims))
        self._space, values = space, space.lay_out(labelled)
        for name, chosen in region.items():
            values = pick(values, 1 + space.axis(name), as_index(chosen))
        years = labelled[YEAR].values.tolist() if YEAR in self.dims else [None]
        gaps = np.isnan(values).reshape(len(years), -1)
        self._rows = {
            year: row
            for year, row, missing in zip(years, values, gaps, strict=True)
            if not missing.all() and not space.runs_on(year)
        }
        self._whole = {year for year, missing in zip(years, gaps, strict=True) if not missing.any()}

    def has(self, year: Year) -> bool:
        return (year if YEAR in self.dims else None) in self._rows

    def is_whole(self, year: Year) -> bool:
        return self.has(year) and (year if YEAR in self.dims else None) in self._whole

    def at(self, year: Year, block: Block) -> Array:
        if not self.has(year):
            return np.array(np.nan)
        values = self._rows[year if YEAR in self.dims else None]
        if self._space.held_year is not None and not self._space.keeps_draws:
            return np.asarray(values[..., -1:])
        draws = max(values.shape[-1] - 1, 1)
        return np.asarray(
            values.take(np.arange(block.first, block.first + block.count) % draws, -1)
        )

    def over(self, computed: Array, year: Year, block: Block) -> Array:
        settled = self.at(year, block)
        return np.where(np.isnan(settled), computed, settled) if settled.ndim else computed


@attrs.define(eq=False, repr=False)
class Estimated(Node):
    """A parameter that a fit has estimated."""

    labelled: xr.DataArray
    stated: Node  # its start or its prior, which is not computed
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
    """A value that is taken from the fit wherever the fit has it."""

    labelled: xr.DataArray
    record: Record | None = attrs.field(init=False, default=None)

    def infer(self) -> frozenset[str]:
        return self.operand.dims | {REPLICATE, *map(str, self.labelled.dims)}

    def prepare(self) -> None:
        self.record = Record(self.labelled, self.space, self.region)

    def needs(self, year: Year) -> Sequence[Need]:
        return [] if self.record and self.record.is_whole(year) else [(self.operand, year)]

    def has_own_replicates(self) -> bool:
        return True

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        assert self.record
        if not cells:
            return Cell(self.record.at(year, block))
        return Cell(self.record.over(cells[0].array, year, block))
