"""Distributions for priors, and for errors that are now and then very large."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.randomness.distributions import Marginal
from lifecycle_common.randomness.inverses import gamma_quantile

_GREATEST = 1e100


@attrs.frozen(kw_only=True)
class _Symmetric(Marginal):
    result_units: ClassVar = {"": "{median}"}

    median: lc.Array = lc.input("The centre", default=0)
    scale: lc.Array = lc.input("The width, which is less than the SD", above=0, unit="{median}")

    def freedom(self) -> lc.Array:
        return np.array(1.0)

    @lc.density()
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        self.check_is_independent()
        freedom, score = self.freedom(), (value - self.median) / self.scale
        height = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
        fall = (freedom + 1) / 2 * np.log(1 + score**2 / freedom)
        return np.asarray(height - np.log(self.scale) - fall)

    def step(self, now: lc.Now) -> lc.Array:
        from scipy.special import ndtr, stdtrit

        score = self.score(now)  # each half is worked from the lower tail, which keeps its digits
        deviation = -np.sign(score) * stdtrit(self.freedom(), ndtr(-np.abs(score)))
        return np.asarray(self.median + self.scale * deviation)


@attrs.frozen(kw_only=True)
class StudentT(_Symmetric):
    """Variation like the normal, but with more years that are far out.

        result = median + scale * t
        t ~ Student(degrees_of_freedom)

    Autocorrelation and correlation are those of the draws' normal scores.
    """

    degrees_of_freedom: lc.Array = lc.input("The more, the nearer to normal", above=0)

    def freedom(self) -> lc.Array:
        return self.degrees_of_freedom


@attrs.frozen(kw_only=True)
class Cauchy(_Symmetric):
    """Student's t with one degree of freedom, whose tails are so long that it has no mean.

        result ~ Cauchy(median, scale)

    As the prior of an SD, a fit cuts it off at zero, which makes it a half-Cauchy.
    """


@attrs.frozen(kw_only=True)
class HalfNormal(Marginal):
    """A positive amount that is likeliest near zero: the usual prior of an SD.

        result = abs(sd * z)
        z ~ Normal(0, 1)

    With the noise off, the result is the median.
    """

    result_units: ClassVar = {"": "{sd}"}

    sd: lc.Array = lc.input("The standard deviation of the whole normal", above=0)

    @lc.density(above=0)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        self.check_is_independent()
        return np.asarray(np.log(2 / np.pi) / 2 - np.log(self.sd) - (value / self.sd) ** 2 / 2)

    def step(self, now: lc.Now) -> lc.Array:
        from scipy.special import ndtr, ndtri

        return np.asarray(-self.sd * ndtri(ndtr(-self.score(now)) / 2))


@attrs.frozen(kw_only=True)
class InverseGamma(Marginal):
    """A positive amount whose inverse has a gamma distribution, as a variance's prior often has.

        result = scale / g
        g ~ Gamma(shape, 1)

    With the noise off, the result is the median.
    """

    result_units: ClassVar = {"": "{scale}"}

    shape: lc.Array = lc.input("The shape: the more, the steadier", above=0)
    scale: lc.Array = lc.input("The scale, which is the rate of the inverse", above=0)

    @lc.density(above=0)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        self.check_is_independent()
        height = self.shape * np.log(self.scale) - gammaln(self.shape)
        return np.asarray(height - (self.shape + 1) * np.log(value) - self.scale / value)

    def step(self, now: lc.Now) -> lc.Array:
        # With a tiny shape, as in a vague prior, many draws are past the greatest number.
        drawn = self.scale / gamma_quantile(-self.score(now), self.shape)
        return np.minimum(drawn, _GREATEST)
