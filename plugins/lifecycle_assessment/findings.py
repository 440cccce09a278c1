"""The sentences that assessments come to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.abundance.trends import CATEGORIES, DECLINES
from lifecycle_common.findings import about, are_many, at_reference, cases, in_year, spread, subject

TITLES = {
    "beverton_holt": "Beverton-Holt",
    "ricker": "Ricker",
    "log_linear": "log-linear",
    "state_space": "state-space",
    "quasi_poisson": "quasi-Poisson",
    "h_star": "h*",
    "s_star": "S*",
    "r_star": "R*",
    "s75": "S75",
    "s_gen": "S-gen",
    "u_msy": "harvest rate at MSY",
    "r_star_over_s_star": "R* / S*",
    "r_star_over_s75": "R* / S75",
    "neither": "neither threatened nor endangered",
    "chance_neither": "chance of neither",
    "chance_threatened": "chance of threatened",
    "chance_endangered": "chance of endangered",
}


def find_trend(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table = analysis.to_dataset()
    table, held = at_reference(table.isel(model=-1, errors=0, missing_dims="ignore"), words)
    name = analysis.attrs.get("subject", "abundance")
    described = analysis["points"]["abundance"].attrs.get("description", name)
    what, least = subject(name if name.isidentifier() else described, words), DECLINES[""][0]

    def write(change: Any) -> str:
        return f"{float(change):+z.0f}%".replace("+inf%", words.say("no limit"))

    if are_many(changes := table["percent_change"]):
        text = words.say(
            "the change in {what} runs {spread}. "
            "{count} of {all} are declines of {least}% or more.",
            what=what,
            spread=spread(changes, write, words),
            count=int(table["category"].isin(CATEGORIES[1:3]).sum()),
            all=int(changes.count()),
            least=least,
        )
        yield about(held, text, words)
    for labels, one in cases(table, "percent_change"):
        span, end = (
            one[f"{n}_year{s}" if f"{n}_year{s}" in one else n].item()
            for n, s in (("span", "s"), ("end", ""))
        )
        sentences = [
            words.say(
                "the change in {what} over the {span} years to {end} is {percent_change} "
                "({lower} to {upper}).",
                what=what,
                span=f"{span:.0f}",
                end=f"{end:.0f}",
                **{part: write(one[part]) for part in ("percent_change", "lower", "upper")},
            )
        ]
        if (category := one["category"].item()) != "neither":
            template = "By COSEWIC's criterion of decline alone, that is {category}."
            if one["upper"] >= 0:
                template = (
                    "By COSEWIC's criterion of decline alone that would be {category}, but the "
                    "data also allow no decline."
                )
            sentences.append(words.say(template, category=words.name(category)))
        if "chance_neither" in one and one["chance_neither"].notnull():
            chance = words.chance(1 - one["chance_neither"])
            template = "The chance of a decline of {least}% or more is {chance}."
            sentences.append(words.say(template, least=least, chance=chance))
        yield about(labels | held, " ".join(sentences), words)


def find_estimate(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    """Give a census, or the last year of a forecast."""
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "estimate"):
        what = subject(analysis.attrs.get("subject", "abundance"), words) + in_year(one, words)
        template = "the estimate of {what} is {estimate} ({lower} to {upper})."
        if one["lower"].isnull():
            template = "the estimate of {what} is {estimate}."
        numbers = {part: words.number(one[part]) for part in ("estimate", "lower", "upper")}
        yield about(labels | held, words.say(template, what=what, **numbers), words)


def find_zone(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "zone"):
        zone = one["zone"].item()
        text = words.say("the stock is in the {zone} zone", zone=words.name(zone))
        text += in_year(one, words)
        text += words.say(", with a chance of {chance}", chance=words.chance(one[zone])) * bool(
            one[zone] < 1
        )
        yield about(labels | held, f"{text}.", words)


def find_performance(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "critical"):
        text = words.say(
            "the stock is below its limit in {share} of years, and the mean catch is {catch}.",
            share=words.chance(one["critical"]),
            catch=words.number(one["mean_catch"]),
        )
        yield about(labels | held, text, words)


def find_curve(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, held = at_reference(analysis.to_dataset(), words)
    for labels, one in cases(table, "s_star") if "h_star" in table else ():
        text = words.say(
            "the greatest lasting catch comes from a stock of {stock} and a harvest rate "
            "of {rate}.",
            stock=words.number(one["s_star"]),
            rate=words.chance(one["h_star"]),
        )
        yield from [about(labels | held, text, words)] * bool(np.isfinite(one["s_star"]))
