"""Given a fit, its years are the past, and only those after them can change."""

import attrs
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lifecycle as lc
from fitting_support import DATA, RIVER, YEARS, fit_of, save, save_river
from support import quietly


@attrs.frozen(kw_only=True)
class Trials(lc.Analysis):
    """The mean of a value in every year, under each of some changes."""

    of: lc.Experiment = lc.experiment("A value")
    values: dict[str, list[float]] = lc.option("What to try")

    def analyse(self, context):
        return xr.Dataset(
            {
                "tried": self.of.mean(self.values),
                "stated": self.of.mean({})[..., 0].drop_vars("trial"),
            }
        )


class Plugin:
    @lc.hookimpl
    def lifecycle_analyses(self):
        return {"trials": Trials}


KEYS = [
    *("productivity", "noise_sd", "passage", "past_rate", "count_sd", "fecundity", "harvest"),
    *("stages.spawners.rate", "stages.returns.autocorrelation", "stages.expected"),
    *("initial.spawners", "stages.returns"),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_what_if_moves_a_fitted_year(project, seed):
    generator, analyses = save_river(seed), {}
    for at, key in enumerate(KEYS):
        keys = dict.fromkeys([key, str(generator.choice(KEYS))])
        analyses[f"analyses.tried_{at}"] = {
            "use": "trials",
            "given": "fit",
            "of": "eggs / 1000 + spawners.catch + seen + expected + spawners * past_rate",
            "values": {each: generator.uniform(0.05, 0.9, 2).tolist() for each in keys},
        }
    result = quietly(project.run, RIVER, overrides=analyses, plugins=[Plugin()])
    for name in analyses:
        table = result[name.replace(".", "/")]
        change = abs(table["tried"] / table["stated"] - 1)
        assert change.sel(year=YEARS).max() < 1e-12
        if name != "analyses.tried_10":  # the years before the start are all past
            assert change.sel(year=slice(2021, None)).max() > 1e-3, name


RETURNS = f"""{DATA}
    time.end = 2022
    run.replicates = 8000
    parameters = {{ a = 0.04, passage = 0.8, target = 250 }}
    stages.seen = {{ use = "lognormal", around = "5000 * passage * a", sd = 0.2, centre = "median" }}
    analyses.outlook = {{ use = "probability", given = "result", of = "seen >= target" }}
"""


@pytest.fixture
def logs(project):
    save(y=(y := np.random.default_rng(1).lognormal(np.log(230), 0.2, len(YEARS))))
    return np.log(y)


def asking(use, **keys):
    return {"analyses.asked": {"use": use, **keys}}


@pytest.mark.parametrize("given", [{"given": "result"}, {}])
def test_a_trial_goes_on_from_the_fit_and_does_not_fit_again(project, logs, given):
    asked = asking(
        "sensitivity", result="outlook.probability", ranges={"passage": [0.6, 1]}, **given
    )
    table = project.table(RETURNS + fit_of("a"), "asked", overrides=asked)
    exact = stats.norm(logs.mean() + np.log([0.6 / 0.8, 1 / 0.8]), 0.2 * np.sqrt(1 + 1 / len(logs)))
    np.testing.assert_allclose(
        [table.at_low[0], table.at_high[0]], exact.sf(np.log(250)), atol=0.015
    )


def test_a_question_about_the_fits_own_table_fits_again(project, logs):
    asked = asking(
        "sensitivity", result='at(result.estimate, parameter="a")', ranges={"passage": [0.5, 1]}
    )
    table = project.table(RETURNS + fit_of("a"), "asked", overrides=asked)
    assert [table.at_low[0], table.at_high[0]] == pytest.approx(np.exp(logs.mean()) / [2500, 5000])


def test_an_estimate_can_be_solved_for(project, logs):
    asked = asking(
        "solve",
        given="result",
        result="outlook.probability",
        parameter="a",
        between=[0.02, 0.12],
        target=0.75,
    )
    table = project.table(RETURNS + fit_of("a"), "asked", overrides=asked)
    assert table.value[0] == pytest.approx(0.0625 * np.exp(0.2 * stats.norm.ppf(0.75)), rel=0.01)


def test_a_value_with_no_year_changes_though_the_spec_has_no_future(project, logs):
    asked = asking(
        "sensitivity", given="result", result="passage * 10", ranges={"passage": [0.5, 1]}
    )
    table = project.table(RETURNS + fit_of("a"), "asked", overrides=asked | {"time.end": 2020})
    assert table.swing[0] == pytest.approx(5)


def test_a_target_judges_the_past_and_a_stage_cannot_change_it(project, logs):
    ranges = {"target": [1, 1e4], "passage": [0.1, 1]}
    asked = asking(
        "sensitivity", given="result", result="seen >= target", ranges=ranges, years=[2020, 2020]
    )
    result = quietly(project.run, RETURNS + fit_of("a"), overrides=asked)
    assert result["analyses/asked"]["swing"].values.tolist() == [-1, 0]
    (warning,) = result.attrs["warnings"].splitlines()
    assert 'cannot move with "passage"' in warning


def test_a_fitted_effect_keeps_its_draw_as_its_centre_is_moved(project, logs):
    spec = RETURNS.replace("5000 * passage", "5000 * effect")
    spec += 'stages.effect = { use = "lognormal", around = "passage", sd = 0.1, once = true }'
    overrides = asking("sensitivity", given="result", result="seen", ranges={"passage": [0.4, 0.8]})
    table = project.table(spec + fit_of("a"), "asked", overrides=overrides)
    assert table.at_low[0] == pytest.approx(table.baseline[0] / 2)


COUNTING = {
    "time_until": ({"use": "time_until", "of": "year < 2000"}, "reached", 0, 1),
    "any": ({"use": "probability", "of": "year < 2000", "year": "any"}, "probability", 0, 1),
    "all": ({"use": "probability", "of": "year > 2000", "year": "all"}, "probability", 1, 0),
    "performance": ({"use": "performance", "of": "year", "limit": 1998, "upper": 3000, "catch": 1}, "critical", 0, 8 / 32),
}  # fmt: skip


@pytest.mark.parametrize(("analysis", "column", "ahead", "in_all"), COUNTING.values(), ids=COUNTING)
def test_a_count_over_years_starts_after_the_fit(project, logs, analysis, column, ahead, in_all):
    overrides = {
        "analyses.ahead": analysis | {"given": "result"},
        "analyses.in_all": analysis | {"given": "result", "years": [1991, 2022]},
    }
    result = project.run(RETURNS + fit_of("a"), overrides=overrides)
    assert [result[f"analyses/{n}"][column] for n in ("ahead", "in_all")] == [ahead, in_all]
    short = {"analyses.ahead": overrides["analyses.ahead"], "time.end": 2020}
    assert "no years after the fit's last" in project.warnings(
        RETURNS + fit_of("a"), overrides=short
    )


STREAMS = """
    time.end = 2022
    parameters.a = { use = "lognormal", around = 100, sd = 1, centre = "median", once = true }
    parameters.twin = { use = "lognormal", around = 200, sd = 1, centre = "median", once = true, stream = "a" }
    stages.noise = { use = "normal", sd = 0.1 }
    stages.echo = { use = "uniform", low = 0, high = 1, stream = "noise" }
    stages.seen = { use = "lognormal", around = "a * exp(noise)", sd = 0.2 }
    analyses.twins = { use = "summary", given = "result", of = ["twin", "echo"] }
"""


@pytest.mark.parametrize("method", ["ml", pytest.param("bayes", marks=pytest.mark.slow)])
def test_a_shared_stream_follows_the_fit(project, logs, method):
    result = project.run(DATA + STREAMS + fit_of("a", f'method = "{method}"\ndraws = 500'))
    np.testing.assert_allclose(result["parameters"]["twin"], 2 * result["parameters"]["a"])
    np.testing.assert_allclose(
        result["stages"]["echo"], stats.norm.cdf(result["stages"]["noise"] / 0.1)
    )


def test_a_stream_that_cannot_be_followed_is_told(project, logs):
    spec = STREAMS.replace(
        '"lognormal", around = 100, sd = 1, centre = "median"', '"gamma", mean = 200, sd = 90'
    )
    assert "parameters.a shares its stream with parameters.twin" in project.warnings(
        DATA + spec + fit_of("a")
    )


REGIME = '{ use = "regime_shift", usual = 0, shifted = 1, onset = 0.1, recovery = 0.3 }'


@pytest.mark.parametrize(("first", "chance"), [("", 0.1), ('initial."x.shifted" = 1', 0.7)])
def test_state_starts_in_the_year_that_a_choice_starts_it(project, first, chance):
    spec = f'{first}\nstages.x = {{ by = "year", "2001-2003" = 0, otherwise = {REGIME} }}'
    shares = project.stages(spec, replicates=20_000)["x"].mean("replicate")
    np.testing.assert_allclose(shares, [0, 0, 0, chance, 0.1 + 0.6 * chance], atol=0.01)


def test_a_first_state_can_differ_by_label_and_is_refused_for_no_state(project):
    spec = """
        dimensions.river = ["East", "West"]
        initial."x.deviation" = { by = "river", East = 2, West = -4 }
        stages.x = { by = "river", East = 0, West = { use = "normal", sd = 1, autocorrelation = 0.5 } }
    """
    plain = project.stages(spec.replace("-4", "0"))["x"]
    gap = (project.stages(spec)["x"] - plain).sel(river="West", replicate=0)
    np.testing.assert_allclose(gap, -4 * 0.5 ** np.arange(1, 6))
    assert "x.deviatoin" in project.stage_refusal(spec.replace("x.deviation", "x.deviatoin"))


def test_a_named_regime_that_runs_through_the_fitted_years_is_told(project, logs):
    spec = RETURNS.replace("* a", "* a * (1 + later)") + f"stages.regime = {REGIME}\n"
    spec += 'stages.later = { by = "year", "1991-2020" = 0, otherwise = "regime" }'
    assert "stages.regime is not read in the fitted years" in project.warnings(spec + fit_of("a"))


@pytest.mark.slow
def test_a_scenario_that_reaches_into_the_past_is_told(project):
    save_river(1)
    assert not project.warnings(RIVER)
    warned = project.warnings(RIVER.replace("1991-2020", "1991-2018"))
    assert 'the scenario "harvest" changes spawners in 2019-2020' in warned
    warned = project.warnings(
        RIVER.replace("1991-2020", "1991-2010") + '[report]\nchoices = "harvest"'
    )
    assert "each choice has a past and estimates of its own" in warned


@pytest.mark.slow
def test_a_future_stage_reads_the_fit_and_an_analysis_of_the_past(project):
    save_river(1)
    rule = 'min(0.9, at(fit.estimate, parameter=\\"noise_sd\\") + usual.probability / 10)'
    usual = '[analyses.usual]\nuse = "probability"\ngiven = "fit"\nof = "spawners > 150"\n'
    spec = RIVER.replace('otherwise = "harvest"', f'otherwise = "{rule} + 0 * harvest"') + usual
    assert "depends on its own result" in project.refusal(spec)
    result, plain = project.run(spec + "years = [2020, 2020]"), project.run(RIVER)
    np.testing.assert_array_equal(*(r["analyses/fit"]["estimate"] for r in (result, plain)))
    rate = 1 - (result["stages"]["spawners"] / result["stages"]["returns"]).sel(year=2025)
    expected = result["analyses/fit"]["estimate"][1] + result["analyses/usual"]["probability"] / 10
    np.testing.assert_allclose(rate, float(expected.mean()))


def test_a_hindcast_goes_on_from_the_last_error(project):
    save(y=(y := np.cumsum(np.random.default_rng(1).normal(0, 1, len(YEARS))) + 5))
    spec = 'parameters.a = 1\nstages.seen = { use = "normal", sd = "a", autocorrelation = 0.9 }\n'
    spec += 'analyses.back = { use = "hindcast", given = "result", drop = 3 }'
    back = project.table(DATA + spec + fit_of("a"), "back")
    np.testing.assert_allclose(back["median"], y[-4] * 0.9 ** np.arange(1, 4), atol=0.25)


def test_a_first_state_after_the_fit_is_open_to_a_what_if(project, logs):
    spec = f'{RETURNS}initial."x.shifted" = 0.5\nstages.x = {{ by = "year", "1991-2020" = 0, otherwise = {REGIME} }}'
    ranges = {"initial.x.shifted": [0, 1]}
    asked = asking("sensitivity", given="result", result="at(x, year=2021)", ranges=ranges)
    table = project.table(spec + fit_of("a"), "asked", overrides=asked)
    assert [table.at_low[0], table.at_high[0]] == pytest.approx([0.1, 0.7], abs=0.02)


def test_one_rivers_entry_of_an_estimate_can_be_varied(project):
    save(East=YEARS % 3, West=YEARS % 5)
    spec = """
        time.end = 2021
        data.d = { path = "d.csv", index = ["year"], wide = { headers = "river", cells = "y" } }
        parameters.a = { by = "river", East = 1, West = 1 }
        stages.seen = { use = "normal", mean = "a", sd = 1, per = ["river"] }
    """
    asked = asking(
        "sensitivity", given="result", result="seen", ranges={"parameters.a.West": [1, 4]}
    )
    assert project.table(
        spec + fit_of("a"), "asked", overrides=asked
    ).swing.tolist() == pytest.approx([0, 3])


@pytest.mark.slow
def test_the_checks_and_the_equilibrium_of_a_fit_that_a_future_rule_reads(project):
    save_river(1)
    spec = RIVER.replace("scenarios.harvest = [0, 0.3]", "").replace(
        'otherwise = "harvest"', """otherwise = "at(fit.estimate, parameter='noise_sd')\""""
    )
    more = {
        "analyses.level": {"use": "equilibrium", "given": "fit", "of": "spawners"},
        "analyses.then": {
            "use": "equilibrium",
            "given": "fit",
            "of": "spawners",
            "years": [2020, 2020],
        },
        "analyses.back": {"use": "hindcast", "given": "fit"},
        "analyses.again": {"use": "simulation_test", "given": "fit", "simulations": 2},
    } | asking(
        "solve",
        given="fit",
        result="then.equilibrium",
        parameter="passage",
        between=[0.5, 1],
        target=300,
    )
    tables = project.run(spec, overrides=more)["analyses"]
    productivity, rate = tables["fit"]["estimate"].values
    assert tables["level"]["equilibrium"] == pytest.approx(
        300 * (0.8 * productivity * (1 - rate) - 1), rel=1e-4
    )
    assert tables["asked"]["value"] == pytest.approx(2 / (0.8 * productivity), rel=1e-4)
    assert tables["back"]["median"].notnull().all()
    assert not tables["again"]["failed"].any()
