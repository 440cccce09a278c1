"""The sentences that a result comes to. Every number in them is read from the result."""

from collections.abc import Iterator, Mapping

import attrs
import xarray as xr

from lifecycle.errors import Place
from lifecycle.labels import YEAR, fold, positions
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.advice import advice_of
from lifecycle.plugin.wording import capital, worded
from lifecycle.results.messages import Message, Notice, code_of
from lifecycle.results.record import as_tuple
from lifecycle.results.table import OwnText
from lifecycle.spec.presentation import PLACE, labels_in

_MOST_LEADING = 6
_ORDER = ("status", "trend", "choices")  # the codes of the findings that lead, in their order
_SKILL = "skill"  # the code of one that follows them all, since it says how far to trust them


@attrs.frozen
class Finding:
    """A sentence, the tables that it rests on, and what should be known about those."""

    text: str
    tables: tuple[str, ...]
    code: str = ""
    cautions: tuple[str, ...] = ()


@attrs.frozen
class Findings:
    """Those that lead a report, those left for each table's own section, and any that failed."""

    leading: list[Finding]
    others: list[Finding]
    failures: list[Notice]


class _AbsentError(Exception):
    """A sentence is about a table or a label that this run left out."""


class _MisplacedError(Exception):
    """A sentence names what its table could never have. The argument is a `Message`."""


def findings_of(reading: Reading) -> Findings:
    failures: list[Notice] = []
    with worded(reading.words):
        said = [*(advice_of(reading) if reading.record.is_comparison else ())]
        said += _offered(reading, failures)
        offered: dict[str, Finding] = {}
        for table, sentence in said:
            text = reading.words.say(sentence) if isinstance(sentence, Message) else sentence
            offered.setdefault(text, Finding(capital(text), (table,), code_of(sentence)))
    stated = [] if reading.record.is_comparison else list(_own(reading, failures))
    leading = stated or _leading(list(offered.values()))
    others = [finding for finding in offered.values() if finding not in leading]
    return Findings(_cautioned(leading, reading), others, failures)


def _offered(reading: Reading, failures: list[Notice]) -> Iterator[tuple[str, str]]:
    for name, analysis in reading.tables.items():
        if "compared" in analysis.attrs:
            continue
        for offer in reading.registry.matching("analysis", analysis.attrs.get("use", "")):
            try:
                finder = reading.registry.finders.get(offer.cls, lambda *_: ())
                yield from [(name, sentence) for sentence in finder(analysis, reading.words)]
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                message = Message(
                    "{table} could not be put into words: {cause}", table=name, cause=cause
                )
                failures.append(Notice(Place(), message))


def _leading(offered: list[Finding]) -> list[Finding]:
    """Choose the first table's, the first of each leading kind, and more while they fit."""
    skill = [finding for finding in offered if finding.code == _SKILL]
    offered = [finding for finding in offered if finding.code != _SKILL]
    has_choices = any(finding.code == "choices" for finding in offered)
    offered = [
        f for f in offered if f.code != "detail" or not has_choices or f.tables == offered[0].tables
    ]
    tables = list(dict.fromkeys(finding.tables for finding in offered))
    chosen = {*tables[:1]}
    for code in _ORDER:
        chosen.update([finding.tables for finding in offered if finding.code == code][:1])
    for table in tables:
        if sum(finding.tables in {*chosen, table} for finding in offered) > _MOST_LEADING:
            break
        chosen.add(table)
    leading = [finding for finding in offered if finding.tables in chosen]
    leading.sort(key=lambda finding: (*_ORDER, finding.code).index(finding.code))
    return leading + skill[:1]


def _cautioned(findings: list[Finding], reading: Reading) -> list[Finding]:
    """Put beside findings what touches them, once for each run of them that it touches alike."""
    cautions = [
        tuple(
            dict.fromkeys(line for table in finding.tables for line in cautions_of(reading, table))
        )
        for finding in findings
    ]
    return [
        attrs.evolve(finding, cautions=own if own != following else ())
        for finding, own, following in zip(findings, cautions, [*cautions[1:], None], strict=False)
    ]


