"""Finding a table's header, which may take two rows, and a column by its name."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import attrs

from lifecycle.data.cells.dates import show
from lifecycle.data.cells.numbers import is_number
from lifecycle.data.files.grids import Cell, Grid
from lifecycle.data.source import Header
from lifecycle.errors import Place, closest, fault, listing, suggest
from lifecycle.labels import fold

_SEARCHED = 200  # rows


def loosely(header: Cell) -> str:
    """Reduce a header to the name that an expression would use for it."""
    return re.sub(r"[\W_]+", "_", show(header).casefold()).strip("_")


def filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if isinstance(cell, float) or cell.strip()]


def header_score(grid: Grid, row: int, wanted: Sequence[Header]) -> tuple[int, int]:
    """Rank a row as the header: by the wanted columns that it has, then by its width."""
    cells = filled(grid.rows[row])
    names = {loosely(cell) for cell in cells}
    width, below = len(cells), grid.rows[row + 1 : row + 2]
    if (
        grid.separator == " "
        and below
        and len(below[0]) < len(grid.rows[row])
        and not any(map(is_number, below[0]))
    ):
        width = min(width, 1)  # a title, split at its spaces
    elif width == 1 == len(grid.rows[row]) - 1 and not row and grid.rows[row][0] == "":
        width = 2  # R's blank over the names of its rows
    return sum(loosely(w) in names for w in wanted if isinstance(w, str) and w), width


def find_header(grid: Grid, wanted: Sequence[Header], stated: int | None) -> int | None:
    """Give the position of the likeliest header row."""
    if grid.inline:
        return 0
    if stated is not None:
        return grid.lines.index(stated) if stated in grid.lines[: len(grid.rows)] else None
    scores = [header_score(grid, row, wanted) for row in range(min(len(grid.rows), _SEARCHED))]
    found, widest = max(scores, default=(0, 0))
    if found:
        return scores.index((found, widest))
    # With no name to go by, take the first row that is wide enough; one header may be blank.
    least = max(widest - 1, min(widest, 2), 1)
    return next((row for row, (_, width) in enumerate(scores) if width >= least), None)


@attrs.frozen
class Headers:
    """A table's header. A column under a group is named by the two together."""

    grid: Grid
    row: int
    names: Sequence[str]
    longer_names: Sequence[str]
    first_row: int  # of the body
    groups: Mapping[str, list[int]]  # which stand over several columns, and name none

    @classmethod
    def at(cls, grid: Grid, row: int, wanted: Sequence[Header] = ()) -> "Headers":
        names = [show(cell) for cell in grid.rows[row]]
        above, below = (
            [show(cell) for cell in grid.rows[at]] if 0 <= at < len(grid.rows) else []
            for at in (row - 1, row + 1)
        )
        if grid.inline:
            return cls(grid, row, names, names, row + 1, {})
        if not _is_second_header(names, below, wanted):
            tops = _spanned(above, names)
            return cls(grid, row, names, _joined(tops, names), row + 1, _groups(tops[: len(names)]))
        names += [""] * (len(below) - len(names))
        tops = _spanned(names, below)
        longer = _joined(tops, below + [""] * (len(names) - len(below)))
        groups = _groups(tops)
        lower_names = [
            name if top and top not in groups else long
            for name, top, long in zip(names, tops, longer, strict=True)
        ]
        return cls(grid, row, lower_names, longer, row + 2, groups)

    def matching(self, wanted: Header) -> list[int]:
        if isinstance(wanted, int):
            return [wanted - 1] if 1 <= wanted <= len(self.names) else []
        for names, reduce in itertools.product((self.names, self.longer_names), (fold, loosely)):
            if found := [at for at, name in enumerate(names) if reduce(name) == reduce(wanted)]:
                return found if wanted else found[:1]
        return []

    def find(
        self,
        wanted: Header,
        place: Place,
        also: Sequence[str] = (),
        advice: str = "",
        *,
        in_expression: bool = False,
    ) -> int:
        """Give a column's position. `place` is where it was asked for."""
        found = self.matching(wanted)
        if len(found) > 1:
            numbers = " and ".join(str(position + 1) for position in found)
            longer = {loosely(self.longer_names[at]) for at in found}
            remedy = (
                f"Write {' or '.join(sorted(longer))}"
                if len(longer) == len(found)
                else "Rename all but one"
            )
            raise fault(
                self.grid.place(self.row), f'columns {numbers} are all headed "{wanted}". {remedy}.'
            )
        for group, columns in self.groups.items() if not found else ():
            if loosely(group) == loosely(str(wanted)):
                choices = listing(loosely(self.longer_names[at]) for at in columns)
                message = (
                    f'"{group}" stands over {len(columns)} columns in {self.grid.place(self.row)}.'
                )
                raise fault(place, f"{message} Name one of them: {choices}.")
        if not found:
            known = [name for name in (*also, *self.names) if name and name != str(wanted)]
            hint, near = suggest(wanted, known), closest(wanted, known)
            where = "this table" if self.grid.inline else self.grid.name
            if near is None:
                hint += advice
            elif not near.isidentifier() and in_expression:
                hint += ' Give it a plain name with "columns".'
            raise fault(place, f'{where} has no column "{wanted}".{hint}')
        return found[0]


def _spanned(tops: Sequence[str], names: Sequence[str]) -> list[str]:
    """Carry each group's name along the columns that it stands over."""
    spanned: list[str] = []
    for top, name in itertools.zip_longest(tops, names, fillvalue=""):
        is_under = name and spanned and names[len(spanned) - 1]
        spanned.append(top or (spanned[-1] if is_under else ""))
    return spanned


def _groups(tops: Sequence[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for at, top in enumerate(tops):
        groups[top].append(at)
    return {top: columns for top, columns in groups.items() if top and columns[1:]}


def _joined(tops: Sequence[str], names: Sequence[str]) -> list[str]:
    pairs = zip(tops, names, strict=False)
    return [top if top == name else f"{top} {name}".strip() for top, name in pairs]


def _is_second_header(names: Sequence[str], below: Sequence[str], wanted: Sequence[Header]) -> bool:
    """Tell a row that divides the columns above it from one of data, or of units."""
    pairs = list(itertools.zip_longest(names, below, fillvalue=""))
    keys = {loosely(header) for header in wanted if isinstance(header, str)}
    starts_blank = pairs[0][1] in ("", pairs[0][0]) and bool(pairs[0][0])
    if not starts_blank or any(
        own not in ("", top) and is_number(own) and loosely(top) in keys for top, own in pairs
    ):
        return False
    tops = _spanned(names, below)
    divided = Counter(top for top, own in zip(tops, below, strict=False) if top and own)
    parts = [own for top, own in zip(tops, below, strict=False) if own and divided[top] > 1]
    # Ages may head columns, but a row of other numbers is data that lacks its first cell.
    return bool(parts) and all(not is_number(own) or len(own) == 1 for own in below)
