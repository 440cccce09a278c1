"""Fits against closed forms and SciPy, and what a fit refuses. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import lifecycle as lc
from fitting_support import DATA, YEARS, fit_of, save
from support import quietly

FAMILIES = {
    "normal": ('"normal", mean = "a", sd = "b"', (5, 2), lambda a, b: stats.norm(a, b)),
    "lognormal": ('"lognormal", around = "a", sd = "b"', (50, 0.4), lambda a, b: stats.lognorm(b, scale=a * np.exp(-(b**2) / 2))),
    "logit_normal": ('"logit_normal", median = "a", sd = "b"', (0.2, 0.5), lambda a, b: stats.johnsonsb(-special.logit(a) / b, 1 / b)),
    "beta": ('"beta", mean = "a", sd = "b"', (0.3, 0.1), lambda a, b: stats.beta(a * (n := a * (1 - a) / b**2 - 1), (1 - a) * n)),
    "gamma": ('"gamma", mean = "a", sd = "b"', (9, 4), lambda a, b: stats.gamma((a / b) ** 2, scale=b**2 / a)),
    "negative_binomial": ('"negative_binomial", mean = "a", dispersion = "b"', (4, 1.5), lambda a, b: stats.nbinom(b, b / (a + b))),
    "poisson": ('"poisson", mean = "a"', (1.5,), stats.poisson),
    "binomial": ('"binomial", count = 12, chance = "a"', (0.2,), lambda a: stats.binom(12, a)),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "truth", "family"), FAMILIES.values(), ids=FAMILIES)
def test_each_kind_of_observation_has_scipys_likelihood(project, stage, truth, family):
    y = family(*truth).rvs(len(YEARS), random_state=1).astype(float)
    y[3] = np.nan
    save(y=y)
    names = "ab"[: len(truth)]
    starts = "".join(
        f"parameters.{name} = {1.2 * value}\n" for name, value in zip(names, truth, strict=True)
    )
    fit = project.table(f"{DATA}{starts}stages.seen = {{ use = {stage} }}{fit_of(names)}")

    def cost(values):
        frozen = family(*values)
        return -np.sum(getattr(frozen, "logpdf", getattr(frozen, "logpmf", None))(np.delete(y, 3)))

    best = optimize.minimize(
        cost, truth, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    )
    np.testing.assert_allclose(fit.estimate, best.x, rtol=1e-5)
    assert fit.log_likelihood[0] == pytest.approx(-best.fun, abs=1e-7)
    assert fit.aic[0] == pytest.approx(2 * best.fun + 2 * len(truth))
    if len(truth) == 1:
        assert cost([fit.upper[0]]) - best.fun == pytest.approx(
            stats.chi2.ppf(0.9, 1) / 2, abs=1e-3
        )


SHARES = """
    data.d = { path = "d.csv", index = ["year"], wide = { headers = "age", cells = "y" } }
    parameters.share = { by = "age", 1 = 0.2, 2 = 0.3, 3 = 0.5 }
