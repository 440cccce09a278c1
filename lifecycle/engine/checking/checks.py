"""The faults that can be found in a graph without running it."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lifecycle.engine.building.builder import Builder
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.request import ModelAnalysis, Request
from lifecycle.engine.checking.conservation import is_nothing, repeated_term
from lifecycle.engine.checking.coverage import warn_of_unseen_data
from lifecycle.engine.checking.fits import check_fits
from lifecycle.engine.checking.graph_warnings import warn_of_early_actions, warn_of_slips
from lifecycle.engine.checking.sharing import warn_of_streams
from lifecycle.engine.checking.units import check_units
from lifecycle.engine.checking.unread import warn_of_unread
from lifecycle.engine.checking.years import (
    warn_of_years_between_rows,
    warn_of_years_by_another_name,
)
from lifecycle.engine.nodes.arithmetic.across import Sum
from lifecycle.engine.nodes.arithmetic.along import OverYears
from lifecycle.engine.nodes.arithmetic.lags import Ahead, Shift
from lifecycle.engine.nodes.basic import (
    UNKNOWN,
    Constant,
    Given,
    Join,
    Named,
    Node,
    Periods,
    Subset,
    Unknown,
    upstream,
)
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.space import Space
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.program import Target
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import Place, Problems, suggest
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array, InputError
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry
from lifecycle.walking import reachable


def check_graph(graph: Graph, builder: Builder, *, is_experiment: bool) -> None:
    """Add to the builder's problems all that is wrong with the graph as a whole."""
    problems = builder.problems
    for binding, inputs in builder.bound:
        _check_stated_ranges(binding, inputs, problems)
    if is_experiment:  # the rest was checked on the spec as stated
        return
    for node in graph.nodes:
        if isinstance(node, Shift):
            _check_lag(node, graph, problems)
        if isinstance(node, OverYears) and not node.is_window and node in upstream([node.operand]):
            message = "this works over the years inside a loop, so it would need its own result."
            problems.add(node.place, f"{message} Use cumsum or running_mean, of an earlier year.")
        if UNKNOWN not in node.dims:
            _check_nothing_is_multiplied(node, problems)
            warn_of_years_between_rows(node, problems)
            if isinstance(node, Step):
                _warn_of_repeated_amounts(node, problems)
    _check_analyses(graph, builder)
    check_fits(graph, problems)
    if graph.space.years or not any(YEAR in node.dims for node in graph.nodes):
        schedule = _check_every_year(graph, problems)
        if not problems.errors and not builder.sources.results:
            warn_of_unread(graph, builder, schedule)
            warn_of_unseen_data(graph, builder.spec, schedule, problems)
            warn_of_early_actions(schedule, problems)
    if not problems.errors:
        warn_of_years_by_another_name(builder)
        warn_of_streams(graph, problems)
        units = check_units(builder)
        warn_of_slips(graph, units, problems)
    _warn_of_examples(example_entries(builder.spec.root, graph), problems)


def example_entries(root: Entry, graph: Graph) -> list[Entry]:
    stated = [entry for name, entry in root.children().items() if name != "parts"]
    stated += [member.entry for use in graph.parts.values() for member in use.members.values()]
    sources = {e.key: e for each in stated for e in each.walk() if e.key[-1] == "source"}
    return [entry for entry in sources.values() if entry.raw == "example"]


def _warn_of_examples(examples: Sequence[Entry], problems: Problems) -> None:
    if examples:
        message = Message(
            "the results rest on example values: {names}. Give your own, with their sources.",
            code="examples",
            names=[entry.key[-2] for entry in examples],
        )
        problems.warn(examples[0].place, message)


def _stated_numbers(node: Node) -> Iterator[tuple[Place, Array]]:
    """Yield the numbers typed in the spec that reach a node unchanged."""
    for each in reachable([node], _passed_on):
        if isinstance(each, Constant):
            yield each.place, np.array(each.number)
        elif isinstance(each, Given) and not each.source:
            yield each.place, each.labelled.values


def _passed_on(node: Node) -> Sequence[Node]:
    if isinstance(node, Shift | Ahead):
        return [node.operand]
    is_plain = isinstance(node, Named | Join | Periods | Unknown)
    return node.operands() if is_plain or (isinstance(node, Subset) and node.passes_on()) else []


def _check_stated_ranges(
    binding: Binding, inputs: Mapping[InputKey, Node], problems: Problems
) -> None:
    for (field, _), node in inputs.items():
        allowed, key = binding.fields[field].range, binding.place_of(field).key
        for place, numbers in _stated_numbers(node) if str(allowed) else ():
            for number in numbers[allowed.refuses(numbers)][:1]:
                reader = "" if f"{place.key}.".startswith(f"{key}.") else f" for {key}"
                problems.add(place, f"{allowed.complaint(number)}{reader}.{allowed.hint(number)}")


