"""Finding plugins, and what each of them offers."""

import hashlib
import os
import sys
import threading
import types
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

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
class PartOffer:
    """A part, and the plugin that ships it."""

    plugin: str
    name: str
    file: Path

    @property
    def full_name(self) -> str:
        return f"{self.plugin}:{self.name}"


AnyOffer = TypeVar("AnyOffer", bound=Offer | PartOffer)


@attrs.frozen
class PluginFile:
    """A plugin's source, which can be run here or on another machine."""

    name: str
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
    life_cycles: dict[str, Path] = attrs.Factory(dict)
    parts: list[PartOffer] = attrs.Factory(list)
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
        paths = [Path(path) for found in manager.hook.lifecycle_specs() for path in found]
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
        self._add_files(name, paths)
        self.versions[name] = version

    def add_file(self, file: PluginFile) -> None:
        self.add(file.name, file.execute(), f"sha256:{file.digest}")
        self.files.append(file)

    def _add_files(self, plugin: str, paths: Sequence[Path]) -> None:
        first = [path for path in paths if path.suffix == ".toml"]
        folders = [path for path in paths if path not in first]

        def files_in(subfolder: str) -> list[Path]:
            found = [file for own in folders for file in sorted((own / subfolder).glob("*.toml"))]
            return list(dict.fromkeys([*(file for file in first if file in found), *found]))

        for file in files_in("."):
            self.specs[f"{plugin}:{file.stem}" if file.stem in self.specs else file.stem] = file
        for file in files_in("templates"):
            self.templates.setdefault(file.stem, file)
        self.life_cycles |= {file.stem: file for file in files_in("life_cycles")}
        self.parts += [PartOffer(plugin, file.stem, file) for file in files_in("parts")]
        if plugin in self.shipped:
            self.shipped_folders.update(
                own / subfolder for own in folders for subfolder in (".", "life_cycles", "parts")
            )

    def ships(self, file: Path) -> bool:
        parts = (offer.file for offer in self.parts)
        return file in (*self.specs.values(), *self.life_cycles.values(), *parts)

    def find(self, kind: str, use: str, place: Place, folder: Path | None = None) -> Offer:
        """Find the one stage or analysis that `use` names, as `name` or `plugin:name`."""
        offers = [*self.offers[kind], *(self.parts if kind == "stage" else ())]
        found = self._preferred(offers, use, folder)
        if len(found) == 1 and isinstance(found[0], Offer):
            return found[0]
        if found:
            plugins = " and ".join(f'"{offer.plugin}"' for offer in found)
            choices = " or ".join(f'use = "{offer.plugin}:{offer.name}"' for offer in found)
            raise fault(place, f'the plugins {plugins} each have "{use}". Write {choices}.')
        hint = suggest(use, [o.full_name if ":" in use else o.name for o in offers])
        for other in _KINDS:
            if self.matching(other, use):
                section = "analyses" if other == "analysis" else "stages"
                hint = f" It belongs under [{section}]."
        if self.part_file(use):
            hint = " It is a part, which belongs under [stages]."
        elif use in self.life_cycles:
            hint = f' It is a whole life cycle: write extends = "{use}" at the top of the spec.'
        elif kind == "stage" and folder and os.path.isfile(folder / f"{use}.toml"):
            hint = f' For the part in that file, write use = "{use}.toml".'
        failures = "".join(f" The plugin {failure}" for failure in self.failures())
        raise fault(place, f'there is no {kind} "{use}".{hint}{failures}')

    def matching(self, kind: str, use: str, folder: Path | None = None) -> list[Offer]:
        return self._preferred(self.offers[kind], use, folder)

    def has_its_name(self, offer: Offer | PartOffer, kind: str) -> bool:
        """Say whether an offer's name means it, without that of its plugin."""
        found = (
            self.stages_or_parts(offer.name) if kind == "stage" else self.matching(kind, offer.name)
        )
        return found == [offer]

    def stages_or_parts(self, use: str, folder: Path | None = None) -> list[Offer | PartOffer]:
        return self._preferred([*self.offers["stage"], *self.parts], use, folder)

    def part_file(self, use: str, folder: Path | None = None) -> Path | None:
        """Give the file of the part that `use` names, if it names one and nothing else."""
        found = self.stages_or_parts(use, folder)
        return found[0].file if len(found) == 1 and isinstance(found[0], PartOffer) else None

    def lasting_name(self, use: str, folder: Path | None) -> str | None:
        """Name the stage or part that `use` means in a folder, so that it means that anywhere."""
        if not (found := self.stages_or_parts(use, folder)):
            return None
        offers: list[Offer | PartOffer] = [*self.offers["stage"], *self.parts]
        namesakes = [offer for offer in offers if offer.name == use]
        return use if namesakes == found and isinstance(found[0], PartOffer) else found[0].full_name

    def _preferred(
        self, offers: Sequence[AnyOffer], use: str, folder: Path | None
    ) -> list[AnyOffer]:
        """Someone's own plugin wins a name from a shipped one, but not in a shipped `folder`.

        Otherwise each stage that is added to the shipped plugins could break someone's spec.
        """
        found = [offer for offer in offers if use in (offer.name, offer.full_name)]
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
    declaration = type(attrs.field())
    undecorated = any(isinstance(member, declaration) for member in vars(cls).values())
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
    file = PluginFile(path.stem, str(path.resolve()), source)
    try:
        registry.add_file(file)
    except (Exception, SystemExit) as error:
        message = f'the plugin "{path.stem}" failed to load: {type(error).__name__}: {error}.'
        raise fault(Place(str(path)), message) from error
