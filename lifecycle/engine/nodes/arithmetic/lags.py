"""Lags and look-aheads, which may differ from label to label."""

from collections.abc import Sequence

import attrs
import numpy as np

from lifecycle import limits
from lifecycle.engine.nodes.basic import Need, Node, Unary, blank, common_bounds, common_shape, pick
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.labels import YEAR
from lifecycle.plugin.fields import Array

_MOST_COPIES = 64  # past this many labels, one masked copy per lag is quicker than one per label


@attrs.define(eq=False, repr=False)
class Shift(Unary):
    """`x[-4]`, or `x[-(smolt_age + 1)]`."""

    offset: Node
    offsets: Array = attrs.field(init=False, factory=lambda: np.array(-1.0))
    distinct: list[int] = attrs.field(init=False, factory=lambda: [-1])
    copies: list[tuple[int, tuple[slice, ...]]] = attrs.field(init=False, factory=list)

    def operands(self) -> Sequence[Node]:
        return [self.operand, self.offset]

    def infer(self) -> frozenset[str]:
        return Node.infer(self) | {YEAR}

    def set_offsets(self, offsets: Array) -> None:
        """Take the value of `offset`, which is worked out once, when the plan is made."""
        wrong = (offsets != np.round(offsets)) | (np.abs(offsets) > limits.LAG)
        if wrong.any():
            where = self.space.locate(wrong, self.offset.dims, self.region, None, Block(0, 1))
            raise self.refusal(
                f"a lag must be a whole number of years, up to the limit of {limits.LAG:,}, "
                f"but it is {offsets[wrong][0]:g}{where}."
            )
        self.offsets = offsets
        self.distinct = [int(offset) for offset in np.unique(offsets)]
        if offsets.size <= _MOST_COPIES:
            self.copies = [
                (self.distinct.index(int(offset)), _only(index, offsets.shape))
                for index, offset in np.ndenumerate(offsets)
            ]

    def needs(self, year: Year) -> Sequence[Need]:
        return [(self.operand, (year or 0) + offset) for offset in self.distinct]

    def passes_on(self) -> bool:
        return len(self.distinct) == 1

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        sources = self._spread(cells)
        shifted = blank(sources[0].shape, cells)
        for source, index in self.copies:
            shifted[index] = sources[source][index]
        if not self.copies:
            for offset, array in zip(self.distinct, sources, strict=True):
                np.copyto(shifted, array, where=self.offsets == offset)
        return Cell(shifted, common_bounds(cells))

    def total(self, cells: Sequence[Cell], axis: int) -> Array:
        """Sum over an axis along which the lag differs, with no copy of the lagged values."""
        sources = self._spread(cells)
        total = blank([1 if at == axis else n for at, n in enumerate(sources[0].shape)], cells)
        for source, index in self.copies:
            part = total[(*index[:axis], slice(None), *index[axis + 1 :])]
            if index[axis].start:
                part += sources[source][index]
            else:
                part[...] = sources[source][index]
        return total

    def _spread(self, cells: Sequence[Cell]) -> list[Array]:
        shape = common_shape(cells, self.offsets.shape)
        return [
            cell.array if cell.array.shape == shape else np.broadcast_to(cell.array, shape)
            for cell in cells
        ]


def _only(index: tuple[int, ...], shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(
        slice(None) if length == 1 else slice(position, position + 1)
        for position, length in zip(index, shape, strict=True)
    )


@attrs.define(eq=False, repr=False)
class Ahead(Unary):
    """An input whose second label is read one year later than its first, and so on."""

    dimension: str
    is_active: bool = attrs.field(init=False, default=False)

    def infer(self) -> frozenset[str]:
        return self.operand.dims | ({self.dimension} if self.is_active else set())

    def passes_on(self) -> bool:
        return not self.is_active

    def needs(self, year: Year) -> Sequence[Need]:
        if not self.is_active or year is None:
            return [(self.operand, year)]
        # What a cohort does after the end is never read, so the last year's rates will do.
        last, count = max(self.space.years.stop - 1, year), len(self.space.labels[self.dimension])
        return [(self.operand, min(year + later, last)) for later in range(count)]

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        axis = self.space.axis(self.dimension)
        dated = blank(common_shape(cells, (*self.space.shape([self.dimension], {}), 1)), cells)
        for at, cell in enumerate(cells):
            age = slice(at, at + 1)
            dated[(slice(None),) * axis + (age,)] = pick(cell.array, axis, age)
        return Cell(dated, common_bounds(cells))
