"""The shipped parts and life cycles, against their equations and against known truths."""

import numpy as np
import pandas as pd
import pytest
import tomli
from scipy.special import expit, logit

import lifecycle as lc
from lifecycle.output import pictures
from lifecycle.spec.presentation import split_languages
from support import ROOT, YEARS, public, quietly

FILES = sorted(ROOT.glob("plugins/*/library/*/*.toml"))
SEAS = ["steady", "autocorrelated", "trending", "wandering"]
INPUTS = """
[parameters]
smolt_counts = "counts.smolts"
one_winter_counts = "counts.one_sea_winter"
two_winter_counts = "counts.two_sea_winter"
repeat_counts = "counts.repeat_spawners"
return_counts = "counts.returns"
smolt_share = { by = "smolt_age", 2 = 0.7, 3 = 0.3, otherwise = 0 }
eggs_per_small = 1400
eggs_per_large = 6000
past_harvest = 0.2
target = { by = "river", otherwise = 1500 }
"""
ONE_RIVER = 'data.counts = { path = "counts.csv", index = ["year"] }' + INPUTS.replace(
    '{ by = "river", otherwise = 1500 }', "1500"
)
REGION = (
    'extends = "region_life_cycle"\ndata.counts = { path = "counts.csv", index = ["river", "year"] }'
    + INPUTS
)


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_piece_has_both_languages_and_marks_its_priors(file, command):
    split_languages(table := tomli.loads(file.read_text("utf-8")))
    inputs = [each for each in table.get("inputs", {}).values() if isinstance(each, dict)]
    texts = [table[key] for key in ("title", "summary", "description")]
    texts += [each["description"] for each in inputs if "description" in each]
    assert [text for text in texts if text not in table["translations"]["fr"]] == []
    assert all(each["source"] == "assumed: a weak prior" for each in inputs if "use" in each)
    page = command("describe", file.stem).stdout
    assert ": . Takes" not in page
    assert "Inputs and options" in page
    assert file.stem in command("list").stdout


@pytest.mark.parametrize(
    ("curve", "expected"),
    [("beverton_holt", 20_000 / (1 + 20_000 / 8000)), ("ricker", 20_000 * np.exp(-2.5 / np.e))],
)
@pytest.mark.parametrize(
    "stock", ['eggs = "1e6 * (year == 2000)"', 'spawners = "400 * (year == 2000)"']
)
def test_eggs_become_smolts_of_their_ages(project, curve, expected, stock):
    shares = '{ by = "smolt_age", 2 = 0.75, 3 = 0.25, otherwise = 0 }'
    use = f'use = "{curve}_smolts", {stock}, smolt_share = {shares}, egg_survival = 0.02, capacity = 8000, sd = 0'
    smolts = project.stages(f"stages.smolts = {{ {use} }}", replicates=1)["smolts"]
    np.testing.assert_allclose(smolts.squeeze(), expected * np.array([0, 0, 0.75, 0.25, 0]))


@pytest.mark.parametrize(
    ("sea", "keys", "shift", "variance", "covariance"),
    [
        ("steady", "", 0, 0.09, 0),
        ("autocorrelated", ", autocorrelation = 0.5", 0, 0.09 * (1 - 0.25**5) / 0.75, 0.045 * (1 - 0.25**4) / 0.75),
        ("trending", ", slope = -0.1", -0.4, 0.09, 0),
        ("trending", ", slope = -0.1, last_year = 2003", -0.2, 0.09, 0),
        ("wandering", ", step_sd = 0.2", 0, 0.09 + 5 * 0.04, 4 * 0.04),
    ],
)  # fmt: skip
def test_each_sea_has_the_moments_of_its_equation(project, sea, keys, shift, variance, covariance):
    spec = f'stages.sea = {{ use = "{sea}_survival", usual = 0.05, sd = 0.3{keys} }}'
    before, last = logit(project.stages(spec, replicates=40_000)["sea"].values[-2:])
    assert last.mean() == pytest.approx(logit(0.05) + shift, abs=0.01)
    assert np.cov(before, last)[1] == pytest.approx([covariance, variance], abs=0.006)


