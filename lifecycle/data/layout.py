"""Finding a table's body among blank rows, totals and notes."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from lifecycle.data.cells.dates import date_readings, show
from lifecycle.data.cells.numbers import MISSING_WORDS, is_number
from lifecycle.data.files.grids import Cell, Grid
from lifecycle.data.headers import Headers, filled
from lifecycle.data.source import Source
from lifecycle.data.totals import is_total, loose_numbers, summary_among
from lifecycle.errors import Problems, fault
from lifecycle.labels import fold
from lifecycle.results.messages import Message

_NOTE = re.compile(
    r"[*#\u2020\u2021\u00a7\u00b9\u00b2\u00b3]|(notes?|sources?)\b ?[:.-]|[^:]*\w ?: "
)
_FOOTNOTE = re.compile(
    r"[(\[]?([a-z]|[1-9]|[*\u2020\u2021\u00a7]+)(?:[)\]/.:]| =|(?<=\W)|(?= )) ?\s*[^\W\d]"
)
_NOTES_HEADER = re.compile(r"\b(notes?|comment|remar[kq]|sources?\b)", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?:^|,)(\d{1,3},\d{3})(?:,|$)")
_LAST_LINES = 200  # in which notes are looked for
_NOTE_CELLS = 4  # a note's own commas split it
_SENTENCE = 6  # words; a label has fewer


def footnote_marks(headers: Headers) -> set[str]:
    """Give the marks that lines of the file explain."""
    marks = set()
    for cells in headers.grid.rows[-_LAST_LINES:]:
        texts = filled(cells)
        if texts and not any(map(is_number, texts)) and len(texts) <= _NOTE_CELLS:
            line = unicodedata.normalize("NFKC", " ".join(map(show, texts)))
            marks |= {found[1] for found in [_FOOTNOTE.match(line)] if found}
    return marks


def body_rows(
    headers: Headers,
    source: Source,
    keys: Sequence[int],
    years: Sequence[int],
    kept: Collection[float | str],
    problems: Problems,
) -> list[int]:
    """Give the positions of the rows of data. Passing over a row with a number gets a warning."""
    grid = headers.grid
    if grid.inline:
        return list(range(1, len(grid.rows)))
    _fill_merged(headers)
    top, skipped = grid.rows[headers.row], set(source.skip_rows)
    rows = [
        row
        for row in range(headers.first_row, len(grid.rows))
        if _is_data(cells := grid.rows[row], keys)
        and cells != top
        and grid.lines[row] not in skipped
    ]
    while rows:
        cells = grid.rows[rows[-1]]
        after_a_gap = len(rows) > 1 and rows[-1] - rows[-2] > 1
        if is_total(filled(cells)[0], kept) or not _is_note(
            cells, keys, years, after_a_gap=after_a_gap
        ):
            break
        if any(map(is_number, cells)):
            problems.warn(
                grid.place(rows[-1]), Message("this row was taken for a note, and is not read.")
            )
        rows.pop()
    totals = _total_rows(grid, rows, keys, kept)
    for row in totals if source.totals is None else ():
        problems.warn(
            grid.place(row),
            Message(
                "this row was taken for a total or a mean, and is not read. If it is data, list "
                "its label under [dimensions]. If not, skip_rows ends this warning.",
                code="total",
            ),
        )
    rows = _shown(grid, [row for row in rows if row not in totals], source, problems)
    _check_widths(headers, rows)
    _warn_of_number_in_notes(headers, rows, problems)
    return rows


def _fill_merged(headers: Headers) -> None:
    """A cell that is merged down several rows stands for each of them."""
    rows = headers.grid.rows
    for down, across in headers.grid.merged:
        for row in range(down.start + 1, min(down.stop, len(rows))):
            if down.start >= headers.first_row and across.start < len(rows[row]):
                rows[row][across.start] = rows[down.start][across.start]


def _total_rows(
    grid: Grid, rows: Sequence[int], keys: Sequence[int], kept: Collection[float | str]
) -> dict[int, None]:
    totals: dict[int, None] = {}
    for key in keys:
        cells = [row_cells[key] if key < len(row_cells := grid.rows[row]) else "" for row in rows]
        if named := {cell for cell in set(cells) if isinstance(cell, str) and is_total(cell, kept)}:
            totals |= {row: None for row, cell in zip(rows, cells, strict=True) if cell in named}
    last = grid.rows[rows[-1]] if rows else []
    if keys and rows and not filled([last[key] for key in keys if key < len(last)]):
        padded = (
            [*grid.rows[row], *[""] * len(last)][: len(last)] for row in rows if row not in totals
        )
        values = loose_numbers(padded)
        if summary_among(values, fewest=1) == len(values) - 1:
            totals[rows[-1]] = None
    return totals


def _shown(grid: Grid, rows: list[int], source: Source, problems: Problems) -> list[int]:
    if source.hidden == "skip":
        return [row for row in rows if row not in grid.hidden_rows]
    if source.hidden is None and (hidden := [row for row in rows if row in grid.hidden_rows]):
        problems.warn(
            grid.place(hidden[0]),
            Message(
                "row {hidden} is hidden in the sheet, and is read all the same. Set hidden = "
                '"skip" or hidden = "read".',
                hidden=[grid.lines[row] for row in hidden],
            ),
        )
    return rows


def _check_widths(headers: Headers, rows: Sequence[int]) -> None:
    """Refuse a row whose cells may have slipped sideways, and pad the others."""
    grid, width = headers.grid, len(headers.names)
    exact = [list(grid.rows[row]) for row in rows[:_LAST_LINES]]
    for row in rows:
        cells, advice = grid.rows[row], ""
        if len(cells) > width:
            beyond = filled(cells[width:]) and (
                grid.separator or any(map(is_number, cells[width:]))
            )
            is_split = grid.separator == "," and _is_split(cells, exact, width)
            if beyond or is_split:
                advice = "Head every column, and put quotes round a cell that holds the separator."
        elif len(cells) < width and grid.separator == " ":
            advice = "Between spaces an empty cell cannot be seen. Write NA in it."
        if advice:
            message = f"this row has {len(cells)} cells, and the header has {width}."
            raise fault(grid.place(row), f"{message} {advice}")
        cells += [""] * (width - len(cells))


def _warn_of_number_in_notes(headers: Headers, rows: Sequence[int], problems: Problems) -> None:
    """A comma within a number, as in 1,520, pushes the last number of its row into the notes."""
    grid = headers.grid
    if grid.separator != "," or not _NOTES_HEADER.search(
        headers.names[last := len(headers.names) - 1]
    ):
        return
    for row in rows:
        text = ",".join(map(str, grid.rows[row]))
        if is_number(grid.rows[row][last]) and (parts := _THOUSANDS.search(text)):
            message = Message(
                'this is a number. If "{text}" before it is one number, put quotes round that.',
                text=parts[1],
            )
            problems.warn(grid.place(row, headers.names[last]), message)


def _is_split(cells: Sequence[Cell], others: Iterable[Sequence[Cell]], width: int) -> bool:
    """Say whether a comma within a number, as in 3,502, has pushed a blank cell off the end."""
    last = max(at for at, cell in enumerate(cells) if str(cell).strip())
    has_parts = re.search(r"(^|,)-?\d{1,3},\d+(\.\d+)?(,|$)", ",".join(map(str, cells)))
    usual = [own for own in others if len(own) <= width]
    # A stray comma at the end leaves each number under a header where other rows have numbers.
    fits = any(last < len(own) and is_number(own[last]) for own in usual)
    return bool(has_parts and usual) and is_number(cells[last]) and not fits


def _is_data(cells: Sequence[Cell], keys: Sequence[int]) -> bool:
    """Rule out blank rows, comments, and rows of units, none of which holds a key or a number."""
    first = cells[0] if cells else ""
    if (
        isinstance(first, str)
        and first.startswith("#")
        and (len(filled(cells)) == 1 or (not keys and first[1:2] in ("", " ")))
    ):
        return False
    if (
        isinstance(first, str)
        and _FOOTNOTE.match(first)
        and len(filled(cells)) == 1 < len(first.split())
        and not first[0].isdigit()
    ):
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
        re.search(r"\d", str(padded[year]))
        and len(str(padded[year]).split()) < 5
        and (date_readings(padded[year]) or not _FOOTNOTE.match(str(padded[year])))
        for year in years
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
