"""Reference points of a life cycle, against closed forms and brute force."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import lambertw

import lifecycle as lc
from support import quietly

pytestmark = pytest.mark.slow

POINTS = """
[analyses.points]
use = "reference_points"
parameter = "harvest"
stock = "spawners"
catch = "spawners.catch"
"""
CYCLE = """
time = { start = 1, end = 10 }
initial.spawners = 100
parameters.harvest = 0.2
stages.spawners = { use = "fishery", fish = "recruits", rate = "harvest" }
"""
RICKER = (
    'stages.recruits = { use = "ricker", stock = "spawners[-4]", alpha = "alpha", beta = 0.001 }\n'
)
BEVERTON_HOLT = 'stages.recruits = { use = "beverton_holt", stock = "spawners[-3]", alpha = "alpha", capacity = 5e6 }\n'


def ricker(alpha, beta=0.001):
    rate = 1 - lambertw(np.e / alpha).real
    stock = rate / beta
    return {"u_msy": rate, "s_msy": stock, "msy": stock * rate / (1 - rate), "s_unfished": np.log(alpha) / beta, "u_crash": 1 - 1 / alpha}  # fmt: skip


def beverton_holt(alpha, capacity=5e6):
    root = np.sqrt(alpha)
    stock = capacity * (root - 1) / alpha
    return {"u_msy": 1 - 1 / root, "s_msy": stock, "msy": stock * (root - 1), "s_unfished": capacity * (1 - 1 / alpha), "u_crash": 1 - 1 / alpha}  # fmt: skip


def points_of(project, spec, **options):
    return quietly(project.run, spec, **options)["analyses/points"]


def assert_points(table, expected, rtol=1e-4):
    for name, value in expected.items():
        np.testing.assert_allclose(table["estimate"].sel(quantity=name), value, rtol, err_msg=name)


@pytest.mark.parametrize(("curve", "closed"), [(RICKER, ricker), (BEVERTON_HOLT, beverton_holt)])
def test_the_points_are_the_closed_forms(project, curve, closed):
    alphas = [1.05, 2, 5, 30]  # at 30 a Ricker stock never settles at its equilibrium
    table = project.run(f"{CYCLE}{curve}scenarios.alpha = {alphas}{POINTS}")["analyses/points"]
    assert_points(table, closed(np.array(alphas)))
    assert (table["status"] == "ok").all()


def test_each_draw_has_its_own_points_and_is_judged_against_them(project):
    result = quietly(project.run, f"""{CYCLE}{RICKER}
        parameters.alpha = {{ use = "lognormal", around = 2, sd = 0.6, centre = "median", once = true }}
        analyses.above = {{ use = "probability", of = "points.draws.u_crash > 0.5" }}
        {POINTS}interval = 0.8
    """, replicates=300)  # fmt: skip
    alpha, table = result["parameters/alpha"].values, result["analyses/points"]
    lasts = alpha > 1
    for name, exact in ricker(alpha[lasts]).items():
        np.testing.assert_allclose(
            table["draws"][name][lasts], exact, rtol=1e-3, atol=2e-6 * exact.max()
        )
        every = np.append(exact, np.zeros((~lasts).sum()))
        found = [float(table[end].sel(quantity=name)) for end in ("lower", "estimate", "upper")]
        assert found == pytest.approx(np.quantile(every, [0.1, 0.5, 0.9]), rel=0.03)
    assert table["viable"] == lasts.mean() < 0.95
    assert table["draws/s_msy"][~lasts].isnull().all()
    assert result["analyses/above/probability"] == (alpha > 2).mean()


def gulf_by_hand(rate, survival, years=3000, start=1e5):
    """Step the Gulf's life cycle on, for an array of rates, and give its last year."""
    area = 167_877
    smolts, maidens = np.ones((years, len(rate))) * start, np.zeros((years, 2, len(rate)))
    for year in range(10, years):
        for age, share in ((1, 0.6), (2, 0.4 * 0.72)):
            left = sum(p * smolts[year - age - a - 1] for a, p in ((2, 0.4), (3, 0.55), (4, 0.05)))
            maidens[year, age - 1] = left * survival * share
        kelts = maidens[year - 2 : year] * (1 - rate) * np.array([0.1, 0.3])[:, None]
        small = maidens[year, 0] + 0.7 * kelts[1, 0]
        large = maidens[year, 1] + 0.7 * kelts[1, 1] + 0.3 * 0.6 * kelts[0].sum(0)
        eggs = (1 - rate) * (867 * small + 6016 * large)
        smolts[year] = 0.088 * eggs / (1 + 0.088 * eggs / (3.9 * area))
    return (small + large) * (1 - rate), (small + large) * rate


