"""The dimensions of a run, and the one layout that all of its arrays share.

An array has an axis for every dimension and then one for replicates, of length 1 wherever the
value does not vary. A value that varies along nothing may have no axes at all.
"""

import math
from collections.abc import Collection, Mapping

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.errors import Problem, SpecError
from lifecycle.labels import REPLICATE, YEAR, Label, fold, positions
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message

Region = Mapping[str, tuple[int, ...]]
"""Inside a choice, the positions of the labels that a branch covers."""

Year = int | None
"""None stands for a value that is the same in every year."""


RUN_ON = "run_on"  # the code of a fault that is forgiven as a model is run on


@attrs.frozen
class Block:
    """Consecutive replicates that are computed together."""

    first: int
    count: int
    warnings: dict[Problem, None] = attrs.field(factory=dict, eq=False)  # from its stages

    def forgive(self, error: SpecError) -> None:
        for problem in error.problems:
            message = Message(
                "as the model was run on, {fault}", code=RUN_ON, fault=problem.message
            )
            self.warnings[Problem(problem.place, message)] = None


@attrs.define
class Space:
    """The years, dimensions and scenarios of a run."""

    years: range
    dimensions: dict[str, tuple[Label, ...]]
    scenarios: dict[str, tuple[Label, ...]]
    unselected: Mapping[str, tuple[Label, ...]] = attrs.Factory(dict)  # left out by --only
    admitted: set[str] = attrs.Factory(set)  # dimensions that analyses made
    held_year: int | None = None  # in a steady run, with no noise, the year that later ones repeat
    keeps_draws: bool = False  # whether a steady run has each draw of a fit, and of `once` stages

    listed: Collection[str] = ()  # dimensions whose labels the spec lists, and so orders

    def conditions_of(self, year: Year) -> Year:
        """Give the year whose data and choices apply in a year."""
        return year if year is None or self.held_year is None else min(year, self.held_year)

    def runs_on(self, year: Year) -> bool:
        """Say whether a year is past a steady run's own. A fault there only makes a value missing.

        Otherwise a scenario that grows without limit would stop those that settle.
        """
        return year is not None and self.held_year is not None and year > self.held_year

    @property
    def labels(self) -> dict[str, tuple[Label, ...]]:
        """The labels of each axis, in order."""
        return self.dimensions | self.scenarios

    def axis(self, dimension: str) -> int:
        return list(self.labels).index(dimension)

    def within(self, dimension: str, region: Region) -> tuple[Label, ...]:
        labels = self.labels[dimension]
        return tuple(labels[p] for p in region[dimension]) if dimension in region else labels

    def shape(self, dims: Collection[str], region: Region) -> tuple[int, ...]:
        """Give the length of each axis but the last, which is for replicates."""
        return tuple(
            len(region.get(name, labels)) if name in dims else 1
            for name, labels in self.labels.items()
        )

    def size(self, dims: Collection[str], region: Region) -> int:
        return math.prod(self.shape(dims, region))

    def divided(self, dims: Collection[str]) -> list[str]:
        """Name those of these that are dimensions, not scenarios, and have several labels."""
        return [name for name, labels in self.dimensions.items() if name in dims and labels[1:]]

    def ordered(self, dims: Collection[str]) -> list[str]:
        return [name for name in (*self.labels, YEAR, REPLICATE) if name in dims]

    def lay_out(self, labelled: xr.DataArray) -> Array:
        """Give the values in the shared layout, behind a leading axis for years."""
        values = labelled.values.astype(float, copy=False)
        for axis, name in enumerate(map(str, labelled.dims)):
            if name in self.labels:
                position_of = positions(labelled[name].values.tolist())
                order = np.array(
                    [position_of.get(fold(label), -1) for label in self.labels[name]], int
                )
                if not np.array_equal(order, np.arange(values.shape[axis])):
                    values = values.take(order, axis)
                    np.moveaxis(values, axis, 0)[order < 0] = np.nan
        order_of_axes = (YEAR, *self.labels, REPLICATE)
        absent = [name for name in order_of_axes if name not in labelled.dims]
        names, full = [*labelled.dims, *absent], values.reshape(*values.shape, *[1] * len(absent))
        return np.ascontiguousarray(full.transpose([names.index(name) for name in order_of_axes]))

    def locate(
        self,
        marked: npt.NDArray[np.bool_],
        dims: Collection[str],
        region: Region,
        year: Year,
        block: Block,
    ) -> str:
        """Name the first marked cell, as in ` in 2013 (angling = none, replicate 5)`."""
        index = np.unravel_index(marked.argmax(), marked.shape)
        index = (np.intp(0),) * (len(self.labels) + 1 - len(index)) + tuple(index)
        parts = [
            f"{name} = {self.within(name, region)[index[axis]]}"
            for axis, name in enumerate(self.labels)
            if name in dims or name in region
        ]
        if REPLICATE in dims:
            parts.append(f"replicate {block.first + index[-1]}")
        return ("" if year is None else f" in {year}") + (f" ({', '.join(parts)})" if parts else "")
