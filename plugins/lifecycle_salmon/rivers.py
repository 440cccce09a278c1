"""What links rivers: straying, and fisheries that catch several stocks at once."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.matrices import flows, squared_up
from lifecycle_salmon.fisheries import ROUNDING


@attrs.frozen(kw_only=True)
class Straying(lc.Stage):
    """Fish by the river that they enter, which is not always the one that they came from.

        result[j] = sum(fish[i] * shares[i, j], i)
        result = fish * (1 - rate) + sum(fish * rate) * attraction / sum(attraction)

    Give either a matrix of `shares` with the dimension `to`, or a `rate`. In the second form a
    stray may happen on its own river.
    """

    result_units: ClassVar = {"": "{fish}"}

    fish: lc.Array = lc.input(
        "Returning fish, by their home river", minimum=0, along="across", without="to"
    )
    shares: lc.Array | None = lc.input(
        "Share from each river that enters each; these sum to 1 over `to`",
        default=None,
        minimum=0,
        maximum=1,
        along="to",
    )
    rate: lc.Array | None = lc.input("Share that strays", default=None, minimum=0, maximum=1)
    attraction: lc.Array | None = lc.input(
        "How strays divide, such as by river size; by default evenly", default=None, minimum=0
    )
    across: str = lc.dimension("The dimension of rivers", default="river")
    to: str | None = lc.dimension(
        "A dimension with the same labels, for the rivers entered", default=None, removed=True
    )

    def __attrs_post_init__(self) -> None:
        given = tuple(
            part is not None for part in (self.shares, self.to, self.rate, self.attraction)
        )
        if given != (True, True, False, False) and given[:3] != (False, False, True):
            raise lc.InputError(
                "", 'give either "shares" and "to", or "rate" and perhaps "attraction".'
            )

    def step(self, now: lc.Now) -> lc.Array:
        if self.shares is not None and self.to:
            total = self.shares.sum(now.axis(self.to), keepdims=True)
            if (wrong := np.abs(total - 1) > ROUNDING).any():
                message = f"the shares over {self.to} sum to {total[wrong][0]:.10g}, not to 1."
                raise lc.InputError("shares", message, where=wrong)
            shares, _ = squared_up(now, self.shares, self.across, self.to, "to")
            return flows(now, self.fish, shares, self.across, self.to)
        assert self.rate is not None
        axis, strays = now.axis(self.across), self.fish * self.rate
        pull: lc.Array | float = 1 / len(now.labels(self.across))
        if self.attraction is not None:
            if (nowhere := (total := self.attraction.sum(axis, keepdims=True)) == 0).any():
                raise lc.InputError("attraction", "no river attracts the strays.", where=nowhere)
            pull = self.attraction / total
        return np.asarray(self.fish - strays + strays.sum(axis, keepdims=True) * pull)


@attrs.frozen(kw_only=True)
class MixedStockFishery(lc.Stage):
    """Fish that escape a fishery at sea, which fills one quota from all rivers alike.

        rate = min(1, quota / sum(fish * exposure))
        escapement = fish * (1 - exposure * rate)

    A weak river thus loses the same share as a strong one. For a fixed rate, use `fishery`.
    """

    result_units: ClassVar = {"": "{fish}", "catch": "{fish}"}

    fish: lc.Array = lc.input("Fish at sea, by their home river", minimum=0, along="across")
    quota: lc.Array = lc.input(
        "The catch from all rivers together",
        minimum=0,
        without="across",
        amount=True,
        unit="{fish}",
    )
    exposure: lc.Array = lc.input(
        "Share of a river's fish within reach", default=1, minimum=0, maximum=1
    )
    across: str = lc.dimension("The dimension of rivers", default="river")

    def step(self, now: lc.Now) -> lc.Array:
        return self.fish - self.catch(now)

    @lc.further_output
    def catch(self, now: lc.Now) -> lc.Array:
        """Fish caught, by their home river."""
        exposed = self.fish * self.exposure
        total = exposed.sum(now.axis(self.across), keepdims=True)
        return exposed * np.where(self.quota >= total, 1.0, self.quota / total)
