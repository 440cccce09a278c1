"""Dividing fish among ages and sizes."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_salmon.fisheries import ROUNDING


@attrs.frozen(kw_only=True)
class SmoltAges(lc.Stage):
    """Divide the smolts of a year class by the age at which they will leave.

        result[age] = smolts * share[age]

    Lag the result by age to get the smolts that leave in a year: `x[-(smolt_age + 1)]`.
    """

    result_units: ClassVar = {"": "{smolts}"}

    smolts: lc.Array = lc.input(
        "Smolts of one year class", minimum=0, without="across", ceiling=True
    )
    share: lc.Array = lc.input("Share at each age; these sum to 1", minimum=0, maximum=1)
    across: str = lc.dimension("The dimension of smolt ages", default="smolt_age")

    def step(self, now: lc.Now) -> lc.Array:
        if (np.abs(self.share.sum(now.axis(self.across)) - 1) > ROUNDING).any():
            now.warn(
                "share",
                lc.Message(
                    "these shares do not sum to 1 over {across}, so fish are made or lost.",
                    across=self.across,
                ),
            )
        return self.smolts * self.share


def _return_schedule(
    now: lc.Now, across: str, returning: lc.Array, survival: lc.Array, field: str
) -> tuple[lc.Array, lc.Array]:
    """Give the shares that return at each age, and that die in the year before it."""
    ages, axis = now.labels(across), now.axis(across)
    if isinstance(ages[0], str) or any(age != ages[0] + at for at, age in enumerate(ages)):
        raise lc.InputError("across", f"the labels of {across} must be years that rise by 1.")
    returning, survival = (
        np.moveaxis(a, axis, 0) for a in np.broadcast_arrays(returning, survival)
    )
    if ((returning[-1] < 1) & (returning[-1] != returning[0])).any():
        now.warn(
            field,
            lc.Message(
                "all fish still at sea return at the last {across}, whatever this says.",
                across=across,
            ),
        )
    if len(ages) > 1 and ((survival[0] < 1) & (survival[0] != survival[1])).any():
        now.warn(
            "survival",
            lc.Message(
                "this is survival up to each {across}, so its first value is not used.",
                across=across,
            ),
        )
    returns, deaths = [], []
    at_sea = np.ones(returning.shape[1:])
    for at in range(len(ages)):
        deaths.append(at_sea * (1 - survival[at]) if at else np.zeros(at_sea.shape))
        at_sea = at_sea * survival[at] if at else at_sea
        returns.append(at_sea * returning[at] if at < len(ages) - 1 else at_sea)
        at_sea = at_sea - returns[at]
    return np.moveaxis(np.stack(returns), 0, axis), np.moveaxis(np.stack(deaths), 0, axis)


@attrs.frozen(kw_only=True)
class Maturation(lc.Stage):
    """Divide the survivors of the first winter at sea by the sea age at which they return.

        returns = fish * maturing, at the first age
        returns = fish * (1 - maturing) * survival * maturing, at the next age, and so on

    All that are left return at the oldest age. Lag the result to get the returns of a year:
    `x[-sea_age]`. A rate that changes by year is read from the year in which its winter begins:
    the second age's from the year after the first's.
    """

    fish: lc.Array = lc.input(
        "Fish alive after one winter", minimum=0, without="across", ceiling=True
    )
    maturing: lc.Array = lc.input(
        "Share of those at sea that matures", minimum=0, maximum=1, ahead="across"
    )
    survival: lc.Array = lc.input(
        "Survival over the winter before each later age", minimum=0, maximum=1, ahead="across"
    )
    across: str = lc.dimension("The dimension of sea ages", default="sea_age")

    def _schedule(self, now: lc.Now) -> tuple[lc.Array, lc.Array]:
        return _return_schedule(now, self.across, self.maturing, self.survival, "maturing")

    def step(self, now: lc.Now) -> lc.Array:
        return self.fish * self._schedule(now)[0]

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish that die in the winter before each age."""
        return self.fish * self._schedule(now)[1]


@attrs.frozen(kw_only=True)
class Reconditioning(lc.Stage):
    """Divide the survivors of spawning into consecutive and alternate repeat spawners.

        returns = kelts * returning, after 1 year
        returns = kelts * (1 - returning) * survival, after 2 years

    All that are left return after the longest gap. Lag the result to get the returns of a year:
    `x[-gap]`. A rate that changes by year is read one year later for each further gap.
    """

    result_units: ClassVar = {"": "{kelts}"}

    kelts: lc.Array = lc.input(
        "Fish that survived spawning", minimum=0, without="across", ceiling=True
    )
    returning: lc.Array = lc.input(
        "Share of those at sea that returns", minimum=0, maximum=1, ahead="across"
    )
    survival: lc.Array = lc.input(
        "Survival over each further year at sea", minimum=0, maximum=1, ahead="across"
    )
    across: str = lc.dimension("The dimension of years between spawnings", default="gap")

    def _schedule(self, now: lc.Now) -> tuple[lc.Array, lc.Array]:
        return _return_schedule(now, self.across, self.returning, self.survival, "returning")

    def step(self, now: lc.Now) -> lc.Array:
        return self.kelts * self._schedule(now)[0]

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish that die in the year before each gap ends."""
        return self.kelts * self._schedule(now)[1]


@attrs.frozen(kw_only=True)
class SizeGroups(lc.Stage):
    """Divide fish into small (under 63 cm) and large.

        small_fish = fish * small
        large_fish = fish * (1 - small)

    With `fish` left at 1 the result is each group's share, to multiply any number of fish by.
    """

    result_units: ClassVar = {"": "{fish}"}

    fish: lc.Array = lc.input("Fish of any size", default=1, minimum=0, without="across")
    small: lc.Array = lc.input(
        "Share that is small, or a condition", minimum=0, maximum=1, without="across"
    )
    across: str = lc.dimension('The dimension with the labels "small" and "large"', default="size")

    def step(self, now: lc.Now) -> lc.Array:
        shares = {"small": self.small, "large": 1 - self.small}
        labels = [str(label).casefold() for label in now.labels(self.across)]
        if sorted(labels) != sorted(shares):
            raise lc.InputError(
                "across", f'the labels of {self.across} must be "small" and "large".'
            )
        by_size: lc.Array = np.concatenate([shares[size] for size in labels], now.axis(self.across))
        return self.fish * by_size
