"""Ryan, Knoechel, O'Connell & Ash, CSAS Research Document 97/03."""

import numpy as np
import pytest

import lifecycle as lc


@pytest.fixture(scope="module")
def gander():
    return lc.run("gander")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("juveniles_on_parents", [12, 2167.370, 0.909, 0.619]),
        ("without_1985", [11, 1468.360, 1.776, 0.858]),  # the report prints r as 0.859
        ("returns_on_count", [8, 3491.548, 13.834, 0.899]),
    ],
)
def test_the_regressions(gander, name, expected):
    np.testing.assert_allclose(
        lc.table(gander, name)[["n", "intercept", "slope", "r"]].iloc[0], expected, atol=0.0005
    )


def test_survival_rose_after_the_closure(gander):
    table = lc.table(gander, "survival")
    np.testing.assert_allclose(table["mean"], [1.71, 7.64], atol=0.005)
    assert table.t[1] == pytest.approx(5.10, abs=0.005)
    # The report's 4.26 is the difference over the pooled SD, without the sample sizes.
    assert table.t[1] * np.sqrt(1 / 2 + 1 / 5) == pytest.approx(4.26, abs=0.01)


def test_the_forecast_for_1997(gander):
    row = lc.table(gander, "forecast").iloc[0]
    assert round(row.estimate) == 50_126
    # The report rounds the mean index and its margin to two decimals before it multiplies.
    mean, margin = (round(value / 6558, 2) for value in (row.estimate, row.upper - row.estimate))
    assert [round(6558 * index) for index in (mean, mean - margin, mean + margin)] == [
        50_103,
        21_904,
        78_303,
    ]
    assert lc.table(gander, "against_the_requirement").lower[0] == pytest.approx(
        100 * row.lower / 21_828
    )