"""


def test_observed_shares_have_the_dirichlet_likelihood(project):
    y = stats.dirichlet([4, 6, 10]).rvs(len(YEARS), random_state=1)
    save(**dict(zip("123", y.T, strict=True)))
    stage = (
        'stages.seen = { use = "dirichlet", share = "share", concentration = "a", across = "age" }'
    )
    fit = project.table(f"{SHARES}parameters.a = 5\n{stage}{fit_of('a')}")
    alpha = fit.estimate[0] * np.array([0.2, 0.3, 0.5])
    assert fit.log_likelihood[0] == pytest.approx(stats.dirichlet(alpha).logpdf(y.T).sum())


def test_counts_that_are_drawn_together_are_observed_together(project):
    save(**{"1": 1, "2": np.where(YEARS == 1995, np.nan, 1), "3": 0})
    stage = 'stages.seen = { use = "multinomial", count = 2, share = "p", across = "age" }'
    spec = f'{SHARES}parameters.a = 1\nstages.p = "share ** a / sum(share ** a, age)"\n{stage}'
    assert "seen in 1995 (age = 1) is drawn together" in project.refusal(spec + fit_of("a"))


@pytest.mark.slow
def test_a_dirichlet_prior_on_counts_gives_the_conjugate_posterior(project):
    y = stats.multinomial(2, [0.2, 0.3, 0.5]).rvs(len(YEARS), random_state=1)
    save(**dict(zip("123", y.T, strict=True)))
    fit = project.table(
        SHARES
        + 'parameters.p = { use = "dirichlet", share = "share", concentration = 10, across = "age", once = true }\n'
        + 'stages.seen = { use = "multinomial", count = 2, share = "p", across = "age" }'
        + fit_of("p", 'method = "bayes"')
    )
    after = y.sum(0) + np.array([2, 3, 5])
    exact = stats.beta(after, after.sum() - after)
    np.testing.assert_allclose(
        fit[["estimate", "lower", "upper"]].T, exact.ppf([[0.5], [0.05], [0.95]]), atol=0.006
    )


AUTOCORRELATED = f"""{DATA}
    time.end = 2023
    run.replicates = 8000
    parameters = {{ a = 5, b = 0.5, harvest = 0 }}
    stages.level = {{ use = "normal", mean = "10 - harvest", sd = "b", autocorrelation = 0.8 }}
    stages.seen = {{ use = "normal", mean = "level + a", sd = 0.3 }}
