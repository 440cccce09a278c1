"""The first value of what a stage remembers."""

from collections.abc import Mapping, Sequence

import attrs

from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year


@attrs.define(eq=False, repr=False)
class FirstState(Node):
    """Stands for the year before a stage's first, with the state that [initial] gives it."""

    values: Mapping[str, Node]

    def operands(self) -> Sequence[Node]:
        return list(self.values.values())

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        state = {name: cell.array for name, cell in zip(self.values, cells, strict=True)}
        return Cell(0.0, None, state)