def _check_lag(shift: Shift, graph: Graph, problems: Problems) -> None:
    if graph.awaited_by([shift.offset]):
        problems.add(shift.place, "a lag cannot come from an analysis.")
    if max(shift.distinct) > 0 and shift in (behind := set(upstream([shift.operand]))):
        loop = [node for node in behind if shift in upstream([node])]
        # A loop may run backwards, from a last year that a choice gives it.
        goes_both_ways = any(isinstance(node, Shift) and min(node.distinct) < 0 for node in loop)
        if goes_both_ways or not any(isinstance(node, Periods) for node in loop):
            problems.add(
                shift.place,
                "this looks ahead inside a loop, so a year would depend on its own future. To work "
                "backwards, use no lag in the loop, and give its last year by a choice.",
            )


def _check_nothing_is_multiplied(node: Node, problems: Problems) -> None:
    summed = []
    if isinstance(node, Sum) and node.function == "sum":
        summed = [(node.operand, node.dimension)]
    elif isinstance(node, Step):
        declared, fields = node.declared(), node.binding.fields
        for (name, _), operand in list(node.inputs.items())[:1]:
            if (along := fields[name].along) in declared:
                summed = [(operand, declared[along])]
    for operand, dimension in summed:
        try:
            term = repeated_term(operand, dimension)
        except RecursionError:
            problems.add(node.place, "the chain of stages behind this is too long. Shorten it.")
            continue
        if term:
            problems.add(
                node.place,
                f"{term} does not vary by {dimension}, so a sum over {dimension} would count it "
                "once for each label. Add it outside the sum or, if each label really has that "
                f'amount, say so with {{ by = "{dimension}", otherwise = ... }}.',
            )


def _warn_of_repeated_amounts(step: Step, problems: Problems) -> None:
    for (field, _), node in step.inputs.items():
        if step.binding.fields[field].amount and not is_nothing(node):
            lacking = (
                step.operands()[0].dims - node.dims - {*step.region, *step.declared().values()}
            )
            for name in step.space.divided(lacking):
                problems.warn(
                    step.binding.place_of(field),
                    Message(
                        "this does not vary by {name}, so each {name} gets the whole amount. If "
                        'that is meant, say so with { by = "{name}", otherwise = ... }.',
                        name=name,
                    ),
                )


def _check_analyses(graph: Graph, builder: Builder) -> None:
    problems = builder.problems
    awaited = {name: reach.awaited for name, reach in graph.reach.items()}
    try:
        graphlib.TopologicalSorter(awaited).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1]
        advice = "A stage may read only an analysis that does not depend on it."
        if any(isinstance(r.probe, ModelAnalysis) for r in graph.requests.values()):
            advice += (
                " One that a choice by year starts after the data may read the fit, and an"
                ' analysis whose "years" end before that.'
            )
        if any(graph.requests[name].imposed for name in circle):
            advice += " Or let the value that the analysis varies be the whole rate, rule and all."
        problems.add(
            graph.requests[circle[0]].binding.entry.place,
            f"this analysis depends on its own result: {' -> '.join(circle)}. {advice}",
        )
    for request in graph.requests.values():
        _check_years(request, graph, problems)
        try:
            if request.imposed:
                graph.key_of(request.binding.options[request.imposed])
        except InputError as error:
            problems.add(request.binding.place_of(request.imposed or ""), error.message)
        # What it awaits may add dimensions, but never to a model.
        if not awaited[request.name] or isinstance(request.probe, ModelAnalysis):
            _check_named_dimensions(request.binding, graph.space, problems)


def _check_years(request: Request, graph: Graph, problems: Problems) -> None:
    read = upstream(request.inputs.values())
    past_the_end = request.years and request.years[-1] >= graph.space.years.stop
    if past_the_end and any(isinstance(node, Named) and YEAR in node.dims for node in read):
        message = Message("stages are missing after the end, {year}.", year=graph.space.years[-1])
        problems.warn(request.binding.place_of("years"), message)


def _check_named_dimensions(binding: Binding, space: Space, problems: Problems) -> None:
    known = [*space.labels, YEAR, REPLICATE]
    for field in (name for name, field in binding.fields.items() if field.kind == "dimension"):
        typed = binding.entry.child(field).raw or []
        for name in typed if isinstance(typed, list) else [typed]:
            if name not in known:
                message = f'there is no dimension or scenario "{name}".{suggest(name, known)}'
                problems.add(binding.place_of(field), message)
            elif space.unselected.get(name):
                problems.warn(binding.place_of(field), only_some_labels(name, space))


def only_some_labels(name: str, space: Space) -> Message:
    return Message(
        "with --only, this works over {name} {labels} alone.",
        code="only",
        name=name,
        labels=space.labels[name],
    )


def _check_every_year(graph: Graph, problems: Problems) -> Schedule:
    """Schedule everything, which finds the loops and the years that choices leave out."""
    schedule = Schedule(problems)
    targets = [
        Target(node, graph.space.years)
        for node in graph.named.values()
        if (node.is_stage and not node.is_inner) or YEAR not in node.dims
    ]
    for request in graph.requests.values():
        targets += [Target(node, request.years) for node in request.operands]
    for target in targets:
        for year in target.needs:
            schedule.slot(target.node, year)
    schedule.finish()
    return schedule
