"""Reference points and the decision rule, after Chaput and others, CSAS Res. Doc. 2023/006."""

from typing import Any, ClassVar

import attrs
import numpy as np

import lifecycle as lc

RULE = ("maximum_rate", "minimum_rate", "limit_offset", "upper_offset")

_OFFSET = 0.1


def allowed_rate(
    abundance: Any,
    limit: Any,
    upper: Any,
    *,
    maximum_rate: Any,
    minimum_rate: Any,
    limit_offset: Any,
    upper_offset: Any,
) -> lc.Array:
    """Give the harvest rate under the decision rule. The stage and the plot both use this."""
    low, high = limit * (1 + limit_offset), upper * (1 + upper_offset)
    if (out_of_order := np.asanyarray(high <= low)).any():
        message = "the upper control point is not above the lower one."
        raise lc.InputError("upper", message, where=out_of_order)
    if (out_of_order := np.asanyarray(maximum_rate < minimum_rate)).any():
        raise lc.InputError("maximum_rate", "this is below minimum_rate.", where=out_of_order)
    way = np.clip((abundance - low) / (high - low), 0, 1)
    rate: lc.Array = minimum_rate + way * (maximum_rate - minimum_rate)
    return rate


@attrs.frozen
class Rule:
    """The shape of the decision rule, as for the stage `precautionary_rule`."""

    maximum_rate: float
    minimum_rate: float = 0.0
    limit_offset: float = _OFFSET
    upper_offset: float = _OFFSET

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.minimum_rate <= self.maximum_rate <= 1:
            raise ValueError("the rates must be shares, with the minimum no more than the maximum.")


@attrs.frozen(kw_only=True)
class RatioMethod(lc.Stage):
    """The upper stock reference (USR) of a river that has only a limit reference point (LRP).

        USR = limit * upper_ratio
        target = limit * target_ratio

    The ratios come from rivers with fits: the means of 0.8 R* / S75 and of R* / S75.
    """

    result_units: ClassVar = {"": "{limit}", "target": "{limit}"}

    limit: lc.Array = lc.input("The limit reference point", minimum=0)
    upper_ratio: lc.Array = lc.input("The USR as a multiple of the limit", minimum=1)
    target_ratio: lc.Array = lc.input("The target as a multiple of the limit", minimum=1)

    def step(self, now: lc.Now) -> lc.Array:
        if (out_of_order := self.target_ratio < self.upper_ratio).any():
            raise lc.InputError("target_ratio", "the target is below the USR.", where=out_of_order)
        return self.limit * self.upper_ratio

    @lc.further_output
    def target(self, now: lc.Now) -> lc.Array:
        """The target reference point."""
        return self.limit * self.target_ratio


@attrs.frozen(kw_only=True)
class PrecautionaryRule(lc.Stage):
    """The harvest rate that the Gulf Region's sample decision rule allows.

        rate = minimum_rate, if abundance <= limit * (1 + limit_offset)
        rate = maximum_rate, if abundance >= upper * (1 + upper_offset)

    Between these two control points it is a straight line. The offsets allow for error in the
    estimate of abundance.
    """

    abundance: lc.Array = lc.input("Abundance before fishing", minimum=0)
    limit: lc.Array = lc.input(
        "The limit reference point, in the same unit", minimum=0, unit="{abundance}"
    )
    upper: lc.Array = lc.input(
        "The upper stock reference, in the same unit", minimum=0, unit="{abundance}"
    )
    maximum_rate: lc.Array = lc.input("The removal reference", minimum=0, maximum=1)
    minimum_rate: lc.Array = lc.input(
        "The rate in the critical zone", default=0, minimum=0, maximum=1
    )
    limit_offset: lc.Array = lc.input(
        "Share added to the limit", default=_OFFSET, minimum=-1, maximum=1
    )
    upper_offset: lc.Array = lc.input(
        "Share added to the USR", default=_OFFSET, minimum=-1, maximum=1
    )

    def step(self, now: lc.Now) -> lc.Array:
        shape = {name: getattr(self, name) for name in RULE}
        return allowed_rate(self.abundance, self.limit, self.upper, **shape)
