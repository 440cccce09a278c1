"""Profile intervals of a stock-recruit fit, which stay open where the data set no limit.

The curves that an F test does not reject form a region: a range of beta, and for each beta a range
of log alpha about its best value. A quantity's interval runs from its least to its greatest value
on the edge of that region.
"""

import itertools
from typing import Any

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_assessment.recruitment import curves
from lifecycle_assessment.recruitment.likelihood import Fit

PROFILED = ("alpha", "beta", "h_star", "s_star", "capacity", "r_star", "s75")
_GROWS_AS_BETA_VANISHES = ("s_star", "capacity", "r_star", "s75")
_STEPS = 24  # along each side of the region
_EDGE = 1e-7  # how near beta's own limits are approached


def with_profiles(fit: Fit, interval: float) -> dict[str, lc.Array]:
    """Give a fit's columns, with `NAME_lower` and `NAME_upper`. An open end is missing."""
    found, rows = fit.columns(interval), np.flatnonzero(np.isfinite(fit.alpha * fit.sigma))
    edges = _Region(fit.of_rows(rows), fit.t(interval)[rows]).extremes() if rows.size else {}
    for name, (end, side) in itertools.product(PROFILED, (("lower", -1), ("upper", 1))):
        bound = np.full(len(fit.alpha), np.nan)
        bound[rows] = edges.get(f"{name}_{end}", np.nan)
        if name == "s75":  # which rests on sigma too, whose error is independent
            moved = curves.quantities(fit.curve, fit.alpha, fit.beta, found[f"sigma_{end}"])[name]
            both = np.hypot(np.log(bound / found[name]), np.log(moved / found[name]))
            bound = found[name] * np.exp(side * both)
        found[f"{name}_{end}"] = np.where(np.isfinite(bound + found[name]), bound, np.nan)
    return found


@attrs.frozen
class _Region:
    fit: Fit
    t: lc.Array

    @property
    def most_squares(self) -> Any:
        return self.fit.sigma**2 * (self.fit.freedom + self.t**2)

    def _best(self, beta: lc.Array, rows: Any = slice(None)) -> tuple[lc.Array, lc.Array]:
        """Give the best log alpha for a beta, and the sum of squares there."""
        fit, pairs = self.fit, self.fit.pairs[rows]
        if fit.curve == "ricker":  # which is linear, and so needs no pass over the data
            off = beta - fit.beta
            squares = fit.sigma**2 * (fit.freedom + np.nan_to_num(off / fit.beta_se) ** 2)
            return np.log(fit.alpha) - fit.tilt * off, squares
        logs = np.log(pairs.recruits / pairs.stock * (1 + beta[:, None] * pairs.stock))
        return pairs.mean(logs), pairs.total(pairs.centred(logs) ** 2)

    def _betas(self) -> tuple[lc.Array, np.ndarray, np.ndarray]:
        """Give betas from end to end of the region, and whether it reaches zero and infinity."""
        from scipy.optimize.elementwise import find_root

        fit = self.fit
        way = (1 - np.cos(np.linspace(0, np.pi, _STEPS + 1)))[:, None] / 2
        if fit.curve == "ricker":
            betas = fit.beta + self.t * fit.beta_se * (2 * way - 1)
            return betas, betas[0] <= 0, np.zeros(len(fit.beta), bool)
        # As a share, beta runs from 0 to 1: the crowding at the largest stock.
        scale, every = fit.pairs.extremes[1], np.arange(len(fit.beta))
        best = np.clip(fit.beta * scale / (1 + fit.beta * scale), _EDGE, 1 - _EDGE)

        def excess(share: lc.Array, rows: Any) -> Any:
            at = rows.astype(int)
            return self._best(share / (1 - share) / scale[at], at)[1] - self.most_squares[at]

        ends, is_open = [], []
        for limit in (np.full(len(best), _EDGE), np.full(len(best), 1 - _EDGE)):
            is_open.append(excess(limit, every) <= 0)
            bracket = np.minimum(limit, best), np.maximum(limit, best)
            root = find_root(
                excess, bracket, args=(every,), tolerances={"xatol": 1e-12, "xrtol": 0}
            )
            ends.append(np.where(is_open[-1], limit, np.where(root.success, root.x, best)))
        shares = ends[0] + (ends[1] - ends[0]) * way
        return shares / (1 - shares) / scale, is_open[0], is_open[1]

    def extremes(self) -> dict[str, lc.Array]:
        fit = self.fit
        betas, to_zero, to_infinity = self._betas()
        centre, squares = (np.array(part) for part in zip(*map(self._best, betas), strict=True))
        half = np.sqrt(np.maximum(self.most_squares - squares, 0) / fit.weight)
        alpha = np.exp(np.concatenate([centre + half, (centre - half)[-2:0:-1]]))
        alpha, beta = (
            np.concatenate([alpha, [np.exp(centre - half)[0]]]),
            np.concatenate([betas, betas[-2::-1]]),
        )
        edge = curves.quantities(fit.curve, alpha, beta, fit.sigma)
        found: dict[str, lc.Array] = {}
        for name in PROFILED:
            # A stock that cannot replace itself has no yield.
            no_yield = (alpha <= 1) & (name in ("h_star", "s_star", "r_star"))
            values = np.where(no_yield, 0.0, edge[name])
            found |= {f"{name}_lower": -_peak(-values), f"{name}_upper": _peak(values)}
        for name in _GROWS_AS_BETA_VANISHES:
            found[f"{name}_upper"][to_zero] = np.inf
        if fit.curve == "beverton_holt":
            found["beta_lower"][to_zero] = 0
        for name in ("alpha", "beta"):
            found[f"{name}_upper"][to_infinity] = np.inf
        found["h_star_upper"][to_infinity] = 1
        for name in ("s_star", "s75"):
            found[f"{name}_lower"][to_infinity] = 0
        return found


def _peak(values: lc.Array) -> lc.Array:
    """Give the top of a closed curve, by a parabola through its highest point and those beside."""
    at, every = np.nan_to_num(values, nan=-np.inf).argmax(0), np.arange(values.shape[1])
    last = len(values) - 1  # which repeats the first
    before, top, after = (values[i, every] for i in ((at - 1) % last, at, at % last + 1))
    rise = np.nan_to_num((after - before) ** 2 / (8 * (2 * top - before - after)))
    return np.asarray(top + np.where((top != 0) & (rise < 0.05 * np.abs(top)), rise, 0))
