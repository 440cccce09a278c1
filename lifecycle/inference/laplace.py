"""The likelihood with the hidden states integrated out, by the Laplace approximation."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import casadi
import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from lifecycle.inference.compiled import Compiled, bind, total, vector
from lifecycle.inference.joint import Joint
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array

_MOST_STEPS = 300
_IMAGINARY = 1e-30
_STALLED = 1e-4  # the gain of a damped step
_KICKS = (1.0, 0.2, 0.04, 0.008)


@attrs.frozen
class Mode:
    """The likeliest states for some parameters."""

    parameters: Array
    states: Array
    cost: float  # minus the log likelihood
    hessian: Array  # of the states: its entries that can be other than zero
    factors: Any
    drift: Array  # how the states move with each parameter
    slope: Array  # of the cost, but for its determinant

    def draw(self, scores: Array) -> Array:
        """Give states from their normal approximation, one column for each column of scores."""
        factors = self.factors
        scaled = factors.L @ (np.sqrt(factors.U.diagonal())[:, None] * scores)
        return np.asarray(self.states[:, None] + factors.solve(scaled[factors.perm_r]))


def gauss_newton(
    joint: Joint, symbols: Mapping[Scalar, Any], states: Any, spare: Any
) -> tuple[Any, Any]:
    """Give the states' gradient, and a Hessian that stays positive however the model bends."""
    scores = casadi.vertcat(vector(joint.scores, symbols), spare)
    slopes = casadi.jacobian(scores, states)
    hessian, gradient = casadi.hessian(total(joint.stated, symbols), states)
    return slopes.T @ scores + gradient, slopes.T @ slopes + hessian


