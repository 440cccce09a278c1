"""What tells a table's rows apart: the year, the river, and perhaps the kind of fish."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_salmon.starting.headers import Header, understood
from lifecycle_salmon.starting.words import YES_OR_NO

NONE, ALL = "none", "all"
LABEL_ROLES = (lc.Message("year"), lc.Message("river"), lc.Message("size"))

_HINTS = ("year", "année", "annee", "river", "rivière", "returns", "smolts", "spawners")
_YEAR = re.compile(r"(?<![\d.,])(1[89]\d\d|2[01]\d\d)(?![\d,]|\.\d)")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]\w+[-/. ]\d{4}")
_MOST = 0.8  # of a column's cells, since a few may be notes or slips
_LONGEST_DATE = 21  # letters
_TRIED = 12  # labels of a column that show what kind they are
_OLDEST = 10  # years at sea


@attrs.frozen
class Column:
    """One column, in the rows that have a year."""

    header: str
    key: str | int  # by which a spec finds it
    cells: Sequence[str]
    numbers: lc.Array
    unit: str = ""  # from a row under the header

    @property
    def name(self) -> str:
        return self.header or lc.Message("column {number}", number=self.key)

    @property
    def words(self) -> Header:
        return understood(self.header)

    @property
    def labels(self) -> list[str]:
        spellings = {cell.casefold(): cell for cell in reversed(self.cells) if cell}
        return list(spellings.values())[::-1]

    @property
    def is_numeric(self) -> bool:
        texts = sum(bool(re.search(r"[^\W\d]{3}", cell)) for cell in self.cells)
        return int(np.isfinite(self.numbers).sum()) >= max(texts / 2, 1)

    def in_rows(self, rows: Sequence[int]) -> "Column":
        return attrs.evolve(self, cells=[self.cells[at] for at in rows], numbers=self.numbers[rows])


@attrs.define
class Layout:
    """A table as one row for each year and each set of labels."""

    interview: lc.Interview
    years: list[int]
    others: list[Column]  # that label no rows
    year: Column | None  # None where there is a column for each year
    skipped: list[str] = attrs.Factory(list)  # columns that stand among those of years
    river: Column | None = None
    size: Column | None = None  # whose labels are read apart
    summed: Column | None = None  # whose labels are added up
    only: dict[str, str] = attrs.Factory(dict)

    @property
    def is_by_date(self) -> bool:
        return self.year is not None and self.summed is self.year

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of [data] that say all this."""
        named = {"river": self.river, "year": self.year, "size": self.size, "part": self.summed}
        if self.is_by_date:
            named |= {"year": None, "part": None, "date": self.year}
        keys: dict[str, Any] = {"index": {n: each.key for n, each in named.items() if each}}
        if self.year is None:
            skip = {"skip": self.skipped} if self.skipped else {}
            keys["wide"] = {"headers": "year", "cells": "count"} | skip
        return keys | ({"only": dict(self.only)} if self.only else {})

    def distinct_rows(self, *more: Column) -> int:
        columns = filter(None, (self.river, self.size, self.summed, *more))
        folded = ([cell.casefold() for cell in column.cells] for column in columns)
        return len(set(zip(self.years, *folded, strict=True)))

    def take(self, column: Column) -> Column:
        self.others = [each for each in self.others if each is not column]
        return column

    def keep(self, rows: Sequence[int]) -> None:
        self.years = [self.years[at] for at in rows]
        self.others = [each.in_rows(rows) for each in self.others]
        self.river, self.size = (each and each.in_rows(rows) for each in (self.river, self.size))

    def told_to_be(self, role: str) -> Column | None:
        return _told_to_be(role, self.others, self.interview)

    @property
    def untold(self) -> list[Column]:
        return [each for each in self.others if not self.interview.given(f"column.{each.name}")]


def read_layout(interview: lc.Interview) -> Layout:
    headers = interview.open(_HINTS)
    counts = Counter(headers)
    columns = [
        Column(h, h if h and counts[h] == 1 else at + 1, interview.cells(at), interview.numbers(at))
        for at, h in enumerate(headers)
    ]
    columns = [each for each in columns if each.header or any(each.cells)]
    across = [each for each in columns if re.fullmatch(rf"X?{_YEAR.pattern}\W*", each.header)]
    if across[1:] and not _told_to_be("year", columns, interview):
        layout = _with_years_across(columns, across, interview)
    else:
        layout = _with_years_down(columns, interview)
    _find_river(layout)
    layout.size = (size := layout.told_to_be("size")) and layout.take(size)
    while layout.distinct_rows() < len(layout.years) and _tell_rows_apart(layout):
        pass
    return layout


