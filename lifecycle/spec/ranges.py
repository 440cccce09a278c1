"""Ranges of labels, such as "1-104"."""

import decimal
import re
from collections.abc import Iterable
from typing import Any

from lifecycle.labels import Label, tidy

_RANGE = re.compile(r"(\d+(?:\.\d+)?)? ?[-\u2013] ?(\d+(?:\.\d+)?)?")
_MOST_LABELS = 100_000


def in_range(text: Label, labels: Iterable[float | str]) -> set[float | str]:
    """Give those of some folded labels that a range covers. Either of its ends may be left open."""
    ends = _RANGE.fullmatch(tidy(str(text)))
    if not ends or not any(ends.groups()):
        return set()
    low, high = float(ends[1] or "-inf"), float(ends[2] or "inf")
    return {number for number in labels if isinstance(number, float) and low <= number <= high}


def listed(raw: Any) -> Any:
    """Write out "1-104" or { from = 0.02, to = 0.09, step = 0.01 }, and leave all else alone."""
    if isinstance(raw, str) and (ends := re.fullmatch(r"(\d{1,9}) ?- ?(\d{1,9})", raw)):
        stated = [int(ends[1]), int(ends[2]), 1]
    elif isinstance(raw, dict) and {"from", "to"} <= set(raw) <= {"from", "to", "step"}:
        stated = [raw["from"], raw["to"], raw.get("step", 1)]
    else:
        return raw
    if not all(type(number) in (int, float) and abs(number) < 1e15 for number in stated):
        return raw
    first, last, step = (decimal.Decimal(str(number)) for number in stated)
    if step <= 0 or not 0 <= (steps := (last - first) / step) < _MOST_LABELS or steps % 1:
        return raw
    kind = int if all(type(number) is int for number in stated) else float
    return [kind(first + at * step) for at in range(int(steps) + 1)]
