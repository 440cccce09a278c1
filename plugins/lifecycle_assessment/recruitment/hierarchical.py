"""The analysis `hierarchical_ricker`."""

from typing import Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.recruitment import curves, posterior
from lifecycle_assessment.recruitment.hierarchical_model import Hyperpriors, convergence, sample
from lifecycle_assessment.recruitment.likelihood import Pairs
from lifecycle_assessment.recruitment.stock_recruit import (
    BAND_STEPS,
    KEPT_DRAWS,
    StockRecruit,
    details,
)
from lifecycle_common.series import Rows, check_share, in_units_of, lines

_FEWEST_RIVERS = 3


@attrs.frozen(kw_only=True)
class HierarchicalRicker(lc.Analysis):
    """Ricker curves for many rivers at once, each borrowing strength from the others.

        logit(h_star) ~ Normal(mean_logit_h, 1 / h_precision)
        log(s_star) ~ Normal(slope * centred covariate + intercept, 1 / s_precision)
        1 / sigma² ~ Gamma(mean_precision * precision_rate, precision_rate)

    A river with a covariate and no data gets a prediction. This needs the extra `bayes`. The page
    on reference points lists the columns and the priors.
    """

    column_roles: ClassVar = StockRecruit.column_roles
    slow = True

    stock: xr.DataArray = lc.input("Eggs in spawners, in the whole river", minimum=0)
    recruits: xr.DataArray = lc.input(
        "Eggs in the recruits of the same year class", minimum=0, unit="{stock}"
    )
    covariate: xr.DataArray = lc.input("What log S* rises with, such as `log(rivers.area)`")
    across: str = lc.dimension("The dimension of rivers", default="river")
    along: str = lc.dimension("The dimension that the points lie along", default="year")
    interval: float = lc.option("The coverage of intervals", default=0.9)
    priors: Hyperpriors = lc.option("Changes to the paper's priors", default=Hyperpriors())
    chains: int = lc.option("Markov chains", default=4)
    warmup: int = lc.option("Draws of each chain that are discarded", default=1000)
    draws: int = lc.option("Draws of each chain that are kept", default=2500)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        for field, least, most in (("chains", 2, 16), ("warmup", 10, 10**5), ("draws", 10, 10**5)):
            if not least <= getattr(self, field) <= most:
                raise lc.InputError(field, f"this is outside the limits, {least} to {most:,}.")

    def analyse(self, context: lc.Context) -> xr.DataTree:
        rows = Rows.of({"stock": self.stock, "recruits": self.recruits}, [self.along])
        for field, dims in (("stock", rows.outer.dims), ("covariate", self.covariate.dims)):
            if dims != (self.across,):
                has = ", ".join(map(str, dims)) or "nothing"
                raise lc.InputError(
                    field, f"there must be one for each {self.across}, but it varies by {has}."
                )
        pairs, covariate = _usable(*rows.arrays), self.covariate.values
        status = np.where(np.isnan(covariate), "no_covariate", pairs.status)
        fitted = status == "ok"
        if fitted.sum() < _FEWEST_RIVERS:
            raise lc.InputError(
                "stock", f"this needs data and a covariate for {_FEWEST_RIVERS} rivers or more."
            )
        covariate = covariate - covariate[fitted].mean()
        sizes = {"chains": self.chains, "warmup": self.warmup, "draws": self.draws}
        found = sample(pairs[fitted], covariate[fitted], self.priors, seed=context.seed, **sizes)
        generator = np.random.default_rng(context.seed)
        draws = _every_river(found, pairs, covariate, fitted, generator)
        draws[:, ~fitted & (status != "no_data")] = np.nan
        every = curves.quantities("ricker", *draws)
        summary = posterior.summarise(every, self.interval)
        order = [*curves.LEADING, *curves.UNCERTAINTY, *summary]
        columns: dict[str, Any] = {"n": pairs.n} | {name: summary[name] for name in order}
        columns |= {
            "dropped": pairs.dropped,
            "status": np.where(status == "no_data", "predicted", status),
        }
        table = xr.Dataset({name: rows.label(values) for name, values in columns.items()})
        in_units_of(table, ["s_star", "s_star_lower", "s_star_upper"], self.stock.attrs)
        for left_out in sorted(set(status) - {"ok", "no_data"}):
            context.warn(
                lc.Message(
                    'rivers with the status "{status}" were left out of the fit.', status=left_out
                )
            )

        numbers = {"chain": np.arange(self.chains), "draw": np.arange(self.draws)}
        chains = xr.Dataset({name: rows.label(every[name], **numbers) for name in KEPT_DRAWS})
        chains = chains.transpose("chain", "draw", ...)
        chains = chains.assign(
            {n: (("chain", "draw"), found[n]) for n in attrs.fields_dict(Hyperpriors)}
        )
        stocks = np.fmax(pairs.extremes[1], 2 * summary["s_star"])[:, None] * BAND_STEPS
        noise = generator.standard_normal(size=(draws.shape[-1],))
        band = posterior.predict("ricker", draws, stocks, noise, self.interval)
        residuals = pairs.log_alphas("ricker", summary["beta"]) - np.log(summary["alpha"])[:, None]
        points = [*rows.arrays, np.where(pairs.used, residuals, np.nan)]
        return xr.DataTree.from_dict(
            {
                "/": self._with_diagnostics(table, chains, found["diverging"], context),
                "posterior": chains,
                "sample_stats": xr.Dataset(
                    {"diverging": (("chain", "draw"), found["diverging"])}, numbers
                ),
            }
            | details(rows, points, stocks, band, self.stock, self.recruits)
        )

    def _with_diagnostics(
        self, table: xr.Dataset, chains: xr.Dataset, diverging: Any, context: lc.Context
    ) -> xr.Dataset:
        shares = [0.5, 0.5 - self.interval / 2, 0.5 + self.interval / 2]
        slopes = np.quantile(chains["slope"], shares)
        table = table.assign(
            dict(zip(("slope", "slope_lower", "slope_upper"), slopes, strict=True))
        )
        names = ["h_star", "s_star", "sigma", *attrs.fields_dict(Hyperpriors)]
        checks = {name: convergence(chains[name].values) for name in names}
        table["r_hat"] = (self.across, np.max([checks[name][0] for name in names[:3]], axis=0))
        for name in names[:3]:
            table[f"{name}_ess"] = (
                self.across,
                np.round(checks[name][1] + 0 * table["r_hat"].values),
            )
        table["divergences"] = int(diverging.sum())
        r_hat = max(np.nanmax(r_hat) for r_hat, _ in checks.values())
        size = min(np.nanmin(size) for _, size in checks.values())
        verdict = lc.judge_chains(r_hat, size, diverging)
        for warning in verdict.warnings:
            context.warn(warning)
        if not verdict.is_usable:
            context.warn(lc.Message("these numbers are not to be used, as the sampler has failed."))
        if verdict.status != "ok":
            is_sampled = table["status"].isin(["ok", "predicted"])
            table["status"] = table["status"].copy(
                data=np.where(is_sampled, verdict.status, table["status"])
            )
        table.attrs = {
            "title": lc.Message(
                "Hierarchical Ricker fit of {recruits:name} on {stock:name}",
                recruits=self.recruits.name,
                stock=self.stock.name,
            ),
            "note": lines(
                lc.Message(
                    "Posterior medians, with {share:percent} intervals.", share=self.interval
                ),
                curves.EQUATIONS["ricker"],
            ),
            "interval": self.interval,
            "along": self.along,
        }
        return table


