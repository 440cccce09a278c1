"""Finding plugins, and what each of them offers."""

import hashlib
import os
import sys
import threading
import types
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pluggy
import xarray as xr

from lifecycle import limits
from lifecycle.errors import Place, fault, suggest
from lifecycle.plugin import hooks
from lifecycle.plugin.analysis import Analysis
from lifecycle.plugin.drawing import Drawer
from lifecycle.plugin.fields import fields_of
from lifecycle.plugin.installed import entry_points, is_shipped
from lifecycle.plugin.interview import Starter
from lifecycle.plugin.stage import Stage
from lifecycle.plugin.units import Unit
from lifecycle.plugin.wording import Finder
from lifecycle.results.format1 import USUAL_ROLES
from lifecycle.results.table import Role, declare
from lifecycle.text import read_bytes

_KINDS = {"stage": ("lifecycle_stages", Stage), "analysis": ("lifecycle_analyses", Analysis)}
_IMPORTING = threading.RLock()


@attrs.frozen
class Offer:
    """A stage or an analysis, and the plugin that offers it."""

    plugin: str
    name: str
    cls: type

    @property
    def full_name(self) -> str:
        return f"{self.plugin}:{self.name}"


@attrs.frozen
class PluginFile:
    """A plugin's source, which can be run here or on another machine."""

    path: str
    source: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()

    def execute(self) -> types.ModuleType:
        """Give the module, which is made once however many specs use it."""
        identity = hashlib.sha256(os.fsencode(self.path) + self.source).hexdigest()
        name = f"lifecycle_file_{identity[:16]}"
        with _IMPORTING:
            if name not in sys.modules:
                module = sys.modules[name] = types.ModuleType(name)
                module.__file__ = self.path
                try:
                    exec(compile(self.source, self.path, "exec"), vars(module))
                except BaseException:
                    del sys.modules[name]
                    raise
            return sys.modules[name]


@attrs.define
class Registry:
    """Everything that the loaded plugins offer."""

    versions: dict[str, str] = attrs.Factory(dict)
    broken: dict[str, str] = attrs.Factory(dict)
    offers: dict[str, list[Offer]] = attrs.Factory(lambda: {kind: [] for kind in _KINDS})
    specs: dict[str, Path] = attrs.Factory(dict)
    templates: dict[str, Path] = attrs.Factory(dict)
    files: list[PluginFile] = attrs.Factory(list)
    drawers: list[tuple[str, type, Drawer]] = attrs.Factory(list)

    finders: dict[type, Finder] = attrs.Factory(dict)
    titles: dict[str, str] = attrs.Factory(dict)
    translations: list[Path] = attrs.Factory(list)
    starters: dict[str, Starter] = attrs.Factory(dict)
    counts: dict[str, tuple[str, ...]] = attrs.Factory(dict)
    shipped_folders: set[Path] = attrs.Factory(set)
    shipped: set[str] = attrs.Factory(set)  # the plugins that come with the framework

    def add(self, name: str, plugin: object, version: str) -> None:
        """Take in all that a plugin offers, or nothing if any of it is at fault."""
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(plugin, name)
        manager.check_pending()
        if not manager.get_hookcallers(plugin):
            raise TypeError("it has no function marked with @lifecycle.hookimpl")
        offers = {
            kind: [
                Offer(name, use, checked(cls, base))
                for classes in getattr(manager.hook, hook)()
                for use, cls in _as_dict(classes, hook).items()
            ]
            for kind, (hook, base) in _KINDS.items()
        }
        folders = [Path(folder) for found in manager.hook.lifecycle_specs() for folder in found]
        figures = (_as_dict(each, "lifecycle_figures") for each in manager.hook.lifecycle_figures())
        drawers = [pair for found in figures for pair in found.items()]
        tables: dict[str, dict[Any, Any]] = {
            "counts": self.counts,
            "findings": self.finders,
            "titles": self.titles,
            "starters": self.starters,
        }
        for hook, table in tables.items():
            for found in getattr(manager.hook, f"lifecycle_{hook}")():
                table |= _as_dict(found, f"lifecycle_{hook}")
        self.translations += [Path(f) for own in manager.hook.lifecycle_translations() for f in own]
        self.drawers += [(name, cls, drawer) for cls, drawer in drawers]
        for kind, offered in offers.items():
            self.offers[kind] += offered
        for path in (path for folder in folders for path in sorted(folder.glob("*.toml"))):
            self.specs[f"{name}:{path.stem}" if path.stem in self.specs else path.stem] = path
        for path in (
            path for folder in folders for path in sorted(folder.glob("templates/*.toml"))
        ):
            self.templates.setdefault(path.stem, path)
        self.shipped_folders.update(folders if name in self.shipped else ())
        self.versions[name] = version

    def find(self, kind: str, use: str, place: Place, folder: Path | None = None) -> Offer:
        """Find the one stage or analysis that `use` names, as `name` or `plugin:name`."""
        found = self.matching(kind, use, folder)
        if len(found) == 1:
            return found[0]
        if found:
            plugins = " and ".join(f'"{offer.plugin}"' for offer in found)
            choices = " or ".join(f'use = "{offer.plugin}:{offer.name}"' for offer in found)
            raise fault(place, f'the plugins {plugins} each have "{use}". Write {choices}.')
        names = [o.full_name if ":" in use else o.name for o in self.offers[kind]]
        hint = suggest(use, names)
        for other in _KINDS:
            if self.matching(other, use):
                section = "analyses" if other == "analysis" else "stages"
                hint = f" It belongs under [{section}]."
        failures = "".join(f" The plugin {failure}" for failure in self.failures())
        raise fault(place, f'there is no {kind} "{use}".{hint}{failures}')

    def matching(self, kind: str, use: str, folder: Path | None = None) -> list[Offer]:
        """Someone's own plugin wins a name from a shipped one, but not in a shipped `folder`.

        Otherwise each stage that is added to the shipped plugins could break someone's spec.
        """
        found = [o for o in self.offers[kind] if use in (o.name, f"{o.plugin}:{o.name}")]
        is_ours = folder in self.shipped_folders
        return [offer for offer in found if (offer.plugin in self.shipped) == is_ours] or found

    def drawers_of(self, use: str) -> list[tuple[str, Drawer]]:
        """Give the functions that draw an analysis, each with its plugin's name."""
        classes = [offer.cls for offer in self.matching("analysis", use)]
        return [(plugin, drawer) for plugin, cls, drawer in self.drawers if cls in classes]

    def roles_of(self, use: str) -> Mapping[str, Role]:
        """Give the roles that an analysis declares for its columns."""
        declared = (getattr(o.cls, "column_roles", None) for o in self.matching("analysis", use))
        return next((roles for roles in declared if isinstance(roles, Mapping)), USUAL_ROLES)

    def declare_roles(self, table: xr.DataTree | xr.Dataset) -> None:
        """Note on a table's columns what they mean."""
        roles: dict[str, Role] = {
            "replicates_used": "count",
            **self.roles_of(table.attrs.get("use", "")),
        }
        declare(table, roles, lambda unit: Unit.read(unit, self.counts).is_individuals)

    def failures(self) -> list[str]:
        return [f'"{name}" failed to load: {cause}.' for name, cause in self.broken.items()]


