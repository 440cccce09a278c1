"""The chance that a condition holds."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.pooling import check_pooled, label_weights, pooled_mean, pooled_total
from lifecycle_common.series import present, warn_of_averaged_inputs

_MOST_ACROSS = 12  # labels that fit across a terminal


def as_condition(values: xr.DataArray, field: str) -> xr.DataArray:
    """Refuse a value that is not true, false or missing."""
    array = values.values
    if np.count_nonzero(array == 1) + np.count_nonzero(array == 0) < array.size:
        other = array[(array != 0) & (array != 1) & ~np.isnan(array)]
        if other.size:
            message = f'expected a condition, such as "spawners >= 100", but this is {other[0]:g}.'
            raise lc.InputError(field, message)
    return values


def ever(holds: xr.DataArray) -> xr.DataArray:
    """Say for each year whether a condition has held yet. Once it has, a gap no longer matters."""
    axis, values = holds.get_axis_num("year"), holds.values
    so_far = np.where(np.logical_or.accumulate(np.isnan(values), axis), np.nan, 0.0)
    return holds.copy(data=np.where(np.logical_or.accumulate(values == 1, axis), 1.0, so_far))


@attrs.frozen(kw_only=True)
class Probability(lc.Analysis):
    """The share of replicates in which a condition holds, with its Monte Carlo standard error.

    Pooled labels share their random draws, so they are averaged within each replicate first, and
    the error comes from the spread of those averages. If the condition is missing in any
    replicate the probability is missing, unless `skip_missing` is set. That judges each replicate
    on its known years and labels, and leaves out only one that has none.

    Columns: `probability`, `mc_se`, and `missing` (a count of replicates) if any are.
    """

    column_roles: ClassVar = {"probability": "chance", "mc_se": "points", "missing": "count"}

    scores_only = True

    of: xr.DataArray = lc.input("A condition, such as `spawners >= threshold`")
    year: Literal["last", "first", "any", "all", "each", "by"] | int = lc.option(
        "When the condition must hold; `by` is in any year up to each", default="last"
    )
    pool: tuple[str, ...] = lc.dimension("Scenarios or dimensions to average over", default=())
    weights: xr.DataArray | None = label_weights()
    skip_missing: bool = lc.option("Leave out missing values", default=False)

    def __attrs_post_init__(self) -> None:
        check_pooled(self.pool, self.weights)
        if "replicate" in self.pool:
            raise lc.InputError("pool", "replicates are always pooled. Leave this out.")
        if "year" in self.pool and self.year != "each":
            raise lc.InputError("pool", 'to pool the years, add year = "each".')

    def counts_over_years(self) -> bool:
        return self.year in ("any", "all", "by") or "year" in self.pool

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        if isinstance(self.year, str):
            return {"last": years[-1:], "first": years[:1]}.get(self.year, years)
        if self.year not in years:
            span = f"{years[0]} to {years[-1]}" if years else "none"
            raise lc.InputError("year", f"{self.year} is not among the years, which are {span}.")
        return [self.year]

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        if "year" not in labels:
            return years
        return range(years[0] if self.year == "by" else labels["year"], labels["year"] + 1)

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        holds = as_condition(self.of, "of")
        if not self.skip_missing:
            return {"probability": pooled_mean(self._in_its_years(holds), self.pool, self.weights)}
        # Keeping a replicate for its gaps only when it has an event would favour events.
        known, gaps = (
            self._in_its_years(m * 1.0, "any") for m in (holds.notnull(), holds.isnull())
        )
        holds = self._in_its_years(holds.fillna(float(self.year == "all"))).where(known == 1)
        if not present(self.pool, holds):
            return {"probability": holds, "gaps": gaps}
        total, count, gaps = (
            pooled_total(each, self.pool, self.weights) for each in (holds.fillna(0), known, gaps)
        )
        return {"total": total, "known": count, "both": total + count, "gaps": 1.0 * (gaps > 0)}

    def _in_its_years(self, holds: xr.DataArray, instead_of_all: str = "all") -> xr.DataArray:
        when = instead_of_all if self.year == "all" else self.year
        if "year" not in holds.dims or when == "each":
            return holds
        if when in ("any", "all", "by"):
            holds = 1 - ever(1 - holds) if when == "all" else ever(holds)
        return holds if when == "by" else holds.isel(year=-1, drop=True)

    def _estimate(self, context: lc.Context) -> tuple[xr.DataArray, xr.DataArray]:
        averages = context.averages
        if "probability" in averages:
            average = averages["probability"]
            usable = self.skip_missing | (average.missing == 0)
            return average.mean.where(usable), average.standard_error.where(usable)
        # Replicates lack different numbers of labels, so this is a ratio of two averages.
        total, known, both = (averages[n].standard_error ** 2 for n in ("total", "known", "both"))
        chance = averages["total"].mean / averages["known"].mean
        variance = total - chance * (both - total - known) + chance**2 * known
        return chance, variance.clip(min=0) ** 0.5 / averages["known"].mean

    def analyse(self, context: lc.Context) -> xr.Dataset:
        chance, error = self._estimate(context)
        missing = (
            (context.averages["gaps"].mean * context.replicates).round().astype(int)
            if self.skip_missing
            else context.averages["probability"].missing
        )
        table = xr.Dataset(
            {
                "probability": chance.drop_attrs().assign_attrs(decimals=2),
                "mc_se": error.drop_attrs().assign_attrs(decimals=3),
            },
            attrs={
                "title": self._title(context.years),
                "of": str(self.of.name),
                "subject": self.of.attrs.get("description", ""),
                "holds_in": str(self.year),
            },
        )
        if missing.any():
            table["missing"] = missing.drop_attrs()
            outcome = lc.Message("so is the probability there")
            if self.skip_missing:
                outcome, table.attrs["skips_missing"] = lc.Message("the gaps are left out"), 1
            context.warn(
                lc.Message(
                    'the condition is missing in some replicates (see "missing"); {outcome}.',
                    outcome=outcome,
                )
            )
        if "replicate" not in self.of.dims:
            warn_of_averaged_inputs([self.of], context)
            if not present(self.pool, self.of) and self.of.name not in context.averaged:
                table.attrs["note"] = lc.Message(
                    "Nothing here is random, so each outcome is certain."
                )
        elif table["mc_se"].notnull().any():
            table.attrs["note"] = lc.Message(
                "The largest standard error is {error} percentage points.",
                error=round(100 * float(table["mc_se"].max()), 1),
            )
        dims = [name for name in chance.dims if table.sizes[name] <= _MOST_ACROSS]
        if dims and chance.ndim > 1:
            table.attrs["side_by_side"] = dims[-1]
        return table

    def _title(self, years: Sequence[int]) -> lc.Message:
        event = self.of.name
        if "year" not in self.of.dims or self.year == "each":
            return lc.Message("Probability that {event:clause}", event=event)
        span = {"event": event, "first": years[0], "last": years[-1]}
        return {
            "by": lc.Message(
                "Probability that {event:clause} at least once by each year", event=event
            ),
            "any": lc.Message(
                "Probability that {event:clause} in any year from {first} to {last}", **span
            ),
            "all": lc.Message(
                "Probability that {event:clause} in every year from {first} to {last}", **span
            ),
        }.get(
            str(self.year),
            lc.Message("Probability that {event:clause} in {year}", event=event, year=years[0]),
        )
