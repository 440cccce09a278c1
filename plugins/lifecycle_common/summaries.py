"""Plain tables, and summaries over replicates."""

import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.probability import present
from lifecycle_common.series import noted, stack_quantities

_CACHED_VALUES = 2**17  # a megabyte


def refuse_dimension_names(field: str, columns: Mapping[str, xr.DataArray]) -> None:
    """Refuse a column that would take the place of a dimension's labels."""
    for name in {str(name) for column in columns.values() for name in column.dims} & columns.keys():
        raise lc.InputError(
            field, f'"{name}" is a dimension, and has a column already. Rename this.'
        )


@attrs.frozen(kw_only=True)
class Table(lc.Analysis):
    """Values as they are, a column for each."""

    columns: dict[str, xr.DataArray] = lc.inputs("The columns, by their names")
    plot: tuple[str, ...] = lc.option("The columns to draw in a figure", default=())
    against: str | None = lc.option(
        "A column to draw them against, in place of years", default=None
    )
    thresholds: xr.DataArray | None = lc.input("Levels to mark in the figure", default=None)

    def __attrs_post_init__(self) -> None:
        for field, names in (("plot", self.plot), ("against", filter(None, [self.against]))):
            for name in (name for name in names if name not in self.columns):
                raise lc.InputError(
                    field, f'"{name}" is not one of the columns: {", ".join(self.columns)}.'
                )
        if not self.plot and (self.against or self.thresholds is not None):
            raise lc.InputError(
                "", '"against" and "thresholds" are for a figure, which needs "plot".'
            )

    def analyse(self, context: lc.Context) -> xr.DataTree:
        refuse_dimension_names("columns", self.columns)
        notes = {"title": "Values", "plot": "\n".join(self.plot), "against": self.against or ""}
        return _with_thresholds(xr.Dataset(self.columns, attrs=notes), self.thresholds)


def _with_thresholds(table: xr.Dataset, thresholds: xr.DataArray | None) -> xr.DataTree:
    if thresholds is None:
        return xr.DataTree(table)
    if {"year", "replicate"} & set(thresholds.dims):
        raise lc.InputError("thresholds", "these cannot be random, nor change from year to year.")
    levels = xr.Dataset({"level": noted(thresholds, thresholds)})
    return xr.DataTree.from_dict({"/": table, "thresholds": levels})


@attrs.frozen(kw_only=True)
class Summary(lc.Analysis):
    """The mean, median and range of values over replicates.

    Several values go in one table, along a dimension `quantity`. The mean uses every replicate,
    and quantiles use as many as fit in memory. A summary of values that are missing in any
    replicate is missing, unless `skip_missing` is set.

    Columns: `mean`, `median`, `lower`, `upper`, one for each of `quantiles` (0.1 gives `q10`),
    and `missing` (a count of replicates) if any are. With both `pool` and `skip_missing`, `n` is
    how many values a replicate has.
    """

    of: dict[str, xr.DataArray] = lc.inputs("A value, a list of names, or a table of named values")
    interval: float = lc.option("Share of replicates between `lower` and `upper`", default=0.9)
    quantiles: tuple[float, ...] = lc.option("Further quantiles, as shares", default=())
    pool: tuple[str, ...] = lc.dimension("Dimensions to treat as more replicates", default=())
    skip_missing: bool = lc.option("Leave out missing values", default=False)
    thresholds: xr.DataArray | None = lc.input("Levels to mark in the figure", default=None)

    def __attrs_post_init__(self) -> None:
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

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        if not self._pool:
            return {"mean": stack_quantities(self.of)}
        if not self.skip_missing:
            return {"mean": self._of_each(lambda values: values.mean(self._pool, skipna=False))}
        # Replicates may lack different numbers of values, so the mean is a ratio of two averages.
        return {
            "total": self._of_each(lambda values: values.sum(self._pool)),
            "known": self._of_each(lambda values: values.count(self._pool).astype(float)),
        }

    def analyse(self, context: lc.Context) -> xr.DataTree:
        averages = context.averages
        if "mean" in averages:
            mean, missing = averages["mean"].mean, averages["mean"].missing
        else:
            mean = averages["total"].mean / averages["known"].mean
            missing = averages["known"].missing
        usable = self.skip_missing | (missing == 0)
        tail = (1 - self.interval) / 2
        shares = {"median": 0.5, "lower": tail, "upper": 1 - tail}
        shares |= {f"q{100 * share:02g}".replace(".", "_"): share for share in self.quantiles}
        over = [*self.pool, "replicate"]
        quantiles = self._of_each(lambda values: _quantiles(values, over, [*shares.values()]))
        columns = {"mean": mean} | {n: quantiles.isel(_share=at) for at, n in enumerate(shares)}
        units = {value.attrs.get("units", "") for value in self.of.values()}
        first, *others = self.of.values()
        notes = {"units": min(units) * (len(units) == 1)} if others else first.attrs
        table = xr.Dataset(
            {name: c.where(usable).drop_attrs().assign_attrs(notes) for name, c in columns.items()},
            attrs={
                "title": f"Summary of {', '.join(self.of)}",
                "note": f"From lower to upper lie {100 * self.interval:g}% of the values.",
                "of": ", ".join(self.of),
                "interval": self.interval,
            },
        )
        if "known" in averages:
            table["n"] = averages["known"].mean.drop_attrs()
        elif ((missing > 0) & (missing < context.replicates)).any():
            table["missing"] = missing.drop_attrs()
            most = 100 * float(missing.max()) / context.replicates
            outcome = "they are left out" if self.skip_missing else "so is the summary there"
            context.warn(f"values are missing in up to {most:.3g}% of replicates; {outcome}.")
        return _with_thresholds(table, self.thresholds)


def _quantiles(values: xr.DataArray, pool: list[str], shares: list[float]) -> xr.DataArray:
    """Give linearly interpolated quantiles of the known values, along a dimension `_share`."""
    over = present(pool, values)

    def compute(array: lc.Array) -> lc.Array:
        cells = array.shape[: array.ndim - len(over)]
        rows = array.reshape(math.prod(cells), -1)
        at_once = max(_CACHED_VALUES // rows.shape[1], 1)
        parts = [_of_rows(rows[at : at + at_once], shares) for at in range(0, len(rows), at_once)]
        return np.concatenate(parts).reshape(*cells, -1)

    result: xr.DataArray = xr.apply_ufunc(
        compute, values, input_core_dims=[over], output_core_dims=[["_share"]]
    )
    return result


def _of_rows(rows: lc.Array, shares: list[float]) -> lc.Array:
    # `nanquantile` loops over the rows, and is many times slower than either of these.
    if np.isnan(rows.min()):
        ordered = np.sort(rows)
        last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
        position = last * np.array(shares)
    else:
        position = (rows.shape[1] - 1) * np.array([shares])
        ordered = np.partition(rows, np.union1d(np.floor(position), np.ceil(position)).astype(int))
    below = np.take_along_axis(ordered, np.floor(position).astype(int), axis=-1)
    above = np.take_along_axis(ordered, np.ceil(position).astype(int), axis=-1)
    return np.asarray(np.where(above == below, below, below + (above - below) * (position % 1)))
