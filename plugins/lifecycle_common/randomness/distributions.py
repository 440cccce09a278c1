"""Further distributions. Each is drawn by its inverse, so scenarios meet the same luck."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.randomness.individuals import check_shares
from lifecycle_common.randomness.inverses import beta_quantile, gamma_quantile
from lifecycle_common.randomness.processes import Process

_LEAST_MASS = 1e-12
_ROUNDED_SHARES = 1e-3


@attrs.frozen(kw_only=True)
class Marginal(Process):
    """A distribution that keeps its shape in every year, whatever its normal scores carry over."""

    def score(self, now: lc.Now) -> lc.Array:
        deviation, variance = self.carry(now, self.normal(now, self.correlation))
        return deviation if self.autocorrelation is None else deviation / np.sqrt(variance)

    def check_one_pair(self, *shapes: str) -> None:
        """Either the mean and sd are stated, or else these two fields."""
        stated = [name for name in ("mean", "sd", *shapes) if getattr(self, name) is not None]
        if stated not in (["mean", "sd"], list(shapes)):
            either = f'give "mean" and "sd", or else "{shapes[0]}" and "{shapes[1]}".'
            raise lc.InputError(stated[-1] if len(stated) > 2 else "", either)

    def check_is_independent(self) -> None:
        for field in ("autocorrelation", "correlation"):
            if getattr(self, field) is not None:
                raise lc.InputError(
                    field,
                    "in a fit, only lognormal, logit_normal and the other normal stages may "
                    "have this.",
                )


@attrs.frozen(kw_only=True)
class Beta(Marginal):
    """A share, such as a survival, with a stated mean and standard deviation, or two shapes.

    result ~ Beta(shape_1, shape_2)
    shape_1 = mean * n, and shape_2 = (1 - mean) * n, where n = mean * (1 - mean) / sd² - 1

    Autocorrelation and correlation are those of the draws' normal scores.
    """

    mean: lc.Array | None = lc.input("The mean share", default=None, minimum=0, maximum=1)
    sd: lc.Array | None = lc.input("Its standard deviation", default=None, minimum=0)
    shape_1: lc.Array | None = lc.input("In their place, like successes", default=None, above=0)
    shape_2: lc.Array | None = lc.input("With shape_1, like failures", default=None, above=0)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.check_one_pair("shape_1", "shape_2")

    def shapes(self) -> tuple[lc.Array, lc.Array]:
        if self.mean is None or self.sd is None:
            assert self.shape_1 is not None
            assert self.shape_2 is not None
            return self.shape_1, self.shape_2
        most = np.sqrt(self.mean * (1 - self.mean))
        if (too_wide := (self.sd >= most * (1 - 1e-12)) & (self.sd > 0)).any():
            message = (
                "no share with this mean varies so much. It must be under sqrt(mean * (1 - mean))."
            )
            raise lc.InputError("sd", message, where=too_wide)
        size = (most / self.sd) ** 2 - 1
        return self.mean * size, (1 - self.mean) * size

    @lc.density(above=0, below=1)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        self.check_is_independent()
        first, second = self.shapes()
        scale = gammaln(first + second) - gammaln(first) - gammaln(second)
        return np.asarray(scale + (first - 1) * np.log(value) + (second - 1) * np.log(1 - value))

    def step(self, now: lc.Now) -> lc.Array:
        first, second = self.shapes()
        drawn = beta_quantile(self.score(now), first, second)
        if self.mean is None or self.sd is None:
            return first / (first + second) if now.random.off else drawn
        return _or_mean(drawn, self.mean, self.sd, now)


@attrs.frozen(kw_only=True)
class Gamma(Marginal):
    """A positive amount with a stated mean and standard deviation, or a shape and a rate.

    result ~ Gamma(shape, rate)
    shape = (mean / sd)², and rate = mean / sd²

    Autocorrelation and correlation are those of the draws' normal scores.
    """

    result_units: ClassVar = {"": "{mean}"}

    mean: lc.Array | None = lc.input("The mean", default=None, minimum=0)
    sd: lc.Array | None = lc.input("The standard deviation", default=None, minimum=0, unit="{mean}")
    shape: lc.Array | None = lc.input("In their place, the shape", default=None, above=0)
    rate: lc.Array | None = lc.input("With shape, the rate: 1 / scale", default=None, above=0)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.check_one_pair("shape", "rate")

    def shape_and_rate(self) -> tuple[lc.Array, lc.Array]:
        if self.mean is None or self.sd is None:
            assert self.shape is not None
            assert self.rate is not None
            return self.shape, self.rate
        return (self.mean / self.sd) ** 2, self.mean / self.sd**2

    @lc.density(above=0)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        self.check_is_independent()
        shape, rate = self.shape_and_rate()
        return np.asarray(
            shape * np.log(rate) + (shape - 1) * np.log(value) - rate * value - gammaln(shape)
        )

    def step(self, now: lc.Now) -> lc.Array:
        if self.mean is None or self.sd is None:
            shape, rate = self.shape_and_rate()
            return (shape if now.random.off else gamma_quantile(self.score(now), shape)) / rate
        if ((self.mean == 0) & (self.sd > 0)).any():
            now.warn("mean", lc.Message("where this is 0 the result is 0, whatever the sd."))
        drawn = gamma_quantile(self.score(now), (self.mean / self.sd) ** 2) * (
            self.sd**2 / self.mean
        )
        return _or_mean(drawn, self.mean, self.sd * self.mean, now)


def _or_mean(drawn: lc.Array, mean: lc.Array, spread: lc.Array, now: lc.Now) -> lc.Array:
    if now.random.off:
        return mean + 0 * spread
    return np.where(spread == 0, mean, drawn) if (spread == 0).any() else drawn


@attrs.frozen(kw_only=True)
class TruncatedNormal(Marginal):
    """Normal variation that is kept within bounds, by leaving out what lies beyond them.

    result ~ Normal(mean, sd), given that low <= result <= high

    `mean` and `sd` are those before truncation. With the noise off, the result is the median.
    """

    result_units: ClassVar = {"": "{mean}"}

    mean: lc.Array = lc.input("The centre, before truncation")
    sd: lc.Array = lc.input("The standard deviation, before truncation", minimum=0, unit="{mean}")
    low: lc.Array | None = lc.input("The lower bound", default=None, unit="{mean}")
    high: lc.Array | None = lc.input("The upper bound", default=None, unit="{mean}")

    def step(self, now: lc.Now) -> lc.Array:
        from scipy.special import ndtr, ndtri

        low, high = (
            np.array(s * np.inf) if b is None else b for s, b in ((-1, self.low), (1, self.high))
        )
        # A range above the mean is mirrored, since the lower tail keeps its digits.
        side = np.where(low > self.mean, -1.0, 1.0)
        first, last = (ndtr(side * (bound - self.mean) / self.sd) for bound in (low, high))
        is_fixed = (self.sd == 0) & (low <= self.mean) & (self.mean <= high)
        if (empty := ~is_fixed & ((side * (last - first) < _LEAST_MASS) | (high <= low))).any():
            message = (
                "these bounds leave out the whole distribution. Check them against its mean and sd."
            )
            raise lc.InputError("low" if self.low is not None else "high", message, where=empty)
        drawn = self.mean + side * self.sd * ndtri(first + ndtr(self.score(now)) * (last - first))
        return np.where(is_fixed, self.mean, np.clip(drawn, low, high))


@attrs.frozen(kw_only=True)
class Dirichlet(lc.RandomStage):
    """Shares that vary about their means, and still sum to 1.

    result ~ Dirichlet(share * concentration)

    A share has the variance share * (1 - share) / (concentration + 1).
    """

    share: lc.Array = lc.input(
        "The mean shares; these sum to 1", minimum=0, maximum=1, along="across"
    )
    concentration: lc.Array = lc.input(
        "Like a sample size: the more, the steadier", above=0, without="across"
    )
    across: str = lc.dimension("The dimension that the shares divide")

    def __attrs_post_init__(self) -> None:
        if self.across in self.per:
            raise lc.InputError("per", f"each {self.across} has a draw of its own already.")

    @lc.density(above=0, below=1, across="across")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        axis, shape = now.axis(self.across), self.share * self.concentration
        if (np.abs(value.sum(axis, keepdims=True) - 1) > _ROUNDED_SHARES).any():
            raise lc.InputError("", "the observed shares must sum to 1.")
        each = (shape - 1) * np.log(value) - gammaln(shape)
        return np.asarray(each.sum(axis, keepdims=True) + gammaln(self.concentration))

    def step(self, now: lc.Now) -> lc.Array:
        axis, labels = now.axis(self.across), now.labels(self.across)
        check_shares("share", self.share, axis)
        if now.random.off:
            return self.share + 0 * self.concentration
        scores = {label: now.random.normal() for label in sorted(labels)}
        score = np.concatenate([scores[label] for label in labels], axis)
        shape = self.share * self.concentration
        # Very small shapes can all round to nothing, and the luckiest label then takes all.
        parts = np.where(shape == 0, 0.0, gamma_quantile(score, shape) + 1e-300 * np.exp(score))
        return np.asarray(parts / parts.sum(axis, keepdims=True))


@attrs.frozen(kw_only=True)
class NegativeBinomial(lc.RandomStage):
    """A count that varies more than a Poisson one does.

    variance = mean + mean² / dispersion
    """

    result_units: ClassVar = {"": "{mean}"}

    mean: lc.Array = lc.input("The expected number", minimum=0)
    dispersion: lc.Array = lc.input("k: the more, the nearer to Poisson", above=0)

    @lc.density(whole=True)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln, xlogy

        k, total = self.dispersion, self.dispersion + self.mean
        ways = gammaln(value + k) - gammaln(k) - gammaln(value + 1)
        return np.asarray(ways + k * np.log(k / total) + xlogy(value, self.mean / total))

    def step(self, now: lc.Now) -> lc.Array:
        from scipy.stats import nbinom

        if now.random.off:
            return self.mean + 0 * self.dispersion
        chance = self.dispersion / (self.dispersion + self.mean)
        share = now.random.uniform()
        # The quantile is slow, and scenarios that have not yet parted need it only once.
        counts = nbinom.ppf(share, self.dispersion, _without_repeats(chance))
        return np.array(np.broadcast_to(counts, np.broadcast_shapes(counts.shape, chance.shape)))


def _without_repeats(values: lc.Array) -> lc.Array:
    """Shorten to one each axis along which nothing changes."""
    for axis in range(values.ndim - 1):
        if (values == (first := values.take([0], axis))).all():
            values = first
    return values
