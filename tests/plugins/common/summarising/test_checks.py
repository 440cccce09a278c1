"""Warnings that a spec states itself."""

import pytest

from support import YEARS

SPEC = """
dimensions.river = ["A", "B"]
scenarios.harvest = [0, 0.5]
stages.fish = { by = "river", A = "2004 - year", B = "(year != 2002) * (1 - harvest)" }
analyses.counts = { use = "table", columns = ["fish"], checked_by = "checks" }
analyses.doubled = { use = "table", columns.twice = "2 * counts.fish" }
analyses.apart = { use = "table", columns.one = 1 }
analyses.checks = { use = "check", warn_if.slip = { value = "CONDITION", description = "it slips." } }
"""


@pytest.mark.parametrize(
    ("condition", "warning"),
    [
        ("fish <= 0", "in 2004-2005 (river A); 2002 (river B), it slips."),
        ("year % 2 == 0 and fish > -9", "in 2002, 2004, it slips."),
        ("min_over(fish, year) < 0", "for river A, it slips."),
        ("harvest > 0.1", "for harvest 0.5, it slips."),
        ("1 < 2", "it slips."),
    ],
)
def test_a_warning_names_just_where_its_condition_holds(project, condition, warning):
    warnings = project.warnings(SPEC.replace("CONDITION", condition) + YEARS)
    assert warnings.endswith(f"analyses.checks: {warning}")


def test_a_check_runs_with_whatever_rests_on_the_table_that_names_it(project):
    spec = SPEC.replace("CONDITION", "fish <= 0") + YEARS
    assert "it slips" in project.warnings(spec, tables=["doubled"])
    assert not project.warnings(spec, tables=["apart"])
    assert not project.warnings(SPEC.replace("CONDITION", "fish < missing()") + YEARS)
    assert 'Did you mean "checks"?' in project.refusal(spec.replace('= "checks"', '= "chekcs"'))
    assert "expected a condition" in project.refusal(SPEC.replace("CONDITION", "fish") + YEARS)
