"""Forecasts from the ratio of returns to an earlier index, and hindcasts to judge them by."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import first_replicate, say
from lifecycle_common.series import Rows, check_share, in_units_of, noted, warn_of_statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "estimate",
    "lower",
    "upper",
    "observed",
    "error",
    "last_year",
    "last_year_error",
    "n",
    "status",
)


@attrs.frozen(kw_only=True)
class Forecast(lc.Analysis):
    """Next year's returns, from the mean ratio of returns to a predictor in earlier years.

        ratio = of * share / predictor
        estimate = the sum over ages of (mean ratio * this year's predictor)

    Each year is forecast from the ratios of the years before it alone, so a past year gives a
    true hindcast. The bounds come from the least and greatest ratio (`range`), from
    mean ± t * SD (`sd`), or from a prediction interval (`prediction`), which is a little wider.
    No bound is below zero.

    Columns: `estimate`, `lower`, `upper`, `observed`, `error` (observed less estimate), `last_year`
    and `last_year_error` (for a forecast of no change), `n` (years of ratios), and `status` (`ok`,
    `no_predictor`, `too_few_years`, `zeros` or `no_bounds`).
    """

    column_roles: ClassVar = {
        "n": "count",
        "lower": "interval",
        "upper": "interval",
        "status": "status",
    }

    of: xr.DataArray = lc.input("What is forecast, such as recruits", minimum=0)
    predictor: xr.DataArray = lc.input(
        "Parents or juveniles, lagged: `spawners[-5]`", minimum=0, earlier_than="of"
    )
    share: xr.DataArray = lc.input("Share of `of` at each age", default=1, minimum=0, maximum=1)
    across: str | None = lc.dimension("The dimension of ages, if there is one", default=None)
    at: tuple[int, ...] = lc.option("The years to forecast; by default the last", default=())
    since: int | None = lc.option("The first year whose ratio is used", default=None)
    window: int | None = lc.option("Use the ratios of only this many years before", default=None)
    bounds: Literal["range", "sd", "prediction"] = lc.option(
        "How to bound it", default="prediction"
    )
    interval: float = lc.option("The coverage of `sd` and `prediction` bounds", default=0.95)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        if self.window is not None and self.window < 1:
            raise lc.InputError("window", "this must be 1 year or more.")

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        for field, named in (("at", self.at), ("since", [self.since] if self.since else [])):
            for year in (year for year in named if year not in years):
                raise lc.InputError(field, f"{year} is not among the years. Extend [time] to it.")
        return years

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        first = max(self.since or years[0], labels["year"] - (self.window or len(years)))
        return [year for year in years if first <= year <= labels["year"]]

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.DataTree:
        ages = [self.across] if self.across else []
        if self.across in self.of.dims:
            raise lc.InputError(
                "of", f"this is the total over {self.across}, so it cannot vary by it."
            )
        if self.across and self.across not in self.predictor.dims:
            raise lc.InputError("predictor", f"this must vary by {self.across}, and it does not.")
        total = self.share.broadcast_like(self.predictor).sum(ages, skipna=False)
        if (abs(total - 1) > 1e-9).any():
            raise lc.InputError(
                "share", 'the shares must sum to 1 over the ages that "across" names.'
            )
        rows = Rows.of(
            {"of": self.of, "predictor": self.predictor, "share": self.share}, [*ages, "year"]
        )
        if np.array_equal(rows.arrays[0], rows.arrays[1], equal_nan=True):
            raise lc.InputError(
                "predictor", "this is the value to be forecast. Lag it, as in x[-1]."
            )
        years, targets = np.array(context.years), sorted(set(self.at or context.years[-1:]))
        series = zip(
            *(array.reshape(len(array), -1, len(years)) for array in rows.arrays), strict=True
        )
        found = [self._forecast(one, years, target) for one in series for target in targets]
        table = rows.table(found, _COLUMNS, year=targets)
        in_units_of(table, _COLUMNS[:-2], self.of.attrs)
        warn_of_statuses(table, context)
        # Its years differ from the table's, so the history needs a dimension of its own.
        history = self.of.isel(replicate=0, drop=True, missing_dims="ignore").rename(
            year="past_year"
        )
        return xr.DataTree.from_dict(
            {
                "/": table.assign_attrs(
                    title=lc.Message("Forecast of {what:name}", what=self.of.name),
                    subject=str(self.of.name),
                    bounds=self.bounds,
                    interval=self.interval,
                ),
                "points": xr.Dataset({"observed": noted(history, self.of)}),
            }
        )

    def _forecast(self, series: Sequence[lc.Array], years: Any, target: int) -> dict[str, Any]:
        returns, predictor, share = series
        now = int(target - years[0])
        observed, last_year = returns[0, now], returns[0, now - 1] if now else np.nan
        used = (years < target) & (
            years >= max(self.since or years[0], target - (self.window or len(years)))
        )
        used &= ~np.isnan(returns + predictor + share).any(0)
        row = {
            "observed": observed,
            "last_year": last_year,
            "last_year_error": observed - last_year,
            "n": used.sum(),
        }
        if np.isnan(predictor[:, now]).any():
            return row | {"status": "no_predictor"}
        if not used.any() or (predictor[:, used] == 0).any():
            return row | {"status": "zeros" if used.any() else "too_few_years"}
        # What each earlier year's ratios would give this year, by age.
        outcomes = (returns * share / predictor)[:, used] * predictor[:, now, None]
        estimate = outcomes.sum(0).mean()
        row |= {"estimate": estimate, "error": observed - estimate}
        if used.sum() == 1:
            return row | {"status": "no_bounds"}
        lower, upper = self._bounds(outcomes)
        return row | {"lower": max(lower, 0.0), "upper": upper, "status": "ok"}

    def _bounds(self, outcomes: lc.Array) -> tuple[float, float]:
        from scipy import stats

        if self.bounds == "range":
            return outcomes.min(1).sum(), outcomes.max(1).sum()
        totals, n = outcomes.sum(0), outcomes.shape[1]
        margin = stats.t.ppf(0.5 + self.interval / 2, n - 1) * totals.std(ddof=1)
        margin *= np.sqrt(1 + 1 / n) if self.bounds == "prediction" else 1
        return totals.mean() - margin, totals.mean() + margin


def draw_forecast(analysis: xr.DataTree) -> Iterator["Figure"]:
    """What was observed, with the forecasts and hindcasts."""
    table, past = (
        first_replicate(analysis),
        first_replicate(analysis.children["points"])["observed"],
    )
    figure, panels = lc.small_multiples(
        table["estimate"], ["year"], say("Year"), lc.axis_label(past), share=False
    )
    for axes, at in panels:
        one = table.isel(at)
        axes.plot(
            past["past_year"],
            past.isel(at, missing_dims="ignore"),
            "o-",
            color="black",
            lw=0.9,
            label=say("Observed"),
        )
        for label, marker, colour, shown in (
            (say("Hindcast, with its bounds"), "s", "C0", one["observed"].notnull()),
            (say("Forecast, with its bounds"), "D", "C1", one["observed"].isnull()),
        ):
            if (some := one.isel(year=shown.values)).sizes["year"]:
                axes.vlines(some["year"], some["lower"], some["upper"], color=colour)
                axes.plot(some["year"], some["estimate"], marker, color=colour, ms=5, label=label)
        axes.set_ylim(bottom=0)
    yield figure
