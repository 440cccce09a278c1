"""O'Connell & Reddin, CSAS Research Document 97/40: Tables 7 and 11 to 13, and Appendix 1."""

import numpy as np
import pytest

import lifecycle as lc
from support import published

MIDDLE, BISCAY = "Middle Brook", "Biscay Bay River"


@pytest.fixture(scope="module")
def forecast():
    result = lc.run("newfoundland_forecast")
    return lambda name: lc.table(result, name).set_index("river")


@pytest.fixture(scope="module")
def accounts():
    return lc.run("newfoundland")["analyses"]


def test_all_46_years_of_recruits_match_but_for_one_fish_in_four_of_them(forecast):
    expected = published("newfoundland_recruits").sort_values(["river", "year"]).set_index("river")
    gaps = np.floor(forecast("recruits")[list(expected)] + 0.5 + 1e-9) - expected
    assert (gaps[["year", "returns", "recruits"]] == 0).all(axis=None)
    assert expected.year[gaps.spawners != 0].tolist() == [1978, 1979, 1981, 1983]
    assert gaps.spawners.abs().max() == 1


def test_equation_7_is_offered_in_place_of_table_11():
    result = lc.run("newfoundland_forecast", overrides={"parameters.follow_equation_7": 1})
    assert result["stages"]["spawners"].sel(river=MIDDLE, year=1974) == 975 - 277


def test_recruits_per_spawner_by_smolt_age(forecast):
    first = forecast("recruits_per_spawner").query("year == 1974").drop(columns="year")
    np.testing.assert_allclose(first.loc[MIDDLE], [1.8978, 2.9250, 4.8228], atol=0.0001)
    # Table 12 works from unrounded returns, and the spec from whole fish.
    np.testing.assert_allclose(first.loc[BISCAY], [5.6388, 3.0128, 8.6517], rtol=0.0001)


def test_the_forecast_for_1997(forecast):
    table = forecast("forecast")
    assert list(table) == ["year", "estimate", "lower", "upper"]
    assert table.round().values.tolist() == [[1997, 1865, 955, 3406], [1997, 2689, 1774, 3244]]
    np.testing.assert_allclose(forecast("all_sizes").estimate, [1998, 2854], rtol=0.01)


def test_the_hindcasts_for_1995_and_1996(forecast):
    table = forecast("hindcast").query("year < 1997")
    assert table.loc[BISCAY, ["estimate", "error"]].round().values.tolist() == [
        [1521, -370],
        [711, 506],
    ]
    np.testing.assert_allclose(table.loc[MIDDLE, "estimate"], [1699, 1648], rtol=0.01)
    assert table.loc[BISCAY, "last_year_error"].tolist() == [1151 - 1600, 1217 - 1151]


def test_recruits_per_spawner_fell_in_biscay_bay_alone(forecast):
    decline = forecast("decline")
    assert decline.n[BISCAY] - 2 == 15
    assert round(decline.r_squared[BISCAY], 3) == 0.675  # the report prints 0.68
    assert decline.p[BISCAY] < 0.01 < 0.05 < decline.p[MIDDLE]


def test_middle_brook_replaced_its_parents_only_under_the_moratorium(forecast):
    assert (
        forecast("replacement").query("year >= 1985").replaced[MIDDLE].tolist() == [0] * 7 + [1] * 5
    )


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("returns_small", [2.42, 2.42, 1.10, 2.27]),
        # Two Terra Nova years tie. Table 13's 2.85 is what results without the correction for ties.
        ("returns_large", [2.72, 2.86, 0.37, 2.85]),
        ("percent_repeat", [1.39, 1.98, 1.98, 1.40]),
    ],
)
def test_wilcoxon_z_is_table_13(accounts, quantity, expected):
    rivers = [MIDDLE, "Terra Nova River", BISCAY, "Northeast River"]
    z = accounts["moratorium"]["wilcoxon_z"].sel(
        quantity=quantity, period="moratorium", river=rivers
    )
    np.testing.assert_allclose(abs(z), expected, atol=0.005)


def test_period_means_and_their_t_intervals_are_table_7(accounts):
    means = accounts["mean_counts"].to_dataset().sel(river=MIDDLE, size="small")
    got = means[["mean", "lower", "upper"]].to_dataarray().T
    np.testing.assert_allclose(
        got, [[917, 610, 1223], [754, 540, 969], [1448, 845, 2052]], atol=0.5
    )


def test_catch_per_rod_day_is_appendix_1(accounts):
    rates = accounts["catch_per_rod_day"].to_dataset().sel(river=MIDDLE)
    np.testing.assert_allclose(rates["mean"], [0.27, 0.36, 0.29], atol=0.005)
    np.testing.assert_allclose(rates["upper"] - rates["mean"], [0.15, 0.09, 0.21], atol=0.005)
