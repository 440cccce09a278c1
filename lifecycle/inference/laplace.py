"""The likelihood with the hidden states integrated out, by the Laplace approximation."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from lifecycle.inference.compiled_density import CompiledDensity, Expanded
from lifecycle.inference.density import JointDensity
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.plugin.fields import Array

_MOST_STEPS = 300
_STALLED = 1e-4  # the gain of a damped step
_KICKS = (1.0, 0.2, 0.04, 0.008)


@attrs.define(eq=False)
class Mode:
    """The likeliest states for some parameters and data."""

    parameters: Array
    states: Array
    data: Array
    cost: float  # minus the log likelihood
    gradients: tuple[Array, Array] | None = None  # of the cost, and of all but its determinant


class Marginal:
    """Minus the log likelihood of a joint density's parameters, with its exact gradient.

    Where the states' peak flattens out, the Laplace approximation has a spike that the likelihood
    has not. A `steady` one takes the states' spread by Gauss-Newton's rule, and has none.
    """

    def __init__(self, joint: JointDensity, *, steady: bool = False) -> None:
        self.joint, self.is_steady = joint, steady
        self.compiled = CompiledDensity(joint, steady=steady)
        self.start = np.array([joint.start_of(symbol) for symbol in joint.states])
        self._latest: dict[Mode, Expanded] = {}

    def values_at(self, mode: Mode) -> dict[Scalar, Any]:
        """Give every symbol of the joint density its value."""
        joint = self.joint
        symbols = [*joint.parameters, *joint.states, *joint.data, *joint.held]
        return dict(zip(symbols, [*mode.parameters, *mode.states, *mode.data], strict=True))

    def expanded(self, mode: Mode) -> Expanded:
        """Give the density about a mode, factored. Nothing else holds it, so any thread may ask."""
        if (found := self._latest.pop(mode, None)) is None:
            found = self.compiled.expanded(mode.parameters, mode.states, mode.data)
            found.factor()
            found.factor_spread()
        return found

    def mode(
        self, parameters: Array, data: Array, near: Mode | None = None, start: Array | None = None
    ) -> Mode | None:
        """Find the likeliest states by Newton's method, or give None."""

        def cost_at(states: Array) -> float:
            return self.compiled.cost(parameters, states, data)

        states = near.states if near else self.start if start is None else start
        last_gain, has_kinks = math.inf, self.joint.has_kinks
        for _ in range(_MOST_STEPS):
            here = self.compiled.expanded(parameters, states, data)
            if not here.is_finite:
                return None
            if not (is_convex := here.factor()):
                here.factor_with_damping()
            gradient, cost = here.gradient, here.cost
            gain = -float((gradient * (step := -here.solve(gradient))).sum())
            if not is_convex and gain < _STALLED:
                if (lower := _off_a_saddle(here, states, cost_at)) is None:
                    return None
                states, last_gain = lower, math.inf
                continue
            # The second test is for a Hessian so steep that rounding sets the limit.
            if gain < 1e-18 or last_gain / 4 < gain < 1e-9:
                break
            last_gain, length = gain, 1.0
            allowed = cost + 1e-7 * (gain < 1e-6)
            while length > 1e-10 and (tried := cost_at(states + length * step)) >= allowed:
                length /= 4
            if length <= 1e-10 or (has_kinks and length < 1 and cost - tried < 1e-7):
                break  # at a kink, where the gradient never vanishes
            # Where the cost curves downwards, a damped step is far too short.
            while not is_convex and (further := cost_at(states + 2 * length * step)) < tried:
                length, tried = 2 * length, further
            states = states + length * step
        else:
            return None
        if not is_convex or (gain > 1e-5 and not has_kinks) or not here.factor_spread():
            return None
        mode = Mode(parameters.copy(), states, data, cost + here.log_volume)
        self._latest = {mode: here}
        return mode

    def gradient(self, mode: Mode) -> Array:
        return self.gradients(mode)[0]

    def gradients(self, mode: Mode) -> tuple[Array, Array]:
        """Give the cost's gradient, and that of all of it but the determinant."""
        if mode.gradients is None:
            mode.gradients = self.expanded(mode).laplace_gradients(at_rest=self.joint.has_kinks)
        return mode.gradients

    def gradient_beside(self, mode: Mode, step: Array, drift: Array) -> Array:
        """Give the gradient a small step away, where the states are known without a search."""
        there = self.compiled.expanded(mode.parameters + step, mode.states + drift, mode.data)
        if not (there.is_finite and there.factor() and there.factor_spread()):
            return step * np.nan
        return there.laplace_gradients(at_rest=False)[0]


def _off_a_saddle(
    damped: Expanded, states: Array, cost_at: Callable[[Array], float]
) -> Array | None:
    """Step along the way that curves down most, which inverse iteration finds."""
    way = np.cos(np.arange(len(states)))
    for _ in range(20):
        way = damped.solve(way)
        way /= np.abs(way).max()
    tried = [states + sign * length * way for sign in (1, -1) for length in _KICKS]
    lowest: Array = min(tried, key=cost_at)
    return lowest if cost_at(lowest) < cost_at(states) - 1e-9 else None
