"""The values that a fit is asked to estimate."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.building.graph import Graph
from lifecycle.engine.nodes.arithmetic.lags import Ahead, Shift
from lifecycle.engine.nodes.basic import Join, Named, Node, Periods, Subset, upstream
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import fault
from lifecycle.fitting.recording.stages import Recorder
from lifecycle.inference.inverse_transforms import chain_to, latest_draws
from lifecycle.inference.ranges import Support
from lifecycle.inference.symbols.arrays import objects, traced
from lifecycle.inference.symbols.scalars import Number, Scalar, behind, limits, value_of
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import density_of
from lifecycle.spec.lines import Key
from lifecycle.walking import reachable


@attrs.define
class Parameter:
    """One entry of `estimate`."""

    name: str
    key: Key
    node: Node
    support: Support
    supports: dict[Scalar, Support] = attrs.Factory(dict)  # under ml, by the symbol on its scale
    untied: list[Step] = attrs.Factory(list)  # priors whose draws that symbol does not decide
    shares_a_draw: bool = False

    def freed(self, recorder: Recorder, stated: Any) -> Any:
        """Give a symbol for each label, which starts at the stated value or the prior's centre."""
        node = self.node
        shape = (*node.space.shape(node.dims, node.region), 1)

        def free(start: Number) -> Number:
            low, high = limits(start) if isinstance(start, Scalar) else (-math.inf, math.inf)
            support = Support(max(low, self.support.low), min(high, self.support.high))
            first = value_of(support.free(value_of(start)))
            if isinstance(start, Scalar) and not math.isfinite(first):
                first = 0.0  # a prior whose centre is out of its range
            if not math.isfinite(first):
                ends = {"above": support.low, "below": support.high}
                inside = " and ".join(
                    f"{w} {end:g}" for w, end in ends.items() if math.isfinite(end)
                )
                advice = f"Give a value {inside}." if inside else "Give a number."
                raise fault(node.place, f"a fit cannot start from {value_of(start):g}. {advice}")
            self.supports[symbol := recorder.tape.symbol(first)] = support
            value = support.bounded(symbol)
            if isinstance(start, Scalar):
                self._tie(recorder, start, value)
            return value

        with np.errstate(all="ignore"):
            return traced(np.frompyfunc(free, 1, 1)(np.broadcast_to(objects(stated), shape)))

    def _tie(self, recorder: Recorder, prior: Scalar, value: Number) -> None:
        """Let the prior's draw follow the free value, for the stages that share its stream."""
        draws = set(recorder.draws.values())
        chain = chain_to(prior, draws, latest_draws(behind([prior]), draws))
        if chain is None:
            self.untied = [leaf for leaf in _leaves(self.node) if isinstance(leaf, Step)]
            return
        for link in reversed(chain):
            assert link.inverse
            value = link.inverse(value, *link.others)
        draw = chain[0].source if chain else prior
        self.shares_a_draw |= draw in recorder.tied and not self._has_scenarios
        recorder.tied.setdefault(draw, value)

    @property
    def _has_scenarios(self) -> bool:
        return not self.node.dims.isdisjoint(self.node.space.scenarios)


def find_unknown(graph: Graph, name: str, key: Key, method: str) -> Parameter:
    node = graph.keyed[key][0]
    inner = node.operand if isinstance(node, Subset) else node
    if isinstance(inner, Named):
        raise fault(node.place, f'this only stands for "{inner.name}". Estimate that.')
    if YEAR in node.dims:
        raise fault(
            node.place,
            "this changes from year to year, so it is not one value to estimate. A prior needs "
            "once = true, and each period of a choice a parameter of its own. For a random stage's "
            'yearly values, leave it out of "estimate" and use a summary that is given the fit.',
        )
    for leaf in _leaves(node):
        if method == "bayes" and REPLICATE not in leaf.dims:
            raise fault(
                leaf.place,
                f'under "bayes", {name} needs a prior in place of a number, such as '
                '{ use = "lognormal", around = 1, sd = 1, centre = "median", once = true }.',
            )
        stated = density_of(leaf.stage) if isinstance(leaf, Step) else None
        if method == "ml" and stated and stated[1].against:
            remedy = "write the matrix as a choice, with a parameter for each pair"
            raise fault(leaf.place, f'under "ml", {remedy}. Or use method = "bayes".')
        if method == "ml" and stated and stated[1].across:
            raise fault(
                leaf.place, 'under "ml", estimate ratios to one share, and divide by their sum.'
            )
    return Parameter(name, key, node, _support(node, graph))


def is_effect(named: Named, unknowns: Sequence[Parameter]) -> bool:
    """Say whether this is drawn once for each river, or each other label, and is not estimated."""
    leaves, estimated = _leaves(named.body), {leaf for u in unknowns for leaf in _leaves(u.node)}
    is_drawn = any(isinstance(leaf, Step) and leaf.once and leaf.per for leaf in leaves)
    return is_drawn and YEAR not in named.dims and estimated.isdisjoint(leaves)


def _leaves(node: Node) -> list[Node]:
    if isinstance(node, Join | Subset):
        return [leaf for operand in node.operands() for leaf in _leaves(operand)]
    return [node]


def _support(node: Node, graph: Graph) -> Support:
    """Give the values that every input which reads this one unchanged accepts."""
    low, high = -math.inf, math.inf
    for step in (each for each in graph.nodes if isinstance(each, Step)):
        for (field, _), read in step.inputs.items():
            allowed = step.binding.fields[field].range
            if str(allowed) and _passes_on(read, node):
                ends = (allowed.minimum, allowed.above), (allowed.maximum, allowed.below)
                low = max([low, *(end for end in ends[0] if end is not None)])
                high = min([high, *(end for end in ends[1] if end is not None)])
    return Support(low, high)


def _passes_on(reader: Node, node: Node) -> bool:
    def passed_on(each: Node) -> Sequence[Node]:
        if isinstance(each, Shift):
            return [each.operand]
        return each.operands() if isinstance(each, Ahead | Subset | Named | Join | Periods) else []

    return node in reachable([reader], passed_on)


def priors_first(unknowns: list[Parameter]) -> list[Parameter]:
    return sorted(unknowns, key=lambda unknown: len(list(upstream([unknown.node]))))
