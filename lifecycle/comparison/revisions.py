"""How a table of data has changed, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from lifecycle.data.tables import Table
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import listing
from lifecycle.labels import YEAR

_MOST_CELLS = 8


def revisions(old: Table, new: Table) -> str | None:
    """Give a line such as `counts.csv: 2026 added; returns in 2023 revised from 412 to 431`."""
    if old.opened.content == new.opened.content or not new.opened.path:
        return None
    changes = [*_labels(old, new, "added"), *_labels(new, old, "removed")]
    if old.labels.keys() == new.labels.keys():
        cells = [line for name in old.read if name in new.read for line in _cells(name, old, new)]
        more = len(cells) - _MOST_CELLS
        changes += cells[:_MOST_CELLS] + [f"{more:,} more revised"] * (more > 0)
    return (
        f"{new.opened.path.name}: "
        f"{'; '.join(changes) or 'changed, but in no number that both specs read'}"
    )


def _labels(old: Table, new: Table, verb: str) -> Iterator[str]:
    for name, labels in new.labels.items():
        if extra := [label for label in labels if label not in old.labels.get(name, ())]:
            yield f"{spans(map(int, extra)) if name == YEAR else f'{name} {listing(extra)}'} {verb}"


def _cells(column: str, old: Table, new: Table) -> Iterator[str]:
    before, after = xr.align(old.read[column], new.read[column], join="inner")
    after = after.transpose(*before.dims)
    for index in np.argwhere(((before != after) & (before.notnull() | after.notnull())).values):
        was, now = before[tuple(index)], after[tuple(index)]
        labels = [str(was[name].item()) for name in before.dims if name != YEAR]
        where = f" of {', '.join(labels)}" * bool(labels) + (
            f" in {was[YEAR].item()}" if YEAR in before.dims else ""
        )
        first, second = ("blank" if np.isnan(x) else f"{x:.10g}" for x in (was.item(), now.item()))
        yield f"{column}{where} revised from {first} to {second}"
