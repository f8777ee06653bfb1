"""Write files that appear whole or not at all, and never over an input."""

import contextlib
import os
import secrets
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, Self

from vecdec_py.errors import InputError
from vecdec_py.formats.inputs import captured

_STDOUT = 1


class Output:
    """One destination. A file is written under a temporary name; a pipe, a device or `-` gets each write at once."""

    def __init__(self, name: str) -> None:
        self.label, self._name = "stdout" if is_stdout(name) else name, name
        self._compressor = zlib.compressobj(wbits=16 + zlib.MAX_WBITS) if name.lower().endswith(".gz") else None
        self._target = os.path.realpath(name)
        self._temporary: str | None = None
        self._memory = captured(sys.stdout) if is_stdout(name) else None
        self._file: Any = None

    def _open(self) -> None:
        name = self._name
        with self._explained():
            if self._memory is not None:
                self._file = self._memory
            elif is_stdout(name):
                self._file = open(_STDOUT, "wb", closefd=False)  # noqa: SIM115
            elif name.endswith(os.sep) or (os.path.exists(name) and not os.path.isfile(name)):
                self._file = open(name, "wb")  # noqa: SIM115
            else:
                self._open_temporary()

    def _open_temporary(self) -> None:
        exists = os.path.exists(self._target)
        if exists:
            os.close(os.open(self._target, os.O_WRONLY))  # a rename would ignore the file's own permissions
        self._temporary = os.path.join(os.path.dirname(self._target), f".vecdec-{secrets.token_hex(6)}.part")
        self._file = open(self._temporary, "xb")  # noqa: SIM115
        if exists:
            with contextlib.suppress(OSError):
                os.chmod(self._temporary, stat.S_IMODE(os.stat(self._target).st_mode))

    def is_terminal(self) -> bool:
        return self._file.isatty()

    def write(self, data: bytes) -> None:
        with self._explained():
            self._file.write(self._compressor.compress(data) if self._compressor else data)
            if self._temporary is None:
                self._file.flush()

    def _finish(self) -> None:
        with self._explained():
            if self._compressor:
                self._file.write(self._compressor.flush())
            self._file.flush()
            if self._temporary:
                os.fsync(self._file.fileno())
            if self._memory is None:
                self._file.close()

    def _publish(self) -> None:
        if self._temporary:
            with self._explained():
                os.replace(self._temporary, self._target)
            self._temporary = None

    def _discard(self) -> None:
        if self._file is not None and self._memory is None:
            with contextlib.suppress(OSError):
                # Closing the raw file drops what is buffered, which a stalled pipe might never take.
                self._file.raw.close()
        if self._temporary:
            with contextlib.suppress(OSError):
                os.remove(self._temporary)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(error, BrokenPipeError) and self.label == "stdout":
                raise
            reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
            raise InputError(f"cannot write {self.label}: {reason}.") from None


class Outputs:
    """A run's outputs. They all appear when the `with` block ends, and none does if it raises.

    with Outputs(inputs=["model.dem"]) as outputs:
        outputs.open("answer.txt").write(b"...")
    """

    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = {_identity(name, standard=0): "on stdin" if name == "-" else name for name in inputs}
        self._outputs: list[Output] = []
        self._identities: set[object] = set()

    def open(self, name: str) -> Output:
        """`-` is stdout, and a name that ends in `.gz` is compressed. Open before working, to fail early."""
        identity = _identity(name, standard=_STDOUT)
        label = "stdout" if name == "-" else name
        if identity in self._inputs and isinstance(identity, tuple):
            raise InputError(f"writing {label} would overwrite the input {self._inputs[identity]}. Use another name.")
        if identity in self._identities and name != os.devnull:
            raise InputError(f"two outputs go to {label}. Give each its own name.")
        self._identities.add(identity)
        output = Output(name)
        self._outputs.append(output)  # before it makes a file, which Ctrl-C would otherwise leave behind
        output._open()
        return output

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                for output in self._outputs:
                    output._finish()
                for output in self._outputs:
                    output._publish()
        finally:
            for output in self._outputs:
                output._discard()


def is_stdout(name: str) -> bool:
    """Whether a name is `-`, or another name of the same stream, such as /dev/stdout."""
    try:
        return name == "-" or (name != os.devnull and os.path.samestat(os.stat(name), os.fstat(_STDOUT)))
    except OSError:
        return False


def _identity(name: str, standard: int) -> object:
    """Equal for two names of one destination. It is a tuple for an existing file, whose contents could be lost."""
    with contextlib.suppress(OSError):
        status = os.fstat(standard) if name == "-" else os.stat(name)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return "-" if is_stdout(name) else os.path.realpath(name)
