"""Density dependence between spawners or eggs and their recruits."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


def beverton_holt(stock: lc.Array, alpha: lc.Array, capacity: lc.Array) -> lc.Array:
    """Give recruits on the Beverton-Holt curve. Stages and fits both use this."""
    return stock / (stock + capacity / alpha) * capacity


def ricker(stock: lc.Array, alpha: lc.Array, beta: lc.Array) -> lc.Array:
    """Give recruits on the Ricker curve. Stages and fits both use this."""
    return np.exp(-beta * stock) * stock * alpha


@attrs.frozen(kw_only=True)
class Curve(lc.Stage):
    """The inputs that every stock-recruit curve has."""

    stock: lc.Array = lc.input("Spawners or eggs, in the whole habitat", minimum=0, total=True)
    alpha: lc.Array = lc.input("Recruits per unit of stock when the stock is small", minimum=0)
    habitat: lc.Array = lc.input("Units of habitat", default=1, above=0)
    noise: lc.Array = lc.input("Multiplier for good and bad years", default=1, minimum=0)


@attrs.frozen(kw_only=True)
class BevertonHolt(Curve):
    """Recruits rise with the stock and level off at the habitat's capacity.

    recruits = alpha * stock / (1 + alpha * stock / (capacity * habitat)) * noise
    """

    result_units: ClassVar = {"": ["{capacity} {habitat}", "{alpha} {stock}"]}

    capacity: lc.Array = lc.input("The most recruits that one unit of habitat yields", above=0)

    def step(self, now: lc.Now) -> lc.Array:
        return beverton_holt(self.stock, self.alpha, self.capacity * self.habitat) * self.noise


@attrs.frozen(kw_only=True)
class Ricker(Curve):
    """Recruits rise with the stock, peak, and then fall.

    recruits = alpha * stock * exp(-beta * stock / habitat) * noise
    """

    result_units: ClassVar = {"": "{alpha} {stock}"}

    beta: lc.Array = lc.input(
        "1 / the stock per unit of habitat at the peak", minimum=0, unit="{habitat} per {stock}"
    )

    def step(self, now: lc.Now) -> lc.Array:
        return ricker(self.stock, self.alpha * self.noise, self.beta / self.habitat)
