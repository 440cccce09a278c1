"""The fits that have been made, so that none is made twice."""

import threading
from collections.abc import Callable, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle import limits

FITS = "fits"
"""The group of a result that holds its fits, each under its identity."""

Make = Callable[[Sequence[int]], Sequence[xr.Dataset]]
"""Makes the fits at these positions in a list of identities."""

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

    def __contains__(self, identity: str) -> bool:
        return identity in self._lent or identity in self._made

    def once(self, identities: Sequence[str], analysis: str, make: Make) -> list[xr.Dataset]:
        found = {i: fit for i in identities if (fit := self._made.get(i)) is not None}
        for identity in (each for each in identities if each in self._lent):
            found[identity], self.borrowed[analysis] = self._lent[identity]
        if lacking := {each: at for at, each in enumerate(identities) if each not in found}:
            found.update(zip(lacking, make(list(lacking.values())), strict=True))
        self.keep({each: fit for each, fit in found.items() if each not in self._lent})
        return [found[identity] for identity in identities]

    def keep(self, fits: Mapping[str, xr.Dataset]) -> None:
        with self._lock:
            for identity, fit in fits.items():
                self._made.pop(identity, None)
                while sum(each.nbytes for each in self._made.values()) > _MOST_BYTES:
                    del self._made[next(iter(self._made))]
                self._made[identity] = fit
