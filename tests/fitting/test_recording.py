"""A fit's recording is held to a plain run, and a stated density to the stage's own draws."""

import sys

import attrs
import numpy as np
import pytest
from scipy import optimize, special, stats

import lifecycle as lc
from fitting_support import DATA, YEARS, fit_of, save
from lifecycle.plugin.registry import load_registry
from lifecycle.testing import check_fittable
from support import quietly

THROUGH = 'parameters.a = 3\nstages.made = { use = "own", x = "a" }\nstages.seen = { use = "normal", mean = "made", sd = 1 }'


def offering(stage):
    class Plugin:
        @lc.hookimpl
        def lifecycle_stages(self):
            return {"own": stage}

    return [Plugin()]


def stage_of(equation):
    @attrs.frozen(kw_only=True)
    class Own(lc.Stage):
        """A stranger's stage."""

        x: lc.Array = lc.input("x", minimum=0)

        def step(self, now):
            return equation(self.x)

    return Own


MISRECORDED = {
    "either, at the start": lambda x: x + ((x > 1) + (x > 2)),
    "either, only at the estimate": lambda x: x + ((x > 8) + (x > 9)),
    "a cast to a condition and back": lambda x: x + np.maximum(x > 1, x > 2) * ((x > 1) + (x > 0)),
    "a test for overflow": lambda x: np.where(np.isfinite(np.exp(100 * x)), x, x + 1),
    "a test of the kind of number": lambda x: x if x.dtype == float else x + 1,
}


@pytest.mark.parametrize("equation", MISRECORDED.values(), ids=MISRECORDED)
def test_arithmetic_that_is_recorded_wrongly_is_refused_by_name(project, equation):
    save(y=12.0 + YEARS % 3)
    refusal = project.refusal(DATA + THROUGH + fit_of("a"), plugins=offering(stage_of(equation)))
    assert 'stages.made: the stage "own"' in refusal
    assert "where a plain run on the same draws gives" in refusal
    with pytest.raises(AssertionError, match="where a plain run on the same draws gives"):
        check_fittable(stage_of(equation))


def test_a_module_keeps_its_own_numpy_where_the_protocols_are_enough(project):
    save(y=(y := 12.0 + YEARS % 3))
    seen = []

    def doubled(x):
        seen.append(np is sys.modules["numpy"])
        return np.zeros_like(x) + np.exp(np.log(np.asarray(x) ** 2) / 2) * 2

    fit = project.table(DATA + THROUGH + fit_of("a"), plugins=offering(stage_of(doubled)))
    assert fit.estimate[0] == pytest.approx(y.mean() / 2)
    assert all(seen)


def logistic_noise(*, keeps=True, scaled=1.0, constant=True):
    @attrs.frozen(kw_only=True)
    class Own(lc.RandomStage):
        """Autocorrelated noise with logistic innovations."""

        remembers = ("last",)
        x: lc.Array = lc.input("Scale", above=0)

        def step(self, now):
            value = 0.8 * now.state["last"] + self.x * special.logit(now.random.uniform())
            now.keep(last=value)
            return value

        @lc.density()
        def density(self, now, value):
            z = (value - 0.8 * now.state["last"]) / (scaled * self.x)
            if keeps:
                now.keep(last=value)
            return -z - 2 * np.log1p(np.exp(-z)) - constant * np.log(scaled * self.x)

    return Own


NOISE = 'parameters.a = 1\nstages.seen = { use = "own", x = "a" }\n'


@pytest.mark.parametrize("first", [0, 6])
def test_a_stage_with_state_and_a_density_has_scipys_likelihood(project, first):
    save(y=(y := np.cumsum(np.random.default_rng(1).normal(0, 1, len(YEARS)))))
    spec = f'{DATA}{NOISE}time.end = 2021\ninitial."seen.last" = {first}\n{fit_of("a")}'
    result = project.run(spec, plugins=offering(logistic_noise()), replicates=4000)
    innovations = y - 0.8 * np.append(first, y[:-1])
    _, scale = stats.logistic.fit(innovations, floc=0)
    assert result["analyses/result"]["estimate"][0] == pytest.approx(scale, rel=1e-4)
    assert result["stages"]["seen"].sel(year=2021).mean() == pytest.approx(0.8 * y[-1], abs=0.06)


def test_a_density_that_forgets_the_state_is_refused(project):
    save(y=YEARS % 5)
    stage = logistic_noise(keeps=False)
    assert "must keep the stage's state too" in project.refusal(
        DATA + NOISE + fit_of("a"), plugins=offering(stage)
    )
    with pytest.raises(AssertionError, match="must keep the stage's state too"):
        check_fittable(stage)


