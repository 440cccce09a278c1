"""Functions along a dimension or the years, against NumPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from support import YEARS

X = np.array([[2.0, 5, 3, 0.5], [1, 4, 6, 7]])
SPEC = """
    dimensions = { size = ["small", "large"], age = "1-4" }
    parameters.x = { by = "size", small = { by = "age", values = [2, 5, 3, 0.5] }, large = { by = "age", values = [1, 4, 6, 7] } }
    parameters.gap = "where(age == 2, missing(), x)"
    parameters.n = { by = "year", 2001 = 3, 2002 = 9, 2003 = "missing()", 2004 = 4, otherwise = 6 }
    parameters.sd = 2
    stages.luck = { use = "uniform", low = 1, high = 1 }
"""
GAP, N = np.where([0, 1, 0, 0], np.nan, X), pd.Series([3, 9, np.nan, 4, 6])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("prod(x, age)", X.prod(1)),
        ("max_over(x, age, size)", 7),
        ("min_over(gap, age)", [np.nan] * 2),
        ("min_over(gap, age, skip_missing=true)", np.nanmin(GAP, 1)),
        ("sd(x, age) * sd", 2 * X.std(1, ddof=1)),
        ("sd(gap, age, skip_missing=true)", np.nanstd(GAP, 1, ddof=1)),
        ("cumsum(x, age)", X.cumsum(1)),
        ("cumprod(x, age, reverse=true)", X[:, ::-1].cumprod(1)[:, ::-1]),
        ("shift(x, age, 1)", np.c_[[0, 0], X[:, :-1]]),
        ("shift(x, age, -2, fill=missing())", np.c_[X[:, 2:], np.full((2, 2), np.nan)]),
        ("x * (size == 'Large')", X * [[0], [1]]),
        ("sum(x * (size not in ('large',)), size)", X[0]),
        ("sum(x, age, size, weights=age)", (X * [1, 2, 3, 4]).sum()),
        ("mean(gap, age, weights=age, skip_missing=true)", np.nansum(GAP * [1, 2, 3, 4], 1) / 8),
        ("mean(n, year)", np.nan),
        ("mean(n, year, skip_missing=true)", N.mean()),
        ("max_over(n, year='2001-2002')", 9),
        ("cumsum(fill(n, 0), year)", N.fillna(0).cumsum()),
        ("running_mean(n, 2)", [4.5, 6, np.nan, np.nan, 5]),
        ("fill_gaps(n)", N.ffill()),
        ("fill_gaps(where(year == 2002, n, missing()))", [9] * 5),
        ("normal_cdf(x - 3)", special.ndtr(X - 3)),
        ("lambert_w(x) * exp(lambert_w(x))", X),
        ("lambert_w(-exp(-1))", -1),
        ("root(y ** 2 == gap, y, 0, 9)", GAP**0.5),
        ("root(sum(x * y, age) == 1, y, 9, 0)", 1 / X.sum(1)),
    ],
)
def test_an_expression_has_its_value(project, expression, expected):
    np.testing.assert_allclose(
        project.stages(f'{SPEC}    stages.y = "{expression}"')["y"], expected
    )


def test_a_weighted_total_of_random_amounts_is_the_plain_one(project):
    spec = f'{SPEC}    stages.fish = "x * luck"\n    stages.y = "sum(fish * age, size, age)"'
    np.testing.assert_allclose(project.stages(spec, replicates=3)["y"], (X * [1, 2, 3, 4]).sum())


@pytest.mark.parametrize(
    ("weight", "each"), [("1 + (size == 'large')", [[1], [2]]), ("age", [1, 2, 3, 4])]
)
def test_so_is_one_of_ages_that_each_come_from_their_own_year(project, weight, each):
    spec = f"""{SPEC}    parameters.weight = "{weight}"
    stages.fish = "x * luck * year"
    initial.fish = "x * year"
    stages.y = "sum(fish[-age] * weight, size, age)"
    """
    expected = [(X * (year - np.arange(1, 5)) * each).sum() for year in range(2001, 2006)]
    np.testing.assert_allclose(
        project.stages(spec, replicates=3)["y"].transpose(..., "year")[0], expected
    )


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("size == 'lrage'", 'Did you mean "large"'),
        ("size < 'large'", "text can only be tested"),
        ("shift(x, age)", "shift(x, age, 1)"),
        ("shift(n, year, 1)", "write a lag"),
        ("sum(x, age, skip=true)", 'no argument "skip"'),
        ("sum(x, year)", "the same in all"),
        ("mean(y[-1], year)", "inside a loop"),
        ("lambert_w(-1)", "not a number"),
        (
            "root(z ** 2 == x, z, 0, 2)",
            "0 and 2 do not bracket one solution (size = small, age = 2)",
        ),
        ("root(x == 2, z, 0, 2)", "does not have its unknown"),
        ("root(z * x == sum(z * x, age), z, 0, 2)", "also works across them"),
        ("root(z[-1] == 1, z, 0, 2)", "cannot be lagged"),
    ],
)
def test_a_faulty_one_is_refused(project, expression, message):
    assert message in project.stage_refusal(f'{SPEC}    stages.y = "{expression}"')


def test_labels_that_are_only_sorted_have_no_order(project):
    spec = 'data.t = { index = ["stage"], rows = [["stage", "n"], ["fry", 1], ["adult", 2]] }\nstages.y = "cumsum(t.n, stage)"'
    assert "List them under [dimensions]" in project.refusal(spec)


def test_a_range_of_labels_is_the_list(project):
    spec = 'scenarios.s = { from = 0.02, to = 0.09, step = 0.01 }\nstages.y = "s"\n' + YEARS
    assert project.run(spec)["stages"]["s"].values.tolist() == [n / 100 for n in range(2, 10)]
    assert project.run(spec, overrides={"scenarios.s": "3-5"})["stages"]["y"].values.tolist() == [
        3,
        4,
        5,
    ]
    assert "a range needs" in project.refusal(spec.replace("0.01", "0.03"))
