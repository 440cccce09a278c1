"""Searches that have several peaks, steps or no good start. The data are simulated."""

import sys

import numpy as np
import pytest
from scipy import optimize, stats

import lifecycle as lc
from fitting_support import DATA, YEARS, fit_of, save
from support import ROOT, quietly

sys.path.append(str(ROOT / "tests" / "benchmarks"))
import convergence

CHANGE = """
    time.end = 2021
    parameters = { a = 4, b = 4.5, c = 2000.5 }
    stages.seen = { use = "normal", mean = "where(year >= c, b, a)", sd = 1 }
"""


@pytest.mark.parametrize(("seed", "fall"), [(1, 5), (2, 1.5), (3, 1.5)])
def test_a_year_of_change_is_that_of_trying_every_year(project, seed, fall):
    save(y=(y := np.random.default_rng(seed).normal(6 - fall * (YEARS >= 2010), 1)))
    fit = project.table(DATA + CHANGE + fit_of("abc")).set_index("parameter")
    splits = np.arange(1, len(y))
    costs = np.array([y[:k].var() * k + y[k:].var() * (len(y) - k) for k in splits]) / 2
    left = stats.norm.ppf(0.95) ** 2 - 2 * (costs - costs.min())
    inside, best = splits[left > 0], splits[costs.argmin()]
    assert fit.estimate["c"] == pytest.approx(YEARS[best] - 0.5)
    assert [fit.lower["c"], fit.upper["c"]] == pytest.approx(
        [YEARS[inside[0]] - 1, YEARS[inside[-1]]]
    )
    assert fit.estimate["b"] == pytest.approx(y[best:].mean())
    uppers = [y[k:].mean() + np.sqrt(left[k - 1] / (len(y) - k)) for k in inside]
    assert fit.upper["b"] == pytest.approx(max(uppers), abs=2e-3)


def test_a_year_of_change_alone_is_fitted(project):
    save(y=np.random.default_rng(1).normal(np.where(YEARS >= 2003, 9, 4), 1))
    fit = project.table(DATA + CHANGE.replace("4.5", "9") + fit_of("c"))
    assert fit.estimate[0] == pytest.approx(2002.5)


SQUARED = """
    time.end = 2021
    parameters.a = { use = "normal", mean = 0.5, sd = 3, once = true }
    stages.seen = { use = "normal", mean = "a ** 2", sd = 1 }
    analyses.above = { use = "probability", given = "result", of = "a > 0" }
"""


def test_two_peaks_of_a_likelihood_are_both_told_and_both_projected(project):
    save(y=(y := np.random.default_rng(1).normal(9, 1, len(YEARS))))
    result = quietly(project.run, DATA + SQUARED + fit_of("a"))
    fit, edge = lc.table(result, "result"), np.sqrt(y.mean() + 1.645 / np.sqrt(len(y)))
    assert fit.status[0] == "several_peaks"
    assert [fit.lower[0], fit.upper[0]] == pytest.approx([-edge, edge], abs=1e-3)
    assert result["analyses/above"]["probability"] == pytest.approx(0.5, abs=0.03)
    assert "another peak, at a = " in result.attrs["warnings"]


@pytest.mark.slow
def test_a_peak_that_no_chain_reached_is_told(project):
    save(y=np.random.default_rng(1).normal(9, 1, len(YEARS)))
    result = quietly(project.run, DATA + SQUARED + fit_of("a", 'method = "bayes"\ndraws = 500'))
    assert result["analyses/result"]["status"] == "several_peaks"
    assert "which no chain reached" in result.attrs["warnings"]


def test_the_higher_of_two_peaks_is_found_from_the_foot_of_the_lower(project):
    save(y=(y := np.random.default_rng(1).normal(-6, 1, len(YEARS))))
    spec = 'parameters.a = 1.2\nstages.seen = { use = "normal", mean = "a ** 3 - 3 * a", sd = 1 }'
    exact = optimize.brentq(lambda a: a**3 - 3 * a - y.mean(), -5, -1)
    assert project.table(DATA + spec + fit_of("a")).estimate[0] == pytest.approx(exact)


def test_a_hidden_value_with_two_peaks_is_named(project):
    save(y=np.random.default_rng(1).normal(9, 1, len(YEARS)))
    spec = 'parameters.a = 2\nstages.x = { use = "normal", sd = "a" }\nstages.seen = { use = "normal", mean = "x ** 2", sd = 0.3 }'
    assert "the hidden values have several peaks: x in " in project.warnings(
        DATA + spec + fit_of("a")
    )


def test_a_start_at_which_the_data_are_impossible_is_mended(project):
    save(y=(y := np.random.default_rng(1).lognormal(4, 0.1, len(YEARS))))
    spec = 'parameters.a = 80\nstages.seen = { use = "lognormal", around = "a - 100", sd = 0.1, centre = "median" }'
    fit = project.table(DATA + spec + fit_of("a"))
    assert fit.estimate[0] == pytest.approx(100 + stats.gmean(y))


def test_a_likelihood_with_no_peak_names_what_runs_away(project):
    save(y=np.where(YEARS == 2000, 5.0, np.nan))
    spec = 'parameters = { a = 4, b = 1 }\nstages.seen = { use = "normal", mean = "a", sd = "b" }'
    result = quietly(project.run, DATA + spec + fit_of("ab"))
    assert (result["analyses/result"]["status"] == "no_convergence").all()
    assert "still moving, at " in result.attrs["warnings"]
    assert "b = " in result.attrs["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("river", [1, 4, 5, 54])  # a saddle, a spike, two peaks, and spikes alone
def test_a_river_with_gaps_ends_where_a_start_from_the_truth_does(river):
    from_default, from_truth, _ = convergence.fitted_twice(river)
    assert from_default == pytest.approx(from_truth, abs=convergence.SAME)


@pytest.mark.slow
@pytest.mark.parametrize("estimated", ["bc", "c"])
def test_the_posterior_of_a_year_of_change_is_that_of_a_grid(project, estimated):
    save(y=(y := np.random.default_rng(2).normal(4 + 1.0 * (YEARS >= 2010), 1)))
    priors = {
        "parameters.c": {"use": "uniform", "low": 1995, "high": 2018, "once": True},
        "parameters.b": {"use": "normal", "mean": 5, "sd": 2, "once": True}
        if "b" in estimated
        else 5,
    }
    result = project.run(DATA + CHANGE + fit_of(estimated, 'method = "bayes"'), overrides=priors)
    years, levels = (
        np.arange(1996, 2019),
        np.linspace(0, 10, 1001) if "b" in estimated else np.array([5.0]),
    )
    means = np.where(years[:, None, None] <= YEARS, levels[:, None], 4)
    density = np.exp(stats.norm(means).logpdf(y).sum(-1)) * stats.norm(5, 2).pdf(levels)
    drawn = np.ceil(result["analyses/result/posterior"]["c"].values.ravel())
    shares = (drawn == years[:, None]).mean(1)
    np.testing.assert_allclose(shares, density.sum(1) / density.sum(), atol=0.025)
