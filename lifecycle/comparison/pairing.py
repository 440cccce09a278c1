"""The standard error of a difference between two specs, from their replicates in pairs."""

from collections.abc import Sequence

import attrs
import xarray as xr

from lifecycle.comparison.overlap import Overlap
from lifecycle.engine.averages import RunningAverage, tally
from lifecycle.engine.runner import Pass, Runner
from lifecycle.engine.space import Block
from lifecycle.labels import REPLICATE
from lifecycle.plugin.fields import Array


@attrs.frozen
class _Pairs:
    """Runs every spec over the same replicates, each in blocks of its own size."""

    passes: Sequence[Pass]
    sizes: Sequence[int]
    column: str
    overlap: Overlap

    def __call__(self, span: Block) -> list[tuple[xr.DataArray, Array]]:
        first, *others = map(self._scores, self.passes, self.sizes, [span] * len(self.sizes))
        gaps = [other - first for other in others]
        return [(gap.isel({REPLICATE: 0}).copy(), tally(gap)) for gap in gaps]

    def _scores(self, job: Pass, size: int, span: Block) -> xr.DataArray:
        end, parts = span.first + span.count, []
        for first in range(span.first, end, size):
            block = Block(first, min(size, end - first))
            score = job.workers[0].scores(job.program.run(block), [])[self.column]
            parts.append(
                score if REPLICATE in score.dims else score.expand_dims({REPLICATE: block.count})
            )
        return self.overlap.cut(xr.concat(parts, REPLICATE))


def paired_errors(
    runners: Sequence[Runner], table: str, column: str, overlap: Overlap
) -> list[xr.DataArray] | None:
    """Give an error for each spec after the first, or None if the column is not a score."""
    if not all(column in runner.scored[table] for runner in runners):
        return None
    passes = [
        runner.pass_for([runner.graph.requests[table]], every_replicate=True) for runner in runners
    ]
    job = _Pairs(passes, [runner.plan.block_size for runner in runners], column, overlap)
    # Block sizes are powers of two, so the largest is a whole number of each of the others.
    leader = max(runners, key=lambda runner: runner.plan.block_size)
    program = max((each.program for each in passes), key=lambda program: program.block_bytes)
    running: list[RunningAverage] = []
    for _, tallies in leader.each_block(job, program, leader.replicates, f"{table}, paired"):
        running = running or [RunningAverage(template) for template, _ in tallies]
        for average, (_, sums) in zip(running, tallies, strict=True):
            average.add(sums)
    return [average.result(leader.replicates).standard_error for average in running]
