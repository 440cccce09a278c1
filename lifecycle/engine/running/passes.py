"""One pass through the replicates, shared by all the analyses that are ready."""

import itertools
from collections.abc import Sequence
from typing import TypeVar

import attrs

from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.arithmetic.formula import Formula
from lifecycle.engine.nodes.basic import Node, upstream
from lifecycle.engine.nodes.space import Block
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.analysing import AnalysisJob, Share
from lifecycle.engine.running.experiments import Rerun, RunChanged
from lifecycle.engine.running.labelling import Labeller, describe_input
from lifecycle.engine.running.trajectories import affordable
from lifecycle.engine.stepping.program import Program, Target, require_memory
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.phrases import is_condition
from lifecycle.plugin.streams import stream_key
from lifecycle.spec.values import Expression

T = TypeVar("T")


@attrs.frozen
class Pass:
    """A program, and the analyses that its arrays go to."""

    program: Program
    jobs: Sequence[AnalysisJob]

    def split(self, arrays: Sequence[T]) -> list[list[T]]:
        """Deal the program's arrays out to the analyses."""
        remaining = iter(arrays)
        return [list(itertools.islice(remaining, len(job.targets))) for job in self.jobs]

    def __call__(self, block: Block) -> list[Share]:
        pairs = zip(self.jobs, self.split(self.program.run(block)), strict=True)
        return [job.share(arrays, block) for job, arrays in pairs]


def plan_pass(
    plan: Plan, requests: Sequence[Request], run: RunChanged, *, every_replicate: bool = False
) -> Pass:
    """Set up a pass. `run` is how an analysis's experiments run their changed plans."""
    jobs = [_job(plan, request, run) for request in requests]
    targets = [
        attrs.evolve(target, leading=plan.replicates if every_replicate else job.wanted)
        for job in jobs
        for target in job.targets
    ]
    place = requests[0].binding.entry.place
    require_memory(sum(t.bytes_for(job.kept) for job in jobs for t in job.targets), place)
    return Pass(Program(targets, min(plan.block_size, plan.replicates), place), jobs)


def _is_filled(node: Node) -> bool:
    formulas = (each for each in upstream([node]) if isinstance(each, Formula))
    return any(part.function == "fill" for each in formulas for part in each.operation.walk())


def _is_averaged(node: Node, plan: Plan) -> bool:
    if REPLICATE in node.dims:
        return False
    return any(map(plan.is_random, plan.graph.sources_of([node]) & plan.graph.requests.keys()))


def _job(plan: Plan, request: Request, run: RunChanged) -> AnalysisJob:
    binding, probe, spec = request.binding, request.probe, plan.spec
    past = [*plan.data.years, plan.space.years.start - 1]
    targets = [
        Target(
            node,
            range(min(past), max(past) + 1) if binding.fields[field].history else request.years,
        )
        for (field, _), node in request.inputs.items()
    ]
    labellers = [
        Labeller(target, *describe_input(binding, key, value, target.node, plan))
        for (key, value), target in zip(binding.values.items(), targets, strict=True)
    ]
    inputs = {each.name: target.node for each, target in zip(labellers, targets, strict=True)}
    fit = plan.graph.requests.get(request.shared.given)
    context = Context(
        years=request.years,
        scenarios=list(plan.space.scenarios),
        replicates=plan.replicates,
        seed=stream_key(spec.run.seed, binding.entry.key)[0] >> 33,
        is_random=plan.is_random(request.name),
        choices=spec.report.choices,
        fit_method=fit.binding.options.get("method", "") if fit else "",
        filled=[name for name, node in inputs.items() if _is_filled(node)],
        averaged=[name for name, node in inputs.items() if _is_averaged(node, plan)],
    )
    experiments = {}
    for field, value in binding.experiments.items():
        name, notes = describe_input(
            binding, (field, None), value, request.experiments[field], plan
        )
        if isinstance(value, Expression) and is_condition(value.term):  # which trials average
            notes = {"shown_as": "chance"} | notes
        experiments[field] = Rerun(plan, request.name, field, name, notes, run)
    keeps = not (probe.scores_only or probe.treats_replicates_apart())
    kept = affordable(plan, targets, binding.entry.place) if keeps else 0
    # An analysis may broadcast its inputs together, and its table has a row for each cell.
    dims = {name for target in targets for name in target.node.dims}
    cells = targets[0].node.space.size(dims, {}) if targets else 1
    cells *= len(request.years) if YEAR in dims else 1
    at_once = max(kept, min(plan.block_size, plan.replicates)) if REPLICATE in dims else 1
    require_memory(8 * cells * at_once * len(targets), binding.entry.place)
    return AnalysisJob(request, context, targets, labellers, kept, experiments)
