"""The change over a span of years, with a likelihood-ratio interval, for many series at once.

Both models of Gibson and others, CSAS Res. Doc. 2006/026, are `N = A * exp(b * x)`. In the ratio
model x is 0 in the early window and 1 in the late one. In the log-linear model it rises from 0 to
1 over the span. For a given b the best A has a closed form, so only b is searched for.
"""

from typing import Any, Literal

import attrs
import numpy as np

import lifecycle as lc

Errors = Literal["lognormal", "normal", "poisson", "quasi_poisson"]

# Log changes out to 25 either way; one beyond that is as good as extinction or no bound.
_GRID = np.sinh(np.linspace(-1, 1, 61) * np.arcsinh(25))


@attrs.frozen
class Profile:
    """Counts and their x, a row for each series. Points that are not used have no weight."""

    errors: Errors
    counts: lc.Array
    x: lc.Array
    weight: lc.Array

    def expected(self, b: lc.Array, rows: Any) -> lc.Array:
        counts, weight = self.counts[rows], self.weight[rows]
        shape = np.exp(b[:, None] * self.x[rows])
        if self.errors == "lognormal":
            level = np.exp((weight * np.log(counts / shape)).sum(-1) / weight.sum(-1))
        else:
            lever = weight * shape if self.errors == "normal" else weight
            level = (lever * counts).sum(-1) / (lever * shape).sum(-1)
        return np.asarray(level[:, None] * shape)

    def slope(self, b: lc.Array, rows: Any) -> lc.Array:
        """Give a positive multiple of the deviance's derivative in b."""
        rows = np.asarray(rows).astype(int)
        counts, expected = self.counts[rows], self.expected(b, rows)
        each = np.log(expected / counts) if self.errors == "lognormal" else expected - counts
        each = each * expected if self.errors == "normal" else each
        return np.asarray(np.where(self.weight[rows] > 0, each * self.x[rows], 0.0).sum(-1))

    def deviance(self, b: lc.Array, rows: Any) -> lc.Array:
        from scipy.special import kl_div

        rows = np.asarray(rows).astype(int)
        counts, expected = self.counts[rows], self.expected(b, rows)
        if self.errors == "lognormal":
            each = np.log(counts / expected) ** 2
        else:
            each = (
                (counts - expected) ** 2
                if self.errors == "normal"
                else 2 * kl_div(counts, expected)
            )
        return np.asarray(np.where(self.weight[rows] > 0, each, 0.0).sum(-1))


def estimate_change(profile: Profile, interval: float, *, exact: bool) -> dict[str, lc.Array]:
    """Give the log change, its bounds, which may be infinite, its P-value, and A."""
    from scipy import stats
    from scipy.optimize import elementwise

    rows, n = np.arange(len(profile.counts)), profile.weight.sum(-1)
    on_grid = np.array([profile.deviance(np.full(len(rows), b), rows) for b in _GRID])
    best = on_grid.argmin(0)
    middle = np.clip(best, 1, len(_GRID) - 2)
    # A minimum is flat, so a search for one stops near 1e-8. The root of its slope is sharp.
    refined = elementwise.find_root(
        profile.slope, (_GRID[middle - 1], _GRID[middle + 1]), args=(rows,)
    )
    b = np.where(refined.success & (best == middle), refined.x, _GRID[best])
    least, expected = profile.deviance(b, rows), profile.expected(b, rows)
    null, critical = on_grid[len(_GRID) // 2], stats.chi2.ppf(interval, 1)
    gain = np.maximum(null - least, 0)
    by_f = stats.f.ppf(interval, 1, n - 2)
    if profile.errors == "poisson":
        limit, p_value = least + critical, stats.chi2.sf(gain, 1)
    elif profile.errors == "quasi_poisson":
        pearson = np.where(expected > 0, (profile.counts - expected) ** 2 / expected, 0.0)
        dispersion = (profile.weight * pearson).sum(-1) / (n - 2)
        limit, p_value = (
            least + (by_f if exact else critical) * dispersion,
            stats.f.sf(gain / dispersion, 1, n - 2),
        )
    else:
        limit, p_value = (
            least * (1 + by_f / (n - 2) if exact else np.exp(critical / n)),
            stats.f.sf(gain / least * (n - 2), 1, n - 2),
        )

    # With no scatter at all, the tests above would compare rounding errors.
    first = profile.counts[rows, profile.weight.argmax(-1)]
    flat = (profile.weight * (profile.counts - first[:, None]) == 0).all(-1)
    p_value = np.where(flat, 1.0, p_value)

    def bound(side: int) -> lc.Array:
        # The outermost crossing, in case the profile dips more than once.
        grid, inside = _GRID[::side], (on_grid <= limit)[::side]
        beyond = side * grid[:, None] > side * b
        last = np.where(inside | ~beyond, np.arange(len(grid))[:, None], 0).max(0)
        inner = np.where(beyond[last, rows], grid[last], b)
        ends = np.sort([inner, grid[np.minimum(last + 1, len(grid) - 1)]], axis=0)
        root = elementwise.find_root(
            lambda at, r: profile.deviance(at, r) - limit[r.astype(int)], tuple(ends), args=(rows,)
        )
        return np.where(last == len(grid) - 1, side * np.inf, np.where(root.success, root.x, inner))

    level = (profile.weight * expected / np.exp(b[:, None] * profile.x)).sum(-1) / n
    return {"change": b, "lower": bound(-1), "upper": bound(1), "p_value": p_value, "level": level}
