"""Giving an analysis's result what every table has: a title, a layout and a count."""

import xarray as xr

from lifecycle.engine.analysing import Worker
from lifecycle.errors import Problems, fault, listing, suggest
from lifecycle.labels import REPLICATE
from lifecycle.plugin.fields import summary_of


def finish_table(tree: xr.DataTree, worker: Worker, problems: Problems) -> xr.DataTree:
    """Apply the keys that every analysis takes, and say how many replicates were used."""
    request, replicates = worker.request, worker.context.replicates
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
    if worker.varies and not worker.apart and 0 < worker.kept < replicates:
        table["replicates_used"] = worker.kept
        shown += ["replicates_used"] * bool(shown)
        what = "all but the averages here" if request.has_scores else "this table"
        problems.warn(
            binding.entry.place,
            f"{what} used the first {worker.kept:,} of {replicates:,} replicates. "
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
    if worker.varies:
        table.attrs[f"{REPLICATE}s"] = replicates
    return xr.DataTree(table, {name: child.copy() for name, child in tree.children.items()})
