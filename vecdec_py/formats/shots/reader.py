"""Read a shot file of any format."""

from collections.abc import Iterator

from vecdec_py.formats.inputs import Input
from vecdec_py.formats.shots.binary import read_r8, read_records, record_bytes
from vecdec_py.formats.shots.layout import Layout
from vecdec_py.formats.shots.text import read_text_shots
from vecdec_py.kernels.arrays import Bytes


def read_shots(source: Input, shot_format: str, layout: Layout) -> Iterator[Bytes]:
    """Batches of bounded size. An empty one means that a pipe is idle, not that it has ended."""
    if shot_format in ("b8", "ptb64"):
        return read_records(source, shot_format, layout)
    if shot_format == "r8":
        return read_r8(source, layout)
    return read_text_shots(source, shot_format, layout)


def exact_count(source: Input, shot_format: str, width: int) -> int | None:
    """The number of shots, where the size of the file tells it."""
    if source.size is None or shot_format not in ("b8", "ptb64") or width == 0:
        return None
    records, rest = divmod(source.size, record_bytes(shot_format, width))
    return None if rest else records * (64 if shot_format == "ptb64" else 1)


def likely_count(source: Input, shot_format: str, width: int) -> int | None:
    """Good enough for a progress bar."""
    if source.size is not None and shot_format == "01":
        return source.size // (width + 1)
    return exact_count(source, shot_format, width)
