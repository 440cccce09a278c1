"""A result's findings and tables, for a terminal."""

import shutil
import textwrap

from lifecycle.labels import SPEC, YEAR
from lifecycle.output.layout import Grid, grid_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import Findings
from lifecycle.output.tables import frame_of
from lifecycle.results.table import text_of

_PROSE = 100  # columns
_GAP = "  "


def print_findings(reading: Reading, findings: Findings) -> None:
    record, words = reading.record, reading.words
    print(words.text(record.title))
    if reading.is_random:
        print(
            words.say(
                "{count:count} replicates, seed {seed}",
                count=record.replicates,
                seed=str(record.seed),
            )
        )
    if findings.leading:
        print()
    for finding in findings.leading:
        print(_wrapped(finding.text, "- "))
        for line in finding.cautions:
            print(_wrapped(line, "  ! "))


def _wrapped(text: str, mark: str) -> str:
    indent = " " * len(mark)
    return textwrap.fill(
        text, _PROSE, initial_indent=mark, subsequent_indent=indent, break_on_hyphens=False
    )


def print_tables(reading: Reading, most_rows: int) -> None:
    words, width = reading.words, shutil.get_terminal_size((160, 24)).columns
    for position, (name, analysis) in enumerate(reading.tables.items()):
        table = analysis.to_dataset()
        print(f"{name}: {words.text(text_of(table.attrs, 'title'))}")
        rows = len(frame_of(table)) // table.sizes.get(SPEC, 1)
        # A long series would push the first table off the screen.
        if position and rows > most_rows * (1 if YEAR in table.dims else 2):
            print(
                words.say(
                    "Its {rows:count} rows are not shown here. Add --table {name} or --out DIR.",
                    rows=rows,
                    name=name,
                ),
                end="\n\n",
            )
            continue
        grid = grid_of(table, words, 2 * most_rows, as_typed=True)
        body = (
            grid_text(grid, width)
            if grid.rows
            else words.say("The data has no rows in these years.")
        )
        print("", body, "", sep="\n")
        if grid.notes:
            print(*grid.notes, "", sep="\n")
    if not reading.tables:
        print('There are no tables. Add one under [analyses], such as use = "summary".\n')


def grid_text(grid: Grid, width: int) -> str:
    """Set a grid in columns, and in several parts if it is wider than the terminal."""
    parts = grid.parts([each + len(_GAP) for each in _widths(grid)], width + len(_GAP))
    return "\n\n".join(map(_in_columns, parts))


def _rows(grid: Grid) -> list[list[str]]:
    return [list(grid.headers), *([cell.text for cell in row] for row in grid.rows)]


def _widths(grid: Grid) -> list[int]:
    widths = [max(map(len, column)) for column in zip(*_rows(grid), strict=True)]
    if grid.labels:  # above which the name of the dimension across the top must fit
        widths[0] += max(
            len(grid.across) - len(_GAP.join(" " * w for w in widths[: grid.labels])), 0
        )
    return widths


def _in_columns(grid: Grid) -> str:
    widths, (headers, *rows) = _widths(grid), _rows(grid)

    def labels(row: list[str]) -> str:
        return "".join(
            text.ljust(width) + _GAP
            for text, width in zip(row[: grid.labels], widths, strict=False)
        )

    def cells(row: list[str]) -> str:
        return _GAP.join(map(str.rjust, row[grid.labels :], widths[grid.labels :]))

    lines = [labels(headers) + cells(headers)]
    if grid.across:
        lines = [grid.across.ljust(len(labels(headers))) + cells(headers), labels(headers)]
    lines += [labels(row) + cells(row) for row in rows]
    return "\n".join(line.rstrip() for line in lines if line.strip())
