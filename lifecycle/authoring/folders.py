"""A new folder with a spec in it: a copy of another, or one written from a user's table."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import tomli

from lifecycle import limits
from lifecycle.authoring.interviewing import Interviewer
from lifecycle.errors import Place, fault, suggest
from lifecycle.plugin.fields import InputError
from lifecycle.plugin.registry import Registry
from lifecycle.spec.lines import Key, key_lines
from lifecycle.spec.loading import read_chain
from lifecycle.text import decode, read_bytes, typed_path

_TEXT = r"""("(?:\\.|[^"\\])*"|'[^']*')"""


def check_name(folder: Path) -> None:
    if not re.fullmatch(r"\w[\w .'-]*", folder.name):
        raise fault(Place(), f'"{folder}" cannot be a name. Use letters, digits, spaces, - and _.')
    if os.path.lexists(folder):
        raise fault(
            Place(), f'"{folder}" already exists, and nothing was written. Choose another name.'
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


def copy_of(path: Path, name: str, shipped: Mapping[str, Path]) -> dict[str, bytes]:
    """Copy a spec, those that it extends and their data into one folder, comments and all."""
    chain = [file for file, _, _ in read_chain(path, shipped)]
    names: dict[Path | None, str] = {None: f"{name}.toml"}

    def local(file: Path) -> str:
        taken, number = {taken.casefold() for taken in names.values()}, 1
        while (
            free := file.stem + (f"_{number}" if number > 1 else "") + file.suffix
        ).casefold() in taken:
            number += 1
        return names.setdefault(file.resolve(), free)

    files = {}
    for at, file in enumerate(chain):
        text = decode(read_bytes(file, Place(), limits.SPEC_BYTES), Place(str(file)))
        stated, new_name = tomli.loads(text), local(file) if at else names[None]
        files[new_name] = b""  # so that the spec is listed before its data
        if chain[at + 1 :]:
            text = _with_text(text, ("extends",), local(chain[at + 1]), file)
        if not at and "title" in stated:
            text = _with_text(text, ("title",), name.replace("_", " "), file)
        tables = stated.get("data")
        for table, source in tables.items() if isinstance(tables, dict) else ():
            if isinstance(source, dict) and isinstance(source.get("path"), str):
                data = file.parent / typed_path(source["path"])
                files[local(data)] = read_bytes(data, Place(str(file)), limits.DATA_BYTES)
                text = _with_text(text, ("data", table, "path"), local(data), file)
        files[new_name] = text.encode()
    return files


def _with_text(text: str, key: Key, new: str, file: Path) -> str:
    """Change the text that one key holds, and nothing else in the file."""
    lines = text.split("\n")
    at = key_lines(text)[key] - 1
    languages = r"|\{.*\}" if key == ("title",) else ""
    pattern = rf"""(\b{key[-1]}["']?\s*=\s*)(?:{_TEXT}(?!["']){languages})"""
    lines[at], count = re.subn(
        pattern, lambda match: match[1] + json.dumps(new, ensure_ascii=False), lines[at]
    )
    if count != 1 and key != ("title",):
        raise fault(
            Place(str(file), at + 1), f"to be copied, each {key[-1]} must be on a line of its own."
        )
    return "\n".join(lines)
