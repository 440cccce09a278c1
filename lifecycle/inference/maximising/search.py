"""Finding the parameters with the greatest likelihood, and how sharply they are known."""

import contextlib
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import numpy.typing as npt
from scipy.optimize import minimize

from lifecycle.inference.laplace import Marginal, Mode
from lifecycle.plugin.fields import Array
from lifecycle.tasks import Progress, unwatched

Mask = npt.NDArray[np.bool_]

_FLAT = 1e-3  # curvature on a log or logit scale: a standard error of 30
_RIDGE = 1e-5  # the least eigenvalue of the curvature, scaled to a diagonal of ones
_SETTLED = 1e-5  # the gain in log likelihood that one more Newton step would bring
_ROUGHLY_SETTLED = 10.0
MANY_PARAMETERS = 20  # past which a search must spare what work it can
_MEMORY = 100  # steps, for a search among many parameters
_MOST_WIDENINGS = 5
_SPIKE = 3  # slope of the log determinant for each state, of which an SD gives at most 1


@attrs.frozen
class Optimum:
    """The best parameters, on their free scales."""

    mode: Mode
    covariance: Array  # zero for those that are flat or on a ridge
    flat: Mask  # the likelihood does not change as they go further
    ridge: Mask
    moving: Mask  # where the search had not come to rest

    @property
    def converged(self) -> bool:
        return not self.moving.any()

    @property
    def is_vague(self) -> bool:
        return bool(self.flat.any() or self.ridge.any())

    @property
    def errors(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self.covariance)))


class _KnownError(Exception):
    """The search has come to a peak that was found before."""


class _SpikeError(Exception):
    """The search is climbing a spike of the approximation."""


def _never(_: Mode) -> bool:
    return False


