"""The few operations that all recorded arithmetic is made of, and the bounds of their results."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Bounds = tuple[float, float]

TINY = 1e-300  # as a lower bound: above zero
ANY = (-math.inf, math.inf)
KINKS = frozenset({"minimum", "maximum", "absolute", "floor", "less", "side", "equal", "where"})


def _test(comparison: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda one, other: np.where(
        np.isnan(one + 0.0) | np.isnan(other), np.nan, comparison(one, other)
    )


_PLAIN = (
    "add subtract multiply divide power exp log sqrt sin cos tanh minimum maximum absolute floor"
)
NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _PLAIN.split()},
    **{name: getattr(special, name) for name in ("expit", "ndtr", "ndtri")},
    # Below zero SciPy's is finite, which would give a count above its whole a density.
    "gammaln": lambda x: np.where(x < 0, np.nan, special.gammaln(x)),
    "less": _test(np.less),
    "side": _test(np.less),  # a test that leaves no corner, as the halvings of a root do not
    "equal": _test(np.equal),
    "where": lambda test, one, other: np.where(np.isnan(test), np.nan, np.where(test, one, other)),
}

_RISING = {"exp", "log", "sqrt", "tanh", "floor", "expit", "ndtr", "ndtri"}


def bounds_of(operation: str, first: Bounds, *rest: Bounds) -> Bounds:
    """Enclose a result, given what encloses each argument."""
    low, high = _bounds(operation, first, *rest)
    return (-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high)


def _bounds(operation: str, first: Bounds, *rest: Bounds) -> Bounds:
    low, high = first
    if operation in _RISING:
        least, most = float(NUMERIC[operation](low)), float(NUMERIC[operation](high))
        return (max(least, TINY) if operation in ("exp", "expit", "ndtr") else least), most
    if not rest:
        return (0.0, max(-low, high)) if operation == "absolute" else ANY
    least, most = rest[0]
    match operation:
        case "add":
            return low + least, high + most
        case "subtract":
            return low - most, high - least
        case "multiply":
            return _product(first, rest[0])
        case "divide" if least > 0:
            return _product(first, (max(1 / most, TINY), math.inf if least <= TINY else 1 / least))
        case "power" if low >= 0 or (least == most and least % 2 == 0):
            return (TINY if low > 0 else 0.0), (
                1.0 if -1 <= low <= high <= 1 and least >= 0 else math.inf
            )
        case "minimum":
            return min(low, least), min(high, most)
        case "maximum":
            return max(low, least), max(high, most)
        case "less" | "side":
            return float(high < least), float(low < most)
        case "equal":
            return 0.0, float(low <= most and least <= high)
        case "where":
            return float(np.fmin(least, rest[1][0])), float(np.fmax(most, rest[1][1]))
    return ANY


def _product(one: Bounds, other: Bounds) -> Bounds:
    corners = [a * b if a and b else 0.0 for a in one for b in other]
    is_positive = one[0] > 0 and other[0] > 0
    least = TINY if is_positive and TINY in (one[0], other[0]) else min(corners)
    return (max(least, TINY) if is_positive else least), max(corners)
