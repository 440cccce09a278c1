"""Writing recorded values again, where some are to be worked out from others by new rules."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from lifecycle.inference.symbols.scalars import Number, Scalar, apply

Rule = tuple[Callable[..., Any], Sequence[Number]]
"""A function, and the values to give it once they have been restated."""


class CircleError(Exception):
    """By the rules, this value rests on itself."""

    def __init__(self, value: Scalar) -> None:
        self.value = value


class Restatement:
    """A rule must be added before anything that rests on it is restated."""

    def __init__(self) -> None:
        self.rules: dict[Scalar, Rule] = {}
        self._done: dict[Scalar, Number] = {}

    def define(self, scalar: Scalar, value: Number) -> None:
        """Put a value, as it is, in a scalar's place."""
        self.rules[scalar], self._done[scalar] = (lambda: value, ()), value

    def equate(self, scalar: Scalar, value: Number) -> None:
        """Put a value in a scalar's place, once that has been restated too."""
        self.rules[scalar] = (lambda same: same), (value,)

    def __call__(self, numbers: Sequence[Number]) -> list[Number]:
        done, opened = self._done, set[Scalar]()
        stack = [each for each in reversed(numbers) if isinstance(each, Scalar)]
        while stack:
            if (scalar := stack[-1]) in done:
                stack.pop()
                continue
            rule = self.rules.get(scalar)
            arguments = rule[1] if rule else scalar.arguments
            if waiting := [a for a in arguments if isinstance(a, Scalar) and a not in done]:
                if scalar in opened:
                    raise CircleError(scalar)
                opened.add(scalar)
                stack += waiting
                continue
            given = [done[a] if isinstance(a, Scalar) else a for a in arguments]
            if rule:
                done[scalar] = rule[0](*given)
            else:
                is_same = all(map(operator.is_, given, arguments))
                done[scalar] = scalar if is_same else apply(scalar.operation, *given)
        return [done[each] if isinstance(each, Scalar) else each for each in numbers]
