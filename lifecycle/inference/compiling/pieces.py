"""Cutting recorded arithmetic into small pieces, and finding those that are alike.

A model does the same sums for every river and year. So it has few kinds of piece, and the time to
compile them does not grow with its size.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import attrs
import numpy as np

from lifecycle.inference.compiling.kernels import Formula, Line, value_kernel
from lifecycle.inference.compiling.programs import Layout, Pass, Places
from lifecycle.inference.symbols.scalars import Number, Scalar, behind

_LONGEST = 24  # operations in a piece
_PARAMETERS, _STATES = 1, 2  # flags for what a value moves with


@attrs.frozen(eq=False)
class Batch:
    """Pieces with one formula, which read only lower levels. Values go by their numbers."""

    formula: Formula
    is_state: tuple[bool, ...]  # for each input, whether it moves with the states
    level: int
    inputs: Places  # a row for each piece
    results: Places


class Pieces:
    """The arithmetic behind some numbers, with a number for each value that is kept in memory.

    The parameters come first, then the states, and then the symbols that are `given`.
    """

    def __init__(
        self,
        numbers: Sequence[Number],
        parameters: Sequence[Scalar],
        states: Sequence[Scalar],
        given: Sequence[Scalar],
    ) -> None:
        symbols = [*parameters, *states, *given]
        self._kept = {symbol: at for at, symbol in enumerate(symbols)}
        self._constants: dict[float, int] = {}
        self.parameters, self.states, self.given = np.split(
            np.arange(len(symbols), dtype=np.int32), np.cumsum([len(parameters), len(states)])
        )
        self.levels = [0] * len(symbols)
        steps = behind(numbers)
        moves = _moving_with(steps, parameters, states)
        owners = _owners(steps, numbers, moves)
        alike = defaultdict(list)
        for step in (each for each in steps if owners.get(each) is each):
            formula, inputs = _formula(step, owners)
            read = [self._number(each) for each in inputs]
            is_state = tuple(isinstance(x, Scalar) and moves[x] >= _STATES for x in inputs)
            self._kept[step] = len(self.levels)
            self.levels.append(1 + max(self.levels[at] for at in read))
            alike[self.levels[-1], formula, is_state].append((*read, self._kept[step]))
        self.numbers = np.array([self._number(each) for each in numbers], np.int32)
        tables = ((key, np.array(rows, np.int32)) for key, rows in alike.items())
        batches = (Batch(f, own, level, t[:, :-1], t[:, -1]) for (level, f, own), t in tables)
        self.batches = sorted(batches, key=lambda batch: batch.level)
        del self._kept  # which alone holds scalars, so that the rest can go to a worker

    def _number(self, value: Number) -> int:
        if isinstance(value, Scalar):
            return self._kept[value] if value in self._kept else self._number(math.nan)
        if value not in self._constants:
            self._constants[value] = len(self.levels)
            self.levels.append(0)
        return self._constants[value]

    def placed(self, layout: Layout) -> Places:
        """Give each value a place in a memory."""
        places = layout.new(len(self.levels))
        places[list(self._constants.values())] = [layout.constant(c) for c in self._constants]
        return places

    def passes(self, places: Places) -> list[Pass]:
        """Give the passes that work out every value."""
        return [value_pass(batch, places) for batch in self.batches]


def value_pass(batch: Batch, places: Places) -> Pass:
    kernel = value_kernel(batch.formula, len(batch.is_state))
    return Pass.of(kernel, *places[batch.inputs].T, places[batch.results])


def _moving_with(
    steps: Sequence[Scalar], parameters: Sequence[Scalar], states: Sequence[Scalar]
) -> dict[Scalar, int]:
    moves = dict.fromkeys(parameters, _PARAMETERS) | dict.fromkeys(states, _STATES)
    for step in steps:
        flags = moves.get(step, 0)
        for argument in step.arguments:
            if isinstance(argument, Scalar):
                flags |= moves[argument]
        moves[step] = flags
    return moves


def _owners(
    steps: Sequence[Scalar], numbers: Sequence[Number], moves: dict[Scalar, int]
) -> dict[Scalar, Scalar]:
    """Give each operation the last of its piece.

    One ends a piece if several pieces read it, or if it moves with less than its reader does.
    """
    owners = {each: each for each in numbers if isinstance(each, Scalar) and each.arguments}
    lengths = Counter[Scalar]()
    for step in (each for each in reversed(steps) if each.arguments):
        if lengths[owner := owners[step]] == _LONGEST:
            owner = owners[step] = step
        lengths[owner] += 1
        for read in (a for a in step.arguments if isinstance(a, Scalar) and a.arguments):
            if owners.setdefault(read, owner) is not owner or moves[read] != moves[step]:
                owners[read] = read
    return owners


def _formula(last: Scalar, owners: dict[Scalar, Scalar]) -> tuple[Formula, list[Number]]:
    lines: list[Line] = []
    inputs: list[Number] = []
    known: dict[Scalar, int] = {}

    def place_of(value: Number) -> int:
        if not isinstance(value, Scalar):
            inputs.append(value)
            return -len(inputs)
        if value in known:
            return known[value]
        if owners.get(value) is not last:
            inputs.append(value)
            return known.setdefault(value, -len(inputs))
        *first, final = value.arguments
        # A known exponent is part of the formula, since a whole one has a simpler slope.
        if value.operation == "power" and not isinstance(final, Scalar):
            lines.append(("power", *map(place_of, first), final.hex()))
        else:
            lines.append((value.operation, *map(place_of, value.arguments)))
        return known.setdefault(value, len(lines) - 1)

    place_of(last)
    return tuple(lines), inputs
