"""Values as they are."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

import attrs
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import (
    GREY,
    MARKERS,
    alike,
    dots,
    first_replicate,
    say,
    start_at_zero,
    value_label,
)
from lifecycle_common.summarising.thresholds import draw_thresholds, with_thresholds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKED = 60  # years


def refuse_dimension_names(field: str, columns: Mapping[str, xr.DataArray]) -> None:
    """Refuse a column that would take the place of a dimension's labels."""
    for name in {str(name) for column in columns.values() for name in column.dims} & columns.keys():
        raise lc.InputError(
            field, f'"{name}" is a dimension, and has a column already. Rename this.'
        )


@attrs.frozen(kw_only=True)
class Table(lc.Analysis):
    """Values as they are, a column for each."""

    column_roles: ClassVar = {"*": "value"}

    columns: dict[str, xr.DataArray] = lc.inputs("The columns, by their names")
    plot: tuple[str, ...] = lc.option("The columns to draw in a figure", default=())
    against: str | None = lc.option(
        "A column to draw them against, in place of years", default=None
    )
    thresholds: xr.DataArray | None = lc.input("Levels to mark in the figure", default=None)
    zones: bool = lc.option(
        "The thresholds part the critical, cautious and healthy zones", default=False
    )

    def __attrs_post_init__(self) -> None:
        for field, names in (("plot", self.plot), ("against", filter(None, [self.against]))):
            for name in (name for name in names if name not in self.columns):
                raise lc.InputError(
                    field, f'"{name}" is not one of the columns: {", ".join(self.columns)}.'
                )
        if not self.plot and (self.against or self.thresholds is not None):
            raise lc.InputError(
                "", '"against" and "thresholds" are for a figure, which needs "plot".'
            )

    def analyse(self, context: lc.Context) -> xr.DataTree:
        refuse_dimension_names("columns", self.columns)
        notes = {
            "title": lc.Message("Values"),
            "plot": "\n".join(self.plot),
            "against": self.against or "",
        }
        return with_thresholds(
            xr.Dataset(self.columns, attrs=notes), self.thresholds, zones=self.zones
        )


def draw_table(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The plotted columns over the years, or against another column. Each unit has a figure."""
    table = first_replicate(analysis)
    plotted, against = analysis.attrs.get("plot", "").splitlines(), analysis.attrs.get("against")
    # A column with no unit may be in any, so it goes with the first that has one.
    stated = [table[name].attrs.get("units") for name in plotted]
    units = [unit or next(filter(None, stated), None) for unit in stated]
    for at, unit in enumerate(dict.fromkeys(units)):
        own = [name for name, other in zip(plotted, units, strict=True) if other == unit]
        # Thresholds are in the unit of the first column.
        yield from _draw_columns(table, own, against, xr.DataTree() if at else analysis)


def _draw_columns(
    table: xr.Dataset, plotted: list[str], against: str | None, analysis: xr.DataTree
) -> Iterator["Figure"]:
    values = table[plotted].to_dataarray("plotted column")
    units = {table[name].attrs.get("units") for name in plotted}
    label = (
        lc.axis_label(table[plotted[0]])
        if len(plotted) == 1
        else value_label(units.pop() if len(units) == 1 else None)
    )
    if values.sizes.get("year", 0) < 2 and not against:
        if values.size > len(plotted):
            yield dots(
                xr.Dataset({"plotted value": values}),
                "plotted value",
                label,
                apart="plotted column",
            )[0]
        return
    within = ["plotted column", "year"]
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
            marker = (
                MARKERS[number % len(MARKERS)] if table.sizes.get("year", 0) <= _MOST_MARKED else ""
            )
            style = marker if against else f"{marker}-"
            y = one[name].broadcast_like(one[against or "year"])
            axes.plot(
                one[against or "year"],
                y,
                style or "o",
                label=lc.axis_label(xr.DataArray(name=name)) if plotted[1:] else None,
            )
        if against:
            axes.axline((0, 0), slope=1, color=GREY, lw=0.9, label=say("Equal"))
        draw_thresholds(axes, analysis, at)
    if values.min() >= 0:
        start_at_zero(panels)
    yield figure
