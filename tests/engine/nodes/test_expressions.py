"""What expressions mean, above all where a value is missing."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

nan = math.nan


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 + 3 * 4 ** 0.5 - -1", 9),
        ("1 < 2 <= 2", 1),
        ("not 1 > 2", 1),
        ("min(3, 1, 2) + max(3, 5)", 6),
        ("logistic(logit(0.3))", 0.3),
        ("log(exp(2)) + log10(1000) + sqrt(abs(-4))", 7),
        ("round(2.5) + round(-0.5) + floor(1.9) + ceil(0.1)", 4),
        ("gap > 1", nan),
        ("gap != 1", nan),
        ("gap * 0", nan),
        ("gap ** 0", nan),
        ("max(gap, 1)", nan),
        ("not gap", nan),
        ("gap and 0", 0),
        ("gap and 1", nan),
        ("gap or 1", 1),
        ("gap or 0", nan),
        ("where(gap, 1, 2)", nan),
        ("where(1, 5, gap)", 5),
        ("where(0, 5, gap)", nan),
        ("missing(gap) + missing(3)", 1),
        ("fill(gap, gap, 7)", 7),
        ("fill(3, 1 / 0)", 3),
        ("where(0 > 0, 1 / 0, 4)", 4),
        ("0 > 0 and 1 / 0 > 1", 0),
        ("sum(partly, size)", nan),
        ("mean(weight, size)", 2),
        ("at(partly, size='small')", 1),
        ("sum(weight * (1 - weight / 4), size)", 1.5),
    ],
)
def test_an_expression_has_its_value(project, expression, expected):
    stages = project.stages(f"""
        dimensions.size = ["small", "large"]
        parameters.gap = "missing()"
        parameters.partly = {{ by = "size", small = 1, large = "gap" }}
        parameters.weight = {{ by = "size", values = [1, 3] }}
        stages.x = "{expression}"
    """)
    assert float(stages["x"]) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("1 / (year - 2003) * rule", "division by zero arises here in 2003 (rule = 1)"),
        ("1 / (rule - 2) > 0", "division by zero arises here (rule = 2)"),
        ("min(1 / 0, 3)", "division by zero"),
        ("9 ** 9 ** 9", "overflow"),
        ("log(0)", "the log of zero"),
        ("sqrt(-1)", "not a number"),
        ("sum(rule, rule)", "no stage may mix scenarios"),
        ("at(rule, rule=1)", "no stage may mix scenarios"),
        ("sum(year, replicate)", "only an analysis"),
        ("sum(3, size)", "does not vary by size"),
        ("sum(size, sise)", 'Did you mean "size"?'),
        ("at(size, size=3)", 'size has no label "3"'),
        ("expo(1)", 'Did you mean "exp"?'),
        ("exp(1, 2)", "takes 1 argument"),
        ("2 ^ 3", "Write a power with **"),
        ("0,16", "decimal point"),
        ("year[4]", "needs a sign"),
        ("__import__('os')", "not allowed"),
        ("(1).__class__", "a dot cannot follow"),
        ("year.__class__", "nothing is named"),
        ("[1 for a in b]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("1 # 2", "comment"),
    ],
)
def test_a_faulty_expression_is_refused(project, expression, message):
    spec = f'scenarios.rule = [1, 2]\ndimensions.size = [1, 2]\nstages.x = "{expression}"'
    refusal = project.stage_refusal(spec)
    assert refusal.startswith("model.toml:3: stages.x: ")
    assert message in refusal


FISH = """
    dimensions.gap = [1, 2]
    parameters.eggs = { by = "gap", values = [10, 20] }
    [stages]
    maidens = 100
    repeats = { by = "gap", values = [7, 3] }
    all_fish = "maidens + repeats"
    fished = { use = "fishery", fish = "all_fish", rate = 0.5 }
"""


@pytest.mark.parametrize(
    "summed",
    [
        "maidens + repeats",
        "all_fish",
        "all_fish[-1]",
        "2 * (repeats - maidens)",
        "all_fish * eggs",
        "fished",
    ],
)
def test_broadcasting_may_not_make_fish(project, summed):
    refusal = project.stage_refusal(f'{FISH}    total = "sum({summed}, gap)"')
    assert '"maidens" does not vary by gap' in refusal


@pytest.mark.parametrize(
    ("total", "expected"),
    [
        ("maidens + sum(repeats, gap)", 110),
        ("sum(repeats * (1 + eggs), gap)", 140),
        ("sum(maidens * (1 - eggs / 30), gap)", 100),
        ("sum(repeats > 5, gap)", 1),
        ("sum(where(maidens > 5, repeats, 0), gap)", 10),
    ],
)
def test_sound_sums_are_allowed(project, total, expected):
    assert float(project.stages(f'{FISH}    total = "{total}"')["total"]) == pytest.approx(expected)


def test_a_plain_initial_value_applies_to_each_label(project):
    stages = project.stages("""
        dimensions.age = [1, 2, 3]
        initial.fish = 10
        stages.fish = "age"
        stages.total = "sum(fish[-1], age)"
    """)
    assert_array_equal(stages["total"], [30, 6, 6, 6, 6])


def test_a_branch_sees_only_its_own_labels(project):
    stages = project.stages("""
        scenarios.rule = ["a", "b", "c"]
        parameters.rate = { by = "rule", a = 0.1, b = 7, c = 0.3 }
        [stages.left]
        by = "rule"
        b = { use = "fishery", fish = 100, rate = "rate / 10" }
        otherwise = { use = "fishery", fish = 100, rate = "rate" }
        [stages.caught]
        value = "left.catch"
    """)
    np.testing.assert_allclose(stages["left"], [90, 30, 70])
    np.testing.assert_allclose(stages["caught"], [10, 70, 30])


def test_a_sum_inside_a_branch_takes_every_label(project):
    stages = project.stages("""
        dimensions.age = [1, 2, 3]
        stages.x = { by = "age", 1 = "sum(age, age)", otherwise = "at(age, age=1) + age" }
    """)
    assert_array_equal(stages["x"], [6, 3, 4])


def test_a_computed_value_out_of_range_names_its_year_and_scenario(project):
    refusal = project.stage_refusal("""
        scenarios.effort = [1, 4]
        stages.left = { use = "fishery", fish = 100, rate = "effort * (year - 2000) / 10" }
    """)
    assert "stages.left.rate: 1.2 is above the maximum of 1 in 2003 (effort = 4)" in refusal


@pytest.mark.parametrize("gap", ["0", "where(age == 1, missing(), 0)"])
def test_one_bad_cell_in_a_large_array_is_found(project, gap):
    refusal = project.stage_refusal(f"""
        dimensions.age = {list(range(1, 400))}
        stages.left = {{ use = "fishery", fish = "where(age == 377, -1, 1) + {gap}", rate = 0 }}
    """)
    assert "-1 is below the minimum of 0 (age = 377)" in refusal