class Marginal:
    """Minus the log likelihood of a joint density's parameters, with its exact gradient.

    Where the states' peak flattens out, the Laplace approximation has a spike that the likelihood
    has not. A `steady` one takes the states' spread from `gauss_newton`, and has none.
    """

    def __init__(self, joint: Joint, *, steady: bool = False) -> None:
        self.joint, self.is_steady = joint, steady
        # One spare state changes no likelihood, and a model with none is then no special case.
        given = [*joint.data, *joint.held]
        sizes = len(joint.parameters), len(joint.states) + 1, len(given)
        parameters, states, data = (casadi.SX.sym("x", size) for size in sizes)
        symbols = bind(joint.parameters, parameters) | bind(given, data)
        symbols |= bind(joint.states, states[:-1])
        cost = total([term for _, term in joint.terms], symbols)
        cost += states[-1] ** 2 / 2 + math.log(2 * math.pi) / 2
        hessian, gradient = casadi.hessian(cost, states)
        hessian += casadi.SX(casadi.Sparsity.diag(sizes[1]), 0)
        spread = hessian
        if steady:
            spread = gauss_newton(joint, symbols, states, states[-1])[1]
            pattern = hessian.sparsity() + spread.sparsity()
            hessian, spread = casadi.project(hessian, pattern), casadi.project(spread, pattern)
        self.order = np.array(hessian.sparsity().amd())  # in which factors stay sparse
        order = self.order.tolist()
        states, gradient, hessian = states[order], gradient[order], hessian[order, order]
        inputs, dense, spread = [parameters, states, data], casadi.densify, spread[order, order]
        self._spread = Compiled(inputs, [spread]) if steady else None
        self.cost = Compiled(inputs, [dense(cost)])
        self._curvature = Compiled(inputs, [dense(gradient), hessian])
        slope = casadi.gradient(cost, parameters)
        mixed = casadi.jtimes(gradient, parameters, casadi.SX.eye(sizes[0]))
        self._coupling = Compiled(inputs, [dense(slope), dense(mixed)])
        moved = casadi.vertcat(parameters, states)
        way, entries = casadi.SX.sym("way", moved.numel()), casadi.vertcat(*spread.nonzeros())
        self._bending = Compiled([*inputs, way], [dense(casadi.jtimes(entries, moved, way))])
        columns, rows = hessian.sparsity().get_ccs()
        self._matrices = {
            kind: csc_matrix((np.zeros(len(rows), kind), rows, columns), hessian.shape)
            for kind in (np.dtype(float), np.dtype(complex))
        }
        self._diagonal = np.array(rows) == np.repeat(np.arange(sizes[1]), np.diff(columns))
        self.start = self.in_own_order(np.array([joint.start_of(s) for s in joint.states]))

    def in_own_order(self, states: Array) -> Array:
        return np.asarray(np.append(states, 0.0)[self.order])

    def in_given_order(self, states: Array) -> Array:
        return states[np.argsort(self.order)[:-1]]

    def values_at(self, mode: Mode, data: Array) -> dict[Scalar, Any]:
        """Give every symbol of the joint density its value."""
        joint, states = self.joint, self.in_given_order(mode.states)
        symbols = [*joint.parameters, *joint.states, *joint.data, *joint.held]
        return dict(zip(symbols, [*mode.parameters, *states, *data], strict=True))

    def matrix(self, entries: Array) -> Any:
        matrix = self._matrices[entries.dtype].copy()
        matrix.data[:] = entries
        return matrix

    def cost_at(self, parameters: Array, states: Array, data: Array) -> float:
        cost = float(self.cost(parameters, states, data)[0][0])
        return cost if math.isfinite(cost) else math.inf

    def _factor(self, entries: Any) -> Any:
        """Give L and U, whose diagonal is the pivots, or None if they are not all positive."""
        matrix = self._matrices[entries.dtype]
        matrix.data[:] = entries
        try:
            factors = splu(matrix, "NATURAL", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        is_positive = (factors.U.diagonal().real > 0).all()
        return factors if is_positive and (factors.perm_r == factors.perm_c).all() else None

    def mode(
        self, parameters: Array, data: Array, near: Mode | None = None, start: Array | None = None
    ) -> Mode | None:
        """Find the likeliest states by Newton's method, or give None."""

        def cost_at(states: Array) -> float:
            return self.cost_at(parameters, states, data)

        states = self.start if start is None else start
        if near:
            states = min(
                near.states + near.drift @ (parameters - near.parameters), near.states, key=cost_at
            )
        cost, last_gain = cost_at(states), math.inf
        for _ in range(_MOST_STEPS):
            gradient, hessian = self._curvature(parameters, states, data)
            if not np.isfinite([cost, gradient.sum(), hessian.sum()]).all():
                return None
            factors = self._factor(hessian)
            solver = factors or self._damped(hessian)
            gain = -gradient @ (step := -solver.solve(gradient))
            if not factors and gain < _STALLED:
                if (lower := self._off_a_saddle(solver, states, cost_at)) is None:
                    return None
                states, cost, last_gain = lower, cost_at(lower), math.inf
                continue
            # The second test is for a Hessian so steep that rounding sets the limit.
            if gain < 1e-18 or last_gain / 4 < gain < 1e-9:
                break
            last_gain, length = gain, 1.0
            allowed = cost + 1e-7 * (gain < 1e-6)
            while length > 1e-10 and (tried := cost_at(states + length * step)) >= allowed:
                length /= 4
            if length <= 1e-10 or (self.joint.has_kinks and length < 1 and cost - tried < 1e-7):
                break  # at a kink, where the gradient never vanishes
            # Where the cost curves downwards, a damped step is far too short.
            while not factors and (further := cost_at(states + 2 * length * step)) < tried:
                length, tried = 2 * length, further
            states, cost = states + length * step, tried
        else:
            return None
        if factors is None or (gain > 1e-5 and not self.joint.has_kinks):
            return None
        slope, mixed = self._coupling(parameters, states, data)
        drift = -factors.solve(mixed.reshape(len(parameters), len(states)).T)
        if self._spread:
            (hessian,) = self._spread(parameters, states, data)
            if (factors := self._factor(hessian)) is None:
                return None
        cost += np.log(factors.U.diagonal() / (2 * np.pi)).sum() / 2
        slope += gradient @ drift * (not self.joint.has_kinks)
        return Mode(parameters.copy(), states, cost, hessian, factors, drift, slope)

    def _off_a_saddle(
        self, damped: Any, states: Array, cost_at: Callable[[Array], float]
    ) -> Array | None:
        """Step along the way that curves down most, which inverse iteration finds."""
        way = np.cos(np.arange(len(states)))
        for _ in range(20):
            way = damped.solve(way)
            way /= np.abs(way).max()
        tried = [states + sign * length * way for sign in (1, -1) for length in _KICKS]
        lowest: Array = min(tried, key=cost_at)
        return lowest if cost_at(lowest) < cost_at(states) - 1e-9 else None

    def _damped(self, hessian: Array) -> Any:
        damping = 1e-5 * (1 + np.abs(hessian)) * self._diagonal
        while (factors := self._factor(hessian + damping)) is None:
            damping *= 10
        return factors

    def gradient(self, mode: Mode, data: Array) -> Array:
        """Give the cost's gradient.

        A tiny imaginary step gives the determinant's derivative to full precision, for the price
        of one sparse factorisation. The inverse of the Hessian, which is dense, is never made.
        """
        gradient = mode.slope.copy()
        for at, way in enumerate(np.vstack([np.eye(len(gradient)), mode.drift]).T):
            (change,) = self._bending(mode.parameters, mode.states, data, way)
            if change.any():
                factors = self._factor(mode.hessian + 1j * _IMAGINARY * change)
                pivots = factors.U.diagonal() if factors else np.array(np.nan + 1j)
                gradient[at] += (pivots.imag / pivots.real).sum() / _IMAGINARY / 2
        return gradient
