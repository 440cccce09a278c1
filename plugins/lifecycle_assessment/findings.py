"""The sentences that assessments come to. Those of a trend have their own module."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.management.zones import ZONES, zone_of
from lifecycle_common.sentences import (
    MOST_LISTED,
    Cases,
    coverage_of,
    dated,
    subject,
    with_interval,
    with_unit,
    year_text,
)

TITLES: dict[str, str] = {
    "upper_reference": lc.Message("upper stock reference"),
    "limit": lc.Message("limit reference point"),
    "curve.beverton_holt": lc.Message("Beverton-Holt"),
    "curve.ricker": lc.Message("Ricker"),
    "fitted_curve.beverton_holt": lc.Message("Beverton-Holt"),
    "fitted_curve.ricker": lc.Message("Ricker"),
    "model.ratio": lc.Message("ratio"),
    "model.log_linear": lc.Message("log-linear"),
    "model.state_space": lc.Message("state-space"),
    "log_linear": lc.Message("log-linear"),
    "state_space": lc.Message("state-space"),
    "errors.lognormal": lc.Message("lognormal"),
    "errors.normal": lc.Message("normal"),
    "errors.poisson": lc.Message("Poisson"),
    "errors.quasi_poisson": lc.Message("quasi-Poisson"),
    "h_star": lc.Message("h*"),
    "s_star": lc.Message("S*"),
    "r_star": lc.Message("R*"),
    "s75": lc.Message("S75"),
    "s_gen": lc.Message("S-gen"),
    "u_msy": lc.Message("harvest rate at MSY"),
    "quantity.u_msy": lc.Message("harvest rate at MSY"),
    "quantity.s_msy": lc.Message("stock at MSY"),
    "quantity.msy": lc.Message("MSY"),
    "quantity.s_unfished": lc.Message("unfished stock"),
    "quantity.u_crash": lc.Message("harvest rate at collapse"),
    "s_msy": lc.Message("stock at MSY"),
    "msy": lc.Message("MSY"),
    "s_unfished": lc.Message("unfished stock"),
    "u_crash": lc.Message("harvest rate at collapse"),
    "viable": lc.Message("chance of lasting unfished"),
    "persists": lc.Message("no rate ends it"),
    "some_missing": lc.Message("some draws missing"),
    "r_star_over_s_star": lc.Message("R* / S*"),
    "r_star_over_s75": lc.Message("R* / S75"),
    "neither": lc.Message("neither threatened nor endangered"),
    "chance_neither": lc.Message("chance of neither"),
    "chance_threatened": lc.Message("chance of threatened"),
    "chance_endangered": lc.Message("chance of endangered"),
}


def find_estimate(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    """Give a census, or the last year of a forecast."""
    notes, columns = analysis.attrs, ["estimate", "lower", "upper"]
    is_forecast = "subject" in notes
    what = words.term("abundance")
    if is_forecast:
        what = subject(
            notes["subject"], analysis["points/observed"].attrs.get("description", ""), words
        )
    for cases in Cases.of(analysis.to_dataset(), columns, words).by_sentence():
        values = cases.told(
            lambda one: with_interval(one, columns, what, words),
            lambda one: words.cell(one["estimate"], known_to=float(one["upper"] - one["lower"])),
        )
        told = {"what": dated(what, cases.year), "values": values}
        lead = lc.Message("the mark-recapture estimate of {what} is {values}", **told)
        if is_forecast:
            lead = lc.Message("the forecast of {what} is {values}", **told)
        bounds = ""
        if cases.table["lower"].notnull().any() and cases.is_listed:
            if notes.get("bounds") == "range":
                bounds = lc.Message("The bounds come from the least and greatest past ratios.")
            else:
                bounds = coverage_of(analysis)
        yield cases.finding(analysis, lead, bounds)


def find_zone(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table = analysis.to_dataset()
    table["zone"] = zone_of(table["critical"], table["healthy"])
    table[" rank"] = table["zone"].copy(
        data=np.select([table["zone"] == z for z in ZONES], range(3), np.nan)
    )
    columns = [" rank", "zone", *ZONES, "abundance", "limit"]
    for cases in Cases.of(table, columns, words).by_sentence():
        zones = cases.told(lambda one: words.term(one["zone"].item()))
        lead = lc.Message("the stock is in the {zone} zone", zone=zones)
        if cases.values.dims:
            lead = lc.Message("the zone of the stock is {values}", values=zones)
        if (measure := table["abundance"].attrs.get("long_name", "of")) != "of":  # the key itself
            what = subject(measure, table["abundance"].attrs.get("description", ""), words)
            lead = lc.Message("going by {what}, {sentence}", what=what, sentence=lead)
        if cases.year is not None:
            lead = lc.Message("in {year}, {sentence}", year=year_text(cases.year), sentence=lead)
        yield cases.finding(
            analysis, lead, _grounds_of_zone(analysis, cases), code=cases.code or "status"
        )


def _grounds_of_zone(analysis: xr.DataTree, cases: Cases) -> str:
    table, words = cases.table, cases.words
    if cases.values.dims:
        counts = cases.count_of(table["zone"] == "critical")
        return words.say(
            "By {names:and}, {count} of {all} are more likely than not to be at or below the "
            "limit reference point.",
            **counts,
        )
    if "replicates" not in analysis.attrs and "pooled" not in analysis.attrs and table["limit"] > 0:
        percent = xr.DataArray(
            100 * float(table["abundance"] / table["limit"]), attrs={"units": "%"}
        )
        return lc.Message(
            "It is at {percent} of the limit reference point.",
            percent=words.cell(percent, beside=[100, np.nextafter(100, 101) + 1e-6]),
        )
    half = [0.5 + 1e-9]  # a reference point is breached above it
    return lc.Message(
        "The chance that it is at or below the limit reference point is {critical}, and that it is "
        "below the upper stock reference, {below}.",
        critical=words.cell(table["critical"], beside=half),
        below=words.cell(table["healthy"].copy(data=1 - table["healthy"]), beside=half),
    )


def find_performance(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    notes = analysis.attrs

    def risk(one: xr.Dataset) -> str:
        return words.cell(one["critical"], beside=[notes["tolerance"]])

    def catch(one: xr.Dataset) -> str:
        return with_unit(words.cell(one["mean_catch"]), one["mean_catch"], "", words)

    years: str = lc.Message("years")
    if "first_year" in notes:
        years = lc.Message(
            "the years {first} to {last}", first=notes["first_year"], last=notes["last_year"]
        )
    for cases in Cases.of(analysis.to_dataset(), ["critical", "mean_catch"], words).by_sentence():
        lead = lc.Message(
            "the share of {years} with the stock at or below its limit reference point is {values}",
            years=years,
            values=cases.told(risk),
        )
        catches = cases.of_column("mean_catch")
        more = (
            lc.Message("The mean yearly catch is {values}.", values=catches.told(catch))
            if catches.can_be_told
            else ""
        )
        yield cases.finding(analysis, lead, more)


def find_curve(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table = analysis.to_dataset()
    units = {analysis["points"][name].attrs.get("units") for name in ("stock", "recruits")}
    # Reference points mean nothing between smolts and spawners.
    if "h_star" not in table or "s_star" not in table or len(units - {None}) > 1:
        return
    terms = ""
    if analysis.attrs.get("has_further_terms"):
        terms = lc.Message("Reference points are for a steady stock and covariates of 0.")
    curves = [name for name in ("fitted_curve", "curve") if name in table.dims][:1]
    table["s_star"] = table["s_star"].where(np.isfinite(table["s_star"]))
    table["s_star"].attrs |= analysis["points/stock"].attrs
    columns = ["s_star", "s_star_lower", "s_star_upper"]
    whole = Cases.of(table.sortby(curves) if curves else table, [*columns, "h_star"], words, curves)
    series = [str(name) for name in whole.values.dims if name not in curves]
    if not whole.can_be_told:
        return
    if whole.values.size > MOST_LISTED:
        stocks = whole.told_as_range(
            lambda one: with_unit(words.cell(one["s_star"]), one["s_star"], "", words)
        )
        lead = lc.Message(
            "the stock that gives the greatest lasting catch is {values}", values=stocks
        )
        yield whole.finding(analysis, lead, terms)
        return
    for _, cases in whole.each(series):
        fits = {_curve(labels, words): one for labels, one in cases.each(curves)}
        found = [
            lc.Message(
                "a stock of {stock} and a harvest rate of {rate} by the {curve} curve",
                stock=with_interval(one.table, columns, "", words),
                rate=words.chance(one.table["h_star"]),
                curve=curve,
            )
            for curve, one in fits.items()
            if one.can_be_told
        ]
        lacking = [
            lc.Message("The {curve} curve gives no such stock.", curve=curve)
            for curve, one in fits.items()
            if not one.can_be_told
        ]
        if found:
            lead = lc.Message("the greatest lasting catch comes from {fits:semicolons}", fits=found)
            yield cases.finding(analysis, lead, coverage_of(analysis), terms, *lacking)


def _curve(labels: dict[str, str], words: lc.Wording) -> str:
    """Name a fitted curve. A hierarchical fit has no dimension for it, since it is Ricker's."""
    return words.term(f"curve.{next(iter(labels.values()), 'ricker')}")
