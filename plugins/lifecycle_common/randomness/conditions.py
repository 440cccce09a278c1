"""Conditions that change over the years."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class GradualChange(lc.Stage):
    """A trend from one level to another, which stays level before and after.

    result = before + (after - before) * (year - first_year) / (last_year - first_year)
    """

    result_units: ClassVar = {"": "{before}"}

    before: lc.Array = lc.input("The level up to the first year")
    after: lc.Array = lc.input("The level from the last year", unit="{before}")
    first_year: lc.Array = lc.input("The last year at the old level")
    last_year: lc.Array = lc.input("The first year at the new level")

    def step(self, now: lc.Now) -> lc.Array:
        if (out_of_order := self.last_year <= self.first_year).any():
            raise lc.InputError("last_year", "this must come after first_year.", where=out_of_order)
        way = np.clip((now.year - self.first_year) / (self.last_year - self.first_year), 0, 1)
        return self.before + (self.after - self.before) * way


@attrs.frozen(kw_only=True)
class RegimeShift(lc.RandomStage):
    """One of two levels, with a chance in each year of changing over.

    Every run enters its first year in the usual regime. For a shift in a known year, use a choice
    by year. With the noise off, the result is the long-run mean.
    """

    result_units: ClassVar = {"": "{usual}"}

    remembers = ("shifted",)

    usual: lc.Array = lc.input("The level in the usual regime")
    shifted: lc.Array = lc.input("The level in the other", unit="{usual}")
    onset: lc.Array = lc.input(
        "The yearly chance of leaving the usual regime", minimum=0, maximum=1
    )
    recovery: lc.Array = lc.input(
        "The yearly chance of coming back", default=0, minimum=0, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        share = self.is_shifted(now)
        now.keep(shifted=share)
        return self.usual * (1 - share) + self.shifted * share

    @lc.further_output
    def is_shifted(self, now: lc.Now) -> lc.Array:
        """1 in the years of the other regime, and 0 in the usual one."""
        was = now.state["shifted"]
        chance = self.onset * (1 - was) + (1 - self.recovery) * was
        return chance if now.random.off else (now.random.uniform() < chance) + 0 * chance


@attrs.frozen(kw_only=True)
class Resample(lc.RandomStage):
    """Observed years drawn at random, in runs that keep their order.

    A run starts at any observed year, and wraps round from the last to the first, so each is as
    likely as another unless there are `weights`. A value with further dimensions, such as a matrix,
    is drawn whole. Series that share a `stream` and their years are drawn together.
    """

    result_units: ClassVar = {"": "{observed}"}

    remembers = ("position", "years")

    observed: lc.Array = lc.input("The value in each observed year", along="across")
    weights: lc.Array | None = lc.input(
        "How likely each is to start a run, on any scale", default=None, minimum=0, along="across"
    )
    block: int = lc.option("Consecutive years in a run", default=1)
    across: str = lc.dimension(
        "The dimension of observed years", default="observed_year", removed=True
    )

    def __attrs_post_init__(self) -> None:
        if self.block < 1:
            raise lc.InputError("block", "this must be 1 year or more.")

    def step(self, now: lc.Now) -> lc.Array:
        axis, count = now.axis(self.across), len(now.labels(self.across))
        if (gaps := np.isnan(self.observed)).any():
            message = 'this is missing. Fill the gap, or leave that year out with "only".'
            raise lc.InputError("observed", message, where=gaps)
        in_order = np.argsort(now.labels(self.across), kind="stable")
        if self.weights is None:
            if now.random.off:
                return np.asarray(self.observed.mean(axis, keepdims=True))
            fresh = np.floor(now.random.uniform() * count)
        else:
            if (none := ~((total := self.weights.sum(axis, keepdims=True)) > 0)).any():
                raise lc.InputError("weights", "these are missing, or all zero.", where=none)
            chances = self.weights / total
            if now.random.off:  # a run passes through the years after its start too
                runs = (
                    np.roll(chances.take(in_order, axis), later, axis)
                    for later in range(self.block)
                )
                mean = self.observed.take(in_order, axis) * sum(runs) / self.block
                return np.asarray(mean.sum(axis, keepdims=True))
            passed = chances.take(in_order, axis).cumsum(axis) <= now.random.uniform()
            fresh = np.minimum(passed.sum(axis, keepdims=True), count - 1)
        position = np.where(
            now.state["years"] % self.block == 0, fresh, (now.state["position"] + 1) % count
        )
        now.keep(position=position, years=now.state["years"] + 1)
        return np.take_along_axis(self.observed, in_order[position.astype(int)], axis)


@attrs.frozen(kw_only=True)
class Catastrophe(lc.RandomStage):
    """The survivors of a disaster that strikes in some years.

    result = individuals * (1 - severity), with the given chance
    result = individuals, otherwise
    """

    result_units: ClassVar = {"": "{individuals}"}

    individuals: lc.Array = lc.input("Individuals at risk", default=1, minimum=0)
    chance: lc.Array = lc.input("The chance of a disaster in a year", minimum=0, maximum=1)
    severity: lc.Array = lc.input("Share that a disaster kills", minimum=0, maximum=1)

    def step(self, now: lc.Now) -> lc.Array:
        return self.individuals * (1 - self.severity * self.struck(now))

    @lc.further_output
    def struck(self, now: lc.Now) -> lc.Array:
        """1 in the years of a disaster, and 0 in others."""
        return (
            self.chance
            if now.random.off
            else (now.random.uniform() < self.chance) + 0 * self.chance
        )
