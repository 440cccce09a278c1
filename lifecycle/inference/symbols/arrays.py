"""Arrays of scalars, on which plain NumPy code runs and so records its arithmetic."""

import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lifecycle.inference.symbols.operations import NUMERIC
from lifecycle.inference.symbols.scalars import Number, Scalar, UntraceableError, apply, same

_MOST_PATHS = 32
_local = threading.local()


def _is(test: Number) -> Number:
    return 1 - apply("equal", test, 0.0)


def _unless_missing(operation: str) -> Callable[[Number, Number], Number]:
    return lambda a, b: (
        b if same(a, math.nan) else a if same(b, math.nan) else apply(operation, a, b)
    )


def _times_log(weight: Number, of: Number) -> Number:
    return apply("where", apply("equal", weight, 0.0), 0.0, weight * apply("log", of))


_UFUNCS: dict[str, Callable[..., Number]] = {
    **{name: functools.partial(apply, name) for name in NUMERIC},
    "negative": lambda x: -x,
    "positive": lambda x: x,
    "square": lambda x: apply("power", x, 2.0),
    "reciprocal": lambda x: apply("divide", 1.0, x),
    "float_power": functools.partial(apply, "power"),
    "fabs": functools.partial(apply, "absolute"),
    "expm1": lambda x: apply("exp", x) - 1,
    "log1p": lambda x: apply("log", 1 + x),
    "log10": lambda x: apply("log", x) / math.log(10),
    "log2": lambda x: apply("log", x) / math.log(2),
    "logit": lambda x: apply("log", apply("divide", x, 1 - x)),
    "xlogy": _times_log,
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
    "remainder": lambda a, b: a - b * apply("floor", apply("divide", a, b)),
    "ceil": lambda x: -apply("floor", -x),
    "trunc": lambda x: _UFUNCS["sign"](x) * apply("floor", apply("absolute", x)),
    "sign": lambda x: apply("less", 0.0, x) - apply("less", x, 0.0),
    "clip": lambda x, low, high: apply("minimum", apply("maximum", x, low), high),
    "fmin": _unless_missing("minimum"),
    "fmax": _unless_missing("maximum"),
}

# As in NumPy, a comparison with a missing value is false.
_TESTS: dict[str, Callable[..., Number]] = {
    "less": functools.partial(apply, "less"),
    "equal": functools.partial(apply, "equal"),
    "greater": lambda a, b: apply("less", b, a),
    "less_equal": lambda a, b: 1 - apply("less", b, a),
    "greater_equal": lambda a, b: 1 - apply("less", a, b),
    "not_equal": lambda a, b: 1 - _known(apply("equal", a, b)),
    "isnan": lambda x: same(x, math.nan),
    "isinf": lambda x: not isinstance(x, Scalar) and math.isinf(x),
    "isfinite": lambda x: isinstance(x, Scalar) or math.isfinite(x),
    **dict.fromkeys(("logical_not", "invert"), lambda x: apply("equal", x, 0.0)),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: _is(a) * _is(b)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: apply("maximum", _is(a), _is(b))),
}


def _known(test: Number) -> Number:
    return test if isinstance(test, Scalar) else 0.0 if math.isnan(test) else float(test)


def objects(values: Any) -> Any:
    """Give a plain array of floats and scalars."""
    if isinstance(values, Scalar):
        return np.array([values], object).reshape(())
    array = np.asarray(values)
    return array if array.dtype == object else array.astype(float).astype(object)


def traced(values: Any, kind: type = float) -> Any:
    """Give an array that records what is done to it, or plain numbers if nothing is unknown."""
    array = objects(values)
    if any(isinstance(each, Scalar) for each in array.flat):
        return array.view(Traced)
    return array.astype(kind)


def elementwise(function: Callable[..., Number], *arrays: Any) -> Any:
    return traced(np.frompyfunc(function, len(arrays), 1)(*map(objects, arrays)))


def map_recorded(function: Callable[[Any], Any], given: Any) -> Any:
    if isinstance(given, list | tuple):
        return type(given)(map_recorded(function, each) for each in given)
    is_recorded = isinstance(given, Scalar) or (
        isinstance(given, np.ndarray) and given.dtype == object
    )
    return function(given) if is_recorded else given


