"""Small functions of a few numbers. CasADi gives their derivatives."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import casadi

Line = tuple[str | int, ...]
"""An operation and its arguments: earlier lines, inputs from -1 down, or numbers in hexadecimal."""

Formula = tuple[Line, ...]

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_SHIFT = 10  # from here on, the series is good to 13 digits


def _log_gamma(x: Any) -> Any:
    far = x + _SHIFT
    inverse = 1 / far
    series = functools.reduce(lambda rest, factor: factor + rest * inverse**2, _STIRLING[::-1])
    steps = casadi.log(x) + casadi.log(math.prod(x + at for at in range(1, _SHIFT)))
    stirling = (far - 0.5) * casadi.log(far) - far + math.log(2 * math.pi) / 2
    return stirling + series * inverse - steps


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


@attrs.frozen
class Kernel:
    """A CasADi function of one vector. As text it can be compared, and sent to a worker."""

    text: str
    inputs: int
    outputs: int
    stated_slopes: str = ""  # a function of the inputs and the outputs' slopes

    @classmethod
    def of(cls, inputs: int, compute: Callable[..., Sequence[Any]]) -> Self:
        given = casadi.SX.sym("x", inputs)
        outputs = compute(*casadi.vertsplit(given))
        return cls(_function(given, outputs).serialize(), inputs, len(outputs))

    def forward(self) -> Any:
        return casadi.Function.deserialize(self.text)

    def backward(self, moving: Sequence[int]) -> Any:
        """Give the slopes of some inputs, as a function of all, and of the outputs' slopes."""
        given, after = casadi.SX.sym("x", self.inputs), casadi.SX.sym("slope", self.outputs)
        both = casadi.vertcat(given, after)
        if self.stated_slopes:
            slopes = casadi.Function.deserialize(self.stated_slopes)(both)
        else:
            slopes = casadi.jtimes(self.forward()(given), given, after, True)
        return _function(both, [slopes[at] for at in moving])


def _function(given: Any, outputs: Sequence[Any]) -> Any:
    joined = casadi.cse(casadi.densify(casadi.SX(casadi.vertcat(*outputs))))
    return casadi.Function("kernel", [given], [joined])


def _value(formula: Formula, inputs: Sequence[Any]) -> Any:
    values: list[Any] = []
    for operation, *arguments in formula:
        given = (
            float.fromhex(a) if isinstance(a, str) else inputs[~a] if a < 0 else values[a]
            for a in arguments
        )
        values.append(_OPERATIONS[str(operation)](*given))
    return casadi.SX(values[-1])


@functools.lru_cache(maxsize=4096)
def value_kernel(formula: Formula, inputs: int) -> Kernel:
    return Kernel.of(inputs, lambda *given: [_value(formula, given)])


@attrs.frozen
class Expansion:
    """A kernel that gives a value, then its first derivatives, and then its second."""

    kernel: Kernel
    first: Sequence[int]  # by these inputs
    second: Sequence[tuple[int, int]]  # by these pairs, each given once


@functools.lru_cache(maxsize=4096)
def expansion(formula: Formula, is_state: tuple[bool, ...]) -> Expansion:
    """Differentiate by the inputs that move with the states. What is always zero is left out."""
    first: list[int] = []
    second: list[tuple[int, int]] = []

    def compute(*given: Any) -> list[Any]:
        value, states = _value(formula, given), [at for at, each in enumerate(is_state) if each]
        slopes = {at: casadi.gradient(value, given[at]) for at in states}
        first.extend(at for at in states if not slopes[at].is_zero())
        bends = {
            (a, b): casadi.gradient(slopes[a], given[b]) for a in first for b in first if b <= a
        }
        second.extend(pair for pair, bend in bends.items() if not bend.is_zero())
        return [value, *(slopes[at] for at in first), *(bends[pair] for pair in second)]

    return Expansion(Kernel.of(len(is_state), compute), first, second)


def _times(one: Any, other: Any) -> Any:
    return casadi.if_else(casadi.logic_and(one != 0, other != 0), one * other, 0)


COPY = Kernel.of(1, lambda value: [value])
PRODUCT = Kernel.of(2, lambda one, other: [one * other])
CHAIN_RULE = attrs.evolve(
    Kernel.of(2, lambda one, other: [_times(one, other)]),
    stated_slopes=Kernel.of(3, lambda a, b, slope: [_times(slope, b), _times(slope, a)]).text,
)
"""A product in which zero wins, so that the side of a `where` that is not taken may be NaN."""
