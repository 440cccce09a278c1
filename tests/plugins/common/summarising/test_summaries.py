"""`probability`, `summary` and `table`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifecycle as lc
from support import YEARS, quietly

CHANCE = """
    scenarios.limit = [0.2, 0.6]
    stages.u = {{ use = "uniform", low = 0, high = 1 }}
    analyses.result = {{ use = "probability", {} }}
"""


@pytest.mark.parametrize(
    ("year", "expected"), [('"last"', 0.6), ("2002", 0.6), ('"any"', 1 - 0.4**5), ('"all"', 0.6**5)]
)
def test_a_probability_has_its_closed_form_and_binomial_error(project, year, expected):
    spec = CHANCE.format(f'of = "u < 0.6", year = {year}') + YEARS
    row = project.table(spec, replicates=50_000).iloc[0]
    assert row.probability == pytest.approx(expected, abs=4 * row.mc_se)
    assert row.mc_se == pytest.approx(np.sqrt(row.probability * (1 - row.probability) / 49_999))


def test_the_error_is_paired_across_a_pooled_scenario(project):
    spec = CHANCE.format('of = "u < limit", pool = "limit"') + YEARS
    row = project.table(spec, replicates=50_000).iloc[0]
    # A replicate scores 1, 1/2 or 0 with chances 0.2, 0.4 and 0.4, so its variance is 0.14.
    assert row.probability == pytest.approx(0.4, abs=0.006)
    assert row.mc_se == pytest.approx(np.sqrt(0.14 / 50_000), rel=0.02)


def test_a_missing_value_is_never_a_failure(project):
    condition = 'of = "where(u < 0.5, missing(), u) < 0.9"'
    with pytest.warns(lc.SpecWarning, match="missing in some replicates"):
        strict = project.table(CHANCE.format(condition) + YEARS).iloc[0]
    with pytest.warns(lc.SpecWarning, match="left out"):
        skipped = project.table(CHANCE.format(f"{condition}, skip_missing = true") + YEARS).iloc[0]
    assert np.isnan(strict.probability)
    assert strict.missing == pytest.approx(500, abs=60)
    assert skipped.probability == pytest.approx(0.8, abs=0.06)


@pytest.mark.filterwarnings("ignore::lifecycle.SpecWarning")
@pytest.mark.parametrize(
    ("year", "others", "expected"),
    [("any", 1, 1), ("any", 0, np.nan), ("all", 0, 0), ("all", 1, np.nan)],
)
def test_any_and_all_are_three_valued(project, year, others, expected):
    spec = CHANCE.format(f'of = "where(year == 2003, missing(), {others})", year = "{year}"')
    assert project.table(spec + YEARS).probability[0] == pytest.approx(expected, nan_ok=True)


def test_a_number_is_not_a_condition(project):
    assert "expected a condition" in project.refusal(CHANCE.format('of = "u"') + YEARS)


SUMMARY = """
    stages.x = { use = "normal", mean = 10, sd = 2 }
    stages.y = "2 * x"
    analyses.result = { use = "summary", of = ["x", "y"], quantiles = [0.1] }
