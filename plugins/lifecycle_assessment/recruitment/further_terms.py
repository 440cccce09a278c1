"""The Ricker curve with covariates, earlier stocks (Larkin 1971) and autocorrelated residuals.

Given the autocorrelation, log(recruits / stock) is linear in every term, so this is generalised
least squares, with a search for that one number.
"""

from collections.abc import Mapping

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_assessment.recruitment.diagnostics import years_between_points
from lifecycle_assessment.recruitment.likelihood import Fit, Pairs, status_of


@attrs.frozen
class FurtherTerms:
    """The terms besides alpha and beta, each with a row for each series."""

    covariates: Mapping[str, lc.Array]
    lags: int
    autocorrelated: bool
    length: int  # of one series, in a row that pools several

    def earlier(self, stock: lc.Array) -> list[lc.Array]:
        """Give the stocks of the broods before, which for pink salmon are two years apart."""
        series = stock.reshape(len(stock), -1, self.length)
        steps = years_between_points(~np.isnan(series))[..., None]
        places = [np.arange(self.length) - lag * steps for lag in range(1, self.lags + 1)]
        return [
            np.where(at < 0, np.nan, np.take_along_axis(series, at.clip(0), -1)).reshape(
                stock.shape
            )
            for at in places
        ]

    def fit(
        self, stock: lc.Array, recruits: lc.Array, weights: lc.Array, interval: float
    ) -> tuple[Fit, dict[str, lc.Array], lc.Array]:
        """Give the curve at a steady stock and covariates of 0, further columns, and residuals."""
        from scipy.special import stdtrit

        others = [*(-each for each in self.earlier(stock)), *self.covariates.values()]
        pairs = Pairs.of(stock + 0 * sum(others), recruits, weights)
        design = np.stack([np.ones(stock.shape), -stock, *others], -1)
        count, terms = len(stock), design.shape[-1]
        estimates, covariance = (
            np.full((count, terms), np.nan),
            np.full((count, terms, terms), np.nan),
        )
        sigma, rho, log_likelihood = np.full((3, count), np.nan)
        freedom = pairs.n - terms - self.autocorrelated
        status = np.where((pairs.status == "ok") & (freedom < 1), "too_few_points", pairs.status)
        ratio = np.log(recruits / stock)
        steps = years_between_points(~np.isnan(stock.reshape(count, -1, self.length)))
        for row in np.flatnonzero(status == "ok"):
            at = np.flatnonzero(pairs.used[row])
            gaps = np.where(np.diff(at // self.length, prepend=-1), np.inf, np.diff(at, prepend=0))
            gaps /= steps[row, at // self.length]
            roots = np.sqrt(pairs.weights[row, at])
            weighted = roots[:, None] * design[row, at], roots * ratio[row, at]
            found = _least_squares(*weighted, gaps, search=self.autocorrelated)
            if found is None:
                status[row] = "no_contrast"
                continue
            estimates[row], unscaled, squares, rho[row], log_likelihood[row] = found
            log_likelihood[row] += np.log(roots).sum()
            sigma[row] = np.sqrt(squares / freedom[row])
            covariance[row] = unscaled * sigma[row] ** 2
        crowding = (np.arange(terms) > 0) & (np.arange(terms) < 2 + self.lags)
        alpha, beta = np.exp(estimates[:, 0]), estimates @ crowding
        beta_variance, together = covariance @ crowding @ crowding, covariance[:, 0] @ crowding
        weight = sigma**2 / (covariance[:, 0, 0] - together**2 / beta_variance)
        # Reference points are about any one year, whose residual has gathered earlier ones.
        spread = sigma / np.sqrt(1 - rho**2)
        status = np.where(status == "ok", status_of("ricker", alpha, beta, spread), status)
        fit = Fit(
            "ricker",
            pairs,
            alpha,
            beta,
            spread,
            -together / beta_variance,
            np.sqrt(beta_variance),
            status,
            freedom,
            weight * (spread / sigma) ** 2,
        )
        t, columns = stdtrit(freedom, 0.5 + interval / 2), {}
        names = [
            "beta",
            *(f"beta_{lag + 1}" for lag in range(self.lags)),
            *(f"effect_{n}" for n in self.covariates),
        ]
        errors = {
            n: (estimates[:, at], np.sqrt(covariance[:, at, at])) for at, n in enumerate(names, 1)
        }
        if self.autocorrelated:
            errors["autocorrelation"] = rho, np.sqrt((1 - rho**2) / pairs.n)
            columns["innovation_sd"] = sigma
        for name, (value, error) in errors.items():
            columns |= {name: value, f"{name}_se": error}
            columns |= {f"{name}_lower": value - t * error, f"{name}_upper": value + t * error}
        size = terms + 1 + self.autocorrelated
        spare = np.where(pairs.n > size + 1, pairs.n - size - 1, np.nan)
        columns |= {
            "log_likelihood": log_likelihood,
            "aicc": 2 * size * pairs.n / spare - 2 * log_likelihood,
        }
        return (
            fit,
            columns,
            np.where(pairs.used, ratio - (design * estimates[:, None]).sum(-1), 0.0),
        )

    def equation(self) -> lc.Message:
        earlier = "".join(f" - beta_{lag} * stock[-{lag}]" for lag in range(1, self.lags + 1))
        effects = "".join(f" + effect_{name} * {name}" for name in self.covariates)
        error = lc.Message("AR(1) error") if self.autocorrelated else lc.Message("error")
        equation = lc.Message(
            "log(recruits / stock) = log(alpha) - beta * stock{terms} + {error}.",
            terms=earlier + effects,
            error=error,
        )
        steady = lc.Message("Reference points are for a steady stock and covariates of 0.")
        return lc.Message(
            "{texts:sentences}", texts=[equation, steady if earlier or effects else ""]
        )


def _least_squares(
    design: lc.Array, ratio: lc.Array, gaps: lc.Array, *, search: bool
) -> tuple[lc.Array, lc.Array, float, float, float] | None:
    """Give estimates, their unscaled covariance, the sum of squares, rho and the log likelihood."""
    from scipy.optimize import minimize_scalar

    scale = np.abs(design).max(0)
    if not scale.all() or np.linalg.matrix_rank(design / scale, tol=1e-9) < len(scale):
        return None
    both = np.c_[design / scale, ratio]

    def at(rho: float) -> tuple[lc.Array, lc.Array, float, float, float]:
        # The exact likelihood: a point keeps rho ** gap of the last, and the first keeps nothing.
        kept = np.where(np.isinf(gaps), 0.0, rho ** np.where(np.isinf(gaps), 1, gaps))
        spread = np.sqrt((1 - kept**2) / (1 - rho**2))
        white = (both - kept[:, None] * np.roll(both, 1, 0)) / spread[:, None]
        inverse = np.linalg.pinv(white[:, :-1])
        estimates = inverse @ white[:, -1]
        squares = float(((white[:, -1] - white[:, :-1] @ estimates) ** 2).sum())
        fit = -len(gaps) / 2 * (np.log(2 * np.pi * squares / len(gaps)) + 1) - np.log(spread).sum()
        return estimates / scale, inverse @ inverse.T / np.outer(scale, scale), squares, rho, fit

    if not search:
        return at(0.0)
    best = max(np.linspace(0.95, -0.95, 39), key=lambda rho: at(rho)[-1])
    near = (max(best - 0.05, -0.9999), min(best + 0.05, 0.9999))
    return at(minimize_scalar(lambda rho: -at(rho)[-1], bounds=near, options={"xatol": 1e-10}).x)
