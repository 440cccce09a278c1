"""Running a graph once on unknowns, which records the model's arithmetic."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.arithmetic.roots import Solution
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import SpecError
from lifecycle.fitting.recording.stages import Recorder
from lifecycle.inference.symbols.arrays import Traced, elementwise, objects, traced
from lifecycle.inference.symbols.scalars import Scalar, apply

_BLOCK = Block(0, 1)
_HALVINGS, _SECANTS = 24, 3


@attrs.define(eq=False, repr=False)
class Replaced(Node):
    """A value that is to be estimated, in the place of the one that the spec states."""

    replace: Callable[[Any], Any]

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(self.replace(cells[0].array))


def trace(schedule: Schedule, recorder: Recorder) -> list[Cell]:
    """Compute every task, with an unknown for each random draw."""
    cells: list[Cell] = []
    with np.errstate(all="ignore"):
        for task in schedule.tasks:
            cell = _compute(task.node, [cells[s] for s in task.arguments], task.year, recorder)
            if cell.array.dtype.hasobject:
                cell = Cell(traced(cell.array), None, cell.state)
                recorder.results.update(
                    s for s in objects(cell.array).flat if isinstance(s, Scalar)
                )
            cells.append(cell)
    return cells


def _compute(node: Node, cells: Sequence[Cell], year: Year, recorder: Recorder) -> Cell:
    arrays = [array for cell in cells for array in (cell.array, *cell.state.values())]
    is_known = not any(isinstance(array, Traced) for array in arrays)
    if isinstance(node, Step) and (node.is_random or not is_known):
        return recorder.step(node, cells, year)
    if is_known or isinstance(node, Replaced):
        with np.errstate(all="raise" if is_known else "ignore", under="ignore"):
            return node.compute(cells, year, _BLOCK)
    try:
        if isinstance(node, Solution):
            return _solved(node, cells, year)
        return node.compute(cells, year, _BLOCK)
    except SpecError:
        raise
    except TypeError as error:
        return recorder.failed(node, node.refusal(f"a fit cannot work through this: {error}."))


def _solved(root: Solution, cells: Sequence[Cell], year: Year) -> Cell:
    """Halve the range a fixed number of times, and then take steps that carry the derivatives."""

    def gap(value: Any) -> Any:
        return root.gap_at(traced(value), cells, year, _BLOCK)

    def is_below(one: Any, other: Any) -> Any:
        return elementwise(functools.partial(apply, "side"), one, other)

    first, second = (cell.array for cell in cells[:2])
    value, step = (first + second) / 2, (second - first) / 2
    rises = is_below(gap(first), gap(second))
    for _ in range(_HALVINGS):
        step = step / 2
        is_short = elementwise(functools.partial(apply, "equal"), is_below(gap(value), 0), rises)
        value = value + (2 * is_short - 1) * step
    halved = value
    for _ in range(_SECANTS):
        # Inwards, since beyond a bound the equation may have no meaning.
        probe = np.where(is_below((value - first) / (second - first), 0.5), 100, -100) * step
        value = value - gap(value) * probe / (gap(value + probe) - gap(value))
    # With no solution between the bounds it stays at one, and the check by a plain run says so.
    is_bracketed = 1 - is_below(0, gap(first) * gap(second))
    return Cell(np.where(is_bracketed, value, halved))
