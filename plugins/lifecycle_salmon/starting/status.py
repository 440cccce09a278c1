"""The status of a river, or of a unit of several."""

import lifecycle as lc
from lifecycle_salmon.starting.counts import Counts
from lifecycle_salmon.starting.requirement import ask_requirement
from lifecycle_salmon.starting.writing import Draft


def _status(interview: lc.Interview, *, may_choose: bool) -> Draft:
    draft = Draft(Counts.of(interview, may_choose=may_choose))
    draft.add_counts()
    draft.describe_spawners()
    if not (measure := ask_requirement(draft)):
        interview.tell(
            lc.Message(
                "With no requirement and no habitat, the report gives counts and trends, and no verdict."
            )
        )
    draft.add_status(measure)
    return draft


def start_river(interview: lc.Interview) -> str:
    """A river's status and trend"""
    draft = _status(interview, may_choose=True)
    return draft.text("river_status", "status and trend", "état et tendance")


def start_unit(interview: lc.Interview) -> str:
    """The status of several rivers, and of their unit"""
    draft = _status(interview, may_choose=False)
    titles = "status of the unit and its rivers", "état de l'unité et de ses rivières"
    if len(draft.counts.rivers) < 2:
        interview.tell(lc.Message("The table has one river, so the unit is that river."))
        return draft.text("river_status", *titles)
    totals = {"total_returns": "return_counts", "total_eggs": "egg_counts"}
    columns: dict[str, object] = {
        column: f"sum({name}, river)" for column, name in totals.items() if name in draft.parameters
    }
    if "requirement" in draft.parameters:
        amount = "egg_counts" if "egg_counts" in draft.parameters else "spawner_counts"
        columns |= {
            "percent_of_total_requirement": {
                "value": f"100 * sum({amount}, river) / sum(requirement, river)",
                "unit": "%",
            },
            "rivers_meeting_requirement": f"sum({amount} >= requirement, river, skip_missing=true)",
        }
    draft.analyses["unit"] = {"columns": columns, "plot": f"total_{draft.leading}"}
    if draft.leading != "returns":
        total = {"value": "sum(spawner_counts, river)", "description": "total spawners"}
        draft.analyses["unit_trend"] = {"of": total}
    return draft.text("unit_status", *titles)
