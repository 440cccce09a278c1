"""The posterior of one stock-recruit series, by quadrature.

Sigma integrates out under its gamma prior. For a given beta the likelihood of log alpha is then a
t distribution, so the grid is over log beta and the distance from that t's centre. In these
coordinates the posterior has no narrow ridge for a grid to miss.
"""

from collections.abc import Mapping

import attrs
import numpy as np
import numpy.typing as npt

import lifecycle as lc
from lifecycle_assessment.recruitment import curves
from lifecycle_assessment.recruitment.curves import Curve
from lifecycle_assessment.recruitment.likelihood import Pairs

DRAWS = 4096

_COARSE, _FINE, _ZOOMS = 96, 384, 8
_NEGLIGIBLE = 16  # in log density below the peak
_FURTHEST = 7.0  # sinh(7) is over 500 standard errors


@attrs.frozen
class Priors:
    """Priors of one river's fit."""

    h_star: tuple[float, float] = (1.0, 1.0)  # the shapes of a beta distribution
    s_star_range: tuple[float, float] | None = None
    s_star: tuple[float, float] | None = None  # the median and log SD of a lognormal
    precision: tuple[float, float] = (0.001, 0.001)  # shape and rate of a gamma for 1 / sigma²

    def __attrs_post_init__(self) -> None:
        for name, pair in attrs.asdict(self).items():
            if pair is not None and min(pair) <= 0:
                raise ValueError(f"both numbers of {name} must be above 0.")
        if self.s_star_range and self.s_star_range[0] >= self.s_star_range[1]:
            raise ValueError("s_star_range needs its lower bound first.")

    def log_bounds(self, pairs: Pairs) -> lc.Array:
        """Give the range of log S*, which by default scales with the data."""
        if self.s_star and not self.s_star_range:
            return np.asarray(np.log(self.s_star[0]) + self.s_star[1] * np.array([-8, 8]))
        least, most = pairs.extremes
        return np.asarray(np.log(self.s_star_range or (least / 100, most * 10)))


@attrs.frozen
class _Posterior:
    curve: Curve
    pairs: Pairs  # of one series
    priors: Priors

    @property
    def shape(self) -> float:
        return self.priors.precision[0] + float(self.pairs.n) / 2

    def at(self, log_beta: lc.Array, distance: lc.Array) -> tuple[lc.Array, lc.Array, lc.Array]:
        """Give log alpha, the rate of the precision's gamma, and d(log alpha) / d(distance)."""
        pairs = self.pairs
        log_alphas = pairs.log_alphas(self.curve, np.exp(log_beta))
        least_rate = self.priors.precision[1] + pairs.total(pairs.centred(log_alphas) ** 2) / 2
        scale = np.sqrt(least_rate / self.shape / pairs.n)
        offset = scale * np.sinh(distance)
        rate = least_rate + pairs.n * offset**2 / 2
        return pairs.mean(log_alphas) + offset, rate, scale * np.cosh(distance)

    def log_density(self, log_beta: lc.Array, distance: lc.Array) -> lc.Array:
        log_alpha, rate, stretch = self.at(log_beta, distance)
        h = curves.harvest_rate(self.curve, np.exp(log_alpha))
        log_s_star = np.log(curves.beta_times_s_star(self.curve, h)) - log_beta
        h_per_log_alpha = (1 - h) / (2 - h if self.curve == "ricker" else 2)
        density = -self.shape * np.log(rate) + np.log(stretch * h_per_log_alpha)
        density += (self.priors.h_star[0] - 1) * np.log(h) + (self.priors.h_star[1] - 1) * np.log1p(
            -h
        )
        if self.priors.s_star:
            median, spread = self.priors.s_star
            density -= ((log_s_star - np.log(median)) / spread) ** 2 / 2
        low, high = self.priors.log_bounds(self.pairs)
        possible = np.isfinite(density) & (log_s_star >= low) & (log_s_star <= high)
        return np.where(possible, density, -np.inf)

    def grid(self, box: lc.Array, cells: int) -> tuple[lc.Array, lc.Array]:
        """Give the edges of the cells along each side of a box, and the density in each cell."""
        edges = np.linspace(box[:, 0], box[:, 1], cells + 1, axis=1)
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        return edges, self.log_density(middles[0][:, None], middles[1][None, :])


