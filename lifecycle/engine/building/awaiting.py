"""A fit reads only the past, so a stage that acts after it may read the fit."""

from collections.abc import Mapping

import attrs
import numpy as np

from lifecycle.engine.building.request import ModelAnalysis, Request
from lifecycle.engine.nodes.basic import UNKNOWN, Named, Node, Periods
from lifecycle.engine.nodes.changes import Branch
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import Problems
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.walking import reachable


@attrs.frozen
class Reach:
    """The analyses that one needs, and the periods that wait for others and that it never reads."""

    awaited: frozenset[str]
    unread: frozenset[Branch] = frozenset()


def years_with_values(node: Node, years: range) -> list[int]:
    """Give those of these years in which a value that is not random has any number."""
    if YEAR not in node.dims or not years:
        return []
    (values,) = Program([Target(node, years)], 1, node.place, gaps=True).constants
    return [year for at, year in enumerate(years) if not np.isnan(values[..., at, :]).all()]


def reach_in_its_years(request: Request, waiting: Mapping[Node, str]) -> Reach:
    schedule, years = Schedule(Problems()), _years_read(request)
    for node in request.operands:
        for year in Target(node, years).needs:
            schedule.slot(node, year)
    reached = {node for node, _ in schedule.slots}

    def waits(branch: Node) -> bool:
        behind = reachable(
            [branch], lambda n: () if isinstance(n, Named) and n in reached else n.operands()
        )
        return any(node in waiting and node not in reached for node in behind)

    choices = [node for node in reached if isinstance(node, Periods)]
    unread = {(c.place.key, at) for c in choices for at, b in enumerate(c.operands()) if waits(b)}
    read = {
        (node.place.key, node.operands().index(node.needs(year)[0][0]))
        for node, year in schedule.slots
        if isinstance(node, Periods)
    }
    awaited = frozenset(waiting[node] for node in reached if node in waiting)
    return Reach(awaited, frozenset(unread - read))


def _years_read(request: Request) -> list[int]:
    data, years = list(request.inputs.values()), list(request.years)
    is_known = not any(node.dims & {UNKNOWN, REPLICATE} for node in data)
    if not (isinstance(request.probe, ModelAnalysis) and years and is_known):
        return years
    span = range(years[0], years[-1] + 1)
    return sorted({year for node in data for year in years_with_values(node, span)})
