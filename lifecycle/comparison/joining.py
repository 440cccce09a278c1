"""The sides' tables as one, with their differences, and a title and notes that cover them all."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lifecycle.labels import SPEC
from lifecycle.results.messages import Message, sentences
from lifecycle.results.table import (
    column_name,
    columns_with,
    dimensions_of,
    text_of,
    with_texts,
)


def side_by_side(
    tables: Sequence[xr.Dataset],
    names: Sequence[str],
    column: str,
    errors: Sequence[xr.DataArray] | None,
    left_out: Sequence[str] = (),
) -> xr.Dataset:
    first, attributes = tables[0][column].astype(float), dict(tables[0].attrs)
    attributes.pop("show", None)
    order = list(dict.fromkeys(d for t in tables for d in dimensions_of(t.drop_attrs())))
    spread = [xr.DataArray(0.0), *(errors or [xr.DataArray(np.nan)] * len(tables[1:]))]
    parts = []
    for table, error in zip(tables, spread, strict=True):
        difference = (table[column] - first).drop_attrs()
        parts.append(
            table.assign(difference=difference, difference_se=(error + 0 * difference).drop_attrs())
        )
    listed = [part["listed"] for part in parts if "listed" in part.coords]
    alike = xr.broadcast(*(part.reset_coords(drop=True) for part in parts))
    joined = xr.concat(alike, SPEC, data_vars="all").assign_coords({SPEC: list(names)})
    if len(listed) == len(parts):
        joined = joined.assign_coords(
            listed=xr.concat(listed, SPEC, coords="minimal", compat="override").any(SPEC)
        )
    notes = [
        Message(
            "Differences are in {column}, against {spec}.",
            column=column_name(tables[0][column]),
            spec=names[0],
        )
    ]
    notes += [Message("Note: {sentence}.", sentence=line) for line in left_out]
    if errors is None:
        notes.append(
            Message("They are not means over the same replicates, so they have no paired error.")
        )
    elif any(error.ndim or error for error in errors):
        notes.append(Message("Their standard errors are paired by replicate."))
    if columns_with(tables[0], "interval") and "note" in attributes:
        notes.append(Message("In the CSV: {note}", note=text_of(attributes, "note")))
    attributes.pop("side_by_side", None)
    attributes = with_texts(attributes, note=sentences(*notes), title=_title(tables, names))
    attributes["compared"] = column
    if attributes.get("differs_in") == "units":
        for values in joined.values():
            values.attrs.pop("whole", None)  # which one side's thousands are not
    return joined.transpose(SPEC, *order).drop_attrs(deep=False).assign_attrs(attributes)


def _title(tables: Sequence[xr.Dataset], names: Sequence[str]) -> str:
    """Give the sides' one title or, so that no number stands under another's, each of them."""
    sides: dict[str, list[str]] = {}
    for table, name in zip(tables, names, strict=True):
        sides.setdefault(text_of(table.attrs, "title"), []).append(name)
    each = [Message("{what} ({case})", what=title, case=own) for title, own in sides.items()]
    return Message("{items:semicolons}", items=each) if each[1:] else next(iter(sides))
