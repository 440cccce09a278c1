"""How a table of data has changed, in words."""

import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.data.tables import Table
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import listing
from lifecycle.labels import YEAR
from lifecycle.results.messages import Message

_MOST_CELLS, _MOST_OF_THEM = 8, 0.75


def revisions(old: Table, new: Table) -> str | None:
    """Give a line such as `counts.csv: 2026 added; returns in 2023 revised from 412 to 431`."""
    if old.opened.content == new.opened.content or not new.opened.path:
        return None
    changes: list[str] = [Message("{labels} added", labels=each) for each in _labels(old, new)]
    changes += [Message("{labels} removed", labels=each) for each in _labels(new, old)]
    if old.labels.keys() == new.labels.keys():
        revised = [_Revised.of(name, old, new) for name in old.read if name in new.read]
        changes += itertools.islice(itertools.chain(*map(_cells, revised)), _MOST_CELLS)
        if (more := sum(len(each.places) for each in revised) - _MOST_CELLS) > 0:
            changes.append(Message("{count:count} more revised", count=more))
            if (share := _share_revised(revised)) > _MOST_OF_THEM:
                doubt = Message(
                    "{share:percent} of the earlier values differ, so check that this is the "
                    "right file",
                    share=round(share, 2),
                )
                changes.insert(0, doubt)
    changes = changes or [Message("changed, but in no number that both specs read")]
    return Message("{file}: {changes:semicolons}", file=new.opened.path.name, changes=changes)


def _labels(old: Table, new: Table) -> Iterator[str]:
    for name, labels in new.labels.items():
        known = set(old.labels.get(name, ()))
        if extra := [label for label in labels if label not in known]:
            yield spans(map(int, extra)) if name == YEAR else f"{name} {listing(extra)}"


@attrs.frozen
class _Revised:
    """One column in two versions, and where they differ."""

    column: str
    before: xr.DataArray
    after: xr.DataArray
    places: npt.NDArray[np.intp]

    @classmethod
    def of(cls, column: str, old: Table, new: Table) -> "_Revised":
        before, after = xr.align(old.read[column], new.read[column], join="inner")
        after = after.transpose(*before.dims)
        differ = (before != after) & (before.notnull() | after.notnull())
        return cls(column, before, after, np.argwhere(differ.values))


def _share_revised(revised: Sequence[_Revised]) -> float:
    filled = sum(int((each.before.notnull() | each.after.notnull()).sum()) for each in revised)
    return sum(len(each.places) for each in revised) / filled


def _cells(revised: _Revised) -> Iterator[str]:
    before = revised.before
    for index in revised.places:
        was, now, cell = before[tuple(index)], revised.after[tuple(index)], revised.column
        if labels := [str(was[name].item()) for name in before.dims if name != YEAR]:
            cell = Message("{column} of {labels}", column=cell, labels=labels)
        if YEAR in before.dims:
            cell = Message("{what} in {year}", what=cell, year=was[YEAR].item())
        first, second = (
            Message("blank") if np.isnan(x) else f"{x:.10g}" for x in (was.item(), now.item())
        )
        yield Message("{cell} revised from {old} to {new}", cell=cell, old=first, new=second)
