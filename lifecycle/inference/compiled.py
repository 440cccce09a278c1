"""Recorded arithmetic as CasADi expressions, which have exact derivatives and run quickly."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from lifecycle.inference.symbols.scalars import Number, Scalar, evaluate
from lifecycle.plugin.fields import Array

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_SHIFT = 10  # from here on, the series is good to 13 digits


def _log_gamma(x: Any) -> Any:
    far = x + _SHIFT
    series = sum(factor / far ** (2 * at + 1) for at, factor in enumerate(_STIRLING))
    steps = casadi.log(x) + casadi.log(math.prod(x + at for at in range(1, _SHIFT)))
    return (far - 0.5) * casadi.log(far) - far + math.log(2 * math.pi) / 2 + series - steps


def _power(base: Any, exponent: Any) -> Any:
    """At a base of zero the slope is taken as zero, where its formula has the log of zero."""
    if isinstance(exponent, float) and exponent.is_integer():
        return base**exponent
    is_zero = casadi.eq(base, 0)
    return (1 - is_zero) * (base + is_zero) ** exponent


def _root(x: Any) -> Any:
    is_zero = casadi.eq(x, 0)
    return (1 - is_zero) * casadi.sqrt(x + is_zero)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in ("exp", "log", "sin", "cos", "tanh", "floor")},
    "add": casadi.plus,
    "subtract": casadi.minus,
    "multiply": casadi.times,
    "divide": casadi.rdivide,
    "power": _power,
    "sqrt": _root,
    "minimum": casadi.fmin,
    "maximum": casadi.fmax,
    "absolute": casadi.fabs,
    "less": casadi.lt,
    "side": casadi.lt,
    "equal": casadi.eq,
    "where": casadi.if_else,
    "expit": lambda x: 1 / (1 + casadi.exp(-x)),
    "ndtr": lambda x: (1 + casadi.erf(x / math.sqrt(2))) / 2,
    "ndtri": lambda share: math.sqrt(2) * casadi.erfinv(2 * share - 1),
    "gammaln": _log_gamma,
}


def vector(numbers: Sequence[Number], symbols: Mapping[Scalar, Any]) -> Any:
    """Give some numbers as expressions, with an expression or a value for each symbol."""
    return casadi.SX(casadi.vertcat(casadi.SX(0, 1), *evaluate(numbers, symbols, _OPERATIONS)))


def total(terms: Sequence[Number], symbols: Mapping[Scalar, Any]) -> Any:
    return casadi.sum1(vector(terms, symbols))


def bind(symbols: Sequence[Scalar], values: Any) -> dict[Scalar, Any]:
    return dict(zip(symbols, casadi.vertsplit(values) if symbols else [], strict=True))


class Compiled:
    """A function of vectors, which gives the entries of each result that can be other than zero.

    CasADi's own call takes longer to convert its arguments than a small model takes to run.
    """

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.function = casadi.Function("model", list(inputs), list(outputs))
        self._buffer, self.run = self.function.buffer()
        self.inputs = [np.zeros(max(each.nnz(), 1)) for each in inputs]
        self.outputs = [np.zeros(each.nnz()) for each in outputs]
        for at, array in enumerate(self.inputs):
            self._buffer.set_arg(at, array.data)
        for at, array in enumerate(self.outputs):
            if array.size:
                self._buffer.set_res(at, array.data)

    def __call__(self, *inputs: Array) -> list[Array]:
        for array, values in zip(self.inputs, inputs, strict=True):
            array[: len(values)] = values
        self.run()
        return [array.copy() for array in self.outputs]
