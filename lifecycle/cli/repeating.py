"""`lifecycle run DIR`: running a saved result again, and saying what still matches."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs
import numpy as np
import tomli
import tomli_w
import xarray as xr

from lifecycle.engine.planning.plan import Plan, make_plan
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import Place, Problem, SpecError, fault, listing
from lifecycle.output.saving import RESULT_FILE

_ROUNDING = 1e-9


def is_saved(spec: str, settings: Settings) -> bool:
    """Say whether an argument names a saved result. A spec of the same name comes first."""
    if spec.endswith(".nc"):
        return True
    is_spec = any(
        map(os.path.isfile, (f"{spec}.toml", os.path.join(spec, f"{Path(spec).name}.toml")))
    )
    return (
        os.path.isfile(os.path.join(spec, RESULT_FILE))
        and not is_spec
        and spec not in settings.registry.specs
    )


def check_wanted(
    saved: xr.DataTree, path: Path, tables: list[str] | None, out: Path | None
) -> None:
    """Refuse to check what was never saved, or to write over what is being checked."""
    known = saved["analyses"].children
    if absent := [name for name in tables or () if name not in known]:
        message = f"the saved result has no table {listing(absent)} to compare with."
        raise fault(Place("--table"), f"{message} It has: {listing(known) or 'none'}.")
    if out and (out / RESULT_FILE).resolve() in (path.resolve(), (path / RESULT_FILE).resolve()):
        message = "this would replace the result that is being checked. Choose another folder."
        raise fault(Place("--out"), message)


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
        spec, only = tomli.loads(saved.attrs["spec"]), dict(json.loads(saved.attrs["only"]))
        tables = [table for table in spec.get("data", {}).values() if "path" in table]
        versions = json.loads(saved.attrs["versions"]).items()
        files = {name.removeprefix("plugin ") for name, at in versions if at.startswith("sha256:")}
    except (ValueError, TypeError, KeyError, AttributeError) as error:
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
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "the recorded spec")
        file.write_text(tomli_w.dumps(spec), "utf-8")
        try:
            return make_plan(file.name, attrs.evolve(registry, specs={file.name: file}), {}, only)
        except SpecError as error:
            if not (absent := sorted(files - registry.versions.keys())):
                raise
            hint = f"this was run with the plugin {listing(absent)}. Give it again with --plugin."
            raise SpecError(*error.problems, Problem(Place(str(path)), hint)) from error


def _relocated(recorded: Path, folders: list[Path]) -> Path:
    """Find a data file where it was or, if it has moved, by the longest end of its path."""
    ends = (Path(*recorded.parts[start:]) for start in range(len(recorded.parts)))
    return next((f / end for end in ends for f in folders if os.path.isfile(f / end)), recorded)


def verdict(saved: xr.DataTree, fresh: xr.DataTree) -> tuple[bool, list[str]]:
    """Say whether the numbers still match, and in words how they, the data and the versions do."""
    gaps = dict(_gaps(saved, fresh))
    if differing := [name for name, gap in gaps.items() if gap > _precision(fresh, name)]:
        numbers = f"DIFFER from the saved ones, in {listing(differing)}"
    else:
        numbers = (
            f"match to within {max(gaps.values()):.0e} of their size"
            if any(gaps.values())
            else "match exactly"
        )
    data, versions = (
        [json.loads(result.attrs[key]) for result in (saved, fresh)] for key in ("data", "versions")
    )
    files = [name for name, digest in data[0].items() if data[1].get(name) != digest]
    moved = [
        f"{name} {old[:19]} -> {versions[1].get(name, 'absent')[:19]}"
        for name, old in versions[0].items()
        if versions[1].get(name) != old
    ]
    return not differing, [
        f"Numbers: {numbers}.",
        f"Data: CHANGED since then, in {listing(files)}." if files else "Data: match.",
        f"Versions: changed, {listing(moved)}." if moved else "Versions: match.",
        *(_why_draws_differ(fresh, *versions) if differing else ()),
    ]


def _precision(result: xr.DataTree, path: str) -> float:
    """A search for an estimate stops a little sooner or later on another processor."""
    tables, spec = result["analyses"].children, result.attrs["spec"]
    # What reads such a table is no more precise than it is.
    sources = [
        t
        for name, t in tables.items()
        if f"{name}." in spec.replace(f"analyses.{name}.", "")
        or "method" in t.attrs
        or path.split("/")[1:2] == [name]
    ]
    return max([_ROUNDING, *(float(table.attrs.get("precision", 0)) for table in sources)])


def _why_draws_differ(
    fresh: xr.DataTree, old: Mapping[str, str], new: Mapping[str, str]
) -> list[str]:
    outline = json.loads(fresh.attrs["outline"])
    whole = [item["name"] for item in outline if "whole individuals" in str(item["draws"])]
    if not whole or old.get("numpy") == new.get("numpy"):
        return []
    return [
        f"Cause: {listing(whole)} draw whole individuals with NumPy's own samplers, whose draws "
        f"change between its versions. To repeat them exactly, install numpy=={old.get('numpy')}."
    ]


def _columns(result: xr.DataTree) -> Mapping[tuple[str, str], xr.DataArray]:
    groups = ((group.path.strip("/"), group.to_dataset()) for group in result.subtree)
    return {
        (path, str(name)): column for path, dataset in groups for name, column in dataset.items()
    }


def _gaps(saved: xr.DataTree, fresh: xr.DataTree) -> Iterator[tuple[str, float]]:
    """Yield the largest relative difference in each group that both results have."""
    before, after = _columns(saved), _columns(fresh)
    for path in dict.fromkeys(path for path, _ in after):
        names = [key for key in before if key[0] == path]
        yield path, max((_gap(before[key], after.get(key)) for key in names), default=0.0)


def _gap(old: xr.DataArray, new: xr.DataArray | None) -> float:
    if (
        new is None
        or old.sizes != new.sizes
        or any(list(old[d].values) != list(new[d].values) for d in old.dims)
    ):
        return np.inf
    one, other = old.values, new.transpose(*old.dims).values
    if one.dtype.kind != "f" or other.dtype.kind != "f":
        return 0.0 if np.array_equal(one, other) else np.inf
    unequal = (one != other) & ~(np.isnan(one) & np.isnan(other))
    with np.errstate(all="ignore"):
        # A number that is zero but for rounding has no size of its own to judge by.
        floor = min(1e-6 * np.abs(one[np.isfinite(one)]).max(initial=1), 1e-3)
        gaps = np.abs(one - other)[unequal] / np.maximum(np.abs(one[unequal]), floor)
    return float(np.nan_to_num(gaps, nan=np.inf).max(initial=0))
