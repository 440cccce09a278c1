"""Rows and columns that only total or average the others."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import numpy.typing as npt

from lifecycle.data.cells.numbers import readings
from lifecycle.data.files.grids import Cell
from lifecycle.labels import fold

_SUMMARY = (
    r"(?:sum|means?|average|avg|moyenne|mediane?|sd|cv|ensemble|combined|m(?:in|ax)(?:imum)?)\b"
)
_SPAN = r"(?:[^a-z]|\b(?:yrs?|years?|ans|prev|previous|to|of|last)\b)*"
_TOTAL = re.compile(
    rf"\b(sub-?|sous-)?tota(ls?|ux)\b|^(all|tous|toutes)( |$)|^{_SPAN}{_SUMMARY}{_SPAN}$"
)
_FEWEST_CELLS = 3  # fewer could add up by chance


def is_total(cell: Cell, kept: Collection[float | str]) -> bool:
    """Say whether a label marks a total or a mean, unless the spec asks for it by name."""
    if not isinstance(folded := fold(cell), str) or folded in kept:
        return False
    return bool(_TOTAL.search(folded.replace("\u00e9", "e")))


def summary_among(values: npt.NDArray[np.float64], fewest: int = _FEWEST_CELLS) -> int | None:
    """Find the row that is everywhere the sum of the others, or their rounded mean."""
    known, filled = ~np.isnan(values), np.nan_to_num(values)
    others, count = filled.sum(0) - filled, known.sum(0) - known
    telling = known & ((filled != 0).sum(0) > 2)
    with np.errstate(all="ignore"):
        is_sum = np.isclose(filled, others, rtol=1e-9)
        is_mean = np.isclose(filled, others / count, rtol=2e-3) & (
            np.ptp(filled, 0) > 0.05 * abs(filled)
        )
    for matches in (is_sum, is_mean & (len(values) > 3)):
        found = np.flatnonzero((matches | ~known).all(1) & (telling.sum(1) >= fewest))
        if found.size:
            return int(found[-1])
    return None


def loose_numbers(rows: Iterable[Iterable[Cell]]) -> npt.NDArray[np.float64]:
    """Read cells for the search above alone, which needs no complaint about any of them."""
    return np.array([[next(iter(readings(c).values()), np.nan) for c in row] for row in rows])
