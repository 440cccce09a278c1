"""A case by maximum likelihood."""

import functools
import itertools
import math
from collections import defaultdict

import numpy as np

from lifecycle.fitting.estimates import Estimates, JointDraws, Progress
from lifecycle.fitting.recording.model import Case
from lifecycle.inference.laplace import Marginal
from lifecycle.inference.profile_draws import plausible_modes
from lifecycle.inference.profiles import Profile, profiled
from lifecycle.inference.ranges import Support
from lifecycle.inference.search import Optimum, Search
from lifecycle.inference.symbols.scalars import behind, value_of
from lifecycle.plugin.fields import Array
from lifecycle.results.messages import Message

_PARAMETER_DRAWS, _HISTORIES = 400, 10  # histories for each draw of the parameters
_MOST_LOST = 0.25  # of the draws, before what is left is called rough
_POINTS = 41

_JUMPS = Message(
    "the model switches or rounds on a hidden value, which maximum likelihood takes to be smooth. "
    'Check the estimates with method = "bayes".'
)


class Likelihood:
    """Fits one case, to its own data or to others with the same gaps."""

    def __init__(self, case: Case) -> None:
        self.case, self.joint = case, case.joint()
        supports = {s: own for u in case.model.unknowns for s, own in u.supports.items()}
        self.joint.parameters = [s for s in self.joint.parameters if s in self.joint.informed]
        self.supports = [supports[symbol] for symbol in self.joint.parameters]
        places = {symbol: at for at, symbol in enumerate(self.joint.parameters)}
        self.places = [
            next((places[s] for s in behind([v]) if s in places), None) for _, _, v in case.wanted
        ]
        self.marginal = Marginal(self.joint) if places else None

    def solve(self, data: Array, seed: int, progress: Progress) -> Estimates:
        optimum, profiles, search = None, list[Profile](), None
        if self.marginal:
            search = Search(self.marginal, data, [s.is_bounded for s in self.supports])
            optimum, profiles = profiled(search, self.case.model.fit.interval, progress)
        rows, statuses = np.full((len(self.places), 4), np.nan), []
        for row, at in zip(rows, self.places, strict=True):
            if at is not None and optimum and profiles:
                row[:], status = _row(optimum, at, profiles[at], self.supports[at])
            else:
                status = "no_data" if at is None else "no_convergence"
            statuses.append(status)
        cost = optimum.mode.cost if optimum and profiles else math.nan
        failed = not profiles or "not_identified" in statuses
        named = [  # An entry for one label is missing at the others.
            (unknown.name, status)
            for (unknown, _, value), status in zip(self.case.wanted, statuses, strict=True)
            if not math.isnan(value_of(value))
        ]
        return Estimates(
            joint=self.joint,
            columns=dict(zip(("estimate", "se", "lower", "upper"), rows.T, strict=True)),
            statuses=statuses,
            overall={"log_likelihood": -cost, "aic": 2 * (cost + len(self.supports))},
            sentences=[*_sentences(named), *([_JUMPS] if self.joint.has_jumps else [])],
            failed=failed,
            draws=functools.cache(functools.partial(self._draws, search, optimum, profiles, seed))
            if search and optimum and not failed
            else JointDraws,
            profiles=[
                _curve(profiles[at], self.supports[at]) if profiles and at is not None else None
                for at in self.places
            ],
        )

    def _draws(
        self, search: Search, optimum: Optimum, profiles: list[Profile], seed: int
    ) -> JointDraws:
        """Draw parameters, and then states given each draw."""
        generator, best = np.random.default_rng(seed), optimum.mode
        modes = plausible_modes(search, optimum, profiles, _PARAMETER_DRAWS, generator)
        blocks = []
        for mode in itertools.islice(itertools.cycle(modes or [best]), _PARAMETER_DRAWS):
            states = mode.draw(generator.standard_normal((len(best.states), _HISTORIES)))
            parameters = np.tile(mode.parameters[:, None], _HISTORIES)
            blocks.append(np.vstack([parameters, search.marginal.in_given_order(states)]))
        every = np.stack(blocks, -1).reshape(len(blocks[0]), -1)
        centre = np.concatenate([best.parameters, search.marginal.in_given_order(best.states)])
        symbols = [*self.joint.parameters, *self.joint.states]
        lost = 1 - len(modes) / _PARAMETER_DRAWS
        strays = Message(
            "the likelihood is so far from normal that the data rule out {share:chance} of the "
            "parameter sets drawn from it. The rest may make projections too sure of themselves. "
            'Use method = "bayes".',
            share=lost,
        )
        values = dict(zip(symbols, np.column_stack([every, centre]), strict=True))
        return JointDraws(values, [strays] if lost > _MOST_LOST else [])


def _row(optimum: Optimum, at: int, profile: Profile, support: Support) -> tuple[list[float], str]:
    free, is_open = optimum.mode.parameters[at], np.isinf(profile.limits)
    estimate, lower, upper = (value_of(support.bounded(x)) for x in (free, *profile.limits))
    if optimum.ridge[at] or is_open.all():
        return [math.nan, math.nan, lower, upper], "not_identified"
    if optimum.flat[at] and is_open.any():
        return [lower if is_open[0] else upper, math.nan, lower, upper], "at_limit"
    error = optimum.errors[at] * math.exp(value_of(support.log_slope(estimate))) or math.nan
    status = "no_upper_bound" if is_open[1] else "no_lower_bound" if is_open[0] else "ok"
    return [estimate, error, lower, upper], status


def _curve(profile: Profile, support: Support) -> Array:
    from scipy.interpolate import PchipInterpolator

    tried, scores = np.array(sorted(profile.scores.items())).T
    grid = np.linspace(tried[0], tried[-1], _POINTS)
    losses = PchipInterpolator(tried, scores)(grid) ** 2 / 2 if len(tried) > 1 else 0 * grid
    return np.array([[value_of(support.bounded(x)) for x in grid], losses])


def _sentences(pairs: list[tuple[str, str]]) -> list[str]:
    # A scenario need not use every parameter, so long as one does.
    pairs = [
        p for p in pairs if p[1] != "no_data" or any(n == p[0] and s != p[1] for n, s in pairs)
    ]
    names = defaultdict[str, dict[str, None]](dict)
    for name, status in pairs:
        names[status][name] = None
    sentences = {
        "no_convergence": Message(
            "the search for the best fit did not converge. Start nearer the answer, or estimate "
            "fewer parameters."
        ),
        "not_identified": Message(
            "these data cannot tell apart different values of {names}: many fit equally well. Fix "
            'one at a known value, or give priors and use method = "bayes".',
            names=names["not_identified"],
        ),
        "at_limit": Message(
            "the best fit has {names} at the end of its range, as when a standard deviation is "
            "zero. It is held there, so projections are too sure of themselves. Fix it, or use "
            'method = "bayes".',
            names=names["at_limit"],
        ),
        "no_upper_bound": Message(
            "the data set no upper limit to {names}, so its estimate is weak. Fix it at values "
            'from other populations as scenarios, or give it a prior and use method = "bayes".',
            names=names["no_upper_bound"],
        ),
        "no_lower_bound": Message(
            "the interval of {names} reaches the low end of its range: its estimate is weak.",
            names=names["no_lower_bound"],
        ),
        "no_data": Message(
            "no datum depends on {names}, so it has no estimate there.", names=names["no_data"]
        ),
    }
    return [sentence for status, sentence in sentences.items() if names[status]]
