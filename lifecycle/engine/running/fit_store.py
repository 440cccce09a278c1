"""The fits that have been made, so that none is made twice."""

import threading
from collections.abc import Callable

import attrs
import xarray as xr

from lifecycle import limits

FITS = "fits"
"""The group of a result that holds its fits, each under its identity."""

_MOST_BYTES = 256 * limits.MEGABYTE  # past which those that were used longest ago are forgotten


@attrs.define(eq=False)
class FitStore:
    """Fits by their identity, which is a digest of all that they depend on. It lives in memory."""

    borrowed: dict[str, str] = attrs.Factory(dict)
    """The analyses that took a fit from a saved result, each with where that is."""

    _lent: dict[str, tuple[xr.Dataset, str]] = attrs.Factory(dict)
    _made: dict[str, xr.Dataset] = attrs.Factory(dict)
    _lock: threading.Lock = attrs.Factory(threading.Lock)

    def offer(self, result: xr.DataTree, source: str) -> None:
        """Let a result lend its fits. One from before results held them has none to lend."""
        for identity, fit in result[FITS].children.items() if FITS in result.children else ():
            self._lent.setdefault(identity, (fit.to_dataset(), source))

    def once(self, identity: str, analysis: str, make: Callable[[], xr.Dataset]) -> xr.Dataset:
        if identity in self._lent:
            lent, self.borrowed[analysis] = self._lent[identity]
            return lent
        if (fit := self._made.get(identity)) is None:
            fit = make()
        with self._lock:
            self._made.pop(identity, None)
            while self._made and sum(each.nbytes for each in self._made.values()) > _MOST_BYTES:
                del self._made[next(iter(self._made))]
            self._made[identity] = fit
        return fit
