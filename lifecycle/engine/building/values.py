"""The nodes of a value: a number, an expression, a choice or a stage."""

from typing import get_args

import attrs
import numpy as np

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.choices import label_branches, year_branches
from lifecycle.engine.building.terms import build_term, check_may_cross
from lifecycle.engine.nodes.arithmetic.lags import Ahead
from lifecycle.engine.nodes.basic import Given, Join, Named, Node, Periods, Unknown
from lifecycle.engine.nodes.binding import Binding, bind
from lifecycle.engine.nodes.changes import value_key
from lifecycle.engine.nodes.contract import declared_dimensions
from lifecycle.engine.nodes.history import Estimated
from lifecycle.engine.nodes.state import FirstState
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.labels import YEAR
from lifecycle.plugin.fields import outputs_of
from lifecycle.results.messages import Message
from lifecycle.spec.terms import Name
from lifecycle.spec.values import Choice, Expression, Number, Use, Value


def build_names(builder: Builder) -> None:
    """Make the parameters and stages, and their initial values."""
    values = {**builder.spec.parameters, **builder.spec.stages}
    for name in values:
        is_stage = name in builder.spec.stages
        place = builder.spec.root.child("stages" if is_stage else "parameters").child(name).place
        builder.named[name] = builder.add(Named, Scope(place), name, is_stage)
    for name, value in values.items():
        builder.named[name].body = build_value(builder, value, Scope(value.entry.place))
    for name, value in builder.spec.initial.items():
        scope, (stage, dot, part) = Scope(value.entry.place), name.partition(".")
        if stage not in values:
            if dot:
                builder.problems.add(scope.place, f'there is no stage "{stage}".')
            continue
        first, steps = build_value(builder, value, scope), _steps_of(builder, values[stage])
        carriers = [step for step in steps if part in step.stage.remembers]
        for step in carriers:
            _start_state(builder, step, part, first, scope)
        if not carriers or any(part in outputs_of(step.stage) for step in steps):
            target = build_term(builder, Name(tuple(name.split("."))), scope)
            if isinstance(target, Named):
                target.initial = first


def _steps_of(builder: Builder, value: Value) -> list[Step]:
    """Give the stages that a value is, in one branch or another."""
    if isinstance(value, Choice):
        branches = [*value.branches.values(), *filter(None, [value.otherwise])]
        return [step for branch in branches for step in _steps_of(builder, branch)]
    key = value_key(value.entry.key)
    return [node for node in builder.nodes if isinstance(node, Step) and node.key == key]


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
    scope = attrs.evolve(outer, place=value.entry.place, estimate=estimate if is_divided else None)
    node = _stated(builder, value, scope)
    if estimate is not None and not is_divided:
        node = builder.add(Estimated, scope, estimate)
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
    return _stage(builder, value, scope)


def _periods(builder: Builder, choice: Choice, scope: Scope) -> Node:
    periods = year_branches(choice, builder.problems)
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
