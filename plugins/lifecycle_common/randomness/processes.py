"""Random processes, each with optional autocorrelation from year to year."""

from typing import ClassVar, Literal

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.matrices import correlated_normal

_WIDEST = 3  # an SD of logs at which one year in three is twenty times above or below the median


def _warn_of_percent(now: lc.Now, sd: lc.Array, widest: float, scale: lc.Message) -> None:
    if (sd > widest).any():
        now.warn(
            "sd",
            lc.Message(
                "this is in {scale}, where over {widest} is vast. For 30%, write 0.3.",
                scale=scale,
                widest=widest,
            ),
        )


@attrs.frozen(kw_only=True)
class Process(lc.RandomStage):
    """A process whose deviations from its centre carry over from year to year."""

    remembers = ("deviation", "variance")

    autocorrelation: lc.Array | None = lc.input(
        "Share of last year's deviation that carries over",
        default=None,
        minimum=-1,
        maximum=1,
        carries=remembers,
    )
    correlation: lc.Array | None = lc.input(
        "Correlation between the labels of `per`: a number from 0 to 1, or a matrix",
        default=None,
        minimum=-1,
        maximum=1,
    )
    against: str | None = lc.dimension(
        "For a matrix, the dimension of its columns, with the labels of `per`",
        default=None,
        removed=True,
    )

    def __attrs_post_init__(self) -> None:
        if self.once and self.autocorrelation is not None:
            raise lc.InputError("autocorrelation", "a draw made once cannot be autocorrelated.")
        if self.correlation is not None and len(self.per) != 1:
            raise lc.InputError(
                "correlation", 'this needs one dimension in "per", as in per = ["river"].'
            )
        if self.against and self.correlation is None:
            raise lc.InputError(
                "against", 'this names the columns of a matrix, so it needs "correlation".'
            )

    def normal(self, now: lc.Now, correlation: lc.Array | None) -> lc.Array:
        """Draw this year's standard normal innovations."""
        if correlation is None:
            return now.random.normal()
        return correlated_normal(now, correlation, self.per[0], self.against)

    def carry(self, now: lc.Now, innovation: lc.Array) -> tuple[lc.Array, lc.Array]:
        """Give the deviation, and its variance as a multiple of one innovation's.

        Both are kept before scaling, so that a year with a missing SD does not spoil later ones.
        """
        if self.autocorrelation is None:
            return innovation, np.array(1.0)
        deviation = self.autocorrelation * now.state["deviation"] + innovation
        variance = self.autocorrelation**2 * now.state["variance"] + 1
        now.keep(deviation=deviation, variance=variance)
        return deviation, variance


@attrs.frozen(kw_only=True)
class Normal(Process):
    """Normal variation around a mean.

    result = mean + sd * z
    z = autocorrelation * z[-1] + Normal(0, 1)
    """

    result_units: ClassVar = {"": "{mean}"}

    mean: lc.Array = lc.input("The centre", default=0)
    sd: lc.Array = lc.input("Standard deviation of one year's innovation", minimum=0, unit="{mean}")

    def step(self, now: lc.Now) -> lc.Array:
        deviation, _ = self.carry(now, self.normal(now, self.correlation))
        return self.mean + self.sd * deviation


@attrs.frozen(kw_only=True)
class Lognormal(Process):
    """Lognormal variation: a multiplier around 1, or a positive number around its estimate.

        result = around * exp(sd * z - shift)
        z = autocorrelation * z[-1] + Normal(0, 1)
        shift = variance(sd * z) / 2, or 0 if the centre is the median

    With `centre = "mean"` the shift is half the variance that `sd * z` has in that year, so the
    mean is kept in every year at any autocorrelation. With `"median"` there is no shift.
    """

    result_units: ClassVar = {"": "{around}"}

    around: lc.Array = lc.input("The mean or the median, as `centre` says", default=1, minimum=0)
    sd: lc.Array = lc.input(
        "Standard deviation of one year's innovation, in logs", minimum=0, unit="share"
    )
    centre: Literal["mean", "median"] = lc.option(
        "Whether `around` is the mean or the median", default="mean"
    )

    def step(self, now: lc.Now) -> lc.Array:
        deviation, variance = self.carry(now, self.normal(now, self.correlation))
        is_prior = self.once and self.centre == "median"
        _warn_of_percent(now, self.sd, _WIDEST * (4 if is_prior else 1), lc.Message("logs"))
        keeps_mean = self.centre == "mean" and not now.random.off
        shift = self.sd**2 * variance / 2 if keeps_mean else 0.0
        return self.around * np.exp(self.sd * deviation - shift)


@attrs.frozen(kw_only=True)
class Uniform(Process):
    """Any value between two bounds, each as likely as another.

        result = (low + high) / 2 + (high - low) / 2 * u
        u = autocorrelation * u[-1] + Uniform(-1, 1)

    The bounds are those of one year's innovation: with autocorrelation the result can pass them.
    """

    result_units: ClassVar = {"": "{low}"}

    low: lc.Array = lc.input("The lower bound")
    high: lc.Array = lc.input("The upper bound", unit="{low}")

    def step(self, now: lc.Now) -> lc.Array:
        if (reversed_bounds := self.high < self.low).any():
            raise lc.InputError("high", "high is below low.", where=reversed_bounds)
        deviation, _ = self.carry(now, 2 * self._uniform(now) - 1)
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * deviation

    def _uniform(self, now: lc.Now) -> lc.Array:
        from scipy.special import ndtr

        if self.correlation is None:
            return now.random.uniform()
        # Normal draws with this correlation give uniform ones with the correlation asked for.
        return np.asarray(ndtr(self.normal(now, 2 * np.sin(np.pi / 6 * self.correlation))))


@attrs.frozen(kw_only=True)
class LogitNormal(Process):
    """A share, such as a survival, that varies normally on the logit scale.

    logit(result) = logit(median) + sd * z
    z = autocorrelation * z[-1] + Normal(0, 1)
    """

    median: lc.Array = lc.input("The share in a middling year", minimum=0, maximum=1)
    sd: lc.Array = lc.input("Standard deviation of one year's innovation, in logits", minimum=0)

    def step(self, now: lc.Now) -> lc.Array:
        deviation, _ = self.carry(now, self.normal(now, self.correlation))
        _warn_of_percent(now, self.sd, _WIDEST * (4 if self.once else 1), lc.Message("logits"))
        return self.median / (self.median + (1 - self.median) * np.exp(-self.sd * deviation))
