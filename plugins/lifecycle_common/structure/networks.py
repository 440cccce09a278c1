"""Places that each lead into one other, as the reaches of a river do."""

import graphlib
from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class AlongNetwork(lc.Stage):
    """A product or a sum over each reach and all those downstream of it, or upstream.

    `flows_into` is a column, or a table such as `{ north = "main", main = "sea" }`. Where the
    network ends, it is blank or has one name that is no reach's.
    """

    of: lc.Array = lc.input("Each reach's own value, such as its survival")
    flows_into: str | dict[str, str | int] = lc.option("The reach below each", links="across")
    total: Literal["product", "sum"] = lc.option("How the values combine")
    over: Literal["downstream", "upstream"] = lc.option("The reaches that join a reach's own value")
    across: str = lc.dimension("The dimension of reaches", default="reach")

    def _links(self, labels: Sequence[object]) -> list[tuple[int, int]]:
        """Give the position of each reach and of the one below it, from the sea upwards."""
        assert isinstance(self.flows_into, dict)
        position = {_plain(label): at for at, label in enumerate(labels)}
        stated = {_plain(reach): _plain(below) for reach, below in self.flows_into.items()}
        if odd := sorted(stated.keys() ^ position.keys()):
            raise lc.InputError(
                "flows_into", f'this needs one entry for each {self.across}: see "{odd[0]}".'
            )
        if len(ends := sorted(set(stated.values()) - {*position})) > 1:
            first = f'"{ends[0]}"' if ends[0] else "a blank"
            message = f'{first} and "{ends[1]}" are both no {self.across}.'
            message += " Only one name may be the end."
            raise lc.InputError("flows_into", message)
        try:
            order = list(
                graphlib.TopologicalSorter({r: [b] for r, b in stated.items()}).static_order()
            )
        except graphlib.CycleError as error:
            circle = " -> ".join(error.args[1][::-1])
            raise lc.InputError("flows_into", f"these flow in a circle: {circle}.") from None
        return [(position[r], position[stated[r]]) for r in order if stated.get(r) in position]

    def step(self, now: lc.Now) -> lc.Array:
        axis, labels = now.axis(self.across), now.labels(self.across)
        totals, links = np.split(self.of, len(labels), axis), self._links(labels)
        combine = np.multiply if self.total == "product" else np.add
        for to, origin in (
            links if self.over == "downstream" else (link[::-1] for link in links[::-1])
        ):
            totals[to] = combine(totals[to], totals[origin])
        return np.concatenate(totals, axis)


def _plain(label: object) -> str:
    return " ".join(str(label).casefold().split()).removesuffix(".0")
