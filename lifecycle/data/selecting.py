"""Keeping only some of a table's records."""

import re
from collections.abc import Iterable, Sequence

from lifecycle.errors import Place, fault, suggest
from lifecycle.labels import Label, fold
from lifecycle.spec.ranges import in_range


def chosen(own: Sequence[Label], wanted: Iterable[Label], place: Place) -> list[int]:
    """Give the positions of the wanted labels, of which one may be a range such as "1990-1995"."""
    folded = {label: fold(label) for label in set(own)}
    present, kept = set(folded.values()), set()
    for label in wanted:
        numbers = {fold(label)} & present or in_range(label, present)
        found = {each for each in folded if folded[each] in numbers}
        # Codes such as 3.1 and 3.10 are one number, so their text settles which is meant.
        if len(numbers) == 1 and isinstance(fold(label), float):
            found = {each for each in found if code_of(each) == code_of(label)} or found
        if not found:
            hint = suggest(label, sorted(map(str, folded)))
            raise fault(place, f'the table has no row with "{label}" here.{hint}')
        kept |= found
    if not kept:
        raise fault(place, "expected at least one label.")
    return [record for record, label in enumerate(own) if label in kept]


def code_of(label: Label) -> str:
    return re.sub(r"\.0+$", "", str(label).strip())
