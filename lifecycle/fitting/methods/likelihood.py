"""A case by maximum likelihood. Rivers that share no unknown are fitted apart."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Depth, Estimates, Job
from lifecycle.fitting.methods.likelihood_part import COLUMNS, POINTS, Part
from lifecycle.fitting.recording.model import Case
from lifecycle.inference.density import JointDensity
from lifecycle.inference.independence import independent_parts
from lifecycle.inference.joint import Joint
from lifecycle.inference.ranges import Support
from lifecycle.inference.symbols.scalars import Number, Scalar, behind, limits
from lifecycle.plugin.fields import Array

_MANY_STATES = 300  # from which a step of the search is mostly machine code
_MATTERS = 0.5  # an error in the log likelihood: 1 in AIC, where a lead of 2 is taken to decide


class Likelihood:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case, joint: Joint) -> None:
        self.case, self.joint = case, joint
        joint.keep_informed_parameters()
        self._supports = {s: own for u in case.model.unknowns for s, own in u.supports.items()}
        self._symbols = [
            next((s for s in behind([value]) if s in self._supports), None)
            for _, _, value in case.wanted
        ]
        self._places: dict[Scalar | int | None, tuple[int, int]] = {}

    @functools.cached_property
    def parts(self) -> list[Part]:
        whole = self.joint.density
        if not (whole.parameters or whole.held):
            return []
        with np.errstate(all="ignore"):
            return [self._part(*pair) for pair in enumerate(independent_parts(whole))]

    @functools.cached_property
    def _effects(self) -> list[tuple[Number, set[Scalar]]]:
        """Each effect, with the symbols behind it."""
        values = self.case.effects_in(self.joint)
        return [(value, {s for s in behind([value]) if not s.arguments}) for value in values]

    def _part(self, number: int, density: JointDensity) -> Part:
        case, fit, own = self.case, self.case.model.fit, [*density.parameters, *density.held]
        names = {s: u.name for s, (u, _, _) in zip(self._symbols, case.wanted, strict=True)}
        unknowns, effects = set(density.unknowns), list[tuple[Number, Support]]()
        self._places |= {symbol: (number, at) for at, symbol in enumerate(own)}
        for at, (value, symbols) in enumerate(self._effects):
            if not unknowns.isdisjoint(symbols):
                self._places[at] = number, len(own) + len(effects)
                effects.append(
                    ((support := Support(*limits(case.effects[at][2]))).free(value), support)
                )
        return Part(
            joint=density,
            supports=[self._supports[symbol] for symbol in own],
            names=[names.get(symbol, "") for symbol in own],
            state_names=[case.name_of(density, state) for state in density.states],
            effects=effects,
            score=float(ndtri(0.5 + fit.interval / 2)),
            walks_profiles=fit.profiles,
            number=number,
        )

    @property
    def is_mostly_machine_code(self) -> bool:
        return any(len(part.joint.states) > _MANY_STATES for part in self.parts)

    def jobs(self, data: Array, seed: int, depth: Depth) -> list[Job[Estimates]]:
        return [functools.partial(part.solve, data, seed, depth) for part in self.parts]

    def estimates(self, found: Sequence[Estimates], data: Array) -> Estimates:
        """Put the parts together. What is in none of them has no data."""
        places = [self._places.get(each) for each in (*self._symbols, *range(len(self._effects)))]
        statuses = [found[at[0]].statuses[at[1]] if at else "no_data" for at in places]
        log_likelihood = (
            sum(each.overall["log_likelihood"] for each in found) if found else math.nan
        )
        count, failed = sum(len(p.supports) for p in self.parts), any(each.failed for each in found)
        said = advice.on_statuses(self.case.named(statuses))
        said += dict.fromkeys(sentence for each in found for sentence in each.sentences)
        approximation = _summed([each.approximation for each in found])
        if approximation and abs(approximation["correction"]) > _MATTERS + approximation["se"]:
            said.append(advice.laplace_error(*approximation.values()))
        return Estimates(
            columns={
                name: np.array(
                    [found[at[0]].columns[name][at[1]] if at else np.nan for at in places]
                )
                for name in COLUMNS
            },
            statuses=statuses,
            overall={"log_likelihood": log_likelihood, "aic": 2 * (count - log_likelihood)},
            sentences=said,
            failed=failed or not found,
            draws=None if failed or not found else self._draws(found),
            profiles=_curves(found, places[: len(self._symbols)]),
            approximation=approximation,
        )

    def _draws(self, found: Sequence[Estimates]) -> Array:
        rows: dict[Scalar, Array] = {}
        for part, each in zip(self.parts, found, strict=True):
            assert each.draws is not None
            rows.update(zip(part.joint.unknowns, each.draws, strict=True))
        return np.array([rows[symbol] for symbol in self.joint.density.unknowns])


def _summed(errors: Sequence[dict[str, float]]) -> dict[str, float]:
    """Add the parts' corrections, leaving out any that could not be measured."""
    if not (errors and all(errors)):
        return {}
    known = [each for each in errors if not math.isnan(each["correction"])] or errors
    return {
        "correction": sum(each["correction"] for each in known),
        "se": math.hypot(*(each["se"] for each in known)),
    }


def _curves(found: Sequence[Estimates], places: Sequence[tuple[int, int] | None]) -> Array | None:
    curves = np.full((len(places), 2, POINTS), np.nan)
    for curve, at in zip(curves, places, strict=True):
        if at and (own := found[at[0]].profiles) is not None:
            curve[:] = own[at[1]]
    return None if np.isnan(curves).all() else curves
