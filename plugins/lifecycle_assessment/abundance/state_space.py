"""A trend through counts that have error, after JARA (Winker, Pacoureau and Sherley 2020).

    log abundance = last year's + drift + Normal(0, process SD)
    log count = log abundance + Normal(0, observation SD)

The first year's abundance and the drift have flat priors, so for given SDs all is normal and exact.
The SDs have uniform priors, which are summed over on a grid. Nothing is sampled.
"""

import attrs
import numpy as np

import lifecycle as lc

_MOST_SD = 2.0
# Cells that are narrow near zero, where a steady series has all its weight.
_EDGES = _MOST_SD * np.linspace(0, 1, 81) ** 2
_SDS, _WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


@attrs.frozen
class Mixture:
    """A posterior: one normal distribution for each pair of SDs."""

    weights: lc.Array
    means: lc.Array
    sds: lc.Array

    def below(self, value: float) -> float:
        from scipy.special import ndtr

        return float(self.weights @ ndtr((value - self.means) / self.sds))

    def quantile(self, share: float) -> float:
        from scipy.optimize import brentq

        reach = 9 * self.sds.max()
        ends = self.means.min() - reach, self.means.max() + reach
        return float(brentq(lambda value: self.below(value) - share, *ends, xtol=1e-12))


class Smoother:
    """The posterior of one series of log abundance."""

    def __init__(self, years: lc.Array, logs: lc.Array) -> None:
        self.years = years
        self.process, observation = (a.reshape(-1, 1) ** 2 for a in np.meshgrid(_SDS, _SDS))
        # In these axes the counts are independent, whatever the SDs.
        spreads, self.axes = np.linalg.eigh(self._walk(years, years))
        self.precision = 1 / (self.process * spreads.clip(0) + observation)
        self.line, turned = self.axes.T @ self._line(years), self.axes.T @ logs
        information = np.einsum("gn,na,nb->gab", self.precision, self.line, self.line)
        self.covariance = np.linalg.inv(information)
        self.fit = np.einsum("gab,gb->ga", self.covariance, (self.precision * turned) @ self.line)
        self.residuals = turned - self.fit @ self.line.T
        evidence = (np.log(self.precision) - self.precision * self.residuals**2).sum(1)
        evidence = (evidence - np.linalg.slogdet(information)[1]) / 2
        weights = np.exp(evidence - evidence.max()) * np.outer(_WIDTHS, _WIDTHS).ravel()
        self.weights = weights / weights.sum()

    def _line(self, years: lc.Array) -> lc.Array:
        return np.column_stack([np.ones(len(years)), years - self.years[0]])

    def _walk(self, one: lc.Array, other: lc.Array) -> lc.Array:
        """Give the covariance of a walk out from the first count, forwards or backwards."""
        a, b = one[:, None] - self.years[0], other - self.years[0]
        return np.asarray((np.abs(a) + np.abs(b) - np.abs(a - b)) / 2)

    def combination(self, years: lc.Array, signs: lc.Array) -> Mixture:
        """Give the posterior of a sum of log abundances, such as one year's less another's."""
        shared = self.process * (signs @ self._walk(years, self.years) @ self.axes)
        gain, line = shared * self.precision, signs @ self._line(years)
        means = self.fit @ line + (gain * self.residuals).sum(1)
        rest = line - gain @ self.line
        variances = self.process[:, 0] * (signs @ self._walk(years, years) @ signs) - (
            gain * shared
        ).sum(1)
        variances += np.einsum("ga,gab,gb->g", rest, self.covariance, rest)
        return Mixture(self.weights, means, np.sqrt(variances.clip(1e-300)))
