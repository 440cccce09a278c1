"""Keeping freed arrays for the next block."""

import ctypes
import functools
import platform
import sys

from lifecycle import limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # mallopt(3)


@functools.cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each temporary array back, to be faulted in again page by page.

    This also undoes the MALLOC_TRIM_THRESHOLD_ that Dask sets for its workers.
    """
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * limits.MEGABYTE)
        mallopt(_M_TRIM_THRESHOLD, 128 * limits.MEGABYTE)
