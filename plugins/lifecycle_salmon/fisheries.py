"""Fisheries."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc

ROUNDING = 1e-9  # shares that sum to 1 on paper can miss it by this much in floating point


@attrs.frozen(kw_only=True)
class Fishery(lc.Stage):
    """Fish that escape a fishery.

        escapement = fish * (1 - rate)
        escapement = fish * (1 - retention - release * release_mortality)

    Give either `rate`, which counts as all kept, or any of `retention` and `release`.
    """

    result_units: ClassVar = {
        "": "{fish}",
        "catch": "{fish}",
        "released": "{fish}",
        "deaths": "{fish}",
    }

    fish: lc.Array = lc.input("Fish that meet the fishery", minimum=0, ceiling=True)
    rate: lc.Array | None = lc.input(
        "Share killed in all", default=None, minimum=0, maximum=1, unit="share"
    )
    retention: lc.Array | None = lc.input(
        "Share caught and kept", default=None, minimum=0, maximum=1, unit="share"
    )
    release: lc.Array | None = lc.input(
        "Share caught and let go", default=None, minimum=0, maximum=1, unit="share"
    )
    release_mortality: lc.Array | None = lc.input(
        "Share of released fish that die", default=None, minimum=0, maximum=1, unit="share"
    )

    def __attrs_post_init__(self) -> None:
        in_parts = self.retention is not None or self.release is not None
        if self.rate is not None and in_parts:
            raise lc.InputError(
                "rate", 'give either "rate", or "retention" and "release", not both.'
            )
        if self.rate is None and not in_parts:
            raise lc.InputError("", 'fishery needs "rate", or "retention" and "release".')
        if (self.release is None) != (self.release_mortality is None):
            raise lc.InputError("", '"release" and "release_mortality" go together. Give both.')

    def _kept(self) -> lc.Array:
        return next((s for s in (self.rate, self.retention) if s is not None), np.array(0.0))

    def _killed(self) -> lc.Array:
        if self.release is None or self.release_mortality is None:
            return self._kept()
        if (too_many := self._kept() + self.release > 1 + ROUNDING).any():
            message = "retention and release add to more than 1."
            raise lc.InputError("release", message, where=too_many)
        return np.minimum(self._kept() + self.release * self.release_mortality, 1.0)

    def step(self, now: lc.Now) -> lc.Array:
        return self.fish * (1 - self._killed())

    @lc.further_output
    def catch(self, now: lc.Now) -> lc.Array:
        """Fish caught and kept."""
        return self.fish * self._kept()

    @lc.further_output
    def released(self, now: lc.Now) -> lc.Array:
        """Fish caught and let go, whether or not they then die."""
        return self.fish * (0.0 if self.release is None else self.release)

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish kept, and fish that die after release."""
        return self.fish * self._killed()


@attrs.frozen(kw_only=True)
class Exploitation(lc.Stage):
    """The share of fish that an effort catches, for use as a fishery's `rate`.

    rate = 1 - exp(-catchability * effort)
    """

    effort: lc.Array = lc.input("Fishing effort, in any unit", minimum=0)
    catchability: lc.Array = lc.input("Instantaneous catch rate per unit of effort", minimum=0)

    def step(self, now: lc.Now) -> lc.Array:
        return -np.expm1(-self.catchability * self.effort)
