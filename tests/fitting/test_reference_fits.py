"""Fits against TMB, JAGS and Kalman filters in R. Their likelihoods are of the logs of the data.

Each runs on the simulated data of tests/reference, and on public data where those are present.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lifecycle as lc
from support import ROOT, public, quietly

CONNE = (Path(__file__).parent / "conne.toml").read_text("utf-8")
SEEN = 'centre = "median", per = ["river"]'
SOURCES = [
    pytest.param("simulated", marks=pytest.mark.slow),
    pytest.param("public", marks=pytest.mark.bench),
]


def read(source, name, **options):
    if source == "simulated":
        return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv", **options)
    # The public smolts are the Conne River's.
    return pd.read_csv(public(f"fits/{name.replace('smolts/', 'conne/')}.csv"), **options)


def agrees(table, reference, scale=lambda x: x, slope=lambda x: 1):
    """Within 1% of a standard error, and standard errors within 2%, on the reference's scale."""
    estimate, se = np.asarray(table["estimate"]), np.asarray(table["se"])
    gaps = (scale(estimate) - np.asarray(reference["estimate"])) / np.asarray(reference["se"])
    np.testing.assert_allclose(gaps, 0, atol=0.01)
    np.testing.assert_allclose(se * slope(estimate), reference["se"], rtol=0.02)


def agrees_with_the_filter(fit, kalman, seen):
    """An SD that the filter puts at zero has no standard error, and must be zero here too."""
    kalman = kalman.reset_index()
    free = kalman.estimate[:3] != 0
    agrees(fit[free], kalman[:3][free])
    assert fit.log_likelihood[0] == pytest.approx(
        -kalman.estimate[3] - np.log(seen).sum(), abs=1e-3
    )
    assert (fit.status[~free] == "at_limit").all()
    assert (fit.estimate[~free] == 0).all()


@pytest.fixture
def smolts_and_returns(project, source):
    read(source, "smolts/data").to_csv("data.csv", index=False)
    return lambda overrides=None: quietly(project.run, CONNE, overrides=overrides or {})


@pytest.mark.parametrize("source", SOURCES)
def test_smolts_and_returns_by_maximum_likelihood_are_tmbs(smolts_and_returns, source):
    result = smolts_and_returns()
    logs = np.nansum(np.log(pd.read_csv("data.csv")[["smolts", "returns"]]))
    for curve in ("beverton_holt", "ricker"):
        fit = result["analyses/fit"].sel(curve=curve)
        tmb = read(source, f"smolts/expected_ml_{curve}")
        agrees(fit, tmb[:4], np.log, np.reciprocal)
        for end in ("lower", "upper"):
            np.testing.assert_allclose(np.log(fit[end]), tmb[end][:4], atol=1e-3)
        assert float(fit["log_likelihood"]) == pytest.approx(-tmb.estimate[4] - logs, abs=1e-4)
        states = read(source, f"smolts/expected_states_{curve}").query("quantity == 'log_smolts'")
        drawn = np.log(result["stages"]["smolts"].sel(curve=curve, year=states.year.values))
        np.testing.assert_allclose(
            (drawn.mean("replicate") - states.estimate) / states.se, 0, atol=0.25
        )
        np.testing.assert_allclose(drawn.std("replicate"), states.se, rtol=0.15)
    statuses = result["analyses/fit"]["status"]
    assert statuses.values.ravel().tolist() == ["no_upper_bound", *["ok"] * 7]
    assert "the data set no upper limit to alpha" in result.attrs["warnings"]


@pytest.mark.parametrize("source", SOURCES)
def test_a_posterior_and_its_projection_are_those_of_jags(smolts_and_returns, source):
    overrides = {"analyses.fit.method": "bayes", "run.replicates": 16_000}
    if source == "simulated":  # the chance's tolerance is then five Monte Carlo errors
        overrides |= {"analyses.fit.warmup": 400, "analyses.fit.draws": 1000}
    result = smolts_and_returns(overrides)
    for curve in ("beverton_holt", "ricker"):
        fit = result["analyses/fit"].sel(curve=curve)
        jags = read(source, f"smolts/expected_posterior_{curve}")
        assert set(fit["status"].values) == {"ok"}
        for column, error in (
            ("estimate", 1.25),
            ("lower", 3),
            ("upper", 5),
        ):  # of a quantile, in SEs of the mean
            ours = np.where([True, True, False, False], np.log(fit[column]), fit[column])
            allowed = 4 * error * jags.se * np.sqrt(1 / jags.ess + 1 / fit["ess"].values)
            assert (np.abs(ours - jags[column]) < allowed).all()
        chance = result["analyses/outlook"]["probability"].sel(curve=curve)
        assert chance == pytest.approx(
            read(source, f"smolts/expected_projection_{curve}").estimate[0], abs=0.015
        )
    import arviz

    lc.save(result, "out.nc")
    assert (
        len(arviz.summary(lc.load("out.nc")["analyses/fit/posterior"].to_dataset(inherit=False)))
        == 8
    )


