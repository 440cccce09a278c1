"""Compared specs, drawn over one another."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.plugin.drawing import axis_label, small_multiples
from lifecycle.plugin.wording import wording
from lifecycle.results.table import columns_with, estimates_of, role_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^v"
_ALIKE = 3  # panels share a scale unless one reaches this many times as far as another


def draw_overlay(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Draw the compared column, a line or a marker for each spec."""
    table = analysis.to_dataset()
    values = table[analysis.attrs["compared"]]
    if REPLICATE in values.dims:
        return
    dims = [str(name) for name in values.dims if name != SPEC]
    along = (
        YEAR if YEAR in dims else max(reversed(dims), key=values.sizes.__getitem__, default=None)
    )
    if along is None:
        table, values, along = table.expand_dims({"": [""]}), values.expand_dims({"": [""]}), ""
    labels = values[along].values
    is_line = labels.dtype.kind in "fiu" and len(labels) > 2
    words, bounds = wording(), columns_with(table, "interval")[:2]
    label = axis_label(values)
    if "of" in table.attrs and role_of(values) == "estimate":
        subject = axis_label(values.assign_attrs(long_name=table.attrs["of"]))
        label = words.say("{what} ({case})", what=subject, case=words.column(values))
    peaks = abs(values).max([SPEC, along])
    alike = bool(peaks.max() <= _ALIKE * peaks.min()) or bool(peaks.max() <= 1)
    figure, panels = small_multiples(values, [SPEC, along], axis_label(along), label, share=alike)
    for axes, at in panels:
        for number, name in enumerate(values[SPEC].values):
            one, colour = table.isel(at | {SPEC: number}), f"C{number}"
            spot = np.arange(len(labels)) + 0.5 * ((number + 0.5) / values.sizes[SPEC] - 0.5)
            x = labels if is_line else spot
            style = _DASHES[number % len(_DASHES)] if is_line else _MARKERS[number % len(_MARKERS)]
            # Matplotlib hides a label that starts with an underscore.
            axes.plot(x, one[values.name], style, color=colour, label=f" {words.label(SPEC, name)}")
            if len(bounds) == 2 and values.name == estimates_of(table)[0]:
                lower, upper = (one[name] for name in bounds)
                if is_line and number:  # since two bands would melt into grey
                    axes.plot(x, lower, style, x, upper, style, color=colour, lw=0.6)
                elif is_line:
                    axes.fill_between(x, lower, upper, color=colour, alpha=0.18, lw=0)
                else:
                    axes.vlines(x, lower, upper, color=colour)
        if words.style_of(values).scale != 1:
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
        if is_line and words.is_percent(along):
            axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
        if not is_line:
            axes.set_xticks(
                range(len(labels)),
                [words.label(along, x) for x in labels],
                rotation=30,
                ha="right",
            )
    yield figure
