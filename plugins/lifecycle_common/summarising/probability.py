"""The chance that a condition holds."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import dots, words
from lifecycle_common.series import present

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ACROSS = 12  # labels that fit across a terminal
_MOST_WRITTEN = 14  # rows of a heat map that have room for their numbers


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


def draw_probability(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A heat map of the last two dimensions, or a line over the years."""
    chance = analysis.to_dataset()["probability"]
    dims = [str(name) for name in chance.dims if chance.sizes[name] > 1]
    if dims == ["year"]:
        figure, panels = lc.small_multiples(chance, dims, "Year", "Probability")
        for axes, at in panels:
            axes.plot(chance["year"], chance.isel(at), "o-", clip_on=False)
            axes.set_ylim(0, 1)
        yield figure
    elif len(dims) == 1:
        figure, panels = dots(analysis.to_dataset(), "probability", "Probability")
        for axes, _ in panels:
            axes.set_xlim(-0.02, 1.02)
        yield figure
    elif dims:
        yield _heat_map(chance, *dims[-2:])


def _heat_map(chance: xr.DataArray, down: str, across: str) -> "Figure":
    rows, columns = chance.sizes[down], chance.sizes[across]
    height = min(0.7 + 0.3 * rows, 7)
    figure, panels = lc.small_multiples(
        chance, [down, across], lc.axis_label(across), lc.axis_label(down), height=height
    )
    side_by_side = panels[0][0].get_gridspec().ncols if panels else 1  # type: ignore[union-attr]
    for axes, at in panels:
        cells = chance.isel(at).transpose(down, across).values
        mesh = axes.pcolormesh(np.arange(columns), np.arange(rows), cells, vmin=0, vmax=1)
        every = -(-columns * side_by_side // 24), -(-rows // 35)
        long = max(map(len, words(chance[across]))) * columns * side_by_side > 110
        axes.set_xticks(
            range(0, columns, every[0]),
            words(chance[across])[:: every[0]],
            rotation=45 * long,
            ha="right" if long else "center",
        )
        axes.set_yticks(range(0, rows, every[1]), words(chance[down])[:: every[1]])
        axes.set_ylim(rows - 0.5, -0.5)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        for (row, column), value in (
            np.ndenumerate(cells) if columns * side_by_side <= 24 and rows <= _MOST_WRITTEN else ()
        ):
            text, ink = f"{value:.2f}".replace("nan", "-"), "white" if value < 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=6.5, color=ink)
    if panels:
        figure.colorbar(mesh, ax=[axes for axes, _ in panels], label="Probability", aspect=18)
    return figure
