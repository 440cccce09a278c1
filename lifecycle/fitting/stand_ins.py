"""What a fit says of the hidden whole numbers that it takes as continuous."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lifecycle.fitting.fitted import Fitted
from lifecycle.fitting.recording.model import Model
from lifecycle.inference.symbols.scalars import Scalar, evaluate
from lifecycle.results.messages import Message

# With a mean of 3, a continuous Poisson density lacks 2% of its mass, and with 1 it lacks 17%.
_FEW, _OFTEN = 3, 0.2


def note_on_stand_ins(fitted: Fitted) -> str:
    stages = _names(fitted.model)
    names = {stages[v]: None for solver in fitted.solvers for v in solver.joint.stand_ins}
    if not names:
        return ""
    return Message(
        "The hidden whole numbers of {names:and} are taken as continuous.", names=[*names]
    )


def doubts_of_stand_ins(fitted: Fitted) -> Iterator[str]:
    rooms, stages = defaultdict[str, list[float]](list), _names(fitted.model)
    for solver, estimates in zip(fitted.solvers, fitted.estimates, strict=True):
        if (joint := solver.joint).stand_ins and estimates.draws is not None:
            values = dict(zip(joint.density.unknowns, estimates.draws[:, -1], strict=True))
            values |= {datum: datum.value for datum in joint.density.data}
            found = evaluate(joint.restate(list(joint.stand_ins.values())), values)
            for value, room in zip(joint.stand_ins, found, strict=True):
                rooms[stages[value]] += [room] if room else []
    for name, own in rooms.items():
        if own and (share := np.mean(np.less(own, _FEW))) > _OFTEN:
            yield Message(
                "{name} is taken as continuous, but {share:percent} of its hidden numbers are "
                "within "
                "{few} of none or of all. For so few that is rough, and favours too many.",
                name=name,
                share=round(float(share), 2),
                few=_FEW,
            )


def _names(model: Model) -> dict[Scalar, str]:
    """Give the stage that drew each value."""
    stages = {named.body: name for name, named in model.graph.named.items()}
    return {
        value: stages.get(drawn.step, drawn.step.place.key)
        for drawn in model.recorder.drawn
        for value in drawn.values.flat
    }
