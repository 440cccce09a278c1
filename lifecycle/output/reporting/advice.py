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
    """Give each table's name with a sentence: first one verdict, and then the largest changes."""
    if "compared" not in result.attrs:
        return
    stated = tomli.loads(records_of(result)[0][1]["spec"]).get("report", {})
    required = stated.get("required_chance", Report().required_chance)
    every = {name: analysis.to_dataset() for name, analysis in result["analyses"].children.items()}
    tables = {n: t for n, t in every.items() if "compared" in t.attrs and REPLICATE not in t.dims}
    bridges = {name: table for name, table in every.items() if "bridge" in table.attrs}
    verdicts = {
        name: verdict
        for name, table in (bridges | tables).items()
        if (verdict := _verdict(table, required, words))
    }
    changed = {name: verdict for name, verdict in verdicts.items() if verdict[1].any()}
    for at, (name, (test, changes)) in enumerate(changed.items()):
        text = _disagreement(test, changes, words.text(every[name].attrs["title"]), words)
        yield name, f"{words.say('The advice changes.')} " * (at == 0) + text
    if verdicts and not changed:
        tests = words.listing(list(dict.fromkeys(test for test, _ in verdicts.values())))
        template = "The advice does not change. The results agree in every case on {tests}."
        yield next(iter(verdicts)), words.say(template, tests=tests)
    for name, table in bridges.items():
        yield from ((name, text) for text in _bridge(table, words))
    for name, table in list(tables.items())[: 0 if bridges else 1 if verdicts else _MOST_CASES]:
        yield from ((name, text) for text in _largest(table, words))


def _labels(values: xr.DataArray, flat: Any) -> dict[str, Any]:
    index = np.unravel_index(flat, values.shape)
    pairs = zip(values.dims, index, strict=True)
    return {
        str(name): values[name].values[at]
        for name, at in pairs
        if values.sizes[name] > 1 or name == YEAR
    }


def _verdict(table: xr.Dataset, required: float, words: Wording) -> tuple[str, xr.DataArray] | None:
    """Give the question that a table settles, and the cases in which the sides answer it apart."""
    is_bridge = "bridge" in table.attrs
    column = table.attrs["of"] if is_bridge else table.attrs.get("plot")
    if "level" in table.attrs:
        level = table.attrs["level"]
        shown = words.number(level, column)
        test = words.say("whether {what} reaches {level}", what=words.name(column), level=shown)
    elif "probability" in table:
        column, level = "probability", required
        test = words.say("whether the chance reaches {chance}", chance=words.chance(required))
    elif column := next((name for name in _VERDICTS if name in table), None):
        return words.name(column), _differs(table[column])
    else:
        return None
    values = table[["before", "after"]].to_dataarray(SPEC) if is_bridge else table[column]
    return test, _differs((values >= level).where(values.notnull(), -1))


def _differs(verdicts: xr.DataArray) -> xr.DataArray:
    return (verdicts != verdicts.isel({SPEC: 0}, drop=True)).any(SPEC)


def _disagreement(test: str, changes: xr.DataArray, title: str, words: Wording) -> str:
    if changes.size == 1:
        return words.say("The results disagree on {test} ({title}).", test=test, title=title)
    cases = [words.case(_labels(changes, at)) for at in np.flatnonzero(changes)[:_MOST_CASES]]
    return words.say(
        "The results disagree on {test} in {count} of {all} cases ({title}), such as: {cases}.",
        test=test,
        count=int(changes.sum()),
        all=changes.size,
        title=title,
        cases="; ".join(cases),
    )


def _largest(table: xr.Dataset, words: Wording) -> Iterator[str]:
    sizes, values = abs(table["difference"]).fillna(0), table[table.attrs["compared"]]
    title = words.text(table.attrs["title"])
    if not sizes.any():
        yield words.say("{what}: no change.", what=f"{words.name(values.name)} ({title})")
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
        yield words.say("{what}: no change.", what=words.name(table.attrs["of"]))
        return
    at = _labels(sizes, sizes.values.argmax())
    one, column = table.sel(at).squeeze(), table.attrs["of"]
    parts = [
        f"{words.name(step)} {'+' * bool(one[step] > 0)}{words.number(one[step], column)}"
        for step in steps
        if one[step]
    ]
    before, after = (
        words.number(one[side], column)
        + (f" ({one[f'year_{side}'].item():.0f})" if f"year_{side}" in one else "")
        for side in ("before", "after")
    )
    yield words.say(
        "{case}: from {before} to {after}, made up of {steps}.",
        case=", ".join(filter(None, [words.name(column), words.case(at)])),
        before=before,
        after=after,
        steps=words.listing(parts),
    )
