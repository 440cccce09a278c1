"""Quantiles of the beta and gamma distributions, at standard normal scores.

SciPy's inverses take tens of times as long as a lognormal draw. Where the replicates share their
parameters, a cubic through exact values is as good to nine digits, and nearly as quick.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import lifecycle as lc

_REACH, _STEPS = 8.3, 1024  # no uniform draw gives a score beyond this
_MOST_TABLES = 512
_ERROR = 1e-9


def gamma_quantile(score: lc.Array, shape: lc.Array) -> lc.Array:
    """Give quantiles of the gamma distribution whose scale is 1."""
    return np.exp(_quantile(_log_gamma, score, shape))


def beta_quantile(score: lc.Array, first: lc.Array, second: lc.Array) -> lc.Array:
    return np.asarray(1 / (1 + np.exp(-_quantile(_logit_beta, score, first, second))))


def _log_gamma(score: Any, shape: Any) -> Any:
    from scipy.special import gammainccinv, gammaincinv, ndtr

    score, shape = np.broadcast_arrays(score, shape)
    tail, high, found = ndtr(-np.abs(score)), score > 0, np.empty(score.shape)
    found[high], found[~high] = (
        gammainccinv(shape[high], tail[high]),
        gammaincinv(shape[~high], tail[~high]),
    )
    return np.log(found)


def _logit_beta(score: Any, first: Any, second: Any) -> Any:
    from scipy.special import betaincinv, logit, ndtr

    # Each half is worked from its own tail, where the numbers are not lost beside 1.
    high = score > 0
    shapes = np.where(high, second, first), np.where(high, first, second)
    return logit(betaincinv(*shapes, ndtr(-np.abs(score)))) * np.where(high, -1, 1)


@functools.lru_cache(maxsize=4 * _MOST_TABLES)
def _table(exact: Callable[..., Any], *parameters: float) -> lc.Array | None:
    """Give the coefficients of each step's cubic, or None if they are not good enough."""
    from scipy.interpolate import CubicSpline

    values = exact(np.linspace(-_REACH, _REACH, _STEPS + 1), *parameters)
    if not np.isfinite(values).all():
        return None
    spline, between = CubicSpline(np.arange(_STEPS + 1), values), np.arange(0.5, _STEPS, 16)
    gaps = spline(between) - exact(between * (2 * _REACH / _STEPS) - _REACH, *parameters)
    return spline.c if np.abs(gaps).max() < _ERROR else None


def _quantile(exact: Callable[..., Any], score: lc.Array, *parameters: lc.Array) -> lc.Array:
    shared = np.broadcast_arrays(*parameters)
    if shared[0].shape[-1:] > (1,) or shared[0].size > _MOST_TABLES:
        return np.asarray(exact(score, *parameters))
    shape = np.broadcast_shapes(score.shape, shared[0].shape)
    scores, found = np.broadcast_to(score, shape), np.empty(shape)
    for index in np.ndindex(shared[0].shape):
        at = tuple(i if n > 1 else slice(None) for i, n in zip(index, shared[0].shape, strict=True))
        parameters_here = [float(parameter[index]) for parameter in shared]
        table = (
            _table(exact, *parameters_here)
            if np.isfinite(parameters_here).all() and np.isfinite(scores[at]).all()
            else None
        )
        found[at] = (
            exact(scores[at], *parameters_here) if table is None else _cubic(table, scores[at])
        )
    return found


def _cubic(table: lc.Array, score: lc.Array) -> lc.Array:
    position = ((score + _REACH) * (_STEPS / (2 * _REACH))).clip(0, _STEPS - 1e-9)
    step = position.astype(np.intp)
    position -= step
    value: lc.Array = table[0].take(step)
    for coefficients in table[1:]:
        value *= position
        value += coefficients.take(step)
    return value
