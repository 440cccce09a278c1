"""Putting files into a folder: all of them or none, and never over someone else's."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import signal
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from lifecycle.errors import Place, fault, listing
from lifecycle.output.locking import locked

MANIFEST = ".lifecycle-files.json"

_STAGING = ".lifecycle-writing-"
_ABANDONED = 3600  # seconds


def check_folder(folder: Path, names: Iterable[str], again: re.Pattern[str]) -> None:
    """Refuse a folder that could not take these files, and those written before that match."""
    with _plain_errors(folder):
        _check_path(folder)
        if folder.exists():
            with locked(folder):
                _ours(folder, [*names, *filter(again.fullmatch, _manifest(folder))])


def has_changed(path: Path) -> bool:
    """Say whether a run wrote a file of this name here, with other contents."""
    try:
        digests = _manifest(path.parent).get(path.name)
    except OSError:
        return False
    return isinstance(digests, list) and _digest_of_file(path) not in digests


def never_written(folder: Path, names: Iterable[str]) -> list[str]:
    """Name those of these files that are in the folder, and came from no run."""
    with _plain_errors(folder):
        return [
            n
            for n in names
            if os.path.lexists(folder / n) and not _is_among(folder, n, _manifest(folder))
        ]


def write_folder(folder: Path, files: Mapping[str, bytes], *, keep_others: bool = False) -> None:
    """Replace what an earlier run wrote in `folder` with these files, or only their namesakes."""
    with _plain_errors(folder):
        _check_path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            ours = _ours(folder, files)
            for left in folder.glob(f"{_STAGING}*"):  # by a run that was killed
                if time.time() - left.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(left, ignore_errors=True)
            # On Windows, files from `mkdtemp` would be their owner's alone, even once moved.
            (staging := folder / f"{_STAGING}{uuid.uuid4().hex[:8]}").mkdir()
            try:
                _replace(folder, staging, files, ours, keep_others=keep_others)
            finally:
                shutil.rmtree(staging, ignore_errors=True)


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


def _check_path(folder: Path) -> None:
    existing = next(filter(os.path.lexists, (folder, *folder.absolute().parents)), None)
    if existing is None:
        raise fault(Place("--out"), f'the drive of "{folder}" is not there. Is it connected?')
    if not existing.is_dir():
        raise fault(Place("--out"), f'"{existing}" is a file, not a folder.')


def _ours(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Give what an earlier run wrote, if nothing else stands in the way of these files."""
    ours = _written_before(folder)
    standing = [name for name in names if os.path.lexists(folder / name)]
    if foreign := [name for name in standing if not _is_among(folder, name, ours)]:
        raise fault(
            Place("--out"),
            f'"{folder}" holds {listing(foreign)}, which lifecycle did not write or which '
            "changed since. Nothing was written: move that aside, or choose another folder.",
        )
    return ours


def _is_among(folder: Path, name: str, names: Iterable[str]) -> bool:
    """Say whether a file is one of these. Windows and macOS ignore the case of a name."""
    alike = (other for other in names if other.casefold() == name.casefold())
    return any(
        other == name or ((folder / other).exists() and (folder / other).samefile(folder / name))
        for other in alike
    )


def _refuse_if_held(path: Path) -> None:
    """Excel keeps a file that it shows from being replaced, and a link to it from being removed."""
    try:
        if os.access(path, os.W_OK):
            path.open("r+b").close()
    except PermissionError as error:
        message = f'"{path}" is open in another program, such as Excel. Close it, and run again.'
        raise fault(Place("--out"), f"{message} Earlier results there are unchanged.") from error


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _written_before(folder: Path) -> dict[str, str]:
    """Give the files that the manifest lists and that are still as they were written."""
    listed: defaultdict[str, list[Any]] = defaultdict(list)
    for name, digests in _manifest(folder).items():
        listed[name.casefold()] += digests if isinstance(digests, list) else []
    ours = {}
    for path in folder.iterdir() if listed else ():
        if listed[path.name.casefold()] and path.is_file() and not path.is_symlink():
            _refuse_if_held(path)
            if (digest := _digest_of_file(path)) in listed[path.name.casefold()]:
                ours[path.name] = digest
    return ours


def _replace(
    folder: Path,
    staging: Path,
    files: Mapping[str, bytes],
    ours: Mapping[str, str],
    *,
    keep_others: bool,
) -> None:
    # The manifest goes in first and lists both versions, so it is true wherever a kill falls.
    listed = _manifest(folder) if keep_others else {}
    listed |= {name: [digest] for name, digest in ours.items()}
    for name, content in files.items():
        listed[name] = [*([ours[name]] if name in ours else []), _digest(content)]
    files = {MANIFEST: json.dumps(listed, indent=1).encode(), **files}
    (new := staging / "new").mkdir()
    (old := staging / "old").mkdir()
    for name, content in files.items():
        with (new / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    # What is to go goes before the new files come, in case one differs from it only in its case.
    gone = [name for name in ours if name not in files and not keep_others]
    names = [MANIFEST, *gone, *list(files)[1:]]
    for name in {MANIFEST, *ours}:
        if (folder / name).is_file():
            _keep_copy(folder / name, old / name)
    done: list[str] = []
    with _uninterrupted():
        try:
            for name in names:
                _move_or_remove(new / name if name in files else None, folder / name)
                done.append(name)
        except BaseException:
            for name in reversed(done):
                was_there = name in ours or (name == MANIFEST and (old / name).exists())
                _move_or_remove(old / name if was_there else None, folder / name)
            raise


def _keep_copy(source: Path, copy: Path) -> None:
    try:
        os.link(source, copy)
    except OSError:  # some file systems have no links
        shutil.copy2(source, copy)


def _move_or_remove(source: Path | None, target: Path) -> None:
    if source:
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
