"""What a hatchery does to the fitness of fish in the river.

The model is that of Ford 2002, Conservation Biology 16:815-825, in the form that the Hatchery
Scientific Review Group's All-H Analyzer gives it.
"""

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_salmon.fisheries import ROUNDING


@attrs.frozen(kw_only=True)
class HatcheryInfluence(lc.Stage):
    """The proportionate natural influence (PNI) of a hatchery programme.

    pHOS = success * hatchery_spawners / (natural_spawners + success * hatchery_spawners)
    pNOB = natural_broodstock / (natural_broodstock + hatchery_broodstock)
    PNI = pNOB / (pNOB + pHOS)

    With no spawners pHOS is 0, and with no broodstock pNOB is 1.
    """

    natural_spawners: lc.Array = lc.input(
        "Fish of natural origin that spawn in the river", minimum=0
    )
    hatchery_spawners: lc.Array = lc.input(
        "Fish of hatchery origin that do", minimum=0, unit="{natural_spawners}"
    )
    natural_broodstock: lc.Array = lc.input(
        "Fish of natural origin that the hatchery breeds", minimum=0
    )
    hatchery_broodstock: lc.Array = lc.input("Fish of hatchery origin that it breeds", minimum=0)
    success: lc.Array = lc.input(
        "What a hatchery fish is worth as a spawner in the river", default=1, minimum=0, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        pnob, phos = self.pnob(now), self.phos(now)
        return _share(pnob, phos, if_none=1)

    @lc.further_output
    def spawners(self, now: lc.Now) -> lc.Array:
        """Effective spawners in the river."""
        return self.natural_spawners + self.success * self.hatchery_spawners

    @lc.further_output
    def phos(self, now: lc.Now) -> lc.Array:
        """The effective share of spawners that is of hatchery origin."""
        return _share(self.success * self.hatchery_spawners, self.natural_spawners, if_none=0)

    @lc.further_output
    def pnob(self, now: lc.Now) -> lc.Array:
        """The share of broodstock that is of natural origin."""
        return _share(self.natural_broodstock, self.hatchery_broodstock, if_none=1)


def _share(part: lc.Array, rest: lc.Array, *, if_none: float) -> lc.Array:
    return np.where(part + rest == 0, if_none, part / (part + rest))


@attrs.frozen(kw_only=True)
class FordTrait(lc.Stage):
    """The mean trait of fish born in the river, which hatchery parents pull from its optimum.

    parents = (1 - phos) * natural + phos * hatchery_born
    result = parents + heritability * variance / (selection + variance) * (optimum - parents)
    fitness = max(floor, exp(-(result - optimum)² / (2 * (selection + variance))))

    The output `hatchery` is the same for fish born there, whose parents are mixed by `pnob`. Feed
    both back, lagged by a generation, and give both an initial value. The loss of fitness is shared
    among eggs, fry and the sea: multiply each one's survival by its output.
    """

    natural: lc.Array = lc.input("The mean trait of parents born in the river")
    hatchery_born: lc.Array = lc.input("The mean trait of parents born in the hatchery")
    phos: lc.Array = lc.input(
        "Effective share of spawners of hatchery origin", minimum=0, maximum=1
    )
    pnob: lc.Array = lc.input("Share of broodstock of natural origin", minimum=0, maximum=1)
    optimum: lc.Array = lc.input("The best trait in the river", default=100)
    hatchery_optimum: lc.Array = lc.input("The best trait in the hatchery", default=80)
    heritability: lc.Array = lc.input("h²", default=0.5, minimum=0, maximum=1)
    variance: lc.Array = lc.input("Of the trait among fish", default=10, minimum=0)
    selection: lc.Array = lc.input(
        "The variance of the fitness curve: less is stronger", default=100, above=0
    )
    floor: lc.Array = lc.input("The least fitness", default=0.5, minimum=0, maximum=1)
    egg_share: lc.Array = lc.input(
        "Share of the loss that eggs bear", default=0.5, minimum=0, maximum=1
    )
    fry_share: lc.Array = lc.input(
        "Share that fry bear; the sea bears the rest", default=0.4, minimum=0, maximum=1
    )

    def _selected(self, natural_share: lc.Array, optimum: lc.Array) -> lc.Array:
        parents = natural_share * self.natural + (1 - natural_share) * self.hatchery_born
        response = self.heritability * self.variance / (self.selection + self.variance)
        return parents + response * (optimum - parents)

    def step(self, now: lc.Now) -> lc.Array:
        return self._selected(1 - self.phos, self.optimum)

    @lc.further_output
    def hatchery(self, now: lc.Now) -> lc.Array:
        """The mean trait of fish born in the hatchery."""
        return self._selected(self.pnob, self.hatchery_optimum)

    @lc.further_output
    def fitness(self, now: lc.Now) -> lc.Array:
        """The fitness of fish born in the river, over their whole life."""
        distance = (self.step(now) - self.optimum) ** 2 / (self.selection + self.variance)
        return np.maximum(self.floor, np.exp(-distance / 2))

    def _borne(self, share: lc.Array, now: lc.Now) -> lc.Array:
        if (too_much := self.egg_share + self.fry_share > 1 + ROUNDING).any():
            raise lc.InputError(
                "fry_share", "this and egg_share add to more than 1.", where=too_much
            )
        fitness = self.fitness(now)
        return fitness ** np.maximum(share, 0) + 0 * (fitness + share)  # a power can fill a gap

    @lc.further_output
    def egg_fitness(self, now: lc.Now) -> lc.Array:
        """The multiplier of survival from egg to fry."""
        return self._borne(self.egg_share, now)

    @lc.further_output
    def fry_fitness(self, now: lc.Now) -> lc.Array:
        """The multiplier of both productivity and capacity, from fry to smolt."""
        return self._borne(self.fry_share, now)

    @lc.further_output
    def sea_fitness(self, now: lc.Now) -> lc.Array:
        """The multiplier of survival at sea."""
        return self._borne(1 - self.egg_share - self.fry_share, now)
