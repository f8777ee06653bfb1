"""Read the b8, ptb64 and r8 formats. Any bytes are legal in the first two, so mistakes show only indirectly."""

import re
from collections.abc import Iterator

import numpy as np

from vecdec_py.errors import InputError, counted
from vecdec_py.formats.inputs import GZIP_SIGNATURE, Input
from vecdec_py.formats.shots.layout import Layout, bytes_for, pack, rows_from_ones, unpack
from vecdec_py.kernels.arrays import Bytes

RUN_CONTINUES = 255
"""In r8, this many zeros with no one after them."""

_TEXT_FORMATS = {
    "01": re.compile(rb"(?:[01]+\r?\n)+[01]*\r?"),
    "dets": re.compile(rb"shot[shotDL0-9 \r\n]*"),
    "hits": re.compile(rb"(?=.*\n)(?=[\s\S]*[0-9],[0-9])[0-9,\r\n]+"),
}
_CONVINCING_BYTES = 32
"""Binary shots this long do not spell a text format by chance."""
_CONVINCING_ONES = 40
"""So many bits do not all stay clear by chance."""
_WATCHED_BYTES = 2**22


def record_bytes(shot_format: str, width: int) -> int:
    """The size of a shot in b8, or of a group of 64 shots in ptb64."""
    return bytes_for(width) if shot_format == "b8" else 8 * width


def read_records(source: Input, shot_format: str, layout: Layout) -> Iterator[Bytes]:
    """b8 or ptb64."""
    size = record_bytes(shot_format, layout.width)
    if size == 0:
        raise InputError(
            f"{source.label}: {layout.expectation}, and {shot_format} cannot count shots of no bits. Use 01 or r8."
        )
    rest, total = b"", 0
    for block in _binary_blocks(source, shot_format):
        if source.size is not None:
            _check_size(source.size, source, shot_format, layout)
        rest, total = rest + block, total + len(block)
        records = np.frombuffer(rest, np.uint8, len(rest) - len(rest) % size).reshape(-1, size)
        rest = rest[records.size :]
        if shot_format == "ptb64":
            bits = unpack(records, 8 * size).reshape(len(records), layout.width, 64)
            yield pack(bits.transpose(0, 2, 1).reshape(-1, layout.width))
            continue
        if doubt := _doubt(records, total - len(rest) - records.size, source, layout):
            raise InputError(doubt)
        yield records
    _check_size(total, source, shot_format, layout)


def _doubt(rows: Bytes, offset: int, source: Input, layout: Layout) -> str:
    """Why these b8 rows, which start `offset` bytes into the file, seem to have another width."""

    def padding_at(width: int) -> Bytes:
        size = bytes_for(width)
        return rows.ravel()[size - 1 - offset % size :: size] >> np.uint8((width - 1) % 8) >> np.uint8(1)

    def fits(width: int) -> bool:
        return width > 0 and (source.size or 0) % bytes_for(width) == 0 and not padding_at(width).any()

    if not fits(layout.width):
        return f"{source.label} has padding bits set, where {layout.expectation}.\n{layout.diagnosis(fits)}"
    # Detectors that fill whole bytes leave no padding to go by. But appended observables would bring their own.
    appended = layout._replace(has_observables=True).width
    if offset < _WATCHED_BYTES and bytes_for(appended) > rows.shape[1] and layout.has_detectors and fits(appended):
        density = int(np.bitwise_count(rows).sum()) / max(8 * rows.size, 1)
        if density * len(padding_at(appended)) * (-appended % 8) > _CONVINCING_ONES:
            return (
                f"{source.label} has zeros wherever shots of {appended} bits would have padding, but "
                f"{layout.expectation}.\n{layout.diagnosis(appended.__eq__)}"
            )
    return ""


def _check_size(total: int, source: Input, shot_format: str, layout: Layout) -> None:
    def fits(width: int) -> bool:
        # Any file holds a whole number of single bytes, so that is no evidence.
        return (size := record_bytes(shot_format, width)) > 1 and total % size == 0

    size = record_bytes(shot_format, layout.width)
    if total % size:
        unit = "shot" if shot_format == "b8" else "group of 64 shots"
        raise InputError(
            f"{source.label} is cut short, or has another width or format: {counted(total, 'byte')}, but "
            f"{layout.expectation}, so in {shot_format} each {unit} takes {size:,}.\n{layout.diagnosis(fits)}"
        )


def read_r8(source: Input, layout: Layout) -> Iterator[Bytes]:
    rest, done = b"", 0
    for block in _binary_blocks(source, "r8"):
        runs = np.frombuffer(rest := rest + block, np.uint8)
        ends, shots, bits, good, is_sound = _r8_ones(runs, layout.width)
        is_data = bits < layout.width
        yield from rows_from_ones(shots[is_data], bits[is_data], good, layout.width)
        if not is_sound:
            diagnosis = layout.diagnosis(lambda width, runs=runs: _r8_ones(runs, width)[-1])  # type: ignore[misc]
            raise InputError(
                f"{source.label}, shot {done + good + 1}: a run of zeros passes the end of the shot, where "
                f"{layout.expectation}.\n{diagnosis}"
            )
        if good:
            rest, done = rest[ends[good - 1] + 1 :], done + good
        else:
            yield np.zeros((0, bytes_for(layout.width)), np.uint8)
    if rest:
        raise InputError(
            f"{source.label} is cut short inside shot {done + 1}, where {layout.expectation}.\n"
            "Check that the file is whole, and was made from this model."
        )


def _r8_ones(runs: Bytes, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, bool]:
    """The byte that ends each shot; each one's shot and bit; how many shots are whole; and whether the rest may be.

    A shot ends with a one just past its last bit.
    """
    has_one = runs != RUN_CONTINUES
    lengths = np.cumsum(runs.astype(np.int64) + has_one)
    shots, bits = np.divmod(lengths[has_one] - 1, width + 1)
    is_end = bits == width
    good = int(np.count_nonzero(shots[is_end] == np.arange(np.count_nonzero(is_end))))
    is_sound = int(lengths.max(initial=0)) < (good + 1) * (width + 1)
    return np.flatnonzero(has_one)[is_end], shots, bits, good, is_sound


def _binary_blocks(source: Input, shot_format: str) -> Iterator[bytes]:
    is_first = True
    for block in source.blocks():
        if is_first and block:
            is_first = False
            _check_signature(block[:4096], source.label, shot_format)
        yield block


def _check_signature(head: bytes, label: str, shot_format: str) -> None:
    if head.startswith(GZIP_SIGNATURE):
        raise InputError(f"{label} starts as a gzip file does. If it is compressed, give it a name that ends in .gz.")
    for other, pattern in _TEXT_FORMATS.items():
        if len(head) >= _CONVINCING_BYTES and pattern.fullmatch(head):
            raise InputError(
                f"{label} was read as {shot_format}, but is text in the {other} format.\n"
                f"End its name in .{other}; or, if it has no such extension, use fmt={other}."
            )
