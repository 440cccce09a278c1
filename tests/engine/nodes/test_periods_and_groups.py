"""Remainders, open periods, groups by a column of text, and rows that are years apart."""

import numpy as np
import pytest

import lifecycle as lc
from support import YEARS

REACHES = """
    dimensions.basin = ["North", "South"]
    [data.r]
    index = ["reach"]
    rows = [["reach", "basin", "smolts"], ["a", "North", 900], ["b", "north ", 250], ["c", "South", 700]]
"""
COUNTS = 'data.d = { index = ["year"], rows = [["year", "n"], [2001, 4], [2002, 6], [2003, 11]] }\n'
PINK = 'data.p = { index = ["year"], rows = [["year", "n"], [2001, 4], [2003, 6], [2005, 11]] }\n'


def series(project, value, more=""):
    return project.stages(f"{more}stages.x = {value}")["x"].values.tolist()


def test_a_remainder_has_the_sign_of_its_divisor_as_in_a_spreadsheet(project):
    assert series(project, '"year % 2 + 10 * ((2002 - year) % 3)"') == [11, 0, 21, 10, 1]
    assert "division by zero" in project.stage_refusal('stages.x = "year % 0"')


@pytest.mark.parametrize("typed", ["14%", "14% + year", "year * 14 % - 2", "14%(year)", "14% year"])
def test_a_percentage_is_never_taken_for_a_remainder(project, typed):
    assert "14% is 0.14" in project.stage_refusal(f'stages.x = "{typed}"')


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ('{ by = "year", "-2002" = 1, "2003-" = 2 }', [1, 1, 2, 2, 2]),
        ('{ by = "year", data = "d.n", after_data = 0 }', [4, 6, 11, 0, 0]),
        ('{ by = "year", "-2001" = 1, otherwise = "2 * x[-3]" }', [1, 2, 2, 2, 4]),
        ("\"sum(year - 2000, year='2004-')\"", 9),
        ("\"sum(year - 2000, year='-2002')\"", 3),
        ("\"mean(d.n, year='data')\"", 7),
    ],
)
def test_a_period_may_be_open_or_that_of_the_data(project, value, expected):
    assert series(project, value, COUNTS + 'stages.read = "d.n"\n') == expected


def test_an_analysis_takes_a_period_too(project):
    spec = f'{COUNTS}analyses.result = {{ use = "table", columns.n = "fill(d.n, 0)", years = "PERIOD" }}\n{YEARS}'
    for period, years in (("2003-", [2003, 2004, 2005]), ("after_data", [2004, 2005])):
        assert project.table(spec.replace("PERIOD", period))["year"].tolist() == years
    assert '"2010-" has none of the years of [time], 2001-2005' in project.refusal(
        spec.replace("PERIOD", "2010-")
    )


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ('{ by = "year", "2002-" = 1, "2004-" = 2, otherwise = 0 }', '"2004-" overlaps "2002-"'),
        ('{ by = "year", after_data = 1, otherwise = 0 }', "needs a table under [data]"),
        ('{ by = "year", "-2003" = "x[-1]", otherwise = 0 }', "has no initial value"),
    ],
)
def test_a_faulty_period_is_refused(project, value, said):
    assert said in project.stage_refusal(f"stages.x = {value}")


