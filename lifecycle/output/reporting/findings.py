"""The sentences that a result comes to. Every number in them is read from the result."""

import re
from collections.abc import Iterator

import attrs
import tomli
import xarray as xr

from lifecycle.labels import YEAR, fold, positions
from lifecycle.output.reporting.advice import advice_of
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording, capital
from lifecycle.spec.presentation import PLACE

_MOST_LEADING = 6


@attrs.frozen
class Finding:
    """A sentence, the tables that it rests on, and what should be known about those."""

    text: str
    tables: tuple[str, ...]
    cautions: tuple[str, ...] = ()


@attrs.frozen
class Findings:
    """Those that lead a report, those left for each table's own section, and any that failed."""

    leading: list[Finding]
    others: list[Finding]
    failures: list[str]


class _AbsentError(Exception):
    """A sentence is about a table or a label that this run left out."""


def findings_of(result: xr.DataTree, registry: Registry, words: Wording) -> Findings:
    tables, failures = result["analyses"].children, list[str]()
    offered = [Finding(text, (name,)) for name, text in advice_of(result, words)]
    for name, analysis in tables.items() if "compared" not in result.attrs else ():
        for offer in registry.matching("analysis", analysis.attrs.get("use", "")):
            try:
                finder = registry.finders.get(offer.cls, lambda *_: ())
                offered += [Finding(text, (name,)) for text in finder(analysis, words)]
            except Exception as error:
                failures.append(
                    f"{name} could not be put into words: {type(error).__name__}: {error}"
                )
    texts = [each.text for each in offered]
    offered = [each for at, each in enumerate(offered) if each.text not in texts[:at]]
    own = list(_own(result, words, failures))
    if own:
        leading, others = own, offered
    else:
        count = len(offered)
        while count > _MOST_LEADING and offered[0].tables != offered[count - 1].tables:
            count -= sum(each.tables == offered[count - 1].tables for each in offered)
        leading, others = offered[:count], offered[count:]
    return Findings(_cautioned(leading, result, words), _cautioned(others, result, words), failures)


def _cautioned(findings: list[Finding], result: xr.DataTree, words: Wording) -> list[Finding]:
    """Put beside findings what touches them, once for each run of them that it touches alike."""
    cautions = [
        tuple(dict.fromkeys(c for t in f.tables for c in cautions_of(result, t, words)))
        for f in findings
    ]
    return [
        Finding(
            words.digits(capital(finding.text)), finding.tables, own if own != following else ()
        )
        for finding, own, following in zip(findings, cautions, [*cautions[1:], None], strict=False)
    ]


def cautions_of(result: xr.DataTree, table: str, words: Wording) -> Iterator[str]:
    notes = result["analyses"].children[table].attrs
    if examples := list(map(words.name, notes.get("examples", "").splitlines())):
        yield words.say(
            "Not for advice: this rests on example values of {names}.",
            names=words.listing(examples),
        )
    for line in result.attrs["warnings"].splitlines():
        for name in (table, *notes.get("rests_on", "").splitlines()):
            if found := re.search(rf"(?:^|: )analyses\.{re.escape(name)}(?:\.\S+)?: (.*)", line):
                yield words.digits(capital(words.text(found[1])))


def _own(result: xr.DataTree, words: Wording, failures: list[str]) -> Iterator[Finding]:
    stated = tomli.loads(result.attrs.get("spec", "")).get("report", {}).get("findings", [])
    for template in [stated] if isinstance(stated, str) else stated:
        parts = PLACE.split(words.say(template))
        try:
            read = [place for place in parts[1::2] if "." in place.partition(",")[0]]
            cells = {place: _cell(result, place, words) for place in read}
            parts[1::2] = [_written(place, cells, words) for place in parts[1::2]]
        except _AbsentError:
            continue
        except ValueError as error:
            failures.append(f"report.findings: {error}, so that sentence is left out.")
        else:
            yield Finding(
                "".join(parts), tuple(dict.fromkeys(p.partition(".")[0].strip() for p in read))
            )


def _cell(result: xr.DataTree, place: str, words: Wording) -> xr.DataArray:
    """Find a number: at the labels that are given, or else the reference's, or the last year's."""
    name, *given = (part.strip() for part in place.split(","))
    table, _, column = name.partition(".")
    if table not in result["analyses"].children:
        raise _AbsentError
    if column not in (dataset := result["analyses"].children[table].to_dataset()):
        raise ValueError(f'{table} has no column "{column}"')
    values = dataset[column]
    chosen = words.reference_in(values)
    for dimension, _, label in (map(str.strip, pair.partition("=")) for pair in given):
        if dimension not in dataset.dims:
            raise _AbsentError
        if (
            at := positions(dataset[dimension].values.tolist()).get(fold(label.strip("'\"")))
        ) is None:
            raise _AbsentError
        chosen[dimension] = at
    values = values.isel(chosen, missing_dims="ignore")
    values = values.isel({d: -1 for d in values.dims if d == YEAR or values.sizes[d] == 1})
    if values.dims:
        raise (
            _AbsentError
            if words.is_reference(values.dims[0])
            else ValueError(f"{{{place}}} needs a label of {values.dims[0]}")
        )
    return values


def _written(place: str, cells: dict[str, xr.DataArray], words: Wording) -> str:
    if place in cells:
        value, name = cells[place].item(), cells[place].name
        if isinstance(value, str):
            return words.name(value)
        is_chance = (
            words.is_percent(name)
            and cells[place].attrs.get("decimals") in (2, 3)
            and 0 <= value <= 1
        )
        return words.chance(value) if is_chance else words.number(value, name)
    name = place.strip()
    for cell in (cell for cell in cells.values() if name in cell.coords):
        return words.label(name, cell[name].item())
    if (value := words.value_of(name)) is None:
        raise _AbsentError
    return words.number(value, name)
