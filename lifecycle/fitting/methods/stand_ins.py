"""Whether hidden whole numbers are large enough to be taken as continuous."""

import math
from collections import defaultdict

import attrs
import numpy as np

from lifecycle.fitting.methods import advice
from lifecycle.fitting.methods.estimates import Estimates
from lifecycle.fitting.methods.solving import Solver
from lifecycle.inference.symbols.scalars import evaluate

# With a mean of 3, a continuous Poisson density lacks 2% of its mass, and with 1 it lacks 17%.
_FEW, _OFTEN = 3, 0.2


def with_stand_ins_judged(solver: Solver, estimates: Estimates) -> Estimates:
    joint, density, stages = solver.joint, solver.joint.density, solver.case.model.drawn_by
    if estimates.draws is None:
        names = list({stages[value]: None for value in density.margins})
        said = [advice.nearly_all_counted(names)] if names else []
        return attrs.evolve(estimates, sentences=[*estimates.sentences, *said])
    values = dict(zip(density.unknowns, estimates.draws[:, -1], strict=True))
    values |= {datum: datum.value for datum in density.data}
    margins = [*joint.restate(list(joint.stand_ins.values())), *density.margins.values()]
    are_few = defaultdict[str, list[bool]](list)
    owners = [*joint.stand_ins, *density.margins]
    for value, margin in zip(owners, evaluate(margins, values), strict=True):
        are_few[stages[value]] += [margin < _FEW] if margin else []  # none at all is exact
    if not (names := [name for name, own in are_few.items() if own and np.mean(own) > _OFTEN]):
        return estimates
    return attrs.evolve(
        estimates,
        statuses=["approximate" if each == "ok" else each for each in estimates.statuses],
        overall={n: math.nan if n != "divergences" else x for n, x in estimates.overall.items()},
        sentences=[*estimates.sentences, advice.too_few_to_be_continuous(names, _FEW)],
    )
