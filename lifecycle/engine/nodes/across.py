"""`sum`, `mean` and `at`: the functions that take a dimension away."""

from collections.abc import Sequence

import attrs
import numpy as np

from lifecycle.engine.nodes.basic import Need, Unary, pick
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.lags import Shift
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.errors import listing, suggest
from lifecycle.labels import Label, fold, positions

_VAST = 1e290  # no sum of smaller numbers overflows


@attrs.define(eq=False, repr=False)
class Across(Unary):
    """A function of one value over one of its dimensions."""

    dimension: str
    axis: int = attrs.field(init=False, default=-1)  # a faulty node is scheduled unprepared

    def infer(self) -> frozenset[str]:
        return self.operand.dims - {self.dimension}

    def prepare(self) -> None:
        if self.dimension not in self.space.labels:
            hint = suggest(self.dimension, self.space.labels)
            raise self.refusal(f'there is no dimension "{self.dimension}".{hint}')
        if self.dimension not in self.operand.dims:
            has = listing(self.space.ordered(self.operand.dims)) or "nothing"
            raise self.refusal(
                f'this works over "{self.dimension}", but its value does not vary by '
                f"{self.dimension}. It varies by {has}."
            )
        self.axis = self.space.axis(self.dimension)


@attrs.define(eq=False, repr=False)
class Sum(Across):
    """A total or a mean, which is missing if any part is."""

    as_mean: bool
    length: int = attrs.field(init=False)

    def prepare(self) -> None:
        Across.prepare(self)
        if self.space.unselected.get(self.dimension):
            raise self.refusal(
                f"this works over every {self.dimension}, but --only leaves some out."
            )
        self.length = len(self.space.labels[self.dimension])

    def _lag_by_label(self) -> Shift | None:
        """Give the operand if this is a sum over ages, each from its own year."""
        lag = self.operand
        if isinstance(lag, Shift) and lag.copies and lag.offsets.ndim:
            return lag if lag.offsets.shape[self.axis] > 1 else None
        return None

    def needs(self, year: Year) -> Sequence[Need]:
        lag = self._lag_by_label()
        return lag.needs(year) if lag else [(self.operand, year)]

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        array = cells[0].array
        try:
            if lag := self._lag_by_label():
                total = lag.total(cells, self.axis)
            elif array.ndim == 0 or array.shape[self.axis] == 1:
                return Cell(array if self.as_mean else array * self.length)
            else:
                total = np.add.reduce(array, self.axis, keepdims=True)
        except FloatingPointError:
            if self.space.runs_on(year):
                return self.compute(
                    [Cell(np.where(abs(c.array) < _VAST, c.array, np.nan)) for c in cells],
                    year,
                    block,
                )
            raise self.refusal(f"this sum overflows in {year or 'every year'}.") from None
        return Cell(total / self.length if self.as_mean else total)


@attrs.define(eq=False, repr=False)
class AtLabel(Across):
    """`at(x, size="small")`."""

    label: Label
    index: slice = attrs.field(init=False)

    def prepare(self) -> None:
        Across.prepare(self)
        labels = self.space.labels[self.dimension]
        position = positions(labels).get(fold(self.label))
        if fold(self.label) in positions(self.space.unselected.get(self.dimension, ())):
            raise self.refusal(
                f'this reads {self.dimension} "{self.label}", which --only leaves out.'
            )
        if position is None:
            hint = suggest(self.label, labels)
            raise self.refusal(f'{self.dimension} has no label "{self.label}".{hint}')
        self.index = slice(position, position + 1)

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(pick(cells[0].array, self.axis, self.index), cells[0].known_bounds)
