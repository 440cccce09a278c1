"""The hierarchical Ricker fit against JAGS."""

import sys

import numpy as np
import pandas as pd
import pytest

import lifecycle as lc
from support import public


def test_medians_match_jags_on_the_european_rivers(project):
    result = project.run(f"""
        data.rivers = {{ path = "{public("european_rivers.csv").as_posix()}", index = ["river"] }}
        data.series = {{ path = "{public("european_stock_recruit.csv").as_posix()}", index = ["river", "observation"] }}
        [analyses.fit]
        use = "hierarchical_ricker"
        stock = "series.stock * rivers.area_m2 / 1e6"
        recruits = "series.recruits * rivers.area_m2 / 1e6"
        covariate = "log(rivers.area_m2)"
        along = "observation"
    """)
    got = lc.table(result, "fit").set_index("river")
    jags = pd.read_csv(public("expected/hierarchical_ricker.csv"))
    expected = jags.pivot(index="river", columns="quantity", values="median").loc[got.index]
    np.testing.assert_allclose(got[["h_star", "sigma"]], expected[["h_star", "sigma"]], atol=0.02)
    np.testing.assert_allclose(got.s_star, expected.s_star, rtol=0.1)
    assert got.slope.iloc[0] == pytest.approx(jags["median"].iloc[-1], abs=0.02)
    assert got.h_star_ess.min() > 1000
    assert result["analyses/fit/posterior"]["h_star"].dims == ("chain", "draw", "river")


def test_a_short_run_warns_and_a_river_without_data_is_predicted():
    with pytest.warns(lc.SpecWarning, match="the chains have not settled"):
        result = lc.run("simulated_rivers", overrides={"analyses.fit.draws": 60})
    fit, truth = result["analyses/fit"], result["analyses/against_the_truth"]["true_s_star"]
    assert fit["status"].values.tolist() == ["ok"] * 8 + ["predicted"]
    assert fit["s_star_lower"][-1] < truth[-1] < fit["s_star_upper"][-1]
    widths = fit["s_star_upper"] / fit["s_star_lower"]
    assert widths[-1] == widths.max()


def test_a_missing_extra_gives_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(lc.SpecError, match=r'pip install "\.\[bayes\]"'):
        lc.run("simulated_rivers")
