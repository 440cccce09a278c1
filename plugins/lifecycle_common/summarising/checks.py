"""Warnings that a spec states itself."""

import itertools
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.summarising.probability import as_condition

_MOST_CASES = 8


@attrs.frozen(kw_only=True)
class Check(lc.Analysis):
    """A warning for each condition that holds anywhere, with the years and labels in which it does.

    A condition's `description` is the text of its warning. Where a condition is missing it does
    not hold. Name this analysis in another's `checked_by`, and it runs whenever that one does,
    with its warnings beside that one's findings.

    Columns: `checks`, how many conditions were tried, and `warnings`, how many held.
    """

    column_roles: ClassVar = {"*": "count"}

    warn_if: dict[str, xr.DataArray] = lc.inputs("The conditions, by their names")

    def analyse(self, context: lc.Context) -> xr.Dataset:
        warnings = 0
        for name, condition in self.warn_if.items():
            holds = as_condition(condition, "warn_if") == 1
            if not holds.any():
                continue
            warnings += 1
            what = lc.Message("{what:clause} holds.", what=name)
            if description := condition.attrs.get("description"):
                what = lc.Message("{what:remark}", what=description)
            cases = _cases(holds := _where_it_differs(holds))
            if "year" in holds.dims:
                what = lc.Message("in {cases:semicolons}, {what}", cases=cases, what=what)
            elif cases:
                what = lc.Message("for {cases:semicolons}, {what}", cases=cases, what=what)
            context.warn(what)
        counts = {"checks": len(self.warn_if), "warnings": warnings}
        notes = {"title": lc.Message("Checks")}
        if not warnings:
            notes["note"] = lc.Message("None of the checks found anything amiss.")
        return xr.Dataset(counts, attrs=notes)


def _where_it_differs(holds: xr.DataArray) -> xr.DataArray:
    """Leave out the replicates, and each dimension whose several labels are all alike."""
    holds = holds.any({"replicate"}.intersection(holds.dims))
    for name in (name for name in holds.dims if name != "year" and holds.sizes[name] > 1):
        if (holds == holds.any([name])).all():
            holds = holds.any([name])
    return holds


def _cases(holds: xr.DataArray) -> list[str]:
    """Give the years for each combination of labels, as in "2016-2021 (river North)"."""
    others = [name for name in holds.dims if name != "year"]
    holds = holds.transpose(*others, ...)
    found = np.argwhere(holds.any({"year"}.intersection(holds.dims)).values)
    cases: list[str] = []
    for index in found[:_MOST_CASES]:
        one = holds[tuple(index)]
        labels = [lc.Message("{name:name} {label}", name=n, label=one[n].item()) for n in others]
        years = _periods(one["year"].values[one.values].tolist()) if one.dims else ""
        if years and labels:
            cases.append(lc.Message("{what} ({case})", what=years, case=labels))
        elif years or labels:
            cases.append(years or lc.Message("{items:and}", items=labels))
    if more := len(found[_MOST_CASES:]):
        cases.append(lc.Message("{count:count} more cases", count=more))
    return cases


def _periods(years: Sequence[int]) -> str:
    runs = itertools.groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    periods = ([year for _, year in run] for _, run in runs)
    return ", ".join(f"{each[0]}-{each[-1]}" if each[1:] else str(each[0]) for each in periods)
