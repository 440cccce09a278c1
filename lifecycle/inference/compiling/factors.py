"""Passes that factor a sparse symmetric matrix as L D L', and that solve with its factors.

Run backwards from the log determinant, they give just those entries of the inverse that the matrix
itself has. That is why the whole gradient of the Laplace approximation costs about as much as its
value.
"""

from typing import Any

import casadi
import numpy as np

from lifecycle import limits
from lifecycle.inference.compiling.curvature import Sparse
from lifecycle.inference.compiling.kernels import COPY, PRODUCT, Kernel
from lifecycle.inference.compiling.programs import Layout, Pass, Places, ragged

_MINUS_INVERSE = Kernel.of(1, lambda pivot: [-1 / pivot])
_OVER_SIZE = Kernel.of(2, lambda value, pivot: [value / casadi.fabs(pivot)])
_HALF_LOG = Kernel.of(1, lambda pivot: [casadi.log(casadi.fabs(pivot)) / 2])
_OVER_ROOT = Kernel.of(2, lambda value, pivot: [value / casadi.sqrt(casadi.fabs(pivot))])


class TooDenseError(Exception):
    """So many unknowns meet one another that the factors would not fit in memory."""


class Factors:
    """`passes` factor a matrix, in an order that keeps the factors sparse.

    Whatever is put at the `pivots` beforehand is added to its diagonal.
    """

    def __init__(self, layout: Layout, matrix: Sparse, size: int) -> None:
        self._layout, self._size = layout, size
        order, starts, rows = _pattern(matrix, size)
        counts, position = np.diff(starts), np.argsort(order)
        if (counts * (counts + 1) // 2).sum() > limits.FIT_PRODUCTS:
            raise TooDenseError
        columns = np.repeat(np.arange(size), counts)
        self.extent = slice(layout.size, layout.size + 2 * (size + len(rows)))
        self.pivots, inverses = layout.new(size), layout.new(size)
        reduced, self.entries = layout.new(len(rows)), layout.new(len(rows))
        self.rows, self.columns = order[rows], order[columns]
        """Where the `entries` of minus L lie, by the matrix's own numbering."""
        keys = np.append(columns * size + rows, size**2)

        def place(row: Any, column: Any) -> Any:
            at = np.searchsorted(keys, column * size + row).clip(max=len(rows) - 1)
            return np.where(row == column, self.pivots[order[row]], reduced[at] if len(rows) else 0)

        ends = position[matrix.rows], position[matrix.columns]
        self.passes = [Pass.of(COPY, matrix.places, place(np.maximum(*ends), np.minimum(*ends)))]
        self._levels: list[Any] = []
        for level in _levels(starts, rows):
            at, _ = ragged(starts[level], counts[level])
            own = order[level]
            # Along diagonals, so that a product seldom waits for the one before it.
            left = starts[columns[at] + 1] - at
            upper, diagonal = ragged(starts[columns[at]], left)
            lower = upper + (at - starts[columns[at]])[diagonal]
            targets = place(rows[lower], rows[upper])
            self.passes += [
                Pass.of(_MINUS_INVERSE, self.pivots[own], inverses[own]),
                Pass.of(PRODUCT, reduced[at], inverses[self.columns[at]], self.entries[at]),
                Pass.of(PRODUCT, reduced[lower], self.entries[upper], targets),
            ]
            self._levels.append(at)

    def half_logs(self) -> tuple[Places, Pass]:
        """Give the parts of half the log determinant."""
        parts = self._layout.new(self._size)
        return parts, Pass.of(_HALF_LOG, self.pivots, parts)

    def lower_solve(self, vector: Places) -> list[Pass]:
        """Multiply a vector, in its own places, by the inverse of L."""
        return [
            Pass.of(PRODUCT, self.entries[at], vector[self.columns[at]], vector[self.rows[at]])
            for at in self._levels
        ]

    def upper_solve(
        self, vector: Places, entries: Places | None = None, kept: Any = None
    ) -> list[Pass]:
        """Multiply it by the inverse of L'. For another L, give its entries and which are kept."""
        entries = self.entries if entries is None else entries
        levels = (at if kept is None else at[kept[at]] for at in reversed(self._levels))
        return [
            Pass.of(PRODUCT, entries[at], vector[self.rows[at]], vector[self.columns[at]])
            for at in levels
        ]

    def over_pivots(self, vector: Places, result: Places) -> Pass:
        return Pass.of(_OVER_SIZE, vector, self.pivots, result)

    def over_roots(self, vector: Places, result: Places) -> Pass:
        return Pass.of(_OVER_ROOT, vector, self.pivots, result)


def _pattern(matrix: Sparse, size: int) -> tuple[Any, Any, Any]:
    """Give an order of elimination and, in that order, the columns of L below its diagonal."""
    if not size:
        return np.zeros(0, int), np.zeros(1, int), np.zeros(0, int)
    half = casadi.Sparsity.triplet(size, size, matrix.rows.tolist(), matrix.columns.tolist())
    upper, order = (half + half.T + casadi.Sparsity.diag(size)).ldl(True)
    starts, rows = upper.T.get_ccs()
    return np.array(order), np.array(starts, int), np.array(rows, int)


def _levels(starts: Any, rows: Any) -> list[Any]:
    """Group the columns so that each waits only for earlier groups."""
    heights = [0] * (len(starts) - 1)
    for column in np.flatnonzero(np.diff(starts)).tolist():
        parent = rows[starts[column]]
        heights[parent] = max(heights[parent], heights[column] + 1)
    order = np.argsort(heights, kind="stable")
    return np.split(order, np.cumsum(np.bincount(np.array(heights, int)))[:-1])
