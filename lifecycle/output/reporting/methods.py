"""A methods section and a reference list, written from the spec that a result records."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lifecycle.output.reading import Reading
from lifecycle.output.reporting.blocks import (
    Block,
    Code,
    Figure,
    Paragraph,
    Piece,
    Section,
    Table,
    citing,
    joined,
    paragraphs,
)
from lifecycle.output.reporting.fits import FitText
from lifecycle.output.reporting.mathematics.formulas import plain, width
from lifecycle.output.reporting.stages import Item, Stages, notes_of, raw_of
from lifecycle.plugin.wording import Wording, as_sentence, capital
from lifecycle.results.record import Run, as_tuple
from lifecycle.spec.ranges import listed

_WIDEST_VALUE = 60  # letters of a formula that a table's cell can hold


def methods_of(
    reading: Reading, fits: Sequence[FitText], shown_in: Mapping[str, Table], diagram: Figure | None
) -> list[Block]:
    """`shown_in` has the table of each fit's estimates, if the result has that."""
    say, run = reading.words.say, reading.record.runs[0]
    estimated: dict[str, list[Piece]] = {}
    for fit in fits:
        place: list[Piece] = [" (", shown_in[fit.name], ")"] if fit.name in shown_in else []
        estimated |= {name: [say("estimated"), *place] for name in fit.estimated()}
    stages = Stages(reading, estimated)
    idle = _idle(run, fits)
    shown = (item for item in run.outline if item["name"] not in idle)
    model: list[Block] = [section for item in shown for section in stages.sections(item)]
    opening = say(
        "The stages are set out in the order of the life cycle. A subscript such as t \u2212 1 "
        "marks the value of an earlier year."
    )
    figures = [diagram] if diagram else []
    model = [citing(opening, figures), *figures, *model] if model else []
    sections = [
        Section(say("Data"), list(_data(run, reading.words)), "data"),
        Section(say("The model"), model, "model"),
        Section(say("Parameters"), list(_parameters(stages)), "parameters"),
        *(_fit(fit, shown_in.get(fit.name), reading.words, len(fits) > 1) for fit in fits),
        Section(say("Scenarios and groups"), list(_design(reading, fits)), "design"),
    ]
    return [section for section in sections if section.blocks]


def _idle(run: Run, fits: Sequence[FitText]) -> set[str]:
    """Name the stages that are there only for data which this result does not have."""
    read = {name for item in run.outline for name in item["reads"]}
    return {stage for fit in fits for stage in fit.unobserved() if stage not in read}


def _named(name: str, words: Wording) -> str:
    return capital(words.name(name))


def _file(name: str, table: Mapping[str, Any]) -> Code:
    file = table.get("path", "").split("/")[-1] or name
    return Code(f"{file} [{table['sheet']}]" if "sheet" in table else file)


def _data(run: Run, words: Wording) -> Iterator[Block]:
    say, stated, tables = words.say, run.spec.get("data", {}), []
    files = [[_file(n, t), *notes_of(t, words, "description", "source")] for n, t in stated.items()]
    if any(any(notes) for _, *notes in files):
        headers = [say("File"), say("Meaning"), say("Source")]
        tables.append(Table.of_texts(say("Data used"), headers, files))
    if read := [row for name, table in stated.items() for row in _read(name, table, words)]:
        headers = [say("File"), say("Column"), say("Read as")]
        tables.append(Table.of_texts(say("What was read from which column"), headers, read))
    if files:
        names = list(dict.fromkeys(file for file, *_ in files))
        yield citing(say("The data are from"), tables, " ", *joined(names, ", "))
        yield from tables


def _read(name: str, table: Mapping[str, Any], words: Wording) -> list[list[str]]:
    """List the columns of a file that the spec reads by other names than their own."""
    index = table.get("index")
    named = {**(index if isinstance(index, dict) else {}), **table.get("columns", {})}
    if "path" not in table:
        return []
    rows = [(", ".join(map(str, as_tuple(header))), each) for each, header in named.items()]
    if wide := table.get("wide"):
        rows.append((words.say("one for each {name:name}", name=wide["headers"]), wide["cells"]))
    return [[_file(name, table), Code(header), words.name(each)] for header, each in rows]


