"""Whether compared specs would lead to the same advice."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import tomli
import xarray as xr

from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.output.language import records_of
from lifecycle.plugin.wording import Wording
from lifecycle.spec.presentation import Report

_VERDICTS = ("category", "zone", "within_tolerance")
_MOST_CASES = 3


def advice_of(result: xr.DataTree, words: Wording) -> Iterator[tuple[str, str]]:
    """Give each table's name with a sentence: first the verdicts, and then the largest changes."""
    if "compared" not in result.attrs:
        return
    stated = tomli.loads(records_of(result)[0][1]["spec"]).get("report", {})
    required = stated.get("required_chance", Report().required_chance)
    every = {name: analysis.to_dataset() for name, analysis in result["analyses"].children.items()}
    tables = {n: t for n, t in every.items() if "compared" in t.attrs and REPLICATE not in t.dims}
    verdicts = [
        (n, text) for n, table in tables.items() for text in _verdict(table, required, words)
    ]
    yield from verdicts
    for name, table in every.items():
        if "bridge" in table.attrs:
            yield from ((name, text) for text in _bridge(table, words))
    for name, table in list(tables.items())[: 1 if verdicts else _MOST_CASES]:
        yield from ((name, text) for text in _largest(table, words))


def _labels(values: xr.DataArray, flat: Any) -> dict[str, Any]:
    index = np.unravel_index(flat, values.shape)
    pairs = zip(values.dims, index, strict=True)
    return {
        str(name): values[name].values[at]
        for name, at in pairs
        if values.sizes[name] > 1 or name == YEAR
    }


def _verdict(table: xr.Dataset, required: float, words: Wording) -> Iterator[str]:
    if "probability" in table:
        verdicts = (table["probability"] >= required).where(table["probability"].notnull(), -1)
        test = words.say("whether the chance reaches {chance}", chance=words.chance(required))
    elif column := next((name for name in _VERDICTS if name in table), None):
        verdicts, test = table[column], words.name(column)
    else:
        return
    changes = (verdicts != verdicts.isel({SPEC: 0}, drop=True)).any(SPEC)
    counts = {"count": int(changes.sum()), "all": changes.size, "test": test}
    title = words.text(table.attrs["title"])
    if not changes.any():
        yield words.say(
            "The advice does not change. The models agree on {test} in every case ({title}).",
            title=title,
            **counts,
        )
        return
    cases = [words.case(_labels(changes, at)) for at in np.flatnonzero(changes)[:_MOST_CASES]]
    yield words.say(
        "The advice changes. The models disagree on {test} in {count} of {all} cases ({title}).",
        title=title,
        **counts,
    )
    if any(cases):
        yield words.say("Among those cases: {cases}.", cases="; ".join(cases))


def _largest(table: xr.Dataset, words: Wording) -> Iterator[str]:
    sizes, values = abs(table["difference"]).fillna(0), table[table.attrs["compared"]]
    title = words.text(table.attrs["title"])
    if not sizes.any():
        yield words.say("No number differs ({title}).", title=title)
        return
    at = _labels(sizes, sizes.values.argmax())
    write = words.chance if values.name == "probability" else lambda x: words.number(x, values.name)
    pair, other = values.sel({n: label for n, label in at.items() if n != SPEC}), at.pop(SPEC)
    yield words.say(
        "The largest difference is {first} in {one} against {second} in {other} ({case}).",
        first=write(pair.isel({SPEC: 0}).item()),
        one=table[SPEC].values[0],
        second=write(pair.sel({SPEC: other}).item()),
        other=other,
        case=": ".join(filter(None, [title, words.case(at)])),
    )


def _bridge(table: xr.Dataset, words: Wording) -> Iterator[str]:
    steps = table.attrs["bridge"].splitlines()
    sizes = abs(table[steps].to_dataarray("step")).sum("step")
    if not sizes.any():
        return
    at = _labels(sizes, sizes.values.argmax())
    one = table.sel(at).squeeze()
    parts = [
        f"{words.name(step)} {'+' * bool(one[step] > 0)}{words.number(one[step])}"
        for step in steps
        if one[step]
    ]
    yield words.say(
        "{case}: from {before} to {after}, made up of {steps}.",
        case=", ".join(filter(None, [words.name(table.attrs["of"]), words.case(at)])),
        before=words.number(one["before"]),
        after=words.number(one["after"]),
        steps=words.listing(parts),
    )
