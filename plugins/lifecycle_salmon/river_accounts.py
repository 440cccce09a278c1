"""From the count at a fence to eggs laid, after O'Connell & Reddin, CSAS Res. Doc. 97/40."""

import math
from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_salmon.fisheries import ROUNDING

_HEAVIEST = 50  # kg; above any Atlantic salmon


@attrs.frozen(kw_only=True)
class Fence(lc.Stage):
    """The inputs that both accounts of a counting fence have."""

    count: lc.Array = lc.input("Fish counted at the fence", minimum=0)
    uncounted: lc.Array = lc.input(
        "Fish that passed the fence unseen", default=0, minimum=0, amount=True, unit="{count}"
    )
    release_mortality: lc.Array = lc.input(
        "Share of released fish that die", default=0.1, minimum=0, maximum=1
    )


@attrs.frozen(kw_only=True)
class RiverReturns(Fence):
    """Fish that entered the river: those that reached the fence, and those lost below it.

    returns = count + uncounted + retained_below + release_mortality * released_below
    """

    result_units: ClassVar = {"": "{count}"}

    retained_below: lc.Array = lc.input(
        "Fish kept below the fence", default=0, minimum=0, amount=True, unit="{count}"
    )
    released_below: lc.Array = lc.input(
        "Fish released below the fence", default=0, minimum=0, amount=True, unit="{count}"
    )

    def step(self, now: lc.Now) -> lc.Array:
        lost = self.retained_below + self.release_mortality * self.released_below
        return self.count + self.uncounted + lost


@attrs.frozen(kw_only=True)
class SpawningEscapement(Fence):
    """Fish that passed the fence and lived to spawn.

    spawners = count + uncounted - retained_above - release_mortality * released_above
               - broodstock - trap_deaths
    """

    result_units: ClassVar = {"": "{count}", "removals": "{count}"}

    retained_above: lc.Array = lc.input(
        "Fish kept above the fence", default=0, minimum=0, amount=True, unit="{count}"
    )
    released_above: lc.Array = lc.input(
        "Fish released above the fence", default=0, minimum=0, amount=True, unit="{count}"
    )
    broodstock: lc.Array = lc.input(
        "Fish taken for a hatchery", default=0, minimum=0, amount=True, unit="{count}"
    )
    trap_deaths: lc.Array = lc.input(
        "Fish that died after being counted", default=0, minimum=0, amount=True, unit="{count}"
    )

    def step(self, now: lc.Now) -> lc.Array:
        passed, removed = self.count + self.uncounted, self.removals(now)
        if (too_many := removed > passed * (1 + ROUNDING)).any():
            raise lc.InputError(
                "count", "more fish are removed than passed the fence.", where=too_many
            )
        return np.maximum(passed - removed, 0.0)

    @lc.further_output
    def removals(self, now: lc.Now) -> lc.Array:
        """Fish lost above the fence, from every cause."""
        angled = self.retained_above + self.release_mortality * self.released_above
        return angled + self.broodstock + self.trap_deaths


@attrs.frozen(kw_only=True)
class EggDeposition(lc.Stage):
    """Eggs laid by spawners.

        eggs = spawners * eggs_per_fish
        eggs = spawners * female * female_weight * eggs_per_kg

    Give either `eggs_per_fish` or all three of its parts.
    """

    result_units: ClassVar = {"": "{spawners} eggs per adult"}

    spawners: lc.Array = lc.input("Spawners of both sexes", minimum=0)
    eggs_per_fish: lc.Array | None = lc.input(
        "Eggs per spawner, males included", default=None, minimum=0
    )
    female: lc.Array | None = lc.input(
        "Share that is female", default=None, minimum=0, maximum=1, unit="share"
    )
    female_weight: lc.Array | None = lc.input(
        "Mean weight of females, kg", default=None, minimum=0, unit="kg"
    )
    eggs_per_kg: lc.Array | None = lc.input("Eggs per kg of female", default=None, minimum=0)

    def __attrs_post_init__(self) -> None:
        parts = sum(
            part is not None for part in (self.female, self.female_weight, self.eggs_per_kg)
        )
        if parts != (3 if self.eggs_per_fish is None else 0):
            message = 'give either "eggs_per_fish", or "female", "female_weight" and "eggs_per_kg".'
            raise lc.InputError("", message)

    def step(self, now: lc.Now) -> lc.Array:
        if self.female_weight is not None and (self.female_weight > _HEAVIEST).any():
            now.warn(
                "female_weight",
                lc.Message("this is over {heaviest} kg. Is it in grams?", heaviest=_HEAVIEST),
            )
        return self.spawners * self.per_fish(now)

    @lc.further_output
    def per_fish(self, now: lc.Now) -> lc.Array:
        """Eggs per spawner."""
        factors = (self.eggs_per_fish, self.female, self.female_weight, self.eggs_per_kg)
        return np.asarray(math.prod(factor for factor in factors if factor is not None))


@attrs.frozen(kw_only=True)
class ConservationRequirement(lc.Stage):
    """The eggs that a river's habitat needs.

        eggs = river_habitat * river_eggs + lake_habitat * lake_eggs

    The defaults are those of insular Newfoundland. Labrador uses 190 eggs per unit of river, and
    Quebec 168 (Gibson and others, CSAS Res. Doc. 2006/026).
    """

    result_units: ClassVar = {"": "eggs", "fish": "adults"}

    river_habitat: lc.Array = lc.input(
        "Rearing habitat in the river, units of 100 m²", minimum=0, unit="100 m²"
    )
    lake_habitat: lc.Array = lc.input(
        "Rearing habitat in lakes, hectares", default=0, minimum=0, unit="hectares"
    )
    river_eggs: lc.Array = lc.input("Eggs needed per unit of river", default=240, minimum=0)
    lake_eggs: lc.Array = lc.input("Eggs needed per hectare of lake", default=368, minimum=0)
    eggs_per_fish: lc.Array | None = lc.input(
        "Eggs per spawner, for the requirement in fish", default=None, above=0
    )

    def step(self, now: lc.Now) -> lc.Array:
        return self.river_habitat * self.river_eggs + self.lake_habitat * self.lake_eggs

    @lc.further_output
    def fish(self, now: lc.Now) -> lc.Array:
        """The spawners that would lay those eggs."""
        if self.eggs_per_fish is None:
            raise lc.InputError("", 'the requirement in fish needs "eggs_per_fish".')
        return self.step(now) / self.eggs_per_fish