def cautions_of(reading: Reading, table: str) -> Iterator[str]:
    words = reading.words
    notes = reading.tables[table].attrs if table in reading.tables else {}
    if examples := notes.get("examples", "").splitlines():
        yield words.say(
            "Not for advice: this rests on example values of {names:name}.", names=examples
        )
    if guessed := notes.get("guessed", "").splitlines():
        yield words.say(
            "Not for advice: how the data are read is a guess that nobody has confirmed "
            "({answers:semicolons}).",
            answers=list(map(OwnText, guessed)),
        )
    grounds = (table, *notes.get("rests_on", "").splitlines())
    for notice in reading.record.notices:
        if notice.table in grounds:
            yield capital(words.warning(notice.message))


def _own(reading: Reading, failures: list[Notice]) -> Iterator[Finding]:
    """Fill the places of the sentences that the spec itself states."""
    for template in as_tuple(reading.record.runs[0].report.get("findings")):
        parts = PLACE.split(reading.words.text(OwnText(template)))
        try:
            read = {place: named for place in parts[1::2] if (named := _cell_named(place, reading))}
            cells = {place: _cell(reading, *named) for place, named in read.items()}
            parts[1::2] = [_written(place, cells, reading) for place in parts[1::2]]
        except _AbsentError:
            continue
        except _MisplacedError as error:
            message = Message("{cause}, so that sentence is left out.", cause=error.args[0])
            failures.append(Notice(Place(key="report.findings"), message))
        else:
            tables = dict.fromkeys(table for table, _, _ in read.values())
            yield Finding(capital("".join(parts)), tuple(tables))


def _cell_named(place: str, reading: Reading) -> tuple[str, str, dict[str, str]] | None:
    """Give the table, column and labels of a place. An estimated parameter is a cell of its fit."""
    name, labels = place.partition(",")[0].strip(), labels_in(place)
    if fit := reading.record.runs[0].estimated.get(name):
        return fit[0], "estimate", labels | {"parameter": fit[1]}
    table, dot, column = name.partition(".")
    return (table, column, labels) if dot else None


def _cell(reading: Reading, table: str, column: str, labels: Mapping[str, str]) -> xr.DataArray:
    """Find a number: at the labels that are given, or else the reference's, or the last year's."""
    if table not in reading.tables:
        raise _AbsentError
    if column not in (dataset := reading.tables[table].to_dataset()):
        raise _MisplacedError(
            Message('{table} has no column "{column}"', table=table, column=column)
        )
    chosen = reading.words.reference_in(dataset[column])
    for dimension, label in labels.items():
        known = positions(dataset[dimension].values.tolist() if dimension in dataset.dims else [])
        if fold(label) not in known and dimension in reading.record.runs[0].listed:
            raise _AbsentError  # or misspelt, of which the spec's own check warns
        if fold(label) not in known:
            raise _MisplacedError(
                Message('{table} has no {name} "{label}"', table=table, name=dimension, label=label)
            )
        chosen[dimension] = known[fold(label)]
    values = dataset[column].isel(chosen, missing_dims="ignore")
    values = values.isel({d: -1 for d in values.dims if d == YEAR or values.sizes[d] == 1})
    if not values.dims:
        return values
    if reading.words.is_reference(values.dims[0]):
        raise _AbsentError
    place = f"{{{table}.{column}}}"
    raise _MisplacedError(
        Message("{place} needs a label of {name}", place=place, name=values.dims[0])
    )


def _written(place: str, cells: Mapping[str, xr.DataArray], reading: Reading) -> str:
    name, words = place.strip(), reading.words
    if place in cells:
        # An estimated parameter is a percent if the spec says so of its name.
        return words.cell(cells[place].assign_attrs({"long_name": name} | cells[place].attrs))
    for cell in cells.values():
        if name in cell.coords:
            return words.label(name, cell[name].item())
    if (value := words.value_of(name)) is None:
        raise _AbsentError
    return words.number(value, name)
