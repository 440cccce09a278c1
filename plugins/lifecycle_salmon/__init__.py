"""The stages of a salmon's life."""

from collections.abc import Callable
from pathlib import Path

import lifecycle as lc
from lifecycle_salmon import (
    density_dependence,
    fisheries,
    hatcheries,
    life_history,
    recovery,
    river_accounts,
    rivers,
    sea,
)
from lifecycle_salmon.starting import projection, status


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "beverton_holt": density_dependence.BevertonHolt,
        "ricker": density_dependence.Ricker,
        "smolt_ages": life_history.SmoltAges,
        "marine_survival": sea.MarineSurvival,
        "maturation": life_history.Maturation,
        "repeat_spawning": sea.RepeatSpawning,
        "reconditioning": life_history.Reconditioning,
        "size_groups": life_history.SizeGroups,
        "fishery": fisheries.Fishery,
        "exploitation": fisheries.Exploitation,
        "river_returns": river_accounts.RiverReturns,
        "spawning_escapement": river_accounts.SpawningEscapement,
        "egg_deposition": river_accounts.EggDeposition,
        "conservation_requirement": river_accounts.ConservationRequirement,
        "straying": rivers.Straying,
        "mixed_stock_fishery": rivers.MixedStockFishery,
        "stocking": recovery.Stocking,
        "hatchery_influence": hatcheries.HatcheryInfluence,
        "ford_trait": hatcheries.FordTrait,
        "habitat_opening": recovery.HabitatOpening,
        "dam_passage": recovery.DamPassage,
    }


@lc.hookimpl
def lifecycle_specs() -> list[Path]:
    library = Path(__file__).parent / "library"
    from_egg_to_count = (
        *("beverton_holt_smolts", "ricker_smolts", "implied_smolts"),
        *("steady_survival", "autocorrelated_survival", "trending_survival", "wandering_survival"),
        *("sea_ages", "repeat_spawners"),
        *("fence_count", "smolt_trap", "catch_record", "age_sample"),
    )
    return [library, *(library / "parts" / f"{name}.toml" for name in from_egg_to_count)]


@lc.hookimpl
def lifecycle_counts() -> dict[str, tuple[str, ...]]:
    words = {
        ("egg",): "egg oeuf",
        ("parr",): "parr fry tacon alevin",
        ("smolt",): "smolt saumoneau saumoneaux",
        ("parr", "smolt"): "juvenile",
        ("adult",): "adult adulte spawner return grilse kelt geniteur reproducteur retour",
        ("parr", "smolt", "adult"): "fish salmon individual poisson saumon",
    }
    return {word: kinds for kinds, each in words.items() for word in each.split()}


@lc.hookimpl
def lifecycle_translations() -> list[Path]:
    return [Path(__file__).parent / "translations"]


@lc.hookimpl
def lifecycle_titles() -> dict[str, str]:
    return {
        "pni": "PNI",
        "phos": "pHOS",
        "pnob": "pNOB",
        "freshwater_sd": "freshwater SD",
        "marine_sd": "marine SD",
    }


@lc.hookimpl
def lifecycle_starters() -> dict[str, Callable[[lc.Interview], str]]:
    return {
        "river": status.start_river,
        "projection": projection.start_projection,
        "recovery": projection.start_recovery,
        "du": status.start_unit,
    }
