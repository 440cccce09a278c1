"""The models that `new projection` and `new recovery` write."""

import numpy as np
import pandas as pd
import pytest

import lifecycle as lc
from benchmarks import rivers
from support import quietly

pytestmark = pytest.mark.slow

QUICK = {"analyses.fit.chains": 2, "analyses.fit.draws": 500}


def start(command, counts, *answers, kind="projection", name="Mine"):
    counts.to_csv(f"{name}.csv", index=False)
    options = (f"--answer={each}" for each in answers)
    return command("new", kind, name, "--data", f"{name}.csv", "--yes", *options)


def _two_rivers(seed):
    return pd.concat(rivers.simulated(s).counts.assign(river=f"R{s}") for s in (seed, seed + 10))


@pytest.mark.parametrize(
    ("kind", "counts", "model"),
    [
        ("projection", rivers.simulated(0).counts, '"river_projection"'),
        ("projection", rivers.simulated(3).counts.assign(Repeat=20), '"river_projection"'),
        ("projection", rivers.simulated(4).counts, '"adult_projection"'),
        ("projection", rivers.simulated(4).counts[::2], '"adult_projection"'),
        ("projection", _two_rivers(1), '"region_projection"'),
        ("projection", _two_rivers(4), '"adult_region_projection"'),
        ("recovery", rivers.simulated(3).counts, '["river_projection", "recovery_potential"]'),
        ("recovery", _two_rivers(4), '["adult_projection", "recovery_potential"]'),
    ],
)
def test_a_sound_table_gives_a_short_spec_with_no_warning(project, command, kind, counts, model):
    answers = ["requirement=500", "egg_to_smolt=4"]
    answers += [] if "catch" in counts else ["past_harvest=0.1"]
    answers += ["typical_survival=0.04"] if kind == "recovery" and "smolts" not in counts else []
    done = start(command, counts, *answers, kind=kind)
    assert "does not run" not in done.stdout
    assert not done.stderr
    text = (project.folder / "Mine/Mine.toml").read_text("utf-8")
    assert f"extends = {model}" in text
    assert sum(bool(line) and line[0] != "#" for line in text.splitlines()) <= 32


def test_a_projection_is_near_a_known_future_and_harvest_costs_later_years(project, command):
    river = rivers.simulated(8)  # fished, with smolts
    start(command, river.counts, f"requirement={river.requirement}", "egg_to_smolt=4")
    result = quietly(lc.run, "Mine", tables=["projection", "outlook", "next_year"], overrides=QUICK)
    projection, outlook = (lc.table(result, name) for name in ("projection", "outlook"))
    assert list(projection) == ["harvest", "year", "mean", "median", "lower", "upper"]
    assert list(outlook) == ["harvest", "probability", "mc_se"]
    assert result["analyses/next_year"].attrs["last_year"] == rivers.FIRST + rivers.YEARS
    scores = rivers.scores(river, projection[projection.year == 2030], outlook.probability.values)
    assert scores["coverage"] > 0.7
    assert scores["fish_lost"] > -np.log(1 - 0.3) + 0.02  # more than the last year's own catch
    past = projection.query("harvest == 0 and year <= 2020")["median"].to_numpy()
    assert np.abs(np.log(past / (river.counts.returns - river.counts.catch))).median() < 0.1


def test_the_unit_of_the_counts_changes_no_advice(project, command):
    spawners = [520, 480, 610, 455, 570, 505, 440, 530]
    medians = []
    for name, unit in (("Fish", 10), ("Millions", 0.001)):
        counts = pd.DataFrame({"Year": range(2015, 2023), "Escapement": np.array(spawners) * unit})
        start(command, counts, name=name)
        result = quietly(lc.run, name, tables=["projection"], overrides=QUICK)
        medians.append(lc.table(result, "projection")["median"] / unit)
    np.testing.assert_allclose(*medians, rtol=0.12)
    for doubt in ("cannot support a projection", "any past fishery goes on", "not of reaching any target"):  # fmt: skip
        assert doubt in result.attrs["warnings"]


def test_spawners_reach_the_fit_in_years_whose_catch_is_blank(project, command):
    spawners = np.round(500 * np.minimum(0.85 ** (np.arange(20) - 9), 1))
    counts = pd.DataFrame({"year": range(2001, 2021), "spawners": spawners})
    counts["catch"] = np.where(counts.year <= 2010, 100, np.nan)
    assert "2011-2020" in start(command, counts, "requirement=300").stderr
    what_if = QUICK | {"parameters.survival_ahead": 0.9}
    result = quietly(lc.run, "Mine", tables=["projection", "outlook"], overrides=what_if)
    assert "a multiple of it that the spec supposes" in result.attrs["warnings"]
    fitted = lc.table(result, "projection").query("harvest == 0").set_index("year")["median"]
    assert fitted[2020] == pytest.approx(spawners[-1], rel=0.2)
    assert lc.table(result, "outlook").probability.max() < 0.1


@pytest.mark.bench
def test_a_recovery_assessment_finds_that_survival_has_fallen(project, command):
    river = rivers.simulated(1)
    start(command, river.counts, "requirement=500", "egg_to_smolt=4", kind="recovery")
    result = quietly(lc.run, "Mine")
    present, past = lc.table(result, "survival")["median"]
    assert 0.3 < present / past < 0.7  # its logit fell by between 0.5 and 1
    assert {"extinction", "allowable_harm", "needed_survival", "status"} <= {*result["analyses"]}