CANADIAN_RIVERS = ["Saint-Jean River", "Trinité River", "Conne River", "Western Arm Brook", "Campbellton River", "Nashwaak River", "LaHave River"]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "river"),
    [
        ("simulated", "wandering"),
        ("simulated", "steady"),
        *(("public", river) for river in CANADIAN_RIVERS),
    ],
)
def test_a_trend_is_the_kalman_filters(project, source, river):
    if source == "simulated":
        rows = read(source, "trend/data")
    else:
        rows = pd.read_csv(public("canadian_returns.csv"))
    rows = rows.query("river == @river").dropna(subset="returns")
    rows[["year", "returns"]].to_csv("counts.csv", index=False)
    fit = quietly(
        project.table,
        f"""
        data.counts = {{ path = "counts.csv", index = ["year"] }}
        parameters = {{ drift = 0, sd_process = 0.2, sd_observation = 0.2 }}
        stages.count = {{ use = "lognormal", around = "exp(level)", sd = "sd_observation", centre = "median" }}

        [stages.level]
        by = "year"
        {rows.year.min()} = {{ use = "normal", mean = 8, sd = 2 }}
        otherwise = {{ use = "normal", mean = "level[-1] + drift", sd = "sd_process" }}

        [analyses.result]
        use = "fit"
        estimate = ["drift", "sd_process", "sd_observation"]
        observe.count = "counts.returns"
        """,
    )
    kalman = read(source, "trend/expected_ml").query("river == @river")
    agrees_with_the_filter(fit, kalman, rows.returns)


RIVERS = f"""
data.counts = {{ path = "counts.csv", index = ["river", "year"] }}
parameters = {{ sd_offset = 0.5, sd_shared = 0.2, sd_deviation = 0.3, sd_smolts = 0.3 }}

[stages]
offset = {{ use = "normal", sd = "sd_offset", once = true, per = ["river"] }}
deviation = {{ use = "normal", sd = "sd_deviation", per = ["river"] }}
returns = "smolts[-1] * logistic(shared + offset + deviation)"
smolt_count = {{ use = "lognormal", around = "smolts", sd = 0.1, {SEEN} }}
return_count = {{ use = "lognormal", around = "returns", sd = 0.1, {SEEN} }}

[stages.smolts]
by = "year"
"1970-1971" = {{ use = "lognormal", around = "exp(10)", sd = 2, {SEEN} }}
otherwise = {{ use = "lognormal", around = "smolts[-1]", sd = "sd_smolts", {SEEN} }}

[stages.shared]
by = "year"
"1971-1972" = {{ use = "normal", mean = -2.5, sd = 1 }}
otherwise = {{ use = "normal", mean = "shared[-1]", sd = "sd_shared" }}

[analyses.result]
use = "fit"
estimate = ["sd_offset", "sd_shared", "sd_deviation", "sd_smolts"]
observe = {{ smolt_count = "counts.smolts", return_count = "counts.returns" }}
"""


@pytest.mark.parametrize("source", SOURCES)
def test_rivers_with_a_shared_survival_are_tmbs(project, source):
    if source == "simulated":
        rows = read(source, "rivers/data")
    else:
        rows = pd.read_csv(public("canadian_returns.csv"))[["river", "year", "smolts", "returns"]]
    rows.to_csv("counts.csv", index=False)
    fit = quietly(project.table, f"time = {{ start = 1971, end = {rows.year.max()} }}" + RIVERS)
    fit, effects, tmb = fit[:4], fit[4:], read(source, "rivers/expected_ml")
    assert effects.parameter.tolist() == [f"offset[{river}]" for river in sorted(set(rows.river))]
    agrees(fit, tmb[:4], np.log, np.reciprocal)
    logs = np.nansum(np.log(rows[["smolts", "returns"]]))
    assert fit.log_likelihood[0] == pytest.approx(-tmb.estimate[4] - logs, abs=1e-3)
    assert fit.status.tolist() == ["ok", "no_lower_bound", "ok", "ok"]
    if source == "simulated":  # the public limits are Wald's, not a profile's
        for end in ("lower", "upper"):
            np.testing.assert_allclose(fit[end], np.exp(tmb[end][:4]), rtol=1e-3)