class Search:
    """The likelihood of one set of data. `bounded` marks parameters on a log or logit scale."""

    def __init__(
        self, marginal: Marginal, data: Array, bounded: Sequence[bool], progress: Progress
    ) -> None:
        self.progress = progress
        self.marginal, self.data, self.bounded = marginal, data, np.array(bounded, bool)
        self.start = np.array([marginal.joint.start_of(s) for s in marginal.joint.parameters])
        self.centre, self.units = self.start, np.ones(len(self.start))
        self.last: Mode | None = None
        self.first_states: Array | None = None  # for when there is no last mode to go on from
        self._is_known: Callable[[Mode], bool] = _never

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"progress": unwatched}  # a worker has its own

    def mode(self, parameters: Array) -> Mode | None:
        self.progress(0, 0)
        mode = self.marginal.mode(parameters, self.data, self.last, self.first_states)
        self.last = mode or self.last
        return mode

    def gradient(self, parameters: Array) -> Array:
        mode = self.mode(parameters)
        return self.marginal.gradient(mode) if mode else parameters * np.nan

    def is_on_a_spike(self, mode: Mode, free: Mask) -> bool:
        """Say whether the likelihood rises here only because the states' peak is flattening out.

        The Laplace approximation then grows without bound, and the true likelihood does not.
        """
        gradient, slope = self.marginal.gradients(mode)
        of_determinant = np.abs((gradient - slope) * self.units)
        of_the_rest = np.abs(slope * self.units)
        is_steep = of_determinant > np.maximum(_SPIKE * (len(mode.states) + 1), of_the_rest)
        return bool(is_steep[free].any()) and not self.marginal.is_steady

    def descend(
        self, start: Array, free: Mask, tolerance: float, covariance: Array | None = None
    ) -> Mode | None:
        """Minimise over some parameters. `covariance` is a guess at theirs."""
        mode = self._descend(start, free, tolerance, covariance, self.units)
        # One that runs off without bound has a slope that looks level in its first units.
        for _ in range(_MOST_WIDENINGS):
            away = abs(mode.parameters - self.centre) * ~self.bounded if mode else 0 * start
            if not mode or covariance is None or (away <= 3 * self.units)[free].all():
                break
            cost, units = mode.cost, np.maximum(self.units, away)
            wider = covariance * np.outer(*[(units / self.units)[free]] * 2)
            mode = self._descend(mode.parameters, free, tolerance, wider, units) or mode
            if cost - mode.cost < tolerance:
                break
        return mode

    def _descend(
        self, start: Array, free: Mask, tolerance: float, covariance: Array | None, units: Array
    ) -> Mode | None:
        if (first := self.mode(start)) is None or not free.any():
            return first
        if covariance is None and self.has_many_parameters:
            units = self._spreads_given_states(first)
        best, units = first, units[free]

        def at(steps: Array) -> Mode | None:
            nonlocal best
            parameters = start.copy()
            parameters[free] += steps * units
            self.last = best
            mode = self.mode(parameters) if steps.any() else first
            best = mode if mode and mode.cost <= best.cost else best
            if self._is_known(best):
                raise _KnownError
            return mode

        def cost(steps: Array) -> tuple[float, Array]:
            gradient = self.marginal.gradient(mode) if (mode := at(steps)) else None
            if mode is best and mode and self.is_on_a_spike(mode, free):
                raise _SpikeError
            if mode is None or gradient is None or not np.isfinite(gradient).all():
                return first.cost + 10 * (1 + abs(first.cost)), 0 * steps
            return mode.cost, gradient[free] * units

        options: dict[str, object] = {"gtol": tolerance, "maxiter": 50 * (5 + len(units))}
        if covariance is not None:
            scaled = covariance / np.outer(units, units)
            options["hess_inv0"] = (scaled + scaled.T) / 2
        method = "BFGS"
        if covariance is None and self.has_many_parameters:
            method, options = "L-BFGS-B", options | {"maxcor": _MEMORY, "ftol": 0.0}
        with contextlib.suppress(_SpikeError):
            minimize(cost, 0 * units, jac=True, method=method, options=options)
        if self.marginal.joint.has_kinks:  # where a gradient can point nowhere
            here = (best.parameters - start)[free] / units
            corners = here + np.vstack([0 * here, 0.1 * np.eye(len(here))])
            options = {"initial_simplex": corners, "xatol": 1e-3, "fatol": tolerance}
            minimize(
                lambda steps: mode.cost if (mode := at(steps)) else math.inf,
                here,
                method="Nelder-Mead",
                options=options,
            )
        self.last = best
        return best

    def optimum(self, start: Array, is_known: Callable[[Mode], bool] = _never) -> Optimum | None:
        """Give None if there is no likelihood at the start, or the search nears a known peak."""
        self._is_known = is_known
        try:
            if self.mode(start) is None:
                had_a_guide, self.last = self.last, None
                if not (had_a_guide and self.mode(start)):
                    return None
            return self._optimum(start)
        except _KnownError:
            return None
        finally:
            self._is_known = _never

    def _optimum(self, start: Array) -> Optimum | None:
        found, everything = None, np.ones(len(start), bool)
        for _ in range(4):
            self._rescale(start)
            if (mode := self.descend(start, everything, 1e-5)) is None:
                break
            found, start = self._examine(mode), mode.parameters
            self.centre = start
            if found.converged or self.is_on_a_spike(mode, everything):
                break
        return found

    def _rescale(self, parameters: Array) -> None:
        """Give a parameter with no bounds, which may be of any size, a unit of about its error."""
        if self.has_many_parameters:
            if mode := self.mode(parameters):
                self.units = np.where(self.bounded, 1.0, 3 * self._spreads_given_states(mode))
            return
        slope = self.gradient(parameters) if not self.bounded.all() else parameters
        for at in np.flatnonzero(~self.bounded):
            moved, step = parameters.copy(), 1e-4 * (abs(parameters[at]) or 1e-3)
            moved[at] += step
            curvature = abs(self.gradient(moved)[at] - slope[at]) / step
            usual = abs(parameters[at]) or 1.0
            self.units[at] = (
                min(3 / math.sqrt(curvature), 10 * max(usual, 1)) if curvature > 0 else usual
            )

    def _spreads_given_states(self, mode: Mode) -> Array:
        """Give each parameter's error if all else were known, which needs no search to find."""
        slopes, usual = self.marginal.compiled.slopes, np.maximum(np.abs(mode.parameters), 1.0)
        steps = 1e-4 * np.where(mode.parameters, np.abs(mode.parameters), 1e-3)
        moved = (
            slopes(mode.parameters + step, mode.states, mode.data)[0] for step in np.diag(steps)
        )
        changes = np.array([own[at] for at, own in enumerate(moved)])
        changes -= slopes(mode.parameters, mode.states, mode.data)[0]
        return np.asarray(np.fmin(np.abs(changes / steps) ** -0.5, usual))

    @property
    def has_many_parameters(self) -> bool:
        return len(self.start) > MANY_PARAMETERS

    @property
    def _is_smooth(self) -> bool:
        """A steady likelihood has a cusp wherever the other has a spike."""
        return not (self.marginal.joint.has_kinks or self.marginal.is_steady)

    def _hessian(self, mode: Mode) -> Array:
        """Difference the exact gradient. Across kinks the step is wide, for their mean curve."""
        is_one_sided = self._is_smooth and self.has_many_parameters  # which halves the work
        lengths = self.units * (1e-6 if is_one_sided else 1e-3 if self._is_smooth else 0.1)
        drifts, rows = self.marginal.expanded(mode).drift(lengths), list[Array]()

        def beside(step: Array, drift: Array) -> Array:
            self.last = mode
            if self._is_smooth:
                return self.marginal.gradient_beside(mode, step, drift)
            return self.gradient(mode.parameters + step)

        for step, length, drift in zip(np.diag(lengths), lengths, drifts, strict=True):
            self.progress(len(rows), len(lengths))
            up = beside(step, length * drift)
            down = self.marginal.gradient(mode) if is_one_sided else beside(-step, -length * drift)
            rows.append((up - down) / (length if is_one_sided else 2 * length))
        self.last = mode
        differences = np.reshape(rows, (len(rows), len(rows)))
        return np.asarray((differences + differences.T) / 2)

    def _examine(self, mode: Mode) -> Optimum:
        hessian, gradient = self._hessian(mode), self.marginal.gradient(mode)
        covariance, ridge = np.zeros(hessian.shape), np.zeros(len(hessian), bool)
        if not np.isfinite(hessian).all():
            return Optimum(mode, covariance, ridge, ridge, np.asarray(~np.isfinite(hessian).all(0)))
        curvature, is_smooth = np.abs(np.diag(hessian)), self._is_smooth
        flat = curvature * self.units**2 < np.where(self.bounded, _FLAT, 1e-9)
        kept, scale = np.flatnonzero(~flat), curvature[~flat] ** -0.5
        values, vectors = np.linalg.eigh(hessian[np.ix_(kept, kept)] * np.outer(scale, scale))
        along = np.abs(values) < _RIDGE
        ridge[kept] = (np.abs(vectors[:, along]) > 0.02).any(1)
        inverse = (vectors[:, ~along] / np.abs(values[~along])) @ vectors[:, ~along].T
        covariance[np.ix_(kept, kept)] = inverse * np.outer(scale, scale)
        step = -covariance @ gradient
        moving = flat & (np.abs(gradient * self.units) >= 0.01)
        moving[kept] |= (
            np.abs(vectors[:, values <= -_RIDGE]) > 0.3 / math.sqrt(len(flat) or 1)
        ).any(1)
        if -gradient @ step >= _SETTLED:
            moving |= (gains := np.abs(gradient * step)) >= gains.max() / 10
        # At a corner or a cusp the slope never vanishes, but in a steady form it must be slight.
        moving &= is_smooth or (self.marginal.is_steady and -gradient @ step > _ROUGHLY_SETTLED)
        if is_smooth and not moving.any():  # a last Newton step, so that other machines agree
            self.last = mode
            after = self.mode(mode.parameters + step)
            mode = after if after and after.cost < mode.cost + _SETTLED else mode
        covariance[ridge] = covariance[:, ridge] = 0
        return Optimum(mode, covariance, flat, ridge, moving)
