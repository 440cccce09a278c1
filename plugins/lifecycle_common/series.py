"""Laying labelled inputs out as one row for each series to be analysed, and back."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

import lifecycle as lc

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

DRAWS_FOR_INTERVALS = 400  # of a fit, where each needs a long run of its own

_COPIES = 0.9  # a correlation that separate rivers or fish do not reach


def check_horizon(years: int) -> None:
    if years < 100:
        raise lc.InputError("horizon", "this must be 100 years or more.")


def check_share(field: str, share: float) -> None:
    """Refuse an option, such as the coverage of an interval, that is not strictly a share."""
    if not 0 < share < 1:
        raise lc.InputError(field, "expected a share between 0 and 1: 90% is 0.9.")


def bounds_of(draws: xr.DataArray, interval: float) -> dict[str, xr.DataArray]:
    """Give the columns `lower` and `upper` over the known draws. With no draws they are alike."""
    if "replicate" not in draws.dims:
        return dict.fromkeys(("lower", "upper"), draws)
    shares = {"lower": (1 - interval) / 2, "upper": (1 + interval) / 2}
    return {end: over_draws(draws, share, "inverted_cdf") for end, share in shares.items()}


def over_draws(
    draws: Labelled, share: float, method: Literal["linear", "inverted_cdf"]
) -> Labelled:
    """Give a quantile of the known draws, which is missing if none is known."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return draws.quantile(share, "replicate", method=method).drop_vars("quantile")


