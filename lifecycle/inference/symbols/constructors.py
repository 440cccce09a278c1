"""The last resort, for code that makes its own arrays and puts unknowns in them.

NumPy's protocols tell an array of every ufunc and nearly every function, but never of `np.asarray`
or `np.empty`. Code that fails for that reason is called again, and for that one call its own
package's name for NumPy stands for one whose constructors keep unknowns.
"""

import contextlib
import functools
import sys
import threading
import types
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

import numpy as np

from lifecycle.inference.symbols.arrays import Traced, blank, map_recorded, objects, traced

T = TypeVar("T")

_ONE_AT_A_TIME = threading.RLock()


def recorded(compute: Callable[[], T], packages: Collection[str]) -> T:
    """Run code on unknowns, by NumPy's protocols alone if they are enough."""
    try:
        return compute()
    except Exception:
        with _with_constructors(packages):
            return compute()


def _as_array(function: Callable[..., Any], values: Any, dtype: Any = None, **options: Any) -> Any:
    if dtype is not None and np.dtype(dtype).kind != "f":
        return function(values, dtype, **options)
    made = function(map_recorded(objects, values), **options)
    if function is np.array and made.ndim and made.dtype.kind in "fO":  # a copy, to write in
        return objects(made).view(Traced)
    return traced(made) if made.dtype == object else function(made, dtype)


_MAKERS = {
    **dict.fromkeys(("asarray", "array", "ascontiguousarray"), _as_array),
    **dict.fromkeys(("empty", "zeros", "ones", "full"), blank),
    **dict.fromkeys(("empty_like", "zeros_like", "ones_like", "full_like"), blank),
}


class _TracingNumPy(types.ModuleType):
    """A stand-in for `np` whose constructors return traced arrays in the tracing thread."""

    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def __getattr__(self, name: str) -> Any:
        if name in _MAKERS and threading.get_ident() == self.thread:
            return functools.partial(_MAKERS[name], getattr(np, name))
        return getattr(np, name)


@contextlib.contextmanager
def _with_constructors(packages: Collection[str]) -> Iterator[None]:
    with _ONE_AT_A_TIME:
        loaded = list(sys.modules.items())
        spaces = [vars(m) for name, m in loaded if m and name.partition(".")[0] in packages]
        names = [(space, name) for space in spaces for name, held in space.items() if held is np]
        stand_in = _TracingNumPy()
        for space, name in names:
            space[name] = stand_in
        try:
            yield
        finally:
            for space, name in names:
                space[name] = np
