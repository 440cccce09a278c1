"""`sum`, `mean`, `at` and the other functions that take a dimension away."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Need, Node, Unary, pick
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.errors import listing, suggest
from lifecycle.labels import REPLICATE, Label, fold, positions
from lifecycle.plugin.fields import Array

_TOTALS: dict[str, tuple[np.ufunc, float]] = {
    **dict.fromkeys(("sum", "mean", "sd"), (np.add, 0.0)),
    "prod": (np.multiply, 1.0),
    "max_over": (np.maximum, -np.inf),
    "min_over": (np.minimum, np.inf),
}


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


def reduced(function: str, values: Array, axis: int, *, skip_missing: bool) -> Array:
    """Apply one of the totals along an axis. With nothing known, the result is missing."""
    known = ~np.isnan(values) if skip_missing else np.ones(values.shape, bool)
    count = known.sum(axis, keepdims=True, dtype=np.float64)
    count[count < 1 + (function == "sd")] = np.nan
    operation, neutral = _TOTALS[function]
    total = operation.reduce(np.where(known, values, neutral), axis, keepdims=True)
    if function == "sd":
        squares = np.where(known, values - total / count, 0.0) ** 2
        spread: Array = np.sqrt(squares.sum(axis, keepdims=True) / (count - 1))
        return spread
    return np.asanyarray(
        total / count if function == "mean" else np.where(count > 0, total, np.nan)
    )


@attrs.define(eq=False, repr=False)
class EveryLabel(Across):
    """A function that needs all the labels of its dimension."""

    length: int = attrs.field(init=False)

    def prepare(self) -> None:
        Across.prepare(self)
        if self.space.unselected.get(self.dimension):
            raise self.refusal(
                f"this works over every {self.dimension}, but --only leaves some out."
            )
        self.length = len(self.space.labels[self.dimension])

    def whole(self, array: Array) -> Array:
        """Give an array at full length along the dimension."""
        least = (*self.space.shape([self.dimension], {}), 1)
        return np.broadcast_to(array, np.broadcast_shapes(array.shape, least), subok=True)

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        try:
            return Cell(self.apply(cells))
        except FloatingPointError:
            if not self.space.runs_on(year):
                raise self.refusal(f"this overflows in {year or 'every year'}.") from None
        with np.errstate(all="ignore"):
            return Cell(np.where(np.isinf(result := self.apply(cells)), np.nan, result))

    def apply(self, cells: Sequence[Cell]) -> Array:
        raise NotImplementedError


@attrs.define(eq=False, repr=False)
class Sum(EveryLabel):
    """A total, a mean, or one of their kin. It is missing if any part is, unless it skips those."""

    function: str
    skip_missing: bool = False
    is_inner: bool = attrs.field(init=False, default=False)  # to an equation
    unmade: Node | None = attrs.field(init=False, default=None)  # the product in a weighted total
    _weighted: tuple[Sequence[Node], list[str]] | None = attrs.field(init=False, default=None)

    @property
    def _is_plain(self) -> bool:
        return self.function == "sum" and not (self.skip_missing or self.is_inner)

    def prepare(self) -> None:
        EveryLabel.prepare(self)
        inner, over = self.operand, [self.dimension]
        while isinstance(inner, Sum) and inner._is_plain:
            over.append(inner.dimension)
            inner = inner.operand
        is_product = isinstance(inner, Formula) and inner.operation == Operation("*", (0, 1))
        # The product of amounts and their weights is larger than either, so it is never made.
        if (
            self._is_plain
            and is_product
            and sum(REPLICATE in n.dims for n in inner.operands()) == 1
        ):
            factors = sorted(inner.operands(), key=lambda node: REPLICATE not in node.dims)
            self._weighted, self.unmade = (factors, over), inner

    def _lag_by_label(self) -> tuple[Shift, str] | None:
        """Find a lag and a dimension, if this sums ages that each come from their own year."""
        lag, over = self.operand, [self.dimension]
        if self._weighted:
            lag, weights = self._weighted[0]
            over = [name for name in self._weighted[1] if name not in weights.dims]
        if self._is_plain and isinstance(lag, Shift) and lag.copies and lag.offsets.ndim:
            # A sum over a misspelt dimension is scheduled too, so only known ones are looked up.
            for name, length in zip(self.space.labels, lag.offsets.shape, strict=False):
                if name in over and length > 1:
                    return lag, name
        return None

    def needs(self, year: Year) -> Sequence[Need]:
        first, *weights = self._weighted[0] if self._weighted else [self.operand]
        amounts = first.needs(year) if self._lag_by_label() else [(first, year)]
        return [*amounts, *((each, year) for each in weights)]

    def apply(self, cells: Sequence[Cell]) -> Array:
        array, summed = cells[0].array, None
        if found := self._lag_by_label():
            lag, summed = found
            array = lag.total(cells[: len(lag.distinct)], self.space.axis(summed))
        if self._weighted:
            over = [name for name in self._weighted[1] if name != summed]
            return self._weighted_total(array, cells[-1].array, over)
        if summed:
            return array
        if self.function not in ("sum", "mean") or self.skip_missing:
            return reduced(
                self.function, self.whole(array), self.axis, skip_missing=self.skip_missing
            )
        if array.ndim == 0 or array.shape[self.axis] == 1:
            return array if self.function == "mean" else array * self.length
        total: Array = np.add.reduce(array, self.axis, keepdims=True)
        return total / self.length if self.function == "mean" else total

    def _weighted_total(self, amounts: Array, weights: Array, over: Sequence[str]) -> Array:
        space, axes = self.space, [self.space.axis(name) for name in over]
        ones = (1,) * (len(space.labels) + 1)
        amounts, weights = (a if a.ndim else a.reshape(ones) for a in (amounts, weights))
        for name, axis in zip(over, axes, strict=True):
            if weights.shape[axis] == 1 == amounts.shape[axis]:
                weights = weights * len(space.labels[name])
        if even := tuple(axis for axis in axes if weights.shape[axis] == 1 < amounts.shape[axis]):
            amounts = np.add.reduce(amounts, even, keepdims=True)
        every = list(range(len(ones)))
        kept = [axis for axis in every if axis not in axes]
        parts: list[Any] = [amounts, every, weights, every, kept]
        total: Array = np.expand_dims(np.einsum(*parts), axes)
        if np.isinf(total).any():  # which einsum does not report
            return np.asanyarray(np.add.reduce(amounts * weights, tuple(axes), keepdims=True))
        return total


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
