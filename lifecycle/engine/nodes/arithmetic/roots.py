"""An equation that is solved in every cell, replicate and year."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.arithmetic.across import Across, Sum
from lifecycle.engine.nodes.arithmetic.formula import Formula
from lifecycle.engine.nodes.basic import Named, Need, Node, Subset
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.plugin.fields import Array


@attrs.define(eq=False, repr=False)
class Unsolved(Node):
    """The unknown of an equation, which has a value only within it."""


@attrs.define(eq=False, repr=False)
class Solution(Node):
    """`root(...)`. It computes for itself the nodes that depend on its unknown."""

    unknown: Unsolved
    gap: Node
    bounds: tuple[Node, Node]
    _inner: list[Node] = attrs.field(init=False, factory=list)  # each after those that it reads
    _outer: list[Node] = attrs.field(init=False, factory=list)

    def __attrs_post_init__(self) -> None:
        if not self._depends(self.gap):
            raise self.refusal("this equation does not have its unknown in it.")
        read = (operand for node in self._inner for operand in node.operands())
        self._outer = [n for n in dict.fromkeys(read) if n not in (*self._inner, self.unknown)]

    def _depends(self, node: Node) -> bool:
        if node is self.unknown or isinstance(node, Named):
            return node is self.unknown
        if not sum(map(self._depends, node.operands())):
            return False
        if not isinstance(node, Formula | Across | Subset):
            raise self.refusal("the unknown cannot be lagged, nor be in another equation.")
        if isinstance(node, Sum):
            node.is_inner = True
        self._inner.append(node)
        return True

    def operands(self) -> Sequence[Node]:
        return [*self.bounds, self.gap]

    def prepare(self) -> None:
        for node in self._inner:
            if isinstance(node, Across) and node.dimension in self.dims:
                raise self.refusal(
                    f"this has an unknown for each {node.dimension}, and also works across them. "
                    "It can solve only equations that stand alone."
                )

    def needs(self, year: Year) -> Sequence[Need]:
        return [(node, year) for node in (*self.bounds, *self._outer)]

    def gap_at(self, value: Array, cells: Sequence[Cell], year: Year, block: Block) -> Array:
        """Give the left side less the right, with this value for the unknown."""
        known = dict(zip(self._outer, cells[2:], strict=True)) | {self.unknown: Cell(value.copy())}
        for node in self._inner:
            known[node] = node.compute([known[n] for n in node.operands()], year, block)
        return known[self.gap].array

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        from scipy.optimize.elementwise import find_root

        def gap_at(value: Array) -> Array:
            with np.errstate(all="raise", under="ignore"):
                return self.gap_at(value, cells, year, block)

        def refuse(cells: Any, start: str, cause: str) -> None:
            where = self.space.locate(cells, self.dims, self.region, year, block)
            error = self.refusal(f"{start}{where}: {cause}")
            if not self.space.runs_on(year):
                raise error
            block.forgive(error)

        low, high = (cell.array for cell in cells[:2])
        low, high, *ends = np.broadcast_arrays(low, high, gap_at(low), gap_at(high))
        if (unmet := np.sign(ends[0]) * np.sign(ends[1]) > 0).any():
            refuse(
                unmet,
                f"{low[unmet][0]:g} and {high[unmet][0]:g} do not bracket one solution",
                f"the left side less the right is {ends[0][unmet][0]:.4g} at one end and "
                f"{ends[1][unmet][0]:.4g} at the other, and must change sign. Change the range, "
                "or limit the target.",
            )
        trial, wanted = low.copy(), np.flatnonzero(~unmet & ~np.isnan(ends[0] + ends[1]))

        def gaps(values: Array, at: Any) -> Array:
            trial.flat[at.astype(int)] = values
            return np.asarray(np.broadcast_to(gap_at(trial), trial.shape).flat[at.astype(int)])

        solved, left = np.full(low.shape, np.nan), np.zeros(low.shape)
        with np.errstate(all="ignore"):
            if wanted.size:
                bracket = np.minimum(low, high).flat[wanted], np.maximum(low, high).flat[wanted]
                found = find_root(gaps, bracket, args=(wanted,))
                solved.flat[wanted], left.flat[wanted] = found.x, np.abs(found.f_x)
            least, most = np.minimum(*np.abs(ends)), np.maximum(*np.abs(ends))
            jumps = left > np.maximum(1e-6 * least, 1e-12 * most)
        if jumps.any():
            start = f"this jumps past its target at {solved[jumps][0]:g}"
            refuse(jumps, start, "a step or a division by zero lies there, and no solution.")
        return Cell(np.where(jumps, np.nan, solved))
