"""What `lifecycle check` warns of: things that are legal, and often wrong."""

from collections import Counter

import xarray as xr

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.request import ModelAnalysis
from lifecycle.engine.checking.unread import unread_stages
from lifecycle.engine.nodes.arithmetic.formula import Formula
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Named, upstream
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.outline import own_nodes
from lifecycle.engine.running.runner import Runner
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.results.messages import Message
from lifecycle.spec.values import Choice, Number, Value
from lifecycle.walking import reachable

_EXPLOSION = 100  # times its early level, and still rising
_STILL_RISING = 1.5  # over the last quarter of the years


def trial_run(runner: Runner) -> list[str]:
    """Run all that is quick, add warnings to the plan's, and name the analyses left out."""
    plan, graph = runner.plan, runner.plan.graph
    slow = {name for name, request in graph.requests.items() if request.probe.slow}
    skipped = [name for name in graph.requests if slow & {name, *plan.rests_on(name)}]
    before = dict(plan.problems.warnings)
    runner.analyse(name for name in graph.requests if name not in skipped)
    # What an analysis says of a few replicates would not hold for the real run.
    rough = {r.binding.entry.place for name, r in graph.requests.items() if plan.is_random(name)}
    plan.problems.warnings = before | {
        w: None for w in plan.problems.warnings if w.place not in rough
    }
    names = [*plan.spec.stages, *plan.spec.parameters]
    names = [n for n in names if graph.awaited_by([graph.named[n]]).isdisjoint(skipped)]
    series = xr.Dataset() if graph.fits else runner.trajectories(names)
    for name, request in graph.requests.items():
        if isinstance(request.probe, ModelAnalysis) and not {*plan.rests_on(name)} & {*skipped}:
            model_runner = runner.for_table(name)
            ready = model_runner.graph.requests[name]
            with model_runner.pass_for([ready]).jobs[0].calling_plugin():
                request.probe.try_model(model_runner, ready)
    graph = runner.graph
    for name in unread_stages(graph, plan.spec) if plan.spec.analyses else ():
        if not any(problem.place == graph.named[name].place for problem in plan.problems.warnings):
            plan.problems.warn(
                graph.named[name].place, Message("nothing reads this: no stage and no analysis.")
            )
    _warn_of_plain_initial_values(runner, graph)
    _warn_of_shared_draws(runner, graph)
    _warn_of_explosion(runner, series)
    for name, value in (*plan.spec.parameters.items(), *plan.spec.stages.items()):
        if isinstance(value, Choice) and _divides_an_amount(graph.named[name], graph):
            _warn_of_shares(runner, value)
    return skipped


def _warn_of_plain_initial_values(runner: Runner, graph: Graph) -> None:
    for name, value in runner.plan.spec.initial.items():
        if (
            isinstance(value, Number)
            and value.number
            and (parts := graph.space.divided(graph.named[name].dims))
        ):
            runner.plan.problems.warn(
                value.entry.place,
                Message(
                    "this number applies to each {names:and}, not to their total. If that "
                    'is meant, say so with { by = "{name}", otherwise = {number} }.',
                    names=parts,
                    name=parts[0],
                    number=format(value.number, "g"),
                ),
            )


def _warn_of_shared_draws(runner: Runner, graph: Graph) -> None:
    # Ages pass through the same years, so they are expected to share those years' luck.
    ages = {name for node in graph.nodes if isinstance(node, Shift) for name in node.offset.dims}
    streams = Counter(n.stream for n in graph.nodes if isinstance(n, Step) and not n.main)
    reads = {
        named: {node.name for node, _ in own_nodes(named.body) if isinstance(node, Named)}
        for named in graph.named.values()
    }
    for named in graph.named.values():
        steps = (node for node, _ in own_nodes(named.body) if isinstance(node, Step))
        for step in (s for s in steps if s.is_random and not s.main and not s.stage.draws_apart):
            # `per` would part a joint draw from the other stages of its stream.
            is_joint = streams[step.stream] > 1 or step.stream != step.key
            if is_joint or step.binding.entry.child("per").raw is not None:
                continue
            alone = {name for name, labels in step.region.items() if not labels[1:]}
            alone |= _added_by_readers(step, graph)
            shared = sorted(_first_parts(named, reads) - ages - {*step.declared().values()} - alone)
            if shared:
                # One `per` on the outermost use answers for every draw in a part.
                uses = (u.entry for u in graph.parts.values() if step.binding.entry.namespace)
                around = (use for use in uses if step.key[: len(use.key)] == use.key)
                runner.plan.problems.warn(
                    next(around, step.binding.entry).place,
                    Message(
                        "one draw is shared by every {names:and}. For a draw each, add "
                        'per = ["{name}"]. If sharing is meant, say so with per = [].',
                        names=shared,
                        name=shared[0],
                    ),
                )


