"""What a spec says about one of its tables."""

from typing import Any, Literal

import attrs

from lifecycle.labels import YEAR

DATE, DAY = "date", "day"

Header = str | int
"""A column, by its header or by its position from 1."""


@attrs.frozen(kw_only=True)
class Wide:
    """A table with a column for each label of one dimension."""

    headers: str  # the dimension whose labels the headers are
    cells: str  # the name that expressions use for the numbers
    skip: tuple[str, ...] = ()


@attrs.frozen(kw_only=True)
class Source:
    """One table under [data]."""

    path: str | None = None
    rows: list[Any] | None = None
    index: tuple[str, ...] | dict[str, str | int | tuple[str, str]] = ()
    columns: dict[str, str | int] = attrs.Factory(dict)
    only: dict[str, tuple[int | float | str, ...]] = attrs.Factory(dict)
    labels: dict[str, int | float | str] = attrs.Factory(dict)
    prefix: dict[str, str] = attrs.Factory(dict)
    wide: Wide | None = None
    number_rows: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    skip_rows: tuple[int, ...] = ()
    hidden: Literal["read", "skip"] | None = None
    totals: Literal["skip"] | None = None
    marks: tuple[str, ...] = ()
    separator: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: tuple[str | int | float, ...] = ()
    date_order: Literal["dmy", "mdy"] | None = None
    ends_with: tuple[str, ...] = ()
    guessed: str = ""
    description: str = ""
    source: str = ""

    def __attrs_post_init__(self) -> None:
        if (self.path is None) == (self.rows is None):
            raise ValueError('a table needs either "path" or "rows".')
        if self.wide and self.columns:
            raise ValueError('a wide table has one column, named by wide.cells. Remove "columns".')
        for name, header in self.keys.items():
            if isinstance(header, tuple) and name != YEAR:
                raise ValueError(f'only "year" can have a first and a last column, not "{name}".')
        for name in self.prefix.keys() - (set(self.dimensions) - {YEAR}):
            raise ValueError(f'"{name}" is not a dimension whose labels can have a prefix.')
        if not isinstance(self.labels.get(YEAR, 0), int):
            raise ValueError("the year under labels must be a whole number.")
        if self.ends_with and YEAR not in self.dimensions:
            raise ValueError('"ends_with" is for a table by year.')
        if len(set(self.dimensions)) < len(self.dimensions):
            raise ValueError(f"a dimension stands twice among {', '.join(self.dimensions)}.")

    @property
    def keys(self) -> dict[str, Header | tuple[str, str]]:
        """The column, or the two columns of a period, behind each entry of the index."""
        keys = dict(self.index) if isinstance(self.index, dict) else {n: n for n in self.index}
        return {name: header for name, header in keys.items() if name not in self.labels}

    @property
    def dimensions(self) -> list[str]:
        names = [part for name in self.keys for part in ((YEAR, DAY) if name == DATE else (name,))]
        added = (self.wide and self.wide.headers, self.number_rows)
        return [*self.labels, *names] + [name for name in added if name]

    @property
    def key_headers(self) -> list[Header]:
        pairs = (
            header if isinstance(header, tuple) else (header,) for header in self.keys.values()
        )
        return [header for pair in pairs for header in pair]