def _told_to_be(role: str, columns: Sequence[Column], interview: lc.Interview) -> Column | None:
    told = (each for each in columns if interview.given(f"column.{each.name}").lower() == role)
    return next(told, None)


def _years_in(column: Column) -> list[int]:
    """Give each cell's year, or 0. A mean over a period, or a note, has none."""

    def year_of(cell: str, number: float) -> int:
        years = _YEAR.findall(f"{number:.0f}" if number % 1 == 0 else cell)
        return int(years[0]) if len(years) == 1 and len(cell) <= _LONGEST_DATE else 0

    return list(map(year_of, column.cells, column.numbers.tolist()))


def _holds_years(column: Column, rows: int) -> bool:
    """Counts near 2,000 are no years: those are whole, and fill most rows."""
    years = [year for year in _years_in(column) if year]
    is_count = column.words.role and not column.words.has("year")
    return len(years) >= max(_MOST * rows - 2, 1, rows / 3) and not is_count


def _with_years_down(columns: list[Column], interview: lc.Interview) -> Layout:
    rows = max((int(np.isfinite(each.numbers).sum()) for each in columns), default=0)
    year = _told_to_be("year", columns, interview) or _year_among(
        [each for each in columns if _holds_years(each, rows)], columns, interview
    )
    years = _years_in(year)
    kept = [at for at, own in enumerate(years) if own]
    others = [_with_unit(each, years).in_rows(kept) for each in columns if each is not year]
    layout = Layout(interview, [years[at] for at in kept], others, year.in_rows(kept))
    if _holds_dates(year):
        layout.summed = layout.year
        question = lc.Message(
            '"{name}" holds dates. Are the rows of each calendar year to be added up?',
            name=year.name,
        )
        if interview.guess("add_dates", question, "yes", YES_OR_NO) == "no":
            raise lc.InputError(
                "", lc.Message("then add a column that gives each row the year of its run.")
            )
    return layout


def _with_unit(column: Column, years: Sequence[int]) -> Column:
    is_unit = not years[0] and not np.isfinite(column.numbers[0])
    return attrs.evolve(column, unit=column.cells[0]) if is_unit else column


def _holds_dates(column: Column) -> bool:
    return any(_DATE.match(cell) for cell in column.cells[:20])


def _year_among(found: list[Column], every: list[Column], interview: lc.Interview) -> Column:
    named = {each.name: each for each in every}
    if not found:
        if given := interview.given("year"):
            question = lc.Message("Which column has the year?")
            return named[interview.confirm("year", question, given, [*named])]
        raise lc.InputError(
            "",
            lc.Message(
                "no column holds years, and the headers are not years. Give each row its year, in "
                "full. The columns are: {names}.",
                names=", ".join(list(named)[:20]),
            ),
        )
    found = [each for each in found if not _holds_dates(each)] or found
    headed = [each for each in found if each.words.has("year")]
    # The year of a count is the latest in a fish's life.
    first, *others = sorted(
        headed or found, key=lambda c: (c.words.has("brood", "smolts"), bool(c.words.unknown))
    )
    differ = any(_years_in(each) != _years_in(first) for each in others)
    settle = interview.guess if differ else interview.confirm
    question = lc.Message("Which column has the year in which the fish were counted?")
    choices = dict.fromkeys(each.name for each in (first, *found, *every))
    return named[settle("year", question, first.name, [*choices])]


def _with_years_across(
    columns: list[Column], across: list[Column], interview: lc.Interview
) -> Layout:
    """Turn each cell under a year into a row."""
    rest = [each for each in columns if not any(each is one for one in across)]
    has_number = np.isfinite([each.numbers for each in across]).any(0)
    rows = np.flatnonzero(has_number).tolist()
    labels = [each.in_rows(rows * len(across)) for each in rest]
    values = np.concatenate([each.numbers[rows] for each in across])
    years = [int(_YEAR.findall(each.header)[0]) for each in across for _ in rows]
    counts = Column(lc.Message("count"), "count", [""] * len(years), values)
    skipped = [each.header for each in rest if each.header]
    others = [each for each in labels if not each.is_numeric or each.words.has("river")]
    return Layout(interview, years, [*others, counts], None, skipped)


