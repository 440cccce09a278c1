"""Random draws that depend on what they are for, never on the order of asking.

Philox is a counter-based generator. The key is a hash of the seed, the stage's path and the
labels; the counter holds the replicate, the year and which of the stage's draws this is. NumPy
keeps the raw stream the same in every version, so only the raw stream is used for standard draws.
"""

import hashlib
import json
import threading
from collections.abc import Sequence

import numpy as np

from lifecycle.plugin.fields import Array

StreamKey = tuple[int, int]

_DRAWS_PER_COUNT = 4  # Philox gives four numbers for each value of its counter
_NO_YEAR = 2**63
_local = threading.local()


def stream_key(*identity: object) -> StreamKey:
    """Hash what a stream is for into a key."""
    digest = hashlib.blake2b(json.dumps(identity).encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")


class Random:
    """A stage's own random stream for one year, as `now.random`."""

    fitted = False
    """Whether the draws are a fit's. It follows best a value that mixes only earlier draws in."""

    def __init__(
        self,
        keys: Sequence[StreamKey],
        shape: tuple[int, ...],
        year: int | None,
        first: int,
        *,
        off: bool = False,
        apart: bool = False,
        shared_key: StreamKey = (0, 0),
    ) -> None:
        self.off = off
        """Whether the noise is off. Each draw is then its median, and there is no generator."""
        self._keys = keys
        self._shape = shape
        self._year = _NO_YEAR if year is None else year % _NO_YEAR
        self._first = first
        self._apart = apart
        self._shared_key = shared_key
        self._draws = {False: 0, True: 0}
        self._generator: np.random.Generator | None = None

    def uniform(self, *, shared: bool = False) -> Array:
        """Draw between 0 and 1, for each replicate and each label of the stage's `per`.

        A `shared` draw is one for all labels: the one that the stage would get with no `per`.
        """
        keys, replicates = [self._shared_key] if shared else self._keys, self._shape[-1]
        shape = (*[1] * (len(self._shape) - 1), replicates) if shared else self._shape
        if self.off:
            return np.full(shape, 0.5)
        if not hasattr(_local, "philox"):
            _local.philox = np.random.Philox(0)
            _local.state = _local.philox.state
        philox, state = _local.philox, _local.state
        count, skip = divmod(self._first, _DRAWS_PER_COUNT)
        raw = np.empty((len(keys), replicates), np.uint64)
        for row, key in zip(raw, keys, strict=True):
            state["state"] = {"counter": (count, self._year, self._draws[shared], 0), "key": key}
            philox.state = state
            row[:] = philox.random_raw(skip + replicates)[skip:]
        self._draws[shared] += 1
        if self._keys[0] == self._shared_key:  # with no `per` the two kinds are one stream
            self._draws[not shared] += 1
        # The middle of one of 2**52 equal steps is never 0 or 1.
        raw >>= np.uint64(12)
        return ((raw.view(np.int64) + 0.5) * 2.0**-52).reshape(shape)

    def normal(self, *, shared: bool = False) -> Array:
        """Draw from the standard normal. A high draw here is a high draw from `uniform`."""
        from scipy.special import ndtri

        return np.asarray(ndtri(self.uniform(shared=shared)))

    @property
    def _has_generated(self) -> bool:
        return self._generator is not None

    @property
    def generator(self) -> np.random.Generator:
        """A NumPy generator, for draws that depend on the inputs, such as binomial ones.

        Pass `size=now.shape`. These draws repeat for the same spec, seed and replicates.
        """
        if not self._apart:
            raise TypeError("a stage that uses the generator must set `draws_apart = True`")
        if self.off:
            raise TypeError("the noise is off: when `now.random.off`, give the expected value")
        if self._generator is None:
            entropy = [*min(self._keys), self._year, self._first]
            self._generator = np.random.Generator(np.random.PCG64(entropy))
        return self._generator
