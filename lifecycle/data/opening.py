"""From an entry of [data] to the one grid that it means, with its header found."""

import functools
import hashlib
from collections import Counter
from pathlib import Path

import attrs

from lifecycle import limits
from lifecycle.data.cells.numbers import is_number
from lifecycle.data.files.delimited import Text
from lifecycle.data.files.grids import Grid, inline_grid
from lifecycle.data.files.workbooks import is_workbook, read_sheets
from lifecycle.data.headers import Headers, filled, find_header, header_score
from lifecycle.data.source import Source
from lifecycle.errors import Place, Problems, fault, listing
from lifecycle.spec.document import Entry
from lifecycle.text import read_bytes, typed_path


@attrs.frozen
class Opened:
    """A grid, and the file that it came from, if any."""

    headers: Headers
    path: Path | None = None
    content: bytes = attrs.field(default=b"", repr=False)

    @functools.cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def open_table(
    entry: Entry, source: Source, problems: Problems, content: bytes | None = None
) -> Opened:
    """Read a file or inline rows, and choose the separator or sheet that has the index."""
    if source.rows is not None:
        _refuse(
            entry,
            ("sheet", "separator", "encoding", "header_row", "skip_rows"),
            "rows typed in the spec",
        )
        return Opened(Headers.at(inline_grid(source.rows, entry.child("rows").place), 0))
    stated = entry.child("path")
    name = typed_path(stated.raw)
    path = stated.layer.folder / name
    content = read_bytes(path, stated.place, limits.DATA_BYTES) if content is None else content
    if is_workbook(content):
        _refuse(entry, ("separator", "encoding"), "a workbook")
        sheets = read_sheets(content, name, source.sheet, entry.child("sheet").place)
        ranks = {title: _rank(grid, source) for title, grid in sheets.items()}
        best = [t for t, rank in ranks.items() if rank[1] and rank[0] == max(ranks.values())[0]]
        if len(best) > 1:
            message = f'{name} has several sheets that could be meant. Set "sheet" to one of:'
            raise fault(entry.place, f"{message} {listing(best)}.")
        grid = sheets[best[0]] if best else Grid(name, [], [1])
    else:
        _refuse(entry, ("sheet",), "a text file")
        text = Text.read(content, name, source, problems)
        previews = list(text.previews(source.header_row))
        if any(_is_a_table(each) for each in previews if each.separator != " "):
            previews = [each for each in previews if each.separator != " " or _is_a_table(each)]
        preview = max(previews, key=lambda grid: _rank(grid, source))
        grid = text.grid(preview.separator)
    row = find_header(grid, _wanted(source), source.header_row)
    if row is None:
        raise fault(Place(grid.name, source.header_row), "there is no header row here.")
    return Opened(Headers.at(grid, row, source.key_headers), path, content)


def _wanted(source: Source) -> list[str | int]:
    return [*source.key_headers, *source.columns.values()]


def _is_a_table(grid: Grid) -> bool:
    """Say whether most rows are split alike into cells, of which one is a number."""
    rows = [row for row in grid.rows if filled(row)]
    widths = Counter(len(row) for row in rows if row[1:] and any(map(is_number, row)))
    return 2 * max(widths.values(), default=0) >= len(rows)


def _rank(grid: Grid, source: Source) -> tuple[int, int, int]:
    row = find_header(grid, _wanted(source), source.header_row)
    if row is None:
        return (0, 0, 0)
    found, width = header_score(grid, row, _wanted(source))
    alike = sum(len(cells) == len(grid.rows[row]) for cells in grid.rows[row:])
    if grid.separator == " ":  # which splits titles and notes too, so it is the last resort
        return found, min(width, 2) * (alike > 1), -len(grid.rows) - 1
    # A wrong separator can split the body, at its decimal commas, but hardly the header above it.
    return found, min(width, 2), alike - row


def _refuse(entry: Entry, options: tuple[str, ...], kind: str) -> None:
    for option in map(entry.child, options):
        if option.raw is not None:
            raise fault(option.place, f"this has no meaning for {kind}. Remove it.")
