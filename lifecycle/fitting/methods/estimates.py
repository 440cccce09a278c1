"""What a method finds for one case, as plain numbers that a result can hold."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, Self

import attrs
import xarray as xr

from lifecycle.plugin.fields import Array
from lifecycle.results.messages import from_json, to_json
from lifecycle.tasks import Found, Progress, Workers

Job = Callable[[Workers, Progress], Found]
"""A share of a fit, which can be sent to a worker."""

Depth = Literal["intervals", "table", "draws"]
"""How much is wanted: estimates with their limits, all of the table, or draws to go on from too."""

_ARRAYS = {
    "draws": ("unknown", "joint_draw"),
    "chains": ("chain", "draw", "wanted"),
    "diverging": ("chain", "draw"),
    "profiles": ("wanted", "part", "point"),
}


@attrs.frozen(kw_only=True)
class Estimates:
    """Columns and statuses have an entry for each of the case's `wanted`, then its `effects`."""

    columns: Mapping[str, Array]
    statuses: Sequence[str]
    overall: Mapping[str, float]
    sentences: Sequence[str]  # what went wrong, and what to try
    failed: bool
    draws: Array | None = None  # of the joint's unknowns together, after which comes the estimate
    chains: Array | None = None
    diverging: Array | None = None
    profiles: Array | None = None  # values, and the loss of log likelihood at each
    approximation: dict[str, float] = attrs.Factory(dict)  # how far off the log likelihood is

    def to_dataset(self) -> xr.Dataset:
        columns = {name: ("entry", column) for name, column in self.columns.items()}
        arrays = {
            name: (dims, array)
            for name, dims in _ARRAYS.items()
            if (array := getattr(self, name)) is not None
        }
        rest = {
            "columns": list(self.columns),
            "statuses": list(self.statuses),
            "overall": self.overall,
            "sentences": to_json(list(self.sentences)),
            "failed": self.failed,
            "approximation": self.approximation,
        }
        return xr.Dataset({**columns, **arrays}, attrs={"fit": json.dumps(rest)})

    @classmethod
    def from_dataset(cls, held: xr.Dataset) -> Self:
        rest = json.loads(held.attrs["fit"])
        rest["columns"] = {name: held[name].values for name in rest["columns"]}
        rest["sentences"] = from_json(rest["sentences"])
        rest |= {name: held[name].values for name in _ARRAYS if name in held}
        return cls(**rest)
