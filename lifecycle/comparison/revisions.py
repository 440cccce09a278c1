"""How a table of data has changed, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from lifecycle.data.tables import Table
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import listing
from lifecycle.labels import YEAR
from lifecycle.results.messages import Message

_MOST_CELLS = 8


def revisions(old: Table, new: Table) -> str | None:
    """Give a line such as `counts.csv: 2026 added; returns in 2023 revised from 412 to 431`."""
    if old.opened.content == new.opened.content or not new.opened.path:
        return None
    changes: list[str] = [Message("{labels} added", labels=each) for each in _labels(old, new)]
    changes += [Message("{labels} removed", labels=each) for each in _labels(new, old)]
    if old.labels.keys() == new.labels.keys():
        cells = [line for name in old.read if name in new.read for line in _cells(name, old, new)]
        changes += cells[:_MOST_CELLS]
        if more := cells[_MOST_CELLS:]:
            changes.append(Message("{count:count} more revised", count=len(more)))
    changes = changes or [Message("changed, but in no number that both specs read")]
    return Message("{file}: {changes:semicolons}", file=new.opened.path.name, changes=changes)


def _labels(old: Table, new: Table) -> Iterator[str]:
    for name, labels in new.labels.items():
        if extra := [label for label in labels if label not in old.labels.get(name, ())]:
            yield spans(map(int, extra)) if name == YEAR else f"{name} {listing(extra)}"


def _cells(column: str, old: Table, new: Table) -> Iterator[str]:
    before, after = xr.align(old.read[column], new.read[column], join="inner")
    after = after.transpose(*before.dims)
    for index in np.argwhere(((before != after) & (before.notnull() | after.notnull())).values):
        was, now, cell = before[tuple(index)], after[tuple(index)], column
        if labels := [str(was[name].item()) for name in before.dims if name != YEAR]:
            cell = Message("{column} of {labels}", column=cell, labels=labels)
        if YEAR in before.dims:
            cell = Message("{what} in {year}", what=cell, year=was[YEAR].item())
        first, second = (
            Message("blank") if np.isnan(x) else f"{x:.10g}" for x in (was.item(), now.item())
        )
        yield Message("{cell} revised from {old} to {new}", cell=cell, old=first, new=second)
