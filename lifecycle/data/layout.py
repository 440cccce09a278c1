"""Finding a table's header and body among titles, blank rows, totals and notes."""

import re
from collections.abc import Sequence

import attrs

from lifecycle.data.dates import show
from lifecycle.data.grids import Cell, Grid
from lifecycle.data.numbers import MISSING_WORDS, is_number
from lifecycle.data.source import Header, Source
from lifecycle.errors import Place, Problems, fault, suggest
from lifecycle.labels import fold

_NOTE = re.compile(r"[*#\u2020\u2021]|(notes?|sources?)\b ?[:.-]|[^:]*\w ?: ")
_SENTENCE = 6  # words; a label has fewer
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
    return sum(loosely(w) in names for w in wanted if isinstance(w, str) and w), len(cells)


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
    """A table's header row."""

    grid: Grid
    row: int

    @property
    def names(self) -> list[str]:
        return [show(cell) for cell in self.grid.rows[self.row]]

    def matching(self, wanted: Header) -> list[int]:
        names = self.names
        if isinstance(wanted, int):
            return [wanted - 1] if 1 <= wanted <= len(names) else []
        exact = [at for at, name in enumerate(names) if fold(name) == fold(wanted)]
        if not wanted:
            return exact[:1]
        return exact or [at for at, name in enumerate(names) if loosely(name) == loosely(wanted)]

    def find(self, wanted: Header, place: Place, also: Sequence[str] = ()) -> int:
        """Give a column's position. `place` is where it was asked for."""
        found = self.matching(wanted)
        if len(found) > 1:
            numbers = " and ".join(str(position + 1) for position in found)
            message = f'columns {numbers} are all headed "{wanted}". Rename all but one.'
            raise fault(self.grid.place(self.row), message)
        if not found:
            hint = suggest(wanted, [*also, *filter(None, self.names)])
            where = "this table" if self.grid.inline else self.grid.name
            raise fault(place, f'{where} has no column "{wanted}".{hint}')
        return found[0]


def body_rows(
    headers: Headers, source: Source, keys: Sequence[int], years: Sequence[int], problems: Problems
) -> list[int]:
    """Give the positions of the rows of data. Passing over a row with a number gets a warning."""
    grid, width = headers.grid, len(headers.names)
    if grid.inline:
        return list(range(1, len(grid.rows)))
    rows = [row for row in range(headers.row + 1, len(grid.rows)) if _is_data(grid.rows[row], keys)]
    rows = [row for row in rows if grid.lines[row] not in source.skip_rows]
    while rows:
        cells = grid.rows[rows[-1]]
        after_a_gap = len(rows) > 1 and rows[-1] - rows[-2] > 1
        if source.is_total(filled(cells)[0]) or not _is_note(
            cells, keys, years, after_a_gap=after_a_gap
        ):
            break
        if any(map(is_number, cells)):
            problems.warn(grid.place(rows[-1]), "this row was taken for a note, and is not read.")
        rows.pop()
    totals = {
        cell
        for cell in {
            grid.rows[row][key] for key in keys for row in rows if key < len(grid.rows[row])
        }
        if source.is_total(cell)
    }
    body = []
    for row in rows:
        cells = grid.rows[row]
        if totals and any(cells[key] in totals for key in keys if key < len(cells)):
            problems.warn(
                grid.place(row), "this row was taken for a total or a mean, and is not read."
            )
        elif (
            len(cells) > width
            and filled(cells[width:])
            and (grid.separator or any(map(is_number, cells[width:])))
        ):
            raise fault(
                grid.place(row),
                f"this row has {len(cells)} cells, and the header has {width}. Head every column, "
                "and put quotes round a cell that holds the separator.",
            )
        else:
            cells += [""] * (width - len(cells))
            body.append(row)
    return body


def _is_data(cells: Sequence[Cell], keys: Sequence[int]) -> bool:
    """Rule out blank rows, comments, and rows of units, none of which holds a key or a number."""
    first = cells[0] if cells else ""
    if isinstance(first, str) and first.startswith("#") and len(filled(cells)) == 1:
        return False
    if keys and keys[0] < len(cells) and str(cells[keys[0]]).strip():
        return True
    if not keys:
        return bool(filled(cells))
    return any(map(is_number, cells)) or bool(filled([cells[k] for k in keys if k < len(cells)]))


def _is_note(
    cells: Sequence[Cell], keys: Sequence[int], years: Sequence[int], *, after_a_gap: bool
) -> bool:
    texts = filled(cells)
    first = show(texts[0]).casefold()
    if is_number(texts[0]):
        return False
    padded = [*cells, *[""] * (max(keys, default=0) + 1)]
    has_key = len(filled([padded[key] for key in keys])) == len(keys)
    has_key = has_key and all(
        re.search(r"\d", str(padded[year])) and len(str(padded[year]).split()) < 5 for year in years
    )
    values = [cell for at, cell in enumerate(cells) if at not in keys]
    if any(map(is_number, values)):
        return not has_key and bool(_NOTE.match(first) or len(first.split()) >= _SENTENCE)
    if not has_key or _NOTE.match(first):
        return True
    states_missing = any(fold(cell) in MISSING_WORDS for cell in filled(values))
    return not states_missing and (
        len(first.split()) >= _SENTENCE or (after_a_gap and len(texts) == 1)
    )
