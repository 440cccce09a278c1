"""Reading every part that a spec uses into its [parts], so that the spec holds its whole model."""

import itertools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs

from lifecycle import limits
from lifecycle.errors import Place, Problem, Problems, SpecError, fault, listing, suggest
from lifecycle.spec.document import Document, Entry
from lifecycle.spec.lines import Key, format_key, parse_key
from lifecycle.spec.loading import Library, is_path, merge_files
from lifecycle.spec.parts.part import ROLES, Part
from lifecycle.spec.ranges import listed
from lifecycle.text import check_access, typed_path


def gather_parts(document: Document, library: Library, problems: Problems) -> None:
    """Hold each part under the name by which `use` then finds it, and take in its dimensions."""
    gatherer, faults = _Gatherer(document, library), Problems()
    size = 0
    for use in uses_in(document.entry_at(())):
        try:
            size += gatherer.take(use, []).size
        except SpecError as error:
            faults.include(error)
        if size > limits.NAMES:
            faults.add(
                use.place,
                f"the parts used up to here have over the limit of {limits.NAMES:,} names between "
                "them. Use a dimension in place of many similar uses.",
            )
            break
    if faults.errors:  # all that reads these parts would be blamed
        problems.errors |= faults.errors
        problems.raise_any()


def read_part(file: Path, library: Library) -> Part:
    """Read a part or a life cycle by itself, to describe its inputs. It is not checked."""
    document = merge_files(file, library, Problems(), as_part=True)
    return Part(_hold(document, file.stem, Document()))


def uses_in(spec: Entry) -> Iterator[Entry]:
    """Yield each table whose `use` may name a part."""
    for section in (*ROLES, "initial"):
        yield from _uses_below(spec.child(section))
    for analysis in spec.child("analyses").children().values():
        for setting in analysis.children().values():
            yield from _uses_below(setting)


def _uses_below(entry: Entry) -> Iterator[Entry]:
    if isinstance(entry.child("use").raw, str):
        yield entry
    if isinstance(entry.raw, list):  # the `values` of a choice
        for at, item in enumerate(entry.raw):
            if isinstance(item, dict):
                yield from _uses_below(Entry(item, (*entry.key, str(at)), entry.document))
    for child in entry.children().values():
        yield from _uses_below(child)


def _hold(part: Document, name: str, document: Document) -> Entry:
    """Put a part's table under [parts], with the file and line of each of its keys."""
    prefix, moved = ("parts", name), {}
    for key, layer in part.layers.items():
        if id(layer) not in moved:
            lines = {(*prefix, *own): line for own, line in layer.lines.items()}
            moved[id(layer)] = attrs.evolve(layer, lines=lines)
        document.layers[*prefix, *key] = moved[id(layer)]
    document.root.setdefault("parts", {})[name] = part.root
    return document.entry_at(prefix)


@attrs.frozen
class _Extent:
    """How many names a use brings, and how many parts deep it goes."""

    size: int = 0
    depth: int = 0


