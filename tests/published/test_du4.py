"""Robertson, Weir & Dempson, CSAS Research Document 2013/090."""

import math

import numpy as np
import pytest

import lifecycle as lc
from support import published

NO_NOISE = {
    "stages.freshwater_noise.sd": 0,
    "stages.returns.anomaly.low": 0,
    "stages.returns.anomaly.high": 0,
}


@pytest.fixture(scope="module")
def viability():
    return lc.table(lc.run("du4", replicates=20_000, tables=["viability"]), "viability")


def test_the_table_has_the_agreed_columns(viability):
    assert list(viability) == ["threshold", "angling", "marine_survival", "probability", "mc_se"]


def test_table_5_is_reproduced(viability):
    both = viability.merge(
        published("du4_viability"), on=["threshold", "angling", "marine_survival"]
    )
    gaps = both.probability_x - both.probability_y
    assert len(both) == 96
    assert np.sqrt((gaps**2).mean()) <= 0.02
    assert gaps.abs().max() <= 0.07


def by_hand(curve, survival, small_rate, large_rate):
    """Equations 1, 2, 9 and 10, per unit of habitat as the report writes them."""
    habitat = 293_794
    small = dict.fromkeys(range(2006, 2011), 20_744.0)
    large = dict.fromkeys(range(2006, 2011), 1_660.0)
    for year in range(2011, 2026):
        parents = (small[year - 5] + large[year - 5]) / habitat
        if curve == "ricker":
            smolts = 33.57 * parents * math.exp(-2.67 * parents)
        else:
            smolts = 39.54 * parents / (1 + 39.54 * parents / 6.89)
        small[year] = smolts * habitat * survival * (1 - small_rate)
        large[year] = small[year - 1] * 0.16 * (1 - large_rate)
    return [small[year] + large[year] for year in range(2011, 2026)]


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_without_noise_the_model_is_the_reports_recursion(curve):
    spawners = lc.run("du4", replicates=1, overrides=NO_NOISE)["stages"]["spawners"]
    rates = {
        "none": (0, 0),
        "catch_and_release": (0.02, 0.01),
        "half": (0.08, 0.01),
        "current": (0.14, 0.01),
    }
    for angling, (small, large) in rates.items():
        for survival in spawners.marine_survival.values:
            got = spawners.sel(curve=curve, angling=angling, marine_survival=survival, replicate=0)
            np.testing.assert_allclose(got, by_hand(curve, survival, small, large), rtol=1e-12)
