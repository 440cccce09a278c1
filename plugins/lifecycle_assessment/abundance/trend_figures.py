"""The figures of `trend`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.abundance.trends import DECLINES
from lifecycle_common.drawing import DASHES, GREY, dots, first_replicate, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        counts, ["year"], say("Year"), lc.axis_label(counts), share=False
    )
    for axes, at in panels:
        axes.plot(counts["year"], counts.isel(at), "o", color="black")
        if "smoothed" in (points := first_replicate(analysis.children["points"]).isel(at)):
            band = points["smoothed_lower"], points["smoothed_upper"]
            axes.fill_between(points["year"], *band, color="C2", alpha=0.2, lw=0)
            axes.plot(points["year"], points["smoothed"], color="C2", label=say("State-space fit"))
        for model in (name for name in fits["model"].values if name != "state_space"):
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
                ("-", "C1", say("Log-linear fit"))
                if model == "log_linear"
                else ("--", "C0", say("{count}-year means", count=window))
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
                ("log change", "percent_change"),
                ("lower", "lower"),
                ("upper", "upper"),
            )
        }
    )
    figure, panels = dots(
        scaled, "log change", say("Percent change, with its interval"), down=down, apart=apart
    )
    ticks = np.array([-99, -90, -75, -50, 0, 100, 300, 900, 9900])
    for axes, _ in panels:
        axes.axvline(0, color=GREY, lw=0.8)
        for decline, dashes, name in zip(
            DECLINES[""], DASHES, ("threatened", "endangered"), strict=False
        ):
            axes.axvline(
                np.log2(1 - decline / 100),
                color=GREY,
                ls=dashes,
                lw=0.8,
                label=lc.wording().heading(
                    say(
                        "{category:term}: {share:percent} decline",
                        category=name,
                        share=decline / 100,
                    )
                ),
            )
    for axes, _ in panels:
        ends = axes.get_xlim()
        axes.set_xticks(np.log2(1 + ticks / 100), [f"{tick:+d}" if tick else "0" for tick in ticks])
        axes.set_xlim(ends)
    return figure
