"""One computed array, with what is known of its range."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lifecycle.plugin.fields import Array

Bounds = tuple[float, float]

_INFINITY_BITS = np.array(np.inf).view(np.uint64)[()]
_SMALL = 256  # cells; below this a second pass costs nothing
_NO_STATE: Mapping[str, Array] = {}


class Cell:
    """The value of one node in one year."""

    __slots__ = ("array", "known_bounds", "state")

    def __init__(
        self, array: Any, bounds: Bounds | None = None, state: Mapping[str, Array] = _NO_STATE
    ) -> None:
        has_unknowns = isinstance(array, np.ndarray) and array.dtype.hasobject  # in a fit
        self.array: Array = array if has_unknowns else np.asarray(array, np.float64)
        self.array.setflags(write=False)
        self.known_bounds = bounds
        self.state = state

    def bounds(self) -> Bounds:
        """Give numbers that enclose every value. They are NaN if any value is missing."""
        if self.known_bounds is None:
            self.known_bounds = self._measure()
        return self.known_bounds

    def _measure(self) -> Bounds:
        if self.array.size > _SMALL:
            # Read as unsigned integers, non-negative numbers keep their order and come before
            # infinity, NaN and every negative number. One pass thus settles the usual case.
            highest = np.maximum.reduce(self.array.view(np.uint64), axis=None)
            if highest < _INFINITY_BITS:
                return 0.0, float(highest.view(np.float64))
        return (
            float(np.minimum.reduce(self.array, axis=None)),
            float(np.maximum.reduce(self.array, axis=None)),
        )


MISSING = Cell(np.nan)