def _as_dict(found: Any, hook: str) -> Mapping[Any, Any]:
    if not isinstance(found, Mapping):
        raise TypeError(f"{hook} must return a dict, not a {type(found).__name__}")
    return found


def checked(cls: Any, base: type) -> type:
    """Give back a plugin's class if it is declared as the engine needs."""
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise TypeError(f"{cls!r} is not a subclass of lifecycle.{base.__name__}")
    # The decorator takes the declarations off the class. A subclass passes `attrs.has` without it.
    undecorated = any(isinstance(member, type(attrs.field())) for member in vars(cls).values())
    if undecorated or not attrs.has(cls):
        raise TypeError(f"{cls.__name__} needs the decorator @attrs.frozen(kw_only=True)")
    for name in fields_of(cls):
        if name in vars(base):
            raise TypeError(
                f'{cls.__name__} has a field "{name}", a name that lifecycle.{base.__name__} uses. '
                "Set it with no annotation, or rename the field"
            )
    remembers = getattr(cls, "remembers", ())
    if not isinstance(remembers, tuple | list):
        raise TypeError(f'{cls.__name__} needs a tuple of names, as in remembers = ("total",)')
    return cls


def load_registry(extra: Iterable[object] = ()) -> Registry:
    """Load the installed plugins, then the extra ones: Python files, or objects with hooks."""
    registry = Registry()
    for point in entry_points():
        name = point.module if point.name in registry.versions else point.name
        if is_shipped(point):
            registry.shipped.add(name)
        try:
            registry.add(name, point.load(), point.dist.version if point.dist else "")
        except (Exception, SystemExit) as error:
            registry.broken[name] = f"{type(error).__name__}: {error}"
    for plugin in dict.fromkeys([extra] if isinstance(extra, str | os.PathLike) else extra):
        if isinstance(plugin, str | os.PathLike):
            _load_file(registry, Path(plugin))
        else:
            registry.add(getattr(plugin, "__name__", type(plugin).__name__), plugin, "")
    return registry


def _load_file(registry: Registry, path: Path) -> None:
    source = read_bytes(path, Place("--plugin"), limits.DATA_BYTES)
    if path.stem in registry.versions:
        raise fault(Place(str(path)), f'a plugin is already named "{path.stem}". Rename the file.')
    file = PluginFile(str(path.resolve()), source)
    try:
        registry.add(path.stem, file.execute(), f"sha256:{file.digest}")
        registry.files.append(file)
    except (Exception, SystemExit) as error:
        message = f'the plugin "{path.stem}" failed to load: {type(error).__name__}: {error}.'
        raise fault(Place(str(path)), message) from error
