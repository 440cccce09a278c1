"""All that a report says, in order and in its language, whatever it is then written as."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle.installation import DISTRIBUTION
from lifecycle.output.figures import LIFE_CYCLE
from lifecycle.output.layout import Grid, decision_of, grid_of
from lifecycle.output.pictures import Picture
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import Finding, Findings, cautions_of
from lifecycle.output.reporting.methods import Methods, methods_of
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.messages import NOT_FOR_ADVICE, Notice, code_of
from lifecycle.results.record import as_tuple
from lifecycle.results.table import OwnText, text_of

_MOST_ROWS = 160
_ROOM = 100  # letters that fit across a printed page
_ROWS_BESIDE_A_FIGURE, _ROWS_ALONE = 40, 120  # a longer table starts folded


@attrs.frozen
class Section:
    """One table, with its figures. `folded` grids are shown on request."""

    name: str
    title: str
    description: str
    findings: Sequence[Finding]
    cautions: Sequence[str]
    pictures: Mapping[str, Picture]
    grids: Sequence[Grid]
    notes: str
    folded: Sequence[Grid]


@attrs.frozen(kw_only=True)
class Content:
    """A whole report."""

    words: Wording
    title: str
    description: str
    byline: str
    findings: Sequence[Finding]
    warnings: Sequence[str]  # that touch no table in particular
    lists: Sequence[tuple[str, Sequence[str]]]  # how compared specs differ
    sections: Sequence[Section]
    diagram: Picture | None
    methods: Methods | None
    citation: str
    record: Sequence[str]
    specs: Sequence[tuple[str, str]]


def content_of(
    reading: Reading,
    findings: Findings,
    pictures: Mapping[str, Picture],
    failures: Sequence[Notice],
) -> Content:
    record, words, stated = reading.record, reading.words, reading.record.runs[0].report
    authors = words.listing(as_tuple(stated.get("authors")))
    date, title = stated.get("date") or datetime.date.today().isoformat(), words.text(record.title)
    made = words.say(
        "Made with lifecycle {version}.", version=record.versions.get(DISTRIBUTION, "")
    )
    cited = title.removesuffix(".")
    citation = f"{authors} ({date}). {cited}. {made}" if authors else f"{cited} ({date}). {made}"
    lists = [(words.say("How {name} differs", name=n), lines) for n, lines in record.differences]
    lists.append((words.say("Not compared as stated"), record.left_out))
    return Content(
        words=words,
        title=title,
        description=words.text(record.description),
        byline=" \u00b7 ".join(filter(None, [authors, date])),
        findings=findings.leading,
        warnings=[words.notice(notice) for notice in (*_general_notices(reading), *failures)],
        lists=[(heading, [*map(words.warning, lines)]) for heading, lines in lists if lines],
        sections=[
            _section(reading, name, findings, pictures, leads=not at)
            for at, name in enumerate(reading.tables)
        ],
        diagram=pictures.get(LIFE_CYCLE),
        methods=None if record.is_comparison else methods_of(reading),
        citation=words.text(OwnText(stated.get("citation", ""))) or citation,
        record=list(_record(reading)),
        specs=[(run.name, run.spec_text) for run in record.runs],
    )


def _general_notices(reading: Reading) -> Iterator[Notice]:
    """Give the warnings that stand beside no table."""
    tables = reading.tables
    grounds = {name for t in tables.values() for name in t.attrs.get("rests_on", "").splitlines()}
    said = {code for code in NOT_FOR_ADVICE for table in tables.values() if code in table.attrs}
    for notice in reading.record.notices:
        is_placed = notice.table in tables or notice.table in grounds
        if not is_placed and code_of(notice.message) not in said:
            yield notice


def _record(reading: Reading) -> Iterator[str]:
    record = reading.record
    yield reading.words.say(
        "The file result.nc holds these numbers, the spec and its data. The seed is {seed}.",
        seed=str(record.seed),
    )
    yield ", ".join(f"{name} {version[:24]}" for name, version in record.versions.items())
    for run in record.runs:
        yield from (f"{run.name} {n}: SHA-256 {digest}".strip() for n, digest in run.data.items())


def _grids(table: xr.Dataset, words: Wording) -> list[Grid]:
    """Give a table, in parts if it is too wide to print."""
    grid = grid_of(table, words, _MOST_ROWS)
    columns = zip(grid.headers, *([cell.text for cell in row] for row in grid.rows), strict=True)
    # A header can wrap at its spaces, and so can a long label.
    widths = [3 + max(map(len, [*header.split(), *cells, ""])) for header, *cells in columns]
    widths[: grid.labels] = [min(width, 20) for width in widths[: grid.labels]]
    return grid.parts(widths, _ROOM)


def _section(
    reading: Reading, name: str, findings: Findings, pictures: Mapping[str, Picture], *, leads: bool
) -> Section:
    table, words = reading.tables[name].to_dataset(), reading.words
    figures = {
        k: each for k, each in pictures.items() if k.partition("-")[0] == name and k != LIFE_CYCLE
    }
    grids, folded = _grids(table, words), list[Grid]()
    rows = sum(len(grid.rows) for grid in grids)
    if leads and not (decision := decision_of(table, words)).identical(table):
        folded, grids = grids, _grids(decision, words)
    elif (figures or not leads) and rows > (_ROWS_BESIDE_A_FIGURE if figures else _ROWS_ALONE):
        folded, grids = grids, []
    is_said = leads and any(name in finding.tables for finding in findings.leading)
    return Section(
        name=name,
        title=capital(words.text(text_of(table.attrs, "title"))),
        description=words.text(OwnText(table.attrs.get("description", ""))),
        findings=[] if leads else [f for f in findings.others if f.tables == (name,)],
        cautions=[] if is_said else list(cautions_of(reading, name)),
        pictures=figures,
        grids=grids,
        notes=" ".join((grids or folded)[0].notes),
        folded=folded,
    )