def test_sea_ages_and_kelts_come_back_in_their_years(project):
    stages = project.stages("""
        [stages]
        maidens = { use = "sea_ages", smolts = "1000 * (year == 2001)", survival = 0.1, one_winter_share = 0.8, sd = 0 }
        repeats = { use = "repeat_spawners", spawners = "100 * (year == 2002)", usual = 0.2, sd = 0, alternate = 0.25 }
    """, replicates=1)  # fmt: skip
    np.testing.assert_allclose(stages["maidens"].squeeze(), [[0, 80, 0, 0, 0], [0, 0, 20, 0, 0]])
    np.testing.assert_allclose(stages["repeats"].squeeze(), [0, 0, 15, 5, 0])


def test_counts_have_the_errors_that_they_state(project):
    stages = project.run(f"""
        dimensions.age = [3, 4]
        [stages]
        fence = {{ use = "fence_count", fish = 500, efficiency = 0.8 }}
        catch = {{ use = "catch_record", fish = 400 }}
        trap = {{ use = "smolt_trap", smolts = 1000, efficiency = 0.5 }}
        aged = {{ use = "age_sample", fish = {{ by = "age", values = [300, 100] }}, size = 50 }}
        {YEARS}
    """, replicates=10_000)["stages"]  # fmt: skip
    for drawn, mean, variance in (
        (stages["fence"], 400, 400 + 40**2),
        (stages["catch"], 400, 400 + 80**2),
        (np.log(stages["trap"]), np.log(500), 0.15**2),
        (stages["aged"].sel(age=3), 37.5, 50 * 0.75 * 0.25 * 150 / 101),
    ):
        assert [float(drawn.mean()), float(drawn.var())] == pytest.approx(
            [mean, variance], rel=0.03
        )


def simulated_river(seed, capacity=40_000, years=30):
    """The river of the library, written again in NumPy."""
    generator, first = np.random.default_rng(seed), 10
    classes, early = np.full((2, first + years), [[capacity / 2], [0.75]])
    survivors, spawners, rows = classes * 0.06, classes * 0.05, []
    for year in range(first, first + years):
        smolts = 0.7 * classes[year - 3] + 0.3 * classes[year - 4]
        survivors[year] = smolts * expit(logit(0.06) + generator.normal(0, 0.3))
        early[year] = expit(logit(0.75) + generator.normal(0, 0.3))
        one, two = (
            survivors[year - 1] * early[year - 1],
            survivors[year - 2] * (1 - early[year - 2]),
        )
        repeats = spawners[year - 1] * expit(logit(0.1) + generator.normal(0, 0.4))
        spawners[year] = 0.8 * (one + two + repeats)
        young = 0.02 * 0.8 * (1400 * one + 6000 * (two + repeats))
        classes[year] = young / (1 + young / capacity) * generator.lognormal(0, 0.25)
        counts = [generator.negative_binomial(100, 100 / (100 + n)) for n in (one, two, repeats)]
        rows.append(
            [1985 + year, round(smolts * generator.lognormal(0, 0.15)), *counts, sum(counts)]
        )
    names = ["year", "smolts", "one_sea_winter", "two_sea_winter", "repeat_spawners", "returns"]
    return pd.DataFrame(rows, columns=names)


