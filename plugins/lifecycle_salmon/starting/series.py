"""A table's series of numbers, and what their values alone say of them."""

from collections.abc import Sequence

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_salmon.starting.headers import Header, understood
from lifecycle_salmon.starting.layout import Column, Layout

_FEWEST = 3  # numbers that agree; fewer could do so by chance
_ROUNDING = 0.02  # by which a total may miss the sum of its parts


@attrs.define(eq=False)
class Series:
    """A column, or its rows for one size or quantity, by river and year."""

    name: str
    column: Column
    label: str  # of its rows, or ""
    values: lc.Array
    years: lc.Array
    rivers: lc.Array  # a number for each
    scale: float = attrs.field(init=False)  # how many it counts as one, as in thousands

    def __attrs_post_init__(self) -> None:
        self.scale = self.unit.scale

    @property
    def unit(self) -> Header:
        """What its header and any row of units say together."""
        return understood(f"{self.name} {self.column.unit}")

    @property
    def words(self) -> Header:
        return understood(self.name)

    @property
    def known(self) -> lc.Array:
        return self.values[np.isfinite(self.values)]

    @property
    def size(self) -> float:
        return float(np.median(self.known)) * self.scale if self.known.size else 0.0

    @property
    def is_shares(self) -> bool:
        known = self.known
        is_within = ((known >= 0) & (known <= 1)).all() and self.scale == 1
        return bool(is_within and (known % 1).any())

    @property
    def is_zeros(self) -> bool:
        return not self.known.any()

    def shape(self) -> str:
        """Say what its values are, if they are plainly no counts of fish."""
        is_known = np.isfinite(self.values)
        known, rivers = self.values[is_known], self.rivers[is_known]
        if not known.size:
            return lc.Message("empty")
        if known.size < _FEWEST:
            return ""
        if len(set(known - self.years[is_known])) == 1 and known.min() > known.size + 1:
            return lc.Message("years")
        if (np.diff(known) == 1).all() and known[0] in (0, 1):
            return lc.Message("the numbers of the rows")
        if len(set(zip(rivers, known, strict=True))) == len(set(rivers)) < known.size:
            return lc.Message("the same in every year")
        if set(known) <= {0, 1}:
            return lc.Message("flags")
        return lc.Message("partly negative") if (known < 0).mean() > 0.25 else ""

    def is_sum_of(self, parts: Sequence["Series"], within: float = _ROUNDING) -> bool:
        """Say whether this is, in most years, the total of these."""
        if len(parts) < 2:
            return False
        total = self.values * self.scale
        gaps = abs(sum(each.values * each.scale for each in parts) - total)
        is_telling = np.isfinite(gaps) & (total > 0)
        is_near = (gaps <= within * total + 1 * (total > 20))[is_telling]
        return bool(is_near.size and is_near.mean() > 0.7)

    def is_within(self, whole: "Series") -> bool:
        return not (self.values * self.scale > whole.values * whole.scale).any()


def total_among(every: Sequence[Series]) -> Series | None:
    """Give the series that is the total of all the others, if one is."""
    largest = max(every, key=lambda each: each.size, default=None)
    others = [each for each in every if each is not largest]
    return largest if largest and largest.is_sum_of(others) else None


def series_of(layout: Layout) -> list[Series]:
    """Give each column of numbers with one value for each river and year."""
    names = [cell.casefold() for cell in layout.river.cells] if layout.river else [""]
    rivers = np.broadcast_to(np.unique(names, return_inverse=True)[1], len(layout.years))
    cases, case = np.unique(np.column_stack([rivers, layout.years]), axis=0, return_inverse=True)

    def by_case(column: Column, label: str) -> Series:
        is_own = np.isfinite(column.numbers)
        if layout.size:
            is_own &= np.array([cell.casefold() == label.casefold() for cell in layout.size.cells])
        own = case.ravel()[is_own]
        sums = np.bincount(own, column.numbers[is_own], len(cases))
        values = np.where(np.bincount(own, minlength=len(cases)) > 0, sums, np.nan)
        name = _name(column, label, layout)
        return Series(name, column, label, values, cases[:, 1], cases[:, 0])

    # A run leaves out the rows that are labelled as totals.
    sizes = layout.size.labels if layout.size else [""]
    labels = [each for each in sizes if understood(each).kinds != {"total"}]
    numeric = (each for each in layout.others if each.is_numeric or _is_told(each, layout))
    return [by_case(column, label) for column in numeric for label in labels]


def _is_told(column: Column, layout: Layout) -> bool:
    """A column that should hold numbers is read even if it has none, so that its cells are named."""
    answer = layout.interview.given(f"column.{column.name}")
    is_headed = column.words.role and column.words.is_plain and any(map(_has_digit, column.cells))
    return bool(is_headed) or answer.lower() not in ("", "none")


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _name(column: Column, label: str, layout: Layout) -> str:
    if layout.size is None:
        return column.name
    label = f"{label}SW" if layout.size.is_numeric else label
    return label if layout.year is None else f"{column.name} {label}"
