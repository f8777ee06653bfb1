"""The folder that keeps compiled kernels, which any number of processes, checkouts and versions may share.

An entry is one file: a checksum, then the contents. It is replaced whole, and there is no index, so locks only save
work. An entry that is missing, damaged or cannot be written costs only a compilation.
"""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from numba import config

if sys.platform != "win32":
    import fcntl

_DAY = 24 * 60 * 60
_UNUSED_SECONDS = 30 * _DAY
"""An entry that nothing has used for this long is removed."""
_LONGEST_WAIT_SECONDS, _POLL_SECONDS = 180.0, 0.05
"""A process that holds a lock for longer may be suspended."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size

write_errors: list[OSError] = []
"""Why entries could not be stored."""


def read(name: str) -> bytes | None:
    """The contents of an entry, if it is there and whole."""
    for path in _paths(name):
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(contents).digest():
                _mark_used(path)
                return contents
    return None


def write(name: str, contents: bytes) -> None:
    """Store an entry. Only writing makes the folder grow, so a process's first write also prunes it."""
    try:
        folder = writable_folder()
        _prune(folder)
        descriptor, partial = tempfile.mkstemp(".partial", dir=folder)
        try:
            with open(descriptor, "wb") as file:
                file.write(hashlib.sha256(contents).digest() + contents)
            with contextlib.suppress(OSError):
                os.chmod(partial, 0o644)  # root may compile for the users of a container
            os.replace(partial, folder / f"{name}.kernel")
        finally:
            Path(partial).unlink(missing_ok=True)
    except OSError as error:
        write_errors.append(error)


@contextlib.contextmanager
def turn_to_write(name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    """If an entry is missing, let one process at a time go on. Where there are no locks, all go on at once.

    The system releases the lock of a process that dies. It does not exclude the threads of one process.
    """
    with contextlib.ExitStack() as undo:
        if not any(map(os.path.exists, _paths(name))):
            with contextlib.suppress(OSError):
                path = writable_folder() / f"{name}.lock"
                file = undo.enter_context(path.open("ab"))
                undo.callback(_remove, path)
                deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
                while _is_locked_by_another(file) and time.monotonic() < deadline:
                    on_wait()
                    time.sleep(_POLL_SECONDS)
        yield


def writable_folder() -> Path:
    """Where new entries go."""
    for folder in _folders():
        if os.access(folder, os.W_OK):
            return folder
    raise PermissionError("neither the cache folder nor a temporary one can be written")


def _is_locked_by_another(file: BinaryIO) -> bool:
    """If not, this process now holds the lock."""
    try:
        if sys.platform != "win32":
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return True
    return False


def _paths(name: str) -> list[Path]:
    return [folder / f"{name}.kernel" for folder in _folders()]


def _mark_used(path: Path) -> None:
    """Many file systems do not record reads."""
    with contextlib.suppress(OSError):
        if path.stat().st_mtime < time.time() - _DAY:
            os.utime(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):  # another process was quicker
        path.unlink()


@functools.cache
def _prune(folder: Path) -> None:
    oldest = time.time() - _UNUSED_SECONDS
    with contextlib.suppress(OSError):
        for path in [path for suffix in ("kernel", "partial", "lock") for path in folder.glob(f"*.{suffix}")]:
            with contextlib.suppress(OSError):
                status = path.stat()
                if max(status.st_atime, status.st_mtime) < oldest:
                    path.unlink()


@functools.cache
def _folders() -> list[Path]:
    """The user's cache, and a temporary folder unless that is writable.

    Cached code is run, so a folder must be ours, or else one that only root can write.
    """
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = []
    for place in home, None:
        with contextlib.suppress(OSError):  # there may be no temporary folder at all
            folder = Path(place, "vecdec-py") if place else Path(tempfile.gettempdir(), f"vecdec-py-{user}")
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            status = (folder := folder.resolve()).stat()
            if status.st_uid == user or (status.st_uid == 0 and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
                folders.append(folder)
                if os.access(folder, os.W_OK):
                    break
    return folders
