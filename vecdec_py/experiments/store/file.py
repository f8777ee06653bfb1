"""A CSV of sinter's statistics that jobs append to in turn, and that a kill cannot spoil."""

import contextlib
import errno
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from typing import Self

import sinter

from vecdec_py.errors import InputError, excerpt, warn
from vecdec_py.experiments.store import csv_lines, labels, provenance
from vecdec_py.experiments.store.csv_lines import COLUMNS
from vecdec_py.formats.inputs import GZIP_SIGNATURE

if sys.platform != "win32":
    import fcntl

# Locks are advisory and may lie past the end. Byte 0 is the turn to write, and each seed has a byte of its own.
_TURN = 0
_SEED_BYTES = 2**62


class StatsFile(contextlib.AbstractContextManager["StatsFile"]):
    """The totals of a file, kept up with other jobs' rows. Entering it reads it.

    Nothing is created or changed before the first `append`. That one converts a file that was saved in another
    encoding or with other delimiters, so rows are only ever added to sinter's own kind of CSV.
    """

    def __init__(self, name: str, is_writable: bool) -> None:
        self.name = name
        self.totals: dict[str, sinter.TaskStats] = {}
        """The sum of the rows of each strong id."""
        self.seeds: list[int] = []
        """The seeds of its rows, the latest last."""
        self._is_writable = is_writable
        self._file: io.FileIO | None = None
        self._columns: list[str] | None = None
        self._converted: bytes | None = None
        """What is read in place of a file that has yet to be converted."""
        self._size = 0
        """Of the file, at the last read."""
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
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            with self.turn():
                self.read()
            on_failure.pop_all()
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
            self._follow_conversion()
            yield
        finally:
            if self._file is not None and sys.platform != "win32":
                with contextlib.suppress(OSError):
                    fcntl.lockf(self._file, fcntl.LOCK_UN, 1, _TURN)

    def read(self) -> set[str]:
        """Add the rows that are new to `totals`, and return their strong ids."""
        if self._file is None:
            return set()
        if not self._is_in_place(self._file):
            raise self._changed_in_use()
        changed = set()
        for data in csv_lines.split(self._unread(self._file)):
            line = data.decode(errors="surrogateescape")
            is_ended = csv_lines.is_ended(line)
            if not is_ended and csv_lines.is_torn(line, self._columns):
                break
            if csv_lines.is_filler(line):
                pass
            elif self._columns is None or ("strong_id" in line and csv_lines.columns_of(line)):
                self._columns = self._header(line)
            else:
                changed.add(self._add(line, self._columns))
            self._lacks_newline = not is_ended
            self._end, self._lines = self._end + len(data), self._lines + is_ended
        for strong_id in changed:
            self._check_total(self.totals[strong_id])
        return changed

    def append(self, rows: Sequence[sinter.TaskStats]) -> None:
        """Call this after a `read` in the same turn. A torn line goes, and the rows are written whole or not at all."""
        if self._file is None:
            return
        lines = [""] * self._lacks_newline + [sinter.CSV_HEADER] * (self._columns is None)
        data = "".join(f"{line}\n" for line in [*lines, *(row.to_csv_line() for row in rows)]).encode()
        try:
            if self._converted is None:
                self._extend(self._file, data)
            elif rows:
                self._replace(self._file, self._converted[: self._end] + data)
        except OSError as error:
            raise InputError(f"cannot write {self.name}: {error.strerror}.") from None

    def _extend(self, file: io.FileIO, data: bytes) -> None:
        # Where there are no locks, what came after the last read is another job's, and must stay.
        if self._end < self._size == os.fstat(file.fileno()).st_size:
            file.truncate(self._end)
        start = file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            with contextlib.suppress(OSError):
                file.truncate(start)
            raise

    def _replace(self, file: io.FileIO, data: bytes) -> None:
        """`Outputs` would open and close the file, and closing it anywhere gives up this process's locks."""
        target = os.path.realpath(self.name)
        with tempfile.TemporaryDirectory(prefix=".vecdec-", dir=os.path.dirname(target)) as folder:
            with open(os.path.join(folder, "part"), "wb") as part:
                part.write(data)
                part.flush()
                os.fsync(part.fileno())
            shutil.copymode(target, part.name)
            if sys.platform == "win32":  # it cannot replace an open file
                file.close()
            os.replace(part.name, target)
        self._reopen(file)

    def _follow_conversion(self) -> None:
        """Another job may have converted the file while this one waited for its turn."""
        may_be_converted = self._end == 0 or self._converted is not None
        if may_be_converted and self._file and os.path.exists(self.name) and not self._is_in_place(self._file):
            self._reopen(self._file)

    def _reopen(self, old: io.FileIO) -> None:
        """Go on in the file that now has the name, which must start with what was read."""
        known = (self._converted or b"")[: self._end]
        old.close()
        new = self._open()
        self._lock(_TURN, waits=True)
        new.seek(0)
        if not new.readall().startswith(known):
            raise self._changed_in_use()
        self._converted = None

    def _is_in_place(self, file: io.FileIO) -> bool:
        return os.path.exists(self.name) and os.path.samestat(os.fstat(file.fileno()), os.stat(self.name))

    def _changed_in_use(self) -> InputError:
        return InputError(f"{self.name} was replaced or cut while in use. Run again to resume from what it holds.")

    def _unread(self, file: io.FileIO) -> bytes:
        size = os.fstat(file.fileno()).st_size
        if size < self._end if self._converted is None else size != self._size:
            raise self._changed_in_use()
        if self._converted is not None:
            return self._converted[self._end :]
        file.seek(self._end)
        data = file.readall()
        self._size = self._end + len(data)
        if self._end == 0:
            if data.startswith(GZIP_SIGNATURE):
                raise InputError(f"{self.name} is compressed, but statistics must be plain text. Run gunzip on it.")
            self._converted = csv_lines.converted(data)
        return data if self._converted is None else self._converted

    def _open(self) -> io.FileIO:
        try:
            self._file = io.FileIO(self.name, "a+" if self._is_writable else "r")
        except OSError as error:
            raise InputError(
                f"cannot {'write' if self._is_writable else 'read'} {self.name}: {error.strerror}."
            ) from None
        if self._claimed is not None:
            self.claim(self._claimed)
        return self._file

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

    def _header(self, line: str) -> list[str]:
        """Files that were joined with `cat` have several. They can be read, but are no longer sinter's format."""
        if (columns := csv_lines.columns_of(line)) is None:
            raise InputError(
                f"{self.name} is not a file of sinter's statistics: it starts with "
                f"{excerpt(line[:200])}, and not with their columns between commas, semicolons or tabs. It is left "
                "as it was; name another."
            )
        if self._is_writable and self._columns:
            raise InputError(
                f"{self.name}, line {self._lines + 1} is a second header, which sinter cannot read. Delete that "
                "line; `sinter combine` joins files without one."
            )
        if self._is_writable and columns != COLUMNS:
            raise InputError(
                f"{self.name} does not have the columns {','.join(COLUMNS)} in that order, so it cannot be appended "
                "to. `sinter combine` writes a copy that does."
            )
        return columns

    def _add(self, line: str, columns: list[str]) -> str:
        try:
            row = csv_lines.parsed(line, columns)
            if (total := self.totals.get(row.strong_id)) is not None:
                if (total.decoder, labels.unlabelled(total)) != (row.decoder, labels.unlabelled(row)):
                    raise ValueError("an earlier row has its strong_id, with another decoder or other metadata")
                total += row.with_edits(json_metadata=total.json_metadata)
        except ValueError as error:
            raise InputError(
                f"{self.name}, line {self._lines + 1} is damaged: {error}. The file is left as it was; "
                "repair that line, or name another file."
            ) from None
        self.totals[row.strong_id] = total or row
        for seed in provenance.seeds_in(row.custom_counts):
            if self.seeds[-1:] != [seed]:
                self.seeds = [*(other for other in self.seeds if other != seed), seed]
        return str(row.strong_id)

    def _check_total(self, total: sinter.TaskStats) -> None:
        if formats := provenance.later_formats(total.custom_counts):
            if self._is_writable:
                raise InputError(
                    f"{self.name} has rows in format {formats[0]}, from a later release. Upgrade vecdec-py."
                )
        elif seeds := provenance.broken_seeds(total.custom_counts):
            raise InputError(
                f"{self.name} is damaged: rows of seed={seeds[0]} with strong_id {total.strong_id[:12]}... are missing "
                "or repeated, as when two runs of one seed are joined. The file is left as it was; restore it, "
                "delete every row with that id, or name another file."
            )
