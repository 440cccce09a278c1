"""The figures that both stock-recruit analyses draw."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import GREY, MARKERS, first_replicate, say, words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    names = words(table[curve]) if curve in table.dims else [say("Ricker")]
    within = [curve, *(str(name) for name in points["stock"].dims if name not in table.dims)]

    def across(label: str) -> str:
        return say("{what}, first replicate", what=label) if "replicate" in analysis.dims else label

    labels = across(lc.axis_label(points["stock"])), lc.axis_label(points["recruits"])
    present = points["stock"].notnull() | table["s_star"].notnull()
    figure, panels = lc.small_multiples(present.where(present), within, *labels, share=False)
    coverage = analysis.attrs["interval"]
    for axes, at in panels:
        groups = (_by_curve(group.isel(at), curve) for group in (table, band))
        for number, (name, fit, line) in enumerate(zip(names, *groups, strict=True)):
            colour = f"C{number}"
            if line["median"].notnull().any():
                stock, lower, upper = (line[each] for each in ("stock", "lower", "upper"))
                if number:  # since two bands would melt into grey
                    axes.plot(stock, lower, "--", stock, upper, "--", color=colour, lw=0.6)
                else:
                    axes.fill_between(stock, lower, upper, color=colour, alpha=0.13, lw=0)
                axes.plot(
                    line["stock"],
                    line["median"],
                    ("-", "--")[number],
                    color=colour,
                    label=say("{curve}, {share:percent} band", curve=name, share=coverage),
                )
                axes.plot(
                    fit["s_star"],
                    fit["r_star"],
                    "D",
                    color=colour,
                    mec="white",
                    ms=7,
                    zorder=4,
                    label=say("{curve} S*, R*", curve=name),
                )
                axes.axvline(
                    float(fit["s75"]),
                    color=colour,
                    ls=":",
                    lw=1,
                    label=say("{curve} S75", curve=name),
                )
        seen = _by_curve(points.isel(at), curve)[0]
        axes.plot(
            seen["stock"].values.ravel(),
            seen["recruits"].values.ravel(),
            "o",
            color="black",
            ms=2.5,
        )
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.axline((0, 0), slope=1, color=GREY, lw=0.7, label=say("Replacement"))
    yield figure

    along = analysis.attrs["along"]
    figure, panels = lc.small_multiples(
        points["residual"],
        within,
        across(lc.axis_label(along)),
        say("Residual of log recruits"),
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
