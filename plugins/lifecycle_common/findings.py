"""The sentences that the common analyses come to."""

import functools
from collections.abc import Iterator

import attrs
import xarray as xr

import lifecycle as lc
from lifecycle_common.sentences import (
    MOST_LISTED,
    Cases,
    coverage_of,
    dated,
    rise_or_fall,
    subject,
    with_interval,
    with_unit,
    year_text,
)

STEADILY = lc.Message("That is with no good or bad years, and the last year's conditions held.")
_RATES = lc.Message("the matrix's rates")

IN_OLDER_RESULTS = lc.Message("The largest standard error is {error}.")
"""A note that only results of format 1 hold, which keeps its translation."""


def find_probability(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    notes, whole = analysis.attrs, Cases.of(analysis.to_dataset(), ["probability"], words)
    if "of" not in notes:
        return
    clause = functools.partial(
        words.phrase, notes["of"], as_clause=True, described=notes.get("subject", "")
    )
    if not whole.can_be_told:
        yield lc.Message("No chance could be worked out.")
    for cases in whole.by_sentence():
        event = lc.Message("the chance that {clause}", clause=clause(cases.held))
        # A label that the clause has taken in needs no second mention.
        said = [name for name, label in cases.held.items() if clause({name: label}) != clause({})]
        chances = cases.told(lambda one: words.cell(one["probability"]))
        lead = lc.Message("{what} is {values}", what=_timed(event, analysis, cases), values=chances)
        yield cases.finding(analysis, lead, said=said)


def _timed(event: str, analysis: xr.DataTree, cases: Cases) -> str:
    """Say when a condition must hold."""
    notes = analysis.attrs
    if "first_year" not in notes:
        return event
    years = {
        "what": event,
        "first": year_text(notes["first_year"]),
        "last": year_text(cases.year or notes["last_year"]),
    }
    match notes["holds_in"]:
        case "any" | "by":
            return lc.Message("{what} at least once from {first} to {last}", **years)
        case "all":
            return lc.Message("{what} in every year from {first} to {last}", **years)
        case "each":
            return dated(event, cases.year)
    return dated(event, int(notes["last_year"]))


def find_summary(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    notes, fan = analysis.attrs, ["median", "lower", "upper"]
    if notes.get("is_condition") or "of" not in notes:
        return
    table = analysis.to_dataset()
    # A spec may have a dimension named "quantity" too, but then the summary is of one value.
    several = (
        ["quantity"]
        if "quantity" in table.dims and "long_name" not in table["median"].attrs
        else []
    )
    if several and table.sizes["quantity"] > MOST_LISTED:
        return
    for labels, quantity in Cases.of(table, fan, words, several).each(several):
        name = str(labels.get("quantity", notes["of"]))
        what = subject(name, table["median"].attrs.get("description", ""), words)
        named = quantity.table.assign(median=quantity.values.assign_attrs(long_name=name))
        for cases in attrs.evolve(quantity, table=named).by_sentence():
            values = cases.told(
                functools.partial(with_interval, names=fan, what=what, words=words),
                lambda one: words.cell(one["median"], known_to=float(one["upper"] - one["lower"])),
            )
            told = {"what": dated(what, cases.year), "values": values}
            if not (cases.table["lower"] < cases.table["upper"]).any():
                lead = lc.Message("the value of {what} is {values}", **told)
            elif not cases.is_listed:
                lead = lc.Message("the median of {what} is {values}", **told)
            else:
                lead = lc.Message(
                    "the median of {what}, with the middle {share:percent} of outcomes, is "
                    "{values}",
                    share=notes["interval"],
                    **told,
                )
            # The chances of each choice say more, so this only follows them.
            yield cases.finding(analysis, lead, code="detail" if cases.code else "", said=several)


def find_table(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    """Give the latest value of the plotted column, and how often it has met its threshold."""
    table, plotted = analysis.to_dataset(), analysis.attrs.get("plot", "").splitlines()
    if (
        len(plotted) != 1
        or analysis.attrs.get("against")
        or table[plotted[0]].sizes.get("year", 0) < 2
    ):
        return
    column, level, reached = plotted[0], " level", " years reached"  # which no column is named
    table[level] = (
        analysis["thresholds/level"] if "thresholds" in analysis.children else float("nan")
    )
    if not set(table[level].dims) <= set(table[column].dims):  # there are several
        chosen = words.reference_in(table[level])
        table[level] = (
            table[level].isel(chosen, drop=True)
            if len(chosen) == table[level].ndim
            else float("nan")
        )
    table[reached] = (table[column] >= table[level]).sum("year")
    table[" years"] = table[column].count("year")
    notes, what = table[column].attrs, words.name(column)

    def write(one: xr.Dataset) -> str:
        return with_unit(
            words.cell(one[column], beside=[float(one[level])]), one[column], what, words
        )

    for cases in Cases.of(table, [column, level, reached, " years"], words).by_sentence():
        told = {"values": cases.told(write), "what": what}
        if "percent_of" in notes and notes.get("units") == "%":
            whole = words.name(notes["percent_of"]).removeprefix("the ")
            told |= {"what": words.name(notes["part"]), "whole": whole}
            lead = lc.Message(
                "the value of {what}, as a percent of the {whole}, was {values}", **told
            )
            if not cases.values.dims:
                lead = lc.Message("{what} stood at {values} of the {whole}", **told)
        else:
            lead = lc.Message("the value of {what} was {values}", **told)
        if cases.year is None:
            lead = lc.Message("at the latest count, {sentence}", sentence=lead)
        else:
            lead = lc.Message("in {year}, {sentence}", year=year_text(cases.year), sentence=lead)
        if not (levels := cases.table[level]).notnull().any():
            yield cases.finding(analysis, lead)
            continue
        mark: str = lc.Message("their thresholds")
        if levels.min() == levels.max() and levels.notnull().all():
            mark = _stated(float(levels.max()), table[column], words)
        if cases.values.dims:
            counts = cases.count_of(cases.values >= levels, among=levels.notnull())
            more = lc.Message(
                "By {names:and}, {count} of {all} reached {level}.", level=mark, **counts
            )
        else:
            counts = {"count": int(cases.table[reached]), "all": int(cases.table[" years"])}
            more = lc.Message(
                "The level of {level} was reached in {count} of {all} years.", level=mark, **counts
            )
        yield cases.finding(analysis, lead, more, code="status")


def _stated(level: float, column: xr.DataArray, words: lc.Wording) -> str:
    return words.cell(xr.DataArray(level, name=column.name, attrs=column.attrs), exact=True)


def _goal(analysis: xr.DataTree, words: lc.Wording) -> str:
    notes, achieved = analysis.attrs, analysis.to_dataset()["achieved"]
    if "target" not in notes:
        return lc.Message("the target")
    result = dated(words.name(notes["subject"]), notes.get("last_year"))
    target = _stated(notes["target"], achieved, words)
    if words.name(notes["subject"]) == words.clause(notes["subject"]):  # as only a condition is
        return lc.Message("a chance of {target} that {clause}", target=target, clause=result)
    if "replicates" in notes and "shown_as" not in achieved.attrs:
        result = lc.Message("the mean of {what}", what=result)
    return lc.Message("{target} for {result}", target=target, result=result)


def _solution(one: xr.Dataset, words: lc.Wording) -> str:
    value, status = words.cell(one["value"]), one["status"].item()
    if status == "unreachable":
        best = words.cell(one["most"])
        return lc.Message("none in the range tried (at best {best})", best=best)
    if one["value"].isnull():
        return lc.Message("none, as the whole range tried meets or passes it")
    remarks = {
        "several": lc.Message("{value} (the lowest of several)", value=value),
        "jumps": lc.Message("{value} (where the result leaps past it)", value=value),
        "plateau": lc.Message("{value} (the end of a stretch at the target)", value=value),
    }
    return remarks.get(status, value)


def find_solution(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table = analysis.to_dataset()
    told = {
        "what": words.name(table["value"].attrs.get("long_name", "value")),
        "goal": _goal(analysis, words),
    }
    table[" tried"] = xr.ones_like(table["value"]).where(table["status"] != "missing")
    for cases in Cases.of(table, [" tried", "value", "most", "status"], words).by_sentence():
        statuses, more = cases.table["status"], ""
        if not cases.is_listed:  # a range can take in only the cases that have a solution
            if statuses.isin(["unreachable", "exceeded"]).any():
                more = lc.Message(
                    "The target is out of reach in {unreachable} cases, and is passed throughout "
                    "the range tried in {exceeded}.",
                    unreachable=int((statuses == "unreachable").sum()),
                    exceeded=int((statuses == "exceeded").sum()),
                )
            cases = cases.of_column("value")
        values = (
            cases.told(lambda one: _solution(one, words))
            if cases.can_be_told
            else lc.Message("unknown")
        )
        lead = lc.Message(
            "the value of {what} that gives {goal} is {values}", values=values, **told
        )
        yield cases.finding(analysis, lead, more)


def find_equilibrium(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, notes = analysis.to_dataset(), analysis.attrs
    what = subject(
        notes.get("of", notes["subject"]), table["equilibrium"].attrs.get("description", ""), words
    )
    table[" order"] = table["equilibrium"].fillna(table["most"].where(table["status"] == "cycles"))

    def write(one: xr.Dataset) -> str:
        if one["status"] == "cycles":
            least, most = (
                words.cell(one["equilibrium"].copy(data=one[end])) for end in ("least", "most")
            )
            return lc.Message("a cycle between {least} and {most}", least=least, most=most)
        return with_interval(one, ["equilibrium", "lower", "upper"], what, words)

    columns = [" order", "equilibrium", "least", "most", "status", "lower", "upper"]
    for cases in Cases.of(table, columns, words).by_sentence():
        lead = lc.Message(
            "the long-run level of {what} is {values}", what=what, values=cases.told(write)
        )
        yield cases.finding(analysis, lead, coverage_of(analysis), STEADILY)


def _yearly_change(one: xr.Dataset, words: lc.Wording) -> str:
    change = rise_or_fall(100 * (float(one["growth_rate"]) - 1), 1, words)
    if "lower" not in one or one["lower"].isnull():
        return change
    percents = (100 * (float(one[end]) - 1) for end in ("lower", "upper"))
    lower, upper = (
        ("+" if percent > 0 else "")
        + words.cell(xr.DataArray(percent, attrs={"units": "%", "decimals": 1}))
        for percent in percents
    )
    return lc.Message("{value} ({lower} to {upper})", value=change, lower=lower, upper=upper)


def find_growth(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    for cases in Cases.of(
        analysis.to_dataset(), ["growth_rate", "lower", "upper"], words
    ).by_sentence():
        values = cases.told(lambda one: _yearly_change(one, words))
        lead = lc.Message(
            "when the population is rare, its yearly change is {values}", values=values
        )
        yield cases.finding(
            analysis,
            lead,
            coverage_of(analysis),
            STEADILY,
            lc.Message("Where it is crowded, it may fare worse."),
        )


def find_matrix_growth(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table = analysis.to_dataset()
    if "growth_rate" not in table:
        return
    for cases in Cases.of(table, ["growth_rate"], words).by_sentence():
        values = cases.told(lambda one: _yearly_change(one, words))
        lead = lc.Message(
            "under {what}, once the structure of the population is stable, its yearly change is "
            "{values}",
            what=dated(_RATES, cases.year),
            values=values,
        )
        yield cases.finding(analysis, lead)
