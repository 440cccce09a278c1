"""Summaries over replicates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import (
    GREY,
    alike,
    dots,
    legend_of,
    line_style,
    overlaid,
    say,
    start_at_zero,
    value_label,
)
from lifecycle_common.pooling import (
    check_pooled,
    label_weights,
    pooled_mean,
    pooled_total,
    weights_of,
)
from lifecycle_common.series import stack_quantities, warn_of_averaged_inputs
from lifecycle_common.summarising.quantiles import quantiles_of, quantiles_of_mixture
from lifecycle_common.summarising.share_figures import draw_shares
from lifecycle_common.summarising.thresholds import draw_thresholds, with_thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_FAN = ("median", "lower", "upper")


@attrs.frozen(kw_only=True)
class Summary(lc.Analysis):
    """The mean, median and range of values over replicates.

    Several values go in one table, along a dimension `quantity`. The mean uses every replicate,
    and quantiles use as many as fit in memory. A summary of values that are missing in any
    replicate is missing, unless `skip_missing` is set. With `weights`, quantiles are those of the
    mixture, and are not interpolated.

    Columns: `mean`, `median`, `lower`, `upper`, one for each of `quantiles` (0.1 gives `q10`),
    and `missing` (a count of replicates) if any are. With both `pool` and `skip_missing`, `n` is
    how many values a replicate has.
    """

    column_roles: ClassVar = {
        "lower": "interval",
        "upper": "interval",
        "n": "count",
        "missing": "count",
    }

    of: dict[str, xr.DataArray] = lc.inputs("A value, a list of names, or a table of named values")
    interval: float = lc.option("Share of replicates between `lower` and `upper`", default=0.9)
    quantiles: tuple[float, ...] = lc.option("Further quantiles, as shares", default=())
    pool: tuple[str, ...] = lc.dimension("Dimensions to treat as more replicates", default=())
    weights: xr.DataArray | None = label_weights()
    skip_missing: bool = lc.option("Leave out missing values", default=False)
    thresholds: xr.DataArray | None = lc.input("Levels to mark in the figure", default=None)
    zones: bool = lc.option(
        "The thresholds part the critical, cautious and healthy zones", default=False
    )
    observed: xr.DataArray | None = lc.input(
        "Past values to draw before a projection, by the table's labels", default=None, history=True
    )

    def __attrs_post_init__(self) -> None:
        check_pooled(self.pool, self.weights)
        for field, shares in (("interval", [self.interval]), ("quantiles", self.quantiles)):
            if not all(0 <= share <= 1 for share in shares):
                raise lc.InputError(field, "expected shares from 0 to 1: 90% is 0.9.")

    @property
    def _pool(self) -> list[str]:
        dims = {name for values in self.of.values() for name in values.dims} - {"replicate"}
        return [name for name in dict.fromkeys(self.pool) if name in dims]

    def _of_each(self, reduce: Callable[[xr.DataArray], xr.DataArray]) -> xr.DataArray:
        """Reduce the values before they are stacked, which would copy them."""
        alike = xr.broadcast(*self.of.values())
        return stack_quantities(dict(zip(self.of, map(reduce, alike), strict=True)))

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        return [labels["year"]] if "year" in labels else years

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        if not self._pool:
            return {"mean": stack_quantities(self.of)}
        pool, weights = self.pool, self.weights
        if not self.skip_missing:
            return {"mean": self._of_each(lambda values: pooled_mean(values, pool, weights))}
        # Replicates may lack different numbers of values, so the mean is a ratio of two averages.
        return {
            "total": self._of_each(lambda values: pooled_total(values.fillna(0), pool, weights)),
            "weight": self._of_each(lambda each: pooled_total(1.0 * each.notnull(), pool, weights)),
            "known": self._of_each(lambda values: values.count(self._pool).astype(float)),
        }

    def _quantiles(self, values: xr.DataArray, shares: list[float]) -> xr.DataArray:
        over = [*self.pool, "replicate"]
        if self.weights is None or not self._pool:
            return quantiles_of(values, over, shares)
        weights = weights_of(values, self.pool, self.weights)
        if not self.skip_missing:  # each replicate then counts alike, as it does in the mean
            weights = weights / weights.sum(self._pool, skipna=False)
        return quantiles_of_mixture(values, weights, over, shares)

    def analyse(self, context: lc.Context) -> xr.DataTree:
        averages = context.averages
        if "mean" in averages:
            mean, missing = averages["mean"].mean, averages["mean"].missing
        else:
            mean = averages["total"].mean / averages["weight"].mean
            missing = averages["known"].missing
        usable = self.skip_missing | (missing == 0)
        if not self._pool and not any("replicate" in v.dims for v in self.of.values()):
            warn_of_averaged_inputs(self.of.values(), context)
        tail = (1 - self.interval) / 2
        shares = {"median": 0.5, "lower": tail, "upper": 1 - tail}
        shares |= {f"q{100 * share:02g}".replace(".", "_"): share for share in self.quantiles}
        quantiles = self._of_each(lambda values: self._quantiles(values, [*shares.values()]))
        columns = {"mean": mean} | {n: quantiles.isel(_share=at) for at, n in enumerate(shares)}
        units = {value.attrs.get("units", "") for value in self.of.values()}
        first, *others = self.of.values()
        notes = (
            {"units": min(units) if len(units) == 1 else ""}
            if others
            else first.attrs | {"long_name": next(iter(self.of))}
        )
        table = xr.Dataset(
            {name: c.where(usable).drop_attrs().assign_attrs(notes) for name, c in columns.items()},
            attrs={
                "title": lc.Message("Summary of {what:name}", what=list(self.of)),
                "note": lc.Message(
                    "From lower to upper lie {share:percent} of the values.", share=self.interval
                ),
                "of": ", ".join(self.of),
                "interval": self.interval,
            },
        )
        if all(map(_is_condition, self.of.values())):
            table.attrs["is_condition"] = 1  # whose median would say nothing
        if self.skip_missing and any(values.isnull().any() for values in self.of.values()):
            table.attrs["skips_missing"] = 1
        if "known" in averages:
            table["n"] = averages["known"].mean.drop_attrs()
        elif ((missing > 0) & (missing < context.replicates)).any():
            table["missing"] = missing.drop_attrs()
            outcome = (
                lc.Message("they are left out")
                if self.skip_missing
                else lc.Message("so is the summary there")
            )
            context.warn(
                lc.Message(
                    "values are missing in up to {share:chance} of replicates; {outcome}.",
                    share=float(missing.max()) / context.replicates,
                    outcome=outcome,
                )
            )
        tree = with_thresholds(table, self.thresholds, zones=self.zones)
        if self.observed is not None and "year" in self.observed.dims:
            past = self.observed.isel(replicate=0, drop=True, missing_dims="ignore")
            for name in set(past.dims) - {"year", *table.dims}:
                # No one point stands for labels that the table lacks, unless they agree.
                past = past.isel({name: 0}, drop=True).where(past.min([name]) == past.max([name]))
            tree["observed"] = xr.Dataset({"value": past.rename(year="past_year")})
        return tree


def _is_condition(values: xr.DataArray) -> bool:
    parts = (values.values.flat[:100], values.values)  # the first settles most cases
    return all(((part == 0) | (part == 1) | np.isnan(part)).all() for part in parts)


def _draw_fans(axes: "Axes", table: xr.Dataset, apart: str | None, share: float) -> None:
    """Bands on top of one another melt into grey, so further choices get a bar at the end."""
    years, band = table["year"].values, say("Middle {share:percent}", share=share)
    names = legend_of(table[apart]) if apart else [say("Median")]
    for number, name in enumerate(names):
        one, colour = table.isel({apart: number} if apart else {}), f"C{number}"
        middle, low, high = (one[column].values for column in _FAN)
        axes.plot(years, middle, label=name, **line_style(number))
        if not number:
            label = say("{what} ({case})", what=band, case=name) if apart else band
            axes.fill_between(years, low, high, color=colour, alpha=0.2, lw=0, label=label)
        if apart and (known := np.flatnonzero(np.isfinite(middle))).size:
            last, beside = known[-1], years[-1] + 0.025 * (number + 1) * (years[-1] - years[0])
            axes.vlines(beside, low[last], high[last], color=colour, lw=2)
            axes.plot(beside, middle[last], "o", color=colour, ms=4)
    if apart:
        # The bars stand beside the last year, and not in later ones.
        axes.xaxis.set_major_formatter(lambda year, _: f"{year:.0f}" if year <= years[-1] else "")
        bars = say("{what}, in the last year", what=band)
        axes.plot([], [], "|", color=GREY, ms=10, mew=2, label=bars)


def draw_summary(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A fan chart over the years, or else medians with their ranges."""
    table = analysis.to_dataset()
    median = table["median"]
    label = lc.axis_label(median.assign_attrs(long_name=analysis.attrs["of"]))
    if "quantity" in median.dims and "long_name" not in median.attrs:
        label = value_label(median.attrs.get("units"))
    share = analysis.attrs["interval"]
    if analysis.attrs.get("is_condition"):
        yield from draw_shares(table["mean"], say("{what}: share of the values", what=label))
    elif median.sizes.get("year", 0) > 1:
        apart = overlaid(median, ["year"])
        # Scenarios are there to be compared, but rivers and quantities may differ in size.
        scenarios = [name for name in map(str, median.dims) if lc.wording().is_scenario(name)]
        are_alike = alike(table["upper"], ["year", *scenarios]) and "quantity" not in median.dims
        figure, panels = lc.small_multiples(
            median, ["year", apart or "year"], say("Year"), label, share=are_alike
        )
        for axes, at in panels:
            _draw_fans(axes, table.isel(at), apart, share)
            if "observed" in analysis.children:
                past = analysis.children["observed"]["value"].isel(
                    at | ({apart: 0} if apart else {}), missing_dims="ignore"
                )
                axes.plot(
                    past["past_year"],
                    past.transpose("past_year", ...),
                    "o",
                    color="black",
                    label=say("Observed"),
                )
            draw_thresholds(axes, analysis, at)
        if table["lower"].min() >= 0:
            start_at_zero(panels)
        yield figure
    elif median.size > 1:
        yield dots(
            table,
            "median",
            say("{what}: median and middle {share:percent}", what=label, share=share),
        )[0]
