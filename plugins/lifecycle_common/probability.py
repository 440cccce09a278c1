"""The chance that a condition holds."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc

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


def present(pool: Sequence[str], values: xr.DataArray) -> list[str]:
    """Give the pooled dimensions that a value has. Over the others it is already constant."""
    return [name for name in dict.fromkeys(pool) if name in values.dims]


@attrs.frozen(kw_only=True)
class Probability(lc.Analysis):
    """The share of replicates in which a condition holds, with its Monte Carlo standard error.

    Pooled labels share their random draws, so they are averaged within each replicate first, and
    the error comes from the spread of those averages. If the condition is missing in any
    replicate the probability is missing, unless `skip_missing` is set.

    Columns: `probability`, `mc_se`, and `missing` (a count of replicates) if any are.
    """

    scores_only = True

    of: xr.DataArray = lc.input("A condition, such as `spawners >= threshold`")
    year: Literal["last", "any", "all", "each", "by"] | int = lc.option(
        "When the condition must hold; `by` is in any year up to each", default="last"
    )
    pool: tuple[str, ...] = lc.dimension("Scenarios or dimensions to average over", default=())
    skip_missing: bool = lc.option("Leave out replicates with a missing value", default=False)

    def __attrs_post_init__(self) -> None:
        if "replicate" in self.pool:
            raise lc.InputError("pool", "replicates are always pooled. Leave this out.")
        if "year" in self.pool and self.year != "each":
            raise lc.InputError("pool", 'to pool the years, add year = "each".')

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        if isinstance(self.year, str):
            return years[-1:] if self.year == "last" else years
        if self.year not in years:
            span = f"{years[0]} to {years[-1]}" if years else "none"
            raise lc.InputError("year", f"{self.year} is not among the years, which are {span}.")
        return [self.year]

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        holds = as_condition(self.of, "of")
        if "year" in holds.dims and self.year in ("any", "all"):
            holds = ever(holds) if self.year == "any" else 1 - ever(1 - holds)
            holds = holds.isel(year=-1, drop=True)
        elif "year" in holds.dims and self.year == "by":
            holds = ever(holds)
        elif "year" in holds.dims and self.year != "each":
            holds = holds.isel(year=0, drop=True)
        pool = present(self.pool, holds)
        return {"probability": holds.mean(pool, skipna=False) if pool else holds}

    def analyse(self, context: lc.Context) -> xr.Dataset:
        average = context.averages["probability"]
        usable = self.skip_missing | (average.missing == 0)
        table = xr.Dataset(
            {
                "probability": average.mean.where(usable).drop_attrs().assign_attrs(decimals=2),
                "mc_se": average.standard_error.where(usable).drop_attrs().assign_attrs(decimals=3),
            },
            attrs={"title": f"Probability that {self.of.name}{self._when(context.years)}"},
        )
        if average.missing.any():
            table["missing"] = average.missing.drop_attrs()
            outcome = "they are left out" if self.skip_missing else "so is the probability there"
            context.warn(f'the condition is missing in some replicates (see "missing"); {outcome}.')
        if "replicate" not in self.of.dims:
            table.attrs["note"] = "Nothing here is random, so each outcome is certain."
        elif table["mc_se"].notnull().any():
            table.attrs["note"] = f"The largest standard error is {table['mc_se'].max():.3f}."
        dims = [name for name in average.mean.dims if table.sizes[name] <= _MOST_ACROSS]
        if dims and average.mean.ndim > 1:
            table.attrs["side_by_side"] = dims[-1]
        return table

    def _when(self, years: Sequence[int]) -> str:
        if "year" not in self.of.dims or self.year == "each":
            return ""
        if self.year == "by":
            return " at least once by each year"
        words = {"any": "any year", "all": "every year"}.get(str(self.year))
        return f" in {words} from {years[0]} to {years[-1]}" if words else f" in {years[0]}"
