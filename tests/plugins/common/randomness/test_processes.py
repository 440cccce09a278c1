"""Random processes against their closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats


@pytest.fixture
def draw(project):
    return lambda stage: project.stages(f"stages.x = {{ {stage} }}", replicates=100_000)["x"]


@pytest.mark.parametrize(
    ("stage", "cdf"),
    [
        ('use = "normal", mean = 3, sd = 2', stats.norm(3, 2).cdf),
        ('use = "uniform", low = 3, high = 5', stats.uniform(3, 2).cdf),
        (
            'use = "lognormal", sd = 0.5, around = 4, centre = "median"',
            stats.lognorm(0.5, scale=4).cdf,
        ),
        (
            'use = "logit_normal", median = 0.04, sd = 0.3',
            lambda x: stats.norm(special.logit(0.04), 0.3).cdf(special.logit(x)),
        ),
    ],
)
def test_a_process_has_its_distribution(draw, stage, cdf):
    assert stats.kstest(draw(stage).values.ravel(), cdf).pvalue > 0.001


def test_the_mean_is_kept_in_every_year_at_high_autocorrelation(draw):
    noise = draw('use = "lognormal", sd = 0.4, autocorrelation = 0.9, centre = "mean"')
    np.testing.assert_allclose(noise.mean("replicate"), 1, atol=0.01)


@pytest.mark.parametrize(
    "stage", ['use = "normal", mean = 50, sd = 2', 'use = "uniform", low = 3, high = 5']
)
def test_autocorrelation_acts_on_deviations_from_the_centre(draw, stage):
    plain, carried = draw(stage), draw(f"{stage}, autocorrelation = 0.6")
    assert float(carried.mean()) == pytest.approx(float(plain.mean()), abs=0.02)
    last, before = (carried.sel(year=year, drop=True) for year in (2005, 2004))
    assert float(xr.cov(last, before) / before.var()) == pytest.approx(0.6, abs=0.01)
    assert float(last.var() / plain.var()) == pytest.approx((1 - 0.6**10) / 0.64, rel=0.02)


def test_a_missing_year_does_not_spoil_later_ones(draw):
    noise = draw('use = "normal", sd = "where(year == 2002, missing(), 1)", autocorrelation = 0.5')
    assert noise.isnull().any("replicate").values.tolist() == [False, True, False, False, False]


def test_reversed_bounds_are_refused(project):
    refusal = project.stage_refusal('stages.x = { use = "uniform", low = "year", high = 2003 }')
    assert "stages.x.high: high is below low in 2004" in refusal
