"""How one number came about."""

import math
import textwrap
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.nodes.arithmetic.along import OverYears
from lifecycle.engine.nodes.arithmetic.lags import Ahead, Shift
from lifecycle.engine.nodes.basic import Given, Join, Named, Node, PartResult, Subset
from lifecycle.engine.nodes.history import Settled
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.planning.outline import typed
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.errors import Place, fault, listing, suggest
from lifecycle.labels import REPLICATE, YEAR, Label, fold, positions
from lifecycle.plugin.fields import Array
from lifecycle.plugin.wording import label_text
from lifecycle.results.messages import Language

_MOST_LINES, _MOST_VALUES = 2_000, 6


@attrs.frozen
class Line:
    """One value in a trace."""

    depth: int
    name: str
    node: Node
    year: Year
    how: str
    field: str = ""  # the input of a stage that this value is


@attrs.define
class Tracer:
    """Follows one replicate and one label of each scenario back from a name."""

    runner: Runner
    chosen: Mapping[str, int]  # the position of the label shown, for some dimensions
    most_depth: int
    words: Language
    _shown: set[tuple[Node, Year]] = attrs.Factory(set)

    def lines(self, node: Node, year: Year, depth: int = 0) -> Iterator[Line]:
        """Yield the names and inputs behind a node, depth first."""
        year = year if YEAR in node.dims else None
        if isinstance(node, Named):
            yield from self._named(node, year, depth)
        elif isinstance(node, Given):
            if node.source:
                how = self.words.say("from {source}", source=node.source)
                yield Line(depth, str(node.labelled.name or node.source), node, year, how)
        elif isinstance(node, Step):
            for (field, _), operand in node.inputs.items():
                raw = node.binding.entry.child(field).raw
                how = (
                    self.words.say("the default")
                    if raw is None
                    else ""
                    if isinstance(raw, int | float)
                    else typed(raw)
                )
                if _is_a_name(operand):
                    first, *rest = self.lines(operand, year, depth)
                    yield from (attrs.evolve(first, field=field), *rest)
                else:
                    yield Line(
                        depth, "", operand, year if YEAR in operand.dims else None, how, field
                    )
                    yield from self.lines(operand, year, depth + 1)
        else:
            for operand, when in self._needs(node, year):
                yield from self.lines(operand, when, depth)

    def _needs(self, node: Node, year: Year) -> list[tuple[Node, Year]]:
        if isinstance(node, Join) and node.by in self.chosen:
            return [
                (branch, year) for labels, branch in node.branches if self.chosen[node.by] in labels
            ]
        if isinstance(node, Settled):
            return [(node.operand, year)]
        if isinstance(node, OverYears) and len(node.years) > _MOST_VALUES:
            return []  # a line for every year would bury the rest
        return list(node.needs(year))

    def _named(self, named: Named, year: Year, depth: int) -> Iterator[Line]:
        needs = named.needs(year)
        is_initial = bool(needs) and needs[0][0] is named.initial
        how = (
            self.words.say("its initial value")
            if is_initial
            else self._how(named, year)
            if needs
            else self.words.say("past the end")
        )
        is_new = (named, year) not in self._shown
        follows = is_new and depth < self.most_depth
        has_more = bool(needs) and bool(needs[0][0].operands())
        mark = " ..." if is_new else " (" + self.words.say("as above") + ")"
        mark = mark if has_more and not follows else ""
        yield Line(depth, named.name, named, year, how + mark)
        if follows and needs and len(self._shown) < _MOST_LINES:
            self._shown.add((named, year))
            yield from self.lines(*needs[0], depth + 1)

    def _how(self, named: Named, year: Year) -> str:
        node = named.body
        if isinstance(node, Settled):
            if node.record and node.record.has(year):
                return self.words.say("as fitted")
            node = node.operand
        while not isinstance(node, Step | Named | PartResult) and (
            isinstance(node, Join) or node.passes_on()
        ):
            needs = self._needs(node, year)
            if len(needs) != 1:
                break
            node = needs[0][0]
        if isinstance(node, PartResult):
            return self.runner.graph.parts[node.path].part.name
        if isinstance(node, Step):
            name = node.binding.offer.name
            return (
                self.words.say("{name}, with a random draw", name=name) if node.is_random else name
            )
        text = typed(entry.raw) if (entry := self.runner.graph.entries.get(named.name)) else ""
        return "" if text.replace(".", "").isdigit() else text


