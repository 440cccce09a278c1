"""Forecasts, mark-recapture, condition and run timing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import lifecycle as lc
from support import ROOT, public

pytestmark = pytest.mark.filterwarnings("ignore:.*have the status")


def test_a_hindcast_does_not_change_when_later_years_do():
    def hindcast(rate):
        later = {
            "parameters.commercial_rate": {
                "by": "year",
                "1974-1991": 0.6,
                "1992-1994": 0,
                "otherwise": rate,
            }
        }
        result = lc.run("newfoundland_forecast", overrides=later, tables=["hindcast"])
        return result["analyses/hindcast"]["estimate"]

    same = (hindcast(0) == hindcast(0.5)).all("river")
    assert same.values.tolist() == [True, False, False]


FORECAST = """
    data.t = {{ index = ["year"], rows = [["year", "n", "p"], [1, 10, 10], [2, 12, 10], [3, 14, {}], [4, "NA", {}]] }}
    analyses.result = {{ use = "forecast", of = "t.n", predictor = "t.p", at = [1, 2, 4] }}
"""


def test_a_forecast_has_the_textbook_prediction_interval(project):
    table = project.table(FORECAST.format(10, 100))
    assert table.status.tolist() == ["too_few_years", "no_bounds", "ok"]
    margin = 4.302653 * 20 * np.sqrt(4 / 3)
    assert table.iloc[2][["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [120, 120 - margin, 120 + margin], abs=1e-3
    )


@pytest.mark.parametrize(
    ("past", "now", "status"), [(0, 100, "zeros"), (10, '"NA"', "no_predictor")]
)
def test_a_forecast_that_cannot_be_made_says_why(project, past, now, status):
    row = project.table(FORECAST.format(past, now)).iloc[2]
    assert (row.status, np.isnan(row.estimate)) == (status, True)


@pytest.mark.parametrize(("chapman", "expected"), [("false", 447.5), ("true", 429.6)])
def test_schnabel_matches_fsa_on_gerkings_sunfish(project, chapman, expected):
    row = project.table(f"""
        data.t = {{ path = "{public("SunfishIN.csv").as_posix()}", index = {{ sample = "t" }} }}
        [analyses.result]
        use = "schnabel"
        caught = "t.caught"
        recaptured = "t.recaps"
        released = "t.retmarks"
        chapman = {chapman}
    """).iloc[0]
    assert row.estimate == pytest.approx(expected, abs=0.05)


CENSUS = """
    data.t = {{ index = ["sample"], rows = [["sample", "c", "r"], [1, 100, 0], [2, 100, {}], [3, 50, {}]] }}
    analyses.result = {{ use = "schnabel", caught = "t.c", recaptured = "t.r", last = 2 }}
"""


def test_schnabel_by_hand(project):
    row = project.table(CENSUS.format(4, 6)).iloc[0]
    # 100 and 196 are marked at large. A Poisson count of 10 has the 95% limits 4.795 and 18.39.
    expected = [1980, 19_800 / 18.39, 19_800 / 4.795, 148 / 1980, 0.08]
    assert row[
        ["estimate", "lower", "upper", "expected_rate", "observed_rate"]
    ].tolist() == pytest.approx(expected, rel=1e-3)


def test_no_recaptures_leave_only_a_lower_bound(project):
    row = project.table(CENSUS.format(0, 0)).iloc[0]
    assert (row.status, row.upper, np.isnan(row.estimate)) == ("no_recaptures", np.inf, True)
    assert row.lower == pytest.approx(20_000 / -np.log(0.025))
    assert "more fish are recaptured than caught in sample 3" in project.refusal(
        CENSUS.format(4, 51)
    )


def test_condition_matches_an_analysis_of_covariance_by_formula():
    got = lc.table(lc.run("simulated_samples", tables=["condition"]), "condition")
    fish = pd.read_csv(ROOT / "specs/data/simulated/fish.csv", comment="#").eval(
        "after = year > 2002\nx = log(length_cm)"
    )
    separate, common = (smf.ols(f"np.log(weight_kg) ~ x {op} after", fish).fit() for op in "*+")
    assert got.slopes_p[0] == pytest.approx(anova_lm(common, separate)["Pr(>F)"][1])
    assert got.means_p[0] == pytest.approx(common.pvalues["after[T.True]"])
    adjusted = common.predict(pd.DataFrame({"x": fish.x.mean(), "after": [False, True]}))
    np.testing.assert_allclose(got.adjusted_mean, adjusted)


def test_periods_can_compare_single_fish():
    weights = {
        "use": "periods",
        "of": "measured.weight_kg",
        "pool": "fish",
        "periods": {"a": [2001, 2002], "b": [2003, 2004]},
    }
    got = lc.table(
        lc.run("simulated_samples", overrides={"analyses.w": weights}, tables=["w"]), "w"
    )
    fish = pd.read_csv(ROOT / "specs/data/simulated/fish.csv", comment="#")
    expected = stats.ttest_ind(fish.weight_kg[fish.year > 2002], fish.weight_kg[fish.year <= 2002])
    assert (got.n[1], got.t[1]) == (40, pytest.approx(expected.statistic))


RUN = """
    data.t = { index = ["date"], rows = [["date", "n"], ["28 Feb 1996", 2], ["29 Feb 1996", 4], ["1 Mar 1996", "-"], ["3 Mar 1996", 9]] }
    [analyses.result]
    use = "run_timing"
    of = "t.n"
