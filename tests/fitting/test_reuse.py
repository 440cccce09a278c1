"""A fit is made once, and again only when something that it rests on has changed."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lifecycle as lc
from fitting_support import DATA, RIVER, YEARS, save, save_river
from lifecycle.fitting.methods.likelihood import Likelihood
from lifecycle.fitting.methods.posterior import Posterior
from support import quietly


@pytest.fixture
def fits_made(monkeypatch):
    made = []
    for method in (Likelihood, Posterior):

        def counted(*arguments, jobs=method.jobs, **options):
            made.append(1)
            return jobs(*arguments, **options)

        monkeypatch.setattr(method, "jobs", counted)
    return made


def of_the_future(generator):
    return {
        "scenarios.harvest": np.unique(generator.uniform(0, 0.5, generator.integers(1, 4)).round(2)).tolist(),
        "time.end": int(generator.integers(2022, 2035)),
        "parameters.target": generator.uniform(100, 400),
        "run.replicates": int(generator.integers(50, 500)),
        "stages.eggs": {"use": "normal", "mean": "spawners * fecundity", "sd": generator.uniform()},
        "analyses.more": {"use": "time_until", "given": "fit", "of": "eggs > target"},
    }  # fmt: skip


def of_the_likelihood(generator):
    nudge = 1 + 10 ** generator.uniform(-9, -1)
    return [
        {"parameters.passage": 0.8 * nudge},
        {"parameters.past_rate": 0.2 * nudge},
        {"parameters.count_sd": 0.1 * nudge},
        {"parameters.productivity.around": 3 * nudge},
        {"initial.spawners.around": 200 * nudge},
        {"stages.returns.centre": "mean"},
        {"analyses.fit.observe.seen": f"where(year == {generator.choice(YEARS)}, {nudge!r}, 1) * d.y"},
        {"analyses.fit.years": [1991, int(generator.integers(2010, 2020))]},
        {"analyses.fit.interval": 0.8},
        {"analyses.fit.estimate": ["productivity"]},
        {"run.seed": 7},
    ]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "method"), [(1, "ml"), (2, "ml"), (4, "bayes")])
def test_a_reused_fit_gives_exactly_what_a_fresh_one_does(project, fits_made, seed, method):
    generator = save_river(seed)
    keys = {"analyses.fit.method": method, "analyses.fit.draws": 400}
    lc.save(quietly(project.run, RIVER, overrides=keys), "earlier")
    overrides = keys | of_the_future(generator)
    fresh = quietly(project.run, RIVER, overrides=overrides)
    fits_made.clear()
    reused = quietly(project.run, RIVER, overrides=overrides, fits="earlier")
    assert not fits_made
    xr.testing.assert_identical(reused, fresh)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_any_change_that_the_likelihood_depends_on_makes_a_new_fit(project, monkeypatch, seed):
    generator = save_river(seed)
    earlier = quietly(project.run, RIVER, tables=["fit"])

    def refuse(*_):
        raise lc.InputError("", "this was fitted again.")

    monkeypatch.setattr(Likelihood, "jobs", refuse)
    quietly(project.run, RIVER, tables=["fit"], fits=earlier)
    for change in of_the_likelihood(generator):
        assert "fitted again" in project.refusal(RIVER, overrides=change, fits=earlier), change


PLUGIN = """
import attrs
import lifecycle as lc

@attrs.frozen(kw_only=True)
class Own(lc.Stage):
    x: lc.Array = lc.input("x")

    def step(self, now):
        return {factor} * self.x

@lc.hookimpl
def lifecycle_stages():
    return {{"own": Own}}
"""
LEVEL = f"""{DATA}
    parameters.a = 1
    stages.seen = {{ use = "normal", mean = {{ use = "own", x = "a" }}, sd = 1 }}
    analyses.result = {{ use = "fit", estimate = ["a"], observe.seen = "d.y" }}
"""


def test_a_change_to_a_plugins_code_makes_a_new_fit(project):
    save(y=(y := YEARS % 5))
    earlier = project.run(LEVEL, plugins=[project.write(PLUGIN.format(factor=1), "mine.py")])
    plugin = project.write(PLUGIN.format(factor=2), "mine.py")
    fit = project.table(LEVEL, plugins=[plugin], fits=earlier)
    assert fit.estimate[0] == pytest.approx(y.mean() / 2)


@pytest.mark.slow
def test_every_question_about_a_river_shares_one_fit(project, fits_made):
    save_river(1)
    asked = """
        [analyses.needed]
        use = "solve"
        result = "outlook.probability"
        parameter = "passage"
        between = [0.1, 1]
        target = 0.5
    """
    project.write(RIVER + asked)
    project.write('extends = "model.toml"\nparameters.target = 100', "other.toml")
    quietly(lc.compare, "model.toml", "other.toml", replicates=100)
    assert len(fits_made) == 1
    quietly(lc.compare, "model.toml", scenario="harvest", tables=["outlook"])
    assert len(fits_made) == 2


@pytest.mark.slow
def test_a_saved_result_lends_its_fits_but_not_to_its_own_check(project, command, fits_made):
    save_river(1)
    checks = '[analyses.back]\nuse = "hindcast"\ngiven = "fit"\n[analyses.again]\nuse = "simulation_test"\ngiven = "fit"\nsimulations = 2'
    spec, later = project.write(RIVER + checks), ["--set", "scenarios.harvest=[0.4]"]
    assert "Reused" not in command("run", spec, "--out", "saved").stderr
    assert len(fits_made) == 4
    said = command("run", spec, "--out", "saved", *later).stderr
    assert 'Reused the saved fit for "fit" from saved' in said
    assert "Reused" in command("run", spec, "--fits", "saved").stderr
    command("compare", "saved", spec, *later, "--table", "outlook")
    assert len(fits_made) == 4
    assert "Numbers: match exactly" in command("run", "saved").stdout
    assert len(fits_made) == 8
    assert (
        "none was taken"
        in command("run", spec, "--fits", "saved", "--seed", 5, "--table", "fit").stderr
    )
    assert "Leave this out" in command("run", "saved", "--fits", "saved", code=2).stderr
    assert "not a saved result" in command("run", spec, "--fits", "nowhere", code=2).stderr


@pytest.mark.slow
def test_edits_in_the_page_share_a_fit(project, fits_made):
    from lifecycle.plugin.registry import load_registry
    from lifecycle.workbench.orders import Order
    from lifecycle.workbench.running.jobs import Jobs

    save_river(1)
    jobs, fits, spec = Jobs(load_registry()), {}, Path(project.write(RIVER))
    # The last is in a worker that has taken the place of one that was ended.
    for worker, harvest in ((jobs, "[0, 0.3]"), (jobs, "[0.1]"), (Jobs(jobs.registry), "[0.2]")):
        given = {} if worker is jobs else fits
        worker.start(Order(harvest, spec, RIVER.replace("[0, 0.3]", harvest), "en", fits=given))
        worker.wait_until_idle()
        events = worker.news(harvest)
        assert events[-1]["kind"] == "done"
        fits = next((event["fits"] for event in events if "fits" in event), fits)
    assert len(fits_made) == 1
