"""The labels that several results share."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import attrs
import xarray as xr

from lifecycle.labels import REPLICATE, Label, fold, positions
from lifecycle.results.messages import Message

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


@attrs.frozen
class Overlap:
    """For each dimension, the labels of all the results that have it."""

    labels: Mapping[str, Sequence[Label]]
    left_out: Sequence[str]
    compared: str | None  # a scenario whose one label differs from result to result

    @classmethod
    def of(
        cls, tables: Sequence[xr.Dataset], names: Sequence[str], compared: str | None
    ) -> "Overlap":
        shared, left_out = {}, []
        for dimension in dict.fromkeys(
            str(d) for table in tables for d in table.dims if d != compared
        ):
            each_side = [
                (n, t[dimension].values.tolist())
                for n, t in zip(names, tables, strict=True)
                if dimension in t.dims
            ]
            common = set.intersection(*(set(positions(labels)) for _, labels in each_side))
            shared[dimension] = [label for label in each_side[0][1] if fold(label) in common]
            for name, labels in each_side:
                if extra := [label for label in labels if fold(label) not in common]:
                    left_out.append(
                        Message(
                            "left out {name} {labels} of {spec}",
                            name=dimension,
                            labels=extra,
                            spec=name,
                        )
                    )
            if lacking := [
                n for n, t in zip(names, tables, strict=True) if dimension not in t.dims
            ]:
                left_out.append(
                    Message(
                        "{specs} has no {name}, so its value stands for each",
                        specs=lacking,
                        name=dimension,
                    )
                )
        return cls(shared, left_out, compared)

    @property
    def is_empty(self) -> bool:
        return not all(self.labels.values())

    def cut(self, values: Labelled) -> Labelled:
        """Keep the shared labels, spelt and ordered as in the first result."""
        if self.compared in values.dims:
            values = values.isel({self.compared: 0}, drop=True)
        for name, labels in self.labels.items():
            if name in values.dims and (name != REPLICATE or name in values.coords):
                position_of = positions(values[name].values.tolist())
                chosen = values.isel({name: [position_of[fold(label)] for label in labels]})
                values = chosen.assign_coords({name: list(labels)})
        return values