"""


def test_flood_days_take_the_mean_of_the_days_before(project):
    row = project.table(RUN + "fill_from = 2").iloc[0]
    # The run is 2, 4, 3, 3, 9, so the 11th fish passes on the fourth day.
    assert row[["total", "days_filled", "fish_filled", "median"]].tolist() == [
        21,
        2,
        6,
        "1996-03-02",
    ]


def test_gaps_in_a_season_are_not_filled_unasked(project):
    row = project.table(RUN).iloc[0]
    assert (row.status, row["median"]) == ("gaps", "")


LINES = """
    time = {{ start = 1, end = 8 }}
    [analyses.result]
    use = "regression"
    x = "year * {}"
    y = "3 * year + {} * sin(year)"
    periods = {{ a = [1, 4], b = [5, 8] }}
"""


def test_a_comparison_of_lines_ignores_the_unit_and_does_not_test_rounding_error(project):
    plain, tiny = (project.table(LINES.format(unit, 1)) for unit in (1, 1e-16))
    np.testing.assert_allclose(
        tiny[["adjusted_mean", "means_p"]], plain[["adjusted_mean", "means_p"]]
    )
    assert project.table(LINES.format(1, 0)).status.tolist() == ["exact_fit"] * 2


def test_a_short_census_beside_a_longer_one_is_still_checked(project):
    rows = '[["pond", "sample", "c", "r"], ["a", 1, 9, 0], ["a", 2, 9, 1], ["a", 3, 9, 1], ["b", 1, 5, 0], ["b", 2, 30, 20]]'
    spec = f'data.t = {{ index = ["pond", "sample"], rows = {rows} }}\nanalyses.a = {{ use = "schnabel", caught = "t.c", recaptured = "t.r" }}'
    assert "than were marked in sample 2" in project.refusal(spec)


def timing(project, days, of="d.count", more=""):
    rows = [["date", "count"], *map(list, days.items())]
    spec = f'data.d = {{ index = ["date"], rows = {rows} }}\nanalyses.result = {{ use = "run_timing", of = "{of}"{more} }}'
    return project.table(spec).set_index("year")


@pytest.mark.parametrize("year", [2010, 2012])
def test_a_run_that_crosses_new_year_is_one_season(project, year):
    days = {f"{year}-12-30": 2, f"{year}-12-31": 3, f"{year + 1}-01-01": 4, f"{year + 1}-01-02": 6}
    row = timing(project, days).loc[year]
    assert (row.total, row["first"], row["median"]) == (15, f"{year}-12-30", f"{year + 1}-01-01")


@pytest.mark.parametrize(
    ("of", "more"), [("fill(d.count, 0)", ""), ("d.count", ", empty_days = true")]
)
def test_days_with_no_row_can_mean_no_fish(project, of, more):
    days = {"2011-06-01": 5, "2011-06-05": 25, "2011-06-08": 20}
    assert timing(project, days, of, more).loc[2011, "median"] == "2011-06-05"


def test_the_blank_corners_of_a_census_do_not_matter(project):
    row = project.table("""
        data.c = { index = ["sample"], rows = [["sample", "c", "r", "m"], [1, 40, "", 40], [2, 50, 5, 50], [3, 60, 12, ""]] }
        analyses.result = { use = "schnabel", caught = "c.c", recaptured = "c.r", released = "c.m" }
    """).iloc[0]
    assert row.estimate == pytest.approx((50 * 40 + 60 * 85) / 17)
