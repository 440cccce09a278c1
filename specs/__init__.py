"""The shipped specs, offered to the framework as any plugin's are."""

from pathlib import Path

import lifecycle as lc

# In the order in which they are listed: the three main papers, what builds on them, and examples.
_SPECS = """
du4 gulf newfoundland
du4_what_it_takes du4_recovery du4_rivers du4_smolt_ages du4_logit_survival du4_table4
gulf_harvest_rules gulf_rivers margaree
newfoundland_forecast trends gander conne
simulated_life_cycle simulated_structures simulated_region simulated_rivers simulated_samples
hatchery_programme river_with_dams loggerhead_turtle songbird
"""
_LIFE_CYCLES = "river_life_cycle recovery_potential region_life_cycle brood_year_life_cycle"
# From egg to spawner, and then the counts.
_PARTS = """
beverton_holt_smolts ricker_smolts
steady_survival autocorrelated_survival trending_survival wandering_survival
sea_ages repeat_spawners
fence_count smolt_trap catch_record age_sample
"""


@lc.hookimpl
def lifecycle_specs() -> list[Path]:
    here = Path(__file__).parent
    orders = {here: _SPECS, here / "life_cycles": _LIFE_CYCLES, here / "parts": _PARTS}
    files = [folder / f"{name}.toml" for folder, names in orders.items() for name in names.split()]
    return [here, *files]
