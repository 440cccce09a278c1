"""Testing a harvest rule: the decision, the fishery that follows, and how they perform."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.management.zones import zone_scores
from lifecycle_common.drawing import GREY, MARKERS, as_percent, say, words
from lifecycle_common.pooling import label_weights, pooled_mean
from lifecycle_common.series import check_share, noted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True)
class HarvestRule(lc.Stage):
    """The catch that managers allow, from the abundance that they see.

        allowed = min(rate * abundance, abundance - escapement_goal, quota)

    Give any of the three. For the Gulf's rule, let `rate` be a `precautionary_rule`.
    """

    result_units: ClassVar = {"": "{abundance}"}

    abundance: lc.Array = lc.input("Abundance before fishing, as estimated", minimum=0)
    rate: lc.Array | None = lc.input("Share that may be caught", default=None, minimum=0, maximum=1)
    escapement_goal: lc.Array | None = lc.input(
        "What must be left", default=None, minimum=0, amount=True, unit="{abundance}"
    )
    quota: lc.Array | None = lc.input(
        "The most that may be caught", default=None, minimum=0, amount=True, unit="{abundance}"
    )

    def __attrs_post_init__(self) -> None:
        if self.rate is None and self.escapement_goal is None and self.quota is None:
            raise lc.InputError("", 'harvest_rule needs "rate", "escapement_goal" or "quota".')

    def step(self, now: lc.Now) -> lc.Array:
        limits = [] if self.quota is None else [self.quota + 0 * self.abundance]
        if self.rate is not None:
            limits.append(self.rate * self.abundance)
        if self.escapement_goal is not None:
            limits.append(np.maximum(self.abundance - self.escapement_goal, 0.0))
        return functools.reduce(np.minimum, limits)


@attrs.frozen(kw_only=True)
class ManagedFishery(lc.Stage):
    """Fish that escape a fishery which aims at a catch, and can never take more than there are.

    catch = min(allowed * error, fish * maximum_rate)
    """

    result_units: ClassVar = {"": "{fish}", "catch": "{fish}"}

    fish: lc.Array = lc.input("The true abundance", minimum=0)
    allowed: lc.Array = lc.input("The catch aimed at", minimum=0, amount=True, unit="{fish}")
    error: lc.Array = lc.input("Multiplier by which the fishery misses it", default=1, minimum=0)
    maximum_rate: lc.Array = lc.input(
        "The largest share that can be caught", default=1, minimum=0, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        return self.fish - self.catch(now)

    @lc.further_output
    def catch(self, now: lc.Now) -> lc.Array:
        """Fish caught."""
        return np.minimum(self.allowed * self.error, self.fish * self.maximum_rate)

    @lc.further_output
    def rate(self, now: lc.Now) -> lc.Array:
        """Share caught, which is 0 where there are no fish."""
        return self.catch(now) / np.where(self.fish == 0, 1.0, self.fish)


@attrs.frozen(kw_only=True)
class Performance(lc.Analysis):
    """How a harvest rule does for the stock and for the fishery, over all years and replicates.

    Columns: `critical`, `cautious` and `healthy` (shares of years in each zone); `mc_se` of the
    first; `within_tolerance` (1 if `critical` is under `tolerance`); `mean_catch`;
    `catch_variability` (the mean change from year to year, as a share of the mean catch); and
    `years_closed` (the share with no catch).
    """

    column_roles: ClassVar = {
        "critical": "share",
        "cautious": "share",
        "healthy": "share",
        "years_closed": "share",
        "mc_se": "points",
        "within_tolerance": "verdict",
    }

    scores_only = True

    of: xr.DataArray = lc.input("The true stock, as the reference points measure it", minimum=0)
    limit: xr.DataArray = lc.input("The limit reference point", minimum=0, unit="{of}")
    upper: xr.DataArray = lc.input("The upper stock reference", minimum=0, unit="{of}")
    catch: xr.DataArray = lc.input("The catch", minimum=0)
    abundance: xr.DataArray | None = lc.input(
        "The stock before fishing, if the cautious and healthy zones are of that",
        default=None,
        minimum=0,
        unit="{of}",
    )
    tolerance: float = lc.option("The risk of the critical zone that is accepted", default=0.05)
    pool: tuple[str, ...] = lc.dimension("Scenarios or dimensions to average over", default=())
    weights: xr.DataArray | None = label_weights()

    def __attrs_post_init__(self) -> None:
        check_share("tolerance", self.tolerance)

    def counts_over_years(self) -> bool:
        return True

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        if len(context.years) < 2:
            raise lc.InputError("years", "this needs two years or more.")
        catch = (
            self.catch
            if "year" in self.catch.dims
            else self.catch.expand_dims(year=list(context.years))
        )
        scores = zone_scores(self.of, self.limit, self.upper) | {
            "mean_catch": catch,
            "change": abs(catch.diff("year")),
            "years_closed": (catch == 0) + 0 * catch,
        }
        if self.abundance is not None:
            before = zone_scores(self.abundance, self.limit, self.upper)
            scores |= {zone: before[zone] for zone in ("cautious", "healthy")}
        pool = ["year", *(name for name in self.pool if name != "replicate")]
        return {name: pooled_mean(score, pool, self.weights) for name, score in scores.items()}

    def analyse(self, context: lc.Context) -> xr.Dataset:
        means = {
            name: a.mean.where(a.missing == 0).drop_attrs() for name, a in context.averages.items()
        }
        risk, catch = means["critical"], means["mean_catch"]
        if risk.isnull().any() or catch.isnull().any():
            context.warn(
                lc.Message(
                    "the stock or the catch is missing in some years, and so are the results there."
                )
            )
        shares = {name: means[name] for name in ("critical", "cautious", "healthy")}
        shares["mc_se"] = context.averages["critical"].standard_error.drop_attrs() + 0 * risk
        table = xr.Dataset({name: share.assign_attrs(decimals=3) for name, share in shares.items()})
        table["within_tolerance"] = ((risk < self.tolerance) + 0 * risk).drop_attrs()
        table["mean_catch"] = noted(catch, self.catch)
        table["catch_variability"] = (means["change"] / catch.where(catch > 0)).assign_attrs(
            decimals=2
        )
        table["years_closed"] = means["years_closed"].assign_attrs(decimals=2)
        if self.abundance is not None:
            table.attrs["note"] = lc.Message(
                "Critical is of {stock:name}, and the other zones are of {abundance:name}, so the "
                "three need not sum to 1.",
                stock=self.of.name,
                abundance=self.abundance.name,
            )
        return table.assign_attrs(
            title=lc.Message("Performance of the harvest rule"), tolerance=self.tolerance
        )


def draw_trade_off(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Catch against risk, with a marker for each label of the last dimension of words."""
    table = analysis.to_dataset()
    risk = table["critical"]
    rules = [str(name) for name in risk.dims if risk[name].dtype.kind not in "fiu"][-1:]
    rules = [lc.wording().choices] if lc.wording().choices in risk.dims else rules
    labels = (
        say("Share of years at or below the limit"),
        say("{what}, mean", what=lc.axis_label(table["mean_catch"])),
    )
    figure, panels = lc.small_multiples(risk, rules, *labels)
    for axes, at in panels:
        x, y = np.atleast_1d(risk.isel(at), table["mean_catch"].broadcast_like(risk).isel(at))
        for number, name in enumerate(words(risk[rules[0]]) if rules else [""]):
            axes.plot(x[number], y[number], MARKERS[number % len(MARKERS)], ms=6, label=name)
        axes.axvline(
            analysis.attrs["tolerance"], color=GREY, ls="--", lw=0.9, label=say("Tolerated risk")
        )
        as_percent(axes.xaxis)
    yield figure
