"""What a name in an expression stands for, be it a further output such as `small.catch`."""

from collections.abc import Mapping

import xarray as xr

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.nodes.basic import (
    CurrentYear,
    Given,
    Join,
    Named,
    Node,
    PartResult,
    Periods,
    Subset,
    Unknown,
)
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import Place, SpecError, fault, suggest
from lifecycle.labels import YEAR, fold
from lifecycle.plugin.fields import outputs_of
from lifecycle.spec.document import Namespace
from lifecycle.spec.parts.part import Part
from lifecycle.spec.terms import Name
from lifecycle.spec.values import Use, Value, branches_of


def declare(
    builder: Builder,
    name: str,
    value: Value,
    place: Place,
    is_stage: bool,
    notes: Mapping[str, str],
) -> Named:
    """Make a name, or take over the further output that an earlier reader took it for."""
    named = builder.outputs.pop(name, None) or builder.add(Named, Scope(place), name, is_stage)
    named.place, named.is_stage, named.notes = place, is_stage, notes
    builder.named[name], builder.values[name] = named, value
    return named


def find_name(builder: Builder, name: Name, scope: Scope) -> Node:
    head, text = name.parts[0], str(name)
    if scope.namespace and head in scope.namespace.names:
        _check_labels_are_there(builder, scope.namespace, scope)
        return named_or_output(builder, f"{scope.namespace.path}.{text}", scope)
    if scope.namespace and head not in (YEAR, *builder.space.labels):
        hint = suggest(head, [*scope.namespace.names, *builder.space.labels, YEAR])
        if head in (*builder.named, *builder.spec.data, *builder.spec.analyses):
            hint = " A part sees only its inputs and the dimensions, so add it under [inputs]."
        raise fault(scope.place, f'nothing in {scope.namespace.part} is named "{head}".{hint}')
    is_column = name.parts[1:] and head in builder.spec.analyses
    if head in builder.named and (not is_column or _has_output(builder, name)):
        return named_or_output(builder, text, scope)
    if name not in builder.given:
        builder.given[name] = _given(builder, name, Scope(scope.place))
    return builder.given[name]


def _check_labels_are_there(builder: Builder, namespace: Namespace, scope: Scope) -> None:
    for dimension in builder.regions[namespace.path].keys() - scope.region.keys():
        raise fault(
            scope.place,
            f"this works across every {dimension}, but a choice uses {namespace.part} for only "
            "some. Make that use a stage of its own, and name it in the choice.",
        )


def named_or_output(builder: Builder, name: str, scope: Scope) -> Named:
    """Give a name. One that is not known yet is taken for a further output, until it is defined."""
    if name not in builder.named:
        owner = builder.named[owner_of(builder, name)]
        output = builder.add(Named, Scope(scope.place), name, owner.is_stage, {}, owner.is_inner)
        builder.named[name] = builder.outputs[name] = output
    return builder.named[name]


def owner_of(builder: Builder, name: str) -> str:
    """Give the longest start of a dotted name that has a value of its own, if any has."""
    while name and name not in builder.values:
        name = name.rpartition(".")[0]
    return name


def _has_output(builder: Builder, name: Name) -> bool:
    """Tell a stage's further output from a column of the analysis that has the same name."""
    head, *output = name.parts
    for use in (each for each in branches_of(builder.values[head]) if isinstance(each, Use)):
        held = builder.spec.root.below(("parts", use.name))
        if output[0] in Part(held).members:
            return True
        offers = builder.registry.matching("stage", use.name)
        if any(".".join(output) in outputs_of(offer.cls) for offer in offers):
            return True
    return False


def build_outputs(builder: Builder) -> None:
    """Make the further outputs that were read, now that every stage has its body."""
    while builder.outputs:
        named = builder.outputs.pop(next(iter(builder.outputs)))
        owner = owner_of(builder, named.name)
        output = named.name.removeprefix(f"{owner}.")
        try:
            named.body = _output(builder, builder.named[owner].body, output, named)
        except SpecError as error:
            named.body = builder.unknown(error, Scope(named.place))


def _output(builder: Builder, node: Node, output: str, named: Named) -> Node:
    """Mirror a stage's nodes, with the further output in place of each result."""
    scope = Scope(node.place, node.region)

    def inner(branch: Node) -> Node:
        return _output(builder, branch, output, named)

    match node:
        case Unknown():
            return node
        case Step() if output in outputs_of(node.stage):
            return builder.add(Step, scope, node.binding, node.inputs, node.seed, output, node)
        case Step():
            hint = suggest(output, outputs_of(node.stage)) or " It has none."
            message = f'{node.binding.offer.name} has no output "{output}".{hint}'
            raise fault(named.place, message)
        case PartResult():
            use = builder.parts[node.path]
            if (head := output.partition(".")[0]) not in use.members:
                hint = suggest(head, use.part.names_of("stage"))
                raise fault(named.place, f'{use.part.name} has no output "{head}".{hint}')
            whole = named_or_output(builder, f"{node.path}.{output}", Scope(named.place))
            return builder.subset(whole, node.region, scope)
        case Subset():
            return builder.add(Subset, scope, inner(node.operand), node.narrowed)
        case Join():
            branches = [(at, inner(branch)) for at, branch in node.branches]
            return builder.add(type(node), scope, node.by, branches)
        case Periods():
            periods = [(years, inner(branch)) for years, branch in node.periods]
            return builder.add(Periods, scope, periods, node.otherwise and inner(node.otherwise))
    raise fault(named.place, f'{node.place.key} has no `use`, so it has no output "{output}".')


def _given(builder: Builder, name: Name, scope: Scope) -> Node:
    head, spec = name.parts[0], builder.spec
    if name.parts == (YEAR,):
        return builder.add(CurrentYear, scope)
    if head in spec.data or head in spec.analyses:
        column = builder.sources.column(name, scope.place, builder.space)
        if column is not None:
            withheld = builder.changes.withheld
            column = withheld.known_part(column) if withheld else column
            return builder.add(Given, scope, column, head)
        unknown = builder.add(Unknown, scope)
        if head in spec.analyses:
            builder.waiting[unknown] = head
        return unknown
    if len(name.parts) == 1 and head in builder.space.labels:
        labels = builder.space.labels[head]
        if any(isinstance(fold(label), str) for label in labels):
            raise fault(
                scope.place,
                f'the labels of "{head}" are text, so it has no value. Give each label a '
                f'value with a choice: {{ by = "{head}", ... }}.',
            )
        listed = spec.root.child("scenarios" if head in spec.scenarios else "dimensions")
        scope = Scope(listed.child(head).place) if listed.child(head).raw else scope
        given = builder.add(
            Given, scope, xr.DataArray(list(map(fold, labels)), {head: list(labels)}, head)
        )
        return builder.changed(listed.child(head).key, given, scope)
    own = (name for name, named in builder.named.items() if not named.is_inner)
    known = [*own, *builder.space.labels, *spec.data, *spec.analyses, YEAR]
    raise fault(scope.place, f'nothing is named "{head}".{suggest(head, known)}')
