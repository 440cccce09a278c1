"""`lifecycle new`: a folder to start from."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

import attrs
import tomli

from lifecycle import limits
from lifecycle.cli.interviewing import Interviewer, at_the_terminal
from lifecycle.errors import Place, fault, listing, suggest
from lifecycle.plugin.fields import InputError
from lifecycle.plugin.registry import Registry, load_registry
from lifecycle.spec.lines import Key, key_lines
from lifecycle.spec.loading import find_spec, read_chain
from lifecycle.spec.model import name_fault
from lifecycle.text import decode, read_bytes, typed_path

_USAGE = "write `lifecycle new KIND NAME`, or `lifecycle new --from SPEC NAME`."
_TEXT = r"""("(?:\\.|[^"\\])*"|'[^']*')"""


@attrs.frozen
class OwnData:
    """A user's table to start from, with any answers that they gave beforehand."""

    file: Path
    answers: Mapping[str, str]
    may_ask: bool


def new(
    words: list[str], origin: str | None, plugins: Iterable[object], data: OwnData | None
) -> None:
    """Write a folder from a template, from a user's table, or as a copy of a spec with its data."""
    if len(words) != (1 if origin else 2):
        raise fault(Place(), _USAGE)
    registry, folder = load_registry(plugins), Path(words[-1])
    check_name(folder)
    if data and origin:
        raise fault(Place("--data"), "give either --data or --from, not both.")
    if data:
        content = read_bytes(data.file, Place("--data"), limits.DATA_BYTES)
        prompt = at_the_terminal if data.may_ask and sys.stdin.isatty() else None
        interview = Interviewer(folder.name, data.file, content, data.answers, prompt)
        files = from_data(words[0], interview, registry)
        interview.check_all_were_asked()
        if not prompt and (keys := [q.key for q in interview.asked if not q.answer]):
            print(f"Left unanswered, as --answer KEY=VALUE could give them: {listing(keys, 8)}.")
    elif origin:
        files = copy_of(
            find_spec(origin, Path(), registry.specs, Place("--from")), folder.name, registry.specs
        )
    elif words[0] == "plugin":
        files = _plugin(folder.name, registry.versions)
    elif words[0] in registry.templates:
        files = copy_of(registry.templates[words[0]], folder.name, registry.specs)
    elif words[0] in registry.starters:
        raise fault(Place(), f"a {words[0]} starts from your own table. Add --data FILE.")
    else:
        raise fault(
            Place(),
            f'there is no kind "{words[0]}".{suggest(words[0], [*registry.templates, "plugin"])}',
        )
    write_new(folder, files)
    is_plugin = not origin and words[0] == "plugin"
    steps = (
        [f'pip install -e "{folder}{os.sep}"', f'pytest "{folder}"']
        if is_plugin
        else [
            f'lifecycle run "{folder / next(iter(files))}"'
            + f' --out "{folder / "results"}"' * bool(data)
        ]
    )
    print(
        "Wrote:",
        *(f"  {folder / name}" for name in files),
        "Next:",
        *(f"  {s}" for s in steps),
        sep="\n",
    )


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
        while (free := file.stem + f"_{number}" * (number > 1) + file.suffix).casefold() in taken:
            number += 1
        return names.setdefault(file.resolve(), free)

    files = {}
    for at, file in enumerate(chain):
        text = decode(read_bytes(file, Place(), limits.SPEC_BYTES), Place(str(file)))
        stated, own = tomli.loads(text), local(file) if at else names[None]
        files[own] = b""  # so that the spec is listed before its data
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
        files[own] = text.encode()
    return files


def _with_text(text: str, key: Key, new: str, file: Path) -> str:
    """Change the text that one key holds, and nothing else in the file."""
    lines = text.split("\n")
    at = key_lines(text)[key] - 1
    languages = r"|\{.*\}" * (key == ("title",))
    pattern = rf"""(\b{key[-1]}["']?\s*=\s*)(?:{_TEXT}(?!["']){languages})"""
    lines[at], count = re.subn(
        pattern, lambda match: match[1] + json.dumps(new, ensure_ascii=False), lines[at]
    )
    if count != 1 and key != ("title",):
        raise fault(
            Place(str(file), at + 1), f"to be copied, each {key[-1]} must be on a line of its own."
        )
    return "\n".join(lines)


def _plugin(name: str, installed: Iterable[str]) -> dict[str, bytes]:
    name = re.sub(r"[ -]", "_", name).lower().removeprefix("lifecycle_")
    if cause := name_fault(name) or (
        not name.isascii() and "a package's name cannot have accents."
    ):
        raise fault(Place(), str(cause))
    if name in installed or f"lifecycle_{name}" in installed:
        raise fault(Place(), f'a plugin named "{name}" is installed already. Choose another name.')
    places = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "stage.py": f"lifecycle_{name}/__init__.py",
        "example.toml": f"lifecycle_{name}/specs/{name}_example.toml",
        "test.py": f"tests/test_{name}.py",
    }
    templates, title = (
        resources.files(__package__) / "plugin_template",
        name.title().replace("_", ""),
    )
    texts = {
        place: (templates / f"{template}.txt").read_text("utf-8")
        for template, place in places.items()
    }
    return {
        p: text.replace("{{name}}", name).replace("{{Name}}", title).encode()
        for p, text in texts.items()
    }
