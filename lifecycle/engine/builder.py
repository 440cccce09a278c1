"""Turning a spec's values into the nodes of a graph."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine import functions
from lifecycle.engine.across import AtLabel, Sum
from lifecycle.engine.binding import Binding, InputKey, bind
from lifecycle.engine.changes import Changes, value_key
from lifecycle.engine.choices import label_branches, year_branches
from lifecycle.engine.formula import Formula, Operation
from lifecycle.engine.lags import Shift
from lifecycle.engine.nodes import (
    Constant,
    CurrentYear,
    Given,
    InYear,
    Join,
    Named,
    Node,
    Part,
    Periods,
    Unknown,
)
from lifecycle.engine.sources import Sources
from lifecycle.engine.space import Region, Space
from lifecycle.engine.step import Step, declared_dimensions
from lifecycle.errors import Place, Problems, SpecError, fault, suggest
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import outputs_of
from lifecycle.plugin.registry import Registry
from lifecycle.spec.expressions import At, Call, Lag, Name, Term, Total
from lifecycle.spec.lines import Key
from lifecycle.spec.model import Spec
from lifecycle.spec.values import Choice, Expression, Number, Use, Value

N = TypeVar("N", bound=Node)


@attrs.frozen
class Scope:
    """Where a value stands: its place, and the labels that its branch covers."""

    place: Place
    region: Region = attrs.Factory(dict)
    in_analysis: bool = False

    def freed(self, *dimensions: str) -> "Scope":
        """Give the scope with all the labels of these dimensions."""
        kept = {name: chosen for name, chosen in self.region.items() if name not in dimensions}
        return attrs.evolve(self, region=kept)


@attrs.define
class Builder:
    """Makes nodes. A value at fault is reported and becomes `Unknown`, so that work goes on."""

    spec: Spec
    registry: Registry
    space: Space
    sources: Sources
    problems: Problems
    changes: Changes
    stated_years: range  # the spec's own, which a steady run outlasts
    keyed: dict[Key, list[Node]] = attrs.Factory(dict)
    nodes: list[Node] = attrs.Factory(list)
    named: dict[str, Named] = attrs.Factory(dict)
    given: dict[Name, Node] = attrs.Factory(dict)
    waiting: dict[Node, str] = attrs.Factory(dict)  # columns, by the analysis that must run first
    outputs: list[Named] = attrs.Factory(list)
    bound: list[tuple[Binding, Mapping[InputKey, Node]]] = attrs.Factory(list)

    def add(self, kind: type[N], scope: Scope, *arguments: Any) -> N:
        node = kind(scope.place, self.space, scope.region, *arguments)
        self.nodes.append(node)
        return node

    def build_names(self) -> None:
        """Make the parameters and stages, and their initial values."""
        values = {**self.spec.parameters, **self.spec.stages}
        for name in values:
            is_stage = name in self.spec.stages
            place = self.spec.root.child("stages" if is_stage else "parameters").child(name).place
            self.named[name] = self.add(Named, Scope(place), name, is_stage)
        for name, value in values.items():
            self.named[name].body = self.value(value, Scope(value.entry.place))
        for name, value in self.spec.initial.items():
            scope = Scope(value.entry.place)
            if name.partition(".")[0] in values:
                target = self.term(Name(tuple(name.split("."))), scope)
                if isinstance(target, Named):
                    target.initial = self.value(value, scope)
            elif "." in name:
                self.problems.add(scope.place, f'there is no stage "{name.partition(".")[0]}".')

    def build_outputs(self) -> None:
        """Make the further outputs that were read, now that every stage has its body."""
        for named in self.outputs:
            stage, _, output = named.name.partition(".")
            try:
                named.body = self._output(self.named[stage].body, output, named)
            except SpecError as error:
                named.body = self._unknown(error, Scope(named.place))

    def value(self, value: Value, outer: Scope) -> Node:
        scope = attrs.evolve(outer, place=value.entry.place)
        return self._changed(value_key(value.entry.key), self._stated(value, scope), scope)

    def _changed(self, key: Key, node: Node, scope: Scope) -> Node:
        """Apply an experiment's change to the value at a key, if it has one."""
        self.keyed.setdefault(key, []).append(node)
        if key in self.changes.values:
            node = self.add(Given, Scope(scope.place), self.changes.values[key])
        if key in self.changes.factors:
            factor = self.add(Given, Scope(scope.place), self.changes.factors[key])
            node = self.add(Formula, scope, Operation("*", (0, 1)), [node, factor])
        return node

    def _stated(self, value: Value, scope: Scope) -> Node:
        match value:
            case Number(number=number):
                return self.add(Unknown, scope) if np.isnan(number) else self.term(number, scope)
            case Expression(term=term):
                return self.term(term, scope)
            case Choice(by="year"):
                periods = year_branches(value, self.problems)
                branches = [(years, self.value(branch, scope)) for years, branch in periods]
                otherwise = value.otherwise and self.value(value.otherwise, scope)
                return self.add(Periods, scope, branches, otherwise, value.entry.layer.rank)
            case Choice():
                return self._choice(value, scope)
        return self._stage(value, scope)

    def term(self, term: Term, scope: Scope) -> Node:
        try:
            match term:
                case Name():
                    return self._part(self._name(term, scope), scope.region, scope)
                case Call():
                    leaves: list[Node] = []
                    return self.add(Formula, scope, self._operation(term, leaves, scope), leaves)
                case Lag():
                    operand, offset = self.term(term.operand, scope), self.term(term.offset, scope)
                    return self.add(Shift, scope, operand, offset)
                case Total() | At():
                    return self._across(term, scope)
            return self.add(Constant, scope, term)
        except SpecError as error:
            return self._unknown(error, scope)

    def _unknown(self, error: SpecError, scope: Scope) -> Node:
        self.problems.include(error)
        return self.add(Unknown, scope)

    def _part(self, node: Node, narrowed: Region, scope: Scope) -> Node:
        return self.add(Part, scope, node, narrowed) if narrowed else node

    def _name(self, name: Name, scope: Scope) -> Node:
        head, text = name.parts[0], str(name)
        if text in self.named:
            return self.named[text]
        if head in self.named and (head not in self.spec.analyses or self._has_output(name)):
            self.named[text] = self.add(Named, Scope(scope.place), text, self.named[head].is_stage)
            self.outputs.append(self.named[text])
            return self.named[text]
        if name not in self.given:
            self.given[name] = self._given(name, Scope(scope.place))
        return self.given[name]

    def _has_output(self, name: Name) -> bool:
        """Tell a stage's further output from a column of the analysis that has the same name."""
        head, *output = name.parts
        values = [{**self.spec.parameters, **self.spec.stages}[head]]
        for value in values:
            if isinstance(value, Choice):
                values += [*value.branches.values(), *filter(None, [value.otherwise])]
        offers = (
            o for v in values if isinstance(v, Use) for o in self.registry.matching("stage", v.name)
        )
        return any(".".join(output) in outputs_of(offer.cls) for offer in offers)

    def _given(self, name: Name, scope: Scope) -> Node:
        head, spec = name.parts[0], self.spec
        if name.parts == (YEAR,):
            return self.add(CurrentYear, scope)
        if head in spec.data or head in spec.analyses:
            column = self.sources.column(name, scope.place, self.space)
            if column is not None:
                return self.add(Given, scope, column, head)
            unknown = self.add(Unknown, scope)
            if head in spec.analyses:
                self.waiting[unknown] = head
            return unknown
        if len(name.parts) == 1 and head in self.space.labels:
            labels = self.space.labels[head]
            if any(isinstance(label, str) for label in labels):
                raise fault(
                    scope.place,
                    f'the labels of "{head}" are text, so it has no value. Give each label a '
                    f'value with a choice: {{ by = "{head}", ... }}.',
                )
            listed = spec.root.child("scenarios" if head in spec.scenarios else "dimensions")
            scope = Scope(listed.child(head).place) if listed.child(head).raw else scope
            given = self.add(Given, scope, xr.DataArray(list(labels), {head: list(labels)}, head))
            return self._changed(listed.child(head).key, given, scope)
        known = [*self.named, *self.space.labels, *spec.data, *spec.analyses, YEAR]
        raise fault(scope.place, f'nothing is named "{head}".{suggest(head, known)}')

    def _operation(self, call: Call, leaves: list[Node], scope: Scope) -> Operation:
        arguments: list[Operation | int] = []
        for argument in call.arguments:
            if isinstance(argument, Call):
                arguments.append(self._operation(argument, leaves, scope))
            else:
                leaves.append(self.term(argument, scope))
                arguments.append(len(leaves) - 1)
        function = functions.ALL.get(call.function)
        if function is None:
            hint = suggest(call.function, [*functions.FUNCTIONS, "sum", "mean", "at"])
            if call.function in self.named:
                hint = f" A lag goes in square brackets: {call.function}[-1]."
            hint = {"ln": ' The natural logarithm is "log".'}.get(call.function.lower(), hint)
            raise fault(scope.place, f'there is no function "{call.function}".{hint}')
        if not function.least <= len(arguments) <= (function.most or len(arguments)):
            count = f"{function.most}" if function.most else f"{function.least} or more"
            message = f"{call.function} takes {count} argument(s), not {len(arguments)}."
            raise fault(scope.place, message)
        return Operation(call.function, tuple(arguments))

    def _across(self, term: Total | At, scope: Scope) -> Node:
        dimension = term.dimension
        operand = self.term(term.operand, scope.freed(dimension))
        if isinstance(term, At) and dimension == YEAR:
            if not isinstance(term.label, int):
                raise fault(scope.place, f'"{term.label}" is not a year.')
            return self.add(InYear, scope, operand, term.label)
        self._check_may_cross(dimension, scope)
        if isinstance(term, At):
            return self.add(AtLabel, scope, operand, dimension, term.label)
        return self.add(Sum, scope, operand, dimension, term.function == "mean")

    def _check_may_cross(self, dimension: str, scope: Scope) -> None:
        if dimension in (YEAR, REPLICATE):
            raise fault(
                scope.place, f"only an analysis, such as summary, works across {dimension}s."
            )
        if dimension in self.space.scenarios and not scope.in_analysis:
            raise fault(
                scope.place,
                f'"{dimension}" is a scenario, and no stage may mix scenarios. Do this in an '
                "analysis or, if its labels are parts of one whole, list it under [dimensions].",
            )

    def _choice(self, choice: Choice, scope: Scope) -> Node:
        by = choice.by
        if by not in self.space.labels:
            for branch in choice.branches.values():
                self.value(branch, scope)
            if not self.sources.complete:
                return self.add(Unknown, scope)
            message = f'there is no dimension or scenario "{by}".'
            hint = suggest(by, [*self.space.labels, YEAR])
            return self._unknown(fault(choice.entry.child("by").place, message + hint), scope)
        here = set(scope.region.get(by, range(len(self.space.labels[by]))))
        branches = []
        for covered, value in label_branches(choice, self.space, self.problems):
            chosen = tuple(position for position in covered if position in here)
            # A branch for no label here is still built, so that its faults are found.
            region = {**scope.region, by: chosen} if chosen else scope.region
            node = self.value(value, attrs.evolve(scope, region=region))
            if chosen:
                branches.append((chosen, node))
        if sum(len(chosen) for chosen, _ in branches) != len(here) or not here:
            return self.add(Unknown, scope, [branch for _, branch in branches])
        return self.add(Join, scope, by, branches)

    def _stage(self, use: Use, scope: Scope) -> Node:
        binding = bind(use, "stage", self.registry, self.problems)
        if binding is None:
            return self.add(Unknown, scope)
        declared = declared_dimensions(binding)
        inner = scope.freed(*declared.values())
        inputs = {key: self.value(value, inner) for key, value in binding.values.items()}
        step = Step(inner.place, self.space, inner.region, binding, inputs, self.spec.run.seed)
        self.bound.append((binding, inputs))
        try:
            for field, dimension in declared.items():
                self._check_may_cross(dimension, attrs.evolve(scope, place=binding.place_of(field)))
            if not binding.sound:
                return self.add(Unknown, scope)
            binding.try_out(np.array(np.nan))
        except SpecError as error:
            return self._unknown(error, scope)
        self.nodes.append(step)
        narrowed = {name: at for name, at in scope.region.items() if name not in inner.region}
        return self._part(step, narrowed, scope)

    def _output(self, node: Node, output: str, named: Named) -> Node:
        """Mirror a stage's nodes, with the further output in place of each result."""
        scope = Scope(node.place, node.region)

        def inner(branch: Node) -> Node:
            return self._output(branch, output, named)

        match node:
            case Unknown():
                return node
            case Step() if output in outputs_of(node.stage):
                return self.add(Step, scope, node.binding, node.inputs, node.seed, output, node)
            case Step():
                hint = suggest(output, outputs_of(node.stage)) or " It has none."
                message = f'{node.binding.offer.name} has no output "{output}".{hint}'
                raise fault(named.place, message)
            case Part():
                return self.add(Part, scope, inner(node.operand), node.narrowed)
            case Join():
                return self.add(Join, scope, node.by, [(at, inner(b)) for at, b in node.branches])
            case Periods():
                periods = [(years, inner(branch)) for years, branch in node.periods]
                return self.add(Periods, scope, periods, node.otherwise and inner(node.otherwise))
        raise fault(named.place, f'{node.place.key} has no `use`, so it has no output "{output}".')
