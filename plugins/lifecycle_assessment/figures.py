"""The figures of the assessment analyses."""

import datetime
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.precaution import RULE, ZONES, allowed_rate
from lifecycle_assessment.trends import DECLINES
from lifecycle_common.figures import DASHES, GREY, MARKERS, dots, first_replicate, words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ZONE_COLOURS = ("#F6D5BF", "#FBF3C8", "#D2E7F4")
_CURVES = {"ricker": "Ricker", "beverton holt": "Beverton-Holt"}


def _by_curve(group: xr.Dataset, name: str) -> list[xr.Dataset]:
    return (
        [group.isel({name: at}) for at in range(group.sizes[name])]
        if name in group.dims
        else [group]
    )


def draw_stock_recruit(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The points with each curve, its prediction band and its reference points; then residuals."""
    table, points, band = map(
        first_replicate, (analysis, analysis.children["points"], analysis.children["band"])
    )
    curve = "fitted_curve" if "fitted_curve" in table.dims else "curve"
    names = [_CURVES[name] for name in words(table[curve])] if curve in table.dims else ["Ricker"]
    within = [curve, *(str(name) for name in points["stock"].dims if name not in table.dims)]
    first = ", first replicate" * ("replicate" in analysis.dims)
    labels = lc.axis_label(points["stock"]) + first, lc.axis_label(points["recruits"])
    present = points["stock"].notnull() | table["s_star"].notnull()
    figure, panels = lc.small_multiples(present.where(present), within, *labels, share=False)
    coverage = f"{100 * analysis.attrs['interval']:g}%"
    for axes, at in panels:
        groups = (_by_curve(group.isel(at), curve) for group in (table, band))
        for number, (name, fit, line) in enumerate(zip(names, *groups, strict=True)):
            colour = f"C{number}"
            if line["median"].notnull().any():
                axes.fill_between(
                    line["stock"], line["lower"], line["upper"], color=colour, alpha=0.13, lw=0
                )
                axes.plot(
                    line["stock"],
                    line["median"],
                    ("-", "--")[number],
                    color=colour,
                    label=f"{name}, {coverage} band",
                )
                axes.plot(
                    fit["s_star"],
                    fit["r_star"],
                    "D",
                    color=colour,
                    mec="white",
                    ms=7,
                    zorder=4,
                    label=f"{name} S*, R*",
                )
                axes.axvline(float(fit["s75"]), color=colour, ls=":", lw=1, label=f"{name} S75")
        seen = _by_curve(points.isel(at), curve)[0]
        axes.plot(
            seen["stock"].values.ravel(),
            seen["recruits"].values.ravel(),
            "o",
            color="black",
            ms=2.5,
        )
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.axline((0, 0), slope=1, color=GREY, lw=0.7, label="Replacement")
    yield figure

    along = analysis.attrs["along"]
    figure, panels = lc.small_multiples(
        points["residual"],
        within,
        lc.axis_label(along) + first,
        "Residual of log recruits",
        height=1.9,
    )
    for axes, at in panels:
        for number, (name, own) in enumerate(
            zip(names, _by_curve(points.isel(at), curve), strict=True)
        ):
            if own["residual"].notnull().any():
                x = own[along].broadcast_like(own["residual"]).values.ravel()
                axes.plot(
                    x,
                    own["residual"].values.ravel(),
                    MARKERS[number],
                    ms=2.5,
                    color=f"C{number}",
                    label=name,
                )
        axes.axhline(0, color=GREY, lw=0.7)
    yield figure


def draw_zones(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The precautionary plot where there is a removal rate, and abundance through the zones."""
    table = analysis.to_dataset().broadcast_like(analysis.to_dataset()["critical"])
    relative, upper = table["abundance"] / table["limit"], table["upper"] / table["limit"]
    label = "Abundance as a multiple of the limit reference point"
    if "removal_rate" in table:
        figure, panels = lc.small_multiples(relative, ["year"], label, "Removal rate")
        reach = 1.25 * float(max(relative.max(), upper.max()))
        for axes, at in panels:
            one, top = table.isel(at), float(upper.isel(at).mean())
            for zone, colour, ends in zip(
                ZONES, _ZONE_COLOURS, itertools.pairwise((0, 1, top, reach)), strict=True
            ):
                axes.axvspan(*ends, color=colour, lw=0, label=zone.capitalize())
            if "maximum_rate" in analysis.attrs:
                x = np.linspace(0, reach, 400)
                rule = {name: analysis.attrs[name] for name in RULE}
                axes.plot(x, allowed_rate(x, 1.0, top, **rule), color="black", label="Harvest rule")
            x, y = np.atleast_1d(relative.isel(at), one["removal_rate"])
            axes.plot(
                x, y, "o", color="C0", label="Each year" if "year" in one.dims else "The stock"
            )
            for end in {0, len(x) - 1} if "year" in one.dims else ():
                axes.annotate(
                    str(one["year"].values[end]),
                    (x[end], y[end]),
                    (4, 4),
                    textcoords="offset points",
                )
            axes.set(xlim=(0, reach), ylim=(-0.01, 1))
        yield figure
    if relative.sizes.get("year", 0) > 1:
        label = lc.axis_label(analysis.to_dataset()["abundance"])
        figure, panels = lc.small_multiples(relative, ["year"], "Year", label, share=False)
        for axes, at in panels:
            one = table.isel(at)
            edges: Any = (
                0,
                one["limit"],
                one["upper"],
                1.15 * float(max(one["abundance"].max(), one["upper"].max())),
            )
            for zone, colour, ends in zip(
                ZONES, _ZONE_COLOURS, itertools.pairwise(edges), strict=True
            ):
                axes.fill_between(one["year"], *ends, color=colour, lw=0, label=zone.capitalize())
            axes.plot(one["year"], one["abundance"], "o-", color="black")
            axes.margins(0)
        yield figure


def draw_trend(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The counts with their fits, and a forest plot of the changes."""
    table, counts = (
        first_replicate(analysis),
        first_replicate(analysis.children["points"])["abundance"],
    )
    if "end" in table.dims or "span" in table.dims:
        moving = "end" if "end" in table.dims else "span"
        yield _forest(
            table, moving, "span" if moving == "end" and "span" in table.dims else "model"
        )
        return
    fits, window = table.isel(errors=0), analysis.attrs["window"]
    figure, panels = lc.small_multiples(
        counts, ["year"], "Year", lc.axis_label(counts), share=False
    )
    for axes, at in panels:
        axes.plot(counts["year"], counts.isel(at), "o", color="black")
        for model in fits["model"].values:
            fit = fits.isel(at).sel(model=model)
            end, span, level = (
                float(fit[name]) for name in ("end_year", "span_years", "start_level")
            )
            offset = analysis.attrs["offset"] * (fit["errors"].item() == "lognormal")
            x = np.linspace(0, 1, 30) if model == "log_linear" else np.array([0, 0, np.nan, 1, 1])
            years = (
                end
                - span
                + span * x
                - (0 if model == "log_linear" else np.array([window - 1, 0, 0, window - 1, 0]))
            )
            y = level * (1 + float(fit["percent_change"]) / 100) ** x - offset
            style, colour, name = (
                ("-", "C1", "Log-linear fit")
                if model == "log_linear"
                else ("--", "C0", f"{window}-year means")
            )
            axes.plot(years, y, style, color=colour, label=name)
        axes.set_ylim(bottom=0)
    yield figure
    rivers = [str(name) for name in counts.dims if name != "year"]
    yield _forest(table, rivers[0] if rivers else "errors", "model")


def _forest(table: xr.Dataset, down: str, apart: str) -> "Figure":
    """Draw changes on a log scale, on which a halving is as long as a doubling."""
    scaled = xr.Dataset(
        {
            name: np.log2((1 + table[column] / 100).clip(2.0**-7, 2.0**7))
            for name, column in (
                ("change", "percent_change"),
                ("lower", "lower"),
                ("upper", "upper"),
            )
        }
    )
    figure, panels = dots(
        scaled, "change", "Percent change, with its interval", down=down, apart=apart
    )
    ticks = np.array([-99, -90, -75, -50, 0, 100, 300, 900, 9900])
    for axes, _ in panels:
        axes.axvline(0, color=GREY, lw=0.8)
        for decline, dashes, name in zip(
            DECLINES[""], DASHES, ("Threatened", "Endangered"), strict=False
        ):
            axes.axvline(
                np.log2(1 - decline / 100),
                color=GREY,
                ls=dashes,
                lw=0.8,
                label=f"{name}: {decline}% decline",
            )
    for axes, _ in panels:
        ends = axes.get_xlim()
        axes.set_xticks(np.log2(1 + ticks / 100), [f"{tick:+d}" if tick else "0" for tick in ticks])
        axes.set_xlim(ends)
    return figure


def draw_index(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The index with its interval."""
    table = first_replicate(analysis)
    figure, panels = lc.small_multiples(
        table["index"], ["year"], "Year", "Composite index, with its interval"
    )
    for axes, at in panels:
        one = table.isel(at)
        axes.vlines(one["year"], one["lower"], one["upper"], color="C0", alpha=0.5)
        axes.plot(one["year"], one["index"], "o-", color="C0")
        axes.set_ylim(bottom=0)
    yield figure


def draw_forecast(analysis: xr.DataTree) -> Iterator["Figure"]:
    """What was observed, with the forecasts and hindcasts."""
    table, past = (
        first_replicate(analysis),
        first_replicate(analysis.children["points"])["observed"],
    )
    figure, panels = lc.small_multiples(
        table["estimate"], ["year"], "Year", lc.axis_label(past), share=False
    )
    for axes, at in panels:
        one = table.isel(at)
        axes.plot(
            past["past_year"],
            past.isel(at, missing_dims="ignore"),
            "o-",
            color="black",
            lw=0.9,
            label="Observed",
        )
        for kind, colour, own in (
            ("Hindcast", "C0", one["observed"].notnull()),
            ("Forecast", "C1", one["observed"].isnull()),
        ):
            if (some := one.isel(year=own.values)).sizes["year"]:
                axes.vlines(some["year"], some["lower"], some["upper"], color=colour)
                axes.plot(
                    some["year"],
                    some["estimate"],
                    "D" if kind == "Forecast" else "s",
                    color=colour,
                    ms=5,
                    label=f"{kind}, with its bounds",
                )
        axes.set_ylim(bottom=0)
    yield figure


def draw_census(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Expected against observed recapture rates."""
    samples = first_replicate(analysis.children["samples"])
    along = str(samples["observed_rate"].dims[-1])
    figure, panels = lc.small_multiples(
        samples["observed_rate"],
        [along],
        lc.axis_label(along),
        "Share of the catch with a mark",
        height=2.6,
    )
    for axes, at in panels:
        axes.plot(samples[along], samples["expected_rate"].isel(at), label="Expected")
        axes.plot(samples[along], samples["observed_rate"].isel(at), "o", label="Observed")
    yield figure


def draw_run_timing(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Each year's cumulative run, from dark for the earliest year to light for the latest."""
    import matplotlib

    along, percent = (
        analysis.attrs["along"],
        first_replicate(analysis.children["days"])["cumulative_percent"],
    )
    years = percent["year"].values
    figure, panels = lc.small_multiples(
        percent, ["year", along], "Date (a day earlier in leap years)", "Percent of the run counted"
    )
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(years)))
    days = percent[along].values
    ticks = days[:: max(len(days) // 6, 1)]
    for axes, at in panels:
        for number, (year, colour) in enumerate(zip(years, colours, strict=True)):
            named = number % max(len(years) // 8, 1) == 0
            axes.plot(
                days,
                percent.isel(at).sel(year=year),
                color=colour,
                label=str(year) if named else None,
            )
        axes.axhline(50, color=GREY, lw=0.7, ls=":")
        dates = [datetime.date(2001, 1, 1) + datetime.timedelta(int(day) - 1) for day in ticks]
        axes.set_xticks(ticks, [f"{date.day} {date:%b}" for date in dates])
    yield figure


def draw_trade_off(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Catch against risk, with a marker for each label of the last dimension of words."""
    table = analysis.to_dataset()
    risk = table["critical"]
    rules = [str(name) for name in risk.dims if risk[name].dtype.kind not in "fiu"][-1:]
    labels = "Share of years below the limit", f"{lc.axis_label(table['mean_catch'])}, mean"
    figure, panels = lc.small_multiples(risk, rules, *labels)
    for axes, at in panels:
        x, y = np.atleast_1d(risk.isel(at), table["mean_catch"].broadcast_like(risk).isel(at))
        for number, name in enumerate(words(risk[rules[0]]) if rules else [""]):
            axes.plot(x[number], y[number], MARKERS[number % len(MARKERS)], ms=6, label=name)
        axes.axvline(
            analysis.attrs["tolerance"], color=GREY, ls="--", lw=0.9, label="Tolerated risk"
        )
    yield figure
