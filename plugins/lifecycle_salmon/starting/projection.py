"""A projection or a recovery potential assessment, from whichever model the counts can support."""

import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_salmon.starting.counts import Counts
from lifecycle_salmon.starting.requirement import ask_requirement
from lifecycle_salmon.starting.words import YES_OR_NO
from lifecycle_salmon.starting.writing import ASSUMED, EXAMPLE, YOURS, Draft, both

_FEWEST_SMOLTS, _FEWEST_COUNTS = 10, 5  # years
_USUAL_LAG, _LONGEST_LAG = 4, 7  # years from egg to smolt
_MOST_TOGETHER = 400  # years of all rivers; a larger joint fit takes a quarter of an hour or more
_HINDCAST = 5  # years
_NEXT_YEARS = ["analyses.next_year", "analyses.next_years"]
_AGE_INPUTS = {
    "small": "one_winter_counts",
    "large": "two_winter_counts",
    "repeat": "repeat_counts",
}


def start_projection(interview: lc.Interview) -> str:
    """A fit to a river's counts, projected under harvest"""
    draft = _counts_and_requirement(interview)
    draft.headings |= {"time": {"ahead": 10}, "scenarios": {"harvest": [0, 0.1, 0.2, 0.3]}}
    if "requirement" not in draft.parameters:
        interview.tell(
            lc.Message(
                "With no requirement there is no target. The report gives only the chance that "
                "spawners hold their mean of the last five years, which may be a depleted level."
            )
        )
        draft.parameters["target"] = "recent_mean"
        recent = both("their recent mean", "leur moyenne récente")
        draft.headings["titles"] = {"target": recent}
    model = _choose_model(draft, together=_are_fitted_together(draft), needs_survival=False)
    return draft.text(model, "status and projection", "état et projection")


