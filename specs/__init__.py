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


@lc.hookimpl
def lifecycle_specs() -> list[Path]:
    here = Path(__file__).parent
    return [here, *(here / f"{name}.toml" for name in _SPECS.split())]