@pytest.mark.bench
def test_a_recovery_potential_assessment_recovers_a_known_river(project, command, monkeypatch):
    simulated_river(1).to_csv("counts.csv", index=False)
    spec = project.write(
        f'extends = "recovery_potential"\nstages.sea.use = "steady_survival"\n{ONE_RIVER}'
    )
    assert command("check", spec).stderr == ""
    changes = {"analyses.fit.interval": 0.99, "parameters.past_survival": 0.12}
    changes["analyses.fit.draws"] = 1000
    result = quietly(lc.run, spec, replicates=200, overrides=changes)
    fit = lc.table(result, "fit").set_index("parameter")
    truth = pd.Series({
        "smolts.egg_survival": 0.02, "smolts.capacity": 40_000, "smolts.sd": 0.25, "sea.usual": 0.06, "sea.sd": 0.3,
        "maidens.one_winter_share": 0.75, "maidens.sd": 0.3, "repeats.usual": 0.1, "repeats.sd": 0.4,
    })  # fmt: skip
    assert set(fit.index) == set(truth.index)
    assert truth.between(fit.lower[truth.index], fit.upper[truth.index]).all()

    # With the past survival, the true river settles where its smolts replace themselves.
    eggs_per_smolt = 0.12 * (0.75 * 1400 + (0.25 + 0.1 / 0.9) * 6000)
    settled = 40_000 * (1 - 1 / (0.02 * eggs_per_smolt)) * 0.12 / 0.9
    past = result["analyses/equilibrium"].sel(conditions="past")
    assert past["lower"] < settled < past["upper"] < 2 * settled

    # A solved value gives the chance that it was solved for, in a plain run.
    harm, needed = (
        float(result[f"analyses/{name}/value"].sel(conditions="past"))
        for name in ("allowable_harm", "needed_survival")
    )
    changes |= {
        "parameters.present_survival": needed,
        "parameters.harvest": {"by": "conditions", "past": harm, "present": 0},
    }
    again = quietly(
        lc.run, spec, replicates=200, overrides=changes, tables=["outlook"], fits=result
    )
    assert again["analyses/outlook/probability"].values == pytest.approx([0.75, 0.75], abs=0.006)

    monkeypatch.setattr(pictures, "subjects_of", lambda _: [])  # figures take most of the time
    lc.save(result, "out", language="fr")
    report = (project.folder / "out/report.html").read_text("utf-8")
    assert "une probabilité de 75" in report
    assert "Eau douce, selon Beverton-Holt" in report
    assert "Survival" not in report.partition("Comment citer")[0].partition("<body")[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        *(f'stages.sea.use = "{sea}_survival"' for sea in SEAS[1:]),
        'stages.smolts = { use = "ricker_smolts", eggs = "eggs", smolt_share = "smolt_share" }',
        "stages.repeats = 0",
    ],
)
def test_another_piece_is_one_line_and_draws_no_warning(project, command, line):
    simulated_river(2, years=12).to_csv("counts.csv", index=False)
    spec = (
        ONE_RIVER.replace('repeat_counts = "counts.repeat_spawners"\n', "")
        if "repeats" in line
        else ONE_RIVER
    )
    assert (
        command("check", project.write(f'extends = "river_life_cycle"\n{line}\n{spec}')).stderr
        == ""
    )


@pytest.mark.parametrize("sea", SEAS)
def test_an_assessment_holds_survival_at_the_level_that_it_names(project, sea):
    simulated_river(2, years=6).to_csv("counts.csv", index=False)
    spec = f'extends = "recovery_potential"\nremove = ["analyses"]\nstages.sea = {{ use = "{sea}_survival", sd = 0 }}'
    changes = {"parameters.past_survival": 0.12}
    survival = quietly(project.run, f"{spec}\n{ONE_RIVER}", overrides=changes, replicates=5)[
        "stages/survival"
    ]
    np.testing.assert_allclose(survival.sel(conditions="past", year=slice(2001, None)), 0.12)


@pytest.mark.slow
def test_a_region_gives_each_river_its_own_draws_beneath_one_sea(project, command):
    rivers = [simulated_river(seed, years=8).assign(river=name) for seed, name in enumerate("AB")]
    pd.concat(rivers).to_csv("counts.csv", index=False)
    assert command("check", project.write(REGION)).stderr == ""
    stages = quietly(project.run, 'remove = ["analyses"]\n' + REGION, replicates=2000)["stages"]
    assert "river" not in stages["sea"].dims
    one, other = logit(stages["survival"].sel(year=2000).values)
    local = logit(stages["local_sea"].sel(year=2000).values)
    assert abs(np.corrcoef(local)[0, 1]) < 0.1 < 0.5 < np.corrcoef(one, other)[0, 1]


