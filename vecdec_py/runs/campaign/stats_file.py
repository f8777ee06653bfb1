"""A CSV of sinter's statistics that jobs append to in turn, and that a kill cannot spoil."""

import contextlib
import csv
import errno
import io
import json
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Self

import sinter

from vecdec_py.errors import InputError, excerpt, warn
from vecdec_py.runs.campaign import stamps

if sys.platform != "win32":
    import fcntl

_HEADER = (sinter.CSV_HEADER + "\n").encode()
_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_ROW_START = re.compile(rb"(?: *[0-9.]+,){0,3} *[0-9.]*|(?: *[0-9.]+,){4}.*")
# Locks are advisory and may lie past the end. Byte 0 is the turn to write, and each seed has a byte of its own.
_TURN = 0
_SEED_BYTES = 2**62


class StatsFile(contextlib.AbstractContextManager["StatsFile"]):
    """The totals of a file, kept up with other jobs' rows. Nothing is created or changed before the first `append`."""

    def __init__(self, name: str, is_writable: bool) -> None:
        self.name = name
        self.totals: dict[str, sinter.TaskStats] = {}
        """By strong id."""
        self.seeds: list[int] = []
        """Those of its rows, the latest last."""
        self._is_writable = is_writable
        self._file: io.FileIO | None = None
        self._columns: list[str] = []
        self._end = self._lines = 0
        """The bytes and the lines that are accounted for. Anything further is a torn line."""
        self._lacks_newline = False
        self._claimed: int | None = None

    def __enter__(self) -> Self:
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise InputError(f"csv={self.name}: the statistics are appended to and read back, so name a plain file.")
        folder = os.path.dirname(os.path.realpath(self.name))
        if os.path.exists(self.name) or not self._is_writable:
            self._open()
        elif not os.path.isdir(folder) or not os.access(folder, os.W_OK | os.X_OK):
            reason = "is not writable" if os.path.isdir(folder) else "does not exist"
            raise InputError(f"cannot write {self.name}: its folder {reason}.")
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def claim(self, seed: int) -> bool:
        """Mark a seed as this job's until it ends, however it ends. False if a running job has it."""
        self._claimed = seed
        return self._file is None or self._lock(1 + seed % _SEED_BYTES, waits=False)

    @contextlib.contextmanager
    def turn(self, creates: bool = False) -> Iterator[None]:
        """Keep other jobs out. `read` and `append` need this."""
        if self._file is None and (creates or os.path.exists(self.name)):
            self._open()
        self._lock(_TURN, waits=True)
        try:
            yield
        finally:
            if self._file is not None and sys.platform != "win32":
                with contextlib.suppress(OSError):
                    fcntl.lockf(self._file, fcntl.LOCK_UN, 1, _TURN)

    def read(self) -> set[str]:
        """Add the rows that are new to `totals`, and return their strong ids."""
        if self._file is None:
            return set()
        status = os.fstat(self._file.fileno())
        if (
            not os.path.exists(self.name)
            or not os.path.samestat(status, os.stat(self.name))
            or status.st_size < self._end
        ):
            raise InputError(f"{self.name} was replaced or cut while in use. Run again to resume from what it holds.")
        changed = set()
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            lines.seek(self._end)
            for line in lines:
                if not line.endswith(b"\n") and self._is_torn(line):
                    break
                if not self._columns:
                    self._columns = self._header(line)
                elif line.strip(b"\r\n"):
                    changed.add(self._add(line))
                self._lacks_newline = not line.endswith(b"\n")
                self._end, self._lines = self._end + len(line), self._lines + (not self._lacks_newline)
        for strong_id in changed:
            self._check_total(self.totals[strong_id])
        return changed

    def append(self, rows: Sequence[sinter.TaskStats]) -> None:
        """After a `read` in the same turn. A torn line goes, and the rows are written whole or not at all."""
        if self._file is None:
            return
        data = b"\n" * self._lacks_newline + _HEADER * (not self._columns)
        data += "".join(row.to_csv_line() + "\n" for row in rows).encode()
        try:
            if os.fstat(self._file.fileno()).st_size > self._end:
                self._file.truncate(self._end)
            self._file.seek(self._end)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._end)
            raise InputError(f"cannot write {self.name}: {error.strerror}.") from None

    def _open(self) -> None:
        try:
            self._file = io.FileIO(self.name, "a+" if self._is_writable else "r")
        except OSError as error:
            raise InputError(
                f"cannot {'write' if self._is_writable else 'read'} {self.name}: {error.strerror}."
            ) from None
        if self._claimed is not None:
            self.claim(self._claimed)

    def _lock(self, byte: int, waits: bool) -> bool:
        if self._file is None or sys.platform == "win32":
            return True
        kind = fcntl.LOCK_EX if self._is_writable else fcntl.LOCK_SH
        try:
            fcntl.lockf(self._file, kind if waits else kind | fcntl.LOCK_NB, 1, byte)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                return False
            if self._is_writable:
                warn(f"the file system of {self.name} has no locks, so let only one job at a time use that file.")
        return True

    def _is_torn(self, line: bytes) -> bool:
        """For a last line without its end, which may also be a whole one as an editor saved it."""
        start = line.rstrip(b"\0")  # after a power cut, a file can end in zeros
        if not self._columns:
            return _HEADER.startswith(start) and start != _HEADER.rstrip() and start == line
        try:
            row = _parsed(line, self._columns)
        except ValueError:
            return _ROW_START.fullmatch(start) is not None
        # A cut after the last comma leaves a legal row, but one that has lost its seed.
        return line.endswith(b",") and row.decoder.startswith("vecdec-")

    def _header(self, line: bytes) -> list[str]:
        columns = [name.strip() for name in line.decode(errors="replace").split(",")]
        if columns == _COLUMNS or (not self._is_writable and set(columns) >= set(_COLUMNS[:-1])):
            return columns
        if set(columns) >= set(_COLUMNS[:-1]):
            raise InputError(
                f"{self.name} does not have the columns {','.join(_COLUMNS)} in that order, so it cannot be appended "
                "to. `sinter combine` writes a copy that does."
            )
        raise InputError(
            f"{self.name} is not a file of sinter's statistics: it starts with "
            f"{excerpt(line[:200].decode(errors='replace'))}. It is left as it was; name another."
        )

    def _add(self, line: bytes) -> str:
        try:
            row = _parsed(line, self._columns)
            if (total := self.totals.get(row.strong_id)) is not None:
                if (total.decoder, total.json_metadata) != (row.decoder, row.json_metadata):
                    raise ValueError("an earlier row has its strong_id, with another decoder or other metadata")
                total += row
        except ValueError as error:
            raise InputError(
                f"{self.name}, line {self._lines + 1} is damaged: {error}. The file is left as it was; "
                "repair that line, or name another file."
            ) from None
        self.totals[row.strong_id] = total or row
        for seed in stamps.seeds_in(row.custom_counts):
            if self.seeds[-1:] != [seed]:
                self.seeds = [*(other for other in self.seeds if other != seed), seed]
        return str(row.strong_id)

    def _check_total(self, total: sinter.TaskStats) -> None:
        if formats := stamps.other_formats(total.custom_counts):
            if self._is_writable:
                raise InputError(
                    f"{self.name} has rows in format {formats[0]}, from a later release. Upgrade vecdec-py."
                )
        elif seeds := stamps.broken_seeds(total.custom_counts):
            raise InputError(
                f"{self.name} is damaged: rows of seed={seeds[0]} with strong_id {total.strong_id[:12]}... are missing "
                "or repeated, as when two runs of one seed are joined. The file is left as it was; restore it, "
                "delete every row with that id, or name another file."
            )


