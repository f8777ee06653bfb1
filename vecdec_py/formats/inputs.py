"""Read a file, a pipe or stdin in blocks, and text as people save it."""

import codecs
import io
import itertools
import json
import os
import select
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Self

from vecdec_py.errors import InputError
from vecdec_py.formats.limits import MOST_FILE_BYTES, MOST_LINE_BYTES
from vecdec_py.options.option import suggestion

GZIP_SIGNATURE = b"\x1f\x8b\x08"
INVISIBLE = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " "}

_BLOCK_BYTES = 2**20
_GATHER_SECONDS = 0.02
"""How long a pipe has to fill a block."""
_TRICKLE_BYTES = 1024
_TRICKLE_SECONDS = 0.001
"""A pause after a tiny read, or a writer that does not buffer would keep a core busy with system calls."""


class NotText(InputError):
    """A file that should be text is binary."""


class Input:
    """An open file; `-` is stdin, and a name that ends in `.gz` is decompressed.

    Its iterators yield an empty block whenever a pipe has nothing to say, so that the caller can finish other work.
    """

    def __init__(self, name: str) -> None:
        self.label = label_of(name)
        self._is_gzip = name.lower().endswith(".gz")
        if name == "-" and (memory := captured(sys.stdin)) is not None:
            self._file: BinaryIO = io.BytesIO(memory.read())
            self._is_regular, self.size = True, None
            return
        try:
            self._file = open(0 if name == "-" else name, "rb", buffering=0, closefd=name != "-")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot read {self.label}: {error.strerror}.{_similar_name(name, error)}") from None
        status = os.fstat(self._file.fileno())
        self._is_regular = stat.S_ISREG(status.st_mode)
        self.size = status.st_size - self._file.tell() if self._is_regular and not self._is_gzip else None
        """The number of bytes to come, if that is known."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def blocks(self) -> Iterator[bytes]:
        """The bytes as they are."""
        return self._decompressed(self._raw_blocks()) if self._is_gzip else self._raw_blocks()

    def text_blocks(self) -> Iterator[bytes]:
        """Whole lines in UTF-8, each ending in a line feed, whatever the encoding and line ends of the file."""
        rest = b""
        for block in self._as_utf8(self.blocks()):
            if b"\0" in block:
                raise NotText(f"{self.label} is not text: it holds zero bytes.")
            rest += block
            # A final carriage return may be half of a line end.
            end = max(rest.rfind(b"\n"), rest.rstrip(b"\r").rfind(b"\r")) + 1
            if len(rest) - end > MOST_LINE_BYTES:
                raise InputError(f"{self.label} has a line of over {MOST_LINE_BYTES:,} bytes, which is the limit.")
            lines, rest = rest[:end], rest[end:]
            if lines or not block:
                yield _plain(lines)
        if last := _plain(rest).removesuffix(b"\x1a"):  # DOS ends a file with Ctrl-Z
            yield last.removesuffix(b"\n") + b"\n"

    def _raw_blocks(self) -> Iterator[bytes]:
        try:
            while True:
                parts, size, deadline = [], 0, time.monotonic() + _GATHER_SECONDS
                while size < _BLOCK_BYTES and self._is_ready(deadline):
                    parts.append(self._file.read(_BLOCK_BYTES - size))
                    size += len(parts[-1])
                    if not parts[-1] or os.name == "nt":
                        break
                    if len(parts[-1]) < _TRICKLE_BYTES and not self._is_regular:
                        time.sleep(_TRICKLE_SECONDS)
                yield b"".join(parts)
                if parts and not parts[-1]:
                    return
        except OSError as error:
            raise InputError(f"cannot read {self.label}: {error.strerror}.") from None

    def _is_ready(self, deadline: float) -> bool:
        if self._is_regular or os.name == "nt":  # Windows can only wait on sockets
            return True
        seconds = deadline - time.monotonic()
        return seconds > 0 and bool(select.select([self._file], [], [], seconds)[0])

    def _decompressed(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        member = None
        try:
            for block in blocks:
                if not block:
                    yield b""
                while block := block if member else block.lstrip(b"\0"):
                    member = member or zlib.decompressobj(16 + zlib.MAX_WBITS)
                    while data := member.decompress(block, _BLOCK_BYTES):
                        yield data
                        if member.eof:
                            break
                        block = member.unconsumed_tail
                    block, member = (member.unused_data, None) if member.eof else (b"", member)
        except zlib.error as error:
            reason = str(error).rpartition(": ")[2]
            raise InputError(
                f"{self.label} is not valid gzip ({reason}). If it is not compressed, drop .gz from its name."
            ) from None
        if member:
            raise InputError(f"{self.label} is cut short: its compressed data stops early. Copy or write it again.")

    def _as_utf8(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        head = b""
        for block in blocks:
            head += block
            if len(head) >= 4 or b"\n" in head:
                break
            yield b""
        blocks = itertools.chain([head], blocks)
        if head.startswith(GZIP_SIGNATURE):
            raise InputError(f"{self.label} is compressed. Give it a name that ends in .gz, or pipe it through gunzip.")
        if (encoding := json.detect_encoding(head)).startswith("utf-8"):
            yield from blocks
            return
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for block in blocks:
                yield decoder.decode(block).encode()
            decoder.decode(b"", final=True)
        except UnicodeError:
            raise NotText(f"{self.label} starts as {encoding[:6].upper()} text, but is binary or cut short.") from None


def read_text(name: str) -> str:
    """A whole text file, with line feeds for line ends. Bytes that are not UTF-8 become U+FFFD."""
    text = bytearray()
    with Input(name) as source:
        for block in source.text_blocks():
            text += block
            if len(text) > MOST_FILE_BYTES:
                raise InputError(f"{source.label} has over {MOST_FILE_BYTES:,} bytes, which is the limit.")
    return text.decode(errors="replace")


def label_of(name: str) -> str:
    """What messages call an input."""
    return "stdin" if name == "-" else name


def captured(stream: object) -> io.BytesIO | None:
    """The bytes behind a standard stream that is kept in memory, as Typer's `CliRunner` keeps them."""
    return buffer if isinstance(buffer := getattr(stream, "buffer", None), io.BytesIO) else None


def _plain(lines: bytes) -> bytes:
    if b"\r" in lines:
        # A Windows program that writes CRLF in text mode doubles the carriage return.
        lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not lines.isascii():
        for character, plain in INVISIBLE.items():
            lines = lines.replace(character.encode(), plain.encode())
    return lines


def _similar_name(name: str, error: OSError) -> str:
    if not isinstance(error, FileNotFoundError):
        return ""
    try:
        return suggestion(Path(name).name, itertools.islice(os.listdir(Path(name).parent), 2000))
    except OSError:
        return ""
