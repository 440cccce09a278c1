"""The further distributions against SciPy's, on the very same luck."""

import numpy as np
import pytest
from scipy import stats

from support import YEARS

LUCK = 'stages.luck = { use = "uniform", low = 0, high = 1 }\n'


def beta(mean, sd):
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


CASES = {
    '"beta", mean = 0.04, sd = 0.015': beta(0.04, 0.015),
    '"beta", mean = 0.9, sd = 0.28': beta(0.9, 0.28),
    '"beta", mean = "0.3 + 0 * luck", sd = 0.1': beta(0.3, 0.1),
    '"gamma", mean = 50, sd = 20': stats.gamma(6.25, scale=8),
    '"gamma", mean = 1, sd = 9': stats.gamma(1 / 81, scale=81),
    '"truncated_normal", mean = 1, sd = 2, low = 0, high = 3': stats.truncnorm(-0.5, 1, 1, 2),
    '"truncated_normal", mean = 0, sd = 1, low = 6': stats.truncnorm(6, np.inf),
    '"negative_binomial", mean = 30, dispersion = 2': stats.nbinom(2, 2 / 32),
}


@pytest.mark.parametrize(("stage", "distribution"), CASES.items(), ids=CASES)
def test_a_draw_is_the_quantile_of_its_luck(project, stage, distribution):
    drawn = project.stages(f'{LUCK}stages.x = {{ use = {stage}, stream = "luck" }}')
    np.testing.assert_allclose(drawn["x"], distribution.ppf(drawn["luck"]), rtol=1e-7, atol=1e-14)


def test_correlated_draws_keep_their_distribution_in_every_year(project):
    spec = 'dimensions.river = [1, 2]\nstages.x = { use = "beta", mean = 0.2, sd = 0.1, autocorrelation = 0.7, per = "river", correlation = 0.5 }'
    drawn = project.stages(spec, replicates=20_000)["x"]
    np.testing.assert_allclose(drawn.std("replicate"), 0.1, rtol=0.03)
    scores = stats.norm.ppf(beta(0.2, 0.1).cdf(drawn))
    assert np.corrcoef(scores[0, 4], scores[1, 4])[0, 1] == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(scores[0, 4], scores[0, 3])[0, 1] == pytest.approx(0.7, abs=0.03)


def test_dirichlet_shares_have_their_moments(project):
    spec = 'dimensions.age = "1-4"\nstages.x = { use = "dirichlet", across = "age", concentration = 9, share = { by = "age", values = [0.2, 0.5, 0.3, 0] } }'
    drawn, share = project.run(spec, replicates=40_000)["stages"]["x"], np.array([0.2, 0.5, 0.3, 0])
    np.testing.assert_allclose(drawn.sum("age"), 1)
    np.testing.assert_allclose(
        np.cov(drawn), (np.diag(share) - np.outer(share, share)) / 10, atol=5e-4
    )


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ('"beta", mean = 0.1, sd = 0.3', "stages.x.sd: no share with this mean varies so much"),
        (
            '"truncated_normal", mean = 0.04, sd = 0.01, low = 1, high = 9',
            "leave out the whole distribution",
        ),
        (
            '"truncated_normal", mean = 0, sd = 1, low = 1, high = -1',
            "leave out the whole distribution",
        ),
    ],
)
def test_an_impossible_distribution_is_refused(project, stage, message):
    assert message in project.refusal(f"stages.x = {{ use = {stage} }}\n{YEARS}")


def test_draws_from_stan_stay_joint(project):
    project.write(
        "# model = ricker\nlp__,alpha,beta.1\n# Adaptation terminated\n# 0.5, 1.2, 3\n-7,2,20\n-8,3,30\n-9,4,40\n# Elapsed Time: 1 s",
        "draws.csv",
    )
    drawn = project.run("""
        data.fit = { path = "draws.csv", number_rows = "draw" }
        stages.alpha = { use = "posterior_draw", of = "fit.alpha" }
        stages.beta = { use = "posterior_draw", of = "fit.beta_1" }
    """)["stages"]
    np.testing.assert_array_equal(drawn["beta"], 10 * drawn["alpha"])
    assert set(drawn["alpha"].values) == {2, 3, 4}