def test_a_cycle_with_ages_and_kelts_matches_brute_force(project):
    table = points_of(project, """
        extends = "gulf"
        remove = ["analyses", "meant", "report"]
        scenarios.post_smolt_survival = [0.02, 0.06]
        [analyses.points]
        use = "reference_points"
        parameter = "exploitation"
        stock = "sum(spawners, size)"
        catch = "sum(returns - spawners, size)"
    """, tables=["points"])  # fmt: skip
    rates = np.linspace(0, 1, 2001)
    for survival in (0.02, 0.06):
        stock, catch = gulf_by_hand(rates, survival)
        found = table["estimate"].sel(post_smolt_survival=survival).to_series()
        assert found["u_msy"] == pytest.approx(rates[catch.argmax()], abs=3e-4)
        assert found["msy"] == pytest.approx(catch.max(), rel=1e-5)
        assert found["s_msy"] == pytest.approx(np.interp(found["u_msy"], rates, stock), rel=1e-5)
        assert found["s_unfished"] == pytest.approx(stock[0], rel=1e-6)
        sooner, later = (gulf_by_hand(rates, survival, years, 1e-30)[0] for years in (200, 300))
        assert found["u_crash"] == pytest.approx(rates[(later < sooner).argmax()], abs=5e-4)


def test_a_plus_group_and_a_wandering_survival_are_solved_together(project):
    table = points_of(project, f"""
        time = {{ start = 1, end = 10 }}
        dimensions.age = "1-4"
        initial.fish = {{ by = "age", otherwise = 10 }}
        parameters.harvest = 0
        [stages]
        survival = {{ use = "wandering_survival", usual = 0.7, sd = 0.2, step_sd = 0.1 }}
        spawners = {{ use = "fishery", fish = "at(fish, age=4)", rate = "harvest" }}
        young = {{ use = "beverton_holt", stock = "spawners", alpha = 6, capacity = 1000 }}
        fish = {{ use = "ageing", recruits = "young[-1]", survivors = "(survival * where(age == 4, spawners, fish))[-1]" }}
        {POINTS}
    """)  # fmt: skip

    def stock(rate):
        per_recruit = 0.7**3 * (1 - rate) / (1 - 0.7 * (1 - rate))
        return 1000 * (per_recruit - 1 / 6)

    best = minimize_scalar(
        lambda u: -stock(u) * u / (1 - u), bounds=(0, 0.9), options={"xatol": 1e-9}
    )
    assert_points(table, {"u_msy": best.x, "msy": -best.fun, "s_unfished": stock(0), "u_crash": brentq(stock, 0, 0.99)})  # fmt: skip


def test_under_depensation_the_stock_collapses_before_it_is_rare(project):
    curve = 'stages.recruits = "5000 * spawners[-1] ** 2 / (1000 ** 2 + spawners[-1] ** 2)"\n'
    table = points_of(project, CYCLE + curve + POINTS)
    # S = (1 - u) R(S) has roots while 5000 (1 - u) is at least 2000. The catch peaks where R' = 1.
    stock = brentq(lambda s: 1e10 * s / (1e6 + s**2) ** 2 - 1, 1000, 5000)
    assert_points(table, {"s_msy": stock, "s_unfished": 2500 + np.sqrt(2500**2 - 1e6)})
    assert_points(table, {"u_crash": 0.6}, rtol=3e-4)


def test_rivers_have_their_own_points_and_their_total_has_one_rate_for_all(project):
    rivers = f'{CYCLE}{RICKER}dimensions.river = ["weak", "strong"]\nparameters.alpha = {{ by = "river", values = [1.5, 8] }}'
    assert_points(points_of(project, rivers + POINTS), ricker(np.array([1.5, 8])))
    whole = POINTS.replace('"spawners"', '"sum(spawners, river)"').replace(
        '"spawners.catch"', '"sum(spawners.catch, river)"'
    )
    # The greatest total comes after the weak river is lost.
    expected = ricker(8) | {"s_unfished": 1000 * np.log(12)}
    assert_points(points_of(project, rivers + whole), expected)