@pytest.mark.parametrize("slip", [{"scaled": 1.2}, {"constant": False}])
def test_a_density_that_is_not_that_of_the_draws_fails_its_check(slip):
    check_fittable(logistic_noise())
    with pytest.raises(AssertionError, match="of its draws lie from"):
        check_fittable(logistic_noise(**slip))


def test_a_joint_density_that_drops_a_term_fails_its_check():
    (dirichlet,) = load_registry().matching("stage", "dirichlet")

    @attrs.frozen(kw_only=True)
    class Short(dirichlet.cls):
        """Shares whose density lacks its constant."""

        @lc.density(above=0, below=1, across="across")
        def log_density(self, now, value):
            return super().log_density(now, value) - special.gammaln(self.concentration)

    inputs = {"across": "age", "share": {"by": "age", "values": [0.2, 0.3, 0.5]}}
    check_fittable(dirichlet.cls, inputs)
    with pytest.raises(AssertionError, match='does not move with "concentration"'):
        check_fittable(Short, inputs)


def test_a_root_keeps_to_its_bounds(project):
    save(y=np.random.default_rng(1).normal(0.9, 0.05, len(YEARS)))
    spec = 'parameters.a = 0.2\nstages.seen = { use = "normal", mean = "root(f ** 3 + f == a, f, 0, 0.5)", sd = 0.05 }'
    result = quietly(project.run, DATA + spec + fit_of("a"), tables=["result"])
    assert result["analyses/result"]["status"] != "ok"
    at_the_bound = stats.norm(0.5, 0.05).logpdf(
        np.loadtxt("d.csv", delimiter=",", skiprows=1)[:, 1]
    )
    assert result["analyses/result"]["log_likelihood"] == pytest.approx(
        at_the_bound.sum(), abs=0.01
    )


def test_an_estimate_that_a_plain_run_would_refuse_is_not_projected(project):
    save(y=np.random.default_rng(1).normal(130, 5, len(YEARS)))
    spec = """
        time.end = 2022
        parameters.a = 0.2
        stages.returns = { use = "marine_survival", smolts = 100, survival = "2 * a" }
        stages.seen = { use = "normal", mean = "returns", sd = 5 }
        analyses.next = { use = "probability", given = "result", of = "seen > 100" }
    """
    result = quietly(project.run, DATA + spec + fit_of("a"))
    assert result["analyses/result"]["status"] == "out_of_range"
    assert "is above the maximum of 1" in result.attrs["warnings"]
    assert result["analyses/next"]["probability"].isnull()


@pytest.mark.parametrize("order", ["wild + hatchery", "hatchery + wild"])
def test_the_corrected_likelihood_of_a_sum_is_its_convolution_in_either_order(project, order):
    generator = np.random.default_rng(4)
    y = generator.lognormal(np.log([[200], [60]]), 0.35, (2, len(YEARS))).sum(0)
    save(y=y)
    spec = f"""
        parameters.a = 150
        stages.wild = {{ use = "lognormal", around = "a", sd = 0.35, centre = "median" }}
        stages.hatchery = {{ use = "lognormal", around = 60, sd = 0.35, centre = "median" }}
        stages.seen = "{order}"
    """
    result = quietly(project.run, DATA + spec + fit_of("a"), tables=["result"])
    fit, parts = result["analyses/result"], np.linspace(0, 1, 4001)[1:-1, None] * y
    joint = stats.lognorm(0.35, scale=fit["estimate"].item()).pdf(parts)
    joint *= stats.lognorm(0.35, scale=60).pdf(y - parts)
    error = np.log(np.trapezoid(joint, parts, axis=0)).sum() - fit["log_likelihood"].item()
    assert fit["approximation"]["correction"] == pytest.approx(error, abs=0.3)
    assert ("log likelihood is approximate" in result.attrs["warnings"]) == (abs(error) > 0.5)


def test_an_exact_approximation_is_measured_as_exact(project):
    save(y=np.cumsum(np.random.default_rng(1).normal(0, 1, len(YEARS))))
    spec = 'parameters.a = 1\ninitial.x = 0\nstages.x = { use = "normal", mean = "x[-1]", sd = "a" }\nstages.seen = { use = "normal", mean = "x", sd = 0.5 }'
    fit = project.run(DATA + spec + fit_of("a"))["analyses/result"]
    assert fit["approximation"]["correction"] == pytest.approx(0, abs=1e-9)


BY_RIVER = {
    "a centre for each": '{ use = "normal", mean = { by = "river", East = 4, West = 6 }, sd = 50, once = true }',
    "a choice": '{ by = "river", otherwise = { use = "normal", mean = 5, sd = 50, once = true } }',
    "a stated density": '{ use = "gamma", mean = { by = "river", East = 4, West = 6 }, sd = 4, once = true }',
}


