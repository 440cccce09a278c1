"""The figures of a fit."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lifecycle.plugin.drawing import axis_label, small_multiples
from lifecycle.plugin.wording import wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GREY = "#555555"


def draw_fit(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Fitted against observed, the residuals, and what the data say of each parameter."""
    interval, groups = analysis.attrs["interval"], analysis.children
    series = {name: group.to_dataset() for name, group in _fitted(analysis)}
    series = {name: table for name, table in series.items() if "year" in table.dims}
    for name, table in series.items():
        yield _series(name, table, interval)
    if series:
        yield _residuals(series)
    if "profiles" in groups:
        yield _profiles(groups["profiles"].to_dataset(), interval)
    if "posterior" in groups:
        yield _learning(groups["prior"].to_dataset(), groups["posterior"].to_dataset())


def draw_hindcast(analysis: xr.DataTree) -> Iterator["Figure"]:
    for name, group in _fitted(analysis):
        table = group.to_dataset().drop_dims("year").rename(fitted_year="year")
        yield _series(name, table, analysis.attrs["interval"], analysis.attrs["last_fitted"])


def _fitted(analysis: xr.DataTree) -> list[tuple[str, xr.DataTree]]:
    """Give the stages that have any data."""
    groups = analysis.children["fitted"].children if "fitted" in analysis.children else {}
    return [(name, group) for name, group in groups.items() if group["observed"].notnull().any()]


def _series(name: str, table: xr.Dataset, interval: float, last: int | None = None) -> "Figure":
    label = axis_label(table["median"].assign_attrs(table.attrs, long_name=name))
    # The choices differ only in the future, which other tables compare.
    table = table.isel({wording().choices: slice(1)}, missing_dims="ignore")
    figure, panels = small_multiples(
        table["median"], ["year"], wording().say("Year"), label, share=False
    )
    figure.set_label(wording().say("{what}, as observed and as the model has it", what=label))
    seen = table["observed"].notnull().any([d for d in table["observed"].dims if d != "year"])
    last = last or int(table["year"][seen].max()) if seen.any() else None
    for axes, at in panels:
        panel = table.isel(at)
        band = wording().say("{share:percent} interval", share=interval)
        axes.fill_between(
            panel["year"], panel["lower"], panel["upper"], alpha=0.2, lw=0, label=band
        )
        axes.plot(panel["year"], panel["median"], label=wording().say("Fitted or projected"))
        axes.plot(
            panel["year"], panel["observed"], "o", color="black", label=wording().say("Observed")
        )
        if last is not None and last < table["year"][-1]:
            axes.axvline(
                last + 0.5,
                color=GREY,
                ls=":",
                lw=0.9,
                label=wording().say("End of the fitted years"),
            )
        top = 2 * max(panel["median"].max(), panel["observed"].max(), key=np.nan_to_num)
        if panel["lower"].min() >= 0 and top > 0:
            axes.set_ylim(0, min(float(top), axes.get_ylim()[1]))
    return figure


def _residuals(series: dict[str, xr.Dataset]) -> "Figure":
    every = xr.Dataset({name: table["residual"] for name, table in series.items()})
    residuals = (
        every.to_dataarray("stage_observed").dropna("year", how="all").transpose(..., "year")
    )
    for name in residuals.dims[1:-1]:  # a scenario of the future alone changes no residual
        if residuals.equals(residuals.isel({name: 0}, drop=True).broadcast_like(residuals)):
            residuals = residuals.isel({name: 0}, drop=True)
    return draw_stems(residuals, wording().say("Residual, as a normal score"))[0]


def draw_stems(
    residuals: xr.DataArray, label: str
) -> tuple["Figure", list[tuple["Axes", dict[str, int]]]]:
    figure, panels = small_multiples(residuals, ["year"], wording().say("Year"), label)
    for axes, at in panels:
        axes.axhline(0, color=GREY, lw=0.8)
        axes.vlines(residuals["year"], 0, residuals.isel(at), lw=0.8)
        axes.plot(residuals["year"], residuals.isel(at), "o")
    return figure, panels


def _profiles(table: xr.Dataset, interval: float) -> "Figure":
    cutoff = NormalDist().inv_cdf(0.5 + interval / 2) ** 2 / 2
    figure, panels = small_multiples(
        table["loss"],
        ["point"],
        wording().say("Value"),
        wording().say("Loss of log likelihood"),
        share=False,
    )
    for axes, at in panels:
        values = table["value"].isel(at)
        axes.plot(values, table["loss"].isel(at))
        axes.axhline(
            cutoff,
            color=GREY,
            ls="--",
            lw=0.8,
            label=wording().say("Limit of the {share:percent} interval", share=interval),
        )
        axes.set_ylim(0, 1.3 * cutoff)
        if 0 < 30 * values.min() < values.max():
            axes.set_xscale("log")
    return figure


def _learning(prior: xr.Dataset, posterior: xr.Dataset) -> "Figure":
    before, after = (
        g[list(posterior.data_vars)].to_dataarray("parameter") for g in (prior, posterior)
    )
    figure, panels = small_multiples(
        after, ["chain", "draw"], wording().say("Value"), "", share=False
    )
    figure.set_label(wording().say("The prior and the posterior of each parameter"))
    for axes, at in panels:
        draws = after.isel(at).values.ravel()
        low, high = np.quantile(draws, [0.002, 0.998])
        is_wide = 0 < 10 * low < high
        edges = (
            np.geomspace(low / 3, high * 3, 40)
            if is_wide
            else np.linspace(1.5 * low - high / 2, 1.5 * high - low / 2, 40)
        )
        for name, values, filled in (
            (wording().say("Prior"), before.isel(at, missing_dims="ignore").values, False),
            (wording().say("Posterior"), draws, True),
        ):
            shares = np.histogram(values, edges)[0] / values.size
            axes.stairs(
                shares,
                edges,
                fill=filled,
                alpha=0.6 if filled else 1,
                color="C0" if filled else "C1",
                label=name,
            )
        axes.set(xscale="log" if is_wide else "linear", yticks=[])
    return figure
