"""What a model does with the noise off: where it settles, and how fast it grows when rare."""

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.series import Rows, warn_of_statuses

_SETTLED = 1e-6  # of the value, over the last tenth of the years

_RARE = 1e-150  # times the initial values, which leaves room to grow or shrink for centuries
_LOW_DENSITY = (1e-290, 1e-15)
_FIRST_LOOK, _ROOM = 40, 130  # years, and the powers of ten that may be used
_STEP = 1e-4  # for elasticities


def _known_years(series: xr.DataArray, field: str) -> xr.DataArray:
    """Drop the last years, in which a value that looks ahead is missing."""
    if "year" not in series.dims:
        raise lc.InputError(field, "this must change from year to year, and it does not.")
    known = np.flatnonzero(series.notnull().any([name for name in series.dims if name != "year"]))
    return series.isel(year=slice(known[-1] + 1)) if known.size else series


@attrs.frozen(kw_only=True)
class Equilibrium(lc.Analysis):
    """The level at which a value settles with the noise off and the last year's conditions held.

    The model runs on from its last year, so of several equilibria this is the one that it reaches.

    Columns: `equilibrium`; `least` and `most`, over the last tenth of the horizon; and `status`:
    `ok`, `extinct` (the equilibrium is 0), `cycles`, `not_settled` or `missing`.
    """

    of: lc.Experiment = lc.experiment("A value that changes by year")
    horizon: int = lc.option("The years to run on for", default=600)

    def __attrs_post_init__(self) -> None:
        if self.horizon < 100:
            raise lc.InputError("horizon", "this must be 100 years or more.")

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
                np.isnan(most),
                np.abs(tail).max(-1) <= _SETTLED * peak,
                most - least <= _SETTLED * np.abs(most),
                same_range & turns,
            ],
            ["missing", "extinct", "ok", "cycles"],
            "not_settled",
        )
        level = np.select([status == "ok", status == "extinct"], [tail[:, -1], 0.0], np.nan)
        columns = {"equilibrium": level, "least": least, "most": most, "status": status}
        table = xr.Dataset({name: rows.label(column) for name, column in columns.items()})
        table["equilibrium"].attrs = dict(self.of.notes)
        warn_of_statuses(table, context, usual=("ok", "extinct"))
        return table.assign_attrs(title=f"Equilibrium of {self.of.name}, with the noise off")


@attrs.frozen(kw_only=True)
class GrowthRate(lc.Analysis):
    """The yearly growth of a rare population, with no noise and the last year's conditions held.

    The initial population is made tiny, so that crowding plays no part. For a matrix model the
    result is the dominant eigenvalue. An elasticity is the percent change in growth for a 1% change
    in a parameter. Variation and catastrophes are replaced by their averages, and real growth under
    them is lower: a rate above 1 here does not mean that the population is safe.

    Columns: `growth_rate` (1 is no change), `elasticity_NAME` for each of `elasticities`, and
    `status`: `ok`; `collapses` if a rare population vanishes outright, as under depensation;
    `not_rare` if something such as stocking keeps it from being rare; `not_settled`; or `missing`.
    """

    of: lc.Experiment = lc.experiment("The population's size, in any stage")
    elasticities: tuple[str, ...] = lc.option("Names or dotted keys of parameters", default=())
    population: tuple[str, ...] = lc.option(
        "The initial values to make tiny; by default those of the life cycle", default=()
    )
    horizon: int = lc.option("The most years to run on for", default=800)

    def __attrs_post_init__(self) -> None:
        if self.horizon < 100:
            raise lc.InputError("horizon", "this must be 100 years or more.")

    def analyse(self, context: lc.Context) -> xr.Dataset:
        start = [f"initial.{name}" for name in self.population] or self.of.initial
        if not start:
            raise lc.InputError("of", "this needs a life cycle that starts from [initial] values.")
        rare = {key: [_RARE] for key in start}
        first = abs(_known_years(self.of.steady(_FIRST_LOOK, rare), "of"))
        halves = [
            first.isel(year=half).max("year")
            for half in (slice(_FIRST_LOOK // 2), slice(_FIRST_LOOK // 2, None))
        ]
        powers = np.log10((halves[1] / halves[0]).values) / (_FIRST_LOOK / 2)
        fastest = powers[np.isfinite(powers)].max(initial=0)
        years = int(np.clip(_ROOM / max(fastest, 1e-9), _FIRST_LOOK, self.horizon))

        # Parameters move only downwards, so that a share of 1 stays a share.
        trials = 1 + 2 * len(self.elasticities)
        factors = {key: [_RARE] * trials for key in start}
        for at, name in enumerate(self.elasticities):
            factors[name] = [1.0] * trials
            factors[name][1 + 2 * at : 3 + 2 * at] = np.exp([-_STEP, -2 * _STEP]).tolist()
        series = _known_years(self.of.steady(years, factors), "of")
        rows = Rows.of({"of": series}, ["trial", "year"])
        values = rows.arrays[0].reshape(-1, trials, series.sizes["year"])
        table = rows.table(
            list(map(self._row, values)),
            ["growth_rate", *map(_column, self.elasticities), "status"],
        )
        for column in list(table)[:-1]:
            table[column].attrs["decimals"] = 4
        warn_of_statuses(table, context)
        return table.assign_attrs(title=f"Yearly growth of {self.of.name} when rare")

    def _row(self, trials: lc.Array) -> dict[str, float | str]:
        series = trials[0]
        if np.isnan(series).any():
            return {"status": "missing"}
        low = np.flatnonzero((series > _LOW_DENSITY[0]) & (series < _LOW_DENSITY[1]))
        crowded = np.flatnonzero(series >= _LOW_DENSITY[1])
        end = min(low[-1] + 1 if low.size else 0, crowded[0] if crowded.size else len(series))
        if end < _FIRST_LOOK // 2:
            return (
                {"status": "not_rare"}
                if crowded.size
                else {"growth_rate": 0.0, "status": "collapses"}
            )
        log_rates = [_log_growth(trial[:end]) for trial in trials]
        settled = abs(_log_growth(series[: end * 3 // 4]) - log_rates[0]) < 1e-4
        row: dict[str, float | str] = {
            "growth_rate": np.exp(log_rates[0]),
            "status": "ok" if settled else "not_settled",
        }
        for name, near, far in zip(
            self.elasticities, log_rates[1::2], log_rates[2::2], strict=True
        ):
            row[_column(name)] = (3 * log_rates[0] - 4 * near + far) / (2 * _STEP)
        return row


def _column(parameter: str) -> str:
    return f"elasticity_{parameter.removeprefix('stages.').replace('.', '_')}"


def _log_growth(series: lc.Array) -> float:
    """Compare each year with the next under a bell-shaped weight, which cancels any cycles."""
    from scipy.special import logsumexp

    logs, time = np.log(series), np.arange(len(series) - 1) - 0.6 * len(series)
    bell, rate = -((time / (len(series) / 16)) ** 2) / 2, 0.0
    for _ in range(8):
        weights = bell - rate * time
        rate = float(logsumexp(logs[1:] + weights) - logsumexp(logs[:-1] + weights))
    return rate
