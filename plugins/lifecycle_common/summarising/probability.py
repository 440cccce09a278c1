"""The chance that a condition holds."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import dots, words
from lifecycle_common.series import present, warn_of_averaged_inputs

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
    replicate the probability is missing, unless `skip_missing` is set. That judges each replicate
    on its known years and labels, and leaves out only one that has none.

    Columns: `probability`, `mc_se`, and `missing` (a count of replicates) if any are.
    """

    scores_only = True

    of: xr.DataArray = lc.input("A condition, such as `spawners >= threshold`")
    year: Literal["last", "any", "all", "each", "by"] | int = lc.option(
        "When the condition must hold; `by` is in any year up to each", default="last"
    )
    pool: tuple[str, ...] = lc.dimension("Scenarios or dimensions to average over", default=())
    skip_missing: bool = lc.option("Leave out missing values", default=False)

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
        pool = present(self.pool, holds)
        if not self.skip_missing:
            holds = self._in_its_years(holds)
            return {"probability": holds.mean(pool, skipna=False) if pool else holds}
        # Keeping a replicate for its gaps only when it has an event would favour events.
        known, gaps = (
            self._in_its_years(m * 1.0, "any") for m in (holds.notnull(), holds.isnull())
        )
        holds = self._in_its_years(holds.fillna(float(self.year == "all"))).where(known == 1)
        if not pool:
            return {"probability": holds, "gaps": gaps}
        total, count = holds.sum(pool), known.sum(pool)
        return {"total": total, "known": count, "both": total + count, "gaps": gaps.max(pool)}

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
            attrs={"title": f"Probability that {self.of.name}{self._when(context.years)}"},
        )
        if missing.any():
            table["missing"] = missing.drop_attrs()
            outcome = (
                "the gaps are left out" if self.skip_missing else "so is the probability there"
            )
            context.warn(f'the condition is missing in some replicates (see "missing"); {outcome}.')
        if "replicate" not in self.of.dims:
            warn_of_averaged_inputs([self.of], context)
            table.attrs["note"] = "Nothing here is random, so each outcome is certain."
        elif table["mc_se"].notnull().any():
            table.attrs["note"] = f"The largest standard error is {table['mc_se'].max():.3f}."
        dims = [name for name in chance.dims if table.sizes[name] <= _MOST_ACROSS]
        if dims and chance.ndim > 1:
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
    return draw_shares(analysis.to_dataset()["probability"], "Probability")


def draw_shares(chance: xr.DataArray, label: str) -> Iterator["Figure"]:
    dims = [str(name) for name in chance.dims if chance.sizes[name] > 1]
    if dims == ["year"]:
        figure, panels = lc.small_multiples(chance, dims, "Year", label)
        for axes, at in panels:
            axes.plot(chance["year"], chance.isel(at), "o-", clip_on=False)
            axes.set_ylim(0, 1)
        yield figure
    elif len(dims) == 1:
        figure, panels = dots(chance.to_dataset(name="share"), "share", label)
        for axes, _ in panels:
            axes.set_xlim(-0.02, 1.02)
        yield figure
    elif dims:
        yield _heat_map(chance, dims[-2], dims[-1], label)


def _heat_map(chance: xr.DataArray, down: str, across: str, label: str) -> "Figure":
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
            text, ink = lc.share_text(value, 2), "white" if value < 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=6.5, color=ink)
    if panels:
        figure.colorbar(
            mesh, ax=[axes for axes, _ in panels], label=textwrap.fill(label, 30), aspect=18
        )
    return figure