def _parameters(stages: Stages) -> Iterator[Block]:
    """Give the numbers that the model takes, and apart from those, what it works out from them."""
    words, say, run = stages.words, stages.words.say, stages.run
    given, derived = list[list[str]](), list[list[str]]()
    for item in (item for item in run.outline if not item["is_stage"]):
        raw, name = raw_of(item, run), item["name"]
        is_derived = isinstance(raw, str) and name not in stages.estimated
        notes = notes_of(item["notes"], words, "unit", "description", "source")
        (derived if is_derived else given).append(
            [_named(name, words), _value(item, stages), *notes]
        )
    headers = [say("Parameter"), say("Value"), say("Unit"), say("Meaning"), say("Source")]
    if given:
        table = Table.of_texts(say("Parameters of the model"), headers, given)
        yield from (citing(say("These parameters are shared by the stages."), [table]), table)
    if derived:
        caption = say("Quantities that are worked out from others. The spec has each formula.")
        table = Table.of_texts(caption, [say("Quantity"), *headers[1:]], derived)
        table.fold = say("Show the whole table")
        yield from (citing(say("Some quantities are worked out from others."), [table]), table)


def _value(item: Item, stages: Stages) -> str:
    words, raw = stages.words, raw_of(item, stages.run)
    if item["name"] in stages.estimated:
        return words.say("estimated")
    if type(raw) in (int, float):
        return words.label(item["name"], float(raw))
    formula = stages.reader().value(raw)
    if isinstance(raw, str) and width(formula) > _WIDEST_VALUE and item["reads"]:
        return words.say("from {names:name}", names=list(item["reads"]))
    return plain(formula)


def _fit(fit: FitText, estimates: Table | None, words: Wording, is_one_of_many: bool) -> Section:
    say = words.say
    data = Table(say("The data that observe each stage"), [fit.data()])
    blocks: list[Block] = [
        citing(say("The fit takes each series of data as what one stage drew."), [data]),
        data,
    ]
    if idle := fit.unobserved():
        blocks += paragraphs([say("There were no data for {names:name}.", names=idle)])
    blocks += [citing(fit.method(), [estimates] if estimates else []), *paragraphs([fit.checks()])]
    title = say("Fitting")
    if is_one_of_many:
        title = say("{what} ({case})", what=title, case=words.name(fit.name))
    return Section(title, blocks, f"fitting-{fit.name}")


def _design(reading: Reading, fits: Sequence[FitText]) -> Iterator[Block]:
    words, say, run = reading.words, reading.words.say, reading.record.runs[0]
    said = [say("Every result is calculated from the data and the parameters.")]
    if reading.is_random:
        said = [
            say(
                "Each scenario was simulated {count:count} times, and all meet the same good and "
                "bad years.",
                count=reading.record.replicates,
            )
        ]
    analyses = run.spec.get("analyses", {})
    if fits and any("given" in analyses.get(name, {}) for name in reading.tables):
        said.append(say("What rests on a fit goes on from it, with its uncertainty."))
    rows = [
        [
            _named(name, words),
            "; ".join(words.label(name, x) for x in run.only.get(name, listed(own))),
        ]
        for section in ("scenarios", "dimensions")
        for name, own in run.spec.get(section, {}).items()
    ]
    headers = [say("Name"), say("Levels")]
    tables = [Table.of_texts(say("Scenarios and groups"), headers, rows)] if rows else []
    yield citing(" ".join(said), tables)
    yield from tables


def references_of(reading: Reading, fits: Sequence[FitText]) -> list[Block]:
    """List the works that the spec and the methods cite, and then the source of each value."""
    words, runs = reading.words, reading.record.runs
    works = {words.remark(each) for run in runs for each in as_tuple(run.report.get("references"))}
    works.update(each for fit in fits for each in fit.references())
    sourced = defaultdict[str, dict[str, None]](dict)
    for run in runs:
        idle = _idle(run, fits)
        for item in (*run.outline, *run.inner_items):
            if item["name"].partition(".")[0] not in idle:
                sourced[item["notes"].get("source", "")][words.name(item["name"])] = None
        for name, table in run.spec.get("data", {}).items():
            sourced[table.get("source", "")][_file(name, table)] = None
    sources = [
        Paragraph(
            [as_sentence(text), " ", words.say("For:"), " ", *joined(names, "; "), "."], "reference"
        )
        for source, names in sorted(sourced.items())
        if (text := words.remark(source.replace("`", "")))
    ]
    if sources and any(run.report.get("references") for run in runs):
        note = words.say("A table or an equation that is named here is that of the work cited.")
        sources += paragraphs([note], "quiet")
    blocks: list[Block] = [*paragraphs(sorted(works, key=str.casefold), "reference")]
    return [*blocks, Section(words.say("Sources of the values"), sources)] if sources else blocks
