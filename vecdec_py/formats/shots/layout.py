"""What the rows of a shot file should hold. No format records that, so it comes from the model."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vecdec_py.errors import counted
from vecdec_py.kernels.arrays import Bools, Bytes, Int64s, Sparse

BATCH_BITS = 2**24
"""Shots are converted in batches of about this size, since a sparse format can expand enormously."""


class Layout(NamedTuple):
    model: str
    """Its name, for messages."""
    num_detectors: int
    num_observables: int
    has_detectors: bool = True
    has_observables: bool = False
    noun: str = "detector"
    """What the "detectors" are. Other files hold mechanisms, measurements or sweep bits in their place."""
    num_measurements: int | None = None
    """Those of the model's circuit, if it has one. They serve only to diagnose."""

    @property
    def detector_bits(self) -> int:
        return self.num_detectors * self.has_detectors

    @property
    def observable_bits(self) -> int:
        return self.num_observables * self.has_observables

    @property
    def width(self) -> int:
        return self.detector_bits + self.observable_bits

    @property
    def expectation(self) -> str:
        parts = [counted(self.num_detectors, self.noun)] * self.has_detectors
        parts += [counted(self.num_observables, "observable")] * self.has_observables
        return f"{self.model} has {' and '.join(parts)}"

    @property
    def measurements_hint(self) -> str:
        """A sentence to add where a file of detection events may hold something else."""
        is_plain = self.noun == "detector" and self.has_detectors and not self.has_observables
        return " Raw measurements go in fmeas=, with their circuit in fcircuit=." * is_plain

    def diagnosis(self, fits: Callable[[int], bool]) -> str:
        """The likely mistake behind a file of the wrong width, given a test of other widths."""
        count, mistake = self.num_measurements, self._mistake(fits)
        if self.has_detectors and count is not None and fits(count):
            measured = f"That would fit the circuit's {counted(count, 'measurement')}, which go in fmeas=, not fdet=."
            return f"{measured} {mistake.replace('would fit', 'would also fit')}".strip()
        if self.noun == "measurement":
            return "Check that the file is whole, and is of this circuit. Detection events go in fdet=."
        mistake = mistake or "Check that the file is whole, and was made from this model."
        return mistake + self.measurements_hint * (count is None)

    def _mistake(self, fits: Callable[[int], bool]) -> str:
        detectors, observables = self.num_detectors, self.num_observables
        if not self.has_detectors:
            if fits(detectors) or fits(detectors + observables):
                return "That would fit the detectors: are fdet and fobs swapped?"
        elif observables and self.has_observables and fits(detectors):
            return "That would fit the detectors alone: drop appended=1."
        elif observables and not self.has_observables and fits(detectors + observables):
            return (
                f"That would fit with its {counted(observables, 'observable')} appended: "
                "if the file came from `stim detect --append_observables`, add appended=1."
            )
        elif observables and fits(observables):
            return "That would fit the observables: are fdet and fobs swapped?"
        return ""


def bytes_for(bits: int) -> int:
    return (bits + 7) // 8


def batch_size(width: int) -> int:
    return max(1, BATCH_BITS // max(width, 64))


def pack(bits: Bytes | Bools) -> Bytes:
    return np.packbits(bits, axis=1, bitorder="little")


def unpack(rows: Bytes, width: int) -> Bytes:
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


def pack_sparse(ones: Sparse, width: int) -> Bytes:
    """`pack`, from the positions of the ones. A position named twice cancels."""
    return np.ascontiguousarray(ones.packed(width).view(np.uint8)[:, : bytes_for(width)])


def without_padding(rows: Bytes, width: int) -> Bytes:
    """A copy of the first `width` bits of each row."""
    rows = rows[:, : bytes_for(width)].copy()
    if width % 8:
        rows[:, -1] &= (1 << width % 8) - 1
    return rows


def rows_from_ones(shots: Int64s, bits: Int64s, count: int, width: int) -> Iterator[Bytes]:
    """Batches of rows, from the positions of their ones. `shots` ascends, and a position named twice cancels."""
    for first in range(0, count, batch_size(width)):
        starts = np.searchsorted(shots, np.arange(first, min(first + batch_size(width), count) + 1))
        ones = Sparse(starts - starts[0], bits[starts[0] : starts[-1]].astype(np.int32))
        yield pack_sparse(ones, width)
