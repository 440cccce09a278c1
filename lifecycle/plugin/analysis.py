"""An analysis: a table made from whole series."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import xarray as xr

from lifecycle.results.table import Role


@attrs.frozen
class Average:
    """A score, averaged over every replicate in which it is not missing."""

    mean: xr.DataArray
    standard_error: xr.DataArray
    missing: xr.DataArray
    """How many replicates were left out."""


@attrs.frozen(kw_only=True)
class Context:
    """What an analysis knows besides its inputs."""

    years: Sequence[int]
    """The years of the inputs; empty if the spec has none."""

    scenarios: Sequence[str]
    """The names of the dimensions that are scenarios."""

    replicates: int
    """How many replicates the whole run has."""

    seed: int
    """A seed of the analysis's own, made from the run's seed and the analysis's name."""

    is_random: bool = False
    """Whether anything behind the inputs draws, even if another analysis has averaged it."""

    choices: str = ""
    """The dimension whose labels are a manager's choices, if the spec names one."""

    fit_method: str = ""
    """The `method` of the fit that the analysis is given, if it is given one."""

    filled: Collection[str] = ()
    """The names of the inputs whose gaps the spec has filled itself, with `fill`."""

    averaged: Collection[str] = ()
    """The names of the inputs that are another analysis's answer for all replicates together."""

    warn: Callable[[str], None] = warnings.warn
    """Tell the user what they should know about the result, as a `Message` or in English."""

    averages: Mapping[str, Average] = attrs.Factory(dict)
    """In `analyse`, each of the analysis's `scores`, averaged over the whole run."""


class Analysis:
    """Subclass this with `@attrs.frozen(kw_only=True)`, declare the inputs, and write `analyse`.

    Inputs arrive as `xarray.DataArray`s, each with only the dimensions that it depends on.
    """

    __slots__ = ()

    scores_only: ClassVar[bool] = False
    """Whether `analyse` needs only `context.averages`, so that no trajectories are saved."""

    slow: ClassVar[bool] = False
    """Whether `lifecycle check` should leave this analysis out of its trial run."""

    column_roles: ClassVar[Mapping[str, Role] | None] = None
    """What each column means, by its name or by a pattern such as `*_lower`."""

    def analyse(self, context: Context) -> xr.Dataset | xr.DataTree:
        """Give the table. In a tree, the root is the table and the children hold details.

        In a long run the inputs hold only the leading replicates. To use every replicate,
        see `scores` and `treats_replicates_apart`.
        """
        raise NotImplementedError("an analysis needs a method `analyse`")

    def scores(self, context: Context) -> Mapping[str, xr.DataArray]:
        """Give numbers for each replicate of one block, for the engine to average over all.

        Name a score after the column that holds its mean, and comparisons pair it by replicate.
        """
        return {}

    def treats_replicates_apart(self) -> bool:
        """Say whether `analyse` may run on each block of replicates, and the results be joined."""
        return False

    def counts_over_years(self) -> bool:
        """Say whether this scores its years together. Given a fit, it then gets those after it."""
        return False

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        """Narrow the years that the spec asked for to those that the analysis reads."""
        return years

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        """Narrow the years that it reads to those that went into the cell with these labels."""
        return years
