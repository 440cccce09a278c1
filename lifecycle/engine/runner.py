"""Running a plan: its analyses in the order that they need one another, and its trajectories."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.analysing import Collector, Share, Worker
from lifecycle.engine.binding import Binding, InputKey
from lifecycle.engine.experiments import Rerun
from lifecycle.engine.finishing import finish_table, mark_listed
from lifecycle.engine.graph import Graph
from lifecycle.engine.labelling import Labeller, attributes_of
from lifecycle.engine.nodes import Named, Node, Unary
from lifecycle.engine.plan import Plan
from lifecycle.engine.program import Program, Target, require_memory
from lifecycle.engine.request import Request
from lifecycle.engine.space import Block
from lifecycle.engine.workers import Workers
from lifecycle.errors import Place, Problem
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.streams import stream_key
from lifecycle.spec.values import Expression, Value, is_value

T = TypeVar("T")

Progress = Callable[[str, int, int], None]
"""Told what is running, how many replicates are done, and how many there are."""


@attrs.frozen
class Pass:
    """One run through the replicates, shared by all the analyses that are ready."""

    program: Program
    workers: Sequence[Worker]

    def split(self, arrays: Sequence[T]) -> list[list[T]]:
        """Deal the program's arrays out to the analyses."""
        remaining = iter(arrays)
        return [list(itertools.islice(remaining, len(worker.targets))) for worker in self.workers]

    def __call__(self, block: Block) -> list[Share]:
        pairs = zip(self.workers, self.split(self.program.run(block)), strict=True)
        return [worker.share(arrays, block) for worker, arrays in pairs]


