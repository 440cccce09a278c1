"""Taking up a saved result: its spec is planned again on its own data, and its fits are lent."""

import contextlib
import os
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import tomli_w
import xarray as xr

from lifecycle.engine.planning.plan import Only, Plan, make_plan
from lifecycle.engine.running.fit_store import FitStore
from lifecycle.engine.running.result import held_files
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import Place, Problem, SpecError, fault, listing
from lifecycle.output.folder import MANIFEST
from lifecycle.output.netcdf.result_file import RESULT_FILE, read_result
from lifecycle.plugin.registry import Registry
from lifecycle.results.messages import Notice
from lifecycle.results.record import Record


def is_saved(spec: str, settings: Settings) -> bool:
    """Say whether an argument names a saved result. A spec of the same name comes first."""
    if spec.endswith(".nc"):
        return True
    is_spec = any(
        map(os.path.isfile, (f"{spec}.toml", os.path.join(spec, f"{Path(spec).name}.toml")))
    )
    return (
        any(os.path.isfile(os.path.join(spec, name)) for name in (RESULT_FILE, MANIFEST))
        and not is_spec
        and spec not in settings.registry.specs
    )


def plan_again(saved: xr.DataTree, path: Path, settings: Settings) -> Plan:
    """Plan the spec that a result records."""
    if "spec" not in saved.attrs:
        raise fault(
            Place(str(path)), "this is a comparison. Run `lifecycle compare` on its specs again."
        )
    if settings.overrides or settings.only or (settings.seed, settings.replicates) != (None, None):
        message = (
            "a saved result runs again as it was, without --set, --only, --seed or --replicates."
        )
        raise fault(Place(str(path)), message)
    registry = settings.registry
    try:
        record = Record.of(saved.attrs)
        spec, only = record.runs[0].spec, dict(record.runs[0].only)
        tables = [table for table in spec.get("data", {}).values() if "path" in table]
        held = held_files(saved)
        versions = record.versions.items()
        files = {name.removeprefix("plugin ") for name, at in versions if at.startswith("sha256:")}
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
        raise fault(Place(str(path)), "the spec recorded here is damaged.") from error
    home = path if path.is_dir() else path.parent
    folders = [
        *dict.fromkeys(spec.parent for spec in registry.specs.values()),
        home,
        home / "..",
        Path(),
    ]
    for table in tables:
        table["path"] = _relocated(Path(str(table["path"])), folders).absolute().as_posix()
    try:
        return plan_recorded(spec, held, registry, only)
    except SpecError as error:
        if not (absent := sorted(files - registry.versions.keys())):
            raise
        hint = f"this was run with the plugin {listing(absent)}. Give it again with --plugin."
        raise SpecError(*error.problems, Problem(Place(str(path)), hint)) from error


def plan_recorded(
    spec: Mapping[str, Any], held: Mapping[str, bytes], registry: Registry, only: Only
) -> Plan:
    """Plan a spec that is one table, with the contents of its files where they are given."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "the recorded spec")
        file.write_text(tomli_w.dumps(spec), "utf-8")
        return make_plan(file.name, attrs.evolve(registry, specs={file.name: file}), {}, only, held)


def _relocated(recorded: Path, folders: list[Path]) -> Path:
    """Find a data file where it was or, if it has moved, by the longest end of its path."""
    ends = (Path(*recorded.parts[start:]) for start in range(len(recorded.parts)))
    return next((f / end for end in ends for f in folders if os.path.isfile(f / end)), recorded)


def lend_fits(saved: Path | xr.DataTree, store: FitStore) -> None:
    """Offer a result's fits to a run. One that may be damaged is refused."""
    if isinstance(saved, xr.DataTree):
        store.offer(saved, "the result")
        return

    def refuse(doubt: Notice) -> None:
        raise fault(doubt.place, doubt.message)

    store.offer(read_result(saved, refuse), str(saved))


def lend_earlier_fits(folder: Path, store: FitStore) -> None:
    """Offer the fits of the result that a run is to replace, if there is a sound one."""
    with contextlib.suppress(SpecError):
        if folder.is_dir():
            lend_fits(folder, store)
