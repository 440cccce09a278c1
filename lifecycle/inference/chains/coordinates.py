"""Coordinates in which a posterior is nearly standard normal.

Any such change of variables leaves the posterior exact. A better one only samples faster.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from lifecycle.inference.chains.targets import Target
from lifecycle.inference.compiled_density import DensityPieces
from lifecycle.inference.compiling.curvature import Curvature
from lifecycle.inference.compiling.factors import Factors
from lifecycle.inference.compiling.kernels import COPY, PRODUCT
from lifecycle.inference.compiling.pieces import Pieces
from lifecycle.inference.compiling.programs import Layout, Pass, Places
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.symbols.scalars import Number, Scalar
from lifecycle.plugin.fields import Array

_WEAK = 0.03  # a correlation that is not worth its time at every step
_BLIND = 0.1  # the spread of a state of which nothing is known


@attrs.frozen
class Centre:
    """Where a posterior is thought to lie."""

    parameters: Array
    covariance: Array
    states: Array


class _Builder:
    """The passes from scores to the parameters, and from all the unknowns to the terms."""

    def __init__(self, pieces: DensityPieces, centre: Centre, data: Array) -> None:
        self.pieces, self.layout = pieces, Layout()
        count, places = len(pieces.parameters), pieces.placed(self.layout)
        self.places, self.scores = places, self.layout.new(count + len(pieces.states))
        self.parameters, self.states = places[pieces.parameters], places[pieces.states]
        self.known = [(places[pieces.given], data), (self.parameters, centre.parameters)]
        self.known.append((self.states, centre.states))
        self.passes, self.terms = list[Pass](), places[pieces.terms]
        self.parameter_scores, self.state_scores = np.split(self.scores, [count])
        self.root = np.asarray(np.linalg.cholesky(centre.covariance), float)
        self.add_products(self.root, np.diag(self.root), self.parameters)

    def holding(self, values: Array) -> Places:
        self.known.append((places := self.layout.new(len(values)), values))
        return places

    def add_products(self, matrix: Array, spreads: Array, results: Places) -> None:
        """Add a matrix times the parameters' scores, but for entries that hardly move a result."""
        columns, rows = np.nonzero(np.abs(matrix.T) > _WEAK * spreads)
        factors = self.holding(matrix[rows, columns])
        self.passes.append(Pass.of(PRODUCT, factors, self.parameter_scores[columns], results[rows]))

    def target(self) -> Target:
        return Target.of(
            self.layout,
            [*self.passes, *self.pieces.passes(self.places)],
            self.known,
            scores=self.scores,
            terms=self.terms,
            unknowns=np.append(self.parameters, self.states),
        )


def as_written(terms: Sequence[Number], symbols: Sequence[Scalar]) -> Target:
    """Take each symbol's distance from its starting value as its score."""
    pieces, layout = Pieces(terms, symbols, [], []), Layout()
    places, scores = pieces.placed(layout), layout.new(len(symbols))
    unknowns = places[pieces.parameters]
    return Target.of(
        layout,
        [Pass.of(COPY, scores, unknowns), *pieces.passes(places)],
        [(unknowns, np.array([symbol.value for symbol in symbols]))],
        scores=scores,
        terms=places[pieces.numbers],
        unknowns=unknowns,
    )


def fixed(marginal: Marginal, centre: Centre, data: Array) -> Target:
    """Spread the states as they are spread at the centre, about a line in the parameters."""
    compiled, built = marginal.compiled, _Builder(marginal.compiled.pieces, centre, data)
    here = compiled.expanded(centre.parameters, centre.states, data)
    if not (here.is_finite and len(centre.states)):
        built.passes.append(
            Pass.of(PRODUCT, built.layout.constant(_BLIND), built.state_scores, built.states)
        )
        return built.target()
    if not here.factor():
        here.factor_with_damping()
    factors, spreads = compiled.factors, here.pivots**-0.5
    offsets = built.layout.new(len(spreads))
    built.passes.append(Pass.of(PRODUCT, built.holding(spreads), built.state_scores, offsets))
    whole = here.spreads(20, np.random.default_rng(0))
    is_strong = np.abs(here.entries) * whole[factors.rows] > _WEAK * spreads[factors.columns]
    entries = np.zeros(len(is_strong), np.int32)
    entries[is_strong] = built.holding(here.entries[is_strong])
    built.passes += factors.upper_solve(offsets, entries, is_strong)
    drift = here.drift(1e-3 * np.sqrt(np.diag(centre.covariance)))
    built.add_products(np.nan_to_num(drift.T @ built.root), 3 * spreads, built.states)
    built.passes.append(Pass.of(COPY, offsets, built.states))
    return built.target()


def moving(marginal: Marginal, centre: Centre, data: Array) -> Target:
    """Centre and spread the states anew for each value of the parameters (Kleppe 2019).

    A step costs several times as much, but the funnel of an SD near zero is gone.
    """
    built = _Builder(pieces := marginal.compiled.pieces, centre, data)
    layout, size = built.layout, len(pieces.states)
    curvature = Curvature(pieces, layout)
    places = curvature.places
    built.known += [(places[pieces.states], centre.states), (places[pieces.given], data)]
    weights, weighing = curvature.weights(pieces.terms)
    matrix, bending = pieces.gauss_newton(curvature)
    factors, downhill, offsets = Factors(layout, matrix, size), layout.new(size), layout.new(size)
    half_logs, taking_logs = factors.half_logs()
    built.terms = np.append(built.terms, half_logs)
    built.passes += [
        Pass.of(COPY, built.parameters, places[pieces.parameters]),
        *(*curvature.passes, *weighing, *curvature.tangent_passes, *bending, *factors.passes),
        taking_logs,
        Pass.of(PRODUCT, layout.constant(-1.0), weights[pieces.states], downhill),
        *factors.lower_solve(downhill),
        factors.over_pivots(downhill, offsets),
        factors.over_roots(built.state_scores, offsets),
        *factors.upper_solve(offsets),
        Pass.of(COPY, offsets, built.states),
    ]
    return built.target()
