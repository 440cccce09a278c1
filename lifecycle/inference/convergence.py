"""The one verdict on whether Markov chains have converged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from lifecycle.results.messages import Message


class Limits(NamedTuple):
    """Past `good` there is a warning, and past `usable` the draws are not to be used at all."""

    good: float
    usable: float


# The first two good limits are from Vehtari and others 2021, Bayesian Analysis 16.
R_HAT, EFFECTIVE_DRAWS, DIVERGING = Limits(1.01, 1.05), Limits(400, 100), Limits(0.001, 0.01)
_APART = 1.5  # an R-hat at which the chains hardly overlap


class Convergence(NamedTuple):
    """What `judge_chains` finds."""

    status: str
    warnings: Sequence[Message]
    is_usable: bool


def judge_chains(r_hat: float, effective_draws: float, diverging: npt.ArrayLike) -> Convergence:
    """Judge a sample by its worst R-hat, its least effective size, and the draws that diverged.

    The verdict has a `status` (`ok`, `poor_mixing` or `divergences`), the `warnings` to give, and
    `is_usable`, which is false if nothing should be made of the draws.
    """
    diverging, found = np.asarray(diverging, bool), {}
    if r_hat > _APART and diverging.size >= 2 * EFFECTIVE_DRAWS.good:
        found["poor_mixing"] = Message(
            "the chains keep to different places: R-hat reaches {r_hat} (good is {most} or less). "
            "That is a sign of several peaks or of a long ridge, which more draws seldom mend. "
            "Narrow a prior, or fix a parameter at a known value.",
            r_hat=round(float(r_hat), 3),
            most=R_HAT.good,
        )
    elif not (r_hat <= R_HAT.good and effective_draws >= EFFECTIVE_DRAWS.good):
        found["poor_mixing"] = Message(
            "the chains have not settled: R-hat reaches {r_hat} (good is {most} or less), and the "
            "effective sample size falls to {size:count} (good is {least} or more). "
            'Raise "warmup" and "draws".',
            r_hat=round(float(r_hat), 3),
            most=R_HAT.good,
            size=effective_draws,
            least=EFFECTIVE_DRAWS.good,
        )
    if diverging.mean() > DIVERGING.good:
        found["divergences"] = Message(
            "the sampler diverged {count:count} times in {all:count} draws, so it may have missed "
            "part of the posterior. Firmer priors may help, above all on SDs.",
            count=diverging.sum(),
            all=diverging.size,
        )
    is_mixed = r_hat <= R_HAT.usable and effective_draws >= EFFECTIVE_DRAWS.usable
    is_usable = bool(is_mixed and diverging.mean() <= DIVERGING.usable)
    return Convergence(next(iter(found), "ok"), list(found.values()), is_usable)
