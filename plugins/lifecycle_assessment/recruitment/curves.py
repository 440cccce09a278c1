"""The two stock-recruit curves and their reference points.

The forms are those of Chaput and others, CSAS Res. Doc. 2023/006, Appendix 5:
Ricker `alpha S exp(-beta S)`, and Beverton-Holt `alpha S / (1 + beta S)`.
"""

import math
from typing import Literal

import numpy as np

import lifecycle as lc
from lifecycle_salmon.density_dependence import beverton_holt, ricker

Curve = Literal["ricker", "beverton_holt"]

EQUATIONS = {
    "ricker": lc.Message(
        "Ricker: recruits = alpha * stock * exp(-beta * stock), with lognormal error."
    ),
    "beverton_holt": lc.Message(
        "Beverton-Holt: recruits = alpha * stock / (1 + beta * stock), with lognormal error."
    ),
}
_UPPER_QUARTILE = 0.6744897501960817  # of the standard normal


def recruits(curve: Curve, stock: lc.Array, alpha: lc.Array, beta: lc.Array) -> lc.Array:
    """Give the median recruits, by the same formulas as the stages."""
    if curve == "ricker":
        return ricker(stock, alpha, beta)
    return np.where(beta == 0, alpha * stock, beverton_holt(stock, alpha, alpha / beta))


def slope_in_beta(curve: Curve, stock: lc.Array, beta: lc.Array) -> lc.Array:
    """Give the derivative of log recruits with respect to beta."""
    return -stock if curve == "ricker" else -stock / (1 + beta * stock)


def harvest_rate(curve: Curve, alpha: lc.Array) -> lc.Array:
    """Give h*, the harvest rate at maximum sustained yield. It is negative if alpha is below 1."""
    from scipy.special import wrightomega

    if curve == "ricker":  # the root of alpha = exp(h) / (1 - h)
        return np.asarray(1 - wrightomega(1 - np.log(alpha)))
    return 1 - 1 / np.sqrt(alpha)


def beta_times_s_star(curve: Curve, h_star: lc.Array) -> lc.Array:
    return h_star if curve == "ricker" else h_star / (1 - h_star)


def _stock_for(curve: Curve, share: lc.Array, beta: lc.Array) -> lc.Array:
    """Give the least stock whose median recruits are a share of the most."""
    from scipy.special import lambertw

    share = np.where(share < 1, share, np.nan)
    scaled = -lambertw(-share / math.e).real if curve == "ricker" else share / (1 - share)
    return np.asarray(scaled / beta)


def reference_points(
    curve: Curve, alpha: lc.Array, beta: lc.Array, sigma: lc.Array
) -> dict[str, lc.Array]:
    """Give every reference point. Those that do not exist are missing."""
    beta = np.where(beta > 0, beta, np.nan)
    growing = np.where((alpha > 1) & (beta > 0), alpha, np.nan)
    h_star = harvest_rate(curve, growing)
    s_star = beta_times_s_star(curve, h_star) / beta
    r_star = s_star / (1 - h_star)
    r_max = alpha / beta / (math.e if curve == "ricker" else 1)
    s50 = _stock_for(curve, np.array(0.5), beta)
    s75 = _stock_for(curve, 0.5 * np.exp(_UPPER_QUARTILE * sigma), beta)
    return {
        "h_star": h_star,
        "s_star": s_star,
        "capacity": r_max,
        "r_star": r_star,
        "c_star": r_star - s_star,
        "r_max": r_max,
        "replacement": (np.log(growing) if curve == "ricker" else growing - 1) / beta,
        "s50": s50,
        "s75": s75,
        "r_star_80": 0.8 * r_star,
        "r_max_80": 0.8 * r_max,
        "r_max_90": 0.9 * r_max,
        "r_star_over_s_star": r_star / s_star,
        "r_star_over_s50": r_star / s50,
        "r_star_over_s75": r_star / s75,
        "u_msy": h_star,
        "s_gen": _stock_for(curve, s_star / r_max, beta),
    }


def quantities(
    curve: Curve, alpha: lc.Array, beta: lc.Array, sigma: lc.Array
) -> dict[str, lc.Array]:
    """Give the parameters and the reference points."""
    return {"alpha": alpha, "beta": beta, "sigma": sigma} | reference_points(
        curve, alpha, beta, sigma
    )


LEADING = ("alpha", "beta", "sigma", "h_star", "s_star")
WITH_INTERVALS = (*LEADING, "capacity", "r_star", "s75")
UNCERTAINTY = tuple(
    f"{name}_{part}" for name in WITH_INTERVALS for part in ("se", "lower", "upper")
)
