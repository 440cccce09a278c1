"""From a recorded simulation to the joint density of its data and its hidden states."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs

from lifecycle.inference.inverse_transforms import (
    Link,
    chain_from,
    chain_to,
    latest_draws,
    minus_log_normal,
)
from lifecycle.inference.ranges import Support
from lifecycle.inference.symbols.scalars import Number, Scalar, Tape, apply, behind, value_of
from lifecycle.walking import reachable

JUMPS = frozenset({"less", "floor"})
_CORNERS = {"minimum", "maximum", *JUMPS}
_SUPPORTS = {"plain": Support(), "log": Support(0.0), "logit": Support(0.0, 1.0)}


class NoDensityError(Exception):
    """This value stands in the way of a joint density, for the cause that is named."""

    def __init__(self, value: Number, cause: str) -> None:
        self.value, self.cause = value, cause


@attrs.frozen(eq=False)
class Stated:
    """Values that are drawn together, and the log density that their stage states for them."""

    values: Sequence[Scalar]
    log_density: Number
    are_shares: bool


@attrs.frozen
class Simulation:
    """A model as it was recorded."""

    tape: Tape
    draws: Collection[Scalar]  # standard normal
    stated: Mapping[Scalar, Stated]
    results: Collection[Scalar]  # of whole stages and expressions
    opaque: Collection[Scalar]  # results that could not be recorded
    tied: Mapping[Scalar, Number] = attrs.Factory(dict)  # draws that a free parameter decides
    ranges: Mapping[Scalar, Support] = attrs.Factory(dict)  # to which priors must keep


class Joint:
    """Minus the log density of the data and of all the draws that they depend on.

    `observed` are values with their data. `wanted` are the values to estimate: the symbols behind
    them are the `parameters`, and all others are `states`.
    """

    def __init__(
        self,
        simulation: Simulation,
        observed: Sequence[tuple[Scalar, float]],
        wanted: Sequence[Scalar],
    ) -> None:
        self._simulation = simulation
        self._rules: dict[Scalar, tuple[Callable[..., Any], Sequence[Number]]] = {}
        self._restated: dict[Scalar, Number] = {}
        self._terms: list[tuple[Scalar, Number]] = []
        self.stated: list[Number] = []
        """The terms of densities that stages state."""
        self.origins: dict[Scalar, Number] = {}
        """Each unknown that stands for a value, as the simulation itself would work it out."""
        self.values: dict[Scalar, Scalar] = {}
        """The values that those stand for."""
        self.held: list[Scalar] = []
        """Parameters that act only in steps, and that a search takes as it does the data."""
        self.moved_starts: Mapping[Scalar, float] = {}
        self.draws = simulation.draws
        for draw, value in simulation.tied.items():
            self._rules[draw] = (lambda same: same), (value,)
        self.informed = self._behind([value for value, _ in observed])
        live = sorted(self.informed | self._behind(wanted), key=lambda scalar: scalar.order)
        for scalar in (each for each in live if each in simulation.opaque):
            raise NoDensityError(scalar, "opaque")
        for scalar in filter(self._is_toss, live):
            raise NoDensityError(scalar, "toss")
        self._latest = latest_draws(live, simulation.draws)
        self.data = [self._observe(value, datum) for value, datum in observed]
        self.explained = set(self._rules) - set(simulation.tied)
        """The observed values, and all between them and their own draws."""
        self._hide(live, set(wanted))
        terms = self.restate([term for _, term in self._terms])
        self.terms = [(value, term) for (value, _), term in zip(self._terms, terms, strict=True)]
        self.wanted, self.stated = self.restate(wanted), self.restate(self.stated)
        self.scores = self.restate([draw for draw in live if draw in simulation.draws])
        data, steps = set(self.data), behind(terms)
        self.parameters = [s for s in behind(self.wanted) if not s.arguments and s not in data]
        known = data | set(self.parameters)
        self.states = [s for s in steps if not s.arguments and s not in known]
        self.find_corners()

    @property
    def unknowns(self) -> list[Scalar]:
        return [*self.parameters, *self.held, *self.states]

    def start_of(self, symbol: Scalar) -> float:
        return self.moved_starts.get(symbol, symbol.value)

    def keep_informed_parameters(self) -> None:
        """For a likelihood: drop those with no data, and hold those that have no slope."""
        terms = [term for _, term in self.terms if isinstance(term, Scalar)]
        smooth = set(reachable(terms, smooth_arguments))
        informed = [symbol for symbol in self.parameters if symbol in self.informed]
        read = set(behind(terms))
        self.held = [symbol for symbol in informed if symbol in read and symbol not in smooth]
        self.parameters = [s for s in informed if s in smooth or s not in read]
        self.find_corners()

    def find_corners(self) -> None:
        steps = behind(term for _, term in self.terms)
        moving, hidden = (
            {step.operation for step in resting_on(set(symbols), steps)}
            for symbols in ([*self.parameters, *self.states], self.states)
        )
        self.has_kinks, self.has_jumps = bool(moving & _CORNERS), bool(hidden & JUMPS)

    def _is_toss(self, scalar: Scalar) -> bool:
        """Say whether this is a uniform draw that is turned into a yes or a no."""
        draws = self._simulation.draws
        uniform = (a for a in scalar.arguments if isinstance(a, Scalar) and a.operation == "ndtr")
        return scalar.operation == "less" and any(each.arguments[0] in draws for each in uniform)

    def _behind(self, values: Sequence[Scalar]) -> set[Scalar]:
        def grounds(each: Scalar | Stated) -> list[Scalar | Stated]:
            if isinstance(each, Stated):
                return [n for n in (each.log_density, *each.values) if isinstance(n, Scalar)]
            stated = self._simulation.stated.get(each)
            read = (*each.arguments, self._simulation.tied.get(each, 0.0))
            arguments = (n for n in read if isinstance(n, Scalar))
            return [*arguments, stated] if stated else [*arguments]

        starts: list[Scalar | Stated] = [each for each in values if isinstance(each, Scalar)]
        return {each for each in reachable(starts, grounds) if isinstance(each, Scalar)}

    def _define(self, scalar: Scalar, value: Number) -> None:
        if scalar in self._rules:
            raise NoDensityError(scalar, "shared")
        self._rules[scalar], self._restated[scalar] = (lambda: value, ()), value

    def _undo(self, value: Scalar, chain: Sequence[Link], log_slope: Number) -> None:
        """Work a chain's draw out from its last value, and count the draw's density."""
        for link in chain:
            if link.source in self._rules:
                raise NoDensityError(value, "shared")
            assert link.inverse
            self._rules[link.source] = link.inverse, (link.result, *link.others)
        self._terms.append(
            (value, minus_log_normal(chain[0].source if chain else value) + log_slope)
        )

    def _observe(self, value: Scalar, datum: float) -> Scalar:
        if not value.low <= datum <= value.high:
            raise NoDensityError(value, "impossible")
        symbol = value.tape.symbol(datum, value.low, value.high, whole=value.can_reach_bound)
        self._define(value, symbol)
        if value not in self._simulation.stated:
            if (chain := chain_to(value, self._simulation.draws, self._latest)) is None:
                raise NoDensityError(value, "no draw")
            self._undo(value, chain, sum(link.log_slope() for link in chain))
        return symbol

    def _free(self, value: Scalar, support: Support) -> None:
        """Let a search move a value, on the scale on which it has no bounds."""
        start = value_of(support.free(value.value))
        if value in self._simulation.ranges and not math.isfinite(start):
            start = 0.0  # a prior whose centre is out of its range
        self._define(value, support.bounded(symbol := value.tape.symbol(start)))
        self.origins[symbol], self.values[symbol] = support.free(value), value

    def _support(self, value: Scalar) -> Support:
        allowed = self._simulation.ranges.get(value, Support())
        return Support(max(value.low, allowed.low), min(value.high, allowed.high))

    def _keep_to_range(self, value: Scalar) -> None:
        """Cut a prior off where the inputs that read it would refuse it."""
        support = self._support(value)
        if value in self._rules or support == Support(value.low, value.high):
            return
        chain = chain_to(value, self._simulation.draws, self._latest)
        if chain is not None and not any(link.source in self._rules for link in chain):
            self._free(value, support)
            slopes = (link.log_slope() for link in chain)
            self._undo(value, chain, sum(slopes, -support.log_slope(value)))

    def _hide(self, live: Sequence[Scalar], ends: Collection[Scalar]) -> None:
        simulation, readers = self._simulation, defaultdict(list)
        for stated in dict.fromkeys(simulation.stated[s] for s in live if s in simulation.stated):
            self._count(stated)
        for value in (each for each in live if each in simulation.ranges):
            self._keep_to_range(value)
        for scalar in live:
            for at, argument in enumerate(scalar.arguments):
                if isinstance(argument, Scalar):
                    readers[argument].append(Link(scalar, at))
        for draw in reversed(live):
            if draw in simulation.draws and draw not in self._rules:
                chain, scale, log_slope = chain_from(
                    draw, readers, simulation.results, self._rules, ends
                )
                self._free(value := chain[-1].result if chain else draw, _SUPPORTS[scale])
                self._undo(value, chain, log_slope)

    def _count(self, stated: Stated) -> None:
        hidden = [value for value in stated.values if value not in self._rules]
        self._terms.append((stated.values[0], -stated.log_density))
        self.stated.append(-stated.log_density)
        if 0 < len(hidden) < len(stated.values):
            raise NoDensityError(next(v for v in stated.values if v in self._rules), "in part")
        if hidden and hidden[0].can_reach_bound:
            raise NoDensityError(hidden[0], "whole")
        if not stated.are_shares:
            for value in hidden:
                self._free(value, support := self._support(value))
                self._terms.append((value, -support.log_slope(value)))
        elif hidden:
            first = hidden[0]
            logs = [first.tape.symbol(math.log(each.value / first.value)) for each in hidden[1:]]
            parts: list[Number] = [1.0, *(apply("exp", each) for each in logs)]
            total = functools.reduce(functools.partial(apply, "add"), parts)
            for value, part in zip(hidden, parts, strict=True):
                self._define(value, part / total)
                self._terms.append((value, -apply("log", value)))

    def restate(self, numbers: Sequence[Number]) -> list[Number]:
        """Write values in terms of the parameters, the states and the data."""
        done = self._restated
        for scalar in self._in_order(numbers):
            rule, arguments = self._rule(scalar)
            done[scalar] = rule(*(done[a] if isinstance(a, Scalar) else a for a in arguments))
        return [done[each] if isinstance(each, Scalar) else each for each in numbers]

    def _rule(self, scalar: Scalar) -> tuple[Callable[..., Any], Sequence[Number]]:
        if scalar in self._rules:
            return self._rules[scalar]
        if not scalar.arguments:
            return (lambda: scalar), ()
        return functools.partial(apply, scalar.operation), scalar.arguments

    def _in_order(self, numbers: Sequence[Number]) -> Iterator[Scalar]:
        opened: set[Scalar] = set()
        stack = [(each, False) for each in reversed(numbers)]
        while stack:
            scalar, is_ready = stack.pop()
            if not isinstance(scalar, Scalar) or scalar in self._restated:
                continue
            if is_ready:
                yield scalar
            elif scalar in opened:
                raise NoDensityError(scalar, "shared")
            else:
                opened.add(scalar)
                stack += [(scalar, True), *((each, False) for each in self._rule(scalar)[1])]


def smooth_arguments(scalar: Scalar) -> list[Scalar]:
    is_test = scalar.operation in JUMPS or scalar.operation == "equal"
    return [] if is_test else [each for each in scalar.arguments if isinstance(each, Scalar)]


def resting_on(symbols: set[Scalar], steps: Sequence[Scalar]) -> list[Scalar]:
    """Give those of some steps, which are in order, that move with any of these symbols."""
    moving = set(symbols)
    for step in steps:
        if any(isinstance(each, Scalar) and each in moving for each in step.arguments):
            moving.add(step)
    return [step for step in steps if step in moving]
