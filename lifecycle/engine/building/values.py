"""The nodes of a value: a number, an expression, a choice or a stage."""

from typing import get_args

import attrs
import numpy as np

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.choices import label_branches, year_branches
from lifecycle.engine.building.names import declare, named_or_output, owner_of
from lifecycle.engine.building.parts import check_initial, declare_members, widened
from lifecycle.engine.building.terms import build_term, check_may_cross
from lifecycle.engine.nodes.arithmetic.lags import Ahead
from lifecycle.engine.nodes.basic import Given, Join, Node, PartResult, Periods, Unknown
from lifecycle.engine.nodes.binding import Binding, bind
from lifecycle.engine.nodes.contract import declared_dimensions
from lifecycle.engine.nodes.history import Estimated
from lifecycle.engine.nodes.state import FirstState
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.labels import YEAR
from lifecycle.plugin.fields import outputs_of
from lifecycle.plugin.stage import RandomStage
from lifecycle.results.messages import Message
from lifecycle.spec.document import value_key
from lifecycle.spec.parts.part import Part
from lifecycle.spec.parts.uses import use_part, with_drawing_keys
from lifecycle.spec.values import (
    Choice,
    Expression,
    Number,
    Use,
    Value,
    branches_of,
    read_notes,
    read_value,
)


def build_names(builder: Builder) -> None:
    """Make the parameters and stages, and their initial values."""
    spec = builder.spec
    for name, value in {**spec.parameters, **spec.stages}.items():
        entry = spec.root.below(("stages" if name in spec.stages else "parameters", name))
        declare(builder, name, value, entry.place, name in spec.stages, read_notes(entry))
    for name, value in list(builder.values.items()):
        builder.named[name].body = build_value(builder, value, Scope(value.entry.place))
    for name, value in spec.initial.items():
        if "." in name and not owner_of(builder, name):
            builder.problems.add(
                value.entry.place, f'there is no stage "{name.partition(".")[0]}".'
            )
        _build_initial(builder, name, value, Scope(value.entry.place))


def _build_initial(builder: Builder, name: str, value: Value, scope: Scope) -> None:
    if not (stage := owner_of(builder, name)):
        return
    first = widened(builder, build_value(builder, value, scope), scope)
    scope, state = Scope(value.entry.place), name[len(stage) + 1 :]
    keys = {value_key(branch.entry.key) for branch in branches_of(builder.values[stage])}
    steps = [node for node in builder.nodes if isinstance(node, Step) and node.key in keys]
    carriers = [step for step in steps if state in step.stage.remembers]
    for step in carriers:
        _start_state(builder, step, state, first, scope)
    if not carriers or any(state in outputs_of(step.stage) for step in steps):
        named_or_output(builder, name, scope).initial = first


def _start_state(builder: Builder, step: Step, name: str, first: Node, scope: Scope) -> None:
    if not step.remembers:
        message = Message("this has no effect, since the stage carries nothing over.")
        builder.problems.warn(scope.place, message)
        return
    scope = attrs.evolve(scope, region=step.region)
    others = step.first_state.values if step.first_state else {}
    values = {**others, name: builder.subset(first, step.region, scope)}
    step.first_state = builder.add(FirstState, scope, values)


def build_value(builder: Builder, value: Value, outer: Scope) -> Node:
    key, history = value_key(value.entry.key), builder.changes.history
    estimate = history.parameters.get(key, outer.estimate) if history else None
    # Each entry of an estimated choice takes its own part, so that a what-if can change it alone.
    is_divided = isinstance(value, Choice)
    scope = attrs.evolve(
        outer,
        place=value.entry.place,
        estimate=estimate if is_divided else None,
        namespace=value.entry.namespace,
    )
    node = _stated(builder, value, scope)
    if estimate is not None and not is_divided:
        node = builder.add(Estimated, scope, estimate, node)
    if (withheld := builder.changes.withheld) and key in withheld.sample_sizes:
        sizes = builder.add(Given, Scope(scope.place), withheld.sample_sizes[key])
        node = builder.subset(sizes, scope.region, scope)
    return builder.changed(key, node, scope)


def _stated(builder: Builder, value: Value, scope: Scope) -> Node:
    match value:
        case Number(number=number):
            return (
                builder.add(Unknown, scope)
                if np.isnan(number)
                else build_term(builder, number, scope)
            )
        case Expression(term=term):
            return build_term(builder, term, scope)
        case Choice(by="year"):
            return _periods(builder, value, scope)
        case Choice():
            return _choice(builder, value, scope)
    if (held := builder.spec.root.below(("parts", value.name))).raw is not None:
        return _part(builder, Part(held), value, scope)
    return _stage(builder, value, scope)