def test_a_mean_over_several_dimensions_counts_each_known_value_once(project):
    cells = np.random.default_rng(1).uniform(1, 9, (3, 4, 5)).round(2)
    cells[np.random.default_rng(2).random(cells.shape) < 0.4] = cells[2] = np.nan
    rows = "".join(
        f"\n{a},{b},{2001 + y},{'' if np.isnan(n) else n}" for (a, b, y), n in np.ndenumerate(cells)
    )
    project.write(f"a,b,year,n{rows}", "d.csv")
    stages = project.stages("""
        data.d = { path = "d.csv", index = ["a", "b", "year"] }
        stages.each = "mean(d.n, b, year, skip_missing=true)"
        stages.all = "mean(d.n, a, b, year, skip_missing=true)"
    """)
    np.testing.assert_allclose(stages["each"], [*np.nanmean(cells[:2], (1, 2)), np.nan])
    assert stages["all"] == pytest.approx(np.nanmean(cells))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("sum(r.smolts * (r.basin == basin), reach)", [1150, 700]),
        ("sum(where(basin != r.basin, r.smolts, 0), reach)", [700, 1150]),
        ("sum(r.smolts * (r.basin == 'North'), reach)", 1150),
        ("r.basin not in ('South',)", [1, 1, 0]),
        ("sum(where(r.basin == basin, basin == 'South', 0), basin)", [0, 0, 1]),
    ],
)
def test_rows_are_grouped_by_a_column_of_text(project, value, expected):
    assert project.run(f'stages.x = "{value}"\n{REACHES}')["stages/x"].values.tolist() == expected


def test_a_row_is_never_dropped_from_its_groups_in_silence(project):
    total = 'stages.x = "sum(r.smolts * (r.basin == basin), reach)"\n'
    stray = project.refusal(total + REACHES.replace('"c", "South"', '"c", "Suoth"'))
    assert (
        'basin has no label "Suoth", so this row would be in no group. Did you mean "South"?'
        in stray
    )
    assert (
        project.run(total + REACHES.replace('"c", "South"', '"c", ""'))["stages/x"].isnull().all()
    )
    assert 'is never "Nort"' in project.refusal(f"stages.x = \"r.basin == 'Nort'\"\n{REACHES}")
    assert "To group rows by text" in project.refusal(f'stages.x = "2 * r.basin"\n{REACHES}')


def test_a_renamed_column_of_text_can_group(project):
    spec = f"""stages.x = "sum(r.part == basin, reach)"{REACHES}columns.part = "basin" """
    assert project.run(spec)["stages/x"].values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("p.n / p.n[-1]", "the row before is x[-2]"),
        ("running_mean(p.n, 3)", "add skip_missing=true"),
        ("mean(p.n, year)", "add skip_missing=true"),
        ("p.n / p.n[-2]", ""),
        ("fill(p.n, p.n[-1])", ""),
        ("2 * p.n[-1]", ""),
        ("fill_gaps(p.n)", ""),
    ],
)
def test_reading_between_rows_that_are_two_years_apart_is_named(project, value, said):
    warnings = project.warnings(f'{PINK}stages.x = "{value}"')
    assert said in warnings
    assert bool(said) == bool(warnings)


def test_a_running_mean_can_skip_the_years_between(project):
    assert series(project, '"running_mean(p.n, 3, skip_missing=true)"', PINK) == [4, 4, 5, 6, 8.5]


@pytest.mark.parametrize("terms", ["autocorrelation = true", "lags = 1"])
def test_broods_two_years_apart_are_fitted_as_broods_one_year_apart_are(project, terms):
    generator, luck, pairs = np.random.default_rng(4), 0, []
    for stock in generator.uniform(200, 2000, 25):
        luck = -0.6 * luck + generator.normal(0, 0.3)
        pairs.append(f"{stock},{4 * stock * np.exp(luck - stock / 1000)}")
    tables = []
    for step in (1, 2):
        project.write(
            "\n".join(["year,s,r", *(f"{1951 + step * at},{p}" for at, p in enumerate(pairs))]),
            "d.csv",
        )
        result = project.run(f"""
            data.d = {{ path = "d.csv", index = ["year"] }}
            analyses.fit = {{ use = "stock_recruit", stock = "d.s", recruits = "d.r", {terms} }}
        """)
        tables.append(lc.table(result, "fit").filter(regex="^(alpha|beta|autocorrelation|aicc)"))
    np.testing.assert_allclose(tables[1], tables[0], rtol=1e-6)
    assert tables[0].notna().all(axis=None)