def _usable(stock: lc.Array, recruits: lc.Array) -> Pairs:
    """Even one point informs a hierarchical fit, so only zeros rule a river out."""
    pairs = Pairs.of(stock, recruits)
    status = np.where(np.isin(pairs.status, ["no_data", "zeros"]), pairs.status, "ok")
    used = ~np.isnan(stock + recruits) & (status == "ok")[:, None]
    filled = (np.where(used, values, 1.0) for values in (stock, recruits))
    return Pairs(next(filled), next(filled), used, pairs.n, pairs.dropped, status)


def _every_river(
    found: dict[str, Any],
    pairs: Pairs,
    covariate: lc.Array,
    fitted: Any,
    generator: np.random.Generator,
) -> lc.Array:
    """Give alpha, beta and sigma by river and draw. Rivers without data are drawn afresh."""
    top = {name: found[name].ravel() for name in attrs.fields_dict(Hyperpriors)}
    shape = (len(covariate), len(top["slope"]))
    logit_h = generator.normal(top["mean_logit_h"], top["h_precision"] ** -0.5, shape)
    log_s = generator.normal(top["intercept"], top["s_precision"] ** -0.5, shape)
    log_s += top["slope"] * covariate[:, None]
    squares = np.zeros(shape)
    for values, name in ((logit_h, "logit_h"), (log_s, "log_s"), (squares, "squares")):
        values[fitted] = found[name].reshape(shape[1], -1).T
    rate = top["precision_rate"]
    precision = generator.gamma(
        top["mean_precision"] * rate + pairs.n[:, None] / 2, 1 / (rate + squares / 2)
    )
    h = 1 / (1 + np.exp(-logit_h))
    return np.stack([np.exp(h) / (1 - h), h / np.exp(log_s), precision**-0.5])
