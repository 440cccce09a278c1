"""The kinds of term that an expression is made of."""

from typing import TypeAlias

import attrs

from lifecycle.labels import Label


@attrs.frozen
class Name:
    """`small`, `small.catch` or `counts.female`."""

    parts: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join(self.parts)


@attrs.frozen
class Call:
    """An operator or a function that works cell by cell."""

    function: str
    arguments: tuple["Term", ...]


@attrs.frozen
class Lag:
    """`x[-4]`."""

    operand: "Term"
    offset: "Term"


@attrs.frozen
class Total:
    """`sum(x, size)`, or another function that takes a dimension away."""

    function: str
    operand: "Term"
    dimension: str
    skip_missing: bool = False
    years: str = ""  # for the dimension `year`, a period, if not all of them


@attrs.frozen
class Along:
    """`cumsum(x, age)`, `shift(x, age, 1)` or `running_mean(x, 3)`, which keep their dimension."""

    function: str
    operand: "Term"
    dimension: str
    steps: int = 1  # negative to go from the last label to the first
    fill: float = 0.0
    skip_missing: bool = False


@attrs.frozen
class IsLabel:
    """`size == 'large'`, or `reaches.basin == 'North'`."""

    dimension: str  # or a column of text
    labels: tuple[str, ...]


@attrs.frozen
class Root:
    """`root(a == b, x, low, high)`: the x at which `gap`, a - b, is zero."""

    gap: "Term"
    unknown: str
    low: "Term"
    high: "Term"


@attrs.frozen
class At:
    """`at(x, size="small")`."""

    operand: "Term"
    dimension: str
    label: Label


Term: TypeAlias = float | Name | Call | Lag | Total | At | Along | IsLabel | Root
