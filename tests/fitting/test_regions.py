"""Several rivers: their correlations, their own effects, and work that is shared out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import lifecycle as lc
from fitting_support import YEARS, fit_of
from lifecycle.engine.parallel import forks
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.running.settings import Settings
from lifecycle.fitting.methods.likelihood import Likelihood
from lifecycle.plugin.registry import load_registry
from support import ROOT, quietly

pytestmark = pytest.mark.slow

DATA = 'data.d = { path = "d.csv", index = ["year", "river"] }\n'
BAYES = 'method = "bayes"\nchains = 2\n'


def save(values):
    rivers = pd.Index([f"R{at}" for at in range(values.shape[1])], name="river")
    pd.DataFrame(values, pd.Index(YEARS, name="year"), rivers).stack().rename("y").to_csv("d.csv")
    return values


def matrix_of(a, b, c):
    return np.array([[1, a, b], [a, 1, c], [b, c, 1]])


def test_correlated_random_walks_with_gaps_have_the_likelihood_of_one_normal_vector(project):
    generator, walk = np.random.default_rng(0), np.minimum.outer(*[np.arange(len(YEARS)) + 1] * 2)
    y = generator.multivariate_normal([0] * 3, matrix_of(0.7, -0.4, -0.2), len(YEARS)).cumsum(0)
    y = save(
        np.where(generator.random(y.shape) < 0.15, np.nan, y + generator.normal(0, 0.3, y.shape))
    )
    spec = f"""{DATA}dimensions.other = ["R2", "R0", "R1"]
        initial.level = {{ by = "river", otherwise = 0 }}
        [parameters]
        a = 0.1\nb = 0.1\nc = 0.1
        matrix.by = "river"
        matrix.R0 = {{ by = "other", R0 = 1, R1 = "a", R2 = "b" }}
        matrix.R1 = {{ by = "other", R0 = "a", R1 = 1, R2 = "c" }}
        matrix.R2 = {{ by = "other", R0 = "b", R1 = "c", R2 = 1 }}
        [stages]
        level = {{ use = "normal", mean = "level[-1]", sd = 1, per = ["river"], correlation = "matrix", against = "other" }}
        seen = {{ use = "normal", mean = "level", sd = 0.3, per = ["river"] }}"""
    known = ~np.isnan(y.ravel())

    def cost(values):
        covariance = np.kron(walk, matrix_of(*values)) + 0.09 * np.eye(y.size)
        return -stats.multivariate_normal(cov=covariance[known][:, known]).logpdf(y.ravel()[known])

    best = optimize.minimize(cost, [0.7, -0.4, -0.2], method="Nelder-Mead", options={"xatol": 1e-6})
    fit = project.table(spec + fit_of("abc"))
    np.testing.assert_allclose(fit.estimate, best.x, atol=1e-4)
    assert fit.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-5)


def test_a_posterior_from_an_lkj_prior_is_that_of_weighing_every_matrix(project):
    generator = np.random.default_rng(1)
    y = save(generator.multivariate_normal([0] * 3, matrix_of(0.6, -0.3, 0.1), len(YEARS)))
    spec = f"""{DATA}dimensions.other = ["R2", "R0", "R1"]
        parameters.a = {{ use = "lkj", concentration = 3, against = "other", once = true }}
        stages.luck = {{ use = "normal", sd = 1, per = ["river"], correlation = "a", against = "other" }}
        stages.seen = {{ use = "normal", mean = "luck", sd = 0.3, per = ["river"] }}"""
    pairs = generator.uniform(-1, 1, (200_000, 3))
    matrices = np.array([matrix_of(*each) for each in pairs])
    prior = np.linalg.det(matrices).clip(0) ** 2
    matrices[prior == 0] = np.eye(3)
    covariances = matrices + 0.09 * np.eye(3)
    logs = (
        -(
            len(y) * np.linalg.slogdet(covariances)[1]
            + (np.linalg.inv(covariances) * (y.T @ y)).sum((1, 2))
        )
        / 2
    )
    fit = project.run(spec + fit_of("a", BAYES), tables=["result"])["analyses/result"]
    for group, weights in (("prior", prior), ("posterior", prior * np.exp(logs - logs.max()))):
        mean = np.average(pairs, 0, weights)
        sd = np.sqrt(np.average((pairs - mean) ** 2, 0, weights))
        drawn = np.array(
            [
                fit[group]["a"].sel(river=r, other=o).values.ravel()
                for r, o in (("R0", "R1"), ("R2", "R0"), ("R1", "R2"))
            ]
        )
        np.testing.assert_allclose((drawn.mean(1) - mean) / sd, 0, atol=0.1)
        np.testing.assert_allclose(drawn.std(1), sd, rtol=0.07)


BORROWING = f"""{DATA}parameters.a = 0
parameters.own = {{ use = "normal", mean = "a", sd = 0.5, once = true, per = ["river"] }}
stages.seen = {{ use = "normal", mean = "own", sd = 2, per = ["river"] }}"""


def test_each_rivers_effect_is_the_best_linear_predictor(project):
    y = save(np.random.default_rng(2).normal([1, 2, 2.5, 0.3], 2, (len(YEARS), 4)))
    weight = 0.25 / (0.25 + (noise := 4 / len(y)))
    expected = y.mean() + weight * (y.mean(0) - y.mean())
    error = np.sqrt(weight * noise + (1 - weight) ** 2 * (0.25 + noise) / 4)
    fit = project.table(BORROWING + fit_of("a"))
    assert fit.parameter.tolist() == ["a", "own[R0]", "own[R1]", "own[R2]", "own[R3]"]
    np.testing.assert_allclose(fit[1:][["estimate", "se"]].T, [expected, [error] * 4], rtol=1e-5)
    flat = {"parameters.a": {"use": "normal", "sd": 100, "once": True}}
    fit = project.table(BORROWING + fit_of("a", BAYES), overrides=flat)
    np.testing.assert_allclose(
        fit[1:][["estimate", "se"]].T, [expected, [error] * 4], atol=0.1 * error
    )


def test_the_shipped_region_is_tmbs():
    result = quietly(lc.run, "simulated_region", tables=["fit"], workers=1)
    fit = result["analyses/fit"].to_dataset().rename(river="label")
    tmb = pd.read_csv(ROOT / "tests" / "reference" / "region" / "expected_ml.csv").fillna(
        {"label": "R01"}
    )
    assert fit["log_likelihood"] == pytest.approx(tmb.estimate[0], abs=0.001)
    names = {"log_alpha": "alpha", "log_capacity": "capacity", "loading_2": "loading_2.otherwise"}
    for name, own in tmb[1:][~tmb.parameter[1:].str.startswith("trend")].groupby("parameter"):
        ours = fit.sel(parameter=names.get(name, name), label=own.label.values)
        estimate, se = ours["estimate"].values, ours["se"].values
        if name in ("log_alpha", "log_capacity"):
            estimate, se = np.log(estimate), se / estimate
        np.testing.assert_allclose((estimate - own.estimate) / own.se, 0, atol=0.01)
        np.testing.assert_allclose(se, own.se, rtol=0.01)
        assert (ours["status"] == "ok").all()


APART = f"""{DATA}time.end = 2022\nrun.replicates = 50\nscenarios.error = [0.2, 0.4]
parameters.a = {{ use = "normal", sd = 10, once = true, per = ["river"] }}
parameters.b = {{ use = "half_normal", sd = 2, once = true, per = ["river"] }}
stages.level = {{ use = "lognormal", around = "exp(a)", sd = "b", per = ["river"] }}
stages.seen = {{ use = "lognormal", around = "level + 1", sd = "error", per = ["river"] }}
analyses.ahead = {{ use = "summary", given = "result", of = "level", years = [2022, 2022] }}"""


def test_independent_rivers_are_as_if_fitted_alone(project):
    y = save(np.random.default_rng(3).lognormal([2, 3], [0.7, 1], (len(YEARS), 2)) + 1)
    options, alone = {"only": {"error": 0.2}}, []
    together = project.table(APART + fit_of("ab"), **options)
    for river in y.T:
        save(river[:, None])
        alone.append(project.table(APART + fit_of("ab"), **options))
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        together.sort_values(["river", "parameter"])[columns], pd.concat(alone)[columns], rtol=1e-6
    )
    assert together.aic[0] == pytest.approx(alone[0].aic[0] + alone[1].aic[0])


@pytest.mark.parametrize("how", ["forks", "threads", "cluster"])
def test_workers_change_no_number(project, monkeypatch, how):
    save(np.random.default_rng(3).lognormal([2, 3], [0.7, 1], (len(YEARS), 2)) + 1)
    shared = {
        "parameters.b.per": [],
        "scenarios.error": [0.2],
    }  # whose profiles and chains are shared out
    if how == "threads":
        monkeypatch.setattr(forks, "can_fork", lambda: False)
        monkeypatch.setattr(Likelihood, "is_mostly_machine_code", True)
    with Settings(
        workers=2, cluster="local" if how == "cluster" else None, registry=load_registry()
    ).pool() as pool:
        options = {"cluster": pool.client} if how == "cluster" else {"workers": 2}
        for more, overrides in (
            ("", {}),
            ("", shared),
            (BAYES + "draws = 60\nwarmup = 60", shared),
            (BAYES + "draws = 60\nwarmup = 60", {}),
        ):
            spec = APART + fit_of("ab", more)
            one, two = (
                quietly(project.run, spec, overrides=overrides, tables=["result", "ahead"], **own)
                for own in ({"workers": 1}, options)
            )
            xr.testing.assert_identical(one["analyses"], two["analyses"])


class StoppedError(BaseException):
    pass


@pytest.mark.parametrize("can_fork", [False, True])
def test_tasks_that_would_never_end_stop_when_progress_says_so(monkeypatch, can_fork):
    if not can_fork:
        monkeypatch.setattr(forks, "can_fork", lambda: False)

    def endless(_, progress):
        while True:
            progress(1, 4)

    def stop_at_a_quarter(done, total):
        if 4 * done == total:
            raise StoppedError

    with pytest.raises(StoppedError):
        Cores(2).each(endless, "ab", stop_at_a_quarter)


def test_a_fit_past_the_limit_is_refused_before_it_is_recorded(project, monkeypatch):
    save(np.ones((len(YEARS), 1000)))
    monkeypatch.setattr("lifecycle.fitting.recording.model.trace", None)
    said = project.refusal(APART + fit_of("ab"))
    assert "the data rest on 62,000 random draws, and a fit's limit is 50,000" in said