"""


@pytest.fixture
def autocorrelated(project):
    """Save data, and give them with the covariance of the level over all the years."""
    steps = np.arange(len(YEARS) + 3)
    root = np.tril(0.8 ** (steps[:, None] - steps))
    generator = np.random.default_rng(3)
    y = (
        15
        + (root @ generator.standard_normal(len(steps)))[:-3]
        + generator.normal(0, 0.3, len(YEARS))
    )
    save(y=y)
    return y, root @ root.T


def test_a_projection_goes_on_from_the_smoothed_history_with_its_autocorrelation(
    project, autocorrelated
):
    y, shape = autocorrelated
    result = project.run(AUTOCORRELATED + fit_of("b"))
    b, level = float(result["analyses/result"]["estimate"][0]), result["stages"]["level"]
    covariance = b**2 * shape[:-3, :-3] + 0.09 * np.eye(len(y))
    exact = stats.multivariate_normal(15 + 0 * y, covariance).logpdf(y)
    assert result["analyses/result"]["log_likelihood"] == pytest.approx(exact, abs=1e-7)
    weights = b**2 * shape[:, :-3] @ np.linalg.inv(covariance)
    np.testing.assert_allclose(level.mean("replicate"), 10 + weights @ (y - 15), atol=0.05)
    spread = np.sqrt(np.diag(b**2 * (shape - weights @ shape[:-3])))
    np.testing.assert_allclose(level.std("replicate"), spread, rtol=0.08)
    np.testing.assert_array_equal(result["stages"]["seen"].sel(year=YEARS, replicate=5), y)


@pytest.mark.slow
def test_what_if_changes_the_future_and_never_the_fitted_past(project, autocorrelated):
    spec = AUTOCORRELATED + fit_of("ab")
    spec += '[analyses.needed]\nuse = "solve"\ngiven = "result"\nresult = "at(level, year=2023) - at(level, year=2020)"\n'
    result = project.run(spec + 'parameter = "harvest"\nbetween = [-9, 9]\ntarget = -3')
    level = result["stages"]["level"].mean("replicate")
    assert lc.table(result, "needed")["value"][0] == pytest.approx(
        float(3 + level[-1] - level[-4]), abs=1e-3
    )


@pytest.mark.slow
def test_only_the_scenarios_that_the_data_depend_on_get_fits_of_their_own(project, autocorrelated):
    spec = AUTOCORRELATED.replace(
        "harvest = 0",
        'harvest = { by = "rule", open = { by = "year", "1991-2020" = 0, otherwise = 2 }, shut = 0 }',
    )
    spec = (
        spec.replace("sd = 0.3", 'sd = "error"')
        + 'scenarios = { rule = ["open", "shut"], error = [0.2, 0.3] }'
    )
    result = project.run(spec + fit_of("ab"))
    assert result["analyses/result"]["estimate"].dims == ("error", "parameter")
    gap = result["stages"]["level"].diff("rule").mean("replicate").sel(error=0.3).squeeze()
    np.testing.assert_allclose(gap, [0] * len(YEARS) + [2] * 3, atol=1e-9)
    alone = project.run(spec + fit_of("ab"), only={"error": 0.3})
    np.testing.assert_allclose(
        alone["analyses/result"]["estimate"].squeeze(),
        result["analyses/result"]["estimate"][1],
        rtol=1e-7,
    )


def test_a_choice_by_river_is_one_unknown_for_each(project):
    y = np.random.default_rng(1).normal([3, 8], 1, (len(YEARS), 2))
    save(East=y[:, 0], West=y[:, 1])
    spec = """
        data.d = { path = "d.csv", index = ["year"], wide = { headers = "river", cells = "y" } }
        parameters = { a = { by = "river", otherwise = 1 }, b = 2 }
        stages.seen = { use = "normal", mean = "a", sd = "b", per = ["river"] }
    """
    np.testing.assert_allclose(
        project.table(spec + fit_of("ab")).estimate,
        [*y.mean(0), *[np.std(y - y.mean(0))] * 2],
        rtol=1e-6,
    )
    assert "shares its draw with another datum" in project.refusal(
        spec.replace(', per = ["river"]', "") + fit_of("ab")
    )


def test_a_root_is_fitted_through(project):
    y = np.random.default_rng(1).normal(0.5, 0.05, len(YEARS))
    save(y=y)
    spec = 'parameters.a = 0.3\nstages.seen = { use = "normal", mean = "root(1 - exp(-f) == a, f, 0, 9)", sd = 0.05 }'
    fit = project.table(DATA + spec + fit_of("a"))
    assert fit.estimate[0] == pytest.approx(1 - np.exp(-y.mean()), rel=1e-6)
    assert fit.se[0] == pytest.approx(np.exp(-y.mean()) * 0.05 / np.sqrt(len(y)), rel=1e-3)


OUTLOOK = '[analyses.outlook]\nuse = "probability"\ngiven = "result"\nof = "seen > 1"'


def test_nothing_is_projected_from_a_ridge(project):
    save(y=np.random.default_rng(1).lognormal(2, 0.3, len(YEARS)))
    spec = 'time.end = 2025\nparameters = { a = 2, b = 3, c = 0.5 }\nstages.seen = { use = "lognormal", around = "a * b", sd = "c" }'
    result = quietly(project.run, DATA + spec + fit_of("abc") + OUTLOOK)
    fit = lc.table(result, "result")
    assert fit.status.tolist() == ["not_identified", "not_identified", "ok"]
    assert fit.estimate[:2].isna().all()
    assert "cannot tell apart different values of a, b" in result.attrs["warnings"]
    assert result["analyses/outlook"]["probability"].isnull().all()


PRIOR = 'time.end = 2025\nparameters.a = { use = "gamma", mean = 4, sd = 2, once = true }\nstages.seen = { use = "poisson", mean = "a" }'


@pytest.mark.slow
def test_a_posterior_is_the_conjugate_one_and_the_same_on_any_number_of_workers(project):
    save(y=(y := np.random.default_rng(1).poisson(2, len(YEARS))))
    one, two = (
        project.table(DATA + PRIOR + fit_of("a", 'method = "bayes"'), workers=n) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)
    exact = stats.gamma(4 + y.sum(), scale=1 / (1 + len(y))).ppf([0.5, 0.05, 0.95])
    np.testing.assert_allclose(
        one.loc[0, ["estimate", "lower", "upper"]].astype(float), exact, rtol=0.015
    )


def test_nothing_is_projected_from_chains_that_have_not_settled(project):
    save(y=np.random.default_rng(1).poisson(2, len(YEARS)))
    result = quietly(
        project.run, DATA + PRIOR + fit_of("a", 'method = "bayes"\ndraws = 12') + OUTLOOK
    )
    assert result["analyses/result"]["status"] == "poor_mixing"
    assert 'Raise "warmup" and "draws". Nothing is projected' in result.attrs["warnings"]
    assert result["analyses/outlook"]["probability"].isnull().all()


def test_a_hindcast_and_a_simulation_test_have_their_closed_forms(project):
    save(y=(y := np.random.default_rng(1).normal(9, 1, len(YEARS))))
    spec = (
        DATA
        + 'parameters.a = 1\nstages.seen = { use = "normal", mean = "a", sd = 1 }'
        + fit_of("a")
    )
    spec += '[analyses.back]\nuse = "hindcast"\ngiven = "result"\ndrop = 26\n'
    result = project.run(
        spec + '[analyses.again]\nuse = "simulation_test"\ngiven = "result"\nsimulations = 100'
    )
    back, again = lc.table(result, "back"), lc.table(result, "again")
    assert back.year.tolist() == YEARS[4:].tolist()
    assert back["median"].mean() == pytest.approx(y[:4].mean(), abs=0.03)
    assert (back.upper - back.lower).mean() == pytest.approx(2 * 1.645 * np.sqrt(1.25), rel=0.03)
    assert again.coverage[0] == pytest.approx(0.9, abs=0.09)
    assert again.truth[0] == pytest.approx(y.mean())
    assert {"result", "result-2", "result-3", "back"} <= lc.figures(result).keys()


POISSON = 'parameters.a = 3\nstages.seen = { use = "poisson", mean = "a" }'
REFUSED = {
    "no prior": (POISSON + fit_of("a", 'method = "bayes"'), "a needs a prior in place of a number"),
    "misspelt": (POISSON + fit_of(["aa"]), 'the spec has no value "aa"'),
    "no such stage": (POISSON + fit_of("a").replace("observe.seen", "observe.sen"), 'there is no stage "sen"'),
    "unread": (POISSON + "\nparameters.b = 1" + fit_of("ab"), 'no datum depends on "b"'),
    "shares for counts": (POISSON + fit_of("a").replace("d.y", "d.y / 800"), "seen in 1992 draws whole numbers, and its datum is 0.00125"),
    "a zero": (POISSON.replace('"poisson", mean', '"lognormal", sd = 1, around') + fit_of("a"), "seen in 1991 cannot be 0"),
    "a hidden disaster": ('parameters.a = 3\nstages.seen = { use = "normal", sd = "a", mean = { use = "catastrophe", chance = 0.1, severity = 0.5 } }' + fit_of("a"), "stages.seen.mean: this draws a yes or a no"),
    "no error": ('parameters.a = 3\nstages.seen = "a + 0 * year"' + fit_of("a"), "has no error of its own"),
    "start": (POISSON.replace("= 3", "= 0") + fit_of("a"), "a fit cannot start from 0"),
    "given a table": (POISSON + '\nanalyses.result = { use = "summary", of = "seen + d.y" }\n' + OUTLOOK, '"result" is not a fit'),
}  # fmt: skip


@pytest.mark.parametrize(("spec", "message"), REFUSED.values(), ids=REFUSED)
def test_a_fit_that_cannot_be_made_says_why(project, spec, message):
    save(y=YEARS - YEARS[0])
    assert message in project.refusal(DATA + spec)


def test_a_table_that_forgets_the_fit_is_warned(project):
    save(y=YEARS % 7)
    warned = project.warnings(
        DATA + POISSON + fit_of("a") + OUTLOOK.replace('given = "result"\n', "")
    )
    assert (
        'starting values or priors of a, not their estimates. For those, add given = "result"'
        in warned
    )


PLUGIN = """
import attrs
import numpy as np
from scipy import special, stats

