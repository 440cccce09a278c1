"""Means over replicates that come out the same, to the last bit, in blocks of any usual size.

Floating-point sums depend on their order. Here the order is one binary tree over groups of 64
replicates, and a block, whose size is a power of two, is simply a subtree of it.
"""

import functools

import attrs
import numpy as np
import xarray as xr

from lifecycle.labels import REPLICATE
from lifecycle.plugin.analysis import Average
from lifecycle.plugin.fields import Array

_GROUP = 64
_CACHED_VALUES = 2**16
_ROUNDING = 1e-14  # a variance below this share of the mean square is rounding error


def tally(score: xr.DataArray) -> Array:
    """Give one block's sum, sum of squares and count of missing values, stacked."""
    values = np.moveaxis(np.asarray(score.values, np.float64), score.get_axis_num(REPLICATE), -1)
    # In the order of memory, the rows need no copy.
    order = np.argsort([-stride for stride in values.strides[:-1]], kind="stable")
    values = values.transpose(*order, -1)
    rows = values.reshape(-1, values.shape[-1])
    at_once = max(_CACHED_VALUES // rows.shape[1], 1)
    parts = [_tally_rows(rows[at : at + at_once]) for at in range(0, len(rows), at_once)]
    sums = np.concatenate(parts, axis=1).reshape(3, *values.shape[:-1])
    return sums.transpose(0, *(np.argsort(order) + 1))


def _tally_rows(values: Array) -> Array:
    values = np.ascontiguousarray(values)  # NumPy's order of summing depends on the layout
    total, missing = _tree_sum(values), np.zeros(len(values))
    if np.isnan(total).any():
        gaps = np.isnan(values)
        values = np.where(gaps, 0.0, values)
        total, missing = _tree_sum(values), gaps.sum(axis=-1, dtype=np.float64)
    with np.errstate(over="ignore"):
        return np.stack([total, _tree_sum(values * values), missing])


def _tree_sum(values: Array) -> Array:
    whole, left = divmod(values.shape[1], _GROUP)
    sums = np.zeros((len(values), 1 << (whole + bool(left) - 1).bit_length()))
    sums[:, :whole] = values[:, : whole * _GROUP].reshape(len(values), whole, _GROUP).sum(-1)
    if left:
        last = np.zeros((len(values), _GROUP))
        last[:, :left] = values[:, -left:]
        sums[:, whole] = last.sum(-1)
    while sums.shape[-1] > 1:
        sums = sums[..., ::2] + sums[..., 1::2]
    return sums[..., 0]


@attrs.define
class RunningAverage:
    """Adds up the tallies of blocks, which must come in order."""

    template: xr.DataArray  # the score's labels, without replicates
    _subtrees: list[tuple[int, Array]] = attrs.Factory(list)

    def add(self, sums: Array) -> None:
        height = 0
        while self._subtrees and self._subtrees[-1][0] == height:
            sums, height = self._subtrees.pop()[1] + sums, height + 1
        self._subtrees.append((height, sums))

    def result(self, replicates: int) -> Average:
        total, squares, missing = functools.reduce(np.add, [s for _, s in self._subtrees[::-1]])
        count = replicates - missing
        with np.errstate(all="ignore"):
            spread = squares - total * total / count
            spread = np.where(spread < _ROUNDING * squares, 0.0, spread)
            mean, error = total / count, np.sqrt(spread / (count - 1) / count)
        return Average(*(self.template.copy(data=v) for v in (mean, error, missing.astype(int))))


def average_of_constant(score: xr.DataArray, replicates: int) -> Average:
    """Average a score that is the same in every replicate."""
    return Average(score, score * 0.0, score.isnull() * replicates)