def stack_quantities(named: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Give one value as it is, and several along a dimension `quantity`."""
    if len(named) == 1:
        return next(iter(named.values()))
    if any("quantity" in value.dims for value in named.values()):
        raise lc.InputError("of", 'these vary by "quantity" already. Give one at a time.')
    values = xr.Dataset({str(at): value for at, value in enumerate(named.values())})
    stacked = values.to_dataarray("quantity").assign_coords(quantity=list(named))
    return stacked.transpose(..., "quantity", "year", "replicate", missing_dims="ignore")


def noted(values: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Give values the name and unit of an input, for the axis of a figure."""
    return values.assign_attrs(like.attrs, long_name=str(like.name))


def in_units_of(table: xr.Dataset, columns: Iterable[str], notes: Mapping[Any, Any]) -> None:
    """Give columns the unit of the value that they are of, so that they are written as it is."""
    for name in columns:
        table[name].attrs |= {
            key: notes[key] for key in ("units", "shown_as", "decimals") if key in notes
        }


@attrs.frozen
class Rows:
    """Several inputs, each of shape (series, points)."""

    arrays: Sequence[lc.Array]
    outer: xr.DataArray  # carries the labels of the series
    inner: xr.DataArray  # carries the labels of the points

    @classmethod
    def of(
        cls, inputs: Mapping[str, xr.DataArray], over: Sequence[str], *, along: bool = False
    ) -> "Rows":
        """Flatten the inputs. They run along the last of `over`, which may be an option."""
        whole = xr.broadcast(*inputs.values())
        if over[-1] not in whole[0].dims:
            has = [str(name) for name in whole[0].dims if name != "replicate"]
            hint = (
                f' If its points lie along {has[-1]}, add along = "{has[-1]}".'
                if has and along
                else ""
            )
            message = f"this must vary by {over[-1]}, and it does not.{hint}"
            raise lc.InputError(next(iter(inputs)), message)
        over = [name for name in dict.fromkeys(over[::-1]) if name in whole[0].dims][::-1]
        widest = max(inputs.values(), key=lambda value: value.ndim)
        apart = [str(d) for d in dict.fromkeys([*widest.dims, *whole[0].dims]) if d not in over]
        apart.sort(key=lambda name: name == "replicate")
        ordered = [value.transpose(*apart, *over) for value in whole]
        outer = ordered[0].isel(dict.fromkeys(over, 0), drop=True)
        inner = ordered[0].isel(dict.fromkeys(apart, 0), drop=True)
        arrays = [np.ascontiguousarray(v.values).reshape(outer.size, inner.size) for v in ordered]
        return cls(arrays, outer, inner)

    @property
    def along(self) -> lc.Array:
        """Each point's year, or its position where the labels are not numbers."""
        labels = self.inner[self.inner.dims[-1]].values
        numbers = labels if labels.dtype.kind in "fiu" else np.arange(len(labels))
        return np.broadcast_to(numbers.astype(float), self.inner.shape).ravel()

    @property
    def leading(self) -> slice:
        """The rows of the first replicate, which is the one that figures show."""
        return slice(None, None, self.outer.sizes.get("replicate", 1))

    def first_replicate(self) -> tuple["Rows", list[lc.Array]]:
        arrays = [array[self.leading] for array in self.arrays]
        outer = self.outer.isel(replicate=0, drop=True, missing_dims="ignore")
        return Rows(arrays, outer, self.inner), arrays

    def label(self, values: npt.NDArray[Any], **more: Any) -> xr.DataArray:
        """Label values that have a row for each series, and an axis for each of `more`."""
        shape = (*self.outer.shape, *(len(labels) for labels in more.values()))
        coordinates = {str(name): labels for name, labels in self.outer.coords.items()} | more
        labelled = xr.DataArray(values.reshape(shape), coordinates, (*self.outer.dims, *more))
        return labelled.transpose(..., "replicate", missing_dims="ignore")

    def label_points(self, values: npt.NDArray[Any]) -> xr.DataArray:
        return self.label(values, **{str(d): self.inner[d].values for d in self.inner.dims})

    def table(
        self, rows: Sequence[Mapping[str, Any]], columns: Sequence[str], **more: Any
    ) -> xr.Dataset:
        """Make a table from a dict for each series. What a dict lacks is missing."""
        cells = {name: np.array([row.get(name, np.nan) for row in rows]) for name in columns}
        return xr.Dataset({name: self.label(values, **more) for name, values in cells.items()})


def warn_of_pooled_copies(rows: Rows, context: lc.Context) -> None:
    """Warn where pooling would count one series, the first of the inputs, several times."""
    values = rows.arrays[0].reshape(-1, *rows.inner.shape)
    for axis, name in enumerate(rows.inner.dims[:-1], 1):
        if values.shape[axis] < 2:
            continue
        pooled = lc.Message("labels of {name}", name=name)
        cause = lc.Message("If they are copies of one series,")
        if name == "replicate":
            pooled = lc.Message("replicates")
        elif name in context.scenarios:
            pooled = lc.Message("labels of the scenario {name}", name=name)
        elif _move_together(np.moveaxis(values, axis, -2)):
            cause = lc.Message("They move together from year to year, so")
        else:
            continue
        context.warn(
            lc.Message(
                "pooled {what} count as independent points. {cause} the intervals are too narrow "
                "and the P-values too small. Leave them apart, or total them first.",
                what=pooled,
                cause=cause,
            )
        )


def _move_together(values: lc.Array) -> bool:
    """Say whether the changes of series (last axis) are nearly the same for all labels (next)."""
    changes = np.diff(values)
    known = np.isfinite(changes).all(-2, keepdims=True)
    changes = np.where(known, changes, 0)
    changes = (changes - changes.sum(-1, keepdims=True) / known.sum(-1, keepdims=True)) * known
    scaled, count = changes / np.sqrt((changes**2).sum(-1, keepdims=True)), values.shape[-2]
    correlation = ((scaled.sum(-2) ** 2).sum(-1) - count) / (count * (count - 1))
    usable = np.isfinite(correlation) & (known.sum((-2, -1)) >= 4)
    return bool(usable.any() and np.median(correlation[usable]) > _COPIES)


def warn_of_averaged_inputs(values: Iterable[xr.DataArray], context: lc.Context) -> None:
    """Warn where a spread over replicates is asked of what another analysis has averaged."""
    for value in values:
        if value.name in context.averaged:
            context.warn(
                lc.Message(
                    '"{name}" is one answer for all replicates together, so it has no spread '
                    "here. That is not certainty: the analysis behind it has averaged over them.",
                    name=value.name,
                )
            )


_MEANINGS = {
    "extrapolated": lc.Message("Their data cover under half of the span."),
    "some_missing": lc.Message("Some draws have no answer, and the intervals leave those out."),
    "few_years": lc.Message("Their intervals rest on few years, and may be too narrow."),
    "too_few_years": lc.Message("They have too few years for an estimate."),
}


def lines(*messages: str) -> lc.Message:
    """Join the notes that go under a table."""
    return lc.Message("{lines:lines}", lines=messages)


def warn_of_statuses(
    table: xr.Dataset, context: lc.Context, usual: Sequence[str] = ("ok", "no_data")
) -> None:
    """Point to the rows whose status is not a usual one."""
    for status in np.unique(table["status"].values):
        if status not in usual:
            rows = lc.Message('some rows have the status "{status}".', status=status)
            context.warn(lc.Message("{texts:sentences}", texts=[rows, _MEANINGS.get(status, "")]))


def present(pool: Sequence[str], values: xr.DataArray) -> list[str]:
    """Give the pooled dimensions that a value has. Over the others it is already constant."""
    return [name for name in dict.fromkeys(pool) if name in values.dims]
