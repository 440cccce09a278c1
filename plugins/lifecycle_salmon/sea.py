"""Life at sea, before and after a first spawning."""

from typing import ClassVar

import attrs

import lifecycle as lc


@attrs.frozen(kw_only=True)
class MarineSurvival(lc.Stage):
    """Smolts that survive at sea.

    survivors = smolts * (survival + anomaly), with the sum held within 0 and 1
    """

    result_units: ClassVar = {"deaths": "{smolts}"}

    smolts: lc.Array = lc.input("Fish that went to sea", minimum=0, ceiling=True, unit="fish")
    survival: lc.Array = lc.input(
        "Share that survives in a usual year", minimum=0, maximum=1, unit="share"
    )
    anomaly: lc.Array = lc.input("Added to survival in this year", default=0, minimum=-1, maximum=1)

    def step(self, now: lc.Now) -> lc.Array:
        return self.smolts * self.rate(now)

    @lc.further_output
    def rate(self, now: lc.Now) -> lc.Array:
        """The share that survived in this year."""
        return (self.survival + self.anomaly).clip(0.0, 1.0)

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish that died at sea."""
        return self.smolts * (1 - self.rate(now))


@attrs.frozen(kw_only=True)
class RepeatSpawning(lc.Stage):
    """Fish that survive spawning and return to spawn again.

    repeat_spawners = spawners * survival
    """

    result_units: ClassVar = {"": "{spawners}", "deaths": "{spawners}"}

    spawners: lc.Array = lc.input("Fish that spawned", minimum=0, ceiling=True, unit="adults")
    survival: lc.Array = lc.input("Share that returns", minimum=0, maximum=1, unit="share")

    def step(self, now: lc.Now) -> lc.Array:
        return self.spawners * self.survival

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish that did not return."""
        return self.spawners * (1 - self.survival)
