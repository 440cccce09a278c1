"""The nodes of an expression."""

from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.names import find_name
from lifecycle.engine.nodes import functions
from lifecycle.engine.nodes.across import AtLabel, Sum
from lifecycle.engine.nodes.basic import Constant, InYear, Node
from lifecycle.engine.nodes.formula import Formula, Operation
from lifecycle.engine.nodes.lags import Shift
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.spec.expressions import At, Call, Lag, Name, Term, Total


def build_term(builder: Builder, term: Term, scope: Scope) -> Node:
    try:
        match term:
            case Name():
                return builder.part(find_name(builder, term, scope), scope.region, scope)
            case Call():
                leaves: list[Node] = []
                return builder.add(Formula, scope, _operation(builder, term, leaves, scope), leaves)
            case Lag():
                operand, offset = (
                    build_term(builder, term.operand, scope),
                    build_term(builder, term.offset, scope),
                )
                return builder.add(Shift, scope, operand, offset)
            case Total() | At():
                return _across(builder, term, scope)
        return builder.add(Constant, scope, term)
    except SpecError as error:
        return builder.unknown(error, scope)


def _operation(builder: Builder, call: Call, leaves: list[Node], scope: Scope) -> Operation:
    arguments: list[Operation | int] = []
    for argument in call.arguments:
        if isinstance(argument, Call):
            arguments.append(_operation(builder, argument, leaves, scope))
        else:
            leaves.append(build_term(builder, argument, scope))
            arguments.append(len(leaves) - 1)
    function = functions.ALL.get(call.function)
    if function is None:
        hint = suggest(call.function, [*functions.FUNCTIONS, "sum", "mean", "at"])
        if call.function in builder.named:
            hint = f" A lag goes in square brackets: {call.function}[-1]."
        hint = {"ln": ' The natural logarithm is "log".'}.get(call.function.lower(), hint)
        raise fault(scope.place, f'there is no function "{call.function}".{hint}')
    if not function.least <= len(arguments) <= (function.most or len(arguments)):
        count = f"{function.most}" if function.most else f"{function.least} or more"
        message = f"{call.function} takes {count} argument(s), not {len(arguments)}."
        raise fault(scope.place, message)
    return Operation(call.function, tuple(arguments))


def _across(builder: Builder, term: Total | At, scope: Scope) -> Node:
    dimension = term.dimension
    operand = build_term(builder, term.operand, scope.freed(dimension))
    if isinstance(term, At) and dimension == YEAR:
        if not isinstance(term.label, int):
            raise fault(scope.place, f'"{term.label}" is not a year.')
        return builder.add(InYear, scope, operand, term.label)
    check_may_cross(builder, dimension, scope)
    if isinstance(term, At):
        return builder.add(AtLabel, scope, operand, dimension, term.label)
    return builder.add(Sum, scope, operand, dimension, term.function == "mean")


def check_may_cross(builder: Builder, dimension: str, scope: Scope) -> None:
    if dimension in (YEAR, REPLICATE):
        raise fault(scope.place, f"only an analysis, such as summary, works across {dimension}s.")
    if dimension in builder.space.scenarios and not scope.in_analysis:
        raise fault(
            scope.place,
            f'"{dimension}" is a scenario, and no stage may mix scenarios. Do this in an '
            "analysis or, if its labels are parts of one whole, list it under [dimensions].",
        )
