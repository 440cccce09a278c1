"""The figures of the general analyses."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

import lifecycle as lc

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GREY = "#555555"
DASHES = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))
MARKERS = "osD^vP*X"

_ALIKE = 10  # panels share a scale unless one reaches this many times as far as another
_MOST_ROWS, _MOST_WRITTEN = 60, 14


def first_replicate(group: xr.DataTree) -> xr.Dataset:
    return group.to_dataset().isel(replicate=0, drop=True, missing_dims="ignore")


def words(labels: xr.DataArray) -> list[str]:
    return [lc.label_text(label).replace("_", " ") for label in labels.values]


def alike(values: xr.DataArray, within: Sequence[str]) -> bool:
    """Say whether the panels of a value can share their scales."""
    peaks = abs(values).max([name for name in within if name in values.dims])
    return bool(peaks.max() <= _ALIKE * peaks.min())


def draw_thresholds(axes: "Axes", analysis: xr.DataTree, at: dict[str, int]) -> None:
    if "thresholds" not in analysis.children:
        return
    every = analysis.children["thresholds"].to_dataset()["level"]
    levels = every.isel(at, missing_dims="ignore")
    for level, dashes in zip(np.unique(levels.values), itertools.cycle(DASHES)):
        name = (
            lc.axis_label(every)
            if levels.size < every.size
            else f"Threshold: {lc.label_text(level)}"
        )
        axes.axhline(level, color="C1", ls=dashes, lw=0.9, label=name)


def dots(
    table: xr.Dataset, column: str, label: str, *, down: str | None = None, apart: str | None = None
) -> tuple["Figure", list[tuple["Axes", dict[str, int]]]]:
    """Draw estimates and their intervals in rows, with a marker for each label of `apart`."""
    dims = [str(name) for name in table[column].dims if name != apart]
    down = down or max(reversed(dims), key=table.sizes.__getitem__)
    cut = f" (the first {_MOST_ROWS} of {table.sizes[down]})" * (table.sizes[down] > _MOST_ROWS)
    table = table.isel({down: slice(_MOST_ROWS)})
    within, groups = [down, *filter(None, [apart])], table.sizes[apart] if apart else 1
    height = 0.6 + 0.2 * table.sizes[down] * max(1, groups * 0.7)
    figure, panels = lc.small_multiples(
        table[column],
        within,
        label,
        lc.axis_label(down) + cut,
        share=alike(table[column], within),
        height=height,
    )
    for (axes, at), group in itertools.product(panels, range(groups)):
        one = table.isel(at | ({apart: group} if apart else {}))
        y = np.arange(table.sizes[down]) + 0.6 * ((group + 0.5) / groups - 0.5)
        name = words(table[apart])[group] if apart and groups > 1 else None
        if name and table[apart].dtype.kind in "fiu":
            name = f"{apart} {name}"
        if "lower" in one:
            # An interval with no bound runs to the edge of what the others reach.
            reach = np.nanmax(np.where(np.isfinite(table["upper"]), table["upper"], table[column]))
            axes.hlines(y, one["lower"], np.minimum(one["upper"], reach), color=f"C{group}", lw=1.2)
        axes.plot(
            one[column], y, MARKERS[group % len(MARKERS)], color=f"C{group}", ms=4.5, label=name
        )
        axes.set_yticks(range(len(y)), words(table[down]))
        axes.set_ylim(len(y) - 0.5, -0.5)
        axes.grid(axis="x", color="#EEEEEE")
    return figure, panels


def draw_probability(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A heat map of the last two dimensions, or a line over the years."""
    chance = analysis.to_dataset()["probability"]
    dims = [str(name) for name in chance.dims if chance.sizes[name] > 1]
    if dims == ["year"]:
        figure, panels = lc.small_multiples(chance, dims, "Year", "Probability")
        for axes, at in panels:
            axes.plot(chance["year"], chance.isel(at), "o-", clip_on=False)
            axes.set_ylim(0, 1)
        yield figure
    elif len(dims) == 1:
        figure, panels = dots(analysis.to_dataset(), "probability", "Probability")
        for axes, _ in panels:
            axes.set_xlim(-0.02, 1.02)
        yield figure
    elif dims:
        yield _heat_map(chance, *dims[-2:])


