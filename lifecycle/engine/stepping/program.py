"""Running a schedule on one block of replicates."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle import limits
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.stepping.schedule import Schedule, Task
from lifecycle.errors import ForTerminal, Place, Problems, fault
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array

# NumPy copies what it broadcasts into a buffer, unless a row of replicates is longer than that.
_BUFFER = 512


@attrs.frozen
class Target:
    """A series that is wanted. It comes back with axes for its dimensions, year and replicate."""

    node: Node
    years: Sequence[int]
    leading: int = limits.REPLICATES  # how many replicates of it are wanted

    @property
    def varies(self) -> bool:
        return REPLICATE in self.node.dims

    @property
    def needs(self) -> Sequence[Year]:
        return self.years if YEAR in self.node.dims else [None]

    def shape(self, replicates: int) -> tuple[int, ...]:
        node = self.node
        labels = node.space.shape(node.dims, node.region)
        return (*labels, len(self.needs), replicates if self.varies else 1)

    def bytes_for(self, replicates: int) -> int:
        return 8 * math.prod(self.shape(min(replicates, self.leading)))


@attrs.frozen
class _Instruction:
    compute: Callable[[Sequence[Cell], Year, Block], Cell]
    year: Year
    arguments: tuple[int, ...]
    slot: int
    stores: Sequence[tuple[int, int]]  # which target, and which of its years
    frees: Sequence[int]


class Program:
    """The steps that give some targets. What does not vary by replicate is computed here, once."""

    def __init__(
        self, targets: Sequence[Target], block_size: int, place: Place, *, gaps: bool = False
    ) -> None:
        """With `gaps`, a year that a choice leaves out is missing and not a fault."""
        self.targets = targets
        schedule = Schedule(problems := Problems())
        stores = defaultdict(list)
        wanted = [
            (year, index, column)
            for index, target in enumerate(targets)
            for column, year in enumerate(target.needs)
        ]
        for year, index, column in sorted(wanted, key=lambda item: item[0] or 0):
            stores[schedule.slot(targets[index].node, year)].append((index, column))
        if not gaps:
            schedule.finish()
        problems.raise_any()

        tasks = schedule.tasks
        # Going year by year lets each value be dropped as soon as its longest lag has passed.
        order = sorted(range(len(tasks)), key=lambda slot: tasks[slot].due)
        varying = [slot for slot in order if tasks[slot].varies]
        fixed = [slot for slot in order if not tasks[slot].varies]
        read_later = {a for slot in varying for a in tasks[slot].arguments if not tasks[a].varies}
        pinned = read_later | (stores.keys() & set(fixed))
        self._fixed_stores = [(slot, stores[slot]) for slot in fixed if slot in stores]
        self._instructions = _instructions(tasks, varying, stores, pinned)
        setting_up = _instructions(tasks, fixed, {}, pinned)

        self.block_bytes = _peak_bytes(tasks, self._instructions) * block_size
        self.block_bytes += sum(target.bytes_for(block_size) for target in targets if target.varies)
        fixed_bytes = sum(target.bytes_for(1) for target in targets if not target.varies)
        require_memory(_peak_bytes(tasks, setting_up) + fixed_bytes + self.block_bytes, place)

        self._cells: list[Any] = [None] * len(tasks)
        _execute(setting_up, self._cells, block := Block(0, 1), [])
        self.warnings = block.warnings
        self.constants = self._begin([0 if target.varies else 1 for target in targets])

    def run(self, block: Block) -> list[Array]:
        """Give each target for one block."""
        outputs = self._begin(
            [
                min(max(target.leading - block.first, 0), block.count) if target.varies else 0
                for target in self.targets
            ]
        )
        _execute(self._instructions, list(self._cells), block, outputs)
        pairs = zip(self.targets, outputs, self.constants, strict=True)
        return [output if target.varies else constant for target, output, constant in pairs]

    def _begin(self, counts: Sequence[int]) -> list[Array]:
        pairs = zip(self.targets, counts, strict=True)
        outputs = [np.empty((*target.shape(count)[:-1], count)) for target, count in pairs]
        for slot, stores in self._fixed_stores:
            _store(self._cells[slot].array, stores, outputs)
        return outputs


def require_memory(needed: int, place: Place) -> None:
    """Refuse, before anything is allocated, work that would need too much memory."""
    if needed > limits.MEMORY_BYTES:
        start = (
            f"this needs {needed // limits.MEGABYTE:,} MB of memory, over the limit of "
            f"{limits.MEMORY_BYTES // limits.MEGABYTE:,} MB. Use fewer labels, years or replicates"
        )
        flags = "run some scenarios with --only, or ask for one table with --table"
        raise fault(place, ForTerminal(f"{start}, {flags}.", f"{start}."))


def _instructions(
    tasks: Sequence[Task],
    order: Sequence[int],
    stores: dict[int, list[tuple[int, int]]],
    pinned: set[int],
) -> list[_Instruction]:
    last_reader = {read: slot for slot in order for read in (slot, *tasks[slot].arguments)}
    frees = defaultdict(list)
    for read, reader in last_reader.items():
        if read not in pinned:
            frees[reader].append(read)
    return [
        _Instruction(
            task.node.compute, task.year, task.arguments, slot, stores.get(slot, ()), frees[slot]
        )
        for slot, task in ((slot, tasks[slot]) for slot in order)
    ]


def _peak_bytes(tasks: Sequence[Task], instructions: Sequence[_Instruction]) -> int:
    """Give the most memory that one replicate holds at once."""
    nodes = {tasks[instruction.slot].node for instruction in instructions}
    sizes = {node: 8 * node.space.size(node.dims, node.region) for node in nodes}
    held = peak = 0
    for instruction in instructions:
        size = sizes[tasks[instruction.slot].node]
        held += size
        peak = max(peak, held + 2 * size)  # a step also holds temporaries
        held -= sum(sizes[tasks[slot].node] for slot in instruction.frees)
    return peak


def _execute(
    instructions: Sequence[_Instruction], cells: list[Any], block: Block, outputs: list[Array]
) -> None:
    with np.errstate(all="raise", under="ignore"):
        np.setbufsize(_BUFFER)  # until the end of this block, as with the errors
        for step in instructions:
            cell = step.compute([cells[slot] for slot in step.arguments], step.year, block)
            cells[step.slot] = cell
            if step.stores:
                _store(cell.array, step.stores, outputs)
            for slot in step.frees:
                cells[slot] = None


def _store(array: Array, stores: Sequence[tuple[int, int]], outputs: list[Array]) -> None:
    for index, column in stores:
        output = outputs[index]
        if output.shape == (*array.shape[:-1], 1, *array.shape[-1:]):
            outputs[index] = array.reshape(output.shape)  # the one year that is wanted, uncopied
        else:
            output[..., column, :] = array[..., : output.shape[-1]] if array.ndim else array
