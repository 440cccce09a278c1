"""Whether compared specs would lead to the same advice, and where their numbers differ most."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.output.reading import Reading
from lifecycle.plugin.wording import Wording
from lifecycle.results.advice import Advice, Judgement, judgements_of, shared_title
from lifecycle.results.messages import Message, sentences
from lifecycle.results.table import column_name, columns_with, text_of

_MOST_CASES = 3
_ALIKE = 1.05  # a ratio of errors that a thousand replicates can hardly tell from 1


def advice_of(reading: Reading) -> Iterator[tuple[str, str]]:
    """Give each table's name with a sentence: first one verdict, and then the largest changes."""
    words, judged = reading.words, judgements_of(reading.result, reading.record)
    changed = {name: each for name, each in judged.items() if each.changes.any()}
    gaps = [*(n for n, each in judged.items() if not each.is_whole), *reading.record.unjudged]
    for at, (name, each) in enumerate(changed.items()):
        verdict = "" if at else Message("The advice changes.")
        yield name, sentences(verdict, _disagreement(each, words))
    if not changed and (judged or gaps):
        first = next(iter(judged or gaps))
        yield first, _agreement([*judged.values()], list(dict.fromkeys(gaps)), words)
    every = {name: analysis.to_dataset() for name, analysis in reading.tables.items()}
    bridges = {name: table for name, table in every.items() if "bridge" in table.attrs}
    compared = [
        name
        for name, table in every.items()
        if "compared" in table.attrs
        and REPLICATE not in table.dims
        and table.attrs.get("differs_in") != "units"
    ]
    for name in (name for name in compared if not every[name].attrs.get("differs_in")):
        yield from ((name, sentence) for sentence in _skill(every[name], words))
    for name, table in bridges.items():
        yield name, _bridge(words.name(name.removesuffix("_bridge")), table, words)
    if not bridges:
        for name in [name for name in compared if name in judged][:1] or compared[:_MOST_CASES]:
            yield name, _largest(name, every[name], judged.get(name), words)


def _agreement(judged: list[Judgement], gaps: list[str], words: Wording) -> Message:
    settled = [each for each in judged if each.compared.any()]
    tests = list(dict.fromkeys(_test_on_its_footing(each, words) for each in settled))
    if not gaps:
        agreed = Message("The results agree in every case on {tests:semicolons}.", tests=tests)
        return sentences(Message("The advice does not change."), agreed)
    doubt = Message(
        "Whether the advice changes is not known: not all of {tables:and} could be compared as "
        "each spec states it.",
        tables=gaps,
    )
    agreed = Message(
        "Where they were compared, the results agree on {tests:semicolons}.", tests=tests
    )
    return sentences(doubt, agreed if tests else "")


def _each_side(judgement: Judgement, texts: list[str]) -> list[str]:
    pairs = zip(texts, judgement.sides, strict=True)
    return [Message("{what} in {spec}", what=text, spec=side.spec) for text, side in pairs if text]


def _test(judgement: Judgement, words: Wording) -> str:
    """Name the question that the advice answers."""
    first = judgement.sides[0]
    if first.level is None:
        return column_name(first.values)
    what = Message("the chance") if first.is_chance else column_name(first.values)
    if any(side.level is None or side.level.size > 1 for side in judgement.sides):
        return Message("whether {what} reaches its threshold", what=what)
    levels = [_level(side, words) for side in judgement.sides]
    level = levels[:1] if len(set(levels)) == 1 else _each_side(judgement, levels)
    return Message("whether {what} reaches {level:and}", what=what, level=level)


def _level(side: Advice, words: Wording) -> str:
    assert side.level is not None
    return words.style_of(side.values).stated(side.level.item())


def _test_on_its_footing(judgement: Judgement, words: Wording) -> str:
    """Add the table, and the reference labels and the year at which each side was judged."""
    cases = [words.case(side.at) for side in judgement.sides]
    if len(set(cases)) > 1:
        cases = [words.say(each) for each in _each_side(judgement, cases)]
    footing = [words.text(judgement.title), *filter(None, dict.fromkeys(cases))]
    return Message("{what} ({case:semicolons})", what=_test(judgement, words), case=footing)


def _labels(values: xr.DataArray, flat: Any) -> dict[str, Any]:
    pairs = zip(values.dims, np.unravel_index(flat, values.shape), strict=True)
    return {str(name): values[name].values[at] for name, at in pairs}


