"""From a saved result to today's, one kind of change at a time, on the same random draws."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import xarray as xr

from lifecycle.comparison.overlap import Overlap
from lifecycle.comparison.saved import plan_recorded
from lifecycle.engine.planning.plan import Plan, plan_spec
from lifecycle.engine.running.result import resolved_spec
from lifecycle.engine.running.runner import Runner
from lifecycle.errors import Problems, SpecError
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.results.messages import NOT_FOR_ADVICE, Message
from lifecycle.results.table import (
    column_name,
    columns_of,
    estimates_of,
    latest,
    shown_like,
    with_texts,
)
from lifecycle.spec.document import is_noted

STEPS = ("software", "new_years", "revised_data", "parameters", "structure")
_ROUNDING = 1e-12


def bridges(
    saved: xr.DataTree,
    old: Runner,
    new: Runner,
    tables: Sequence[str],
    column: str | None,
    notes: list[str],
) -> dict[str, xr.Dataset]:
    """Give a table for each of these, whose steps add up to the change in its headline number."""
    results = [{name: saved["analyses"][name].to_dataset() for name in tables}]
    done: list[tuple[object, Runner]] = [(_identity(runner.plan), runner) for runner in (old, new)]
    steps = dict(_steps(old.plan, new.plan))
    for step, make in steps.items():
        try:
            plan = make()
            runner = next((own for key, own in done if key == _identity(plan)), None)
            runner = runner or Runner(plan, new.pool, new.progress, store=new.store)
            done.append((_identity(plan), runner))
            runner.analyse(tables)
            results.append({name: runner.results[name].to_dataset() for name in tables})
        except SpecError as error:
            notes.append(
                Message(
                    "the step {step} cannot be run alone, so it counts with the next: {fault}",
                    step=step,
                    fault=error.problems[0].message,
                )
            )
            results.append(results[-1])
    if "files" not in saved.attrs and _files(old.plan) != json.loads(saved.attrs["data"]):
        notes.append(
            Message(
                "the saved result holds no copy of its data, which have changed: software and "
                "new years count as revised data"
            )
        )
        results[1] = results[2] = results[0]
    found = {}
    for name in tables:
        if (table := _bridge([each[name] for each in results], list(steps), column)) is None:
            continue
        ends = [each[name].attrs.get("last_year") for each in (results[0], results[-1])]
        is_chance = table["before"].attrs["shown_as"] == "chance"
        if is_chance and "year_before" not in table and all(ends) and ends[0] != ends[1]:
            table.attrs |= {"year_before": ends[0], "year_after": ends[1]}
        table.attrs |= grounds_of([results[0][name], results[-1][name]])
        found[f"{name}_bridge"] = table
    return found


def grounds_of(tables: Sequence[xr.Dataset]) -> dict[str, str]:
    """Note all that any of these rests on, so that what is made of them has the same cautions."""
    lines = {
        key: dict.fromkeys(
            line for table in tables for line in table.attrs.get(key, "").splitlines()
        )
        for key in ("rests_on", *NOT_FOR_ADVICE)
    }
    return {key: "\n".join(own) for key, own in lines.items() if own}


def _files(plan: Plan) -> dict[str, str]:
    return {
        name: table.opened.sha256 for name, table in plan.data.tables.items() if table.opened.path
    }


def _identity(plan: Plan) -> object:
    later = [table.later.opened.sha256 for table in plan.data.tables.values() if table.later]
    spec = resolved_spec(plan)
    data = {
        name: {k: v for k, v in table.items() if k != "path"}
        for name, table in spec.get("data", {}).items()
    }
    return spec | {"data": data}, _files(plan), later


def _steps(old: Plan, new: Plan) -> Iterator[tuple[str, Callable[[], Plan]]]:
    before, after = resolved_spec(old), resolved_spec(new)
    only = {name: old.space.scenarios[name] for name in old.space.unselected}
    old_files, new_files = (
        {n: t.opened.content for n, t in p.data.tables.items() if t.opened.path} for p in (old, new)
    )
    # A horizon that moves when the data's years do not is one of the model's numbers.
    time = {"time": after.get("time", {})}
    timed = before if set(old.data.years) == set(new.data.years) else before | time
    revised = timed | {
        "only": after.get("only", {}),
        "data": before.get("data", {}) | after.get("data", {}),
    }

    def with_new_years() -> Plan:
        plan = plan_recorded(timed, old_files, old.registry, only)
        tables = dict(plan.data.tables)
        years = list(plan.data.years)
        for name, table in plan.data.tables.items():
            if (later := new.data.tables.get(name)) and (added := later.years_beyond(table)):
                tables[name], years = attrs.evolve(table, later=later), [*years, *map(int, added)]
        data = attrs.evolve(plan.data, tables=tables, years=years)
        return plan_spec(plan.spec, data, plan.registry, only, Problems())

    def with_data(spec: dict[str, Any]) -> Callable[[], Plan]:
        return lambda: plan_recorded(spec, old_files | new_files, old.registry, only)

    numbers = {
        s: _with_numbers(before[s], after[s])
        for s in ("initial", "stages")
        if s in before and s in after
    }
    shared = {
        n: v for n, v in after.get("parameters", {}).items() if n in before.get("parameters", {})
    }
    makers = (
        lambda: old,
        with_new_years,
        with_data(revised),
        with_data(revised | time | numbers | {"parameters": before.get("parameters", {}) | shared}),
    )
    if draws_of(old) == draws_of(new):
        return zip(STEPS, (*makers, lambda: new), strict=True)
    on_old_draws = with_data(after | {"run": before["run"]})
    return zip((*STEPS, "random_draws"), (*makers, on_old_draws, lambda: new), strict=True)


def draws_of(plan: Plan) -> tuple[int, int]:
    return plan.spec.run.seed, plan.replicates


def _with_numbers(before: Any, after: Any) -> Any:
    """Take the new numbers wherever the two have the same form."""
    before, after = (raw["value"] if is_noted(raw) else raw for raw in (before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        if any(before.get(mark) != after.get(mark) for mark in ("use", "by")):
            return before
        return {
            key: _with_numbers(raw, after[key]) if key in after else raw
            for key, raw in before.items()
        }
    pair = [x for raw in (before, after) for x in (raw if isinstance(raw, list) else [raw])]
    return after if all(type(each) in (int, float) for each in pair) else before


def _bridge(
    tables: Sequence[xr.Dataset], steps: Sequence[str], wanted: str | None
) -> xr.Dataset | None:
    first = tables[0]
    candidates = [wanted or "", *first.attrs.get("plot", "").splitlines()[:1], *estimates_of(first)]
    column = next((c for c in candidates if all(c in columns_of(t) for t in tables)), None)
    if column is None or any(REPLICATE in table[column].dims for table in tables):
        return None
    latests = [latest(table[column]).astype(float) for table in tables]
    headlines = [own.reset_coords(drop=True).drop_attrs() for own in latests]
    overlap = Overlap.of(
        [each.to_dataset(name=column) for each in headlines], [""] * len(tables), None
    )
    if overlap.is_empty:
        return None
    values = list(xr.broadcast(*map(overlap.cut, headlines)))
    for at in range(1, len(values) - 1):  # a step with no answer counts with the next
        values[at] = values[at].fillna(values[at - 1])
    changes = {step: values[at + 1] - values[at] for at, step in enumerate(steps)}
    changes = {s: c.where(~(abs(c) < _ROUNDING * abs(values[0])), 0.0) for s, c in changes.items()}
    years = {
        name: overlap.cut(
            own[YEAR].broadcast_like(own).reset_coords(drop=True).drop_attrs()
        ).assign_attrs(role="year")
        for name, own in (("year_before", latests[0]), ("year_after", latests[-1]))
        if YEAR in own.coords
    }
    what, like = column_name(first[column]), shown_like(first[column])
    title = Message("What changed {what}", what=what)
    if YEAR in first[column].dims:
        title = Message("What changed {what}, in its latest year", what=what)
    note = Message("The steps are taken in this order, and add up to the whole change.")
    before, after = (values[at].assign_attrs(like) for at in (0, -1))
    return xr.Dataset(
        {"before": before, **changes, "after": after, **years},
        attrs=with_texts(
            {"bridge": "\n".join(steps), "of": column}, title=title, note=note, what=what
        ),
    )
