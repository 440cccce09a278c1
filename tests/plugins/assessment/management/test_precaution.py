"""Zones, the harvest decision rule, and year classes."""

import numpy as np
import pytest
from scipy import stats

import lifecycle as lc


def test_zone_probabilities_are_those_of_the_distribution(project):
    spec = """
        [analyses.result]
        use = "zones"
        of = { use = "lognormal", around = 200, sd = 0.8, centre = "median" }
        limit = 152
        upper = 575
    """
    row = project.table(spec, replicates=100_000).iloc[0]
    expected = np.diff(stats.lognorm(0.8, scale=200).cdf([0, 152, 575, np.inf]))
    np.testing.assert_allclose(
        row[["critical", "cautious", "healthy"]].astype(float), expected, atol=0.005
    )
    assert row.zone == "cautious"


def test_zones_change_at_the_reference_points_and_a_gap_has_none(project):
    table = project.table("""
        scenarios.eggs = [0, 100, 101, 299, 300]
        analyses.result = { use = "zones", of = "where(eggs, eggs, missing())", limit = 100, upper = 300 }
    """)
    assert table.zone.tolist() == ["", "critical", "cautious", "cautious", "healthy"]
    assert np.isnan(table.critical[0])


RULE = """
    scenarios.eggs = [50, 110, 220, 330, 900]
    stages.rate = { use = "precautionary_rule", abundance = "eggs", limit = 100, upper = 300, maximum_rate = 0.6 }
"""


def test_the_rule_is_straight_between_its_offset_control_points(project):
    np.testing.assert_allclose(project.stages(RULE)["rate"], [0, 0, 0.3, 0.6, 0.6], atol=1e-12)


def test_control_points_out_of_order_are_refused(project):
    refusal = project.stage_refusal(RULE.replace("upper = 300", 'upper = "eggs"'))
    assert (
        "stages.rate.upper: the upper control point is not above the lower one (eggs = 50)"
        in refusal
    )


@pytest.mark.parametrize(("scale_up", "partial"), [("false", 95), ("true", 100)])
def test_a_year_class_counts_once_it_is_nearly_complete(project, scale_up, partial):
    stages = project.stages(f"""
        dimensions.age = [1, 2, 3]
        parameters.usual = {{ by = "age", values = [50, 45, 5] }}
        stages.seen = "usual * (year > 0)"
        stages.total = {{ use = "year_class", returns = "seen[+age]", usual = "usual", scale_up = {scale_up} }}
    """)
    np.testing.assert_allclose(stages["total"], [100, 100, partial, np.nan, np.nan])


def test_the_gulf_rule_passes_as_a_rate_and_fails_as_a_catch():
    only = {"rule": "precautionary", "post_smolt_survival": 0.08}
    result = lc.run("gulf_harvest_rules", only=only, replicates=200)
    table = result["analyses/performance"].to_dataset().squeeze()
    assert (
        table["critical"].sel(control="rate") < 0.03 < 0.09 < table["critical"].sel(control="catch")
    )
    returns = result["stages"]["abundance"].sel(year=slice(21, 70)).squeeze()
    np.testing.assert_allclose(
        table["healthy"], (returns >= 176 * 3.78).mean(["year", "replicate"])
    )
