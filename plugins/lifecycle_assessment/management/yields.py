"""The lasting stock and catch of a life cycle at each harvest rate, and the rates that matter."""

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.what_if.fixed_points import FixedPoints, blank, spread

HIGHEST = 1 - 1e-9  # since a spec may take the log of what is left
_ALL = 0.9999  # a stock that lasts up to this rate is lost only by catching every fish
_FIRST_POINTS, _POINTS, _ROUNDS = 17, 9, 3  # which leave steps of 0.001 to interpolate in


@attrs.frozen
class _Grid:
    """Equilibria at even steps of the rate, with the axes series and point."""

    rates: lc.Array
    stock: lc.Array
    catch: lc.Array
    population: lc.Array  # by cell, point and state

    def cut(self, points: slice) -> "_Grid":
        return _Grid(*(each[:, points] for each in attrs.astuple(self, recurse=False)))

    @property
    def best(self) -> np.ndarray:
        return np.asarray(np.nan_to_num(self.catch).argmax(-1))

    @property
    def last_alive(self) -> np.ndarray:
        return np.asarray(np.logical_and.accumulate(self.stock > 0, -1).sum(-1) - 1).clip(0)


def _at(values: lc.Array, points: np.ndarray) -> lc.Array:
    return np.asarray(values[np.arange(len(values)), points.clip(0, values.shape[1] - 1)])


@attrs.frozen
class Yields:
    """A series is one label of the stock, in one scenario and one draw."""

    loop: FixedPoints
    catch: lc.Experiment
    series: xr.DataArray  # carries labels alone
    unfished: lc.Array  # the population

    @classmethod
    def of(
        cls,
        stock: lc.Experiment,
        catch: lc.Experiment,
        names: list[str],
        horizon: int,
        scenarios: list[str],
    ) -> "Yields":
        loop = FixedPoints.of(stock, names, horizon)
        anything = np.ones((loop.cells.size, 1, sum(s.size for s in loop.states.values())))
        none = xr.DataArray([0.0], dims="trial")
        stocks, catches = (loop.run(value, anything, none)[0] for value in (stock, catch))
        free = {*scenarios, "replicate", "trial"}
        for name in (name for name in stocks.dims if name in stock.mixed):
            raise lc.InputError(
                "stock",
                f"this varies by {name}, whose labels are parts of one population. For their "
                f"total, write sum({stock.name}, {name}).",
            )
        for name in sorted(map(str, ({*stocks.dims} ^ {*catches.dims}) - free)):
            field, value = ("stock", stock) if name in stocks.dims else ("catch", catch)
            raise lc.InputError(
                field,
                f"of the stock and the catch, only this varies by {name}. For its total, write "
                f"sum({value.name}, {name}).",
            )
        series = blank(stocks, catches).transpose(..., "replicate", missing_dims="ignore")
        loop = attrs.evolve(loop, cells=blank(loop.cells, series))
        return cls(loop, catch, series, loop.largest())

    def labelled(self, values: lc.Array, *more: str) -> xr.DataArray:
        series = self.series
        shape = (*series.shape, *values.shape[1:])
        return xr.DataArray(values.reshape(shape), series.coords, (*series.dims, *more))

    def at_rates(self, rates: lc.Array, start: lc.Array | None = None) -> _Grid:
        loop, imposed = self.loop, self.labelled(rates, "trial")
        start = self.unfished if start is None else start
        population = loop.from_above(start, imposed, self.unfished)
        # A share of a population that has gone would be 0 / 0, and one that is unknown a fault.
        held = np.where(np.isfinite(population), population, 0)
        held[~held.any(-1)] = 1e-200
        is_unknown = self._anywhere(~np.isfinite(population))
        found = []
        for value in (loop.value, self.catch):
            numbers = self._by_series(loop.run(value, held, imposed)[0])
            found.append(
                np.where(is_unknown, np.nan, np.where(np.abs(numbers) < 1e-150, 0, numbers))
            )
        return _Grid(rates, found[0], found[1], population)

    def _by_series(self, values: xr.DataArray) -> lc.Array:
        sizes = {**self.series.sizes, "trial": values.sizes["trial"]}
        return spread(values, sizes).reshape(self.series.size, -1)

    def _anywhere(self, marks: np.ndarray) -> np.ndarray:
        """Mark each series and trial in which any of the population is marked."""
        cells = self.loop.cells
        labelled = xr.DataArray(
            np.reshape(marks.any(-1), (*cells.shape, -1)), dims=(*cells.dims, "trial")
        )
        return self._by_series(labelled.any([d for d in cells.dims if d not in self.series.dims]))

    @property
    def is_unlimited(self) -> xr.DataArray:
        return self.labelled(self._anywhere(np.isinf(self.unfished))[:, 0])

    def reference_points(self) -> dict[str, xr.DataArray]:
        """Close in on the peak of the catch and on the collapse together, in every series."""
        steps = np.linspace(0, HIGHEST, _FIRST_POINTS)
        whole = peak = crash = self.at_rates(np.tile(steps, (self.series.size, 1)))
        if _is_flat(whole):
            raise lc.InputError(
                "parameter",
                "neither the stock nor the catch changes with this in the last year, whose "
                'conditions are held. Name the rate that acts then, or end "years" in one in '
                "which this does.",
            )
        for _ in range(_ROUNDS):
            brackets = [
                (peak, peak.best - 1, peak.best + 1),
                (crash, crash.last_alive, crash.last_alive + 1),
            ]
            rates = [
                np.linspace(_at(grid.rates, low), _at(grid.rates, high), _POINTS, axis=-1)
                for grid, low, high in brackets
            ]
            starts = [self._population_at(grid, low) for grid, low, _ in brackets]
            both = self.at_rates(np.hstack(rates), np.repeat(np.hstack(starts), _POINTS, 1))
            peak, crash = both.cut(slice(_POINTS)), both.cut(slice(_POINTS, None))
        unfished = whole.stock[:, 0]
        found = _peak_of(peak) | {"s_unfished": unfished, "u_crash": _crash_of(crash)}
        # Where even no fishing cannot keep a stock, every point is 0, which is their limit.
        return {
            name: self.labelled(np.where(unfished > 0, values, 0 * unfished))
            for name, values in found.items()
        }

    def _population_at(self, grid: _Grid, points: np.ndarray) -> lc.Array:
        by_cell = self.loop.flat(self.labelled(points.clip(0)[:, None], "trial"))
        return np.take_along_axis(grid.population, by_cell.astype(int), 1)


