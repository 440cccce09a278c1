"""Warnings about a table's index that is legal but probably a slip."""

import difflib
import itertools
import re
import unicodedata
from collections import Counter, defaultdict

from lifecycle.data.tables import Table
from lifecycle.errors import Problems
from lifecycle.labels import YEAR, Label
from lifecycle.results.messages import Message
from lifecycle.spec.model import Spec

_LONG_GAP = 50  # years
_MOST_COMPARED = 300  # labels; comparing every pair of more would be slow


def warn_of_index(table: Table, spec: Spec, problems: Problems) -> None:
    """Warn of stray years, and of labels that are nearly twins."""
    for name, labels in table.labels.items():
        if name == YEAR:
            _warn_of_years(table, [int(year) for year in labels], spec, problems)
        elif name in spec.dimensions or name in spec.scenarios:
            continue
        elif len(labels) <= _MOST_COMPARED:
            _warn_of_twins(table, name, labels, problems)


def _warn_of_years(table: Table, years: list[int], spec: Spec, problems: Problems) -> None:
    records = table.records
    for earlier, later in itertools.pairwise(years):
        if later - earlier > _LONG_GAP:
            stray = earlier if earlier == years[0] else later
            place = records.place_of_label(records.labels[YEAR].index(stray), YEAR)
            problems.warn(
                place,
                Message(
                    "the years jump from {earlier} to {later}. Write each in full.",
                    earlier=earlier,
                    later=later,
                ),
            )
    end = spec.root.child("time").child("end")
    if spec.end is not None and years[-1] > spec.end and end.layer.rank < table.entry.layer.rank:
        message = Message(
            "this table runs to {last}, but the inherited [time] ends in {end}.",
            last=years[-1],
            end=spec.end,
        )
        problems.warn(table.entry.place, message)


def _letters(label: Label) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(label).casefold()))


def _warn_of_twins(table: Table, name: str, labels: list[Label], problems: Problems) -> None:
    by_row = table.records.labels[name]
    rows, letters = (
        Counter(by_row),
        {label: _letters(label) for label in labels if isinstance(label, str)},
    )
    years = defaultdict[Label, set[Label]](set)
    for label, year in zip(by_row, table.records.labels.get(YEAR, [0] * len(by_row)), strict=True):
        years[label].add(year)
    for rare, usual in itertools.combinations(sorted(letters, key=rows.__getitem__), 2):
        lone = rows[rare] == 1 < rows[usual] and not re.search(r"\d", letters[rare])
        # "Conne River" is likely "Conne" renamed, unless both have a row for the same year.
        is_alike = letters[rare].replace(name, "") == letters[usual].replace(name, "")
        is_renamed = is_alike and years[rare].isdisjoint(years[usual])
        if (
            letters[rare] == letters[usual]
            or is_renamed
            or (
                lone and difflib.SequenceMatcher(None, letters[rare], letters[usual]).ratio() > 0.88
            )
        ):
            place = table.records.place_of_label(by_row.index(rare), name)
            problems.warn(
                place,
                Message(
                    '"{rare}" is read as another {name} than "{usual}".',
                    rare=rare,
                    name=name,
                    usual=usual,
                ),
            )
