"""The hierarchical Ricker model of CSAS Res. Doc. 2023/006, sampled by NUTS.

Each river's precision is integrated out for sampling and drawn afterwards, as are the rivers with
no data. Neither changes the posterior, and both spare the sampler its worst funnels.
"""

from typing import Any

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.recruitment.likelihood import Pairs


@attrs.frozen
class Hyperpriors:
    """The paper's priors. Normals are (mean, precision), and gammas (shape, rate)."""

    mean_logit_h: tuple[float, float] = (0.0, 0.01)
    slope: tuple[float, float] = (0.0, 0.01)
    intercept: tuple[float, float] = (0.0, 0.01)
    h_precision: tuple[float, float] = (0.1, 0.1)
    s_precision: tuple[float, float] = (0.1, 0.1)  # the paper gives none; this is h's
    mean_precision: tuple[float, float] = (1.0, 0.01)
    precision_rate: tuple[float, float] = (0.01, 0.01)

    def __attrs_post_init__(self) -> None:
        for name, (first, second) in attrs.asdict(self).items():
            if second <= 0 or (name not in _NORMAL and first <= 0):
                raise ValueError(f"a precision, shape or rate of {name} is not above 0.")


_NORMAL = ("mean_logit_h", "slope", "intercept")


@attrs.frozen
class _Model:
    """The unknowns are the hyperparameters, on the log scale if positive, and then the rivers'."""

    pairs: Pairs
    covariate: lc.Array
    priors: Hyperpriors

    def named(self, values: Any) -> dict[str, Any]:
        """Give the quantities, for unknowns along the last axis."""
        names, pairs = list(attrs.fields_dict(Hyperpriors)), self.pairs
        found = {
            n: values[..., at] if n in _NORMAL else np.exp(values[..., at])
            for at, n in enumerate(names)
        }
        logit_h, log_s = np.split(values[..., len(names) :], 2, axis=-1)
        h = 1 / (1 + np.exp(-logit_h))
        log_alpha, beta = h + np.log(1 + np.exp(logit_h)), h * np.exp(-log_s)
        # The sum of squared residuals, from each river's means and its sums about them.
        y, x = np.log(pairs.recruits / pairs.stock), pairs.stock
        yy, xy, xx = (
            pairs.total(pairs.centred(a) * pairs.centred(b)) for a, b in ((y, y), (x, y), (x, x))
        )
        offset = pairs.mean(y) - log_alpha + beta * pairs.mean(x)
        squares = yy + beta * (2 * xy + beta * xx) + pairs.n * offset**2
        return found | {"logit_h": logit_h, "log_s": log_s, "squares": squares}

    def log_density(self, values: lc.Array) -> Any:
        from scipy.special import gammaln

        unknowns = self.named(values)
        total = sum(
            _normal(unknowns[name], a, b)
            if name in _NORMAL
            else a * np.log(unknowns[name]) - b * unknowns[name]
            for name, (a, b) in attrs.asdict(self.priors).items()
        )
        expected, rate = (
            unknowns["slope"] * self.covariate + unknowns["intercept"],
            unknowns["precision_rate"],
        )
        shape, half_n = unknowns["mean_precision"] * rate, self.pairs.n / 2
        rivers = _normal(unknowns["logit_h"], unknowns["mean_logit_h"], unknowns["h_precision"])
        rivers = rivers + _normal(unknowns["log_s"], expected, unknowns["s_precision"])
        rivers = rivers + gammaln(shape + half_n) - gammaln(shape) + shape * np.log(rate)
        return total + (rivers - (shape + half_n) * np.log(rate + unknowns["squares"] / 2)).sum()


def _normal(value: Any, mean: Any, precision: Any) -> Any:
    return (np.log(precision) - precision * (value - mean) ** 2) / 2


def sample(pairs: Pairs, covariate: lc.Array, priors: Hyperpriors, **sizes: int) -> dict[str, Any]:
    """Give draws by chain for the rivers with data, and where the sampler diverged."""
    model, log_stock = _Model(pairs, covariate, priors), pairs.mean(np.log(pairs.stock))
    top = [0, 0, log_stock.mean(), 0, 0, np.log(5), np.log(0.5)]
    found = lc.sample(
        model.log_density, np.concatenate([top, 0 * log_stock, log_stock]), acceptance=0.9, **sizes
    )
    return model.named(found["values"].values) | {"diverging": found["diverging"].values}


def convergence(draws: lc.Array) -> tuple[lc.Array, lc.Array]:
    """Give R-hat and the effective sample size of draws by chain, on normal ranks."""
    import arviz

    labelled = xr.Dataset({"x": (("chain", "draw", "river")[: draws.ndim], draws)})
    return arviz.rhat(labelled)["x"].values, arviz.ess(labelled)["x"].values