def _added_by_readers(step: Step, graph: Graph) -> set[str]:
    """Name the dimensions that a stage which reads this draw forbids it to have."""
    return {
        reader.declared()[without]
        for reader in graph.nodes
        if isinstance(reader, Step)
        for (field, _), node in reader.inputs.items()
        if (without := reader.binding.fields[field].without) in reader.declared()
        and step in (node, getattr(node, "body", None))
    }


def _first_parts(start: Named, reads: dict[Named, set[str]]) -> set[str]:
    """Follow a value to the first stages that have dimensions, and name those."""

    def readers(named: Named) -> list[Named]:
        if named.space.divided(named.dims):
            return []
        own = f"{named.name}."  # with which its further outputs start
        return [r for r, names in reads.items() if any(f"{n}.".startswith(own) for n in names)]

    return {name for each in reachable([start], readers) for name in each.space.divided(each.dims)}


def _divides_an_amount(named: Named, graph: Graph) -> bool:
    """Shares multiply what lacks their dimension. A rate meets what is divided already."""
    dimensions = set(named.space.divided(named.dims))
    tabulated = [node for request in graph.requests.values() for node in request.operands]
    if not any(named in node.operands() for node in graph.nodes) and named not in tabulated:
        return True  # for all that is known, since nothing reads it
    for formula in (node for node in graph.nodes if isinstance(node, Formula)):
        for product in (each for each in formula.operation.walk() if each.function == "*"):
            factors = [formula.leaves[at] for at in product.arguments if isinstance(at, int)]
            others = [formula.leaves[at] for at in product.positions()]
            others = [each for each in others if each is not named]
            if named in factors and others and not any(dimensions & each.dims for each in others):
                return True
    return False


def _warn_of_shares(runner: Runner, value: Value) -> None:
    if not isinstance(value, Choice):
        return
    shares = [branch.number for branch in value.branches.values() if isinstance(branch, Number)]
    is_split = value.by in runner.graph.space.dimensions and not value.otherwise
    # Shares of each label's own, such as the share that is wild, need not come near 1.
    if is_split and len(shares) == len(value.branches) > 1 and 1e-6 < abs(sum(shares) - 1) <= 0.25:
        total = float(f"{sum(shares):.4g}")
        message = Message(
            "these shares sum to {total} over {name}, not to 1.", total=total, name=value.by
        )
        runner.plan.problems.warn(value.entry.place, message)
    for branch in value.branches.values():
        _warn_of_shares(runner, branch)


def _warn_of_explosion(runner: Runner, series: xr.Dataset) -> None:
    graph = runner.graph
    for name in runner.plan.spec.stages:
        named = graph.named[name]
        if name not in series or series[name].sizes.get(YEAR, 0) < 4:
            continue
        values = series[name].median(REPLICATE) if REPLICATE in series[name].dims else series[name]
        quarter = values.sizes[YEAR] // 4
        early, before, last = (
            values.isel({YEAR: part}).max(YEAR)
            for part in (slice(quarter), slice(-2 * quarter, -quarter), slice(-quarter, None))
        )
        explodes = (early > 0) & (last > _EXPLOSION * early) & (last > _STILL_RISING * before)
        if explodes.any() and named in upstream([named.body]):
            growth = float((last / early).where(explodes).max())
            runner.plan.problems.warn(
                named.place,
                Message(
                    "this explodes: it grows {growth:count}-fold and is still rising. Check its "
                    "units, and that something limits it.",
                    growth=growth,
                ),
            )
            return
