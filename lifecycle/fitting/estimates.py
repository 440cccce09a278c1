"""What a method finds for one case."""

from collections.abc import Callable, Mapping, Sequence

import attrs

from lifecycle.inference.joint import Joint
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array

Progress = Callable[[int, int], None]


@attrs.frozen
class JointDraws:
    """Draws of the parameters and the states together, after which comes the estimate."""

    values: Mapping[Scalar, Array] = attrs.Factory(dict)
    sentences: Sequence[str] = ()


@attrs.frozen(kw_only=True)
class Estimates:
    """Arrays have one entry for each of the case's `wanted`."""

    joint: Joint
    columns: Mapping[str, Array]
    statuses: Sequence[str]
    overall: Mapping[str, float]
    sentences: Sequence[str]  # what went wrong, and what to try
    failed: bool
    draws: Callable[[], JointDraws] = JointDraws
    chains: Array | None = None  # by chain, draw and entry
    diverging: Array | None = None
    profiles: Sequence[Array | None] = ()  # values, and the loss of log likelihood at each
