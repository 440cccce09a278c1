"""A projection, from whichever model a table's counts can support."""

import lifecycle as lc
from lifecycle_salmon.starting.columns import read_columns
from lifecycle_salmon.starting.status import ask_measure
from lifecycle_salmon.starting.writing import Draft, both, joined, listed

_FEWEST_SMOLTS, _FEWEST_COUNTS = 10, 5  # years
_EXAMPLE_LAG = 4
_SD = '"lognormal", around = 0.3, sd = 0.5, centre = "median"'  # mostly from 0.13 to 0.7

_CYCLE = """
# Smolts level off as spawners rise. Survival at sea wanders, so the future starts from today's.
[stages.true_smolts]
use = "beverton_holt"
stock = "true_spawners[-egg_to_smolt]"
alpha = "productivity"
capacity = "capacity"
noise = {{ use = "lognormal", sd = "freshwater_sd", centre = "median" }}

[stages.survival]
use = "logit_normal"
median = "where(year > first_count, survival[-1], 0.05)"
sd = "where(year > first_count, marine_sd, 1.5)"

[stages.survivors]
use = "marine_survival"
smolts = "true_smolts[-1]"
survival = "survival"

# Spawners before the first count are unknown, and are fitted too.
[stages.early_spawners]
use = "lognormal"
around = "{usual}"
sd = 1
centre = "median"

[initial]
true_spawners = "early_spawners"
survival = {{ use = "logit_normal", median = 0.05, sd = 1.5 }}
"""

_WALK = """
# Returns wander about a steady trend. Harvest lowers that year's spawners, and not later returns.
[stages.true_returns]
use = "lognormal"
around = "where(year > first_count, true_returns[-1] * exp(drift), {usual})"
sd = "where(year > first_count, process_sd, 2)"
centre = "median"

[initial]
true_returns = "missing()"
"""


def _prior(name: str, settings: str) -> str:
    return f'{name} = {{ use = {settings}, once = true, source = "assumed: a weak prior" }}'


def _count(stage: str, around: str, sd: str) -> str:
    return f'{stage} = {{ use = "lognormal", around = "{around}", sd = "{sd}", centre = "median" }}'


def _years_with(draft: Draft, quantity: str) -> int:
    """Give the fewest years that any of the rivers has a count for."""
    columns = draft.columns
    roles = [role for role in columns.roles if role.startswith(quantity)] or [quantity]
    rows = min(
        max(len(columns.series(role, river)) for role in roles) for river in draft.rivers or [""]
    )
    return rows // max(len(columns.labels(columns.group)), 1)


def _observed(draft: Draft, name: str) -> str:
    roles = (
        [name]
        if name in draft.columns.roles
        else [r for r in draft.columns.roles if r.startswith(name)]
    )
    if not any(
        (draft.columns.series(role, river) == 0).any()
        for role in roles
        for river in draft.rivers or [""]
    ):
        return name
    draft.interview.tell(f"Errors are on a log scale, so {name} of 0 are fitted as half a fish.")
    return f"max({name}, 0.5)"


def _whole_cycle(draft: Draft, usual: str) -> tuple[list[str], str, dict[str, str]]:
    lag = draft.interview.number(
        "egg_to_smolt", "Years from spawning to the smolts' leaving (smolt age + 1)?"
    )
    if lag and lag % 1:
        raise lc.InputError("", "the years from spawning to smolts must be a whole number.")
    source = "given by the user" if lag else "example"
    parts = draft.parts("returns")
    draft.parameters += [
        "egg_to_smolt = "
        f'{{ value = {lag or _EXAMPLE_LAG:g}, unit = "years", source = "{source}" }}',
        'count_sd = { value = 0.1, source = "assumed" }  # the error of a count, in logs: '
        "about 10%",
        _prior("productivity", '"lognormal", around = 50, sd = 1.5, centre = "median"'),
        _prior(
            "capacity",
            '"lognormal", around = "2 * mean(smolts, year, skip_missing=true)", sd = 1, '
            'centre = "median"',
        ),
        _prior("freshwater_sd", _SD),
        _prior("marine_sd", _SD),
    ]
    returns = "survivors"
    if "large" in parts and "small" in parts:
        large, small = (
            f"mean({parts[part]}, year, skip_missing=true)" for part in ("large", "small")
        )
        draft.parameters.append(f'two_winter_share = "{large} / ({large} + {small})"')
        returns = "survivors * (1 - two_winter_share) + survivors[-1] * two_winter_share"
    else:
        draft.interview.tell(
            "The table has no sea ages, so all fish are taken to return after one winter."
        )
    stages = [f'true_returns = "{returns}"', _count("smolt_count", "true_smolts", "count_sd")]
    return stages, _CYCLE.format(usual=usual), {"smolt_count": _observed(draft, "smolts")}


def _trend_alone(draft: Draft, usual: str) -> tuple[list[str], str, dict[str, str]]:
    draft.parameters += [
        _prior("drift", '"normal", sd = 0.2'),
        _prior("process_sd", _SD),
        _prior("count_sd", '"lognormal", around = 0.2, sd = 0.5, centre = "median"'),
    ]
    return [], _WALK.format(usual=usual), {}