@attrs.define
class _Gatherer:
    document: Document
    library: Library
    _names: dict[Path, str] = attrs.Factory(dict)
    _extents: dict[str, _Extent] = attrs.Factory(dict)
    _listers: dict[str, str] = attrs.Factory(dict)  # the part that brought each dimension

    def take(self, table: Entry, around: Sequence[str]) -> _Extent:
        """Gather what a table's `use` names, within these parts. Faults are placed at that use."""
        use = table.child("use")
        # A part that a spec writes out takes no name from the files that it extends or uses.
        if self._is_written_here(use.raw) and use.layer.rank < self._rank_of(use.raw):
            table.raw["use"] = self.library.lasting_name(use.raw, use.layer.folder) or use.raw
            use = table.child("use")
        if (file := self._file_of(use)) is None and not self._is_written_here(use.raw):
            return _Extent()
        name = self._names.get(file.resolve(), "") if file else use.raw
        if name in around:
            circle = " -> ".join([*around[around.index(name) :], name])
            raise fault(use.place, f"these parts use each other in a circle: {circle}.")
        if len(around) + self._extents.get(name, _Extent(depth=1)).depth > limits.PART_DEPTH:
            message = f"parts are nested past the limit of {limits.PART_DEPTH}. Merge some of them."
            raise fault(use.place, message)
        try:
            if file and not name:
                name = self._read(
                    file, self.library.lasting_name(use.raw, use.layer.folder) or use.raw
                )
            if name not in self._extents:
                self._extents[name] = _Extent()  # so that its faults are told once
                self._extents[name] = self._examine(name, [*around, name])
        except SpecError as error:
            raise SpecError(*(_used_at(use.place, each) for each in error.problems)) from error
        table.raw["use"] = name
        return self._extents[name]

    def _is_written_here(self, name: str) -> bool:
        is_held = self.document.entry_at(("parts", name)).raw is not None
        return is_held and name not in self._names.values()

    def _rank_of(self, name: str) -> int:
        return self.document.entry_at(("parts", name)).layer.rank

    def _file_of(self, use: Entry) -> Path | None:
        if self._is_written_here(use.raw) and use.layer.rank >= 0:
            return None
        if not is_path(use.raw):
            return self.library.part_file(use.raw, use.layer.folder)
        check_access(path := use.layer.folder / typed_path(use.raw), use.place)
        if not os.path.isfile(path):
            beside = [p.name for p in path.parent.glob("*.toml")] if path.parent.is_dir() else []
            others = (name for name in beside if name != Path(use.layer.name).name)
            raise fault(use.place, f'there is no file "{path}".{suggest(path.name, others)}')
        return path

    def _read(self, file: Path, typed: str) -> str:
        if not isinstance(held := self.document.root.get("parts", {}), dict):
            raise fault(Place(), "[parts] must be a table.")
        problems = Problems()
        part = merge_files(file, self.library, problems, as_part=True)
        problems.raise_any()
        spare = (f"{typed} ({number})" for number in itertools.count(2))
        name = next(each for each in itertools.chain([typed], spare) if each not in held)
        self._names[file.resolve()] = name
        _hold(part, name, self.document)
        return name

    def _examine(self, name: str, around: Sequence[str]) -> _Extent:
        part, problems = Part(self.document.entry_at(("parts", name))), Problems()
        if not isinstance(part.entry.raw, dict):
            raise fault(part.entry.place, "expected a table, with [inputs] and a result.")
        part.check(problems)
        problems.raise_any()
        for dimension in part.entry.child("dimensions").children().values():
            self._bring(dimension, name)
        inner = [self.take(use, around) for use in uses_in(part.entry)]
        size = len(part.members) + 1 + sum(each.size for each in inner)
        return _Extent(size, 1 + max((each.depth for each in inner), default=0))

    def _bring(self, dimension: Entry, part: str) -> None:
        """The spec's own labels come first. Parts must agree on those that it leaves to them."""
        document, name = self.document, dimension.key[-1]
        key: Key = ("dimensions", name)
        stated = document.entry_at(key).raw
        if name in self._listers and stated != listed(dimension.raw):
            raise fault(
                dimension.place,
                f"{self._listers[name]} gives {name} other labels: {listing(stated)}. To settle "
                "them, list them under [dimensions] in the spec.",
            )
        section = document.root.setdefault("dimensions", {})
        is_listed = stated is not None or document.entry_at(("scenarios", name)).raw is not None
        if isinstance(section, dict) and not is_listed:
            lines = {key: line} if (line := dimension.place.line) else {}
            document.put(section, key, dimension.raw, attrs.evolve(dimension.layer, lines=lines))
            self._listers[name] = part


def _used_at(use: Place, problem: Problem) -> Problem:
    """Place a part's fault at its use, with its key as the part's own file has it."""
    key = parse_key(problem.place.key) if problem.place.key else ()
    own = format_key(key[2:] if key[:1] == ("parts",) else key)
    return Problem(use.leading_to(problem.place, own), problem.message)
