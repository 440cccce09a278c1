"""Giving an analysis's result what every table has: a title, a layout and a count."""

import functools
import operator
from collections.abc import Sequence

import xarray as xr

from lifecycle.data.tables import Table
from lifecycle.engine.running.analysing import AnalysisJob
from lifecycle.errors import Problems, fault, listing, suggest
from lifecycle.labels import REPLICATE, fold, positions
from lifecycle.plugin.fields import summary_of


def finish_table(
    tree: xr.DataTree, job: AnalysisJob, problems: Problems, *, is_random: bool
) -> xr.DataTree:
    """Apply the keys that every analysis takes, and say how many replicates were used."""
    request, replicates = job.request, job.context.replicates
    binding, shared = request.binding, request.shared
    table = tree.to_dataset()
    known = [*map(str, table.data_vars)]
    for column in shared.show:
        if column not in known and column not in table.dims:
            message = f'this table has no column "{column}".{suggest(column, known)}'
            raise fault(binding.place_of("show"), message)
    if shared.side_by_side and shared.side_by_side not in table.dims:
        dims = listing(table.dims) or "nothing"
        message = f'this table does not vary by "{shared.side_by_side}". It varies by {dims}.'
        raise fault(binding.place_of("side_by_side"), message)
    shown = [column for column in shared.show if column in known]
    if job.varies and not job.apart and 0 < job.kept < replicates:
        table["replicates_used"] = job.kept
        shown += ["replicates_used"] * bool(shown)
        what = "all but the averages here" if request.has_scores else "this table"
        problems.warn(
            binding.entry.place,
            f"{what} used the first {job.kept:,} of {replicates:,} replicates. "
            "Raise `memory` under [run] to use more.",
        )
    stated = {
        "use": f"{binding.offer.plugin}:{binding.offer.name}",
        "title": shared.title
        or table.attrs.get("title")
        or summary_of(binding.offer.cls).rstrip("."),
        "description": shared.description,
        "show": "\n".join(shown),
        "side_by_side": shared.side_by_side,
    }
    table.attrs = table.attrs | {name: text for name, text in stated.items() if text}
    if is_random:
        table.attrs[f"{REPLICATE}s"] = replicates
    return xr.DataTree(table, {name: child.copy() for name, child in tree.children.items()})


def mark_listed(tree: xr.DataTree, tables: Sequence[Table]) -> xr.DataTree:
    """Add a coordinate `listed`, false in empty rows for combinations that the data never had."""
    result = tree.to_dataset()
    had = [_presence(table, result) for table in tables]
    listed = xr.DataArray(True)
    for dims in {frozenset(presence.dims) for presence in had if presence.ndim > 1}:
        covering = (p.any(list(set(p.dims) - dims)) for p in had if dims <= set(p.dims))
        columns = [c for c in result.values() if dims <= set(c.dims) and c.dtype.kind == "f"]
        if columns:
            filled = (column.notnull() for column in columns)
            listed = listed & functools.reduce(operator.or_, [*covering, *filled])
    if not listed.all():
        tree.dataset = result.assign_coords(listed=listed.reset_coords(drop=True).drop_attrs())
    return tree


def _presence(table: Table, result: xr.Dataset) -> xr.DataArray:
    """Mark, over the dimensions that a table shares with a result, the combinations it has."""
    shared = {name: result[name].values for name in table.labels if name in result.dims}
    if len(shared) < 2:
        return xr.DataArray(True)
    presence = table.presence().any([name for name in table.labels if name not in shared])
    for name, labels in shared.items():
        own = positions(table.labels[name])
        order = xr.DataArray([own.get(fold(label), -1) for label in labels.tolist()], dims=name)
        presence = presence.drop_vars(name).isel({name: order}) & (order >= 0)
    return presence.assign_coords(shared)