@pytest.mark.slow
def test_a_brood_returns_at_its_ages_and_is_fished(project, command):
    spec = """
        extends = "brood_year_life_cycle"
        data.d = { index = ["year"], rows = [["year", "spawners", "catch"], [2000, 900, 0], [2001, 1100, 300]] }
        [parameters]
        spawner_counts = "d.spawners"
        catch_counts = "d.catch"
        age_share = { by = "age", 4 = 0.6, 5 = 0.4, otherwise = 0 }
        """
    assert command("check", project.write(spec)).stderr == ""
    known = (
        'remove = ["analyses"]' + spec + "productivity = 5\npeak_spawners = 2000\nrecruit_sd = 0"
    )
    stages = quietly(project.run, known, replicates=3)["stages"].to_dataset().sel(harvest=0.3)
    parents = stages["spawners"].sel(year=[2007, 2006]).transpose(..., "year").values
    returns = 5 * parents * np.exp(-parents / 2000) @ [0.6, 0.4]
    np.testing.assert_allclose(stages["spawners"].sel(year=2011), 0.7 * returns)


@pytest.mark.bench
def test_a_brood_year_model_recovers_its_curve_and_its_ages(project):
    generator, recruits, luck, runs, ages = np.random.default_rng(3), [60_000.0] * 5, 0, [], []
    for year in range(1985, 2025):
        four, five, rate = 0.6 * recruits[-4], 0.4 * recruits[-5], generator.uniform(0.2, 0.8)
        spawners, luck = (four + five) * (1 - rate), 0.4 * luck + generator.normal(0, 0.3)
        recruits.append(5 * spawners * np.exp(luck - spawners / 40_000))
        runs.append(
            [year, *(generator.lognormal(np.log(n), 0.2) for n in (spawners, (four + five) * rate))]
        )
        young = generator.binomial(60, four / (four + five))
        ages += [[year, 4, young], [year, 5, 60 - young]] if year % 2 else []
    pd.DataFrame(runs, columns=["year", "spawners", "catch"]).to_csv("runs.csv", index=False)
    pd.DataFrame(ages, columns=["year", "age", "fish"]).to_csv("ages.csv", index=False)
    result = quietly(project.run, """
        extends = "brood_year_life_cycle"
        dimensions.age = [4, 5]
        data = { runs = { path = "runs.csv", index = ["year"] }, ages = { path = "ages.csv", index = ["year", "age"] } }
        analyses = { fit.interval = 0.99, reference_points.interval = 0.99 }
        [parameters]
        spawner_counts = "runs.spawners"
        catch_counts = "runs.catch"
        age_counts = "ages.fish"
        age_share = { use = "dirichlet", share = { by = "age", otherwise = 0.5 }, concentration = 2, across = "age", once = true }
    """, replicates=400)  # fmt: skip
    fit, points = result["analyses/fit"].sel(age=4), result["analyses/reference_points"]
    for name, truth in (("productivity", 5), ("peak_spawners", 40_000), ("age_share", 0.6)):
        assert fit["lower"].sel(parameter=name) < truth < fit["upper"].sel(parameter=name)
    for name, truth in (("u_msy", 0.626), ("s_msy", 25_040)):  # by Lambert's W
        assert (
            points["lower"].sel(quantity=name)
            < truth
            < points["upper"].sel(quantity=name)
            < 3 * truth
        )


@pytest.mark.bench
@pytest.mark.parametrize("one", [True, False], ids=["Nashwaak", "seven rivers"])
def test_the_canadian_rivers_are_fitted_with_no_warning(project, one):
    counts = pd.read_csv(public("canadian_returns.csv"))
    (counts[counts.river == "Nashwaak River"] if one else counts).to_csv("counts.csv", index=False)
    result = project.run(f'extends = "recovery_potential"\n{ONE_RIVER}' if one else REGION)
    assert (result["analyses/fit/status"] == "ok").all()
