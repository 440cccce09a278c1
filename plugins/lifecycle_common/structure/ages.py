"""Age classes."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class Ageing(lc.Stage):
    """Make survivors a year older, and put recruits in the first age.

    result[age] = recruits, at the first age
    result[age] = survivors[age - 1], at a later age
    result[age] = survivors[age - 1] + survivors[age], in a plus group
    """

    result_units: ClassVar = {"": "{survivors}"}

    survivors: lc.Array = lc.input(
        "Last year's survivors, by the age they had", minimum=0, along="across"
    )
    recruits: lc.Array = lc.input("Those that enter the first age", minimum=0, without="across")
    plus_group: bool = lc.option(
        "Whether the last age holds all older ones, or they die", default=True
    )
    across: str = lc.dimension("The dimension of ages", default="age")

    def step(self, now: lc.Now) -> lc.Array:
        ages, axis = now.labels(self.across), now.axis(self.across)
        if not isinstance(ages[0], str) and (np.diff(ages) != 1).any():
            raise lc.InputError("across", f"the labels of {self.across} must rise by 1.")
        *older, oldest = np.split(self.survivors, len(ages), axis)
        classes = [self.recruits, *older]
        if self.plus_group:
            classes[-1] = classes[-1] + oldest
        return np.concatenate(np.broadcast_arrays(*classes), axis)
