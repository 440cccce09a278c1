"""The hooks through which a plugin adds to the framework."""

from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from lifecycle.plugin.analysis import Analysis
    from lifecycle.plugin.drawing import Drawer
    from lifecycle.plugin.interview import Starter
    from lifecycle.plugin.stage import Stage
    from lifecycle.plugin.wording import Finder

PROJECT = "lifecycle"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""The decorator that marks a plugin's function as one of the hooks, by its name."""


@hookspec
def lifecycle_stages() -> "dict[str, type[Stage]]":
    """Give stages, by the name that a spec writes after `use`."""
    raise NotImplementedError


@hookspec
def lifecycle_analyses() -> "dict[str, type[Analysis]]":
    """Give analyses, by the name that a spec writes after `use`."""
    raise NotImplementedError


@hookspec
def lifecycle_figures() -> "dict[type[Analysis], Drawer]":
    """Give, for an analysis of any plugin, a function that draws figures from its result."""
    raise NotImplementedError


@hookspec
def lifecycle_specs() -> list[Path]:
    """Give folders of specs, each of which can then be run or extended by its name.

    A spec in a subfolder `parts` can be used as a stage, one in `life_cycles` is for extending,
    and one in `templates` is a kind for `lifecycle new`. Any of these files that is given too is
    listed first, in that order.
    """
    raise NotImplementedError


@hookspec
def lifecycle_counts() -> dict[str, tuple[str, ...]]:
    """Give the words that count individuals in units, each with the kinds that it may mean.

    Two words clash if they have no kind in common: `{"bird": ("chick", "adult"), ...}`.
    """
    raise NotImplementedError


@hookspec
def lifecycle_findings() -> "dict[type[Analysis], Finder]":
    """Give, for an analysis of any plugin, a function that puts its result into sentences."""
    raise NotImplementedError


@hookspec
def lifecycle_titles() -> dict[str, str]:
    """Give words for columns and statuses that do not read as they stand.

    A key `dimension.label` is for a label that an analysis adds. A plain string, unlike a
    `Message`, also titles a spec's stage of that name.
    """
    raise NotImplementedError


@hookspec
def lifecycle_translations() -> list[Path]:
    """Give folders of gettext catalogues, each named for its language, as `fr.po` is."""
    raise NotImplementedError


@hookspec
def lifecycle_starters() -> "dict[str, Starter]":
    """Give, by kind, functions that write a spec for `lifecycle new KIND NAME --data FILE`."""
    raise NotImplementedError
