"""Ranges of labels and of years, such as "1-104" and "2018-"."""

import decimal
import re
from collections.abc import Collection, Iterable
from typing import Any

from lifecycle import limits
from lifecycle.labels import Label, fold, tidy

_RANGE = re.compile(r"(\d+(?:\.\d+)?)? ?[-\u2013] ?(\d+(?:\.\d+)?)?")
_PERIOD = re.compile(r"([0-9]{1,6})? ?- ?([0-9]{1,6})?")
_MOST_LABELS = 100_000

ALL_TIME = range(-10 * limits.CALENDAR, 10 * limits.CALENDAR)
"""Where a period that is left open runs to."""

DATA, AFTER_DATA = "data", "after_data"


def period(text: Label, data: Collection[int] = ()) -> range | None:
    """Read "1974-1991", "2018-", "-2005" or one year; or the years of the `data`, or after them."""
    if not isinstance(folded := fold(text), str):  # which takes "-2005" for a number
        folded = f"{folded:g}"
    if folded.isdecimal() and len(folded) <= 6:
        return range(int(folded), int(folded) + 1)
    if folded in (DATA, AFTER_DATA) and data:
        stop = max(data) + 1
        return range(min(data), stop) if folded == DATA else range(stop, ALL_TIME.stop)
    if not (ends := _PERIOD.fullmatch(folded)) or not any(ends.groups()):
        return None
    stop = int(ends[2]) + 1 if ends[2] else ALL_TIME.stop
    return range(int(ends[1] or ALL_TIME.start), stop) or None


def closed(years: range, whole: range) -> range:
    """Give a period's open ends those of `whole`."""
    start = whole.start if years.start == ALL_TIME.start else years.start
    return range(start, whole.stop if years.stop == ALL_TIME.stop else years.stop)


def period_text(years: range) -> str:
    first = "" if years.start == ALL_TIME.start else years.start
    last = "" if years.stop == ALL_TIME.stop else years.stop - 1
    return str(first) if first == last else f"{first}-{last}"


def no_period(text: Label) -> str:
    """Say why a text gives no years."""
    if fold(text) in (DATA, AFTER_DATA):
        return f'"{text}" needs a table under [data] that has years.'
    return (
        f'"{text}" is not a year or a period. Write both years in full, the earlier first: '
        '"1974-1991". One end may be left open: "2018-".'
    )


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