def _is_flat(grid: _Grid) -> bool:
    both = np.stack([grid.stock, grid.catch])
    is_same = np.isclose(both, both[..., :1], rtol=1e-7, atol=0, equal_nan=True)
    return bool(is_same.all() and (grid.stock > 0).any())


def _peak_of(grid: _Grid) -> dict[str, lc.Array]:
    """Put a parabola through the best point and its neighbours, unless that is at an end."""
    best = grid.best
    left, middle, right = (_at(grid.catch, best + side) for side in (-1, 0, 1))
    is_inside = (best > 0) & (best < grid.rates.shape[1] - 1) & (_at(grid.stock, best + 1) > 0)
    offset = np.where(
        is_inside, np.nan_to_num((left - right) / (2 * (left - 2 * middle + right))), 0
    )

    def there(values: lc.Array) -> lc.Array:
        left, middle, right = (_at(values, best + side) for side in (-1, 0, 1))
        change = offset * (right - left) / 2 + offset**2 * (left - 2 * middle + right) / 2
        return np.where(is_inside, middle + change, middle)

    return {"u_msy": there(grid.rates), "s_msy": there(grid.stock), "msy": there(grid.catch)}


def _crash_of(grid: _Grid) -> lc.Array:
    """Follow the last stocks down to zero, within the step in which they vanish."""
    last = grid.last_alive
    low, high = _at(grid.rates, last), _at(grid.rates, last + 1)
    before, stock, after = (_at(grid.stock, last + side) for side in (-1, 0, 1))
    share = np.nan_to_num(stock / (before - stock), nan=0.5, posinf=0.5).clip(0, 1)
    crash = low + share * (high - low) + 0 * after
    return np.where(crash > _ALL, 1, crash)
