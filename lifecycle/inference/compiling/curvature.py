"""Passes that give the states' gradient and their sparse Hessian, from those of each piece.

Going forwards, each value gets its derivative by every state behind it: its tangents. Going
backwards it gets its weight, which is the cost's derivative by it, and then the derivative of that
weight by each state. At the states themselves those are the gradient and the Hessian. What is
always zero has no place in memory.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from lifecycle.inference.compiling.kernels import CHAIN_RULE, COPY, expansion
from lifecycle.inference.compiling.pieces import Pieces, value_pass
from lifecycle.inference.compiling.programs import Layout, Pass, Places, ragged


class Sparse(NamedTuple):
    """The entries of a symmetric matrix on and below its diagonal, and where each is held."""

    rows: Any
    columns: Any
    places: Places


class _Links(NamedTuple):
    """First derivatives of the pieces of one level, by their inputs."""

    results: Places
    inputs: Places
    places: Places


class _Bends(NamedTuple):
    """Their second derivatives, with each pair of inputs both ways round."""

    results: Places
    inputs: Places
    others: Places
    places: Places


class Curvature:
    """`passes` work out every value at its `places`, with the derivatives of each piece."""

    def __init__(self, pieces: Pieces, layout: Layout) -> None:
        self._layout, self._states = layout, pieces.states
        self._levels = np.array(pieces.levels)
        self.places = pieces.placed(layout)
        self.passes: list[Pass] = []
        links, bends = defaultdict(list), defaultdict(list)
        for batch in pieces.batches:
            if not any(batch.is_state):
                self.passes.append(value_pass(batch, self.places))
                continue
            found, read = expansion(batch.formula, batch.is_state), batch.inputs.T
            held = layout.new((found.kernel.outputs - 1) * len(batch.results))
            held = held.reshape(len(batch.results), -1).T
            self.passes.append(
                Pass.of(found.kernel, *self.places[read], self.places[batch.results], *held)
            )
            for at, places in zip(found.first, held, strict=False):
                links[batch.level].append((batch.results, read[at], places))
            for pair, places in zip(found.second, held[len(found.first) :], strict=True):
                for one, other in dict.fromkeys([pair, pair[::-1]]):
                    bends[batch.level].append((batch.results, read[one], read[other], places))
        self._links = {at: _Links(*np.concatenate(links[at], 1)) for at in sorted(links)}
        self._bends = {at: _Bends(*np.concatenate(own, 1)) for at, own in bends.items()}
        self.tangent_passes = self._tangents()

    def _tangents(self) -> list[Pass]:
        """Each value's tangents are one stretch of `_by_state` and of `_tangent`."""
        count, size = len(self._states), len(self._levels)
        self._starts, self._counts = np.zeros(size, int), np.zeros(size, int)
        self._starts[self._states], self._counts[self._states] = np.arange(count), 1
        self._by_state = np.arange(count)
        self._tangent = np.full(count, self._layout.constant(1.0), np.int32)
        passes = []
        for links in self._links.values():
            at, link = ragged(self._starts[links.inputs], self._counts[links.inputs])
            values, states, which = self._pairs(links.results[link], self._by_state[at])
            places = self._layout.new(len(values))
            passes.append(Pass.of(CHAIN_RULE, links.places[link], self._tangent[at], places[which]))
            owners, first, counts = np.unique(values, return_index=True, return_counts=True)
            self._starts[owners], self._counts[owners] = len(self._tangent) + first, counts
            self._by_state = np.append(self._by_state, states)
            self._tangent = np.append(self._tangent, places)
        return passes

    def _pairs(self, values: Any, states: Any) -> tuple[Any, Any, Any]:
        """Give the distinct pairs in order, and which of them each given pair is."""
        count = max(len(self._states), 1)
        keys, which = np.unique(values.astype(np.int64) * count + states, return_inverse=True)
        return *np.divmod(keys, count), which

    def weights(self, terms: Places) -> tuple[Places, list[Pass]]:
        """Give the derivative of the sum of some values by each value."""
        weights = self._layout.new(len(self._levels))
        passes = [Pass.of(COPY, self._layout.constant(1.0), weights[terms])]
        for results, inputs, places in reversed(self._links.values()):
            passes.append(Pass.of(CHAIN_RULE, weights[results], places, weights[inputs]))
        return weights, passes

    def hessian(self, terms: Places, weights: Places, squared: Places) -> tuple[Sparse, list[Pass]]:
        """Give the Hessian of the sum of `terms`, plus Gauss-Newton's for half of each square."""
        layout, passes = self._layout, list[Pass]()
        waiting: dict[int, list[Any]] = defaultdict(list)
        # An entry above the diagonal is not needed, nor is anything that leads only to those.
        latest = np.full(len(self._levels), -1)
        moving = np.flatnonzero(self._counts)
        latest[moving] = self._by_state[(self._starts + self._counts - 1)[moving]]

        def add(values: Any, states: Any, factors: Any, others: Any) -> None:
            rows = np.array([values, states, factors, others], np.int32)[
                :, states <= latest[values]
            ]
            levels = self._levels[rows[0]]
            for level in np.unique(levels).tolist():
                waiting[level].append(rows[:, levels == level])

        def add_bends(values: Any, others: Any, bends: Any) -> None:
            at, bend = ragged(self._starts[others], self._counts[others])
            add(values[bend], self._by_state[at], bends[bend], self._tangent[at])

        def finish(level: int) -> tuple[Any, Any, Places]:
            rows = np.concatenate([np.empty((4, 0), np.int32), *waiting.pop(level, [])], 1)
            values, states, which = self._pairs(rows[0], rows[1])
            places = layout.new(len(values))
            passes.append(Pass.of(CHAIN_RULE, rows[2], rows[3], places[which]))
            return values, states, places

        add_bends(squared, squared, np.full(len(squared), layout.constant(1.0)))
        has_weight = np.zeros(len(self._levels), bool)
        has_weight[terms] = True
        for level, links in reversed(self._links.items()):
            has_weight[links.inputs[has_weight[links.results]]] = True
            if level in self._bends:
                bends = _Bends(*np.array(self._bends[level])[:, has_weight[self._bends[level][0]]])
                weighed = layout.new(len(bends.results))
                passes.append(Pass.of(CHAIN_RULE, weights[bends.results], bends.places, weighed))
                add_bends(bends.inputs, bends.others, weighed)
            values, states, places = finish(level)
            first, last = (np.searchsorted(values, links.results, s) for s in ("left", "right"))
            at, link = ragged(first, last - first)
            add(links.inputs[link], states[at], links.places[link], places[at])
        values, states, places = finish(0)
        return Sparse(np.searchsorted(self._states, values), states, places), passes
