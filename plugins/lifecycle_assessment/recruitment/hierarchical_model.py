"""The hierarchical Ricker model of CSAS Res. Doc. 2023/006, sampled with NumPyro.

Each river's precision is integrated out for sampling and drawn afterwards, as are the rivers with
no data. Neither changes the posterior, and both spare the sampler its worst funnels.
"""

from typing import Any

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_assessment.recruitment.likelihood import Pairs


@attrs.frozen
class Hyperpriors:
    """The report's priors. Normals are (mean, precision), and gammas (shape, rate)."""

    mean_logit_h: tuple[float, float] = (0.0, 0.01)
    slope: tuple[float, float] = (0.0, 0.01)
    intercept: tuple[float, float] = (0.0, 0.01)
    h_precision: tuple[float, float] = (0.1, 0.1)
    s_precision: tuple[float, float] = (0.1, 0.1)  # the report gives none; this is h's
    mean_precision: tuple[float, float] = (1.0, 0.01)
    precision_rate: tuple[float, float] = (0.01, 0.01)

    def __attrs_post_init__(self) -> None:
        for name, (first, second) in attrs.asdict(self).items():
            if second <= 0 or (name not in _NORMAL and first <= 0):
                raise ValueError(f"a precision, shape or rate of {name} is not above 0.")


_NORMAL = ("mean_logit_h", "slope", "intercept")


def _model(pairs: Pairs, covariate: lc.Array, priors: Hyperpriors) -> None:
    import jax
    import jax.numpy as jnp
    import numpyro
    from jax.scipy.special import gammaln
    from numpyro.distributions import Gamma, Normal

    top = {
        name: numpyro.sample(name, Normal(a, b**-0.5) if name in _NORMAL else Gamma(a, b))
        for name, (a, b) in attrs.asdict(priors).items()
    }
    with numpyro.plate("rivers", len(covariate)):
        logit_h = numpyro.sample("logit_h", Normal(top["mean_logit_h"], top["h_precision"] ** -0.5))
        expected = top["slope"] * covariate + top["intercept"]
        log_s = numpyro.sample("log_s", Normal(expected, top["s_precision"] ** -0.5))
    h = jax.nn.sigmoid(logit_h)
    log_alpha, beta = h + jax.nn.softplus(logit_h), h * jnp.exp(-log_s)
    residuals = (
        np.log(pairs.recruits / pairs.stock) - log_alpha[:, None] + beta[:, None] * pairs.stock
    )
    squares = numpyro.deterministic("squares", jnp.sum(pairs.used * residuals**2, axis=-1))
    rate = top["precision_rate"]
    shape, half_n = top["mean_precision"] * rate, pairs.n / 2
    evidence = gammaln(shape + half_n) - gammaln(shape) + shape * jnp.log(rate)
    numpyro.factor("recruits", jnp.sum(evidence - (shape + half_n) * jnp.log(rate + squares / 2)))


def sample(
    pairs: Pairs,
    covariate: lc.Array,
    priors: Hyperpriors,
    *,
    chains: int,
    warmup: int,
    draws: int,
    seed: int,
) -> dict[str, Any]:
    """Give draws by chain for the rivers with data, and where the sampler diverged."""
    try:
        import jax
        from numpyro.infer import MCMC, NUTS, init_to_value
    except ImportError as error:
        message = (
            'this analysis needs NumPyro. In the lifecycle folder, run: pip install ".[bayes]"'
        )
        raise lc.InputError("use", message) from error

    log_stock = pairs.mean(np.log(pairs.stock))
    start = {"log_s": log_stock, "intercept": log_stock.mean(), "logit_h": 0 * log_stock}
    start |= {"slope": 0.0, "mean_logit_h": 0.0, "mean_precision": 5.0, "precision_rate": 0.5}

    def chain(key: Any) -> dict[str, Any]:
        # Each chain starts a little apart from the others, so that R-hat can tell if they meet.
        start_key, key = jax.random.split(key)
        shift = jax.random.uniform(start_key, minval=-0.5, maxval=0.5)
        moved = start | {name: start[name] + shift for name in ("log_s", "logit_h")}
        kernel = NUTS(
            lambda: _model(pairs, covariate, priors),
            target_accept_prob=0.95,
            init_strategy=init_to_value(values=moved),
        )
        mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, progress_bar=False)
        mcmc.run(key)
        return dict(mcmc.get_samples() | mcmc.get_extra_fields())

    # One program for all chains compiles once, which is most of the time that a fit takes.
    with jax.enable_x64():
        found = jax.lax.map(chain, jax.random.split(jax.random.PRNGKey(seed), chains))
        return {name: np.asarray(values) for name, values in found.items()}


def convergence(draws: lc.Array) -> tuple[lc.Array, lc.Array]:
    """Give split R-hat and the effective sample size of draws by chain, on normal ranks."""
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
    from scipy.special import ndtri
    from scipy.stats import rankdata

    flat = draws.reshape(-1, *draws.shape[2:])
    scores = ndtri((rankdata(flat, axis=0) - 0.375) / (len(flat) + 0.25)).reshape(draws.shape)
    return split_gelman_rubin(scores), effective_sample_size(scores)
