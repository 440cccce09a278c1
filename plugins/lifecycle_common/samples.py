"""Estimates from samples."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class FallBack(lc.Stage):
    """An estimate where its sample is large enough, and a broader one elsewhere.

    result = estimate, if sample_size >= minimum_sample, and neither is missing
    result = instead, otherwise
    """

    result_units: ClassVar = {"": "{estimate}"}

    estimate: lc.Array = lc.input("The estimate from this sample")
    sample_size: lc.Array = lc.input("The number in the sample", minimum=0)
    minimum_sample: lc.Array = lc.input("The smallest sample that is trusted", minimum=0)
    instead: lc.Array = lc.input(
        "The value to fall back on, such as a pooled mean", unit="{estimate}"
    )

    def step(self, now: lc.Now) -> lc.Array:
        return np.where(self.used(now) == 0, self.estimate, self.instead + 0 * self.minimum_sample)

    @lc.further_output
    def used(self, now: lc.Now) -> lc.Array:
        """1 where the fall-back was used, and 0 elsewhere."""
        trusted = (self.sample_size >= self.minimum_sample) & ~np.isnan(self.estimate)
        return np.where(np.isnan(self.minimum_sample), np.nan, ~trusted)