class Traced(np.ndarray[Any, Any]):
    """An array in which some numbers are unknown."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, out = ufunc.__name__, options.pop("out", None)
        if name == "matmul":
            return traced(np.matmul(*map(objects, inputs)))
        if name not in _UFUNCS and name not in _TESTS:
            if any(isinstance(each, Traced) for each in map_recorded(traced, inputs)):
                raise UntraceableError(f"it uses {name}, which a fit cannot follow")
            return getattr(ufunc, method)(*map_recorded(traced, inputs), **options)
        scalar = (lambda *x: _known(_TESTS[name](*x))) if name in _TESTS else _UFUNCS[name]
        elementwise, arrays = (
            np.frompyfunc(scalar, ufunc.nin, 1),
            [objects(each) for each in inputs],
        )
        chosen, axis = options.get("where", True), options.get("axis", 0)
        if method == "__call__":
            result = elementwise(*arrays)
            result = result if chosen is True else _where(chosen, result, out[0])
        elif method == "accumulate":
            result = elementwise.accumulate(arrays[0], axis, dtype=object)
        elif method == "reduce" and chosen is True and "initial" not in options:
            (result,) = arrays
            axes = tuple(range(result.ndim) if axis is None else np.atleast_1d(axis))
            for each in axes:
                result = elementwise.reduce(result, each, keepdims=True)
            result = result if options.get("keepdims") else result.squeeze(axes)
        else:
            raise UntraceableError(f"it uses {name}.{method} in a way that a fit cannot follow")
        if out and isinstance(out[0], Traced):
            out[0].view(np.ndarray)[...] = objects(result)
            return out[0]
        if out:
            raise UntraceableError(
                "it writes an unknown into known numbers. Write x = x + y, not x += y"
            )
        return traced(result, bool if name in _TESTS else float)

    def __array_function__(self, function: Any, kinds: Any, given: Any, options: Any) -> Any:
        if function is np.where:
            return _where(*given)
        if function is np.nansum:
            return np.sum(_where(np.isnan(given[0]), 0, given[0]), *given[1:], **options)
        if function is np.select:
            tests, choices, *default = given
            pairs = reversed(list(zip(tests, choices, strict=True)))
            start = default[0] if default else options.get("default", 0)
            return functools.reduce(lambda rest, pair: _where(pair[0], pair[1], rest), pairs, start)
        if function in (np.empty_like, np.zeros_like, np.ones_like, np.full_like):
            return blank(function, objects(given[0]), *given[1:], **options)
        if function.__module__ == "numpy.linalg":
            given = map_recorded(traced, given)
            if not any(isinstance(each, Traced) for each in given):
                return function(*given, **options)
        found = super().__array_function__(function, (np.ndarray,), given, options)
        return map_recorded(lambda each: objects(each).view(Traced), found)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Traced):
            return _Chosen()
        return objects(self.view(np.ndarray)[index]).view(Traced)

    def __setitem__(self, index: Any, values: Any) -> None:
        if isinstance(index, Traced) and np.size(values) == 1:
            index, values = ..., _where(index, values, self)
        self.view(np.ndarray)[index] = (
            objects(values) if np.ndim(values) else objects(values).item()
        )

    def __iter__(self) -> Iterator[Any]:
        return (self[at] for at in range(len(self)))

    def __bool__(self) -> bool:
        if not isinstance(test := self.item(), Scalar):
            return bool(test)
        if not hasattr(_local, "path"):
            raise UntraceableError("it branches on an unknown")
        return bool(_local.path.setdefault(_is(test), False))

    def __format__(self, _: str) -> str:
        return "?"

    def astype(self, kind: Any, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        return (
            self.copy()
            if np.dtype(kind).kind == "f"
            else traced(self).view(np.ndarray).astype(kind)
        )


class _Chosen:
    """The cells that an unknown condition picks. A message may quote them, and nothing more."""

    def __getitem__(self, _: object) -> "_Chosen":
        return self

    def __format__(self, _: str) -> str:
        return "?"

    def __array__(self, *_: object, **__: object) -> Any:
        raise UntraceableError("it picks cells by a condition. Write np.where instead")


def _where(test: Any, one: Any, other: Any) -> Any:
    return elementwise(functools.partial(apply, "where"), test, one, other)


def every_path(compute: Callable[[], Any], refusal: type[Exception]) -> list[tuple[Number, Any]]:
    """Run code along each way through its `if`s. Give when each is taken, and what comes of it."""
    found: list[tuple[Number, Any]] = []
    waiting: list[dict[Scalar, bool]] = [{}]
    while waiting:
        if len(found) == _MOST_PATHS:
            raise UntraceableError("it branches or loops too often on an unknown")
        _local.path = path = waiting.pop()
        settled = len(path)
        try:
            outcome = compute()
        except refusal as error:
            outcome = error
        finally:
            del _local.path
        turns = list(path.items())
        waiting += [dict([*turns[:at], (turns[at][0], True)]) for at in range(settled, len(turns))]
        taken: Number = 1.0
        for test, holds in turns:
            taken = taken * (test if holds else 1 - test)
        found.append((taken, outcome))
    return found


def blank(function: Callable[..., Any], *given: Any, **options: Any) -> Any:
    """Make an array that unknowns can be put in."""
    made = function(*map_recorded(objects, given), **options)
    if made.dtype.kind not in "fO":
        return made
    made = np.zeros(made.shape) if "empty" in function.__name__ else made
    return objects(made).view(Traced)
