"""Warnings for what is legal, and surely not meant."""

import re
from collections import defaultdict
from collections.abc import Mapping

from lifecycle import limits
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.request import Request
from lifecycle.engine.checking.conservation import is_nothing
from lifecycle.engine.checking.sharing import origin_of
from lifecycle.engine.checking.units import Units
from lifecycle.engine.checking.years import LIKE_YEARS
from lifecycle.engine.nodes.arithmetic.across import AtLabel, Sum
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import (
    UNKNOWN,
    Constant,
    CurrentYear,
    Given,
    Named,
    Node,
    Subset,
    upstream,
)
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.schedule import Schedule, spans
from lifecycle.errors import Place, Problems
from lifecycle.labels import YEAR
from lifecycle.results.messages import Message, sentences
from lifecycle.walking import reachable

_COMPARISONS = ("<", "<=", ">", ">=")


def warn_of_slips(graph: Graph, units: Units, problems: Problems) -> None:
    nodes = [node for node in graph.nodes if UNKNOWN not in node.dims]
    for node in nodes:
        if isinstance(node, Shift) and YEAR not in node.operand.dims:
            _warn_of_idle_lag(node, graph, problems)
        elif isinstance(node, Formula):
            for operation in node.operation.walk():
                _warn_of_labels_as_numbers(operation, node, problems)
    for step in (node for node in nodes if isinstance(node, Step) and not node.main):
        _warn_of_parts_for_totals(step.binding, step.inputs, problems)
    for request in graph.requests.values():
        _warn_of_parts_for_totals(request.binding, request.inputs, problems)
        _warn_of_forgotten_sums(request, units, problems)
        _warn_of_same_year(request, problems)


def _leaves(argument: Operation | int, formula: Formula) -> list[Node]:
    positions = [argument] if isinstance(argument, int) else argument.positions()
    return [formula.leaves[at] for at in positions]


def _unwrapped(node: Node) -> Node:
    return _unwrapped(node.operand) if isinstance(node, Subset) else node


def _warn_of_idle_lag(shift: Shift, graph: Graph, problems: Problems) -> None:
    operand, labels = _unwrapped(shift.operand), graph.space.labels
    dated = [
        name
        for name in sorted(operand.dims & labels.keys())
        if all(label in LIKE_YEARS for label in labels[name])
    ]
    if isinstance(operand, Named) and operand.is_inner and not dated:
        return  # a part lags whatever it is given
    # A stage may well be steady in one spec and change by year in another that extends it.
    is_steady_stage = isinstance(operand, Named) and operand.is_stage
    if any(shift.distinct) and (dated or graph.sources_of([operand]) or not is_steady_stage):
        idle = Message(
            "this lags a value that is the same in every year, so the lag has no effect."
        )
        hints = [
            Message('A lag moves along "year" alone, not along "{name}".', name=n) for n in dated
        ]
        problems.warn(shift.place, sentences(idle, *hints[:1]))


def _warn_of_labels_as_numbers(operation: Operation, formula: Formula, problems: Problems) -> None:
    if operation.function not in ("min", "max") or not isinstance(
        at := operation.arguments[-1], int
    ):
        return
    last, name = _unwrapped(formula.leaves[at]), YEAR
    if (
        isinstance(last, Given)
        and not last.source
        and last.labelled.dtype.kind == "f"
        and last.labelled.ndim == 1
    ):
        name = str(last.labelled.dims[0])
    elif not isinstance(last, CurrentYear):
        return
    first = _leaves(operation.arguments[0], formula)
    if any(name in leaf.dims and _unwrapped(leaf) is not last for leaf in first):
        word = operation.function
        problems.warn(
            formula.place,
            Message(
                "{word}(x, {name}) compares x with the number of each {name}. For the extreme "
                "over them all, write {word}_over(x, {name}). To compare, write {word}({name}, x).",
                word=word,
                name=name,
            ),
        )


def _warn_of_forgotten_sums(request: Request, units: Units, problems: Problems) -> None:
    """Each part of a population is held to a level that is the whole one's."""
    binding = request.binding
    pairs: list[tuple[Place, Node | None, Node | None, bool]] = []
    for (field, _), node in request.inputs.items():
        whole = re.fullmatch(r"\{(\w+)\}", binding.fields[field].unit)
        if whole and field == "limit" and (whole[1], None) in request.inputs:
            pairs.append((binding.entry.place, request.inputs[whole[1], None], node, True))
        node = node.body if isinstance(node, Named) else node
        for operation in node.operation.walk() if isinstance(node, Formula) else ():
            if operation.function in _COMPARISONS and isinstance(node, Formula):
                one, other = (
                    node.leaves[a] if isinstance(a, int) else None for a in operation.arguments
                )
                at_least = operation.function.startswith(">")
                if node.operation.function not in (*_COMPARISONS, "and", "or", "not") and any(
                    isinstance(side, Constant) for side in (one, other)
                ):
                    continue  # a switch inside a formula, which is for each label
                pairs += [
                    (node.place, one, other, at_least),
                    (node.place, other, one, not at_least),
                ]
    for place, amount, level, at_least in pairs:
        if not (isinstance(amount, Named) and level and _is_amount(amount, level, units)):
            continue
        lacking = amount.space.divided(amount.dims - level.dims - set(request.pool))
        # A floor may well be meant for each river, but hardly for each age of one population.
        parts = _parts_of_one_population(amount)
        for name in [name for name in lacking if at_least or name in parts][:1]:
            problems.warn(
                place,
                Message(
                    '"{amount}" varies by {name} and its threshold does not, so each {name} is '
                    "judged alone. For their total, write sum({amount}, {name}). If each is "
                    'meant, give the threshold as { by = "{name}", otherwise = ... }.',
                    amount=amount.name,
                    name=name,
                ),
            )


