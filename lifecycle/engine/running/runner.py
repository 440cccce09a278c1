"""Running a plan's analyses in the order that they need one another."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import xarray as xr

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.request import Request
from lifecycle.engine.parallel.cores import Pool
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.analysing import Collector
from lifecycle.engine.running.dealing import Dealer, Progress
from lifecycle.engine.running.finishing import finish_table, mark_listed
from lifecycle.engine.running.passes import Pass, plan_pass
from lifecycle.engine.running.trajectories import run_trajectories


@attrs.define
class Runner:
    """Runs a plan, and remembers the analyses that are done."""

    plan: Plan
    pool: Pool
    progress: Progress | None = None
    results: dict[str, xr.DataTree] = attrs.Factory(dict)
    scored: dict[str, set[str]] = attrs.Factory(dict)  # the names of each analysis's scores
    _graphs: dict[frozenset[str], Graph] = attrs.Factory(dict)

    @property
    def dealer(self) -> Dealer:
        return Dealer(self.plan, self.pool, self.progress)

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
        """Give whole series, after running the analyses that they read."""
        self.analyse(sorted(self.graph.awaited_by(self.graph.named[name] for name in names)))
        return run_trajectories(self.dealer, self.graph, names)

    def _rerun(self, plan: Plan, adapt: Callable[[Graph], Request], name: str) -> xr.DataTree:
        """Run a changed plan, with another request in the place of one analysis."""
        runner = Runner(plan, self.pool, self.progress)
        awaited = sorted(plan.graph.awaited_by(adapt(plan.graph).operands))
        if plan.space.held_year is not None:
            self.analyse(awaited)
            runner.results |= self.results
        runner.analyse(awaited)
        runner._run_together([adapt(runner.graph)])
        return runner.results[name]

    def pass_for(self, requests: Sequence[Request], *, every_replicate: bool = False) -> Pass:
        return plan_pass(self.plan, requests, self._rerun, every_replicate=every_replicate)

    def _run_together(self, requests: Sequence[Request]) -> None:
        shared = self.pass_for(requests)
        collectors = list(map(Collector, shared.jobs, shared.split(shared.program.constants)))
        wanted = max(job.wanted for job in shared.jobs)
        what = ", ".join(request.name for request in requests)
        for block, shares in self.dealer.each_block(shared, shared.program, wanted, what):
            for collector, share in zip(collectors, shares, strict=True):
                collector.add(share, block)
        for request, collector in zip(requests, collectors, strict=True):
            tree = finish_table(
                collector.result(),
                collector.job,
                self.plan.problems,
                is_random=self.plan.is_random(request.name),
            )
            self.results[request.name] = mark_listed(tree, self.plan.tables_behind(request.name))
            self.scored[request.name] = collector.scored
            for warning in collector.warnings:
                self.plan.problems.warn(request.binding.entry.place, warning)
