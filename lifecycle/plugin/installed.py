"""The plugins and libraries that are installed, found without importing them."""

import contextlib
import functools
import hashlib
import importlib.metadata
import importlib.util
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from lifecycle.installation import DISTRIBUTION

_IN_EVERY_BLOCK = ("numpy", "scipy", "xarray")
_OTHER_LIBRARIES = (
    *("cattrs", "pandas", "python-calamine", "tomli"),  # read specs and tables
    *("arviz", "arviz-stats", "casadi", "llvmlite", "nutpie", "SALib"),
    *("bottleneck", "flox", "numba", "numbagg", "numexpr", "opt-einsum"),  # used where present
)


def entry_points() -> list[importlib.metadata.EntryPoint]:
    """Give each installed plugin once, with the shipped ones first."""
    found = {(p.name, p.value): p for p in importlib.metadata.entry_points(group="lifecycle")}
    return sorted(
        found.values(), key=lambda point: (not is_shipped(point), point.name, point.value)
    )


def is_shipped(point: importlib.metadata.EntryPoint) -> bool:
    return point.dist is not None and _name_of(point.dist) == DISTRIBUTION


@functools.lru_cache(maxsize=16)
def _name_of(distribution: importlib.metadata.Distribution) -> str:
    return distribution.name  # which parses the whole of its metadata each time


def installed_versions() -> dict[str, str]:
    """Give the versions on which every block of replicates depends, wherever it is run."""
    return _versions_of([*_distributions(entry_points()), *_IN_EVERY_BLOCK])


def recorded_versions() -> dict[str, str]:
    """Give the version of all that is installed and can move a number."""
    points = entry_points()
    plugins = _versions_of(_distributions(points))
    libraries = [*_IN_EVERY_BLOCK, *_OTHER_LIBRARIES, *_required_by_other_plugins(points)]
    return plugins | {"lifecycle source": _source_digest()} | _versions_of(libraries)


def _distributions(points: Iterable[importlib.metadata.EntryPoint]) -> list[str]:
    return [_name_of(point.dist) for point in points if point.dist]


def _versions_of(names: Iterable[str]) -> dict[str, str]:
    versions = {}
    for name in names:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = _version_of(name)
    return versions


@functools.cache
def _version_of(name: str) -> str:
    """A process goes on with the code that it loaded, even if a newer version is installed."""
    return importlib.metadata.version(name)


def _required_by_other_plugins(points: Iterable[importlib.metadata.EntryPoint]) -> Iterator[str]:
    for point in points:
        if point.dist and not is_shipped(point):
            for requirement in point.dist.requires or ():
                yield re.split(r"[^\w.-]", requirement, maxsplit=1)[0]


@functools.cache
def _source_digest() -> str:
    """Tell apart copies of the code that share a version, as those between two releases do."""
    shipped = (point.module.partition(".")[0] for point in entry_points() if is_shipped(point))
    digest = hashlib.sha256()
    for package in sorted({"lifecycle", *shipped}):
        found = importlib.util.find_spec(package)
        if found and found.origin:
            folder = Path(found.origin).parent
            for name in sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*.py")):
                # Git on Windows changes the ends of lines.
                digest.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