def _is_amount(named: Named, level: Node, units: Units) -> bool:
    """Say whether a value is one that adds up, as fish do and their survival does not."""
    stated = origin_of(level)
    if isinstance(stated, Constant) and stated.number <= 1:  # a share, or a test for any at all
        return False
    if unit := units.of_name(named.name):
        return unit.is_count
    is_ratio = isinstance(named.body, Formula) and named.body.operation.function not in "+-*"
    return named.is_stage and not is_ratio


def _parts_of_one_population(amount: Named) -> set[str]:
    """Name the dimensions by which a value's own individuals are divided, lagged or added up."""
    parts: set[str] = set()
    for node in upstream([amount]):
        if isinstance(node, Shift):
            parts |= node.offset.dims
        elif isinstance(node, Sum) and node.function == "sum":
            parts.add(node.dimension)
        elif isinstance(node, Step):
            parts |= set(node.declared().values()) - {
                n for i in node.operands()[:1] for n in i.dims
            }
    return parts


def _warn_of_same_year(request: Request, problems: Problems) -> None:
    for (field, _), node in request.inputs.items():
        later = request.inputs.get(
            (other := request.binding.fields[field].earlier_than or "", None)
        )
        if later and (shared := _same_year(node) & _same_year(later)):
            name = min(
                str(n.labelled.name) if isinstance(n, Given) else n.place.key for n in shared
            )
            problems.warn(
                request.binding.place_of(field),
                Message(
                    'the {field} reads {name} in the very year of "{other}", when it cannot yet '
                    "be known, so this will look better than it is. Lag it, as in x[-1].",
                    field=field,
                    name=name,
                    other=other,
                ),
            )


def _same_year(start: Node) -> set[Node]:
    """Give the data and the draws of this year or later that a value is made from."""

    def read(pair: tuple[Node, int]) -> list[tuple[Node, int]]:
        node, offset = pair
        # One label may be known before another.
        if isinstance(node, AtLabel) or YEAR not in node.dims or abs(offset) > limits.LAG // 20:
            return []
        if isinstance(node, Shift):
            return [(node.operand, offset + lag) for lag in node.distinct]
        return [(operand, offset) for operand in node.operands()]

    recent = (n for n, offset in reachable([(start, 0)], read) if offset >= 0 and YEAR in n.dims)
    return {n for n in recent if isinstance(n, Given) or (isinstance(n, Step) and n.is_random)}


def warn_of_early_actions(schedule: Schedule, problems: Problems) -> None:
    early = defaultdict(list)
    for node, year in schedule.slots:
        if isinstance(node, Step) and year is not None and year < node.space.years.start:
            early[node.main or node].append(year)
    for step, years in early.items():
        for (field, _), node in step.inputs.items():
            if step.binding.fields[field].action and YEAR not in node.dims and not is_nothing(node):
                problems.warn(
                    step.binding.place_of(field),
                    Message(
                        "a lag also runs this in {years}, before the start. To begin with the "
                        "projection, multiply it by (year >= {year}). If it was under way, give "
                        'it as { by = "year", otherwise = ... }.',
                        years=spans(years),
                        year=step.space.years.start,
                    ),
                )


def warn_of_tested_chances(value: Node, problems: Problems) -> None:
    """With the noise off an event is its chance, which a test takes for always or for never."""
    for formula in (node for node in upstream([value]) if isinstance(node, Formula)):
        for operation in formula.operation.walk():
            is_test = operation.function in (*_COMPARISONS, "==", "!=", "and", "or", "not", "where")
            tested = operation.arguments[: 1 if operation.function == "where" else None]
            for leaf in (formula.leaves[at] for at in tested if is_test and isinstance(at, int)):
                event = origin_of(leaf)
                if (
                    isinstance(event, Step)
                    and event.is_random
                    and event.main
                    and not event.stage.draws_apart
                ):
                    problems.warn(
                        formula.place,
                        Message(
                            'with the noise off, "{method}" is its chance and not 0 or 1, so this '
                            "test is the same in every year. Weigh the two outcomes by it, as in "
                            "x * (1 - 0.3 * flood.struck).",
                            method=event.method,
                        ),
                    )


def _warn_of_parts_for_totals(
    binding: Binding, inputs: Mapping[InputKey, Node], problems: Problems
) -> None:
    for key, node in inputs.items():
        others = {name for other, each in inputs.items() if other != key for name in each.dims}
        parts = node.space.divided(node.dims - others)
        if binding.fields[key[0]].total and parts and UNKNOWN not in others | node.dims:
            problems.warn(
                binding.place_of(key[0]),
                Message(
                    "this varies by {name} and the other inputs do not, so each {name} is taken "
                    "for a population of its own. For their total, write sum(x, {name}).",
                    name=parts[0],
                ),
            )