def _part(builder: Builder, part: Part, stated: Use, scope: Scope) -> Node:
    """A part's names become the graph's own, so all else treats them as it does a spec's."""
    if (use := use_part(part, stated, builder.problems)) is None:
        return builder.add(Unknown, scope)
    scope = attrs.evolve(scope, in_analysis=False, estimate=None)
    for named, value in declare_members(builder, use, scope):
        named.body = widened(builder, build_value(builder, value, scope), scope)
    for name, entry in use.initial.items():
        if name not in builder.spec.initial and check_initial(builder, use, name):
            _build_initial(builder, name, read_value(entry, builder.problems), scope)
    result = build_value(builder, read_value(use.result, builder.problems), scope)
    return builder.add(PartResult, scope, result, {}, use.namespace.path)


def _periods(builder: Builder, choice: Choice, scope: Scope) -> Node:
    periods = year_branches(choice, builder.sources.data, builder.problems)
    here = builder.space.years if scope.years is None else scope.years

    def built(branch: Value, years: list[int]) -> Node:
        return build_value(builder, branch, attrs.evolve(scope, years=years))

    branches = [(span, built(value, [y for y in here if y in span])) for span, value in periods]
    rest = [year for year in here if not any(year in span for span, _ in periods)]
    otherwise = choice.otherwise and built(choice.otherwise, rest)
    return builder.add(Periods, scope, branches, otherwise, choice.entry.layer.rank)


def _choice(builder: Builder, choice: Choice, scope: Scope) -> Node:
    by = choice.by
    if by not in builder.space.labels:
        for branch in choice.branches.values():
            build_value(builder, branch, scope)
        if not builder.sources.complete:
            return builder.add(Unknown, scope)
        message = f'there is no dimension or scenario "{by}".'
        hint = suggest(by, [*builder.space.labels, YEAR])
        return builder.unknown(fault(choice.entry.child("by").place, message + hint), scope)
    here = set(scope.region.get(by, range(len(builder.space.labels[by]))))
    branches = []
    for covered, value in label_branches(choice, builder.space, builder.problems):
        chosen = tuple(position for position in covered if position in here)
        # A branch for no label here is still built, so that its faults are found.
        region = {**scope.region, by: chosen} if chosen else scope.region
        depth = len(choice.entry.key)
        within = {**scope.branches, by: range(depth, len(value_key(value.entry.key)))}
        node = build_value(builder, value, attrs.evolve(scope, region=region, branches=within))
        if chosen:
            branches.append((chosen, node))
        elif builder.space.unselected.get(by):
            builder.unselected.append(node)
    if sum(len(chosen) for chosen, _ in branches) != len(here) or not here:
        return builder.add(Unknown, scope, [branch for _, branch in branches])
    return builder.add(Join, scope, by, branches)


def _stage(builder: Builder, use: Use, scope: Scope) -> Node:
    offers = builder.registry.matching("stage", use.name, use.entry.child("use").layer.folder)
    if any(issubclass(offer.cls, RandomStage) for offer in offers):
        use = attrs.evolve(use, entry=with_drawing_keys(use.entry))
    binding = bind(use, "stage", builder.registry, builder.problems)
    if binding is None:
        return builder.add(Unknown, scope)
    declared = declared_dimensions(binding)
    inner = scope.freed(*declared.values())
    inputs = {key: build_value(builder, value, inner) for key, value in binding.values.items()}
    binding = _with_labels(builder, binding)
    for key, node in inputs.items():
        if (dimension := declared.get(binding.fields[key[0]].ahead or "")) in builder.space.labels:
            within = attrs.evolve(inner, place=binding.place_of(key[0]))
            inputs[key] = builder.add(Ahead, within, node, dimension)
    step = Step(inner.place, builder.space, inner.region, binding, inputs, builder.spec.run.seed)
    step.branches = scope.branches
    step.first_year = min(scope.years or [builder.space.years.start])
    builder.bound.append((binding, inputs))
    try:
        for field, dimension in declared.items():
            check_may_cross(builder, dimension, attrs.evolve(scope, place=binding.place_of(field)))
        if not binding.sound:
            return builder.add(Unknown, scope)
        binding.try_out(np.array(np.nan))
    except SpecError as error:
        return builder.unknown(error, scope)
    builder.nodes.append(step)
    narrowed = {name: at for name, at in scope.region.items() if name not in inner.region}
    return builder.subset(step, narrowed, scope)


def _with_labels(builder: Builder, binding: Binding) -> Binding:
    """Settle the options that depend on which labels the spec and its data turn out to have."""
    options, space = dict(binding.options), builder.space
    for name, field in binding.fields.items():
        is_optional = field.kind == "dimension" and type(None) in get_args(field.type)
        if (
            is_optional
            and binding.entry.child(name).raw is None
            and options.get(name) not in space.labels
        ):
            options[name] = None
        if field.links and isinstance(column := options.get(name), str):
            try:
                options[name] = builder.sources.texts(
                    column, options[field.links], binding.place_of(name)
                )
            except SpecError as error:
                builder.problems.include(error)
                return attrs.evolve(binding, sound=False)
    return attrs.evolve(binding, options=options)