def _disagreement(judgement: Judgement, words: Wording) -> Message:
    changes, cases = judgement.changes, []
    for flat in np.flatnonzero(changes)[:_MOST_CASES]:
        at = _labels(changes, flat)
        shown = [words.cell(side.cell(at), beside=side.levels(at)) for side in judgement.sides]
        each = words.listing([words.say(text) for text in _each_side(judgement, shown)])
        cases.append(words.say("{what} ({case})", what=words.case(at), case=each) if at else each)
    said = {"test": _test_on_its_footing(judgement, words), "cases": cases}
    if changes.size == 1:
        return Message("The results disagree on {test}: {cases:semicolons}.", **said)
    counts = {"count": int(changes.sum()), "all": int(judgement.compared.sum())}
    return Message(
        "The results disagree on {test} in {count} of {all} cases, among them {cases:semicolons}.",
        **said,
        **counts,
    )


def _largest(name: str, table: xr.Dataset, judgement: Judgement | None, words: Wording) -> Message:
    column = table.attrs["compared"]
    if judgement and (side := judgement.sides[0]).level is not None and side.values.name in table:
        column = side.values.name
    values = table[column]
    sizes = abs(values - values.isel({SPEC: 0}, drop=True))
    title = words.text(shared_title(name, table.attrs))
    if not sizes.fillna(0).any():
        return _unchanged(column_name(values), title)
    first_of_a_tie = np.argmax(sizes.values >= (1 - 1e-9) * float(sizes.max()))
    at = _labels(sizes, first_of_a_tie)
    size, other = float(sizes.sel(at)), at.pop(SPEC)
    first, second = values.sel(at).isel({SPEC: 0}), values.sel(at | {SPEC: other})
    at = {name: label for name, label in at.items() if sizes.sizes[name] > 1 or name == YEAR}
    return Message(
        "The largest difference in {what} is {size}: {first} in {one} against {second} in {other} "
        "({case}).",
        what=column_name(values),
        size=words.style_of(values).of_differences().in_sentence(size),
        first=words.cell(first, beside=[float(first + second) / 2]),
        one=table[SPEC].values[0],
        second=words.cell(second, beside=[float(first + second) / 2]),
        other=other,
        case=", ".join(filter(None, [title, words.case(at)])),
    )


def _skill(table: xr.Dataset, words: Wording) -> Iterator[Message]:
    """Rank specs by their errors on the data that all of them predicted."""
    for column in columns_with(table, "loss")[:1]:
        is_shared = table[column].notnull().all(SPEC)
        for data in (table[name] for name in columns_with(table, "datum")):
            is_shared &= data.min(SPEC) == data.max(SPEC)
        totals = table[column].where(is_shared).sum({YEAR} & {*table.dims})
        # Series differ in their units, so each counts by the ratio of its errors.
        logs = totals.copy(data=np.log(totals.where((totals > 0).all(SPEC)).values))
        means = logs.mean([name for name in logs.dims if name != SPEC])
        if means.isnull().any():
            continue
        best, *others = means.sortby(means)
        ratios = [(one[SPEC].item(), math.exp(one - best)) for one in others]
        if all(ratio < _ALIKE for _, ratio in ratios):
            yield Message("The specs predict the data that they did not see about equally well.")
            continue
        each = [
            Message("{ratio:number} times as large in {spec}", ratio=r, spec=n) for n, r in ratios
        ]
        yield Message(
            "Of the data that the fits did not see, the best predictions are from {spec}: the "
            "error ({what}) is {others:and}.",
            spec=best[SPEC].item(),
            what=column_name(table[column]),
            others=each,
        )


def _unchanged(what: str, title: str) -> Message:
    return Message("{what} ({title}): no change in what both specs give.", what=what, title=title)


def _bridge(name: str, table: xr.Dataset, words: Wording) -> Message:
    steps, what = table.attrs["bridge"].splitlines(), text_of(table.attrs, "what")
    sizes = sum(abs(table[step]).fillna(0) for step in steps) + xr.DataArray(0.0)
    if not sizes.any():
        return _unchanged(what, name)
    at = _labels(sizes, sizes.values.argmax())
    one, style = table.sel(at), words.style_of(table["before"]).of_differences()
    parts = [
        f"{words.term(step)} {style.in_sentence(float(one[step]), signed=True)}"
        for step in steps
        if one[step].fillna(0)
    ]
    ends = {side: words.cell(one[side]) for side in ("before", "after")}
    if "year_before" in (years := {**table.attrs, **one}):
        ends = {side: f"{text} ({float(years[f'year_{side}']):.0f})" for side, text in ends.items()}
    case = Message("{what} ({case:semicolons})", what=what, case=[name, words.case(at)])
    return Message(
        "{case}: from {before} to {after}, made up of {steps:and}.", case=case, steps=parts, **ends
    )
