"""The standard error of a difference between two specs, from their replicates in pairs."""

from collections.abc import Sequence

import attrs
import xarray as xr

from lifecycle.comparison.overlap import Overlap
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.running.averages import RunningAverage, tally
from lifecycle.engine.running.passes import Pass
from lifecycle.engine.running.runner import Runner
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
        return [_tallied(other - first) for other in others]

    def _scores(self, job: Pass, size: int, span: Block) -> xr.DataArray:
        end, parts = span.first + span.count, []
        for first in range(span.first, end, size):
            block = Block(first, min(size, end - first))
            score = job.jobs[0].scores(job.program.run(block), [])[self.column]
            parts.append(
                score if REPLICATE in score.dims else score.expand_dims({REPLICATE: block.count})
            )
        return self.overlap.cut(xr.concat(parts, REPLICATE))


def _tallied(gaps: xr.DataArray) -> tuple[xr.DataArray, Array]:
    return gaps.isel({REPLICATE: 0}, drop=True).copy(), tally(gaps)


def paired_error(first: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """Give the error of a mean difference between two values whose replicates are at hand."""
    if REPLICATE not in (gaps := other - first).dims:
        return xr.zeros_like(gaps)
    template, sums = _tallied(gaps)
    (running := RunningAverage(template)).add(sums)
    return running.result(gaps.sizes[REPLICATE]).standard_error


def paired_errors(
    runners: Sequence[Runner], table: str, column: str, overlap: Overlap
) -> list[xr.DataArray] | None:
    """Give an error for each spec after the first, or None if the column is not a score."""
    if not all(column in runner.scored[table] for runner in runners):
        return None
    runners = [runner.for_table(table) for runner in runners]
    passes = [
        runner.pass_for([runner.graph.requests[table]], every_replicate=True) for runner in runners
    ]
    job = _Pairs(passes, [runner.plan.block_size for runner in runners], column, overlap)
    # Block sizes are powers of two, so the largest is a whole number of each of the others.
    leader = max(runners, key=lambda runner: runner.plan.block_size)
    program = max((each.program for each in passes), key=lambda program: program.block_bytes)
    running: list[RunningAverage] = []
    for _, tallies in leader.dispatcher.each_block(
        job, program, leader.plan.replicates, f"{table}, paired"
    ):
        running = running or [RunningAverage(template) for template, _ in tallies]
        for average, (_, sums) in zip(running, tallies, strict=True):
            average.add(sums)
    return [average.result(leader.plan.replicates).standard_error for average in running]
