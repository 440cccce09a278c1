"""What a projection matrix implies, and how fast a population grows under variation."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import first_replicate, say
from lifecycle_common.series import Rows, warn_of_statuses
from lifecycle_common.summarising.share_figures import draw_shares

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True)
class Matrix(lc.Analysis):
    """The growth, structure and elasticities of a projection matrix (Caswell 2001).

    The matrix is written as for the stage `transition`. Generation time is log R0 / log growth.

    Columns: `growth_rate`; `net_reproductive_rate` (R0) and `generation_time`, if `reproduction` is
    given; `stable_share` and `reproductive_value` (1 in the first class) of each class; `rate`,
    `sensitivity` and `elasticity` of each cell; and `status`: `ok`, `missing`, or `no_single_rate`
    if separate classes tie for the fastest growth.
    """

    column_roles: ClassVar = {"status": "status"}

    rates: xr.DataArray = lc.input("What one in a class gives to each class", minimum=0)
    reproduction: xr.DataArray | None = lc.input(
        "The part of those rates that is births", default=None, minimum=0
    )
    across: str = lc.dimension("The dimension of classes", default="stage")
    to: str = lc.dimension(
        "A dimension with the same labels, for the classes reached", default="next_stage"
    )

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.Dataset:
        for name in {self.across, self.to} - set(self.rates.dims):
            raise lc.InputError("rates", f"this must vary by {name}, and it does not.")
        classes, reached = (self.rates[name].values.tolist() for name in (self.across, self.to))
        position = {str(label).casefold(): at for at, label in enumerate(reached)}
        if set(position) != {str(label).casefold() for label in classes}:
            raise lc.InputError("to", f"{self.across} and {self.to} need the same labels.")
        order = {self.to: [position[str(label).casefold()] for label in classes]}
        births = 0 * self.rates if self.reproduction is None else self.reproduction
        if (births > self.rates * (1 + 1e-12)).any():
            raise lc.InputError("reproduction", "this is more than the rate that it is part of.")
        inputs = {
            "rates": self.rates.isel(order),
            "births": births.broadcast_like(self.rates).isel(order),
        }
        rows = Rows.of(inputs, [self.across, self.to])
        shape = (-1, len(classes), len(classes))
        found = list(map(_results, *(array.reshape(shape) for array in rows.arrays)))
        whole = ["growth_rate"]
        if self.reproduction is not None:
            whole += ["net_reproductive_rate", "generation_time"]
        table = rows.table(found, whole)
        for name in ("stable_share", "reproductive_value"):
            table[name] = rows.label(
                np.array([row[name] for row in found]), **{self.across: classes}
            )
        for name in ("rate", "sensitivity", "elasticity"):
            table[name] = rows.label_points(np.array([row[name] for row in found]))
        table["status"] = rows.table(found, ["status"])["status"]
        table.coords["listed"] = (table["rate"] != 0).any(
            rows.outer.dims
        )  # a row for each rate there is
        table["growth_rate"].attrs["decimals"] = table["elasticity"].attrs["decimals"] = 4
        warn_of_statuses(table, context)
        return table.assign_attrs(title=lc.Message("Results of the projection matrix"))


def _results(rates: lc.Array, births: lc.Array) -> dict[str, Any]:
    from scipy.linalg import eig

    blank = np.full(len(rates), np.nan)
    row = {"rate": rates, "stable_share": blank, "reproductive_value": blank, "status": "missing"}
    row |= dict.fromkeys(("sensitivity", "elasticity"), np.nan * rates)
    if np.isnan(rates + births).any():
        return row
    values, left, right = eig(rates.T, left=True)
    growth = values[top := values.real.argmax()].real
    if growth <= 0 or np.isclose(values, growth, rtol=1e-7).sum() > 1:
        return row | {"growth_rate": growth, "status": "no_single_rate"}
    share, worth = np.abs(right[:, top]) / np.abs(right[:, top]).sum(), np.abs(left[:, top])
    sensitivity, living = np.outer(share, worth) / (share @ worth), rates - births
    if np.abs(np.linalg.eigvals(living)).max() < 1:  # or else some never die
        lifetime = np.abs(
            np.linalg.eigvals(np.linalg.solve(np.eye(len(rates)) - living, births))
        ).max()
        # At a growth of 1 the ratio of logs is 0 / 0, and its limit is this.
        level = growth / (sensitivity * births).sum()
        time = np.log(lifetime) / np.log(growth) if abs(growth - 1) > 1e-7 else level
        row |= {"net_reproductive_rate": lifetime, "generation_time": time}
    return row | {
        "growth_rate": growth,
        "stable_share": share,
        "reproductive_value": worth / worth[np.argmax(worth > 1e-12)],
        "sensitivity": sensitivity,
        "elasticity": sensitivity * rates / growth,
        "status": "ok",
    }


def draw_elasticities(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The elasticity of each cell."""
    elasticity = first_replicate(analysis)["elasticity"].reset_coords(drop=True)
    return draw_shares(elasticity.where(first_replicate(analysis)["rate"] > 0), say("Elasticity"))


@attrs.frozen(kw_only=True)
class StochasticGrowth(lc.Analysis):
    """The long-run growth of a population under variation.

    log_growth = the mean over replicates of log(last / first) / years between them

    Leave out the first years with `years`, so that the starting structure plays no part. Under
    crowding this tends to zero, and is no measure of the growth of a rare population.

    Columns: `log_growth` with its `mc_se`, and `growth_rate`, its exponential.
    """

    column_roles: ClassVar = {}

    scores_only = True

    of: xr.DataArray = lc.input("The population's size", minimum=0)

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        if len(years) < 2:
            raise lc.InputError("years", "this needs two years or more.")
        return [years[0], years[-1]]

    def scores(self, context: lc.Context) -> dict[str, xr.DataArray]:
        if "year" not in self.of.dims:
            raise lc.InputError("of", "this must change from year to year, and it does not.")
        logs = xr.apply_ufunc(np.log, self.of.where(self.of > 0))
        change = logs.isel(year=1, drop=True) - logs.isel(year=0, drop=True)
        return {"log_growth": change / (context.years[1] - context.years[0])}

    def analyse(self, context: lc.Context) -> xr.Dataset:
        average = context.averages["log_growth"]
        if average.missing.any():
            context.warn(
                lc.Message(
                    "some replicates die out or are missing, and there is no growth rate there."
                )
            )
        mean, error = (
            v.where(average.missing == 0).drop_attrs()
            for v in (average.mean, average.standard_error)
        )
        columns = {"log_growth": mean, "mc_se": error, "growth_rate": xr.apply_ufunc(np.exp, mean)}
        table = xr.Dataset(
            {name: values.assign_attrs(decimals=4) for name, values in columns.items()}
        )
        return table.assign_attrs(
            title=lc.Message("Long-run growth of {what:name} under variation", what=self.of.name)
        )
