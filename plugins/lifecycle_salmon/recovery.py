"""Recovery actions."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class Stocking(lc.Stage):
    """Spawners left in the river after a hatchery has taken its broodstock.

        taken = min(broodstock, spawners * most_taken)
        wild_equivalents = taken * smolts_per_fish * relative_survival

    Add `NAME.wild_equivalents`, lagged by the years in the hatchery, to the wild smolts. Their
    offspring count as wild. For a loss of fitness that is carried on, see `ford_trait`.
    """

    result_units: ClassVar = {
        "": "{spawners}",
        "taken": "{spawners}",
        "smolts": "smolts",
        "wild_equivalents": "smolts",
    }

    spawners: lc.Array = lc.input("Spawners before any are taken", minimum=0)
    broodstock: lc.Array = lc.input(
        "Fish that the hatchery wants", minimum=0, amount=True, action=True, unit="{spawners}"
    )
    smolts_per_fish: lc.Array = lc.input("Smolts released for each fish taken", minimum=0)
    relative_survival: lc.Array = lc.input(
        "Their survival at sea, as a share of wild smolts'", minimum=0, maximum=1
    )
    most_taken: lc.Array = lc.input(
        "The largest share of spawners that may be taken", default=1, minimum=0, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        return self.spawners - self.taken(now)

    @lc.further_output
    def taken(self, now: lc.Now) -> lc.Array:
        """Fish taken as broodstock."""
        return np.minimum(self.broodstock, self.spawners * self.most_taken)

    @lc.further_output
    def smolts(self, now: lc.Now) -> lc.Array:
        """Smolts that this year's broodstock will give."""
        return self.taken(now) * self.smolts_per_fish

    @lc.further_output
    def wild_equivalents(self, now: lc.Now) -> lc.Array:
        """The number of wild smolts that would bring as many returns."""
        return self.smolts(now) * self.relative_survival


@attrs.frozen(kw_only=True)
class HabitatOpening(lc.Stage):
    """The habitat in use, when more is opened in a given year.

        habitat = existing + opened * min(1, (year - year_opened + 1) / years_to_fill)

    Before `year_opened` it is the existing habitat alone.
    """

    result_units: ClassVar = {"": "{existing}"}

    existing: lc.Array = lc.input("Habitat already in use", minimum=0)
    opened: lc.Array = lc.input("Habitat that is opened", minimum=0, amount=True, unit="{existing}")
    year_opened: lc.Array = lc.input("The first year in which any of it is used")
    years_to_fill: lc.Array = lc.input("Years until all of it is used", default=1, minimum=1)

    def step(self, now: lc.Now) -> lc.Array:
        return self.existing + self.opened * np.clip(
            (now.year - self.year_opened + 1) / self.years_to_fill, 0, 1
        )


@attrs.frozen(kw_only=True)
class DamPassage(lc.Stage):
    """Fish that survive the dams on their way.

    survivors = fish * (1 - exposed + exposed * survival ** dams)
    """

    result_units: ClassVar = {"": "{fish}", "deaths": "{fish}"}

    fish: lc.Array = lc.input("Fish on their way up or down", minimum=0)
    survival: lc.Array = lc.input("Share that passes one dam", minimum=0, maximum=1)
    dams: lc.Array = lc.input("Dams to be passed", default=1, minimum=0)
    exposed: lc.Array = lc.input(
        "Share of fish that must pass them", default=1, minimum=0, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        return self.fish - self.deaths(now)

    @lc.further_output
    def deaths(self, now: lc.Now) -> lc.Array:
        """Fish that do not get past."""
        # A power can make 1 of a missing value, so the gaps are put back.
        passing = self.survival**self.dams + 0 * (self.survival + self.dams)
        return self.fish * self.exposed * (1 - passing)
