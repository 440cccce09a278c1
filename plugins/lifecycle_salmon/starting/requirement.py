"""What a river is judged against: a number of spawners, or of eggs."""

from collections.abc import Callable
from typing import Any

import lifecycle as lc
from lifecycle_salmon.starting.counts import bracketed
from lifecycle_salmon.starting.writing import EXAMPLE, YOURS, Draft

_MOST_ASKED = 30  # rivers; the requirements of more belong in a column
_EXAMPLE_EGGS = {"small": 2000, "large": 5000, "repeat": 6000, "spawner": 2000}
_EGG_QUESTIONS = {
    "small": lc.Message("Eggs per small (one sea winter) spawner, males included?"),
    "large": lc.Message("Eggs per large (two sea winters or more) spawner, males included?"),
    "repeat": lc.Message("Eggs per repeat spawner, males included?"),
    "spawner": lc.Message("Eggs per spawner, males included?"),
}
# In units of 100 m², by the word of a header and by the answer.
_AREAS = {"hundredm2": 1, "m2": 0.01, "ha": 100, "km2": 10_000}
_AREA_ANSWERS: dict[str, str] = {
    lc.Message("100m2"): "hundredm2",
    lc.Message("m2"): "m2",
    lc.Message("ha"): "ha",
    lc.Message("km2"): "km2",
}


def ask_requirement(draft: Draft) -> str:
    """Add the requirement to the parameters, and give the percent of it, or "" if there is none."""
    in_eggs, amount = _column(draft, "requirement_eggs"), "spawner_counts"
    column = _column(draft, "requirement")
    if given := _ask_each(
        draft, "requirement", _requirement_question, may_prompt=not (column or in_eggs)
    ):
        if column or in_eggs:
            draft.interview.tell(
                lc.Message("The requirement that was answered is used, and not the table's.")
            )
        draft.parameters["requirement"] = {"value": given, "unit": "fish", "source": YOURS}
    elif column:
        draft.interview.tell(lc.Message("The requirement is taken to be in spawners."))
        draft.parameters["requirement"] = column
    elif needed := in_eggs or _eggs_for_habitat(draft):
        draft.parameters |= {"requirement": needed, "egg_counts": _eggs_laid(draft)}
        amount = "egg_counts"
    else:
        return ""
    if draft.counts.rivers[1:]:
        draft.parameters["needs_requirement"] = 1
    return f"100 * {amount} / requirement"


def _column(draft: Draft, role: str) -> str:
    """Give a river's own value from a column, where it holds until another is given."""
    whole = draft.counts.whole(role)
    return whole and f"fill_gaps({whole})"


def _requirement_question(river: str | None) -> lc.Message:
    if river is None:
        return lc.Message("Conservation requirement, in spawners?")
    return lc.Message("Conservation requirement, in spawners, for {river}?", river=river)


def _habitat_question(river: str | None) -> lc.Message:
    if river is None:
        return lc.Message("Or the river's habitat, in units of 100 m²?")
    return lc.Message("Or the river's habitat, in units of 100 m², for {river}?", river=river)


def _ask_each(
    draft: Draft, key: str, question_for: Callable[[str | None], str], *, may_prompt: bool
) -> Any:
    """Give one number, or a column with one for each river that got one, or None."""
    interview, rivers = draft.interview, draft.counts.rivers
    names_column = any(interview.given(key) == each.name for each in draft.counts.reading.claims)

    def ask(key: str, question: str, *, prompts: bool) -> float | None:
        number = interview.number(key, question) if prompts or interview.given(key) else None
        return number and (int(number) if number.is_integer() else number)

    usual = (
        None
        if names_column
        else ask(key, question_for(None), prompts=may_prompt and not rivers[1:])
    )
    prompts = may_prompt and usual is None and 1 < len(rivers) <= _MOST_ASKED
    own = {r: ask(f"{key}.{r}", question_for(str(r)), prompts=prompts) for r in rivers}
    if not any(own.values()) and not (usual and rivers[1:]):
        return usual
    rows = [[river, number or usual or "NA"] for river, number in own.items()]
    draft.data[f"{key}s"] = {"index": ["river"], "rows": [["river", key], *rows], "source": YOURS}
    return f"{key}s.{key}"


def _number(draft: Draft, name: str, question: str, example: float) -> None:
    number = draft.interview.number(name, question)
    value = int(number) if number and number.is_integer() else number or example
    draft.parameters[name] = {"value": value, "source": YOURS if number else EXAMPLE}


def _eggs_for_habitat(draft: Draft) -> str:
    habitat: dict[str, Any] = {"unit": "100 m²"}
    column = _column(draft, "habitat")
    if given := _ask_each(draft, "habitat", _habitat_question, may_prompt=not column):
        habitat = {"value": given, **habitat, "source": YOURS}
    elif column:
        size = _size_of_area(draft)
        habitat = {"value": column if size == 1 else f"{size} * {column}", **habitat}
    else:
        return ""
    draft.parameters["habitat"] = habitat
    question = lc.Message("Eggs required per 100 m² (240 in much of Canada)?")
    _number(draft, "eggs_required", question, 240)
    return "habitat * eggs_required"


def _size_of_area(draft: Draft) -> float:
    series = draft.counts.reading.having("habitat")[0]
    stated = [str(answer) for answer, word in _AREA_ANSWERS.items() if series.unit.has(word)]
    settle = draft.interview.confirm if stated else draft.interview.guess
    question = lc.Message('In what unit is "{name}"?', name=series.name)
    answer = settle("habitat_unit", question, next(iter(stated), "100m2"), [*_AREA_ANSWERS])
    unit = next(choice for choice in _AREA_ANSWERS if choice == answer)
    draft.interview.tell(lc.Message("Habitat is read in units of {unit}.", unit=unit))
    return _AREAS[_AREA_ANSWERS[answer]]


def _eggs_laid(draft: Draft) -> dict[str, str]:
    """Give the table's own eggs, or those of the spawners of each sea age."""
    if laid := draft.counts.whole("eggs"):
        return {"value": laid, "unit": "eggs"}
    parts = {part: bracketed(cell) for part, cell in _spawner_mix(draft).items()}
    for part in parts or ["spawner"]:
        _number(draft, f"eggs_per_{part}", _EGG_QUESTIONS[part], _EXAMPLE_EGGS[part])
    if not parts:
        return {"value": "spawner_counts * eggs_per_spawner", "unit": "eggs"}
    weighted = " + ".join(f"{cell} * eggs_per_{part}" for part, cell in parts.items())
    each = f"({weighted}) / ({' + '.join(parts.values())})"
    return {"value": f"where(spawner_counts > 0, spawner_counts * {each}, 0)", "unit": "eggs"}


def _spawner_mix(draft: Draft) -> dict[str, str]:
    """Give counts by sea age that are in the same proportions as the spawners."""
    if own := draft.counts.parts("spawners"):
        return own
    returns, caught = draft.counts.parts("returns"), draft.counts.parts("catch")
    caught = {} if draft.counts.cells("released") else caught  # whose sizes are not known
    if returns and not caught and draft.knows_catch:
        draft.interview.tell(
            lc.Message(
                "Neither catch nor spawners are split by sea age, so spawners are taken to have the "
                "sea ages of the returns."
            )
        )
    if draft.blank_catch_is_zero:
        caught = {part: f"fill({cell}, 0)" for part, cell in caught.items()}
    return {
        part: f"{cell} - {bracketed(caught[part])}" if part in caught else cell
        for part, cell in returns.items()
    }
