"""A value that an analysis can compute again and again, under changes of its choosing."""

from collections.abc import Collection, Mapping, Sequence
from typing import Protocol

import xarray as xr


class Experiment(Protocol):
    """What a field made with `lifecycle.experiment` holds.

    A change is keyed by a parameter's name or by a dotted key such as `stages.small.rate`. Its
    value is a list, with one number for each trial. All trials run side by side on the same random
    draws, and come back along a dimension `trial`.
    """

    @property
    def name(self) -> str:
        """The value as the spec wrote it."""

    @property
    def notes(self) -> Mapping[str, str]:
        """Its `units` and `description`, where the spec gives them."""

    @property
    def initial(self) -> Sequence[str]:
        """The keys of the initial values in the feedback loop that the value comes from."""

    @property
    def loop(self) -> Sequence[str]:
        """Names that between them cut every feedback loop behind the value."""

    @property
    def memory(self) -> int:
        """How many years the value, or a name in its loop, can depend on others across."""

    @property
    def mixed(self) -> Collection[str]:
        """The dimensions whose labels affect one another round the loop, as ages do."""

    def each_draw(self, most: int | None = None) -> "Experiment | None":
        """Give this for each draw of the fit and of the `once` stages, or None if there are none.

        Its `steady` and `opened` have the yearly noise off, and a dimension `replicate`.
        """

    def imposing(self, values: xr.DataArray) -> "Experiment":
        """Give this with `values` for what its field `imposes`, in all the years of `opened`.

        They vary by `trial`, and may by any other dimension but the year.
        """

    def opened(
        self,
        years: range,
        given: Mapping[str, xr.DataArray | None],
        factors: Mapping[str, Sequence[float]],
    ) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
        """Run as `steady` does, with all that reads some names seeing the values `given` for them.

        These vary by `trial` and by `year`, one for each of `years`, which count from the held
        year. The first and the last stand for the years beyond. This gives the value in those
        years, and what each of the names would have computed. A name given None runs free.
        """

    def mean(self, values: Mapping[str, Sequence[float]]) -> xr.DataArray:
        """Give the mean over replicates in the analysis's years, with these values in place."""

    def steady(self, years: int, factors: Mapping[str, Sequence[float]]) -> xr.DataArray:
        """Give this many years after the analysis's last, with values multiplied by these factors.

        The noise is off, and those years all have the conditions of the last one. Analyses that
        the value reads keep their results. A fault in those years leaves the value missing.
        """
