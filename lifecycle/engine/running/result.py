"""A run's result: one tree of labelled arrays that records how it was made."""

import base64
import functools
import json
import platform
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import tomli_w
import xarray as xr

from lifecycle import limits
from lifecycle.engine.planning.outline import outline
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.fit_store import FITS
from lifecycle.engine.running.runner import Runner
from lifecycle.errors import Place, Problems, suggest
from lifecycle.plugin.installed import recorded_versions
from lifecycle.results.record import RESULT_FORMAT, notice_attributes
from lifecycle.spec.document import Entry
from lifecycle.spec.loading import FORMAT


def make_result(runner: Runner, tables: Sequence[str] | None, *, trajectories: bool) -> xr.DataTree:
    """Run the named analyses, or all of them, and save the stages if `trajectories` is set."""
    spec = runner.plan.spec
    names = choose_tables(runner.plan, tables)
    runner.analyse(dict.fromkeys([*names, *runner.plan.checks_of(names)]))
    groups = {"analyses": xr.DataTree(children={name: runner.results[name] for name in names})}
    if trajectories:
        series = runner.trajectories([*spec.stages, *spec.parameters])
        groups["stages"] = xr.DataTree(series[list(spec.stages)])
        groups["parameters"] = xr.DataTree(series[list(spec.parameters)])
    if runner.held_fits:
        groups[FITS] = xr.DataTree.from_dict(dict(sorted(runner.held_fits.items())))
    files = {
        n: table.opened.content for n, table in runner.plan.data.tables.items() if table.opened.path
    }
    held = {
        name: base64.b64encode(zlib.compress(content, 1)).decode()
        for name, content in files.items()
    }
    return xr.DataTree(xr.Dataset(attrs=provenance(runner) | {"files": json.dumps(held)}), groups)


def held_files(result: xr.DataTree) -> dict[str, bytes]:
    """Give the data files that a result was made from, by table. Early results hold none."""
    held = json.loads(result.attrs.get("files", "{}"))
    return {
        name: zlib.decompressobj().decompress(base64.b64decode(text), limits.DATA_BYTES)
        for name, text in held.items()
    }


def choose_tables(plan: Plan, tables: Sequence[str] | None) -> list[str]:
    """Check the names of the tables that were asked for."""
    known, problems = plan.spec.analyses, Problems()
    for name in tables or ():
        if name not in known:
            hint = suggest(name, known) or " This spec has none."
            problems.add(Place("--table"), f'there is no analysis "{name}".{hint}')
    problems.raise_any()
    return list(known if tables is None else dict.fromkeys(tables))


def provenance(runner: Runner) -> dict[str, Any]:
    """Give all that is needed to make a result again."""
    plan = runner.plan
    spec, space = plan.spec, plan.space
    versions = recorded_versions() | {"python": platform.python_version()}
    versions |= {f"plugin {name}": release for name, release in plan.registry.versions.items()}
    only = {name: space.scenarios[name] for name in space.unselected}
    return {
        "format": RESULT_FORMAT,
        "title": spec.title,
        "description": spec.description,
        "spec": tomli_w.dumps(resolved_spec(plan)),
        "seed": spec.run.seed,
        "replicates": spec.run.replicates,
        "only": json.dumps(only),
        "data": json.dumps(
            {
                name: table.opened.sha256
                for name, table in plan.data.tables.items()
                if table.opened.path
            }
        ),
        "versions": json.dumps(versions),
        "outline": json.dumps(
            [attrs.asdict(item) for item in outline(plan, runner.graph)], default=str
        ),
    } | notice_attributes(plan.notices)


def resolved_spec(plan: Plan) -> dict[str, Any]:
    """Give the spec as one table, with what it extends, its overrides and its defaults."""
    spec = plan.spec
    run = {"replicates": spec.run.replicates, "seed": spec.run.seed, "memory": spec.run.memory}
    stated = {key: raw for key, raw in spec.root.raw.items() if raw != {}}
    stated = dict(_with_plugins_named(spec.root, stated, plan))
    for name, table in plan.data.tables.items():
        if table.opened.path:
            located = table.entry.raw | {"path": _portable(table.opened.path, plan)}
            stated["data"] = stated["data"] | {name: located}
    return {"format": FORMAT, "title": spec.title} | stated | {"run": run}


def _with_plugins_named(entry: Entry, raw: Any, plan: Plan) -> Any:
    """Name the plugin wherever a shipped spec's `use` would mean another's outside its folder."""
    if isinstance(raw, dict):
        return {
            name: _with_plugins_named(entry.child(name), item, plan) for name, item in raw.items()
        }
    if (
        entry.key[-1] != "use"
        or not isinstance(raw, str)
        or raw in entry.document.root.get("parts", ())
    ):
        return raw
    for matching in (
        plan.registry.stages_or_parts,
        functools.partial(plan.registry.matching, "analysis"),
    ):
        if (meant := matching(raw, entry.layer.folder)) != matching(raw, None):
            return meant[0].full_name
    return raw


def _portable(path: Path, plan: Plan) -> str:
    """Name a shipped file from its folder of specs, which lies elsewhere on every machine."""
    path = path.resolve()
    folders = (spec.parent.resolve() for spec in plan.registry.specs.values())
    shipped = (path.relative_to(folder) for folder in folders if path.is_relative_to(folder))
    return next(shipped, path).as_posix()
