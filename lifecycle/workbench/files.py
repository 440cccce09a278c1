"""The specs and reports of the one folder that the page may read and write."""

import glob
import hashlib
import os
import shutil
import threading
import uuid
from pathlib import Path
from typing import Any

from lifecycle import limits
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import Place, SpecError, fault
from lifecycle.output.saving import DOCUMENT, REPORT
from lifecycle.plugin.registry import Registry
from lifecycle.results.messages import Message
from lifecycle.text import Access, access, check_access, decode, read_bytes

_DEPTHS = ("*.toml", "*/*.toml", "*/*/*.toml")
_SAVING = threading.Lock()


def confinement(registry: Registry) -> Access:
    """Allow the working folder and the shipped specs."""
    files = [*registry.specs.values(), *registry.templates.values()]
    files += [*registry.life_cycles.values(), *(part.file for part in registry.parts)]
    return Access([Path(), *{file.parent for file in files}])


def plan_within(files: Access, spec: Path, registry: Registry, **settings: Any) -> Plan:
    token = access.set(files)
    try:
        return Settings(registry=registry, **settings).plan(str(spec))
    finally:
        access.reset(token)


def own_path(name: str) -> Path:
    """Refuse a path that is not within the working folder. Shipped specs are only ever read."""
    token = access.set(Access([Path()]))
    try:
        check_access(path := Path(name), Place())
    finally:
        access.reset(token)
    return path


def is_own(path: Path) -> bool:
    try:
        own_path(str(path))
    except SpecError:
        return False
    return True


def spec_path(name: str) -> Path:
    if (path := own_path(name)).suffix != ".toml":
        raise fault(
            Place(), Message('"{name}" is not a spec, whose name ends in .toml.', name=name)
        )
    return path


def specs_here() -> list[str]:
    found = (path for pattern in _DEPTHS for path in Path().glob(pattern))
    plain = (
        p
        for p in found
        if p.name != "pyproject.toml" and not any(x.startswith(".") for x in p.parts)
    )
    return sorted(path.as_posix() for path in plain)


def report_folder(spec: Path, language: str = "en", *, is_compared: bool = False) -> Path:
    parts = [spec.stem, "compared" if is_compared else "", "" if language == "en" else language]
    return own_path(str(spec.parent / "results" / "_".join(filter(None, parts))))


def reports_of(spec: Path) -> list[dict[str, Any]]:
    """List the reports that are saved beside a spec, the latest first."""
    others = [each.stem for each in spec.parent.glob(f"{glob.escape(spec.stem)}_*.toml")]
    found = [
        {
            "folder": folder.as_posix(),
            "files": [name for name in (REPORT, DOCUMENT) if (folder / name).is_file()],
            "saved": (folder / REPORT).stat().st_mtime,
        }
        for folder in spec.parent.glob("results/*")
        if _is_named_for(folder, [spec.stem]) and not _is_named_for(folder, others)
        if (folder / REPORT).is_file()
    ]
    return sorted(found, key=lambda report: -report["saved"])


def _is_named_for(folder: Path, specs: list[str]) -> bool:
    return any(f"{folder.name}_".startswith(f"{name}_") for name in specs)


def read_spec(name: str) -> dict[str, str]:
    """Give a spec's text as it is on disk, and a mark of that version."""
    content = _from_disk(spec_path(name))
    return {"path": name, "text": decode(content, Place(name)), "version": _version(content)}


def _from_disk(path: Path) -> bytes:
    token = access.set(None)  # or an unsaved text would stand in for the file
    try:
        return read_bytes(path, Place(), limits.SPEC_BYTES)
    finally:
        access.reset(token)


def save_spec(name: str, text: str, version: str) -> str:
    """Replace a spec, unless it has changed on disk to something else. Give its new version."""
    path = spec_path(name)
    with _SAVING:
        before = _from_disk(path)
        content = text.replace("\n", "\r\n" if b"\r\n" in before else "\n").encode()
        if _version(before) != version and before != content:
            message = Message(
                "this changed on disk after you opened it, so it was not saved. Keep your "
                "text with Save as."
            )
            raise fault(Place(name), message)
        replace_file(path, content)
    return _version(content)


def replace_file(path: Path, content: bytes) -> None:
    """Replace a file whole, or not at all."""
    target = path.resolve()
    beside = target.with_name(f".{uuid.uuid4().hex}.saving")
    try:
        with beside.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        shutil.copymode(target, beside)
        beside.replace(target)
    except OSError as error:
        beside.unlink(missing_ok=True)
        raise _not_saved(path, error) from error


def write_new_file(path: Path, content: bytes) -> None:
    """Write a file whole, or not at all, under a name that no file has."""
    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise _not_saved(path, error) from error
    try:
        replace_file(path, content)
    except SpecError:
        path.unlink()
        raise


def _not_saved(path: Path, error: OSError) -> SpecError:
    cause = error.strerror or str(error)
    message = Message("this could not be saved, and nothing was changed: {cause}.", cause=cause)
    return fault(Place(path.as_posix()), message)


def _version(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
