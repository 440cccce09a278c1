"""The status of a river, or of a unit of several."""

import lifecycle as lc
from lifecycle_salmon.starting.columns import read_columns
from lifecycle_salmon.starting.writing import Draft, both, joined, quoted

_YOURS = 'source = "given by the user"'
_EXAMPLE_EGGS = {"small": 2000, "large": 5000, "repeat": 6000}
_AGES = {
    "small": "small (one sea winter)",
    "large": "large (two sea winters or more)",
    "repeat": "repeat",
}

_LATER = """
# To judge status against a conservation requirement, add this line under [analyses.status.columns],
# with your own number of spawners:
# percent_of_requirement = "100 * spawners / 1000"
"""


def ask_measure(draft: Draft) -> str | None:
    """Add the requirement to the parameters, in spawners or in eggs, and give the percent of it."""
    return _ask_requirement(draft) or _ask_habitat(draft)


def _ask_requirement(draft: Draft) -> str | None:
    if column := draft.from_column("requirement"):
        draft.interview.tell("The requirement is taken to be in spawners.")
        draft.parameters.append(f"requirement = {quoted(column)}")
    elif given := draft.ask_each("requirement", "Conservation requirement, in spawners"):
        draft.parameters.append(
            f"""requirement = {draft.by_river(given, f'unit = "fish", {_YOURS}')}"""
        )
    else:
        return None
    return "100 * spawners / requirement"


def _ask_habitat(draft: Draft) -> str | None:
    """Add what turns spawners of each sea age into eggs, and habitat into a requirement."""
    interview, column = draft.interview, draft.from_column("habitat")
    given = (
        {} if column else draft.ask_each("habitat", "Or the river's habitat, in units of 100 m²")
    )
    if not (column or given):
        return None
    if column:
        interview.tell("Habitat is taken to be in units of 100 m².")
    notes = 'unit = "100 m²"'
    habitat = (
        f"{{ value = {quoted(column)}, {notes} }}"
        if column
        else draft.by_river(given, f"{notes}, {_YOURS}")
    )
    draft.parameters.append(f"habitat = {habitat}")

    def ask(name: str, question: str, example: float) -> None:
        number = interview.number(name, question)
        source = _YOURS if number else 'source = "example"'
        draft.parameters.append(f"{name} = {{ value = {number or example:.12g}, {source} }}")

    ask("eggs_required", "Eggs required per 100 m² (240 in much of Canada)?", 240)
    parts = draft.spawner_mix()
    for part in parts:
        ask(
            f"eggs_per_{part}",
            f"Eggs per {_AGES[part]} spawner, males included?",
            _EXAMPLE_EGGS[part],
        )
    if parts:
        weighted = " + ".join(f"({cell}) * eggs_per_{part}" for part, cell in parts.items())
        total = " + ".join(parts.values())
        draft.stages["eggs"] = f"where(spawners > 0, spawners * ({weighted}) / ({total}), 0)"
    else:
        ask("eggs_per_spawner", "Eggs per spawner, males included?", _EXAMPLE_EGGS["small"])
        draft.stages["eggs"] = "spawners * eggs_per_spawner"
    draft.parameters.append('requirement = "habitat * eggs_required"')
    return "100 * eggs / requirement"


def _spec(draft: Draft, heading: str, measure: str | None, more: str = "") -> str:
    if not measure:
        draft.interview.tell(
            "With no requirement and no habitat, the report gives counts and trends, and "
            "no verdict."
        )
    parameters = "\n".join(["[parameters]", *draft.parameters]) if draft.parameters else ""
    stages = f"[stages]\n{draft.counts()}"
    return joined(
        heading,
        draft.data(),
        parameters,
        stages,
        draft.status(measure),
        more,
        "" if measure else _LATER,
    )


def start_river(interview: lc.Interview) -> str:
    """A river's status and trend"""
    draft = Draft.of(read_columns(interview), may_choose=True)
    measure = ask_measure(draft)
    return _spec(draft, draft.heading("status and trend", "état et tendance"), measure)


def start_unit(interview: lc.Interview) -> str:
    """The status of several rivers, and of their unit"""
    draft = Draft.of(read_columns(interview), may_choose=False)
    heading = draft.heading(
        "status of the unit and its rivers", "état de l'unité et de ses rivières"
    )
    if len(draft.rivers) < 2:
        interview.tell("The table has one river, so the unit is that river.")
        return _spec(draft, heading, ask_measure(draft))
    measure, first = ask_measure(draft), next(iter(draft.stages))
    columns = [f'total_{name} = "sum({name}, river)"' for name in draft.stages if name != "smolts"]
    columns.append(f'rivers_counted = "sum(not missing({first}), river)"')
    if measure:
        amount = measure.split()[2]
        columns.append(
            "percent_of_total_requirement = "
            f'{{ value = "100 * sum({amount}, river) / sum(requirement, river)", unit = "%" }}'
        )
        columns.append(
            f'rivers_meeting_requirement = "sum({amount} >= requirement, river, skip_missing=true)"'
        )
    lines = "\n".join(columns)
    unit = f"""
# A total is missing in a year that any river lacks, since a gap is not a zero.
[analyses.unit]
use = "table"
title = {both("The whole unit, in the years when every river was counted", "L'ensemble de l'unité, les années où toutes les rivières ont été dénombrées")}
plot = "total_{first}"

[analyses.unit.columns]
{lines}

[analyses.unit_trend]
use = "trend"
title = {both("Change in the whole unit", "Variation pour l'ensemble de l'unité")}
of = {{ value = "sum({first}, river)", description = "total {first}", unit = "fish" }}
model = ["log_linear", "state_space"]
show = ["n", "percent_change", "lower", "upper", "category", "chance_threatened", "chance_endangered", "status"]
"""
    return _spec(draft, heading, measure, unit)
