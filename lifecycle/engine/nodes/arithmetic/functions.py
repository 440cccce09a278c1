"""The operators and functions of expressions. True is 1, false is 0, and missing is NaN."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from lifecycle.plugin.fields import Array


@attrs.frozen
class Function:
    """A function that works cell by cell, and how many arguments it takes."""

    apply: Callable[..., Any]
    least: int
    most: int | None


def _missing_if_any(result: Any, *operands: Array) -> Any:
    result = np.asanyarray(result).astype(np.float64, copy=False)
    for operand in operands:
        if np.isnan(np.minimum.reduce(operand, axis=None)):
            result = np.where(np.isnan(operand), np.nan, result)
    return result


def _strictly(operation: np.ufunc, *operands: Array) -> Any:
    """Apply an operation that would otherwise make something of a missing value."""
    return _missing_if_any(operation(*operands), *operands)


def _all(*conditions: Array) -> Any:
    false = functools.reduce(np.logical_or, (condition == 0 for condition in conditions))
    return np.where(false, 0.0, _missing_if_any(1.0, *conditions))


def _any(*conditions: Array) -> Any:
    true = functools.reduce(np.logical_or, (np.abs(condition) > 0 for condition in conditions))
    return np.where(true, 1.0, _missing_if_any(0.0, *conditions))


def _where(condition: Array, chosen: Array, otherwise: Array) -> Any:
    return _missing_if_any(np.where(condition != 0, chosen, otherwise), condition)


def _missing(*value: Array) -> Any:
    return np.isnan(value[0]).astype(np.float64) if value else np.float64(np.nan)


def _fill(value: Array, instead: Array) -> Any:
    return np.where(np.isnan(value), instead, value)


def _fold(operation: Callable[[Array, Array], Any], *values: Array) -> Any:
    return functools.reduce(operation, values)


def _round(value: Array) -> Any:
    # Halves go away from zero, as in Excel and in printed tables; NumPy sends them to even.
    whole = np.trunc(value)
    return whole + np.sign(value) * (np.abs(value - whole) >= 0.5)


def _logit(share: Array) -> Any:
    return np.log(share / (1 - share))


def _logistic(value: Array) -> Any:
    from scipy.special import expit

    return expit(value)


def _normal_cdf(value: Array) -> Any:
    from scipy.special import ndtr

    return ndtr(value)


def _lambert_w(value: Array) -> Any:
    from scipy.special import lambertw

    # There is no real value below -1/e, and the root makes that the same fault as any other.
    margin = np.sqrt(value + (np.exp(-1) + 1e-16))
    return np.where(margin < 2e-8, -1.0, lambertw(value).real) + 0 * margin


def _strict(operation: np.ufunc) -> Function:
    return Function(functools.partial(_strictly, operation), operation.nin, operation.nin)


def _plain(operation: np.ufunc) -> Function:
    return Function(operation, operation.nin, operation.nin)


OPERATORS = {
    "+": _plain(np.add),
    "-": _plain(np.subtract),
    "*": _plain(np.multiply),
    "/": _plain(np.divide),
    "%": _plain(np.remainder),
    "negative": _plain(np.negative),
    "**": _strict(np.power),
    "<": _strict(np.less),
    "<=": _strict(np.less_equal),
    ">": _strict(np.greater),
    ">=": _strict(np.greater_equal),
    "==": _strict(np.equal),
    "!=": _strict(np.not_equal),
    "not": _strict(np.logical_not),
    "and": Function(_all, 2, None),
    "or": Function(_any, 2, None),
}

FUNCTIONS = {
    "abs": _plain(np.abs),
    "ceil": _plain(np.ceil),
    "exp": _plain(np.exp),
    "floor": _plain(np.floor),
    "log": _plain(np.log),
    "log10": _plain(np.log10),
    "sqrt": _plain(np.sqrt),
    "sin": _plain(np.sin),
    "cos": _plain(np.cos),
    "round": Function(_round, 1, 1),
    "logit": Function(_logit, 1, 1),
    "logistic": Function(_logistic, 1, 1),
    "normal_cdf": Function(_normal_cdf, 1, 1),
    "lambert_w": Function(_lambert_w, 1, 1),
    "min": Function(functools.partial(_fold, np.minimum), 2, None),
    "max": Function(functools.partial(_fold, np.maximum), 2, None),
    "where": Function(_where, 3, 3),
    "missing": Function(_missing, 0, 1),
    "fill": Function(functools.partial(_fold, _fill), 2, None),
}

ALL = OPERATORS | FUNCTIONS
