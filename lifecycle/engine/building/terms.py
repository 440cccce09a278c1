"""The nodes of an expression."""

import itertools

import attrs
import xarray as xr

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.names import find_name
from lifecycle.engine.nodes.arithmetic import functions
from lifecycle.engine.nodes.arithmetic.across import AtLabel, Sum
from lifecycle.engine.nodes.arithmetic.along import GapsFilled, OverYears, Scan, SoFar
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.arithmetic.roots import Solution, Unsolved
from lifecycle.engine.nodes.basic import Constant, Given, InYear, Node, Unknown
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.labels import REPLICATE, YEAR, fold, positions
from lifecycle.spec.expressions import ALONG, TOTALS
from lifecycle.spec.terms import Along, At, Call, IsLabel, Lag, Name, Root, Term, Total


def build_term(builder: Builder, term: Term, scope: Scope) -> Node:
    try:
        match term:
            case Name() if str(term) in scope.unknowns:
                return scope.unknowns[str(term)]
            case Name():
                return builder.subset(find_name(builder, term, scope), scope.region, scope)
            case Call() if test := _group_test(builder, term, scope):
                return _membership(builder, *test, scope)
            case Call():
                leaves: list[Node] = []
                return builder.add(Formula, scope, _operation(builder, term, leaves, scope), leaves)
            case Lag():
                operand, offset = (
                    build_term(builder, term.operand, scope),
                    build_term(builder, term.offset, scope),
                )
                return builder.add(Shift, scope, operand, offset)
            case Total() | At() | Along():
                return _across(builder, term, scope)
            case IsLabel() if "." in term.dimension:
                return _text_test(builder, term, scope)
            case IsLabel():
                return _label_test(builder, term, scope)
            case Root():
                unknown = builder.add(Unsolved, scope)
                within = attrs.evolve(scope, unknowns={**scope.unknowns, term.unknown: unknown})
                bounds = tuple(build_term(builder, end, scope) for end in (term.low, term.high))
                gap = build_term(builder, term.gap, within)
                return builder.add(Solution, scope, unknown, gap, bounds)
        return builder.add(Constant, scope, term)
    except SpecError as error:
        return builder.unknown(error, scope)


def _operation(builder: Builder, call: Call, leaves: list[Node], scope: Scope) -> Operation:
    arguments: list[Operation | int] = []
    for argument in call.arguments:
        if isinstance(argument, Call) and not _group_test(builder, argument, scope):
            arguments.append(_operation(builder, argument, leaves, scope))
        else:
            leaves.append(build_term(builder, argument, scope))
            arguments.append(len(leaves) - 1)
    function = functions.ALL.get(call.function)
    if function is None:
        hint = suggest(call.function, [*functions.FUNCTIONS, *TOTALS, *ALONG, "at", "root"])
        if call.function in builder.named:
            hint = f" A lag goes in square brackets: {call.function}[-1]."
        hint = {"ln": ' The natural logarithm is "log".'}.get(call.function.lower(), hint)
        raise fault(scope.place, f'there is no function "{call.function}".{hint}')
    if not function.least <= len(arguments) <= (function.most or len(arguments)):
        count = f"{function.most}" if function.most else f"{function.least} or more"
        message = f"{call.function} takes {count} argument(s), not {len(arguments)}."
        raise fault(scope.place, message)
    return Operation(call.function, tuple(arguments))


def _across(builder: Builder, term: Total | At | Along, scope: Scope) -> Node:
    dimension = term.dimension
    operand = build_term(builder, term.operand, freed := scope.freed(dimension))
    if dimension == YEAR:
        return _over_years(builder, term, operand, scope)
    check_may_cross(builder, dimension, scope)
    if isinstance(term, At):
        return builder.add(AtLabel, scope, operand, dimension, term.label)
    if isinstance(term, Total):
        return builder.add(Sum, scope, operand, dimension, term.function, term.skip_missing)
    scan = builder.add(Scan, freed, operand, dimension, term.function, term.steps, term.fill)
    return builder.subset(scan, {n: at for n, at in scope.region.items() if n == dimension}, scope)


