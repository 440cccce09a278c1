"""The stages of a salmon's life."""

import lifecycle as lc
from lifecycle_salmon import density_dependence, fisheries, sea


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "beverton_holt": density_dependence.BevertonHolt,
        "ricker": density_dependence.Ricker,
        "marine_survival": sea.MarineSurvival,
        "repeat_spawning": sea.RepeatSpawning,
        "fishery": fisheries.Fishery,
    }
