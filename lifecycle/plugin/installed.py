"""The plugins and libraries that are installed, found without importing them."""

import contextlib
import functools
import importlib.metadata


def entry_points() -> list[importlib.metadata.EntryPoint]:
    """Give each installed plugin once, with the shipped ones first."""
    found = {(p.name, p.value): p for p in importlib.metadata.entry_points(group="lifecycle")}
    return sorted(
        found.values(), key=lambda point: (not is_shipped(point), point.name, point.value)
    )


def is_shipped(point: importlib.metadata.EntryPoint) -> bool:
    return point.dist is not None and _name_of(point.dist) == "lifecycle-framework"


@functools.lru_cache(maxsize=16)
def _name_of(distribution: importlib.metadata.Distribution) -> str:
    return distribution.name  # which parses the whole of its metadata each time


def library_versions() -> dict[str, str]:
    """Give the versions of the libraries that some analyses or files need, where installed."""
    versions = {}
    for name in ("pandas", "statsmodels", "SALib", "casadi", "nutpie", "python-calamine"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def installed_versions() -> dict[str, str]:
    """Give the versions of the packages that decide the numbers: the libraries and the plugins."""
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "xarray")}
    return {p.dist.name: p.dist.version for p in entry_points() if p.dist} | libraries