@pytest.mark.parametrize("source", SOURCES)
def test_an_age_structured_model_is_tmbs(project, source):
    rows = read(source, "ages/data")
    rows.to_csv("counts.csv", index=False)
    rows.filter(regex="year|age").rename(columns=lambda c: c.removeprefix("age_")).to_csv(
        "ages.csv", index=False
    )
    fit = project.table("""
        data.counts = { path = "counts.csv", index = ["year"] }
        data.samples = { path = "ages.csv", index = ["year"], wide = { headers = "age", cells = "fish" } }
        initial.recruits = { use = "lognormal", around = "exp(9.5)", sd = 1, centre = "median" }

        [parameters]
        alpha = 3
        beta = 0.0002
        phi = { use = "uniform", low = -1, high = 1, once = true }
        sd_recruits = 0.5
        log_ratio = { by = "age", 4 = 0, 5 = 0, 6 = 0 }
        mean_logit_rate = 0
        sd_rate = 0.5

        [stages]
        recruits = { use = "ricker", stock = "spawners", alpha = "alpha", beta = "beta", noise = "exp(residual)" }
        run = "recruits[-age] * exp(log_ratio) / sum(exp(log_ratio), age)"
        rate = { use = "logit_normal", median = "logistic(mean_logit_rate)", sd = "sd_rate" }
        spawners = "(1 - rate) * sum(run, age)"
        escapement = { use = "lognormal", around = "spawners", sd = 0.15, centre = "median" }
        harvest = { use = "lognormal", around = "rate * sum(run, age)", sd = 0.1, centre = "median" }
        aged = { use = "multinomial", count = 100, share = "run / sum(run, age)", across = "age" }

        [stages.residual]
        by = "year"
        1 = { use = "normal", sd = "sd_recruits / sqrt(1 - phi ** 2)" }
        otherwise = { use = "normal", mean = "phi * residual[-1]", sd = "sd_recruits" }

        [analyses.result]
        use = "fit"
        estimate = ["alpha", "beta", "sd_recruits", "sd_rate", "phi", "parameters.log_ratio.5", "parameters.log_ratio.6", "mean_logit_rate"]
        observe = { escapement = "counts.escapement", harvest = "counts.harvest", aged = "samples.fish" }
    """)
    tmb = read(source, "ages/expected_ml", index_col=0)
    agrees(
        fit[:4],
        tmb.loc[["log_alpha", "log_beta", "log_sd_recruits", "log_sd_rate"]],
        np.log,
        np.reciprocal,
    )
    agrees(fit[4:], tmb.loc[["phi", "log_ratio_5", "log_ratio_6", "mean_logit_rate"]])
    logs = np.nansum(np.log(rows[["escapement", "harvest"]]))
    assert fit.log_likelihood[0] == pytest.approx(-tmb.estimate["nll"] - logs, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("simulated", "drifting"),
        ("simulated", "constant"),
        ("public", "SockeyeSR"),
        ("public", "SockeyeKL"),
    ],
)
def test_a_drifting_ricker_is_the_kalman_filters(project, source, name):
    if source == "simulated":
        rows = read(source, "drifting_ricker/data").query("series == @name").drop(columns="series")
    else:
        rows = pd.read_csv(public(f"{name}.csv")).rename(columns={"spawners": "stock"})
    rows.to_csv("counts.csv", index=False)
    fit = quietly(
        project.table,
        f"""
        data.counts = {{ path = "counts.csv", index = ["year"] }}
        parameters = {{ beta = 0.001, sd_walk = 0.2, sd_recruits = 0.3 }}

        [stages.log_alpha]
        by = "year"
        {rows.year.min()} = {{ use = "normal", mean = 1, sd = 2 }}
        otherwise = {{ use = "normal", mean = "log_alpha[-1]", sd = "sd_walk" }}

        [stages.recruits]
        use = "ricker"
        stock = "counts.stock"
        alpha = "exp(log_alpha)"
        beta = "beta"
        noise = {{ use = "lognormal", sd = "sd_recruits", centre = "median" }}

        [analyses.result]
        use = "fit"
        estimate = ["beta", "sd_walk", "sd_recruits"]
        observe.recruits = "counts.recruits"
        """,
    )
    kalman = read(source, "drifting_ricker/expected_ml").query("data == @name")
    agrees_with_the_filter(fit, kalman, rows.recruits)