def unit_points(seed: int) -> lc.Array:
    """Give evenly spread points, whose quantiles err far less than those of random ones."""
    from scipy.stats import qmc

    points = qmc.Sobol(4, rng=seed).random(DRAWS)
    return np.asarray(np.clip(points, 1e-12, 1 - 1e-12).T)


def draw(curve: Curve, pairs: Pairs, priors: Priors, points: lc.Array) -> lc.Array:
    """Give draws of alpha, beta and sigma. They are missing if the priors rule the data out."""
    from scipy.special import gammaincinv

    posterior = _Posterior(curve, pairs, priors)
    low, high = priors.log_bounds(pairs)
    box = np.array([[-high - 10, -low + 14], [-_FURTHEST, _FURTHEST]])
    for _ in range(_ZOOMS):
        edges, density = posterior.grid(box, _COARSE)
        if not np.isfinite(density.max()):
            return np.full((3, DRAWS), np.nan)
        held = np.array(np.nonzero(density > density.max() - _NEGLIGIBLE))
        first, last = np.maximum(held.min(1) - 1, 0), np.minimum(held.max(1) + 2, _COARSE)
        box = np.take_along_axis(edges, np.stack([first, last], axis=1), axis=1)
        if (last - first > 0.7 * _COARSE).all():
            break
    edges, density = posterior.grid(box, _FINE)
    mass = np.exp(density - density.max())
    cumulative = np.concatenate([[0.0], mass.cumsum()])
    by_row = cumulative[::_FINE]
    log_beta = np.interp(points[0] * by_row[-1], by_row, edges[0])
    row = np.searchsorted(by_row, points[0] * by_row[-1]) - 1
    within = by_row[row] + points[1] * (by_row[row + 1] - by_row[row])
    column = np.interp(within, cumulative, np.arange(len(cumulative))) - row * _FINE
    log_alpha, rate, _ = posterior.at(log_beta, np.interp(column, np.arange(_FINE + 1), edges[1]))
    sigma = np.sqrt(rate / gammaincinv(posterior.shape, points[2]))
    # A cell on the prior's edge can reach a little past it.
    return np.stack([np.exp(np.maximum(log_alpha, 1e-12)), np.exp(log_beta), sigma])


def presses_on_bounds(s_star: lc.Array, pairs: Pairs, priors: Priors) -> npt.NDArray[np.bool_]:
    """Mark the series with over 5% of their draws within a factor of 1.5 of a bound on S*."""
    low, high = (np.reshape(bound, (-1, 1)) for bound in priors.log_bounds(pairs))
    near = np.minimum(np.log(s_star) - low, high - np.log(s_star)) < np.log(1.5)
    return np.asarray(near.mean(-1) > 0.05)


def summarise(draws: Mapping[str, lc.Array], interval: float) -> dict[str, lc.Array]:
    """Give medians, posterior SDs and equal-tailed intervals, over the last axis."""
    columns = {}
    for name, values in draws.items():
        # Where no stock gives a 75% chance of half of Rmax, S75 lies beyond every stock.
        beyond = {"s75": np.inf, "r_star_over_s75": 0.0}.get(name, np.nan)
        ranked = np.where(np.isnan(values) & ~np.isnan(draws["alpha"]), beyond, values)
        shares = [0.5, 0.5 - interval / 2, 0.5 + interval / 2]
        median, lower, upper = np.quantile(ranked, shares, axis=-1, method="nearest")
        columns[name] = np.where(median == beyond, np.nan, median)
        if name in curves.WITH_INTERVALS:
            columns[f"{name}_se"] = values.std(-1, ddof=1)
            columns[f"{name}_lower"] = np.where(lower == beyond, np.nan, lower)
            columns[f"{name}_upper"] = upper
    return columns


def predict(
    curve: Curve, draws: lc.Array, stock: lc.Array, noise: lc.Array, interval: float
) -> lc.Array:
    """Give median recruits at each stock, and the bounds of a prediction, for each series."""
    tails = [0.5 - interval / 2, 0.5 + interval / 2]
    bands = []
    for (alpha, beta, sigma), stocks in zip(np.moveaxis(draws, 1, 0), stock, strict=True):
        middle = curves.recruits(curve, stocks[:, None], alpha, beta)
        bands.append(
            [np.median(middle, -1), *np.quantile(middle * np.exp(sigma * noise), tails, -1)]
        )
    return np.moveaxis(np.array(bands), 1, 0)
