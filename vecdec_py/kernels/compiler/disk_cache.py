"""The folder that keeps compiled kernels, which any number of processes, checkouts and versions may share.

An entry is one file: a checksum, then the contents. It is replaced whole, and there is no index, so nothing needs a
lock. An entry that is missing, damaged or cannot be written costs only a compilation.
"""

import contextlib
import functools
import hashlib
import os
import tempfile
import time
from pathlib import Path

from numba import config

_DAY = 24 * 60 * 60
_UNUSED_SECONDS = 30 * _DAY
"""An entry that nothing has used for this long is removed."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    """The contents of an entry, if it is there and whole."""
    if (folder := _folder()) is None:
        return None
    path = folder / f"{name}.kernel"
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != hashlib.sha256(contents).digest():
        return None
    # Many file systems do not record reads.
    with contextlib.suppress(OSError):
        if path.stat().st_mtime < time.time() - _DAY:
            os.utime(path)
    return contents


def write(name: str, contents: bytes) -> None:
    """Store an entry. Only writing makes the folder grow, so a process's first write also prunes it."""
    if (folder := _folder()) is None:
        return
    _prune(folder)
    with contextlib.suppress(OSError):
        descriptor, partial = tempfile.mkstemp(".partial", dir=folder)
        try:
            with open(descriptor, "wb") as file:
                file.write(hashlib.sha256(contents).digest() + contents)
            os.replace(partial, folder / f"{name}.kernel")
        finally:
            Path(partial).unlink(missing_ok=True)


@functools.cache
def _prune(folder: Path) -> None:
    oldest = time.time() - _UNUSED_SECONDS
    with contextlib.suppress(OSError):
        for path in [*folder.glob("*.kernel"), *folder.glob("*.partial")]:
            with contextlib.suppress(OSError):  # another process was quicker
                status = path.stat()
                if max(status.st_atime, status.st_mtime) < oldest:
                    path.unlink()


@functools.cache
def _folder() -> Path | None:
    """The first folder that is ours and writable. Cached code is run, so a folder that others own will not do."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    home = config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in Path(home, "vecdec-py"), Path(tempfile.gettempdir(), f"vecdec-py-{user}"):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == user and os.access(folder, os.W_OK):
                return folder
    return None
