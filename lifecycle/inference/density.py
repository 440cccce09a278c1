"""A joint density as a sum of terms: all that a search or a sampler needs of a model."""

import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs

from lifecycle.inference.symbols.scalars import Number, Scalar, behind

JUMPS = frozenset({"less", "floor"})
_CORNERS = {"minimum", "maximum", *JUMPS}


@attrs.frozen(eq=False, slots=False, kw_only=True)
class JointDensity:
    """Minus the log density of the data and of all the draws that they depend on."""

    terms: Sequence[tuple[Scalar, Number]]  # each with the value that it is a density of
    scores: Mapping[Scalar, Number]  # the standard normal draw of a datum or an unknown
    stated: Sequence[Number]  # the terms of densities that stages state
    data: Sequence[Scalar]
    parameters: Sequence[Scalar]
    states: Sequence[Scalar]
    held: Sequence[Scalar] = ()  # parameters that act only in steps, which a search takes as data
    draws: Collection[Scalar]  # of the simulation
    origins: Mapping[Scalar, Number]  # each unknown, as the simulation itself would work it out
    values: Mapping[Scalar, Scalar]  # what each unknown stands for
    margins: Mapping[Scalar, Scalar] = attrs.Factory(dict)  # of counts, below hidden wholes
    compositions: Sequence[Mapping[Scalar, Number]] = ()  # shares, each with its log ratio
    moved_starts: Mapping[Scalar, float] = attrs.Factory(dict)

    @property
    def unknowns(self) -> list[Scalar]:
        return [*self.parameters, *self.held, *self.states]

    @property
    def costs(self) -> list[Number]:
        return [term for _, term in self.terms]

    def start_of(self, symbol: Scalar) -> float:
        return self.moved_starts.get(symbol, symbol.value)

    @functools.cached_property
    def movable(self) -> set[Scalar]:
        return {*self.parameters, *self.states}

    @functools.cached_property
    def steps(self) -> list[Scalar]:
        return behind(self.costs)

    @functools.cached_property
    def has_kinks(self) -> bool:
        return self._meets(_CORNERS, self.movable)

    @functools.cached_property
    def has_jumps(self) -> bool:
        return self._meets(JUMPS, self.states)

    def _meets(self, operations: Collection[str], symbols: Collection[Scalar]) -> bool:
        found = [step for step in self.steps if step.operation in operations]
        return not set(symbols).isdisjoint(behind(found))

    def __getstate__(self) -> dict[str, Any]:
        """Scalars go first and in order, since following each one's arguments nests too deeply."""
        held = [*self.costs, *self.scores.values(), *self.origins.values(), *self.values.values()]
        held += self.margins.values()
        fields = attrs.asdict(self, recurse=False)
        return {"_in_order": behind([*held, *(value for value, _ in self.terms)]), **fields}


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