@pytest.mark.parametrize(
    ("recruits", "statuses"),
    [
        ("0.9 * spawners[-1] / (1 + spawners[-1] / 100)", ["extinct"] * 5),
        ("1.5 * spawners[-1]", ["no_limit"] * 5),
        ("0 * spawners[-1] + 500", ["at_limit"] * 3 + ["ok", "persists"]),
    ],
)
def test_a_stock_with_no_such_points_says_so(project, recruits, statuses):
    curve = f'stages.recruits = "{recruits}"\n'
    assert points_of(project, CYCLE + curve + POINTS)["status"].values.tolist() == statuses


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"analyses.points.parameter": "harvst"}, 'points.parameter: the spec has no value "harvst". Did you mean "harvest"?'),
        ({"stages.spawners.rate": {"by": "year", "-5": "harvest", "otherwise": 0}}, "neither the stock nor the catch changes"),
        ({"stages.recruits": "10 * year"}, "this needs a life cycle"),
        ({"analyses.points.catch": "spawners.catch * size"}, "only this varies by size"),
        (
            {"stages.recruits.stock": "sum(spawners[-4], size)", "stages.spawners.fish": "recruits * size / 3"},
            "For their total, write sum(spawners, size)",
        ),
    ],
)  # fmt: skip
def test_what_has_no_yield_curve_is_refused(project, changes, said):
    spec = f"{CYCLE}{RICKER}parameters.alpha = 3\ndimensions.size = [1, 2]{POINTS}"
    assert said in project.refusal(spec, overrides=changes)


def test_a_rule_may_read_the_points_of_the_rate_that_it_sets(project):
    spec = f"{CYCLE}{BEVERTON_HOLT}parameters.alpha = 4{POINTS}"
    rule = {"parameters.harvest": "0.8 * at(points.estimate, quantity='u_msy')"}
    assert float(project.run(spec, overrides=rule)["parameters/harvest"]) == pytest.approx(
        0.4, rel=1e-4
    )


def test_given_a_fit_each_draw_has_its_points_and_a_future_rule_reads_them(project):
    result = quietly(project.run, f"""
        extends = "simulated_life_cycle"
        remove = ["report.choices"]
        parameters.harvest = "at(points.estimate, quantity='u_msy')"
        stages.alpha = "productivity * usual_survival"
        analyses.level = {{ use = "equilibrium", given = "fit", of = "spawners" }}
        analyses.growth = {{ use = "growth_rate", given = "fit", of = "spawners" }}
        {POINTS}given = "fit"
    """, replicates=400)  # fmt: skip
    tables, drawn = result["analyses"], result["parameters"]
    points, fit = tables["points"], tables["fit/estimate"].to_series()
    alpha = fit["productivity"] * fit["usual_survival"]
    best = beverton_holt(alpha, fit["capacity"] * fit["usual_survival"])
    assert_points(points, best)
    alphas, capacities = result["stages/alpha"], drawn["capacity"] * drawn["usual_survival"]
    for name, exact in beverton_holt(alphas, capacities).items():
        np.testing.assert_allclose(points["draws"][name], exact, rtol=1e-4)

    # The rule fishes every draw at the estimate's rate, from the year after the data.
    spawning = (result["stages/spawners"] / result["stages/returns"]).sel(year=[2024, 2025])
    np.testing.assert_allclose(spawning.T, [[0.9, 1 - best["u_msy"]]] * 400, rtol=1e-4)
    left = alphas * (1 - best["u_msy"])
    for table, each in (("level", capacities * (left - 1) / alphas), ("growth", left ** (1 / 5))):
        found = [float(tables[table][end]) for end in ("lower", "upper")]
        assert found == pytest.approx(
            np.quantile(each, [0.05, 0.95], method="inverted_cdf"), rel=1e-4
        )
    assert float(tables["level/equilibrium"]) == pytest.approx(best["s_msy"], rel=1e-4)

    lc.save(result, "out")
    assert {"points.svg", "points-2.svg"} <= {
        path.name for path in (project.folder / "out").iterdir()
    }
    assert "greatest lasting catch is 84 (" in (project.folder / "out/report.html").read_text(
        "utf-8"
    )