def _level(draft: Draft, measure: str | None) -> str:
    """Name the one number of spawners that the projection is judged against."""

    def mean(of: str, years: str) -> str:
        return f"mean(where({years}, {of}, missing()), year, skip_missing=true)"

    if not measure:
        draft.interview.tell(
            "With no requirement, the projection is judged against the mean spawners of the "
            "last five years."
        )
        draft.parameters.append(f'recent_mean = "{mean("spawners", "year > last_count - 5")}"')
        return "recent_mean"
    in_eggs = "eggs" in draft.stages
    if not (in_eggs or draft.from_column("requirement")):
        return "requirement"
    level = mean("requirement", "year > last_count")
    if in_eggs:
        draft.interview.tell("Future spawners are taken to lay as many eggs each as past ones.")
        level += f" / {mean('eggs / max(spawners, 0.5)', 'spawners > 0')}"
    draft.parameters.append(f'spawners_required = "{level}"')
    return "spawners_required"


def start_projection(interview: lc.Interview) -> str:
    """A fit to a river's counts, projected under harvest"""
    draft = Draft.of(read_columns(interview), may_choose=True)
    counted = next(iter(draft.stages))
    if max(_years_with(draft, "returns"), _years_with(draft, "spawners")) < _FEWEST_COUNTS:
        raise lc.InputError(
            "",
            f"a projection needs {_FEWEST_COUNTS} years of counts or more, in each river. "
            "Try `lifecycle new river`.",
        )
    is_cycle = _years_with(draft, "smolts") >= _FEWEST_SMOLTS
    smolts = f"{_FEWEST_SMOLTS} years of smolts or more"
    if len(draft.rivers) > 1:
        smolts += " in every river"
    interview.tell(
        f"The table has {smolts}, so the whole life cycle is fitted."
        if is_cycle
        else f"The whole life cycle needs {smolts}, which this table does not have. So a "
        f"state-space trend is fitted to the {counted} alone."
    )
    measure = ask_measure(draft)
    draft.parameters += [
        f'first_count = "min_over(where(missing({counted}), 9999, year), year)"',
        f'last_count = "max_over(where(missing({counted}), 0, year), year)"',
    ]
    level = _level(draft, measure)
    usual = f"mean({counted}, year, skip_missing=true)"
    stages, model, observed = (_whole_cycle if is_cycle else _trend_alone)(draft, usual)
    observed["return_count"] = _observed(draft, counted)
    past = "1"
    if draft.stages["spawners"] != "returns" and counted == "returns":
        draft.parameters.append(
            'spawning_share = "where(returns > 0, min(max(spawners, 0.5) / returns, 1), missing())"'
        )
        past = "fill(spawning_share, mean(spawning_share, year, skip_missing=true))"
    spawners = f"true_returns * where(year > last_count, 1 - harvest, {past})"
    stages += [
        "true_spawners = "
        f'"{f"where(year < first_count, early_spawners, {spawners})" if is_cycle else spawners}"',
        _count("return_count", "true_returns", "count_sd"),
    ]
    estimated = [line.partition(" ")[0] for line in draft.parameters if "once = true" in line]
    rivers = f"river = {listed(draft.rivers)}  # each is fitted alone\n" if draft.rivers else ""
    limits = (
        (
            "The whole life cycle is fitted to smolts and returns. Survival at sea goes on "
            "from its latest level, with no trend.",
            "Le cycle vital complet est ajusté aux saumoneaux et aux retours. La survie en "
            "mer part de son dernier niveau, sans tendance.",
        )
        if is_cycle
        else (
            "A trend is fitted to the adults alone, and is taken to go on. It cannot show "
            "what harvest costs later generations, so it understates the risk of fishing.",
            "Une tendance est ajustée aux seuls adultes, puis prolongée. Elle ne montre pas "
            "ce que la pêche coûte aux générations suivantes, et en sous-estime donc le risque.",
        )
    )
    level_title = (
        both("the requirement", "l'exigence de conservation")
        if measure
        else both(
            "their mean in the last five years of data",
            "la moyenne des cinq dernières années de données",
        )
    )
    newline = "\n"
    return joined(
        draft.heading("status and projection", "état et projection", limits),
        "[time]\nahead = 10  # years past the last in the file",
        f"[scenarios]\n{rivers}harvest = [0, 0.1, 0.2, 0.3]  # shares of returns, in future years",
        draft.data(),
        newline.join(["[parameters]", *draft.parameters]),
        f"[stages]\n{draft.counts()}\n{newline.join(stages)}",
        model,
        f"""
[analyses.outlook]
use = "probability"
given = "fit"
of = "true_spawners >= {level}"

[analyses.projection]
use = "summary"
title = {both("Spawners, fitted and projected", "Géniteurs, ajustés et projetés")}
given = "fit"
of = {{ value = "where(year < first_count, missing(), true_spawners)", description = "Spawners", unit = "fish" }}
observed = "spawners"
thresholds = "{level}"
""",
        draft.status(measure, 'years = "data"\n'),
        f"""
[analyses.fit]
use = "fit"
method = "bayes"
draws = 1000
estimate = {listed(estimated)}
observe = {{ {", ".join(f'{stage} = "{data}"' for stage, data in observed.items())} }}

[report]
choices = "harvest"
percent = ["harvest", "probability"]

[titles]
true_spawners = {both("spawners", "géniteurs")}
true_returns = {both("returns", "retours")}
true_smolts = {both("smolts", "saumoneaux")}
{level} = {level_title}
""",
    )
