"""Dispatching a plan's replicates to a pool, block by block."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs

from lifecycle.engine.nodes.space import Block
from lifecycle.engine.parallel.cores import Pool
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.stepping.program import Program
from lifecycle.errors import Problem

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Told what is running, how many replicates are done, and how many there are."""


@attrs.frozen
class Dispatcher:
    """Runs work on blocks, and passes on their warnings and their progress."""

    plan: Plan
    pool: Pool
    progress: Progress | None = None

    def each_block(
        self, work: Callable[[Block], T], program: Program, wanted: int, what: str
    ) -> Iterator[tuple[Block, T]]:
        """Do the work for the blocks that hold the first `wanted` replicates."""
        size, replicates = self.plan.block_size, self.plan.replicates
        # A block is never cut short to fit, since draws of whole fish depend on its size.
        blocks = (Block(at, min(size, replicates - at)) for at in range(0, wanted, size))
        sent, listed = itertools.tee(blocks)
        results = (
            self.pool.map(functools.partial(_with_warnings, work), sent, program.block_bytes)
            if wanted
            else iter(())
        )
        self.plan.problems.warnings |= program.warnings
        for (result, warnings), block in zip(results, listed, strict=True):
            self.plan.problems.warnings |= warnings
            yield block, result
            if self.progress:
                self.progress(what, min(block.first + size, wanted), wanted)


def _with_warnings(work: Callable[[Block], T], block: Block) -> tuple[T, dict[Problem, None]]:
    return work(block), block.warnings
