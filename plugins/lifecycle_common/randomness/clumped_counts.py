"""Counts that vary more than independent individuals would, as when fish move in groups."""

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.randomness.individuals import Binomial, Multinomial, check_shares

_CONCENTRATION = "Like a sample size: the more, the nearer to independent individuals"


def _rising(start: lc.Array, steps: lc.Array) -> lc.Array:
    """Give the log of start * (start + 1) * ..., over the factorial of the number of steps."""
    from scipy.special import gammaln, xlogy

    none, start = xlogy(steps, start != 0), start + 1e-300  # a label with no chance may have none
    return np.asarray(gammaln(start + steps) - gammaln(start) - gammaln(steps + 1) + none)


def _drawn_weights(now: lc.Now, shape: lc.Array) -> lc.Array:
    """Give the logs of gamma draws, by way of a larger shape, since small ones round to nothing."""
    generator, shape = now.random.generator, np.broadcast_to(shape, now.shape)
    larger = generator.gamma(np.nan_to_num(shape) + 1)
    return np.asarray(np.log(larger) - generator.exponential(size=now.shape) / shape)


@attrs.frozen(kw_only=True)
class BetaBinomial(Binomial):
    """The individuals that survive or are caught, when their common chance varies.

        result ~ Binomial(count, p)
        p ~ Beta(chance * concentration, (1 - chance) * concentration)

    The variance is the binomial one, times (count + concentration) / (1 + concentration).
    """

    concentration: lc.Array = lc.input(_CONCENTRATION, above=0)

    def _outcome(self, now: lc.Now) -> tuple[lc.Array, lc.Array]:
        chance = self.chance + 0 * self.concentration
        if not now.random.off and self.whole.any():
            one, other = (_drawn_weights(now, p * self.concentration) for p in (chance, 1 - chance))
            chance = np.where(self.whole == 1, 1 / (1 + np.exp(other - one)), chance)
        return Binomial(count=self.count, chance=chance, whole=self.whole)._outcome(now)

    @lc.density(whole=True, out_of="count")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array | None:
        if not self.whole.any():
            return None
        first, second = self.chance * self.concentration, (1 - self.chance) * self.concentration
        each = _rising(first, value) + _rising(second, self.count - value)
        return each - _rising(self.concentration, self.count)


@attrs.frozen(kw_only=True)
class DirichletMultinomial(Multinomial):
    """Divide whole individuals among labels, when the shares themselves vary, as in an age sample.

        result ~ Multinomial(count, p)
        p ~ Dirichlet(share * concentration)

    A variance is the multinomial one, times (count + concentration) / (1 + concentration).
    """

    concentration: lc.Array = lc.input(_CONCENTRATION, above=0, without="across")

    @lc.density(whole=True, across="across", out_of="count")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array | None:
        if not self.whole.any():
            return None
        self.check_total(now, value)
        each = _rising(self.share * self.concentration, value)
        together = each.sum(now.axis(self.across), keepdims=True)
        return np.asarray(together - _rising(self.concentration, self.count))

    def step(self, now: lc.Now) -> lc.Array:
        axis, share = now.axis(self.across), self.share + 0 * self.concentration
        check_shares("share", self.share, axis)
        if not now.random.off and self.whole.any():
            logs = _drawn_weights(now, share * self.concentration)
            parts = np.exp(logs - logs.max(axis, keepdims=True))
            is_whole = self.whole.max(axis, keepdims=True) == 1
            share = np.where(is_whole, parts / parts.sum(axis, keepdims=True), share)
        plain = Multinomial(count=self.count, share=share, whole=self.whole, across=self.across)
        return plain.step(now)
