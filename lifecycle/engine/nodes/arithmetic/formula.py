"""The cell-by-cell part of an expression, as one node."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.arithmetic.functions import ALL
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.cell import Bounds, Cell
from lifecycle.engine.nodes.space import Block, Year

_CAUSES = (
    "",
    "division by zero",
    "overflow",
    "a result that is not a number, such as the log of zero or the root of a negative,",
)
_DIVISION, _OVERFLOW, _INVALID = 1, 2, 3


@attrs.frozen
class Operation:
    """A function of further operations, or of the formula's leaves by their position."""

    function: str
    arguments: tuple["Operation | int", ...]

    def walk(self) -> Iterator["Operation"]:
        """Yield this operation and all that are inside it."""
        yield self
        for argument in self.arguments:
            if isinstance(argument, Operation):
                yield from argument.walk()

    def positions(self) -> list[int]:
        """Give the positions of the leaves that it reads."""
        return [at for each in self.walk() for at in each.arguments if isinstance(at, int)]


@attrs.define(eq=False, repr=False)
class Formula(Node):
    """Arithmetic, comparisons and logic over other nodes."""

    operation: Operation
    leaves: Sequence[Node]

    def operands(self) -> Sequence[Node]:
        return self.leaves

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        # NumPy is set to raise on any floating-point fault, so the usual case pays for no check.
        try:
            return Cell(_evaluate(self.operation, cells), _bounds(self.operation, cells))
        except FloatingPointError:
            with np.errstate(all="ignore"):
                result, causes = _evaluate_with_causes(self.operation, cells)
        if causes.any():
            where = self.space.locate(causes > 0, self.dims, self.region, year, block)
            error = self.refusal(
                f"{_CAUSES[causes[causes > 0][0]]} arises here{where}. If that is expected, "
                "say what should happen, as in where(x > 0, y / x, missing())."
            )
            if not self.space.runs_on(year):
                raise error
            if causes[causes > 0][0] != _OVERFLOW:
                block.forgive(error)
        return Cell(result)


def _evaluate(operation: Operation, cells: Sequence[Cell]) -> Any:
    return ALL[operation.function].apply(
        *[
            cells[a].array if isinstance(a, int) else _evaluate(a, cells)
            for a in operation.arguments
        ]
    )


def _bounds(operation: Operation | int, cells: Sequence[Cell]) -> Bounds | None:
    """Enclose a sum or a product of amounts, if that needs no pass over them."""
    if isinstance(operation, int):
        return cells[operation].known_bounds
    if operation.function not in ("+", "*"):
        return None
    one, other = (_bounds(argument, cells) for argument in operation.arguments)
    if not (one and other and one[0] >= 0 and other[0] >= 0):
        return None
    greatest = one[1] + other[1] if operation.function == "+" else one[1] * other[1]
    return (0.0, greatest) if greatest < math.inf else None


def _evaluate_with_causes(operation: Operation | int, cells: Sequence[Cell]) -> tuple[Any, Any]:
    """Give the result, and in each cell the fault that reached it, if one did."""
    if isinstance(operation, int):
        return cells[operation].array, np.asarray(0)
    function = operation.function
    parts = [_evaluate_with_causes(argument, cells) for argument in operation.arguments]
    values, causes = [value for value, _ in parts], [cause for _, cause in parts]
    result = ALL[function].apply(*values)
    inherited = functools.reduce(np.maximum, causes, np.asarray(0))
    if function == "where":
        chosen = np.where(np.isnan(values[0]), 0, np.where(values[0], causes[1], causes[2]))
        return result, np.maximum(causes[0], chosen)
    if function in ("and", "or"):
        return result, np.asarray(inherited * np.isnan(result))
    if function == "fill":
        wanted = np.logical_and.accumulate(np.isnan(np.broadcast_arrays(np.nan, *values)))
        return result, np.max([cause * wanted[i] for i, cause in enumerate(causes)], axis=0)
    known = functools.reduce(np.logical_and, map(np.isfinite, values), np.asarray(bool(values)))
    if function in ("/", "%"):
        cause = np.where(values[1] == 0, _DIVISION, _OVERFLOW)
    else:
        cause = np.where(np.isnan(result) | function.startswith("log"), _INVALID, _OVERFLOW)
    reached = np.asarray(np.maximum(inherited, cause * (known & ~np.isfinite(result))))
    return np.where(reached, np.nan, result), reached
