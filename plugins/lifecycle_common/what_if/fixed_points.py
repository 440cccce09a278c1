"""Equilibria found directly: the population that the opened life cycle gives back unchanged.

Running a model on would take centuries near a collapse, and would never settle where it cycles.
This is Newton's method on the logs, with steps damped as in pseudo-transient continuation.
"""

from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.what_if.rarity import find_population

_NUDGE = 1e-6  # of a log, for the slopes
_SETTLED = 1e-5  # a last step this small leaves an error of about its square
_LONGEST_STEP = 4.0  # in logs
_MOST_STEPS = 60
_STARTS = 10.0 ** np.arange(-2, 11, 3)
_NOTHING, _VAST = 1e-12, 1e25
_GONE = 1e-6  # of the population with nothing imposed
_DRAWS_TO_TRY = 8


def blank(*values: xr.DataArray, without: Sequence[str] = ()) -> xr.DataArray:
    """Give zeros with the labels of all these values, but for years and trials."""
    dropped = dict.fromkeys([*without, "year", "trial"], 0)
    each = (value.isel(dropped, drop=True, missing_dims="ignore") for value in values)
    return xr.zeros_like(xr.broadcast(*each)[0])


def spread(values: xr.DataArray, sizes: Mapping[Hashable, int]) -> lc.Array:
    """Give bare numbers with just these axes, in this order."""
    whole = values.expand_dims([name for name in sizes if name not in values.dims])
    return np.broadcast_to(whole.transpose(*sizes).values, tuple(sizes.values()))