def _parsed(line: bytes, columns: list[str]) -> sinter.TaskStats:
    """Stricter than sinter's reader, and with a `ValueError` for every fault."""
    try:
        fields = next(csv.reader([line.decode()], strict=True))
    except (csv.Error, UnicodeError):
        raise ValueError("it is not a line of CSV") from None
    if len(fields) != len(columns):
        raise ValueError(f"it has {len(fields)} fields, not {len(columns)}")
    row = dict(zip(columns, fields, strict=True))
    try:
        shots, errors, discards = (int(row[name]) for name in ("shots", "errors", "discards"))
        seconds = float(row["seconds"])
        metadata, counts = json.loads(row["json_metadata"]), json.loads(row.get("custom_counts") or "{}")
    except (ValueError, RecursionError):
        raise ValueError("a number or a JSON field is unreadable") from None
    if not (min(errors, discards) >= 0 and errors + discards <= shots < 2**63 and 0 <= seconds < math.inf):
        raise ValueError("its counts are impossible")
    if not isinstance(counts, dict) or not all(isinstance(count, int) for count in counts.values()):
        raise ValueError("its custom_counts are not whole numbers by name")
    return sinter.TaskStats(
        strong_id=row["strong_id"],
        decoder=row["decoder"],
        json_metadata=metadata,
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=seconds,
        custom_counts=Counter(counts),
    )