@pytest.mark.slow
@pytest.mark.parametrize("prior", BY_RIVER.values(), ids=BY_RIVER)
@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_both_methods_give_each_river_its_own_unknown(project, prior, method):
    y = np.random.default_rng(1).normal([3, 8], 0.5, (len(YEARS), 2))
    save(East=y[:, 0], West=y[:, 1])
    spec = f"""
        data.d = {{ path = "d.csv", index = ["year"], wide = {{ headers = "river", cells = "y" }} }}
        parameters.a = {prior}
        stages.seen = {{ use = "normal", mean = "a", sd = 0.5, per = ["river"] }}
    """
    fit = project.table(spec + fit_of("a", f'method = "{method}"\ndraws = 500'))
    np.testing.assert_allclose(fit.estimate, y.mean(0), atol=0.02)


@pytest.mark.slow
def test_a_prior_is_cut_off_at_the_range_of_the_input_that_reads_it(project):
    save(y=(y := np.random.default_rng(1).normal(99, 20, len(YEARS))))
    spec = """
        parameters.a = { use = "normal", mean = 1.2, sd = 0.5, once = true }
        stages.seen = { use = "normal", mean = { use = "marine_survival", smolts = 100, survival = "a" }, sd = 20 }
    """
    fit = project.table(DATA + spec + fit_of("a", 'method = "bayes"'))
    precision = 4 + 25 * len(y)
    mean, sd = (4 * 1.2 + 25 * y.sum() / 100) / precision, precision**-0.5
    exact = stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd).ppf([0.5, 0.05, 0.95])
    np.testing.assert_allclose(
        fit.loc[0, ["estimate", "lower", "upper"]].astype(float), exact, atol=0.004
    )


LEVEL = 'parameters.a = 1\nstages.seen = { use = "normal", mean = "a", sd = 1 }\n'
LEFT_OUT = {
    "before the start": ("time.start = 1993\n", "d.y", "seen in 1991-1992", "1991 to 2020"),
    "after the end": ("time.end = 2018\n", "d.y", "seen in 2019-2020", "1991 to 2020"),
    "through a name": ('time.end = 2018\nparameters.z = "d.y"\n', "z", "seen in 2019-2020", "1991 to 2020"),
    "by a lag": ("", "d.y[-1]", "seen in 2021", "1992 to 2021"),
}  # fmt: skip


@pytest.mark.parametrize(("time", "data", "lost", "advised"), LEFT_OUT.values(), ids=LEFT_OUT)
def test_a_datum_that_is_left_out_is_named(project, time, data, lost, advised):
    save(y=YEARS % 3)
    warned = project.warnings(DATA + time + LEVEL + fit_of("a").replace("d.y", data))
    assert f"The data on {lost} are left out. To fit them all, let [time] cover {advised}" in warned


def test_stated_years_name_what_they_leave_out_in_the_note_alone(project):
    save(y=YEARS % 3)
    fit = project.run(DATA + LEVEL + fit_of("a", "years = [1991, 2015]"))["analyses/result"]
    assert "The data on seen in 2016-2020 are left out." in fit.attrs["note"]


@pytest.mark.parametrize("base", ["d.x", "max(d.x * b - 1e-9, 0) / b", "sqrt(d.x * b) ** 2 / b"])
def test_a_power_of_zero_is_fitted(project, base):
    x = np.maximum(YEARS - 1995.0, 0)
    save(x=x, y=(y := np.random.default_rng(1).normal(2 * x**0.7, 0.3)))
    spec = f'parameters = {{ a = 0.5, b = 1 }}\nstages.seen = {{ use = "normal", mean = "b * ({base}) ** a", sd = 0.3 }}'
    exact, _ = optimize.curve_fit(lambda x, a, b: b * x**a, x, y)
    np.testing.assert_allclose(project.table(DATA + spec + fit_of("ab")).estimate, exact, rtol=1e-5)


def test_a_lead_in_aic_that_is_only_the_approximations_is_not_believed(project, command):
    save(y=np.random.default_rng(4).lognormal(np.log([[200], [60]]), 0.35, (2, len(YEARS))).sum(0))
    spec = """
        scenarios.order = ["one", "other"]
        parameters.a = 150
        stages.wild = { use = "lognormal", around = "a", sd = 0.35, centre = "median" }
        stages.hatchery = { use = "lognormal", around = 60, sd = 0.35, centre = "median" }
        stages.later = { use = "lognormal", around = "a", sd = 0.35, centre = "median" }
        stages.seen = { by = "order", one = "wild + hatchery", other = "hatchery + later" }
    """
    printed = " ".join(command("run", project.write(DATA + spec + fit_of("a"))).stdout.split())
    assert "but not once the error of the likelihood's approximation is allowed for" in printed
