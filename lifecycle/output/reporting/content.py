"""All that a report says, in order and in its language, whatever it is then written as.

It follows a research document, but for its findings and their table, which come first.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence

import attrs

from lifecycle.installation import DISTRIBUTION
from lifecycle.output.figures import LIFE_CYCLE
from lifecycle.output.pictures import Picture
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.blocks import (
    Block,
    Code,
    Contents,
    Figure,
    Paragraph,
    Section,
    Table,
    number,
    paragraphs,
    walk,
)
from lifecycle.output.reporting.evidence import section_of
from lifecycle.output.reporting.findings import Findings
from lifecycle.output.reporting.fits import fits_of
from lifecycle.output.reporting.methods import methods_of, references_of
from lifecycle.plugin.wording import Wording
from lifecycle.results.messages import NOT_FOR_ADVICE, Notice, code_of
from lifecycle.results.record import as_tuple
from lifecycle.results.table import OwnText


@attrs.frozen(kw_only=True)
class Content:
    """A whole report."""

    words: Wording
    title: str
    byline: str
    blocks: Sequence[Block]
    specs: Sequence[tuple[str, str]]

    def label(self, numbered: Table | Figure) -> str:
        word = self.words.say("Table") if isinstance(numbered, Table) else self.words.say("Figure")
        return f"{word}\u00a0{numbered.number}"

    @property
    def listed(self) -> list[tuple[Section, int]]:
        """The sections that the contents list, each with its depth."""
        sections = ((b, level) for b, level in walk(self.blocks) if isinstance(b, Section))
        return [(section, level) for section, level in sections if section.anchor]


def content_of(
    reading: Reading,
    findings: Findings,
    pictures: Mapping[str, Picture],
    failures: Sequence[Notice],
) -> Content:
    record, words, say = reading.record, reading.words, reading.words.say
    stated, title = record.runs[0].report, words.text(record.title)
    authors = words.listing(as_tuple(stated.get("authors")))
    date = stated.get("date") or datetime.date.today().isoformat()
    fits = {} if record.is_comparison else {fit.name: fit for fit in fits_of(reading)}
    evidence = {n: section_of(reading, n, findings, pictures, fits.get(n)) for n in reading.tables}
    methods: list[Block] = []
    if not record.is_comparison:
        shown_in = {
            name: next(block for block in evidence[name].blocks if isinstance(block, Table))
            for name in fits.keys() & evidence.keys()
        }
        methods = methods_of(reading, [*fits.values()], shown_in, _diagram(reading, pictures))
    found = [Paragraph([each.text], "item", each.cautions) for each in findings.leading]
    warnings = (words.notice(notice) for notice in (*_general_notices(reading), *failures))
    blocks: list[Block] = [
        Section(say("Findings"), found, "findings"),
        *paragraphs(warnings, "caution"),
        *paragraphs([words.text(record.description)]),
        *_differences(reading),
        *list(evidence.values())[:1],
        Contents(say("Contents")),
        Section(say("Methods"), methods, "methods"),
        Section(say("Results"), list(evidence.values())[1:], "results"),
        Section(say("References"), references_of(reading, [*fits.values()]), "references"),
        Section(
            say("How to cite and repeat this"), [*_record(reading, title, authors, date)], "record"
        ),
    ]
    number(blocks := [b for b in blocks if not isinstance(b, Section) or b.blocks])
    return Content(
        words=words,
        title=title,
        byline=" \u00b7 ".join(filter(None, [authors, date])),
        blocks=blocks,
        specs=[(run.name, run.spec_text) for run in record.runs],
    )


def _diagram(reading: Reading, pictures: Mapping[str, Picture]) -> Figure | None:
    if LIFE_CYCLE not in pictures:
        return None
    say, outline = reading.words.say, reading.record.runs[0].outline
    said = [
        say("The life cycle") + ".",
        say(
            "An arrow leads from each stage to those that use it. A dashed border marks random "
            "variation."
        ),
    ]
    if any(item.get("parts") for item in outline if item["is_stage"]):
        said.append(say("A double border marks a part, which has stages of its own."))
    return Figure(LIFE_CYCLE, pictures[LIFE_CYCLE], " ".join(said))


def _differences(reading: Reading) -> Iterator[Section]:
    record, words = reading.record, reading.words
    lists = [(words.say("How {name} differs", name=n), lines) for n, lines in record.differences]
    for heading, lines in [*lists, (words.say("Not compared as stated"), record.left_out)]:
        yield Section(heading, paragraphs((Code(words.warning(each)) for each in lines), "item"))


def _general_notices(reading: Reading) -> Iterator[Notice]:
    """Give the warnings that stand beside no table."""
    tables = reading.tables
    grounds = {name for t in tables.values() for name in t.attrs.get("rests_on", "").splitlines()}
    said = {code for code in NOT_FOR_ADVICE for table in tables.values() if code in table.attrs}
    for notice in reading.record.notices:
        is_placed = notice.table in tables or notice.table in grounds
        if not is_placed and code_of(notice.message) not in said:
            yield notice


def _record(reading: Reading, title: str, authors: str, date: str) -> Iterator[Block]:
    record, words, cited = reading.record, reading.words, title.removesuffix(".")
    version = OwnText(record.versions.get(DISTRIBUTION, ""))
    made = words.say("Made with lifecycle {version}.", version=version)
    usual = f"{authors} ({date}). {cited}. {made}" if authors else f"{cited} ({date}). {made}"
    yield Paragraph([words.text(OwnText(record.runs[0].report.get("citation", ""))) or usual])
    kept = words.say(
        "The file result.nc holds these numbers, the spec and its data. The seed is {seed}.",
        seed=str(record.seed),
    )
    plugin = words.say("plugin") + " "
    versions = ", ".join(
        f"{name.replace('plugin ', plugin, 1)} {version[:24]}"
        for name, version in record.versions.items()
    )
    digests = (
        f"{run.name} {run.spec['data'][name].get('path', name).split('/')[-1]}: SHA-256 {digest}"
        for run in record.runs
        for name, digest in run.data.items()
    )
    yield from paragraphs([kept, Code(versions), *(Code(x.strip()) for x in digests)], "quiet")
