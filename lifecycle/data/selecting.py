"""Keeping only some of a table's records."""

import re
from collections.abc import Iterable, Sequence

from lifecycle.errors import Place, fault, suggest
from lifecycle.labels import Label, fold, tidy

_RANGE = re.compile(r"(\d+(?:\.\d+)?)? ?- ?(\d+(?:\.\d+)?)?")


def chosen(own: Sequence[Label], wanted: Iterable[Label], place: Place) -> list[int]:
    """Give the positions of the wanted labels, of which one may be a range such as "1990-1995"."""
    folded = {label: fold(label) for label in set(own)}
    present, kept = set(folded.values()), set()
    for label in wanted:
        found = {fold(label)} & present or _in_range(label, present)
        if not found:
            hint = suggest(label, sorted(map(str, folded)))
            raise fault(place, f'the table has no row with "{label}" here.{hint}')
        kept |= found
    if not kept:
        raise fault(place, "expected at least one label.")
    return [record for record, label in enumerate(own) if folded[label] in kept]


def _in_range(label: Label, present: Iterable[float | str]) -> set[float | str]:
    ends = _RANGE.fullmatch(tidy(str(label)).replace("\u2013", "-"))
    if not ends or not any(ends.groups()):
        return set()
    low, high = float(ends[1] or "-inf"), float(ends[2] or "inf")
    return {number for number in present if isinstance(number, float) and low <= number <= high}
