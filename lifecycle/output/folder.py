"""Putting files into a folder: all of them or none, and never over someone else's."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from lifecycle.errors import Place, fault, listing

MANIFEST = ".lifecycle-files.json"

_STAGING = ".lifecycle-writing-"
_ABANDONED = 3600  # seconds


def check_folder(folder: Path, names: Iterable[str], again: re.Pattern[str]) -> None:
    """Refuse a folder that could not take these files, and those written before that match."""
    with _plain_errors(folder):
        _ours(folder, [*names, *filter(again.fullmatch, _manifest(folder))])


def never_written(folder: Path, names: Iterable[str]) -> list[str]:
    """Name those of these files that are in the folder, and came from no run."""
    with _plain_errors(folder):
        return [n for n in names if os.path.lexists(folder / n) and n not in _manifest(folder)]


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace what an earlier run wrote in `folder` with these files."""
    with _plain_errors(folder):
        ours = _ours(folder, files)
        folder.mkdir(parents=True, exist_ok=True)
        for left in folder.glob(f"{_STAGING}*"):  # by a run that was killed
            if time.time() - left.stat().st_mtime > _ABANDONED:
                shutil.rmtree(left, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=folder) as staging:
            _replace(folder, Path(staging), files, ours)


@contextlib.contextmanager
def _plain_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise fault(
            Place("--out"),
            f'cannot write to "{folder}": {error.strerror or error}. Earlier results there are '
            "unchanged. If a file is open in Excel, close it.",
        ) from error


def _ours(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Give what an earlier run wrote, if nothing else stands in the way of these files."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise fault(Place("--out"), f'"{existing}" is a file, not a folder.')
    ours = _written_before(folder)
    if foreign := [name for name in names if os.path.lexists(folder / name) and name not in ours]:
        raise fault(
            Place("--out"),
            f'"{folder}" holds {listing(foreign)}, which lifecycle did not write or which '
            "changed since. Nothing was written: move that aside, or choose another folder.",
        )
    return ours


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _written_before(folder: Path) -> dict[str, str]:
    """Give the files that the manifest lists and that are still as they were written."""
    listed, ours = _manifest(folder), {}
    for path in folder.iterdir() if listed else ():
        if isinstance(listed.get(path.name), list) and path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            if digest in listed[path.name]:
                ours[path.name] = digest
    return ours


def _replace(
    folder: Path, staging: Path, files: Mapping[str, bytes], ours: Mapping[str, str]
) -> None:
    # The manifest goes in first and lists both versions, so it is true wherever a kill falls.
    listed = {name: [digest] for name, digest in ours.items()}
    for name, content in files.items():
        listed.setdefault(name, []).append(_digest(content))
    files = {MANIFEST: json.dumps(listed, indent=1).encode(), **files}
    (new := staging / "new").mkdir()
    (old := staging / "old").mkdir()
    for name, content in files.items():
        with (new / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    names = [*files, *(name for name in ours if name not in files)]
    for name in names:
        if (folder / name).is_file():
            _keep_copy(folder / name, old / name)
    done: list[str] = []
    with _uninterrupted():
        try:
            for name in names:
                _move_or_remove(new / name, folder / name)
                done.append(name)
        except BaseException:
            for name in reversed(done):
                _move_or_remove(old / name, folder / name)
            raise


def _keep_copy(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # some file systems have no links
        shutil.copy2(source, copy)


def _move_or_remove(source: Path, target: Path) -> None:
    if source.exists():
        source.replace(target)
    else:
        target.unlink()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the renames are done."""
    received: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM)
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (held if threading.current_thread() is threading.main_thread() else ())
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in received[:1]:
            signal.raise_signal(pending)