def _heat_map(chance: xr.DataArray, down: str, across: str) -> "Figure":
    rows, columns = chance.sizes[down], chance.sizes[across]
    height = min(0.7 + 0.3 * rows, 7)
    figure, panels = lc.small_multiples(
        chance, [down, across], lc.axis_label(across), lc.axis_label(down), height=height
    )
    side_by_side = panels[0][0].get_gridspec().ncols if panels else 1  # type: ignore[union-attr]
    for axes, at in panels:
        cells = chance.isel(at).transpose(down, across).values
        mesh = axes.pcolormesh(np.arange(columns), np.arange(rows), cells, vmin=0, vmax=1)
        every = -(-columns * side_by_side // 24), -(-rows // 35)
        long = max(map(len, words(chance[across]))) * columns * side_by_side > 110
        axes.set_xticks(
            range(0, columns, every[0]),
            words(chance[across])[:: every[0]],
            rotation=45 * long,
            ha="right" if long else "center",
        )
        axes.set_yticks(range(0, rows, every[1]), words(chance[down])[:: every[1]])
        axes.set_ylim(rows - 0.5, -0.5)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        for (row, column), value in (
            np.ndenumerate(cells) if columns * side_by_side <= 24 and rows <= _MOST_WRITTEN else ()
        ):
            text, ink = f"{value:.2f}".replace("nan", "-"), "white" if value < 0.55 else "black"
            axes.text(column, row, text, ha="center", va="center", size=6.5, color=ink)
    if panels:
        figure.colorbar(mesh, ax=[axes for axes, _ in panels], label="Probability", aspect=18)
    return figure


def draw_summary(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A fan chart over the years, or else medians with their ranges."""
    table = analysis.to_dataset()
    median = table["median"]
    label = lc.axis_label(
        median.assign_attrs(
            long_name=analysis.attrs["of"] if "quantity" not in median.dims else "value"
        )
    )
    band = f"Middle {100 * analysis.attrs['interval']:g}%"
    if median.sizes.get("year", 0) > 1:
        figure, panels = lc.small_multiples(
            median,
            ["year"],
            "Year",
            label,
            share=alike(table["upper"], ["year"]) or "thresholds" in analysis.children,
        )
        for axes, at in panels:
            one = table.isel(at)
            axes.fill_between(
                one["year"], one["lower"], one["upper"], color="C0", alpha=0.22, lw=0, label=band
            )
            axes.plot(one["year"], one["median"], color="C0", label="Median")
            draw_thresholds(axes, analysis, at)
        for axes, _ in panels if table["lower"].min() >= 0 else ():
            axes.set_ylim(bottom=0)
        yield figure
    elif median.size > 1:
        yield dots(table, "median", f"{label}: median and {band.lower()}")[0]


def draw_table(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The plotted columns over the years, or against another column."""
    table = first_replicate(analysis)
    plotted, against = analysis.attrs.get("plot", "").splitlines(), analysis.attrs.get("against")
    if not plotted:
        return
    values = table[plotted].to_dataarray("_column")
    units = {table[name].attrs.get("units") for name in plotted}
    label = (
        lc.axis_label(table[plotted[0]])
        if len(plotted) == 1
        else "Value" + "".join(f" ({u})" for u in units if u and len(units) == 1)
    )
    if "year" not in values.dims and not against:
        if values.ndim > 1:
            yield dots(
                xr.Dataset({"value": values.rename(_column="column")}),
                "value",
                label,
                apart="column",
            )[0]
        return
    within = ["_column", "year"]
    figure, panels = lc.small_multiples(
        values,
        within,
        lc.axis_label(table[against] if against else "year"),
        label,
        share=alike(values, within),
    )
    for axes, at in panels:
        one = table.isel(at)
        for number, name in enumerate(plotted):
            style = MARKERS[number % len(MARKERS)] * (table.sizes.get("year", 0) <= 60) + "-" * (
                not against
            )
            y = one[name].broadcast_like(one[against or "year"])
            axes.plot(
                one[against or "year"],
                y,
                style or "o",
                label=lc.axis_label(name) if plotted[1:] else None,
            )
        if against:
            axes.axline((0, 0), slope=1, color=GREY, lw=0.9, label="Equal")
        draw_thresholds(axes, analysis, at)
    for axes, _ in panels if values.min() >= 0 else ():
        axes.set_ylim(bottom=0)
    yield figure


def draw_periods(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Each period's mean with its interval."""
    table = first_replicate(analysis)
    yield dots(table, "mean", f"{lc.axis_label(table['mean'])}, with its interval", down="period")[
        0
    ]


def draw_regression(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The points, and the line of each period."""
    table, points = first_replicate(analysis), first_replicate(analysis.children["points"])
    within = [str(name) for name in points["y"].dims if name not in table.dims]
    figure, panels = lc.small_multiples(
        points["y"] + points["x"],
        within,
        lc.axis_label(points["x"]),
        lc.axis_label(points["y"]),
        share=False,
    )
    for axes, at in panels:
        x, y, period = (
            points[name].isel(at).values.ravel() for name in ("x", "y", "period_number")
        )
        for number, name in enumerate(words(table["period"]) if "period" in table.dims else [""]):
            line, own = (
                table.isel(at).isel(period=number, missing_dims="ignore"),
                (period == number) & ~np.isnan(x + y),
            )
            axes.plot(
                x[own],
                y[own],
                MARKERS[number % len(MARKERS)],
                color=f"C{number}",
                label=name or None,
            )
            ends = np.array([x[own].min(), x[own].max()]) if own.any() else np.array([])
            axes.plot(
                ends, float(line["intercept"]) + float(line["slope"]) * ends, color=f"C{number}"
            )
        if (period < 0).any():
            axes.plot(x[period < 0], y[period < 0], "x", color=GREY, ms=5, label="Left out")
    yield figure


def draw_solution(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The solved values."""
    table = analysis.to_dataset()
    if table["value"].size > 1:
        apart = (
            str(table["value"].dims[0])
            if table["value"].ndim > 1 and table["value"].shape[0] <= 4
            else None
        )
        yield dots(table, "value", lc.axis_label(table["value"]), apart=apart)[0]


def draw_sensitivity(analysis: xr.DataTree) -> Iterator["Figure"]:
    """A tornado plot, with the parameter that matters most on top."""
    table = analysis.to_dataset()
    is_sobol = "total" in table
    size = abs(table["total" if is_sobol else "swing"])
    order = size.fillna(0).mean([name for name in size.dims if name != "parameter"]).argsort()
    table, y = table.isel(parameter=order.values), np.arange(size.sizes["parameter"])
    label = "Share of variance" if is_sobol else lc.axis_label(table["baseline"])
    figure, panels = lc.small_multiples(size, ["parameter"], label, "", height=0.7 + 0.32 * len(y))
    names = [name.removeprefix("stages.") for name in table["parameter"].values]
    if not is_sobol:
        ends = zip(names, table["low"].values, table["high"].values, strict=True)
        names = [
            f"{name}\n{lc.label_text(low)} to {lc.label_text(high)}" for name, low, high in ends
        ]
    for axes, at in panels:
        one = table.isel(at)
        base = 0.0 if is_sobol else float(one["baseline"])
        bars = (
            {"total": "With interactions", "first_order": "Alone"}
            if is_sobol
            else {"at_low": "At the low end", "at_high": "At the high end"}
        )
        for number, (column, name) in enumerate(bars.items()):
            axes.barh(
                y + 0.18 - 0.36 * number,
                one[column] - base,
                0.36,
                left=base,
                color=f"C{number}",
                label=name,
            )
        axes.axvline(base, color=GREY, lw=0.9)
        axes.use_sticky_edges = False
        axes.set_yticks(y, names)
    yield figure


def draw_waiting(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The share of replicates that have got there by each year."""
    reached = analysis.children["by_year"].to_dataset()["reached_by"]
    few = [str(name) for name in reached.dims if name != "year" and 1 < reached.sizes[name] <= 4]
    figure, panels = lc.small_multiples(
        reached, ["year", *few[-1:]], "Year", "Chance that it has happened"
    )
    for axes, at in panels:
        lines = np.atleast_2d(reached.isel(at).transpose(..., "year").values)
        names = (
            [f"{few[-1].replace('_', ' ')} {name}" for name in words(reached[few[-1]])]
            if few
            else [""]
        )
        for line, name, dashes in zip(lines, names, ("-", *DASHES), strict=False):
            axes.plot(reached["year"], line, ls=dashes, drawstyle="steps-post", label=name)
        axes.set_ylim(-0.02, 1.02)
    yield figure
