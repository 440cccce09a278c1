"""A number with bounds, as a function of one that has none."""

import math

import attrs

from lifecycle.inference.inverse_transforms import log_size, logit
from lifecycle.inference.symbols.scalars import Number, apply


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
