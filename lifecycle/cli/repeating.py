"""`lifecycle run DIR`: running a saved result again, and saying what still matches."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from lifecycle.engine.running.fit_store import FITS
from lifecycle.engine.running.result import held_files
from lifecycle.errors import Place, fault, listing
from lifecycle.installation import DISTRIBUTION
from lifecycle.output.netcdf.result_file import RESULT_FILE, file_of
from lifecycle.output.netcdf.seals import seal_holds
from lifecycle.results.record import Record, Run

_ROUNDING = 1e-9
_MAY_BE_DAMAGED = "The saved file has no checksum, so damage to it could also be the cause."


def check_wanted(
    saved: xr.DataTree, path: Path, tables: list[str] | None, out: Path | None
) -> None:
    """Refuse to check what was never saved, or to write over what is being checked."""
    known = saved["analyses"].children
    if absent := [name for name in tables or () if name not in known]:
        message = f"the saved result has no table {listing(absent)} to compare with."
        raise fault(Place("--table"), f"{message} It has: {listing(known) or 'none'}.")
    if out and (out / RESULT_FILE).resolve() == file_of(path).resolve():
        message = "this would replace the result that is being checked. Choose another folder."
        raise fault(Place("--out"), message)


def verdict(saved: xr.DataTree, path: Path, fresh: xr.DataTree) -> tuple[bool, list[str]]:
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
    records = [Record.of(result.attrs) for result in (saved, fresh)]
    data, versions = [each.runs[0].data for each in records], [each.versions for each in records]
    files = [name for name, digest in data[0].items() if data[1].get(name) != digest]
    moved = list(_changed_versions(*versions))
    return not differing, [
        f"Numbers: {numbers}.",
        f"Data: CHANGED since then, in {listing(files)}."
        if files
        else "Data: match." + _moved_on(fresh),
        f"Versions: changed, {listing(moved, most=len(moved))}." if moved else "Versions: match.",
        *(_why_draws_differ(fresh, *versions) if differing else ()),
        *(_where_corrections_are_told(*versions) if differing else ()),
        *([_MAY_BE_DAMAGED] if differing and not seal_holds(file_of(path)) else ()),
    ]


def _changed_versions(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    # Another release may have recorded fewer libraries than it used.
    names = {**old, **new} if old.get(DISTRIBUTION) == new[DISTRIBUTION] else old
    release = old.get(DISTRIBUTION), new[DISTRIBUTION]
    for name in names:
        before, after = old.get(name, "not used"), new.get(name, "not used")
        comes_with_release = name != DISTRIBUTION and (before, after) == release
        if before != after and not comes_with_release:
            yield f"{name} {before[:19]} -> {after[:19]}"


def _where_corrections_are_told(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    if old.get(DISTRIBUTION) == new[DISTRIBUTION]:
        return []
    return ['The manual\'s page "Upgrading" says which results a release changes, and why.']


def _moved_on(result: xr.DataTree) -> str:
    """Say which files are no longer those that the result holds."""
    tables, changed = Run.of(result.attrs).spec.get("data", {}), []
    for name, content in held_files(result).items():
        if (path := Path(tables[name]["path"])).is_file() and path.read_bytes() != content:
            changed.append(path.name)
    if not changed:
        return ""
    return (
        f" These are the result's own copies: {listing(dict.fromkeys(changed))} has changed since."
    )


def _precision(result: xr.DataTree, path: str) -> float:
    """A search for an estimate stops a little sooner or later on another processor."""
    tables, (group, *own) = result["analyses"].children, path.split("/")
    names = list(tables)  # any of which a stage may read
    if group == "analyses" and own:
        names = [own[0], *tables[own[0]].attrs.get("rests_on", "").splitlines()]
    # What reads such a table is no more precise than it is.
    sources = [tables[name] for name in names if name in tables]
    return max([_ROUNDING, *(float(table.attrs.get("precision", 0)) for table in sources)])


def _why_draws_differ(
    fresh: xr.DataTree, old: Mapping[str, str], new: Mapping[str, str]
) -> list[str]:
    outline = Run.of(fresh.attrs).outline
    whole = [item["name"] for item in outline if item["draws_individuals"]]
    if not whole or old.get("numpy") == new.get("numpy"):
        return []
    return [
        f"Cause: {listing(whole)} draw whole individuals with NumPy's own samplers, whose draws "
        f"change between its versions. To repeat them exactly, install numpy=={old.get('numpy')}."
    ]


def _columns(result: xr.DataTree) -> Mapping[tuple[str, str], xr.DataArray]:
    groups = ((group.path.strip("/"), group.to_dataset()) for group in result.subtree)
    return {
        (path, str(name)): column
        for path, dataset in groups
        if path.partition("/")[0] != FITS  # whose numbers are checked in the tables
        for name, column in dataset.items()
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
