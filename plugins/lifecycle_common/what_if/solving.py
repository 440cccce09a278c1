"""The inverse question: what would it take?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import dots
from lifecycle_common.series import warn_of_statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_TRIALS = 17
_CLOSER_LOOKS = 12
_HALVINGS = 26  # which leave about a billionth of the range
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
    it leaps past the target; or `missing`.
    """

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

    def analyse(self, context: lc.Context) -> xr.Dataset:
        first, grid = self._survey()
        gaps = first.values.reshape(-1, len(grid)) - self.target
        cells, sides = np.arange(len(gaps)), np.sign(gaps)
        crosses = (sides[:, :-1] != sides[:, 1:]) | (sides[:, :-1] == 0)
        found, step = crosses.any(-1) & ~np.isnan(gaps).any(-1), crosses.argmax(-1)
        low, high, low_side, gap = (
            grid[step],
            grid[step + 1],
            sides[cells, step],
            gaps[cells, step + 1],
        )
        high, gap = np.where(low_side == 0, low, high), np.where(low_side == 0, 0.0, gap)
        for _ in range(_HALVINGS if found.any() else 0):
            # Every cell sees every trial, since a model may add its labels together.
            middle = (low + high) / 2
            trials, own = np.unique(middle[found], return_inverse=True)
            tried = outcome(self.result, {self.parameter: trials.tolist()}).values.reshape(
                len(gaps), -1
            )
            here = np.full(len(gaps), np.nan)
            here[found] = tried[cells[found], own] - self.target
            short = np.sign(here) == low_side
            low, high, gap = (
                np.where(short, middle, low),
                np.where(short, high, middle),
                np.where(short, gap, here),
            )
        turns = [np.count_nonzero(np.diff(row[row != 0])) for row in sides]
        status = np.select(
            [
                np.isnan(gaps).any(-1) | (found & np.isnan(gap)),
                ~found & (sides[:, 0] > 0),
                ~found,
                np.abs(gap) > _JUMP * np.ptp(gaps, axis=-1),
                np.array(turns) > 1,
            ],
            ["missing", "exceeded", "unreachable", "jumps", "several"],
            "ok",
        )
        found &= status != "missing"
        columns = {
            "value": np.where(found, high, np.nan),
            "achieved": np.where(found, gap + self.target, np.nan),
            "least": gaps.min(-1) + self.target,
            "most": gaps.max(-1) + self.target,
            "status": status,
        }
        labels = first.isel(trial=0, drop=True)
        table = xr.Dataset(
            {n: labels.copy(data=values.reshape(labels.shape)) for n, values in columns.items()}
        )
        table["value"].attrs["long_name"] = self.parameter
        warn_of_statuses(table, context)
        return table.assign_attrs(
            title=f"The {self.parameter} at which {self.result.name} is {self.target:g}"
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