import lifecycle as lc

@attrs.frozen(kw_only=True)
class Own(lc.{base}):
    x: lc.Array = lc.input("x")
{more}
    def step(self, now):
        {step}

@lc.hookimpl
def lifecycle_stages():
    return {{"own": Own}}
"""
THROUGH = (
    'parameters.a = 3\nstages.seen = { use = "normal", mean = { use = "own", x = "a" }, sd = 1 }'
)


@pytest.mark.parametrize(
    "step",
    [
        "out = np.empty(now.shape); out[...] = np.asarray(self.x, dtype=float); out *= 2; return out",
        "return self.x if (self.x < 4).any() else 2 * self.x - 4 + np.clip(self.x, 0, 4)",
        "y = np.array(2 * self.x); y[y < 0] = 0; return y",
        "return np.select([self.x < 1, self.x >= 1], [self.x, np.stack([self.x, self.x]).sum(0)])",
    ],
)
def test_a_strangers_plain_numpy_is_fitted_unchanged(project, step):
    save(y=(y := 10.0 + YEARS % 7))
    plugin = project.write(PLUGIN.format(base="Stage", more="", step=step), "mine.py")
    assert project.table(DATA + THROUGH + fit_of("a"), plugins=[plugin]).estimate[
        0
    ] == pytest.approx(y.mean() / 2, rel=1e-3)


def test_a_stage_that_cannot_be_followed_is_named(project):
    save(y=YEARS % 7)
    plugin = project.write(
        PLUGIN.format(base="Stage", more="", step="return special.i0(self.x)"), "mine.py"
    )
    assert 'the stage "own" of the plugin "mine" cannot be fitted: it uses i0' in project.refusal(
        DATA + THROUGH + fit_of("a"), plugins=[plugin]
    )


def test_a_stranger_can_state_a_density(project):
    save(y=(y := 1.0 + YEARS % 7))
    more = "    @lc.density(above=0)\n    def odds(self, now, value):\n        return -np.log(self.x) - value / self.x"
    step = "return stats.expon.ppf(now.random.uniform()) * self.x"
    plugin = project.write(PLUGIN.format(base="RandomStage", more=more, step=step), "mine.py")
    spec = 'parameters.a = 3\nstages.seen = { use = "own", x = "a" }'
    assert project.table(DATA + spec + fit_of("a"), plugins=[plugin]).estimate[0] == pytest.approx(
        y.mean()
    )


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True])
def test_the_stage_of_a_new_plugin_is_fitted_as_it_is_written(project, command, hidden):
    command("new", "plugin", "stick")
    (plugin,) = project.folder.glob("**/lifecycle_stick/__init__.py")
    generator = np.random.default_rng(2)
    stock = generator.uniform(50, 700, len(YEARS))
    save(
        x=stock * np.exp(generator.normal(0, 0.1 * hidden, len(YEARS))),
        y=np.minimum(3 * stock, 1000) * generator.lognormal(0, 0.1, len(YEARS)),
    )
    spec = f"""
        parameters = {{ a = 2, b = 700, c = 0.3 }}
        stages.stock = {{ use = "lognormal", around = "d.x", sd = {0.1 * hidden} }}
        stages.seen = {{ use = "lognormal", around = {{ use = "stick", stock = "stock", slope = "a", ceiling = "b" }}, sd = "c" }}
    """
    fit = project.table(DATA + spec + fit_of("abc", "interval = 0.99"), plugins=[plugin])
    assert (
        (fit.lower < [3, 1000, 0.1]) & (fit.upper > [3, 1000, 0.1]) & (fit.upper < 3 * fit.lower)
    ).all()