@attrs.frozen
class FixedPoints:
    """Solves a life cycle for many values of what its experiment imposes.

    A population is an array with the axes cell, trial and state. Cells do not affect one another:
    they are scenarios, draws and separate rivers. A state is one label of one name in the loop.
    """

    value: lc.Experiment
    year: range
    cells: xr.DataArray  # these carry labels alone
    states: Mapping[str, xr.DataArray]

    @classmethod
    def of(cls, value: lc.Experiment, names: Sequence[str], horizon: int) -> "FixedPoints":
        year, one = range(horizon, horizon + 1), xr.DataArray([[1.0]], dims=("year", "trial"))
        nothing = value.imposing(xr.DataArray([0.0], dims="trial"))
        response, computed = nothing.opened(year, dict.fromkeys(names, one), {})
        cells = blank(response, *computed.values(), without=[*value.mixed])
        apart = [str(name) for name in cells.dims]
        return cls(value, year, cells, {n: blank(v, without=apart) for n, v in computed.items()})

    def run(
        self, value: lc.Experiment, population: lc.Array, imposed: xr.DataArray
    ) -> tuple[xr.DataArray, lc.Array]:
        """Give a value where the population is held at these numbers, and what comes round."""
        cells, trials = self.cells, population.shape[1]
        ends = np.cumsum([state.size for state in self.states.values()])
        pairs = zip(self.states.items(), np.split(population, ends[:-1], -1), strict=True)
        given = {
            name: xr.DataArray(
                numbers.reshape(1, *cells.shape, trials, *state.shape),
                {**cells.coords, **state.coords},
                ("year", *cells.dims, "trial", *state.dims),
            )
            for (name, state), numbers in pairs
        }
        response, computed = value.imposing(imposed).opened(self.year, given, {})
        flat = [self.flat(computed[name], state) for name, state in self.states.items()]
        response = response.isel(year=0, drop=True, missing_dims="ignore")
        return response.drop_vars("trial"), np.concatenate(flat, -1)

    def flat(self, values: xr.DataArray, state: xr.DataArray | None = None) -> lc.Array:
        """Lay labelled values out by cell, trial and state."""
        state = xr.DataArray(0) if state is None else state
        values = values.isel(year=0, drop=True, missing_dims="ignore")
        laid_out = spread(
            values, {**self.cells.sizes, "trial": values.sizes["trial"], **state.sizes}
        )
        return laid_out.reshape(self.cells.size, -1, state.size)

    def largest(self) -> lc.Array:
        """Give the largest equilibrium with 0 imposed, or infinity if nothing limits growth."""
        count = sum(state.size for state in self.states.values())
        starts = np.broadcast_to(_STARTS[:, None], (self.cells.size, len(_STARTS), count))
        found = self.solve(starts, xr.DataArray(0 * _STARTS, dims="trial"), np.array(_NOTHING))
        best = np.nan_to_num(found.sum(-1), nan=-1).argmax(1)
        return np.take_along_axis(found, best[:, None, None], 1)

    def from_above(self, start: lc.Array, imposed: xr.DataArray, largest: lc.Array) -> lc.Array:
        """Give the equilibria that are reached from those under less."""
        shape = (len(start), imposed.sizes["trial"], start.shape[-1])
        return self.solve(np.broadcast_to(start, shape), imposed, _GONE * largest)

    def solve(self, start: lc.Array, imposed: xr.DataArray, gone: lc.Array) -> lc.Array:
        """A state that falls to `gone` is 0. Where no equilibrium is found, all are missing."""
        population, last = start.copy(), np.zeros(start.shape)
        active = np.isfinite(start).all(-1) & start.any(-1)
        for _ in range(_MOST_STEPS):
            if not active.any():
                break
            following, slopes = self._linearised(
                np.where(np.expand_dims(active, -1), population, 1), imposed
            )
            step = _damped_step(
                np.nan_to_num(np.log(following / population), False, 0, 0, 0), slopes
            )
            is_lost = np.isnan(following).any(-1) | (following <= 0).all(-1)
            has_overshot = np.expand_dims(is_lost & (last.max(-1) > _SETTLED), -1)
            moved = np.where(
                (population > 0) & (following > 0), population * np.exp(step), following
            )
            last = np.where(has_overshot, last / 2, step)
            moved = np.where(has_overshot, population * np.exp(-last), moved.clip(0))
            moved[moved <= gone] = 0
            is_still = np.isclose(moved, population, rtol=_SETTLED, atol=0).all(-1)
            moved[(moved > _VAST).any(-1)] = np.inf
            population[active] = moved[active]
            active &= ~is_still & np.isfinite(moved).all(-1) & moved.any(-1)
        population[active] = np.nan
        return population

    def _linearised(self, population: lc.Array, imposed: xr.DataArray) -> tuple[lc.Array, lc.Array]:
        """Give what comes round, and the slopes of its logs on those of the population."""
        cells, trials, count = population.shape
        nudged = population[:, :, None] * np.exp(_NUDGE * np.eye(count + 1, count, -1))
        repeated = imposed.isel(trial=np.repeat(np.arange(trials), count + 1))
        _, following = self.run(self.value, nudged.reshape(cells, -1, count), repeated)
        following = following.reshape(nudged.shape)
        slopes = np.log(following[:, :, 1:] / following[:, :, :1]).swapaxes(-1, -2) / _NUDGE
        return following[:, :, 0], np.nan_to_num(slopes, False, 0, 0, 0)


def _damped_step(growth: lc.Array, slopes: lc.Array) -> lc.Array:
    damping = np.abs(growth).max(-1) / _LONGEST_STEP + 1e-9
    matrix = (1 + damping)[..., None, None] * np.eye(growth.shape[-1]) - slopes
    determinant = np.linalg.det(matrix)[..., None]
    matrix[determinant[..., 0] == 0] = np.eye(growth.shape[-1])
    step = np.linalg.solve(matrix, growth[..., None])[..., 0]
    # Under depensation, Newton's step leads to the threshold, which a population moves away from.
    away = growth - np.sign(step.sum(-1, keepdims=True))
    return np.where(determinant < 0, away, step).clip(-2 * _LONGEST_STEP, 2 * _LONGEST_STEP)


def population_of(value: lc.Experiment, stated: Sequence[str], horizon: int) -> list[str]:
    """Name the stages of the loop that are numbers of individuals."""
    some = (value.each_draw(_DRAWS_TO_TRY) or value).imposing(xr.DataArray([0.0], dims="trial"))
    return find_population(some, stated, range(horizon, horizon + 2 * value.memory + 1))
