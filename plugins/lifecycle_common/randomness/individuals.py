"""Small populations: chance among whole individuals, and trouble finding a mate."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

import lifecycle as lc

_MOST = 2.0**53  # past this a float no longer holds every whole number


@attrs.frozen(kw_only=True)
class WholeIndividuals(lc.RandomStage):
    """A stage that draws whole individuals, apart for every label and scenario."""

    draws_apart = True

    whole: lc.Array = lc.input(
        "1 to draw whole individuals, or 0 for the expected numbers",
        default=1,
        minimum=0,
        maximum=1,
    )

    once: bool = lc.option("Not for this stage, which draws in every year", default=False)

    def __attrs_post_init__(self) -> None:
        if self.once:
            raise lc.InputError("once", "whole individuals are drawn afresh in every year.")

    def drawn(
        self, now: lc.Now, expected: lc.Array, draw: Callable[..., Any], *given: lc.Array
    ) -> lc.Array:
        """Replace the expected numbers by draws, in the cells that are whole and not missing."""
        if (unclear := (self.whole > 0) & (self.whole < 1)).any():
            raise lc.InputError("whole", "this must be 0 or 1.", where=unclear)
        expected = expected + 0 * self.whole
        if now.random.off or not (self.whole == 1).any():
            return expected
        if (too_many := (given[0] > _MOST) & (self.whole == 1)).any():
            raise lc.InputError(
                "", "there are too many individuals to count one by one.", where=too_many
            )
        result = np.array(np.broadcast_to(expected, now.shape))
        chosen = (self.whole == 1) & ~np.isnan(result)
        result[chosen] = draw(*(np.broadcast_to(array, now.shape)[chosen] for array in given))
        return result


def check_shares(field: str, shares: lc.Array, axis: int) -> lc.Array:
    """Refuse shares that do not sum to 1 along an axis, and give their sum."""
    total: lc.Array = shares.sum(axis, keepdims=True)
    if (wrong := np.abs(total - 1) > 1e-9).any():
        raise lc.InputError(field, f"these sum to {total[wrong][0]:g}, not to 1.", where=wrong)
    return total


def _rounded(now: lc.Now, count: lc.Array) -> lc.Array:
    """Round up or down by chance, which keeps the mean."""
    if now.random.off or not ((fraction := count % 1) > 0).any():
        return count
    shape = np.broadcast_shapes(count.shape, now.shape)
    return np.asarray(count - fraction + (now.random.generator.random(shape) < fraction))


@attrs.frozen(kw_only=True)
class Poisson(WholeIndividuals):
    """A whole number of recruits around an expected number.

    result ~ Poisson(mean)
    """

    result_units: ClassVar = {"": "{mean}"}

    mean: lc.Array = lc.input("The expected number", minimum=0)

    @lc.density(whole=True)
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array | None:
        from scipy.special import gammaln, xlogy

        return (
            xlogy(value, self.mean) - self.mean - gammaln(value + 1) if self.whole.any() else None
        )

    def step(self, now: lc.Now) -> lc.Array:
        return self.drawn(
            now, self.mean, lambda mean: now.random.generator.poisson(mean), self.mean
        )


@attrs.frozen(kw_only=True)
class Binomial(WholeIndividuals):
    """The individuals that survive, each with the same chance.

        result ~ Binomial(count, chance)

    A count that is not whole is first rounded up or down by chance, which keeps its mean.
    """

    count: lc.Array = lc.input("Individuals at risk", minimum=0)
    chance: lc.Array = lc.input("The chance that each survives", minimum=0, maximum=1)

    def _outcome(self, now: lc.Now) -> tuple[lc.Array, lc.Array]:
        count = np.where(self.whole == 1, _rounded(now, self.count), self.count)

        def draw(count: lc.Array, chance: lc.Array) -> np.ndarray:
            return now.random.generator.binomial(count.astype(np.int64), chance)

        return count, self.drawn(now, count * self.chance, draw, count, self.chance)

    @lc.density(whole=True, out_of="count")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array | None:
        from scipy.special import gammaln, xlogy

        if not self.whole.any():
            return None
        rest = self.count - value
        ways = gammaln(self.count + 1) - gammaln(value + 1) - gammaln(rest + 1)
        return np.asarray(ways + xlogy(value, self.chance) + xlogy(rest, 1 - self.chance))

    def step(self, now: lc.Now) -> lc.Array:
        return self._outcome(now)[1]

    @lc.further_output
    def rest(self, now: lc.Now, value: lc.Array | None = None) -> lc.Array:
        """Those that did not survive."""
        if value is not None:
            return self.count - value
        count, survivors = self._outcome(now)
        return count - survivors


@attrs.frozen(kw_only=True)
class Multinomial(WholeIndividuals):
    """Divide whole individuals among the labels of a dimension.

        result ~ Multinomial(count, share)

    A count that is not whole is first rounded up or down by chance, which keeps its mean.
    """

    result_units: ClassVar = {"": "{count}"}

    count: lc.Array = lc.input("Individuals to divide", minimum=0, without="across")
    share: lc.Array = lc.input("The chance of each label; these sum to 1", minimum=0, maximum=1)
    across: str = lc.dimension("The dimension to divide them over")

    def check_total(self, now: lc.Now, value: lc.Array) -> None:
        if (np.abs(value.sum(now.axis(self.across), keepdims=True) - self.count) > 1e-6).any():
            raise lc.InputError("count", "this must be the total of the observed numbers.")

    @lc.density(whole=True, across="across", out_of="count")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array | None:
        from scipy.special import gammaln, xlogy

        if not self.whole.any():
            return None
        self.check_total(now, value)
        axis = now.axis(self.across)
        each = xlogy(value, self.share) - gammaln(value + 1)
        return np.asarray(each.sum(axis, keepdims=True) + gammaln(self.count + 1))

    def step(self, now: lc.Now) -> lc.Array:
        axis = now.axis(self.across)
        total = check_shares("share", self.share, axis)
        # Each label takes a binomial share of those that the earlier labels left.
        shape = list(now.shape)
        shape[axis] = 1
        one, whole = attrs.evolve(now, shape=tuple(shape)), self.whole.max(axis, keepdims=True)
        left = np.where(whole == 1, _rounded(one, self.count), self.count) + 0 * total
        shares, parts = np.split(self.share, now.shape[axis], axis), []
        for at, share in enumerate(shares):
            remaining = sum(shares[at:])
            chance = np.where(remaining == 0, 1.0, np.minimum(share / remaining, 1.0))
            parts.append(Binomial(count=left, chance=chance, whole=whole).step(one))
            left = left - parts[-1]
        return np.asarray(np.concatenate(np.broadcast_arrays(*parts), axis))


@attrs.frozen(kw_only=True)
class Depensation(lc.Stage):
    """The stock that succeeds in breeding, which falls away faster than the stock when it is small.

    result = stock * stock / (stock + half)
    """

    result_units: ClassVar = {"": "{stock}"}

    stock: lc.Array = lc.input("Breeders", minimum=0)
    half: lc.Array = lc.input(
        "The stock at which half succeed; 0 for no depensation", minimum=0, unit="{stock}"
    )

    def step(self, now: lc.Now) -> lc.Array:
        return self.stock * np.where(self.half == 0, 1.0, self.stock / (self.stock + self.half))
