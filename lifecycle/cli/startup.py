"""What keeps the command's own process quick to start and to end."""

import atexit
import gc
import sys
from collections.abc import Sequence

from lifecycle.plugin.installed import entry_points, is_shipped


def collect_less() -> None:
    """By default, collecting garbage takes a tenth of the start-up, and more again at the exit."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def spare_dask(arguments: Sequence[str]) -> None:
    """Run as if Dask were not installed, unless a cluster or someone's plugin may want it.

    xarray would import it, for up to a second, only to see that our arrays are not Dask's.
    """
    asked = any(argument.startswith(("--cluster", "--plugin")) for argument in arguments)
    if not asked and all(map(is_shipped, entry_points())):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
