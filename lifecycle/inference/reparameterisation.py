"""Coordinates in which a posterior is nearly standard normal, from its Laplace approximation.

Any such change of variables leaves the posterior exact. A better one only samples faster.
"""

from typing import Any

import casadi
import numpy as np
from scipy.sparse import diags

from lifecycle.inference.compiled import bind
from lifecycle.inference.laplace import gauss_newton
from lifecycle.inference.maximising.peaks import Survey

Target = tuple[Any, Any, Any]
"""Minus the log density, the scores that it is a function of, and the unknowns that they give."""

_WEAK = 0.1  # a correlation that is not worth its time at every step


class Reparameterisation:
    """Writes the parameters and the states in scores."""

    def __init__(self, survey: Survey) -> None:
        marginal = self.marginal = survey.marginal
        self.data = survey.data
        self.count = len(marginal.joint.parameters)
        best = survey.peaks[0] if survey.peaks else survey.unsettled or survey.spike
        self.optimum = best.optimum if best else None
        self.scores = casadi.SX.sym("scores", self.count + len(marginal.joint.states))
        centre = np.array([marginal.joint.start_of(s) for s in marginal.joint.parameters])
        root = 0.1 * np.eye(self.count)
        if self.optimum:
            centre, errors = self.optimum.mode.parameters, self.optimum.errors
            root = np.linalg.cholesky(
                self.optimum.covariance + np.diag(np.where(errors > 0, 1e-6 * errors**2, 1.0))
            )
        self.moved = casadi.mtimes(root, self.scores[: self.count])
        self.parameters = centre + self.moved
        self.states = self.optimum.mode.states if self.optimum else marginal.start

    def _padded(self, spare: int) -> Any:
        state_scores = self.scores[self.count :, 0]
        return casadi.vertcat(state_scores[:spare, 0], 0, state_scores[spare:, 0])

    def _target(self, states: Any, log_volume: Any = 0) -> Target:
        cost = self.marginal.cost.function(self.parameters, states, self.data) - log_volume
        given = states[np.argsort(self.marginal.order)[:-1].tolist(), 0]
        return cost, self.scores, casadi.vertcat(self.parameters, given)

    def fixed(self) -> Target:
        """Spread the states as they are spread at the best parameters."""
        spare = int(np.argmax(self.marginal.order))
        if not self.optimum:
            return self._target(self.states + 0.1 * self._padded(spare))
        mode, factors = self.optimum.mode, self.optimum.mode.factors
        root = (diags(factors.U.diagonal() ** -0.5) @ factors.U).tocsc().sorted_indices()
        spreads = 1 / root.diagonal()
        root.data[np.abs(root.data) * np.repeat(spreads, np.diff(root.indptr)) < _WEAK] = 0
        root.eliminate_zeros()
        pattern = casadi.Sparsity(*root.shape, root.indptr.tolist(), root.indices.tolist())
        state_steps = casadi.solve(
            casadi.SX(casadi.DM(pattern, root.data)), self._padded(int(factors.perm_c[spare]))
        )
        is_strong = (
            np.abs(mode.drift) * self.optimum.errors > 4 * _WEAK * spreads[factors.perm_c, None]
        )
        drift = casadi.mtimes(casadi.sparsify(mode.drift * is_strong), self.moved)
        return self._target(mode.states + drift + state_steps[factors.perm_c.tolist()])

    def moving(self) -> Target:
        """Centre and spread the states anew for each value of the parameters (Kleppe 2019).

        A step costs several times as much, but the funnel of an SD near zero is gone.
        """
        gradient, hessian = self._gauss_newton()(self.parameters, self.states)
        pivots, upper, order = casadi.ldl(hessian, False)
        centre = self.states - casadi.ldl_solve(
            gradient, pivots := casadi.fabs(pivots), upper, order
        )
        scores = self._padded(int(np.argmax(self.marginal.order))) / casadi.sqrt(pivots)
        spread = casadi.solve(upper + casadi.SX.eye(len(order)), scores)
        return self._target(centre + spread, -casadi.sum1(casadi.log(pivots)) / 2)

    def _gauss_newton(self) -> Any:
        joint = self.marginal.joint
        parameters, states = casadi.SX.sym("x", self.count), casadi.SX.sym("x", len(self.states))
        symbols = bind(joint.parameters, parameters) | dict(zip(joint.data, self.data, strict=True))
        symbols |= bind(joint.states, states[np.argsort(self.marginal.order)[:-1].tolist(), 0])
        spare = states[int(np.argmax(self.marginal.order))]
        found = gauss_newton(joint, symbols, states, spare)
        return casadi.Function("newton", [parameters, states], list(found))