"""


def test_a_summary_has_the_normal_mean_and_quantiles(project):
    table = project.table(SUMMARY, replicates=200_000).set_index("quantity")
    expected = [10, *stats.norm(10, 2).ppf([0.5, 0.05, 0.95, 0.1])]
    assert list(table) == ["mean", "median", "lower", "upper", "q10"]
    np.testing.assert_allclose(table.loc["x"], expected, atol=0.03)
    np.testing.assert_allclose(table.loc["y"], 2 * table.loc["x"])


def test_means_use_every_replicate_and_quantiles_say_how_many_they_used(project):
    whole = project.run(SUMMARY, replicates=100_000)["stages"]["x"].values
    with pytest.warns(lc.SpecWarning, match="used the first 65,536 of 100,000"):
        row = project.table(SUMMARY, replicates=100_000, overrides={"run.memory": 1}).iloc[0]
    assert row.replicates_used == 65_536
    assert row["mean"] == pytest.approx(whole.mean(), rel=1e-13)
    assert row.upper == pytest.approx(np.quantile(whole[:65_536], 0.95), rel=1e-13)


def test_a_stage_can_read_an_analysis_that_does_not_depend_on_it(project):
    stages = project.stages("""
        stages.past = "year - 2000"
        stages.future = "usual.mean * past"
        analyses.usual = { use = "summary", of = "past", years = [1997, 1999], pool = "year" }
    """)
    np.testing.assert_array_equal(stages["future"], [-2, -4, -6, -8, -10])


def test_an_analysis_may_not_depend_on_itself(project):
    refusal = project.refusal("""
        stages.x = "result.mean"
        analyses.result = { use = "summary", of = "x" }
    """)
    assert "depends on its own result: result -> result" in refusal


def test_an_analysis_may_compare_scenarios(project):
    table = project.table("""
        scenarios.rule = [1, 3]
        analyses.result = { use = "table", columns = { gain = "rule - at(rule, rule=1)" } }
    """)
    assert table.to_dict("list") == {"rule": [1, 3], "gain": [0, 2]}


@pytest.mark.parametrize("replicates", [1, 2, 3, 7, 100, 1001])
@pytest.mark.parametrize("gaps", [0, 0.02, 0.6])
def test_quantiles_are_numpys(project, replicates, gaps):
    shares = [0, 0.001, 0.25, 0.26, 0.999, 1]
    spec = f"""
        [time]
        start = 1
        end = 30
        [stages]
        luck = {{ use = "uniform", low = 0, high = 1 }}
        size = {{ use = "normal", sd = 3 }}
        x = "where(luck < {gaps}, missing(), round(size) + (year > 15) * size)"
        [analyses.result]
        use = "summary"
        of = "x"
        quantiles = {shares}
        skip_missing = true
    """
    result = quietly(project.run, spec, replicates=replicates)
    table = lc.table(result, "result")
    expected = pd.DataFrame(result["stages"]["x"].values).quantile(shares, axis=1).T
    np.testing.assert_allclose(table.filter(regex="^q"), expected, atol=1e-12)


GAPS = """
    dimensions.river = [1, 2]
    stages.luck = { use = "uniform", low = 0, high = 1, per = "river" }
    stages.survey = { use = "uniform", low = 0, high = 1, per = "river" }
    stages.crash = { by = "year", 2003 = "where(survey < 0.9, missing(), 0)", otherwise = "luck < 0.05" }
"""


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('of = "crash", year = "any"', 1 - 0.95**4),
        ('of = "not crash", year = "all"', 0.95**4),
        ('of = "crash", year = "by"', 1 - 0.95**4),
        ('of = "crash", year = "any", pool = "river"', 1 - 0.95**4),
        ('of = "crash", year = "each", pool = ["year", "river"]', 0.2 / 4.1),
        (
            'of = "where(river == 1 and luck > 0.5, missing(), luck < 0.2)", pool = "river"',
            0.4 / 1.5,
        ),
    ],
)
def test_skipping_gaps_favours_no_outcome(project, keys, expected):
    spec = (
        f'{GAPS}analyses.result = {{ use = "probability", skip_missing = true, {keys} }}\n{YEARS}'
    )
    row = quietly(project.table, spec, replicates=20_000).iloc[-1]
    assert row.probability == pytest.approx(expected, abs=4 * row.mc_se)
    assert 0 < row.mc_se < 0.003


def test_a_small_chance_never_prints_as_none(project, command):
    spec = """
        dimensions.p = [0, 0.004, 0.5, 0.996, 1]
        stages.luck = { use = "uniform", low = 0, high = 1 }
        analyses.a = { use = "probability", of = "luck < p", show = "probability" }
    """
    printed = command("run", project.write(spec), "--replicates", 40_000).stdout
    rows = [line.split() for line in printed.partition("\na: ")[2].splitlines()]
    assert [row[1] for row in rows if len(row) == 2] == [
        "probability",
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]
