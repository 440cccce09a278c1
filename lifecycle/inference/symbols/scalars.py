"""Numbers that remember how they were computed, and between which bounds they must lie."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NoReturn, TypeAlias

import numpy as np

from lifecycle.inference.symbols.operations import KINKS, NUMERIC, TINY, Bounds, bounds_of
from lifecycle.tasks import Progress, unwatched

Number: TypeAlias = "float | Scalar"
"""What is known while tracing stays a float, and a missing value is NaN."""


_BETWEEN_REPORTS = 2048
_NEUTRAL = {"add": 0.0, "subtract": 0.0, "multiply": 1.0, "divide": 1.0, "power": 1.0}


class UntraceableError(TypeError):
    """The code did something with an unknown that has no derivative to follow."""


class Tape:
    """The scalars of one model. The same arithmetic on the same scalars gives the same scalar."""

    def __init__(self, progress: Progress = unwatched) -> None:
        self.progress = progress
        self.known: dict[tuple[object, ...], Scalar] = {}
        self.length = 0

    def __getstate__(self) -> dict[str, Any]:
        return {"progress": unwatched, "known": {}, "length": self.length}  # for a worker

    def symbol(
        self, value: float, low: float = -math.inf, high: float = math.inf, *, whole: bool = False
    ) -> "Scalar":
        """Make an unknown, with a value to start from."""
        return Scalar(self, "symbol", (), value, (low, high), can_reach_bound=whole)


class Scalar:
    """An unknown, or an operation on numbers of which at least one rests on an unknown."""

    __slots__ = (
        "arguments",
        "can_reach_bound",
        "high",
        "low",
        "operation",
        "order",
        "tape",
        "value",
    )

    def __init__(
        self,
        tape: Tape,
        operation: str,
        arguments: tuple[Number, ...],
        value: float,
        bounds: Bounds,
        *,
        can_reach_bound: bool,
    ) -> None:
        self.tape, self.operation, self.arguments = tape, operation, arguments
        self.value = value  # at the starting values
        self.can_reach_bound = can_reach_bound  # as max(x, 0) can
        self.low, self.high = bounds
        if self.low == 0 and not can_reach_bound:
            self.low = TINY
        self.order = tape.length = tape.length + 1
        if not self.order % _BETWEEN_REPORTS:
            tape.progress(0, 0)

    def __add__(self, other: Number) -> Number:
        return apply("add", self, other)

    def __sub__(self, other: Number) -> Number:
        return apply("subtract", self, other)

    def __rsub__(self, other: Number) -> Number:
        return apply("subtract", other, self)

    def __mul__(self, other: Number) -> Number:
        return apply("multiply", self, other)

    def __truediv__(self, other: Number) -> Number:
        return apply("divide", self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return apply("divide", other, self)

    def __neg__(self) -> Number:
        return apply("multiply", self, -1.0)

    def __pow__(self, other: Number) -> Number:
        return apply("power", self, other)

    def __rpow__(self, other: Number) -> Number:
        return apply("power", other, self)

    def __abs__(self) -> Number:
        return apply("absolute", self)

    # NumPy calls methods of these names on the cells of a plain array of objects.
    def exp(self) -> Number:
        return apply("exp", self)

    def log(self) -> Number:
        return apply("log", self)

    def sqrt(self) -> Number:
        return apply("sqrt", self)

    def _refuse(self, *_: object) -> NoReturn:
        raise UntraceableError("it takes an unknown out of its array, as float() or int() does")

    __radd__, __rmul__ = __add__, __mul__
    # An answer from the starting value would pass for one that holds everywhere.
    __bool__ = __float__ = __int__ = __eq__ = _refuse
    __hash__ = object.__hash__


def value_of(number: Number) -> float:
    return number.value if isinstance(number, Scalar) else number


def limits(number: Number) -> Bounds:
    return (number.low, number.high) if isinstance(number, Scalar) else (number, number)


def same(one: Number, other: Number) -> bool:
    if isinstance(one, Scalar) or isinstance(other, Scalar):
        return one is other
    return one == other or (math.isnan(one) and math.isnan(other))


def identity(number: Number) -> object:
    """Give something that may be compared and hashed in a number's place."""
    return number.order if isinstance(number, Scalar) else float(number).hex()