def _is_a_name(node: Node) -> bool:
    while isinstance(node, Subset) or (isinstance(node, Shift | Ahead) and node.passes_on()):
        node = node.operand
    return isinstance(node, Named)


def _traceable(graph: Graph) -> dict[str, Node]:
    """Give the columns that the spec states for its tables, and its own names, which come first."""
    columns: dict[str, Node] = {}
    for table, request in graph.requests.items():
        for (_, column), node in request.inputs.items():
            if column:
                columns = {column: node, f"{table}.{column}": node} | columns
    return {**columns, **graph.named}


def trace(
    runner: Runner,
    name: str,
    year: int | None,
    at: Mapping[str, Label],
    replicate: int,
    depth: int,
    words: Language,
) -> tuple[dict[str, Label], list[tuple[Line, Array]]]:
    """Give the labels that were followed, and each line with its values over the other labels."""
    known = _traceable(runner.graph)
    if name not in known:
        message = f'there is no stage, parameter or table column "{name}".{suggest(name, known)}'
        raise fault(Place("--trace"), message)
    runner.analyse(sorted(runner.graph.awaited_by([known[name]])))
    runner = runner.given(runner.graph.leading_fit)
    graph, place = runner.graph, Place("--year")
    space, node = graph.space, _traceable(graph)[name]
    if YEAR in node.dims and year not in space.years:
        raise fault(place, f"expected a year from {space.years.start} to {space.years[-1]}.")
    if not 0 <= replicate < runner.plan.replicates:
        raise fault(
            Place("--replicate"), f"expected a number from 0 to {runner.plan.replicates - 1}."
        )
    chosen = dict.fromkeys(space.scenarios, 0)
    for dimension, label in at.items():
        if dimension not in space.labels:
            raise fault(
                Place("--at"),
                f'there is no dimension "{dimension}".{suggest(dimension, space.labels)}',
            )
        if fold(label) not in (places := positions(space.labels[dimension])):
            raise fault(
                Place("--at"),
                f'{dimension} has no label "{label}".{suggest(label, space.labels[dimension])}',
            )
        chosen[dimension] = places[fold(label)]
    is_column = name not in graph.named
    lines = [Line(0, name, node, year if YEAR in node.dims else None, "")] if is_column else []
    lines += Tracer(runner, chosen, depth, words).lines(node, year, int(is_column))
    size = runner.plan.block_size
    first = replicate // size * size
    targets = [Target(line.node, [line.year or 0], replicate + 1) for line in lines]
    arrays = Program(targets, size, node.place).run(
        Block(first, min(size, runner.plan.replicates - first))
    )
    labels = {name: space.labels[name][position] for name, position in chosen.items()}
    if REPLICATE in node.dims:
        labels[REPLICATE] = replicate
    return labels, [
        (line, _pick(line.node, array, chosen)) for line, array in zip(lines, arrays, strict=True)
    ]


def _pick(node: Node, array: Array, chosen: Mapping[str, int]) -> Array:
    """Keep the followed labels. The replicate wanted is the last one stored."""
    values = array[..., 0, -1]
    for name, position in chosen.items():
        here = node.region.get(name, range(len(node.space.labels[name])))
        if name in node.dims and position in here:
            values = np.take(values, [here.index(position)], node.space.axis(name))
    return values.ravel()


def trace_text(
    runner: Runner,
    name: str,
    year: int | None,
    at: Mapping[str, Label],
    replicate: int,
    depth: int,
    words: Language,
) -> Iterator[str]:
    """Write a trace, with each value indented under the one that it goes into."""
    labels, lines = trace(runner, name, year, at, replicate, depth, words)
    if labels:
        case = ", ".join(f"{key} {label_text(label)}" for key, label in labels.items())
        yield words.say("For {case}:", case=case) + "\n"
    for line, values in lines:
        numbers = [words.say("missing") if math.isnan(x) else f"{x:.7g}" for x in values]
        over = [d for d in line.node.space.labels if d in line.node.dims and d not in labels]
        shown, name = numbers[0], line.name
        if over:
            listed = f"[{listing(numbers, _MOST_VALUES)}]"
            shown = words.say("{values} by {names}", values=listed, names=over)
        if name and line.year is not None:
            name = words.say("{what} in {year}", what=name, year=str(line.year))
        lead = ": ".join(filter(None, (line.field, name)))
        how = textwrap.shorten(line.how, 80, placeholder=" ...")
        yield (f"{'  ' * line.depth}{lead} = {shown}{how and f'   <- {how}'}")
