"""What the methods need to know of a fit, so that they need not import the analysis."""

from collections.abc import Mapping
from typing import Protocol

from lifecycle.engine.building.graph import Graph
from lifecycle.spec.lines import Key


class FitOptions(Protocol):
    """The keys of the analysis `fit`."""

    @property
    def estimate(self) -> tuple[str, ...] | None: ...
    @property
    def method(self) -> str: ...
    @property
    def interval(self) -> float: ...
    @property
    def profiles(self) -> bool: ...
    @property
    def chains(self) -> int: ...
    @property
    def warmup(self) -> int: ...
    @property
    def draws(self) -> int: ...

    def keys_estimated(self, graph: Graph) -> Mapping[str, Key]: ...
