"""The sentences that `trend` comes to. Every model is named, and their order changes nothing."""

import typing
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.abundance.trends import CATEGORIES, DECLINES, LEAST_SPAN, Model
from lifecycle_common.sentences import (
    MOST_SENTENCES,
    Cases,
    coverage_of,
    rise_or_fall,
    subject,
    year_text,
)

_METHOD = ["model", "errors"]
_COLUMNS = ["percent_change", "lower", "upper", "category", "chance_neither", "status"]
_LEAST_DECLINE = DECLINES[""][0]


def find_trend(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, counts = analysis.to_dataset(), analysis["points/abundance"]
    table = table.sortby("errors").sel(
        model=[m for m in typing.get_args(Model) if m in table["model"]]
    )
    for column, option in (("span_years", "span"), ("end_year", "end")):
        table[column] = table[column] if column in table else table[option].astype(float)
    table["category"] = table["category"].where(table["span_years"] >= LEAST_SPAN, "")
    since_end = table["end_year"] - counts["year"]
    counted = counts["year"].where(
        counts.notnull() & (since_end >= 0) & (since_end <= table["span_years"])
    )
    counted = counted.reset_coords(drop=True)
    table[" first"], table[" last"] = counted.min("year"), counted.max("year")
    whole = Cases.of(
        table, [*_COLUMNS, "span_years", "end_year", " first", " last"], words, _METHOD
    )
    name = analysis.attrs.get("subject", "abundance")
    what = subject(name, counts.attrs.get("description", ""), words)
    series = [str(name) for name in whole.values.dims if name not in _METHOD]
    if not whole.can_be_told:
        return
    if np.prod([whole.table.sizes[name] for name in series]) > MOST_SENTENCES + 1:
        yield _of_many(analysis, whole, what)
        return
    for _, cases in whole.each(series):
        if fits := [one for _, one in cases.each(_METHOD) if one.can_be_told]:
            yield _of_one(analysis, cases, fits, what)


def _change(one: xr.Dataset, words: lc.Wording) -> str:
    change = float(one["percent_change"])
    return rise_or_fall(change, 0, words, beside=(*DECLINES[""], 100) if change < 0 else ())


def _bound(percent: xr.DataArray, words: lc.Wording) -> str:
    text = words.cell(percent.assign_attrs(units="%", decimals=0), beside=[0])
    return f"+{text}" if 0.5 <= percent < np.inf else text


def _method(one: Cases, has_several_errors: bool) -> lc.Message:
    model, errors = one.words.label("model", one.held["model"]), one.held.get("errors")
    if errors and (has_several_errors or errors != "lognormal"):
        errors = one.words.label("errors", errors)
        return lc.Message("the {model} model with {errors} errors", model=model, errors=errors)
    return lc.Message("the {model} model", model=model)


def _with_bounds(one: Cases, method: str) -> lc.Message:
    return lc.Message(
        "{change} ({lower} to {upper}) by {method}",
        change=_change(one.table, one.words),
        lower=_bound(one.table["lower"], one.words),
        upper=_bound(one.table["upper"], one.words),
        method=method,
    )


def _over_errors(model: Cases) -> lc.Message:
    ends = (
        model.table.isel(errors=at)
        for at in (np.nanargmin(model.values), np.nanargmax(model.values))
    )
    least, most = (_change(one, model.words) for one in ends)
    if least == most:
        return lc.Message("{change} by {method}", change=least, method=_method(model, False))
    return lc.Message(
        "between {least} and {most} by {method} (depending on its errors)",
        least=least,
        most=most,
        method=_method(model, False),
    )


def _of_one(analysis: xr.DataTree, cases: Cases, fits: Sequence[Cases], what: str) -> lc.Message:
    words, first = cases.words, fits[0].table
    methods = [_method(one, cases.table.sizes["errors"] > 1) for one in fits]
    changes = [_with_bounds(one, method) for one, method in zip(fits, methods, strict=True)]
    coverage = coverage_of(analysis)
    if len(fits) > MOST_SENTENCES:
        changes = [_over_errors(one) for _, one in cases.each(["model"]) if one.can_be_told]
        coverage = ""
    span, end = int(first["span_years"]), int(first["end_year"])
    lead = lc.Message(
        "over the {span} years to {end}, the trend in {what} is {changes:and}",
        span=span,
        end=year_text(end),
        what=what,
        changes=changes,
    )
    more = [coverage]
    if lacking := [_method(one, False) for _, one in cases.each(["model"]) if not one.can_be_told]:
        more.append(lc.Message("There is no estimate by {methods:and}.", methods=lacking))
    if first[" first"] > end - span + 1 or first[" last"] < end - 1:
        counted = {"first": int(first[" first"]), "last": int(first[" last"])}
        more.append(lc.Message("In that span, the counts cover only {first} to {last}.", **counted))
    more += _verdict(analysis, fits, methods, span)
    for one, method in zip(fits, methods, strict=True):
        if (
            "chance_neither" in one.table
            and one.table["chance_neither"].notnull()
            and span >= LEAST_SPAN
        ):
            more.append(
                lc.Message(
                    "By {method}, the chance of a decline of {least:percent} or more is {chance}.",
                    method=method,
                    least=_LEAST_DECLINE / 100,
                    chance=words.chance(1 - one.table["chance_neither"]),
                )
            )
    told = attrs.evolve(cases, table=first)  # the models without an estimate are named already
    return told.finding(analysis, lead, *more, code="trend", said=["span", "end"])


def _verdict(
    analysis: xr.DataTree, fits: Sequence[Cases], methods: Sequence[str], span: int
) -> Iterator[str]:
    categories = [one.table["category"].item() for one in fits]
    changes = [float(one.values) for one in fits]
    if min(changes) <= -0.5 and max(changes) >= 0.5:
        yield lc.Message("The models disagree on the direction.")
    if not any(categories) and min(changes) <= -_LEAST_DECLINE:
        yield lc.Message(
            "There is no category of risk, which needs a span and counts of {least} years or more.",
            least=LEAST_SPAN,
        )
    if not set(categories) & set(CATEGORIES[1:3]):
        return
    criterion = lc.Message("COSEWIC's criterion of decline alone")
    if not analysis.attrs.get("by_generations"):
        criterion = lc.Message(
            "{criterion}, if {span} years cover three generations", criterion=criterion, span=span
        )
    if len(judged := set(categories) - {""}) > 1:
        each = [
            lc.Message(
                "{category:term} by {methods:and}",
                category=category,
                methods=[m for c, m in zip(categories, methods, strict=True) if c == category],
            )
            for category in CATEGORIES[2::-1]
            if category in categories
        ]
        yield lc.Message(
            "The models disagree on the category by {criterion}: {each:and}.",
            criterion=criterion,
            each=each,
        )
    elif any(one.table["upper"] >= 0 for one in fits):
        yield lc.Message(
            "By {criterion}, that would be {category:term}, but the data also allow no decline.",
            criterion=criterion,
            category=min(judged),
        )
    else:
        yield lc.Message(
            "By {criterion}, that is {category:term}.", criterion=criterion, category=min(judged)
        )


def _of_many(analysis: xr.DataTree, whole: Cases, what: str) -> lc.Message:
    words, table = whole.words, whole.table
    single = [name for name in _METHOD if table.sizes[name] == 1]
    ((_, cases),) = whole.each(single)
    told = {"what": what, "values": cases.told_as_range(lambda one: _change(one, words))}
    lead = lc.Message("the trend in {what} is {values}", **told)
    spans, ends = (np.unique(table[name]) for name in ("span_years", "end_year"))
    if len(spans) == len(ends) == 1:
        lead = lc.Message(
            "over the {span} years to {end}, {sentence}",
            span=int(spans[0]),
            end=year_text(int(ends[0])),
            sentence=lead,
        )
    changes = whole.values
    declines = changes.round(4) <= -_LEAST_DECLINE
    by_any, by_all = declines.any(_METHOD), (declines | changes.isnull()).all(_METHOD)
    series = attrs.evolve(whole, table=changes.mean(_METHOD).to_dataset())
    counts, disputed = series.count_of(by_any & by_all), series.count_of(by_any & ~by_all)["count"]
    more = [
        lc.Message(
            "By {names:and}, {count} of {all} show a decline of {least:percent} or more.",
            least=_LEAST_DECLINE / 100,
            **counts,
        )
    ]
    if disputed:
        more.append(lc.Message("The models disagree on {count} more.", count=disputed))
    said = ["errors"] if cases.held.get("errors") == "lognormal" else []
    return cases.finding(analysis, lead, *more, code="trend", said=said)