def _is_of_fish(column: Column) -> bool:
    """Say whether a column's labels are sizes, sea ages or quantities, and not names."""
    if column.words.has("river"):
        return False
    if column.is_numeric:
        is_age = column.words.has("size", "small", "large") or column.header.lower() == "sw"
        return is_age and not column.words.part and bool(np.nanmax(column.numbers) < _OLDEST)
    words = [understood(label) for label in column.labels]
    return 2 * sum(bool(each.role and each.is_plain) for each in words) >= len(words)


def _find_river(layout: Layout) -> None:
    if river := layout.told_to_be("river"):
        layout.river = layout.take(river)
        return
    several = [each for each in layout.untold if each.labels[1:] and not _is_of_fish(each)]
    headed = [c for c in several if c.words.has("river") and _is_name(c)]
    texts = [c for c in several if not c.is_numeric and _may_be_rivers(c, layout)]
    # Of columns that all name a place, such as a region and its rivers, the finest.
    found = sorted(headed or texts, key=lambda c: (-layout.distinct_rows(c), c.is_numeric))
    if not found and not layout.interview.given("river_column"):
        return
    is_sure = bool(headed) and all(_is_within(found[0], each) for each in found[1:])
    settle = layout.interview.confirm if is_sure else layout.interview.guess
    named = {each.name: each for each in (*found, *layout.others)}
    question = lc.Message("Which column names the river?")
    answer = settle("river_column", question, next(iter(named)), [*named, lc.Message("none")])
    layout.river = layout.take(named[answer]) if answer != NONE else None


def _is_name(column: Column) -> bool:
    """Tell a header of names or codes, such as "River", from "Returns to the river"."""
    words = column.words
    is_code = not (words.role or words.unknown or words.has("count", "total", "rate"))
    return not column.is_numeric or (is_code and 2 * len(column.labels) <= len(column.cells))


def _may_be_rivers(column: Column, layout: Layout) -> bool:
    """Say whether text under another header tells years apart, or else comes in long runs."""
    if column.words.has("remark", "species", "date", "size", "subset", "gear", "other"):
        return False
    if not all(understood(label).unknown for label in column.labels[:_TRIED]):
        return False
    if layout.distinct_rows() < len(layout.years):
        return layout.distinct_rows(column) > layout.distinct_rows()
    changes = sum(a != b for a, b in zip(column.cells, column.cells[1:], strict=False))
    return all(column.cells) and changes < min(len(column.labels), len(column.cells) / 3)


def _is_within(fine: Column, coarse: Column) -> bool:
    return len(set(zip(fine.cells, coarse.cells, strict=True))) == len(set(fine.cells))


def _tell_rows_apart(layout: Layout) -> bool:
    """Settle one more column that tells apart the rows of a year, if there is one."""
    known = layout.distinct_rows()
    found = [
        each
        for each in layout.untold
        if (not each.is_numeric or _is_of_fish(each) or each.words.has("date", "subset"))
        and not (each.is_numeric and each.words.role and not _is_of_fish(each))
        and all(each.cells)
        and layout.distinct_rows(each) > known
    ]
    if not found:
        return False
    column = layout.take(min(found, key=lambda c: (not _is_of_fish(c), len(c.labels))))
    if _is_of_fish(column) and layout.size is None:
        layout.size = column
        return True
    choices = column.labels if layout.summed else [lc.Message("all"), *column.labels]
    totals = [label for label in column.labels if understood(label).kinds == {"total"}]
    usual = Counter(column.cells).most_common(1)[0][0]
    default = next(iter(totals), usual if column.words.has("species") else choices[0])
    question = lc.Message(
        'Each year has a row for each "{name}". Which is meant, or are all added up?',
        name=column.name,
    )
    answer = layout.interview.guess(f"only.{column.name}", question, str(default), choices)
    if answer == ALL and not layout.summed:
        layout.summed = column
    else:
        layout.only[column.header] = answer
        cells = enumerate(column.cells)
        layout.keep([at for at, cell in cells if cell.casefold() == answer.casefold()])
    return True
