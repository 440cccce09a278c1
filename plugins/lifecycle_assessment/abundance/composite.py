"""One index of abundance from several rivers whose series have gaps."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import first_replicate, say
from lifecycle_common.series import Rows, check_share, warn_of_statuses
from lifecycle_common.summarising.least_squares import LeastSquares

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True)
class CompositeIndex(lc.Analysis):
    """An index of several rivers, which is their geometric mean when none has a gap.

        log(abundance) = river + year
        index = exp(year + the mean of river)

    Columns: `n` (rivers counted), `index`, `lower`, `upper`, and `status`. A year with a zero
    (`zeros`), or whose rivers share no year with the rest (`not_connected`), has no index.
    """

    column_roles: ClassVar = {
        "n": "count",
        "lower": "interval",
        "upper": "interval",
        "status": "status",
    }

    of: xr.DataArray = lc.input("Abundance by river and year", minimum=0)
    across: str = lc.dimension("The dimension of rivers", default="river")
    offset: float = lc.option("Added to every count, so that zeros have a logarithm", default=0.0)
    interval: float = lc.option("The coverage of intervals", default=0.95)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        if self.offset < 0:
            raise lc.InputError("offset", "this cannot be negative.")

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.Dataset:
        if self.across not in self.of.dims:
            raise lc.InputError("of", f"this must vary by {self.across}, and it does not.")
        rows = Rows.of({"of": self.of}, [self.across, "year"])
        series = rows.arrays[0].reshape(-1, *rows.inner.shape) + self.offset
        found = [year for counts in series for year in self._index(counts)]
        table = rows.table(
            found, ["n", "index", "lower", "upper", "status"], year=list(context.years)
        )
        warn_of_statuses(table, context)
        return table.assign_attrs(
            title=lc.Message("Composite index of {what:name}", what=self.of.name),
            note=lc.Message(
                "By least squares: log(abundance) = {across:name} + year.", across=self.across
            ),
        )

    def _index(self, counts: lc.Array) -> list[dict[str, Any]]:
        from scipy.sparse.csgraph import connected_components

        known, zeros = ~np.isnan(counts), (counts == 0).any(0)
        used = known & ~zeros
        _, group = connected_components(used.T @ used, directed=False)
        used &= group == np.bincount(group, used.sum(0)).argmax()
        statuses = np.select(
            [~known.any(0), zeros, ~used.any(0)], ["no_data", "zeros", "not_connected"], "ok"
        )
        years = [
            {"n": n, "status": status} for n, status in zip(known.sum(0), statuses, strict=True)
        ]
        if not used.any():
            return years
        river, year = (np.eye(at.max() + 1)[at][:, np.unique(at)] for at in np.nonzero(used))
        # River effects sum to zero, so each year's coefficient is the log of its index.
        design = np.hstack([year, river[:, :-1] - river[:, -1:]])
        fit = LeastSquares.fit(np.log(counts[used]), design)
        margins = fit.margins(self.interval)
        for at, position in enumerate(np.flatnonzero(used.any(0))):
            logged, margin = fit.coefficients[at], margins[at]
            index, lower, upper = np.exp([logged, logged - margin, logged + margin])
            years[position] |= {"index": index, "lower": lower, "upper": upper}
        return years


def draw_index(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The index with its interval."""
    table = first_replicate(analysis)
    figure, panels = lc.small_multiples(
        table["index"], ["year"], say("Year"), say("Composite index, with its interval")
    )
    for axes, at in panels:
        one = table.isel(at)
        axes.vlines(one["year"], one["lower"], one["upper"], color="C0", alpha=0.5)
        axes.plot(one["year"], one["index"], "o-", color="C0")
        axes.set_ylim(bottom=0)
    yield figure
