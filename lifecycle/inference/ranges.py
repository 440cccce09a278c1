"""Numbers with bounds, as functions of others that have none."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import attrs

from lifecycle.inference.inverse_transforms import log_size, logit
from lifecycle.inference.symbols.scalars import Number, Scalar, apply, same, value_of


def _without_margin(low: float) -> float:
    return low if abs(low) > 1e-200 else 0.0


@attrs.frozen
class Support:
    """The values that an unknown may take. A search moves on its log or logit scale."""

    low: float = attrs.field(default=-math.inf, converter=_without_margin)
    high: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def bounded(self, free: Number) -> Number:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return self.low + (self.high - self.low) * apply("expit", free)
        if math.isfinite(self.low):
            return self.low + apply("exp", free)
        return self.high - apply("exp", -free) if self.is_bounded else free

    def free(self, value: Number) -> Number:
        if math.isfinite(self.low) and math.isfinite(self.high):
            return logit((value - self.low) / (self.high - self.low))
        if math.isfinite(self.low):
            return apply("log", value - self.low)
        return -apply("log", self.high - value) if self.is_bounded else value

    def log_slope(self, value: Number) -> Number:
        """Give the log of how fast the value moves with its free form."""
        gaps = [
            log_size(value - end) if math.isfinite(end) else 0.0 for end in (self.low, self.high)
        ]
        width = self.high - self.low
        return gaps[0] + gaps[1] - (math.log(width) if math.isfinite(width) else 0.0)


Kind = Literal["apart", "shares", "correlations"]

Freed = tuple[dict[Scalar, Scalar], list[Number], Number]
"""New unknowns, each with a value that it moves; the values in those; the log of the Jacobian."""

_LEAST_SHARE = 1e-3  # at the start


def _part(values: Sequence[Scalar], whole: "Number | None") -> Freed:
    """One value between zero and a whole, which may itself be unknown."""
    (value,) = values
    assert whole is not None
    if same(whole, 0.0):
        return {}, [0.0], 0.0
    share = min(max(value.value / (value_of(whole) or 1.0), _LEAST_SHARE), 1 - _LEAST_SHARE)
    free = value.tape.symbol(value_of(logit(share)))
    part = apply("expit", free)
    return {free: value}, [whole * part], log_size(whole) + 2 * log_size(part) - free


def _shares(values: Sequence[Scalar], whole: "Number | None") -> Freed:
    """Values that add up to a whole, or to 1, by the logs of their ratios to the largest."""
    if whole is not None and same(whole, 0.0):
        return {}, [0.0] * len(values), 0.0
    largest = max(values, key=lambda each: each.value)
    ratios = {v: max(v.value / (largest.value or 1.0), 1e-12) for v in values if v is not largest}
    logs = {value: value.tape.symbol(math.log(ratio)) for value, ratio in ratios.items()}
    parts = [apply("exp", logs.get(value, 0.0)) for value in values]
    total = functools.reduce(functools.partial(apply, "add"), parts)
    shares = [apply("divide", part, total) for part in parts]
    log_volume = sum(map(log_size, shares))
    if whole is not None:
        shares = [whole * share for share in shares]
        log_volume = log_volume + len(logs) * log_size(whole)
    return {free: value for value, free in logs.items()}, shares, log_volume


def _correlations(values: Sequence[Scalar], _: object) -> Freed:
    """A matrix, by its partial correlations (Lewandowski, Kurowicka and Joe 2009)."""
    size = math.isqrt(len(values))
    symbols, log_volume = dict[Scalar, Scalar](), list[Number]()
    root: list[list[Number]] = []
    for row in range(size):
        left: Number = 1.0
        root.append([])
        for column in range(row):
            symbols[free := values[0].tape.symbol(0.0)] = values[row * size + column]
            partial = apply("tanh", free)
            root[row].append(partial * left)
            left = left * apply("sqrt", unexplained := 1 - partial * partial)
            log_volume.append((size - column) / 2 * apply("log", unexplained))
        root[row].append(left)

    def entry(row: int, column: int) -> Number:
        pairs = zip(root[max(row, column)], root[min(row, column)], strict=False)
        return 1.0 if row == column else sum(one * other for one, other in pairs)

    return symbols, [entry(*divmod(at, size)) for at in range(size**2)], sum(log_volume)


JOINT_SUPPORTS: dict[Kind, Callable[[Sequence[Scalar], "Number | None"], Freed]] = {
    "apart": _part,
    "shares": _shares,
    "correlations": _correlations,
}
