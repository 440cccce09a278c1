"""A new folder with a spec in it: a copy of another, or one written from a user's table."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import attrs
import tomli

from lifecycle import limits
from lifecycle.authoring.interviewing import Interviewer
from lifecycle.errors import Place, fault, suggest
from lifecycle.plugin.fields import InputError
from lifecycle.plugin.registry import Registry
from lifecycle.results.messages import Message
from lifecycle.spec.lines import Token, scan
from lifecycle.spec.loading import Library, find_spec, is_path, read_chain
from lifecycle.text import decode, read_bytes, typed_path


def check_name(folder: Path) -> None:
    if not re.fullmatch(r"\w[\w .'-]*", folder.name):
        raise fault(
            Place(),
            Message(
                '"{name}" cannot be a name. Use letters, digits, spaces, - and _.', name=folder
            ),
        )
    if os.path.lexists(folder):
        raise fault(
            Place(),
            Message(
                '"{name}" already exists, and nothing was written. Choose another name.',
                name=folder,
            ),
        )


def from_data(kind: str, interview: Interviewer, registry: Registry) -> dict[str, bytes]:
    """Give a spec for a user's table, and the table."""
    if kind not in registry.starters:
        raise fault(
            Place(), f'no kind "{kind}" starts from data.{suggest(kind, registry.starters)}'
        )
    try:
        text = registry.starters[kind](interview)
    except InputError as error:
        raise fault(Place(interview.file.name), error.message) from error
    return {f"{interview.name}.toml": text.encode(), interview.file.name: interview.content}


def write_new(folder: Path, files: Mapping[str, bytes]) -> None:
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise fault(Place(), f'cannot make the folder "{folder}": {error.strerror}.') from error
    try:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise fault(Place(), f'cannot write to "{folder}": {error.strerror}.') from error


def copy_of(path: Path, name: str, library: Library) -> dict[str, bytes]:
    """Copy a spec, with all that it extends, uses by path and reads, into one folder."""
    read_chain(path, library)  # which refuses what is no spec, or extends itself
    copier = _Copier(library, {path.resolve(): f"{name}.toml"})
    copier.copy_spec(path, name.replace("_", " "))
    return copier.files


@attrs.define
class _Copier:
    """Copies files comments and all, and changes only the names by which they find each other."""

    library: Library
    names: dict[Path, str]
    files: dict[str, bytes] = attrs.Factory(dict)

    def _local(self, file: Path) -> str:
        taken = {name.casefold() for name in self.names.values()}
        spare = (f"{file.stem}_{number}{file.suffix}" for number in itertools.count(2))
        free = (
            name for name in itertools.chain([file.name], spare) if name.casefold() not in taken
        )
        return self.names.setdefault(file.resolve(), next(free))

    def copy_spec(self, file: Path, title: str | None = None) -> str:
        if (name := self._local(file)) in self.files:
            return name
        self.files[name] = b""  # so that the spec is listed before its data
        text = decode(read_bytes(file, Place(), limits.SPEC_BYTES), Place(str(file)))
        pieces, done = [], 0
        for token in scan(text):
            is_text = token.kind in ("value", "item") and token.text[0] in "\"'"
            if is_text and (new := self._copy_named(token, file, title)) is not None:
                pieces += [text[done : token.start], json.dumps(new, ensure_ascii=False)]
                done = token.start + len(token.text)
        self.files[name] = "".join([*pieces, text[done:]]).encode()
        return name

    def _copy_named(self, token: Token, file: Path, title: str | None) -> str | None:
        """Copy the file that a text names, if it names one, and give what to write in its place."""
        typed, place = tomli.loads(f"text = {token.text}")["text"], Place(str(file), token.line)
        match token.key:
            case ("title",) | ("title", _):
                return title
            case ("extends",):
                parent = find_spec(typed, file.parent, self.library, place)
                return (
                    None if parent in self.library.life_cycles.values() else self.copy_spec(parent)
                )
            case ("data", _, "path"):
                data = file.parent / typed_path(typed)
                self.files[self._local(data)] = read_bytes(data, place, limits.DATA_BYTES)
                return self._local(data)
            case (*_, "use") if is_path(typed):
                return self.copy_spec(find_spec(typed, file.parent, self.library, place))
        return None
