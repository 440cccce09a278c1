"""Planning specs so that they meet the same draws over the same years."""

from collections.abc import Sequence

import attrs

from lifecycle.comparison.comparing import Comparison
from lifecycle.comparison.structure import differences
from lifecycle.engine.parallel.cores import Pool
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.dealing import Progress
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.running.settings import Settings
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import Place, Problems, SpecError, fault, suggest


def plan_comparison(
    specs: Sequence[str],
    settings: Settings,
    pool: Pool,
    scenario: str | None,
    column: str | None,
    progress: Progress | None = None,
) -> Comparison:
    """Plan several specs, or one spec under each label of a scenario."""
    if len(specs) != 1 if scenario else len(specs) < 2:
        raise fault(Place(), "compare takes two or more specs, or one spec and --scenario NAME.")
    first = settings.plan(specs[0])
    run, notes = first.spec.run, []
    if scenario:
        labels = first.space.scenarios.get(scenario, ())
        if len(labels) < 2:
            hint = "" if labels else suggest(scenario, first.space.scenarios)
            message = f'"{scenario}" is not a scenario with two or more labels.{hint}'
            raise fault(Place("--scenario"), message)
        names = [f"{scenario}={label}" for label in labels]
        cases = [
            (specs[0], attrs.evolve(settings, only={**(settings.only or {}), scenario: label}))
            for label in labels
        ]
    else:
        names, cases = list(specs), [(spec, settings) for spec in specs]
    plans = _plan_all(cases)
    changes_made = [differences(plans[0], plan, scenario) for plan in plans[1:]]
    years = [plan.space.years for plan in plans if plan.space.years]
    common = range(
        max((y.start for y in years), default=0), min((y.stop for y in years), default=0)
    )
    if years and not common:
        raise fault(Place(), "these specs have no year in common.")
    for at, (name, plan, (spec, own)) in enumerate(zip(names, plans, cases, strict=True)):
        changes = {}
        if plan.space.years and plan.space.years != common:
            # "The last year" must be the same year in every spec.
            unstated = [n for n, use in plan.spec.analyses.items() if "years" not in use.settings]
            changes = {f"analyses.{table}.years": [common[0], common[-1]] for table in unstated}
            extra = spans(set(plan.space.years) - set(common))
            notes.append(f"left out the years {extra} of {name}, unless a table states its years")
        if (plan.spec.run.seed, plan.spec.run.replicates) != (run.seed, run.replicates):
            notes.append(f"{name} ran with the seed and replicates of {names[0]}, not its own")
        elif not changes:
            continue
        overrides = {**(own.overrides or {}), **changes}
        plans[at] = attrs.evolve(
            own, seed=run.seed, replicates=run.replicates, overrides=overrides
        ).plan(spec)
    runners = [Runner(plan, pool, progress) for plan in plans]
    return Comparison(names, runners, changes_made, scenario, column, notes)


def _plan_all(cases: Sequence[tuple[str, Settings]]) -> list[Plan]:
    plans, problems = [], Problems()
    for spec, settings in cases:
        try:
            plans.append(settings.plan(spec))
        except SpecError as error:
            problems.include(error)
    problems.raise_any()
    return plans
