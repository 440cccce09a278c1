"""The hierarchical Ricker fit against JAGS."""

import sys

import numpy as np
import pandas as pd
import pytest

import lifecycle as lc
from support import ROOT, public

SIMULATED = ROOT / "tests" / "reference" / "hierarchical_ricker"


@pytest.mark.parametrize(
    "source",
    [
        pytest.param("simulated", marks=pytest.mark.slow),
        pytest.param("public", marks=pytest.mark.bench),
    ],
)
def test_medians_match_jags(project, source):
    if source == "simulated":
        series = pd.read_csv(SIMULATED / "data.csv")
        rivers = series[["river", "area_m2"]].drop_duplicates()
        jags = pd.read_csv(SIMULATED / "expected_posterior.csv")
        # Enough that each tolerance is over six Monte Carlo errors of a median.
        sizes = {"analyses.fit.warmup": 400, "analyses.fit.draws": 1500}
    else:
        series = pd.read_csv(public("european_stock_recruit.csv"))
        rivers = pd.read_csv(public("european_rivers.csv"))
        jags = pd.read_csv(public("expected/hierarchical_ricker.csv"))
        sizes = {}
    series.to_csv("series.csv", index=False)
    rivers.to_csv("rivers.csv", index=False)
    spec = """
        data.rivers = { path = "rivers.csv", index = ["river"] }
        data.series = { path = "series.csv", index = ["river", "observation"] }
        [analyses.fit]
        use = "hierarchical_ricker"
        stock = "series.stock * rivers.area_m2 / 1e6"
        recruits = "series.recruits * rivers.area_m2 / 1e6"
        covariate = "log(rivers.area_m2)"
        along = "observation"
    """
    result = project.run(spec, overrides=sizes)
    got = lc.table(result, "fit").set_index("river")
    expected = jags.pivot(index="river", columns="quantity", values="median").loc[got.index]
    np.testing.assert_allclose(got[["h_star", "sigma"]], expected[["h_star", "sigma"]], atol=0.02)
    np.testing.assert_allclose(got.s_star, expected.s_star, rtol=0.1)
    assert got.slope.iloc[0] == pytest.approx(jags["median"].iloc[-1], abs=0.02)
    assert got.h_star_ess.min() > 1000
    assert result["analyses/fit/posterior"]["h_star"].dims == ("chain", "draw", "river")


@pytest.mark.slow
def test_a_short_run_warns_and_a_river_without_data_is_predicted():
    with pytest.warns(lc.SpecWarning, match="the chains have not settled"):
        result = lc.run("simulated_rivers", overrides={"analyses.fit.draws": 90})
    fit, truth = result["analyses/fit"], result["analyses/against_the_truth"]["true_s_star"]
    assert fit["status"].values.tolist() == ["poor_mixing"] * 9
    assert fit["n"][-1] == 0
    assert fit["s_star_lower"][-1] < truth[-1] < fit["s_star_upper"][-1]
    widths = fit["s_star_upper"] / fit["s_star_lower"]
    assert widths[-1] == widths.max()


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(lc.SpecError, match=r"\[bayes\]"):
        lc.run("simulated_rivers")
