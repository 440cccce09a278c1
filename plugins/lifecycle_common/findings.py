"""The sentences that the common analyses come to."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

import lifecycle as lc

Labels = dict[str, Any]

_MOST_CASES = 7
_TESTS = {
    ">=": "the chance that {what} will be at or above {level}",
    ">": "the chance that {what} will be above {level}",
    "<=": "the chance that {what} will be at or below {level}",
    "<": "the chance that {what} will be below {level}",
}


def at_reference(table: xr.Dataset, words: lc.Wording) -> tuple[xr.Dataset, Labels]:
    """Cut a table to the reference labels, but for a manager's choices, and give those labels."""
    chosen = {name: at for name, at in words.reference_in(table).items() if name != words.choices}
    chosen |= {str(name): 0 for name, size in table.sizes.items() if size == 1 and name != "year"}
    return table.isel(chosen), {name: table[name].values[at] for name, at in chosen.items()}


def are_many(values: xr.DataArray) -> bool:
    """Say whether there are too many cases for a sentence each, and one can sum them up."""
    count = values.size // values.sizes.get("year", 1)
    return count > _MOST_CASES and "replicate" not in values.dims and bool(values.notnull().any())


def cases(table: xr.Dataset, column: str) -> Iterator[tuple[Labels, xr.Dataset]]:
    """Give each combination of labels, in the last year that it has a value, if there are few."""
    dims = [str(name) for name in table[column].dims if name != "year"]
    if np.prod([table.sizes[name] for name in dims]) > _MOST_CASES or "replicate" in dims:
        return
    for index in itertools.product(*(range(table.sizes[name]) for name in dims)):
        one = table.isel(dict(zip(dims, index, strict=True)))
        known = np.flatnonzero(one[column].notnull() & (one[column] != ""))
        if known.size:
            one = one.isel(year=known[-1]) if "year" in one[column].dims else one
            yield {name: one[name].item() for name in dims}, one


def about(labels: Mapping[str, Any], sentence: str, words: lc.Wording) -> str:
    """Start a sentence with the case that it is about."""
    if not labels:
        return sentence
    is_name = all(isinstance(x, str) and x[:1].isupper() for x in labels.values())
    template = "{case}: {sentence}" if is_name else "With {case}, {sentence}"
    return words.say(template, case=words.case(labels), sentence=sentence)


def subject(expression: str, words: lc.Wording) -> str:
    """Give the words for a name, an expression or a description, to stand inside a sentence."""
    text = (
        words.name(expression)
        if expression.isidentifier()
        else words.text(re.sub(r"[^\W\d][\w.]*", lambda name: words.name(name[0]), expression))
    )
    return text[0].lower() + text[1:] if text[1:2].islower() and text[1:].islower() else text


def _year_of(values: xr.Dataset, words: lc.Wording) -> str:
    """Write a year so that one which only counts from the start still reads as a year."""
    year = values["year"].item()
    return str(year) if year > 999 else words.say("year {year}", year=year)


def in_year(values: xr.Dataset, words: lc.Wording) -> str:
    """Give " in 2025" to follow a phrase, or nothing if the values have no year."""
    if "year" not in values.coords:
        return ""
    return " " + words.say("in {year}", year=_year_of(values, words))


def spread(values: xr.DataArray, write: Callable[[Any], str], words: lc.Wording) -> str:
    """Say between which cases a value ranges."""
    ends = []
    for flat in (np.nanargmin(values.values), np.nanargmax(values.values)):
        one = values[np.unravel_index(flat, values.shape)]
        case = words.case({name: one[name].item() for name in values.dims})
        year = f", {one['year'].item()}" if "year" in values.coords and values["year"].ndim else ""
        ends.append(f"{write(one)} ({case}{year})")
    return words.say("from {least} to {most}", least=ends[0], most=ends[1])


