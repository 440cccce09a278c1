"""Which random streams a stage draws from."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.labels import fold
from lifecycle.plugin.fields import Array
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


class Numbered(Random):
    """A stream that knows each draw by its key and by its place among those of the year."""

    fitted = True

    def __init__(self, draws: Draws) -> None:
        self.off, self._of, self._generator = False, draws, None
        self._taken: Counter[StreamKey] = Counter()

    def _next(self, *, shared: bool) -> tuple[list[tuple[StreamKey, int]], tuple[int, ...]]:
        """Name the next draw of each label, and give the shape that they make."""
        keys = [self._of.shared_key] if shared else self._of.keys
        named = [(key, self._taken[key]) for key in keys]
        self._taken.update(keys)
        return named, (1,) * len(self._of.shape) if shared else self._of.shape


class Replayed(Numbered):
    """A stream that repeats the standard normal draws of a fit, and draws those that it lacks."""

    def __init__(
        self, draws: Draws, fresh: Random, score_of: Callable[[StreamKey, int], Array]
    ) -> None:
        super().__init__(draws)
        self._fresh, self._score_of = fresh, score_of

    def _scores(self, *, shared: bool) -> Array:
        named, shape = self._next(shared=shared)
        each = [self._score_of(*draw) for draw in named]
        scores = np.empty(np.broadcast_shapes((*shape, 1), *(score.shape for score in each)))
        for index, score in zip(np.ndindex(shape), each, strict=True):
            label = tuple(at if n > 1 else slice(None) for at, n in zip(index, shape, strict=True))
            scores[label] = np.broadcast_to(score, scores.shape)[label]
        return scores

    def normal(self, *, shared: bool = False) -> Array:
        scores = self._scores(shared=shared)
        return np.where(np.isnan(scores), self._fresh.normal(shared=shared), scores)

    def uniform(self, *, shared: bool = False) -> Array:
        from scipy.special import ndtr

        scores = self._scores(shared=shared)
        return np.where(np.isnan(scores), self._fresh.uniform(shared=shared), ndtr(scores))

    @property
    def generator(self) -> np.random.Generator:
        return self._fresh.generator
