"""One analysis as a section of a report: its sentences, its figures and its table."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import xarray as xr

from lifecycle.output.figures import LIFE_CYCLE
from lifecycle.output.layout import Grid, decision_of, grid_of, without_repeated_scenarios
from lifecycle.output.pictures import Picture
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.blocks import Block, Figure, Section, Table, citing, paragraphs
from lifecycle.output.reporting.findings import Findings, cautions_of
from lifecycle.output.reporting.fits import FitText
from lifecycle.plugin.wording import Wording, as_sentence, capital
from lifecycle.results.table import OwnText, text_of

MOST_ROWS = 2000  # past which a table says that it is cut, and where the rest is
_ROOM = 100  # letters that fit across a printed page
_ROWS_BESIDE_A_FIGURE, _ROWS_ALONE = 40, 120  # a longer table starts folded


def _grids(table: xr.Dataset, words: Wording) -> list[Grid]:
    """Give a table, in parts if it is too wide to print."""
    grid = grid_of(table, words, MOST_ROWS)
    columns = zip(grid.headers, *([cell.text for cell in row] for row in grid.rows), strict=True)
    # A header can wrap at its spaces, and so can a long label.
    widths = [3 + max(map(len, [*header.split(), *cells, ""])) for header, *cells in columns]
    widths[: grid.labels] = [min(width, 20) for width in widths[: grid.labels]]
    return grid.parts(widths, _ROOM)


@attrs.frozen
class _Tables:
    """Makes the tables of one analysis."""

    name: str
    title: str
    words: Wording

    def of(self, table: xr.Dataset, most_unfolded: int, opener: str) -> Table:
        say = self.words.say
        table, notes = without_repeated_scenarios(table, self.words)
        grids = _grids(table, self.words)
        caption = " ".join([as_sentence(self.title), *grids[0].notes, *notes])
        if sum(len(grid.rows) for grid in grids) <= most_unfolded:
            return Table(caption, grids, f"{self.name}.csv")
        if grids[0].is_cut:
            opener = say("Show the first {count:count} rows", count=len(grids[0].rows))
        return Table(caption, grids, f"{self.name}.csv", opener)

    def of_view(self, table: xr.Dataset, labels: Mapping[str, Sequence[Any]], leads: bool) -> Table:
        part = table.sel({name: list(own) for name, own in labels.items()})
        part = decision_of(part, self.words) if leads else part
        return self.of(part, _ROWS_BESIDE_A_FIGURE, self.words.say("Show the table of this view"))


def _can_follow(table: xr.Dataset, picture: Picture) -> bool:
    """Say whether a figure's views are parts of its table."""
    return len(picture.svgs) > 1 and all(
        labels
        and all(
            n in table.dims and {*own} <= {*table[n].values.tolist()} for n, own in labels.items()
        )
        for labels in picture.selections
    )


def section_of(
    reading: Reading,
    name: str,
    findings: Findings,
    pictures: Mapping[str, Picture],
    fit: FitText | None,
) -> Section:
    table, words, say = reading.tables[name].to_dataset(), reading.words, reading.words.say
    leads, title = (
        name == next(iter(reading.tables)),
        capital(words.text(text_of(table.attrs, "title"))),
    )
    own = {k: each for k, each in pictures.items() if k.partition("-")[0] == name}
    own.pop(LIFE_CYCLE, None)
    figures, make = (
        [Figure(k, each, each.subject) for k, each in own.items()],
        _Tables(name, title, words),
    )
    whole = say("Show the whole table")
    if leads and not (decision := decision_of(table, words)).identical(table):
        tables = [make.of(decision, MOST_ROWS, whole), make.of(table, 0, whole)]
    else:
        most = _ROWS_BESIDE_A_FIGURE if figures else MOST_ROWS if leads else _ROWS_ALONE
        tables = [make.of(table, most, whole)]
    if viewed := next((each for each in figures if _can_follow(table, each.picture)), None):
        selections = viewed.picture.selections[: len(viewed.picture.svgs)]
        viewed.view_tables = [make.of_view(table, labels, leads) for labels in selections]
        # The first view's table is the one that is printed, and the whole one stays to hand.
        first = viewed.view_tables[0]
        tables = [*([] if first.fold else [first]), make.of(table, 0, whole)]
    if fit and (priors := fit.priors_beside_estimates(MOST_ROWS)):
        caption = " ".join([say("Priors beside estimates."), *priors.notes])
        tables.insert(
            0, Table(caption, [priors], "", whole if len(priors.rows) > _ROWS_ALONE else "")
        )

    every = (*findings.leading, *findings.others)
    said = [words.text(OwnText(table.attrs.get("description", "")))]
    said += [each.text for each in every if each.tables == (name,) and not leads]
    *opening, last = list(filter(None, said)) or [say("The results follow.")]
    is_said = leads and any(name in finding.tables for finding in findings.leading)
    blocks: list[Block] = [*paragraphs(opening), citing(last, [*figures, *tables])]
    blocks += paragraphs([] if is_said else cautions_of(reading, name), "caution")
    return Section(title, [*blocks, *figures, *tables], f"table-{name}")
