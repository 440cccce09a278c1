"""Raw counts of hidden numbers, and the further distributions, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lifecycle as lc
from fitting_support import DATA, YEARS, fit_of, save
from support import quietly

pytestmark = pytest.mark.slow

# Each has its inputs, with the parameters a and b, a start for those, and SciPy's distribution.
OBSERVED = {
    "student_t": ('median = "a", scale = "b", degrees_of_freedom = 4', (1, 2), lambda a, b: stats.t(4, a, b)),
    "cauchy": ('median = "a", scale = "b"', (1, 2), stats.cauchy),
    "half_normal": ('sd = "a"', (2,), lambda a: stats.halfnorm(0, a)),
    "inverse_gamma": ('shape = "a", scale = "b"', (3, 2), lambda a, b: stats.invgamma(a, 0, b)),
    "gamma": ('shape = "a", rate = "b"', (3, 2), lambda a, b: stats.gamma(a, 0, 1 / b)),
    "beta": ('shape_1 = "a", shape_2 = "b"', (3, 2), stats.beta),
    "beta_binomial": ('count = 60, chance = "a", concentration = "b"', (0.3, 8), lambda a, b: stats.betabinom(60, a * b, (1 - a) * b)),
}  # fmt: skip


@pytest.mark.parametrize("use", OBSERVED)
def test_a_distribution_draws_and_is_fitted_as_scipys(project, use):
    inputs, start, distribution = OBSERVED[use]
    save(y=(y := distribution(*start).rvs(len(YEARS), random_state=1)))
    values = dict(zip("ab", start, strict=False))
    spec = DATA + "".join(f"parameters.{name} = {value}\n" for name, value in values.items())
    spec += f'stages.seen = {{ use = "{use}", {inputs} }}\n'
    drawn = project.run(spec, replicates=1000)["stages/seen"].values.ravel()
    edges = distribution(*start).ppf([0.02, 0.3, 0.7, 0.98])
    np.testing.assert_allclose(
        (drawn[:, None] <= edges).mean(0), distribution(*start).cdf(edges), atol=0.012
    )

    def cost(values):
        own = distribution(*values)
        return np.nan_to_num(
            -getattr(own, "logpmf", getattr(own, "logpdf", None))(y).sum(), nan=1e9
        )

    best = optimize.minimize(
        cost, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    fit = project.table(spec + fit_of(values))
    np.testing.assert_allclose(fit.estimate, best.x, rtol=1e-3)
    assert fit.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-5)


def test_an_age_sample_with_varying_shares_is_scipys(project):
    generator, share = np.random.default_rng(0), np.array([0.2, 0.5, 0.3])
    fish = np.array(
        [generator.multinomial(50, p) for p in generator.dirichlet(12 * share, len(YEARS))]
    )
    rows = pd.DataFrame(fish, pd.Index(YEARS, name="year"), pd.Index([1, 2, 3], name="age"))
    rows.stack().rename("y").to_csv("d.csv")
    spec = DATA.replace('"year"', '"year", "age"') + """
        dimensions.age = [1, 2, 3]
        parameters = { a = 5, share = { by = "age", values = [0.2, 0.5, 0.3] } }
        stages.seen = { use = "dirichlet_multinomial", count = 50, share = "share", concentration = "a", across = "age" }
    """  # fmt: skip
    fit = project.table(spec + fit_of("a"))
    best = optimize.minimize_scalar(
        lambda a: -stats.dirichlet_multinomial.logpmf(fish, a * share, 50).sum(), bounds=(1, 99)
    )
    assert (fit.estimate[0], fit.log_likelihood[0]) == pytest.approx((best.x, -best.fun), rel=1e-4)
    drawn = project.run(spec, replicates=1000)["stages/seen"].var(["year", "replicate"])
    np.testing.assert_allclose(drawn, stats.dirichlet_multinomial.var(5 * share, 50), rtol=0.04)


@pytest.mark.parametrize(
    "inputs", ["mean = 1", "mean = 1, rate = 2", "mean = 1, sd = 1, shape = 2"]
)
def test_a_gamma_needs_one_whole_pair_of_inputs(project, inputs):
    said = project.refusal(f'stages.x = {{ use = "gamma", {inputs} }}')
    assert 'give "mean" and "sd", or else "shape" and "rate"' in said


THINNED = f"""{DATA}
parameters.a = {{ use = "gamma", shape = 2, rate = 0.01, once = true }}
dimensions.age = [1, 2]
[stages]
born = {{ use = "poisson", mean = "a" }}
young = {{ use = "binomial", count = "born", chance = 0.25 }}
by_age = {{ use = "multinomial", count = "young.rest", across = "age", share = {{ by = "age", values = [0.8, 0.2] }} }}
seen = {{ use = "binomial", count = "sum(where(age == 1, by_age, 0), age)", chance = 0.5 }}
"""


def test_counts_of_hidden_counts_have_the_answer_of_whole_numbers(project):
    """Thinning leaves a Poisson count, so the likelihood and the posterior have closed forms."""
    save(y=(y := np.random.default_rng(1).poisson(0.3 * 400, len(YEARS))))
    result = project.run(THINNED + fit_of("a"), tables=["result"])
    fit = lc.table(result, "result")
    assert fit.estimate[0] == pytest.approx(y.mean() / 0.3, abs=0.2 * fit.se[0])
    assert fit.se[0] == pytest.approx(np.sqrt(y.mean() / len(y)) / 0.3, rel=0.02)
    assert (
        "born, young and by_age are taken as continuous" in result["analyses/result"].attrs["note"]
    )
    fit = project.table(THINNED + fit_of("a", 'method = "bayes"\nchains = 2'))
    exact = stats.gamma(2 + y.sum(), 0, 1 / (0.01 + 0.3 * len(y)))
    found = fit[["lower", "estimate", "upper"]].values[0]
    np.testing.assert_allclose(found, exact.ppf([0.05, 0.5, 0.95]), atol=0.15 * exact.std())


def fence(chance, mean='"a"'):
    return f"""{DATA}parameters.a = {{ use = "gamma", shape = 2, rate = 0.02, once = true }}
        stages.born = {{ use = "poisson", mean = {mean} }}
        stages.seen = {{ use = "binomial", count = "born", chance = {chance} }}"""


@pytest.mark.parametrize(("mean", "chance", "stage"), [(2, 0.5, "born"), (60, 0.999, "seen")])
def test_too_few_hidden_individuals_are_marked_and_have_no_aic(project, mean, chance, stage):
    save(y=np.random.default_rng(1).poisson(mean * chance, len(YEARS)))
    result = quietly(project.run, fence(chance) + fit_of("a"))
    assert f"which is rough where {stage}" in result.attrs["warnings"]
    assert (fit := lc.table(result, "result")).status[0] == "approximate"
    assert fit.aic.isnull().all()


def test_a_count_that_is_near_an_observed_whole_is_exact(project):
    marked = np.random.default_rng(1).poisson(20, len(YEARS))
    save(marked=marked, y=(y := marked - 1))
    spec = f"""{DATA}parameters = {{ a = 9, b = 0.5 }}
        stages.marked = {{ use = "poisson", mean = "a" }}
        stages.seen = {{ use = "binomial", count = "marked", chance = "b" }}"""
    fit = project.table(spec + fit_of("ab", 'observe.marked = "d.marked"'))
    each = stats.poisson.logpmf(marked, marked.mean()) + stats.binom.logpmf(
        y, marked, y.sum() / marked.sum()
    )
    assert fit.status.tolist() == ["ok", "ok"]
    assert fit.log_likelihood[0] == pytest.approx(each.sum())


def test_a_nearly_complete_count_is_sampled_without_meeting_its_wall(project):
    save(y=(y := np.random.default_rng(1).poisson(60, len(YEARS))))
    fit = quietly(project.table, fence(0.98) + fit_of("a", 'method = "bayes"\nchains = 2'))
    assert fit.divergences[0] <= 4
    assert fit.estimate[0] == pytest.approx(y.mean() / 0.98, abs=0.3 * fit.se[0])


PLUS = (
    DATA + 'parameters.a = 9\nstages.seen = { use = "poisson", mean = "a + more" }\nstages.more = '
)
CERTAIN = {
    "a complete count": fence(1),
    "none born": PLUS + '{ use = "poisson", mean = "0 * year" }',
    "all survive": fence(1).replace('count = "born"', 'count = { use = "binomial", count = "born", chance = 1 }'),
    "none caught": PLUS + '{ use = "binomial", count = 50, chance = 0 }',
    "none in a group": PLUS + '{ use = "beta_binomial", count = 50, chance = 0, concentration = 5 }',
}  # fmt: skip


@pytest.mark.parametrize("case", CERTAIN)
def test_a_chance_of_none_or_of_all_is_exact(project, case):
    save(y=(y := np.random.default_rng(1).poisson(60, len(YEARS))))
    fit = project.table(CERTAIN[case] + fit_of("a"))
    assert fit.estimate[0] == pytest.approx(y.mean(), rel=1e-3)
    assert fit.log_likelihood[0] == pytest.approx(stats.poisson.logpmf(y, y.mean()).sum(), abs=0.1)


def test_a_count_above_the_start_moves_the_start(project):
    save(y=(y := np.random.default_rng(2).lognormal(6, 0.6, len(YEARS)).round()))
    spec = f"""{DATA}parameters = {{ a = 100, b = 0.3 }}
        stages.seen = {{ use = "binomial", chance = 0.6, count = {{ use = "lognormal", around = "a", sd = "b", centre = "median" }} }}"""
    expected = [
        np.exp(np.log(y).mean()) / 0.6,
        np.log(y).std(),
    ]  # since counts this large are nearly exact
    np.testing.assert_allclose(project.table(spec + fit_of("ab")).estimate, expected, rtol=0.01)


def test_the_rest_of_an_observed_count_is_known_in_the_past(project):
    save(y=(y := np.arange(len(YEARS)) + 20.5))
    spec = f"""{DATA}time.end = 2022\nparameters.a = 0.2
        stages.seen = {{ use = "binomial", count = 100, chance = "a" }}
        analyses.left = {{ use = "summary", given = "result", of = "seen.rest[-2]", years = [2021, 2022] }}"""
    result = quietly(project.run, spec + fit_of("a"))
    assert lc.table(result, "left")["mean"].tolist() == (100 - y[-2:]).tolist()
    assert lc.table(result, "result").estimate[0] == pytest.approx(y.mean() / 100)
    assert "30 of its data are not whole, such as 20.5" in result.attrs["warnings"]