@attrs.define
class Runner:
    """Runs a plan, and remembers the analyses that are done."""

    plan: Plan
    workers: Workers
    progress: Progress | None = None
    results: dict[str, xr.DataTree] = attrs.Factory(dict)
    scored: dict[str, set[str]] = attrs.Factory(dict)  # the names of each analysis's scores
    _graphs: dict[frozenset[str], Graph] = attrs.Factory(dict)

    @property
    def replicates(self) -> int:
        return self.plan.spec.run.replicates

    @property
    def graph(self) -> Graph:
        """The graph, built again whenever an analysis that it reads has finished."""
        read = frozenset(self.plan.graph.waiting.values()).intersection(self.results)
        if read and read not in self._graphs:
            self._graphs = {read: self.plan.graph_with(self.results)}
        return self._graphs[read] if read else self.plan.graph

    def analyse(self, names: Iterable[str]) -> None:
        """Run these analyses, and any that they read."""
        if not (names := [name for name in names if name not in self.results]):
            return
        graph = self.graph
        inputs = [node for name in names for node in graph.requests[name].inputs.values()]
        awaited = graph.awaited_by(inputs)
        self.analyse(name for name in graph.requests if name in awaited)
        requests = [self.graph.requests[name] for name in names if name not in self.results]
        if requests:
            self._run_together(requests)

    def trajectories(self, names: Sequence[str]) -> xr.Dataset:
        """Give whole series, for as many leading replicates as the memory budget allows."""
        self.analyse(sorted(self.graph.awaited_by(self.graph.named[name] for name in names)))
        graph, place = self.graph, self.plan.spec.root.child("stages").place
        nodes = [graph.named[name] for name in names]
        kept = self._affordable([Target(node, graph.space.years) for node in nodes], place)
        targets = [Target(node, graph.space.years, kept) for node in nodes]
        # The plan has checked the years of stages. A parameter need cover only those it is read in.
        program = Program(targets, min(self.plan.block_size, self.replicates), place, gaps=True)
        pairs = zip(targets, program.constants, strict=True)
        series = [
            np.empty(target.shape(kept)) if target.varies else fixed for target, fixed in pairs
        ]
        wanted = kept if any(target.varies for target in targets) else 0
        for block, arrays in self.each_block(program.run, program, wanted, "trajectories"):
            for target, whole, array in zip(targets, series, arrays, strict=True):
                if target.varies:
                    whole[..., block.first : block.first + block.count] = array
        return xr.Dataset(
            {
                name: Labeller(target, name, self._notes(target.node)).label(array, 0)
                for name, target, array in zip(names, targets, series, strict=True)
            }
        )

    def each_block(
        self, job: Callable[[Block], T], program: Program, wanted: int, what: str
    ) -> Iterator[tuple[Block, T]]:
        """Run a job on the blocks that hold the first `wanted` replicates."""
        size = self.plan.block_size
        # A block is never cut short to fit, since draws of whole fish depend on its size.
        blocks = (Block(at, min(size, self.replicates - at)) for at in range(0, wanted, size))
        sent, listed = itertools.tee(blocks)
        results = (
            self.workers.map(functools.partial(_with_warnings, job), sent, program.block_bytes)
            if wanted
            else iter(())
        )
        self.plan.problems.warnings |= program.warnings
        for (result, warnings), block in zip(results, listed, strict=True):
            self.plan.problems.warnings |= warnings
            yield block, result
            if self.progress:
                self.progress(what, min(block.first + size, wanted), wanted)

    def worker_for(self, request: Request) -> Worker:
        targets = [Target(node, request.years) for node in request.inputs.values()]
        probe, place = request.probe, request.binding.entry.place
        keeps = not (probe.scores_only or probe.treats_replicates_apart())
        context = Context(
            years=request.years,
            scenarios=list(self.plan.space.scenarios),
            replicates=self.replicates,
            seed=stream_key(self.plan.spec.run.seed, request.binding.entry.key)[0] >> 33,
        )
        binding = request.binding
        labellers = [
            Labeller(target, *self._described(binding, key, value, target.node))
            for (key, value), target in zip(binding.values.items(), targets, strict=True)
        ]
        experiments = {}
        for field, value in binding.experiments.items():
            name, notes = self._described(binding, (field, None), value, request.experiments[field])
            experiments[field] = Rerun(self.plan, request.name, field, name, notes, self._rerun)
        kept = self._affordable(targets, place) if keeps else 0
        # An analysis may broadcast its inputs together, and its table has a row for each cell.
        dims = {name for target in targets for name in target.node.dims}
        cells = self.graph.space.size(dims, {}) * (len(request.years) if YEAR in dims else 1)
        at_once = max(kept, min(self.plan.block_size, self.replicates)) if REPLICATE in dims else 1
        require_memory(8 * cells * at_once * len(targets), place)
        return Worker(request, context, targets, labellers, kept, experiments)

    def _described(
        self, binding: Binding, key: InputKey, value: Value, node: Node
    ) -> tuple[str, dict[str, str]]:
        """Give the name of an analysis's input, and its unit and description."""
        name = key[1] or (
            " ".join(value.entry.raw.split()) if isinstance(value, Expression) else key[0]
        )
        stated = binding.entry.child(key[0])
        stated = stated.child(key[1]) if key[1] and not is_value(stated) else stated
        return name, self._notes(node) | attributes_of(stated)

    def _rerun(self, plan: Plan, adapt: Callable[[Request], Request], name: str) -> xr.DataTree:
        """Run a changed plan, with another request in the place of one analysis."""
        runner = Runner(plan, self.workers, self.progress)
        awaited = sorted(plan.graph.awaited_by(adapt(plan.graph.requests[name]).operands))
        if plan.space.held_year is not None:
            self.analyse(awaited)
            runner.results |= self.results
        runner.analyse(awaited)
        runner._run_together([adapt(runner.graph.requests[name])])
        return runner.results[name]

    def pass_for(self, requests: Sequence[Request], *, every_replicate: bool = False) -> Pass:
        workers = [self.worker_for(request) for request in requests]
        targets = [
            attrs.evolve(t, leading=self.replicates if every_replicate else w.wanted)
            for w in workers
            for t in w.targets
        ]
        place = requests[0].binding.entry.place
        require_memory(sum(t.bytes_for(w.kept) for w in workers for t in w.targets), place)
        return Pass(Program(targets, min(self.plan.block_size, self.replicates), place), workers)

    def _run_together(self, requests: Sequence[Request]) -> None:
        job = self.pass_for(requests)
        collectors = list(map(Collector, job.workers, job.split(job.program.constants)))
        wanted = max(worker.wanted for worker in job.workers)
        what = ", ".join(request.name for request in requests)
        for block, shares in self.each_block(job, job.program, wanted, what):
            for collector, share in zip(collectors, shares, strict=True):
                collector.add(share, block)
        for request, collector in zip(requests, collectors, strict=True):
            tree = finish_table(
                collector.result(),
                collector.worker,
                self.plan.problems,
                is_random=self.plan.is_random(request.name),
            )
            self.results[request.name] = mark_listed(tree, self.plan.tables_behind(request.name))
            self.scored[request.name] = collector.scored
            for warning in collector.warnings:
                self.plan.problems.warn(request.binding.entry.place, warning)

    def _affordable(self, targets: Sequence[Target], place: Place) -> int:
        """Say how many replicates of these series fit the memory budget."""
        each = sum(target.bytes_for(1) for target in targets if target.varies)
        require_memory(each, place)
        budget = self.plan.spec.run.memory * limits.MEGABYTE
        return max(1, min(self.replicates, budget // max(each, 1)))

    def _notes(self, node: Node) -> dict[str, str]:
        while isinstance(node, Unary):  # a lag, a sum or a part of a value keeps its unit
            node = node.operand
        if not isinstance(node, Named):
            return {}
        section = self.plan.spec.root.child("stages" if node.is_stage else "parameters")
        return attributes_of(section.child(node.name))


def _with_warnings(job: Callable[[Block], T], block: Block) -> tuple[T, dict[Problem, None]]:
    return job(block), block.warnings