def start_recovery(interview: lc.Interview) -> str:
    """A river's recovery potential assessment"""
    draft = _counts_and_requirement(interview)
    if "requirement" not in draft.parameters:
        interview.tell(
            lc.Message(
                "Recovery needs a target. With no requirement, the best five-year mean of the "
                "spawners stands in as an example."
            )
        )
        best = "running_mean(spawner_counts, 5, skip_missing=true)"
        value = f"max_over({best}, year='data', skip_missing=true)"
        draft.parameters["target"] = {"value": value, "source": EXAMPLE}
    draft.headings["remove"] = _NEXT_YEARS
    years = draft.counts.values["year"]
    if (span := int(years[-1] - years[0])) < 20:  # so that the past and the present do not overlap
        draft.parameters["years_averaged"] = {"value": span // 2, "source": ASSUMED}
    model = _choose_model(draft, together=False, needs_survival=True)
    titles = "recovery potential assessment", "évaluation du potentiel de rétablissement"
    return draft.text([model, "recovery_potential"], *titles)


def _counts_and_requirement(interview: lc.Interview) -> Draft:
    draft = Draft(Counts.of(interview, may_choose=True))
    rate = "" if draft.knows_catch else _ask_past_harvest(draft)
    draft.add_counts(rate)
    draft.add_status(ask_requirement(draft))
    if "egg_counts" in draft.parameters:
        interview.tell(
            lc.Message("The requirement is turned into spawners by the mean eggs of past ones.")
        )
        each = "where(spawner_counts > 0, egg_counts / spawner_counts, missing())"
        per_spawner = f"mean({each}, year='data', skip_missing=true)"
        draft.parameters["target"] = {"value": f"requirement / {per_spawner}", "unit": "spawners"}
    return draft


def _ask_past_harvest(draft: Draft) -> str:
    """Give the name of the rate, if the user knows it."""
    interview = draft.interview
    question = lc.Message(
        "The table has no catch. About what share of the returns was caught, from 0 to 0.9?"
    )
    if not (answer := interview.ask("past_harvest", question)):
        draft.parameters["knows_catch"] = 0
        interview.tell(
            lc.Message(
                "The past catch is unknown. So a harvest of 0% means that any fishery before the "
                "count goes on as it has, and other rates come on top of it."
            )
        )
        return ""
    try:
        share = float(answer.replace(",", "."))
    except ValueError:
        share = np.nan
    if not 0 <= share <= 0.9:
        raise lc.InputError(
            "",
            lc.Message(
                'the past harvest is given as "{answer}". Give a share: 20% is 0.2.', answer=answer
            ),
        )
    draft.parameters["usual_harvest"] = {"value": share, "unit": "share", "source": YOURS}
    return "usual_harvest"


def _are_fitted_together(draft: Draft) -> bool:
    counts = draft.counts
    if len(counts.rivers) < 2:
        return False
    is_small = len(counts.rivers) * counts.values.sizes["year"] <= _MOST_TOGETHER
    question = lc.Message("Do these rivers share a sea, so that they can be fitted together?")
    answer = draft.interview.ask("together", question, "yes" if is_small else "no", YES_OR_NO)
    draft.interview.tell(
        lc.Message(
            "The rivers are fitted together, so that each borrows strength from the rest. That "
            'takes minutes. To fit each alone, answer "no" to the question on sharing a sea.'
        )
        if answer == "yes"
        else lc.Message("Each river is fitted alone.")
    )
    return answer == "yes"


def _choose_model(draft: Draft, *, together: bool, needs_survival: bool) -> str:
    """Give the model its inputs, and name it."""
    counts, interview = draft.counts, draft.interview
    has_count = counts.is_counted("returns", "spawners")
    _refuse_short_series(has_count.sum("year"), 1 if together else _FEWEST_COUNTS)
    if counts.rivers and not together:
        draft.headings["scenarios"] = {
            "river": counts.rivers,
            **draft.headings.get("scenarios", {}),
        }
    years = has_count["year"].values[has_count.any(set(has_count.dims) - {"year"}).values]
    if (apart := int(np.gcd.reduce(np.diff(years)))) == 2:
        interview.tell(
            lc.Message("The counts are two years apart, so the fish are taken to live two years.")
        )
        draft.parameters["years_apart"] = apart
        draft.headings["remove"] = _NEXT_YEARS  # half of which have no run
    if len(years) < 3 * _HINDCAST:
        draft.analyses["hindcast"] = {"drop": max(len(years) // 3, 1)}
    has_smolts = bool(counts.is_counted("smolts").sum("year").min() >= _FEWEST_SMOLTS)
    interview.tell(_what_is_fitted(has_smolts=has_smolts, has_rivers=len(counts.rivers) > 1))
    _ask_lag(draft, 1 if apart == 2 else _USUAL_LAG, EXAMPLE if has_smolts else ASSUMED)
    _add_sea_ages(draft)
    if needs_survival and not has_smolts:
        question = lc.Message(
            "With no smolts, survival at sea is only relative. What was typical, as a share?"
        )
        typical = interview.number("typical_survival", question)
        source = YOURS if typical else EXAMPLE
        draft.parameters["typical_survival"] = {"value": typical or 0.05, "source": source}
    if together:
        return "region_projection" if has_smolts else "adult_region_projection"
    return "river_projection" if has_smolts else "adult_projection"


def _what_is_fitted(*, has_smolts: bool, has_rivers: bool) -> lc.Message:
    if has_smolts and has_rivers:
        return lc.Message(
            "The table has at least {years} years of smolts in every river, so the whole life "
            "cycle is fitted.",
            years=_FEWEST_SMOLTS,
        )
    if has_smolts:
        return lc.Message(
            "The table has at least {years} years of smolts, so the whole life cycle is fitted.",
            years=_FEWEST_SMOLTS,
        )
    if has_rivers:
        return lc.Message(
            "The table does not have {years} years of smolts in every river, so the life cycle is "
            "fitted to the adults alone.",
            years=_FEWEST_SMOLTS,
        )
    return lc.Message(
        "The table does not have {years} years of smolts, so the life cycle is fitted to the "
        "adults alone.",
        years=_FEWEST_SMOLTS,
    )


def _refuse_short_series(years: xr.DataArray, fewest: int) -> None:
    if years.max() < _FEWEST_COUNTS:
        message = lc.Message(
            "a projection needs {years} years of counts or more. Its status needs one.",
            years=_FEWEST_COUNTS,
        )
        raise lc.InputError("", message)
    if years.min() < fewest:
        short = ", ".join(map(str, years["river"].values[years.values < fewest][:12]))
        message = lc.Message(
            "these rivers have too few years of counts to be projected: {rivers}. Choose one "
            "river, or take those out of the file.",
            rivers=short,
        )
        raise lc.InputError("", message)


def _ask_lag(draft: Draft, usual: int, source_of_usual: str) -> None:
    question = lc.Message("Years from spawning to the smolts' leaving (smolt age + 1)?")
    lag = draft.interview.number("egg_to_smolt", question)
    if lag and (lag % 1 or lag > _LONGEST_LAG):
        message = lc.Message(
            "the time from spawning to the smolts' leaving must be a whole number of years, up "
            "to {most}.",
            most=_LONGEST_LAG,
        )
        raise lc.InputError("", message)
    source = YOURS if lag else source_of_usual
    draft.parameters["egg_to_smolt"] = {"value": int(lag or usual), "source": source}


def _add_sea_ages(draft: Draft) -> None:
    """Fit the sea ages and the repeat spawners, if the table has them."""
    parts = draft.counts.parts("returns") or draft.counts.parts("spawners")
    if not {"small", "large"} <= parts.keys():
        draft.interview.tell(
            lc.Message("The table has no sea ages, so all fish return after one winter.")
        )
        draft.headings["stages"] = {"maidens": {"one_winter_share": 1, "sd": 0}, "repeats": 0}
        return
    draft.parameters |= {_AGE_INPUTS[part]: cell for part, cell in parts.items()}
    if "repeat" not in parts:
        draft.interview.tell(
            lc.Message("Large fish are taken to stay two winters, and none to spawn twice.")
        )
        draft.headings["stages"] = {"repeats": 0}