def apply(operation: str, *given: Number) -> Number:
    """Do one operation, as simply as what is known of its arguments allows."""
    arguments = tuple([each if isinstance(each, Scalar) else float(each) for each in given])
    scalars = [each for each in arguments if isinstance(each, Scalar)]
    if not scalars:
        return float(NUMERIC[operation](*arguments))
    tape, key = scalars[0].tape, (operation, *map(identity, arguments))
    if (known := tape.known.get(key)) is not None:
        return known
    if (simpler := _simplified(operation, *arguments)) is not None:
        return simpler
    low, high = bounds_of(operation, *map(limits, arguments))
    if low == high:
        return low
    if operation == "divide" and is_share(*arguments):
        low, high = max(low, 0.0), 1.0
    value = float(NUMERIC[operation](*map(value_of, arguments)))
    can_reach_bound = operation in KINKS or any(each.can_reach_bound for each in scalars)
    tape.known[key] = Scalar(
        tape, operation, arguments, value, (low, high), can_reach_bound=can_reach_bound
    )
    return tape.known[key]


def is_share(part: Number, whole: Number) -> bool:
    """Say whether this is a / (a + b), where neither is negative."""
    if not (isinstance(whole, Scalar) and whole.operation == "add"):
        return False
    terms = whole.arguments
    return any(same(part, term) for term in terms) and min(limits(t)[0] for t in terms) >= 0


def _simplified(operation: str, first: Number, *rest: Number) -> "Number | None":
    if operation == "where":
        if same(*rest) or limits(first)[0] > 0:
            return rest[0]
        if isinstance(first, Scalar):
            return None
        return math.nan if math.isnan(first) else rest[not first]
    for each in (first, *rest):
        if not isinstance(each, Scalar) and math.isnan(each):
            return math.nan
    if operation == "log" and isinstance(first, Scalar):
        return _simplified_log(first)
    if not rest:
        return first if operation == "absolute" and limits(first)[0] >= 0 else None
    (second,) = rest
    if (neutral := _NEUTRAL.get(operation)) is not None:
        if not isinstance(second, Scalar) and second == neutral:
            return first
        if not isinstance(first, Scalar) and first == neutral and operation in ("add", "multiply"):
            return second
    if operation == "subtract" and first is second:
        return 0.0
    if operation in ("minimum", "maximum"):
        for lesser, greater in ((first, second), (second, first)):
            if limits(lesser)[1] <= limits(greater)[0]:
                return lesser if operation == "minimum" else greater
    return None


def _simplified_log(of: Scalar) -> "Number | None":
    if of.operation == "exp":
        return of.arguments[0]
    has_exp = any(isinstance(a, Scalar) and a.operation == "exp" for a in of.arguments)
    is_positive = all(limits(each)[0] > 0 for each in of.arguments)
    if of.operation in ("multiply", "divide") and has_exp and is_positive:
        first, second = (apply("log", each) for each in of.arguments)
        return first + second if of.operation == "multiply" else first - second
    return None


def behind(numbers: Iterable[Number], since: int = 0) -> list[Scalar]:
    """Give these scalars and all that they rest on, each after its arguments."""
    seen = {each for each in numbers if isinstance(each, Scalar)}
    stack = list(seen)
    while stack:
        for argument in stack.pop().arguments:
            if isinstance(argument, Scalar) and argument not in seen and argument.order >= since:
                seen.add(argument)
                stack.append(argument)
    return sorted(seen, key=attrgetter("order"))


def evaluate(
    numbers: Sequence[Number],
    symbols: Mapping[Scalar, Any],
    operations: Mapping[str, Callable[..., Any]] = NUMERIC,
) -> list[Any]:
    """Do the arithmetic again on other values. A symbol that has none is missing."""
    steps = behind(numbers)
    readers = Counter(a for s in steps for a in s.arguments if isinstance(a, Scalar))
    readers.update(each for each in numbers if isinstance(each, Scalar))
    values: dict[Scalar, Any] = {}
    for step in steps:
        if not step.order % _BETWEEN_REPORTS:
            step.tape.progress(0, 0)
        if not step.arguments:
            values[step] = symbols.get(step, np.nan)
            continue
        values[step] = operations[step.operation](
            *(values[a] if isinstance(a, Scalar) else a for a in step.arguments)
        )
        for argument in (a for a in step.arguments if isinstance(a, Scalar)):
            readers[argument] -= 1
            if not readers[argument]:
                del values[argument]
    return [values[each] if isinstance(each, Scalar) else each for each in numbers]
