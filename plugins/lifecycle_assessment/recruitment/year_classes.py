"""Adding returns up by the year class that they came from."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class YearClass(lc.Stage):
    """The total of a year class whose oldest fish may not have been counted.

        total = sum(returns, age), over the ages that are known

    The total is missing unless those ages usually make up `complete` of a class. It is not raised
    for the rest unless `scale_up` is set. Align the returns first: `x[+age]`.
    """

    result_units: ClassVar = {"": "{returns}"}

    may_be_missing = True

    returns: lc.Array = lc.input("Returns of this year class, by age", minimum=0, along="across")
    usual: lc.Array = lc.input("Usual returns at each age, on any scale", minimum=0, along="across")
    complete: lc.Array = lc.input(
        "The least share that must be known", default=0.9, above=0, maximum=1
    )
    scale_up: bool = lc.option("Divide the total by the share that is known", default=False)
    across: str = lc.dimension("The dimension of ages", default="age", removed=True)

    def step(self, now: lc.Now) -> lc.Array:
        axis, known = now.axis(self.across), self.completeness(now)
        total = np.nansum(self.returns, axis, keepdims=True)
        enough = known >= self.complete.max(axis, keepdims=True) - 1e-12
        return np.where(enough, total / known if self.scale_up else total, np.nan)

    @lc.further_output
    def completeness(self, now: lc.Now) -> lc.Array:
        """The usual share of a class that the known ages make up."""
        axis = now.axis(self.across)
        known = (self.usual * ~np.isnan(self.returns)).sum(axis, keepdims=True)
        share: lc.Array = known / self.usual.sum(axis, keepdims=True)
        return share
