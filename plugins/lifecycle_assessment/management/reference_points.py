"""Maximum sustained yield and its kin, for any life cycle."""

from typing import ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.management.yields import HIGHEST, Yields
from lifecycle_common.series import (
    Labelled,
    bounds_of,
    check_horizon,
    check_share,
    lines,
    over_draws,
    warn_of_statuses,
)
from lifecycle_common.what_if.fixed_points import population_of

_CURVE_POINTS, _CURVES_KEPT = 33, 30


@attrs.frozen(kw_only=True)
class ReferencePoints(lc.Analysis):
    """Maximum sustained yield (MSY) and its kin, for any life cycle, draw by draw.

    These are equilibria with the yearly noise off and the last year's conditions held, for each
    draw of the fit and of the `once` stages. Each `quantity` has an `estimate`, `lower`, `upper`
    and `status`: `u_msy`, `s_msy` and `msy` are the rate, the stock and the catch where the lasting
    catch is greatest, `s_unfished` is the stock at a rate of 0, and `u_crash` is the least rate at
    which the stock dies out. With draws, `viable` is the share in which it lasts unfished.

    Another analysis reads each draw's own value as `NAME.draws.s_msy`. The manual's page
    "Reference points" has the statuses and the method.
    """

    column_roles: ClassVar = {
        "lower": "interval",
        "upper": "interval",
        "viable": "chance",
        "status": "status",
    }

    slow = True

    stock: lc.Experiment = lc.experiment("The stock, such as spawners", imposes="parameter")
    catch: lc.Experiment = lc.experiment("The catch", imposes="parameter")
    parameter: str = lc.option("The name or dotted key of a harvest rate, from 0 to 1")
    interval: float = lc.option("The coverage of intervals", default=0.9)
    population: tuple[str, ...] = lc.option(
        "Stages of the loop that are numbers of individuals, if these are not found", default=()
    )
    horizon: int = lc.option("The years that rates and traits get to settle in", default=200)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        check_horizon(self.horizon)

    def analyse(self, context: lc.Context) -> xr.DataTree:
        if not self.stock.loop:
            raise lc.InputError(
                "stock", "this needs a life cycle: a stage that reads its own past."
            )
        names = population_of(self.stock, self.population, self.horizon)

        def yields_of(stock: lc.Experiment, catch: lc.Experiment) -> Yields:
            return Yields.of(stock, catch, names, self.horizon, [*context.scenarios])

        each = yields_of(self.stock.each_draw() or self.stock, self.catch.each_draw() or self.catch)
        draws = xr.Dataset(each.reference_points())
        centre, central = each, _median(draws)
        if context.fit_method == "ml":
            centre = yields_of(self.stock, self.catch)
            central = xr.Dataset(centre.reference_points())
        table = self._table(central, draws, _median(each.is_unlimited.astype(float)) > 0.5)
        warn_of_statuses(table, context, usual=("ok", "extinct", "persists"))
        groups = {
            "/": table,
            "draws": self._readable(draws),
            "curves": _curves(each, centre, draws, self.interval),
        }
        for name, notes in (("stock", self.stock), ("catch", self.catch)):
            groups["curves"][name].attrs = {**notes.notes, "long_name": notes.name}
        return xr.DataTree.from_dict(groups)

    def _table(
        self, central: xr.Dataset, draws: xr.Dataset, is_unlimited: xr.DataArray
    ) -> xr.Dataset:
        estimate, every = (own.to_dataarray("quantity") for own in (central, draws))
        table = xr.Dataset({"estimate": estimate, **bounds_of(every, self.interval)})
        unfished, quantity = draws["s_unfished"], table["quantity"]
        if "replicate" in unfished.dims:
            table["viable"] = (unfished > 0).where(unfished.notnull()).mean("replicate")
        is_partial = every.isnull().any("replicate") if "replicate" in every.dims else False
        cases = {
            "no_limit": is_unlimited,
            "missing": estimate.isnull(),
            "extinct": central["s_unfished"] == 0,
            "persists": (quantity == "u_crash") & (estimate == 1),
            "at_limit": quantity.isin(["u_msy", "s_msy", "msy"]) & (central["u_msy"] >= HIGHEST),
            "some_missing": xr.DataArray(is_partial),
        }
        holds = [case.broadcast_like(estimate).values for case in cases.values()]
        table["status"] = estimate.copy(data=np.select(holds, list(cases), "ok"))
        note = lc.Message(
            "These are equilibria, with no good or bad years, and the last year's conditions held."
        )
        coverage = ""
        if "replicate" in every.dims:
            coverage = lc.Message(
                "Intervals hold the middle {share:percent} of draws.", share=self.interval
            )
        return table.transpose(..., "quantity").assign_attrs(
            title=lc.Message("Reference points for {what:name}", what=self.stock.name),
            note=lines(note, coverage) if coverage else note,
            interval=self.interval,
            precision=1e-4,
        )

    def _readable(self, draws: xr.Dataset) -> xr.Dataset:
        """No stock is to be judged healthy for being above an S_MSY of 0."""
        readable = draws.assign(s_msy=draws["s_msy"].where(draws["s_unfished"] > 0))
        for name, value in (("s_msy", self.stock), ("s_unfished", self.stock), ("msy", self.catch)):
            readable[name].attrs = {
                key: text for key, text in value.notes.items() if key == "units"
            }
        return readable


def _median(draws: Labelled) -> Labelled:
    return over_draws(draws, 0.5, "linear") if "replicate" in draws.dims else draws


def _curves(each: Yields, centre: Yields, draws: xr.Dataset, interval: float) -> xr.Dataset:
    """Give the lasting stock and catch up to the rate at which nearly every draw has collapsed."""
    crash = draws["u_crash"]
    # The stock changes fastest near its collapse, so the points are closest there.
    steps = HIGHEST * np.sin(np.linspace(0, np.pi / 2, _CURVE_POINTS))
    reach = over_draws(crash, 0.98, "linear") if "replicate" in crash.dims else crash
    rates = reach.fillna(1) * xr.DataArray(steps, dims="point")

    def along_rates(yields: Yields) -> xr.Dataset:
        flat = rates.broadcast_like(yields.series).transpose(*yields.series.dims, "point")
        grid = yields.at_rates(flat.values.reshape(-1, _CURVE_POINTS))
        found = {"stock": grid.stock, "catch": grid.catch}
        return xr.Dataset({name: yields.labelled(own, "point") for name, own in found.items()})

    every = along_rates(each)
    curves = _median(every if centre is each else along_rates(centre)).assign(rate=rates)
    if "replicate" in every.dims:
        curves = curves.assign(
            {f"catch_{end}": own for end, own in bounds_of(every["catch"], interval).items()}
        )
        some = every.isel(replicate=slice(_CURVES_KEPT)).rename(replicate="draw")
        curves = curves.assign({f"{name}_drawn": some[name] for name in ("stock", "catch")})
    return curves
