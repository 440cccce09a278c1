"""What the residuals of a stock-recruit fit show."""

import numpy as np

import lifecycle as lc
from lifecycle_assessment.recruitment.likelihood import Pairs

_PARAMETERS = 3  # alpha, beta and sigma


def diagnose(
    pairs: Pairs, residuals: lc.Array, along: lc.Array, length: int
) -> dict[str, lc.Array]:
    """Give autocorrelation, a test for trend, and AICc. A pooled row has series of `length`."""
    from scipy.special import stdtr

    n = pairs.n
    time, deviations = pairs.centred(along + 0 * residuals), pairs.centred(residuals)
    trend = pairs.total(time * deviations) / pairs.total(time**2)
    left = pairs.total((deviations - trend[:, None] * time) ** 2) / (n - 2)
    t = trend / np.sqrt(left / pairs.total(time**2))
    # The likelihood is that of log recruits, which does not depend on their unit.
    deviance = n * (np.log(2 * np.pi * pairs.total(residuals**2) / n) + 1)
    deviance -= np.log(pairs.weights).sum(-1)
    spare = np.where(n > _PARAMETERS + 1, n - _PARAMETERS - 1, np.nan)
    return {
        "residual_autocorrelation": _autocorrelation(
            np.where(pairs.used, residuals, np.nan), length
        ),
        "residual_trend": trend,
        "residual_trend_p": 2 * stdtr(n - 2, -np.abs(t)),
        "aicc": deviance + 2 * _PARAMETERS * n / spare + 0 * trend,
        "log_likelihood": -deviance / 2 + 0 * trend,
    }


def years_between_points(has: np.ndarray) -> np.ndarray:
    """Give the step of each series along the last axis: 2 if it has only every second year."""
    since_first = np.arange(has.shape[-1]) - has.argmax(-1, keepdims=True)
    return np.asarray(np.gcd.reduce(has * since_first, -1).clip(1))


def _autocorrelation(residuals: lc.Array, length: int) -> lc.Array:
    """Correlate each year with the next, then average over pooled series, as 2013/090 does.

    In a series of every second year, as for pink salmon, the next is two years on.
    """
    series = residuals.reshape(len(residuals), -1, length)
    steps = years_between_points(~np.isnan(series))
    each = np.full(steps.shape, np.nan)
    for step in np.unique(steps[steps < length]):
        each[steps == step] = _lagged_correlation(series[steps == step], step)
    return np.asarray(np.nansum(each, -1) / (~np.isnan(each)).sum(-1))


def _lagged_correlation(series: lc.Array, step: int) -> lc.Array:
    both = ~np.isnan(series[:, step:] + series[:, :-step])
    count = both.sum(-1, keepdims=True)
    sides = [np.where(both, side, 0.0) for side in (series[:, step:], series[:, :-step])]
    this, last = ((side - side.sum(-1, keepdims=True) / count) * both for side in sides)
    each = (this * last).sum(-1) / np.sqrt((this**2).sum(-1) * (last**2).sum(-1))
    return np.where(count[:, 0] > 2, each, np.nan)
