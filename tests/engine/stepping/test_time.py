"""Lags, look-aheads, and the years before the start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lifecycle as lc

nan = np.nan


def test_a_loop_starts_from_its_initial_value(project):
    stages = project.stages('initial.fish = 1\nstages.fish = "2 * fish[-1]"')
    assert_array_equal(stages["fish"], [2, 4, 8, 16, 32])


def test_a_name_without_an_initial_value_is_computed_for_earlier_years(project):
    stages = project.stages("""
        initial.adults = { by = "year", 1998 = 10, 1999 = 20, 2000 = 30 }
        stages.smolts = "3 * adults[-2]"
        stages.adults = "smolts[-1] / 2"
    """)
    assert_array_equal(stages["adults"], [15, 30, 45, 22.5, 45])


def test_each_label_can_have_its_own_lag(project):
    stages = project.stages('dimensions.age = [1, 3]\nstages.born = "year[-(age + 1)]"')
    assert_array_equal(stages["born"].sel(year=2005), [2003, 2001])


def test_many_labels_can_have_their_own_lags(project):
    stages = project.stages(f'dimensions.age = {list(range(70))}\nstages.born = "year[-age]"')
    assert_array_equal(stages["born"].sel(year=2005), 2005 - np.arange(70))


def test_looking_ahead_is_missing_past_the_end(project):
    stages = project.stages('stages.now = "year - 2000"\nstages.later = "now[+3]"')
    assert_array_equal(stages["later"], [4, 5, nan, nan, nan])


def test_a_value_has_only_the_dimensions_that_it_depends_on(project):
    stages = project.stages("""
        scenarios.rule = [1, 2]
        stages.constant = { use = "repeat_spawning", spawners = 10, survival = 0.5 }
        stages.by_rule = "constant * rule"
        stages.first = "at(year * rule, year=2001)"
    """)
    assert stages["constant"].dims == ()
    assert stages["by_rule"].dims == stages["first"].dims == ("rule",)
    assert_array_equal(stages["first"], [2001, 4002])


def test_state_is_zero_entering_the_start_and_unused_before_it(project):
    spec = """
        stages.noise = {{ use = "normal", sd = 1, autocorrelation = {} }}
        stages.earlier = "noise[-2]"
    """
    plain, carried = (project.stages(spec.format(share)) for share in (0, 0.5))
    assert_array_equal(carried["earlier"][:3], plain["earlier"][:3])
    assert_allclose(carried["noise"][1], 0.5 * plain["noise"][0] + plain["noise"][1])


def test_a_branch_for_some_years_is_computed_in_those_years_alone(project):
    stages = project.stages(
        'stages.x = { by = "year", "2001-2002" = 0, otherwise = "1 / (year - 2002)" }'
    )
    assert_allclose(stages["x"], [0, 0, 1, 1 / 2, 1 / 3])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ('stages.a = "b"\nstages.b = "a + 1"', "the loop a -> b -> a has no lag"),
        ('stages.a = "b[-1]"\nstages.b = "a"', "give a value to one of: a, b"),
        ('stages.a = "a[-1]"', "the loop a -> a has no initial value"),
        ('initial.a = 1\nstages.a = "b[-2]"\nstages.b = "a[+1]"', "looks ahead inside a loop"),
        ('stages.a = "year[-1.5]"', "a lag must be a whole number"),
        ('stages.a = "year[-year]"', "nor change from year to year"),
        ('stages.a = { by = "year", "2001-2003" = 1 }', "leaves out 2004-2005"),
        ('stages.a = { by = "year", "2001-2005" = 1 }\nstages.b = "a[-1]"', "leaves out 2000"),
        ('stages.a = { by = "year", "2001-2003" = 1, "2003-2005" = 2 }', "overlaps"),
        ('stages.a = { by = "year", "2001-05" = 1, otherwise = 2 }', "both years in full"),
    ],
)
def test_faults_of_time_are_reported_once(project, spec, message):
    refusal = project.stage_refusal(spec)
    assert message in refusal
    assert len(refusal.splitlines()) == 1


def test_only_what_a_table_needs_is_computed(project):
    spec = project.write("""
        stages.good = 2
        stages.bad = "1 / (good - 2)"
        analyses.result = { use = "table", columns = { good = "good" } }
    """)
    assert lc.run(spec, tables=["result"])["analyses/result"]["good"] == 2
    with pytest.raises(lc.SpecError, match="stages.bad: division by zero"):
        lc.run(spec)
