"""Which random streams a stage draws from."""

import itertools
from collections.abc import Sequence

import attrs

from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.labels import fold
from lifecycle.plugin.streams import Random, StreamKey, stream_key
from lifecycle.spec.lines import Key


@attrs.frozen
class Draws:
    """The streams of one random stage: one for each label of its `per`, and one that all share."""

    keys: list[StreamKey]
    shared_key: StreamKey
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, seed: int, stream: Key, common: Key, per: Sequence[str], space: Space, region: Region
    ) -> "Draws":
        per = space.ordered(per)
        labels = itertools.product(*(map(fold, space.within(name, region)) for name in per))
        keys = [stream_key(seed, stream, sorted(zip(per, own, strict=True))) for own in labels]
        return cls(keys, stream_key(seed, common, []), space.shape(per, region))

    def random(self, year: Year, block: Block, *, off: bool, apart: bool) -> Random:
        shape = (*self.shape, block.count)
        return Random(
            self.keys, shape, year, block.first, off=off, apart=apart, shared_key=self.shared_key
        )