def find_probability(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    condition, when = analysis.attrs.get("of"), analysis.attrs.get("when", "")
    if not condition or table["probability"].isnull().all():
        yield from [words.say("No chance could be worked out.")] * bool(condition)
        return
    described = "" if condition.isidentifier() else analysis.attrs.get("subject")
    test = re.fullmatch(r"(\w+) *(>=|<=|>|<) *([\w.]+)", condition)

    def sentence(labels: Labels, chance: str, year: object) -> str:
        event = words.say("the chance that {what}", what=subject(described or condition, words))
        if test:
            what, sign, level = test.groups()
            value = words.value_of(level)
            if level in labels:
                level = words.label(level, labels.pop(level))
            elif level.isidentifier():
                level = words.name(level) + (
                    "" if value is None else f" ({words.number(value, level)})"
                )
            else:
                level = lc.label_text(float(level))
            event = words.say(_TESTS[sign], what=words.name(what), level=level)
        time = when.replace("each year", str(year)) or f"in {year}" * bool(year)
        time = words.say("in {year}", year=time[3:]) if time[3:].isdigit() else words.text(time)
        return about(
            labels,
            words.say("{event} is {chance}.", event=f"{event} {time}".strip(), chance=chance),
            words,
        )

    found = list(cases(table, "probability"))
    for labels, one in found:
        yield sentence(
            labels | held,
            words.chance(one["probability"]),
            one["year"].item() if "year" in one.coords else "",
        )
    if not found:
        last = table["probability"].isel(year=-1, missing_dims="ignore")
        year = last["year"].item() if "year" in last.coords else ""
        yield sentence(held, spread(last, words.chance, words), year)


def find_summary(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    if analysis.attrs.get("is_condition") or "of" not in analysis.attrs:
        return
    for labels, one in cases(table, "median"):
        labels |= held
        name = str(labels.pop("quantity", analysis.attrs["of"]))
        what = subject(
            one["median"].attrs.get("description", name) if not name.isidentifier() else name, words
        )
        what += in_year(one, words)
        numbers = {part: words.number(one[part], name) for part in ("median", "lower", "upper")}
        template = (
            "the median of {what} is {median}, and {share} of outcomes lie between {lower} "
            "and {upper}."
        )
        if one["lower"] == one["upper"]:
            template = "the value of {what} is {median}."
        yield about(
            labels,
            words.say(
                template, what=what, share=words.chance(analysis.attrs["interval"]), **numbers
            ),
            words,
        )


def find_table(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    """Give the latest value of the plotted column, and how often it has met its threshold."""
    plotted = analysis.attrs.get("plot", "").splitlines()
    table, held = at_reference(analysis.to_dataset(), words)
    if len(plotted) != 1 or analysis.attrs.get("against"):
        return
    if table[plotted[0]].sizes.get("year", 0) < 2:
        return
    column, group = plotted[0], analysis.children.get("thresholds")
    unit = table[column].attrs.get("units")

    def write(value: Any) -> str:
        return words.number(value, column) + ("%" if unit == "%" else "")

    if are_many(values := table[column]):
        latest = values.isel(year=values.notnull().cumsum("year").argmax("year"))
        text = words.say(
            "the latest values of {what} run {spread}.",
            what=words.name(column),
            spread=spread(latest, write, words),
        )
        if group and group["level"].size == 1:
            text += " " + words.say(
                "{count} of {all} reach {level}.",
                count=int((latest >= group["level"].item()).sum()),
                all=int(latest.count()),
                level=write(group["level"].item()),
            )
        yield about(held, text, words)
    for labels, one in cases(table, column):
        text = words.say(
            "the latest value of {what} is {value}, in {year}.",
            what=words.name(column),
            value=write(one[column]),
            year=_year_of(one, words),
        )
        level = (
            group["level"].sel(
                {n: x for n, x in (labels | held).items() if n in group["level"].dims}
            )
            if group
            else None
        )
        if level is not None and level.size == 1 and level.notnull():
            series = table[column].sel(labels).dropna("year")
            text += " " + words.say(
                "It reached {level} in {count} of {all} years.",
                level=write(level.item()),
                count=int((series >= level.item()).sum()),
                all=series.size,
            )
        yield about(labels | held, text, words)


def find_solution(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    name = table["value"].attrs.get("long_name", "value")
    for labels, one in cases(table, "value"):
        text = words.say(
            "the target is met when {what} is {value}.",
            what=words.name(name),
            value=words.number(one["value"], name),
        )
        yield about(labels | held, text, words)


def find_equilibrium(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "equilibrium"):
        text = words.say(
            "the long-run level of {what} is {value}, without good and bad years.",
            what=subject(analysis.attrs.get("subject", "numbers"), words),
            value=words.number(one["equilibrium"]),
        )
        yield about(labels | held, text, words)


def find_growth(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "growth_rate") if "growth_rate" in table else ():
        change = f"{100 * (one['growth_rate'].item() - 1):+.1f}%"
        yield about(
            labels | held,
            words.say("the population changes by {change} a year.", change=change),
            words,
        )
