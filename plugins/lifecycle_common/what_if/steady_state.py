"""Where a model settles with the noise off."""

from typing import ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.series import (
    DRAWS_FOR_INTERVALS,
    Rows,
    bounds_of,
    check_horizon,
    check_share,
    in_units_of,
    warn_of_statuses,
)

_SETTLED = 1e-6  # of the value, over the last tenth of the years
_VAST = 1e100


def _known_years(series: xr.DataArray, field: str) -> xr.DataArray:
    """Drop the last years, in which a value that looks ahead is missing."""
    if "year" not in series.dims:
        raise lc.InputError(field, "this must change from year to year, and it does not.")
    known = np.flatnonzero(series.notnull().any([name for name in series.dims if name != "year"]))
    is_lookahead = known.size and 2 * known[-1] > series.sizes["year"] and abs(series).max() < _VAST
    return series.isel(year=slice(known[-1] + 1)) if is_lookahead else series


@attrs.frozen(kw_only=True)
class Equilibrium(lc.Analysis):
    """The level at which a value settles with the noise off and the last year's conditions held.

    The model runs on from its last year, so of several equilibria this is the one that it reaches.

    Columns: `equilibrium`; `least` and `most`, over the last tenth of the horizon; and `status`:
    `ok`, `extinct` (the equilibrium is 0), `cycles`, `not_settled` or `missing`. Given a fit,
    those are for its estimate, and `lower` and `upper` are from 400 of its draws. A draw that has
    not settled counts with its mean over that last tenth.
    """

    column_roles: ClassVar = {"status": "status", "lower": "interval", "upper": "interval"}

    of: lc.Experiment = lc.experiment("A value that changes by year")
    horizon: int = lc.option("The years to run on for", default=600)
    interval: float = lc.option("Given a fit, the coverage of intervals", default=0.9)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        check_horizon(self.horizon)

    def analyse(self, context: lc.Context) -> xr.Dataset:
        series = _known_years(self.of.steady(self.horizon, {}).isel(trial=0, drop=True), "of")
        rows = Rows.of({"of": series}, ["year"])
        (values,), tenth = rows.arrays, self.horizon // 10
        tail, before = values[:, -tenth:], values[:, -2 * tenth : -tenth]
        least, most = tail.min(-1), tail.max(-1)
        peak = np.fmax.reduce(np.abs(values), -1)
        same_range = np.isclose(most, before.max(-1), rtol=0.02) & np.isclose(
            least, before.min(-1), rtol=0.02
        )
        turns = (
            (np.diff(np.sign(np.diff(tail))) != 0).any(-1)
            & (least < before.max(-1))
            & (most > before.min(-1))
        )
        status = np.select(
            [
                peak > _VAST,
                _dies_out(values, tenth, peak),
                np.isnan(most),
                most - least <= _SETTLED * np.abs(most),
                same_range & turns,
            ],
            ["not_settled", "extinct", "missing", "ok", "cycles"],
            "not_settled",
        )
        level = np.select([status == "ok", status == "extinct"], [tail[:, -1], 0.0], np.nan)
        columns = {"equilibrium": level, "least": least, "most": most, "status": status}
        table = xr.Dataset({name: rows.label(column) for name, column in columns.items()})
        table["equilibrium"].attrs = dict(self.of.notes)
        in_units_of(table, ["least", "most"], self.of.notes)
        if context.fit_method and (draws := self.of.each_draw(DRAWS_FOR_INTERVALS)):
            table = table.assign(bounds_of(self._levels(draws), self.interval))
            in_units_of(table, ["lower", "upper"], self.of.notes)
            table.attrs["interval"] = self.interval
        warn_of_statuses(table, context, usual=("ok", "extinct"))
        return table.assign_attrs(
            title=lc.Message("Equilibrium of {what:name}, with the noise off", what=self.of.name),
            of=self.of.name,
            subject=self.of.notes.get("description") or self.of.name,
        )

    def _levels(self, draws: lc.Experiment) -> xr.DataArray:
        series = _known_years(draws.steady(self.horizon, {}).isel(trial=0, drop=True), "of")
        rows = Rows.of({"of": series}, ["year"])
        (values,), tenth = rows.arrays, self.horizon // 10
        peak = np.fmax.reduce(np.abs(values), -1)
        cases = [peak > _VAST, _dies_out(values, tenth, peak)]
        return rows.label(np.select(cases, [np.inf, 0.0], values[:, -tenth:].mean(-1)))


def _dies_out(values: lc.Array, tenth: int, peak: lc.Array) -> np.ndarray:
    """Mark the series that reach zero, or fall towards it with no sign of slowing."""
    last = np.abs(values[:, -3 * tenth :]).reshape(len(values), 3, tenth).max(-1)
    early, late = -np.diff(np.log(last)).T
    falling = (last[:, 2] <= _SETTLED * peak) & (late > 0) & (late >= 0.999 * early)
    # A share of a population that has vanished is 0 / 0, which leaves the later years missing.
    vanished = np.isnan(last[:, 2]) & (np.fmin.reduce(np.abs(values), -1) < 1 / _VAST)
    return np.asarray(falling | vanished | (last[:, 2] <= 1e-12 * np.minimum(peak, 1)))