def _over_years(builder: Builder, term: Total | At | Along, operand: Node, scope: Scope) -> Node:
    if isinstance(term, At):
        if not isinstance(term.label, int):
            raise fault(scope.place, f'"{term.label}" is not a year.')
        return builder.add(InYear, scope, operand, term.label)
    if not builder.stated_years:
        raise fault(scope.place, "this works over the years, but the spec has no [time].")
    if isinstance(term, Total):
        years = builder.years_of(term.years, scope.place) if term.years else builder.stated_years
        return builder.add(
            OverYears, scope, operand, term.function, years, False, term.skip_missing
        )
    if term.function == "running_mean":
        window = range(1 - term.steps, 1)
        return builder.add(OverYears, scope, operand, "mean", window, True, term.skip_missing)
    if term.function == "fill_gaps":
        return builder.add(GapsFilled, scope, operand, term.function, builder.stated_years)
    if term.function == "shift" or term.steps < 0:
        raise fault(scope.place, "over the years, write a lag or a look-ahead: x[-1] or x[+1].")
    return builder.add(SoFar, scope, operand, term.function)


def _label_test(builder: Builder, test: IsLabel, scope: Scope) -> Node:
    space, name = builder.space, test.dimension
    if name not in space.labels:
        if not builder.sources.complete:
            return builder.add(Unknown, scope)
        raise fault(scope.place, f'there is no dimension "{name}".{suggest(name, space.labels)}')
    known = [*space.labels[name], *space.unselected.get(name, ())]
    for label in (label for label in test.labels if fold(label) not in positions(known)):
        raise fault(scope.place, f'{name} has no label "{label}".{suggest(label, known)}')
    labels = list(space.labels[name])
    holds = xr.DataArray(
        [fold(own) in positions(test.labels) for own in labels], {name: labels}, name
    )
    return builder.subset(builder.add(Given, Scope(scope.place), holds), scope.region, scope)


def _is_column(builder: Builder, name: str, scope: Scope) -> bool:
    head, dot, _ = name.partition(".")
    return bool(dot) and head in builder.sources.data.tables and not scope.namespace


def _group_test(builder: Builder, call: Call, scope: Scope) -> tuple[str, str, bool] | None:
    """Find the column and the dimension in `reaches.basin == basin`, and whether that is `==`."""
    if call.function not in ("==", "!=") or not all(isinstance(a, Name) for a in call.arguments):
        return None
    for column, dimension in itertools.permutations(map(str, call.arguments)):
        labels = builder.space.labels.get(dimension, ())
        if _is_column(builder, column, scope) and any(isinstance(fold(x), str) for x in labels):
            return column, dimension, call.function == "=="
    return None


def _membership(
    builder: Builder, column: str, dimension: str, is_equal: bool, scope: Scope
) -> Node:
    """Mark each row with the label that a column of text gives it."""
    space, (head, _, name) = builder.space, column.partition(".")
    table, labels = builder.sources.data.tables[head], list(space.labels[dimension])
    known = [*labels, *space.unselected.get(dimension, ())]
    if dimension in table.labels:
        raise fault(scope.place, f'"{dimension}" already indexes this table. Sum over the others.')
    for text, place in table.texts_in(name, scope.place).items():
        if fold(text) not in positions(known):
            message = f'{dimension} has no label "{text}", so this row would be in no group.'
            raise fault(place, message + suggest(text, known))
    each = [table.holds(name, [label], scope.place) for label in labels]
    marks = xr.concat(each, dimension).assign_coords({dimension: labels}).rename(column)
    given = builder.add(Given, Scope(scope.place), marks if is_equal else 1 - marks, head)
    return builder.subset(given, scope.region, scope)


def _text_test(builder: Builder, test: IsLabel, scope: Scope) -> Node:
    head, _, name = test.dimension.partition(".")
    if not _is_column(builder, test.dimension, scope):
        if not builder.sources.complete:
            return builder.add(Unknown, scope)
        raise fault(scope.place, f'"{test.dimension}" is no dimension, nor a column of a table.')
    table = builder.sources.data.tables[head]
    texts = table.texts_in(name, scope.place)
    for label in (label for label in test.labels if fold(label) not in positions(texts)):
        raise fault(scope.place, f'{test.dimension} is never "{label}".{suggest(label, texts)}')
    holds = table.holds(name, test.labels, scope.place).rename(test.dimension)
    return builder.subset(builder.add(Given, Scope(scope.place), holds, head), scope.region, scope)


def check_may_cross(builder: Builder, dimension: str, scope: Scope) -> None:
    if dimension in (YEAR, REPLICATE):
        raise fault(scope.place, f"only an analysis, such as summary, works across {dimension}s.")
    if dimension in builder.space.scenarios and not scope.in_analysis:
        raise fault(
            scope.place,
            f'"{dimension}" is a scenario, and no stage may mix scenarios. Do this in an '
            "analysis or, if its labels are parts of one whole, list it under [dimensions].",
        )
