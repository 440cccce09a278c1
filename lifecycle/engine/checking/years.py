"""Warnings for years that are not what they seem."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.building.builder import Builder
from lifecycle.engine.building.graph import Graph
from lifecycle.engine.building.loops import last_loops, loop_members
from lifecycle.engine.building.past import is_yearly_column
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.arithmetic.along import GapsFilled, OverYears
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import UNKNOWN, Named, Node, upstream
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import Place, Problems, SpecError
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message
from lifecycle.results.table import columns_with
from lifecycle.walking import reachable

LIKE_YEARS = range(1800, 2201)

_STRICT = ("+", "-", "*", "/", "**", "log", "exp", "negative")  # missing if any argument is
_LONGEST_CYCLE = 50  # years
_SLACK = 0.1  # of its swing, by which a cycle may drift from one turn to the next


def warn_of_years_before_the_start(
    request: Request, tree: xr.DataTree, graph: Graph, problems: Problems
) -> None:
    """Before the start a stage is its initial value, which may be shown but is no outcome."""
    start = graph.space.years.start
    if not (early := [year for year in request.years if year < start]):
        return
    fields = request.binding.fields
    read = [node for (field, _), node in request.inputs.items() if not fields[field].history]
    behind = upstream([*read, *request.experiments.values()])
    initials = [node.initial for node in behind if isinstance(node, Named) and node.initial]
    are_data = all(graph.sources_of([initial]) for initial in initials)
    table = tree.to_dataset()
    is_judged = "thresholds" in tree.children and "plot" in table.attrs and not are_data
    has_outcomes = is_judged or bool(columns_with(table, "chance", "share"))
    is_mixed = YEAR not in table.dims and (request.has_scores or not are_data)
    is_all_early = len(early) == len(request.years) and not are_data
    if initials and (has_outcomes or is_mixed or is_all_early):
        message = Message(
            "this scores {years}, which the model never simulates: it starts in {start}, and "
            'before that it has only its initial values. Set "years" within [time].',
            years=spans(early),
            start=start,
        )
        problems.warn(request.binding.place_of("years"), message)


def warn_of_years_by_another_name(builder: Builder) -> None:
    """Years under another name are meant if the spec gave that name, or works along them."""
    spec, meant = builder.spec, set[object]()
    for binding, _ in builder.bound:
        for key in (key for key, field in binding.fields.items() if field.kind == "dimension"):
            stated = binding.options.get(key, binding.fields[key].default)
            meant.update(stated if isinstance(stated, tuple) else [stated])
    for table in builder.sources.data.tables.values():
        index = table.entry.child("index")
        named = {*spec.dimensions, *spec.scenarios, *index.children(), *meant}
        for name, labels in table.labels.items() if YEAR not in table.labels else ():
            if name not in named and len(labels) > 1 and all(x in LIKE_YEARS for x in labels):
                message = Message(
                    '"{name}" looks like years, but lags and [time] use only "year". If it is, '
                    'write { year = "{name}" }.',
                    name=name,
                )
                builder.problems.warn(index.place, message)


def warn_of_years_between_rows(node: Node, problems: Problems) -> None:
    """In a table of every second year, as for pink salmon, the year before is always missing."""
    if isinstance(node, GapsFilled):
        return
    if isinstance(node, OverYears) and not node.skip_missing and len(node.years) > 1:
        if (step := _step_of(node.operand)) > 1:
            message = Message(
                "the rows of this table are {step} years apart, so this is always missing. To use "
                "the years that it has, add skip_missing=true.",
                step=step,
            )
            problems.warn(node.place, message)
    elif isinstance(node, Formula) and all(o.function in _STRICT for o in node.operation.walk()):
        phases = defaultdict(set)
        for leaf in node.leaves:
            read, lags = (leaf.operand, leaf.distinct) if isinstance(leaf, Shift) else (leaf, [0])
            if (step := _step_of(read)) > 1 and len(lags) == 1:
                table = next(n.source for n in upstream([read]) if is_yearly_column(n))
                phases[table, step].add(lags[0] % step)
        for _, step in (key for key, lags in phases.items() if len(lags) > 1):
            message = Message(
                "the rows of this table are {step} years apart, so this is always missing. A lag "
                "counts years, not rows: the row before is x[-{step}].",
                step=step,
            )
            problems.warn(node.place, message)


def _step_of(node: Node) -> int:
    """Give the years between the rows of a column that is read as it stands, or else 1."""
    column = node.body if isinstance(node, Named) else node
    if not is_yearly_column(column) or column.labelled.sizes[YEAR] < 3:
        return 1
    return int(np.gcd.reduce(np.diff(column.labelled[YEAR].values)))


def warn_of_held_cycles(
    value: Node, years: range, place: Place, problems: Problems, *, holds_loops: bool
) -> None:
    """Holding the last year's conditions holds one phase of whatever comes round by year.

    With `holds_loops`, that goes too for a loop that only feeds the population's.
    """
    for condition in _conditions(value, holds_loops=holds_loops):
        if any(UNKNOWN in node.dims for node in upstream([condition])):
            continue  # it reads an analysis that has not run
        try:
            (series,) = Program([Target(condition, years)], 1, condition.place).constants
        except SpecError:  # such as a part of a formula that `where` guards
            continue
        if period := _period(series[..., 0]):
            message = Message(
                "something in {key} repeats every {period} years, but this takes one year's "
                "conditions for all years, so the answer is for one phase of the cycle alone. "
                'Judge it from a long run, as with "summary".',
                key=condition.place.key,
                period=period,
            )
            problems.warn(place, message)
            return


def _conditions(value: Node, *, holds_loops: bool) -> Iterator[Node]:
    """Yield what reaches the population from outside: by year, but with no noise."""
    behind = list(upstream([value]))
    members = loop_members(value)
    looping: Sequence[Node] = last_loops(members) if holds_loops else members
    readers: dict[Node, list[Node]] = {node: [] for node in behind}
    for node in behind:
        for operand in node.operands():
            readers[operand].append(node)
    inside = {*reachable(looping, readers.__getitem__), *(n for n in behind if REPLICATE in n.dims)}
    for node in (node for node in behind if node in inside):
        parts = node.operands()
        if isinstance(node, Formula):
            parts = list(_parts_outside(node.operation, node, inside))
        yield from (part for part in parts if part not in inside and YEAR in part.dims)


def _parts_outside(part: Operation | int, formula: Formula, inside: set[Node]) -> Iterator[Node]:
    """Yield the largest parts of a formula that read nothing which is inside."""
    if isinstance(part, int):
        yield formula.leaves[part]
        return
    read = {formula.leaves[at] for at in part.positions()}
    if not inside.isdisjoint(read):
        for argument in part.arguments:
            yield from _parts_outside(argument, formula, inside)
    elif read:
        spare = next(iter(read))  # in the places of the leaves that this part does not read
        leaves = [leaf if leaf in read else spare for leaf in formula.leaves]
        alone = attrs.evolve(formula, operation=part, leaves=leaves)
        alone.dims = frozenset().union(*(leaf.dims for leaf in read))
        yield alone


def _period(series: Array) -> int | None:
    """Give the length of a cycle that the last years go through exactly twice, or nearly thrice."""
    for period in range(2, min(series.shape[-1] // 2, _LONGEST_CYCLE) + 1):
        swing = np.ptp(series[..., -period:], axis=-1)
        swing = np.where(swing > 1e-9 * np.abs(series[..., -1]), swing, np.nan)
        for turns, slack in ((2, 1e-9), (3, _SLACK)):
            recent = series[..., -turns * period :]
            drift = np.abs(recent[..., period:] - recent[..., :-period]).max(-1)
            if recent.shape[-1] == turns * period and (drift <= slack * swing).any():
                return period
    return None
