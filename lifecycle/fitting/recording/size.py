"""Refusing a fit that is too large, before any time is spent on it."""

import math

from lifecycle import limits
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import SpecError, fault

_REMEDY = 'Fit fewer rivers, years or scenarios at a time, as with "only" in a table of data.'


def check_size(schedule: Schedule, request: Request) -> None:
    values = draws = 0
    for node in (task.node for task in schedule.tasks):
        values += math.prod(node.space.shape(node.dims, node.region))
        if isinstance(node, Step) and node.is_random and not node.main:
            draws += math.prod(node.space.shape(node.dims - {*node.space.scenarios}, node.region))
    for count, most, what in (
        (draws, limits.FIT_DRAWS, "random draws"),
        (values, limits.FIT_VALUES, "values"),
    ):
        if count > most:
            message = f"the data rest on {count:,} {what}, and a fit's limit is {most:,}. {_REMEDY}"
            raise fault(request.binding.entry.place, message)


def too_dense(request: Request) -> SpecError:
    return fault(
        request.binding.entry.place,
        f"so many hidden values depend on one another that this fit would not fit in memory. "
        f"Shared trends need far less than a matrix of correlations does. {_REMEDY}",
    )
