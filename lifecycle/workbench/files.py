"""The specs of the one folder that the page may read and write."""

import hashlib
import os
import shutil
import threading
import uuid
from pathlib import Path

from lifecycle import limits
from lifecycle.errors import Place, fault
from lifecycle.text import Access, access, check_access, decode, read_bytes

_DEPTHS = ("*.toml", "*/*.toml", "*/*/*.toml")
_SAVING = threading.Lock()


def own_path(name: str) -> Path:
    """Refuse a path that is not within the working folder. Shipped specs are only ever read."""
    token = access.set(Access([Path()]))
    try:
        check_access(path := Path(name), Place())
    finally:
        access.reset(token)
    return path


def spec_path(name: str) -> Path:
    if (path := own_path(name)).suffix != ".toml":
        raise fault(Place(), f'"{name}" is not a spec, whose name ends in .toml.')
    return path


def specs_here() -> list[str]:
    found = (path for pattern in _DEPTHS for path in Path().glob(pattern))
    plain = (
        p
        for p in found
        if p.name != "pyproject.toml" and not any(x.startswith(".") for x in p.parts)
    )
    return sorted(path.as_posix() for path in plain)


def read_spec(name: str) -> dict[str, str]:
    """Give a spec's text, and a mark of its version on disk."""
    content = read_bytes(spec_path(name), Place(), limits.SPEC_BYTES)
    return {"path": name, "text": decode(content, Place(name)), "version": _version(content)}


def save_spec(name: str, text: str, version: str) -> str:
    """Replace a spec, whole or not at all, unless it has changed on disk. Give its new version."""
    path = spec_path(name).resolve()
    with _SAVING:
        before = read_bytes(path, Place(), limits.SPEC_BYTES)
        if _version(before) != version:
            raise fault(
                Place(name),
                "this changed on disk after you opened it, so it was not saved. Keep your "
                "text with Save as.",
            )
        content = text.replace("\n", "\r\n" if b"\r\n" in before else "\n").encode()
        beside = path.with_name(f".{uuid.uuid4().hex}.saving")
        try:
            with beside.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(path, beside)
            beside.replace(path)
        except OSError as error:
            beside.unlink(missing_ok=True)
            raise fault(
                Place(name), f"this could not be saved, and is unchanged: {error.strerror}."
            ) from error
    return _version(content)


def save_new_spec(name: str, text: str) -> dict[str, str]:
    """Write a spec under a name that no file has."""
    try:
        with spec_path(name).open("xb") as file:
            file.write(text.encode())
    except OSError as error:
        raise fault(Place(name), f"this could not be saved: {error.strerror}.") from error
    return read_spec(name)


def _version(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
