"""The inverse question: what would it take?"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import dots
from lifecycle_common.series import in_units_of, warn_of_statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_TRIALS = 17
_CLOSER_LOOKS = 12
_HALVINGS = 26  # which leave about a billionth of the range
_PLATEAU = 0.02  # of the range; a share of replicates is level over shorter stretches
_ROUNDING = 1e-13
_JUMP = 0.01  # of the result's own range; a miss beyond this is no solution


def outcome(result: lc.Experiment, values: Mapping[str, Sequence[float]]) -> xr.DataArray:
    """Give a result's mean in each trial, in the last year if it has years."""
    means = result.mean(values)
    return means.isel(year=-1, drop=True) if "year" in means.dims else means


@attrs.frozen(kw_only=True)
class Solve(lc.Analysis):
    """The value of a parameter at which a result reaches a target.

    A random result is averaged over replicates, and one with years is taken in the last. Every
    trial meets the same draws. Each scenario and label gets its own answer. The search starts
    from 17 even steps, so keep `between` narrow if the result has several peaks.

    Columns: `value`, `achieved` (the result there), `least` and `most` (the result's range in
    those trials), and `status`: `ok`; `unreachable`; `exceeded` if the result is above the target
    throughout; `several` if it crosses more than once, when the lowest value is given; `jumps` if
    it leaps past the target; `plateau` if it stays at the target over a stretch, which is then in
    `plateau_from` and `plateau_to`; or `missing`. The value of a plateau is where the result meets
    or leaves the target, and never an end of `between`.
    """

    column_roles: ClassVar = {"status": "status"}

    slow = True

    result: lc.Experiment = lc.experiment("A value, such as `viability.probability`")
    parameter: str = lc.option("The name or dotted key of what to vary")
    between: tuple[float, float] = lc.option("The least and greatest values to try")
    target: float = lc.option("What the result should be")

    def __attrs_post_init__(self) -> None:
        if self.between[0] >= self.between[1]:
            raise lc.InputError("between", "expected the lower bound first.")

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        return years[-1:]

    def _survey(self) -> tuple[xr.DataArray, lc.Array]:
        """Try a grid, and then look closer wherever a result nears the target without crossing."""
        grid = np.linspace(*self.between, _FIRST_TRIALS)
        results = outcome(self.result, {self.parameter: grid.tolist()})
        for _ in range(_CLOSER_LOOKS):
            gaps = results.values.reshape(-1, len(grid)) - self.target
            nearest = np.abs(gaps[(gaps > 0).all(-1) | (gaps < 0).all(-1)]).argmin(-1)
            if not nearest.size:
                break
            beside = np.unique(np.clip([nearest - 1, nearest], 0, len(grid) - 2))
            new = (grid[beside] + grid[beside + 1]) / 2
            results = xr.concat(
                [results, outcome(self.result, {self.parameter: new.tolist()})], "trial"
            )
            order = np.argsort(grid := np.concatenate([grid, new]))
            results, grid = results.isel(trial=order), grid[order]
        return results, grid

    def _halve(
        self, ends: lc.Array, wanted: np.ndarray, is_short: Callable[[lc.Array], np.ndarray]
    ) -> tuple[lc.Array, lc.Array]:
        """Close in on where `is_short` stops holding. Give that value, and the gap from there."""
        (low, high), gap = ends, np.full(len(wanted), np.inf)
        for _ in range(_HALVINGS if wanted.any() else 0):
            here = self._gaps(middle := (low + high) / 2, wanted)
            short = is_short(here)
            low, high = np.where(short, middle, low), np.where(short | ~wanted, high, middle)
            gap = np.where(short | ~wanted, gap, here)
        return high, gap

    def _gaps(self, values: lc.Array, wanted: np.ndarray) -> lc.Array:
        """Give each wanted cell's distance from the target, at that cell's own value."""
        # Every cell sees every trial, since a model may add its labels together.
        trials, trial_of = np.unique(values[wanted], return_inverse=True)
        tried = outcome(self.result, {self.parameter: trials.tolist()}).values
        gaps = np.full(len(wanted), np.nan)
        gaps[wanted] = tried.reshape(len(wanted), -1)[np.flatnonzero(wanted), trial_of]
        return self._from_target(gaps)

    def _from_target(self, results: lc.Array) -> lc.Array:
        gaps = results - self.target
        return np.where(np.abs(gaps) <= _ROUNDING * abs(self.target), 0.0, gaps)

    def _plateau_end(
        self, start: lc.Array, at_target: np.ndarray, grid: lc.Array, gaps: lc.Array
    ) -> lc.Array:
        """Give the value up to which the result stays at the target, if that is any distance."""
        further = np.minimum(start + _PLATEAU * np.ptp(grid), grid[-1])
        flat = at_target & (further > start)
        if flat.any():
            flat &= self._gaps(further, flat) == 0
        off = (gaps != 0) & (grid > further[:, None])
        ends = np.array([further, grid[off.argmax(-1)]])
        end, _ = self._halve(ends, flat & off.any(-1), lambda here: here == 0)
        return np.where(flat, np.where(off.any(-1), end, grid[-1]), np.nan)

    def analyse(self, context: lc.Context) -> xr.Dataset:
        first, grid = self._survey()
        gaps = self._from_target(first.values.reshape(-1, len(grid)))
        cells, sides = np.arange(len(gaps)), np.sign(gaps)
        crosses = (sides[:, :-1] != sides[:, 1:]) | (sides[:, :-1] == 0)
        found, step = crosses.any(-1) & ~np.isnan(gaps).any(-1), crosses.argmax(-1)
        side = sides[cells, step]
        ends = np.array([grid[step], grid[step + (side != 0)]])
        value, gap = self._halve(ends, found & (side != 0), lambda here: np.sign(here) == side)
        gap = np.where(np.isinf(gap), gaps[cells, step + (side != 0)], gap)
        last = self._plateau_end(value, found & (gap == 0), grid, gaps)
        turns = np.array([np.count_nonzero(np.diff(row[row != 0])) for row in sides])
        cases = {
            "missing": np.isnan(gaps).any(-1) | (found & np.isnan(gap)),
            "exceeded": ~found & (sides[:, 0] > 0),
            "unreachable": ~found,
            "plateau": ~np.isnan(last),
            "jumps": np.abs(gap) > _JUMP * np.ptp(gaps, axis=-1),
            "several": turns > 1,
        }
        status = np.select(list(cases.values()), list(cases), "ok")
        found &= status != "missing"
        leaves = np.where(last < grid[-1], last, np.nan)
        columns = {
            "value": np.where(
                cases["plateau"] & (value == grid[0]), leaves, np.where(found, value, np.nan)
            ),
            "achieved": np.where(found, gap + self.target, np.nan),
            "least": gaps.min(-1) + self.target,
            "most": gaps.max(-1) + self.target,
            "status": status,
        }
        if cases["plateau"].any():
            columns |= {"plateau_from": value + 0 * last, "plateau_to": last}
        labels = first.isel(trial=0, drop=True)
        table = xr.Dataset(
            {n: labels.copy(data=values.reshape(labels.shape)) for n, values in columns.items()}
        )
        table["value"].attrs["long_name"] = self.parameter
        in_units_of(table, ["achieved", "least", "most"], self.result.notes)
        warn_of_statuses(table, context)
        return table.assign_attrs(
            title=lc.Message(
                "The {parameter:name} at which {result:name} is {target}",
                parameter=self.parameter,
                result=self.result.name,
                target=self.target,
            ),
            subject=self.result.name,
            target=self.target,
            precision=1e-6,
        )


def draw_solution(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The solved values."""
    table = analysis.to_dataset()
    if table["value"].size > 1:
        apart = (
            str(table["value"].dims[0])
            if table["value"].ndim > 1 and table["value"].shape[0] <= 4
            else None
        )
        yield dots(table, "value", lc.axis_label(table["value"]), apart=apart)[0]
