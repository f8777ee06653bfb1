"""Shots as solvers see them: packed into words, and without what the assumed mechanisms fire."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecdec_py.decoding.solver import Solver
from vecdec_py.kernels.arrays import Bytes, Int32s, Words, words_for, words_from_bytes
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.simd.lanes import load, mask_bits
from vecdec_py.model.tables import ErrorModel


def syndromes_of(model: ErrorModel, shots: Bytes) -> Words:
    """From rows in b8 packing, whose padding bits are ignored."""
    syndromes = words_from_bytes(shots)
    _clear_padding(syndromes, model.num_detectors)
    if len(model.assumed_lines):
        syndromes ^= model.assumed_syndrome
    return syndromes


@kernel
def _clear_padding(syndromes: Words, width: int) -> None:
    for shot in range(len(syndromes) if width % 64 else 0):
        syndromes[shot, -1] &= ~(-1 << width % 64)


def moved_bits(syndromes: Words, places: Int32s, num_words: int) -> Words:
    """Rows of so many words, with each detector at its new place."""
    moved = np.zeros((len(syndromes), num_words), np.int64)
    _move_bits(syndromes, places, moved)
    return moved


@kernel
def _move_bits(syndromes: Words, places: Int32s, moved: Words) -> None:
    for shot in range(len(syndromes)):
        for word in range(syndromes.shape[1]):
            bits = syndromes[shot, word]
            while bits:
                place, bits = places[64 * word + trailing_zeros(bits)], without_lowest(bits)
                moved[shot, place >> 6] |= 1 << (place & 63)


class _Shot(Record):
    bits: Bytes
    """A byte for each detector, padded with zeros to whole words."""
    assumed: Words
    syndrome: Words


class ShotPacker:
    """Checks and packs one shot after another, in buffers that stay."""

    def __init__(self, width: int, assumed: Words) -> None:
        self._arguments = width, assumed
        self._shots = PerThread(partial(_new_shot, width, assumed), is_lazy=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return ShotPacker, self._arguments

    def packed(self, bits: NDArray[Any]) -> Words | None:
        """A batch of one row, valid until this thread's next call. None if an entry is not 0 or 1."""
        if bits.dtype.char not in "?B":
            if np.count_nonzero(ones := bits == 1) != np.count_nonzero(bits):
                return None
            bits = ones
        shot = self._shots.value
        shot.bits[: len(bits)] = bits
        return shot.syndrome if _pack(shot) else None


class OneShot:
    """Takes one shot through a pipeline with next to no work in Python, since no batch is built."""

    def __init__(self, model: ErrorModel, num_detectors: int, pipeline: Solver) -> None:
        self._solve, self._assumed_weight = pipeline.solve_one, model.assumed_weight
        self._packed = ShotPacker(num_detectors, model.assumed_syndrome).packed
        self._flips = lru_cache(256)(partial(_unpacked, model))

    def decode(self, bits: NDArray[Any], needs_weight: bool) -> tuple[Bytes, float] | None:
        """The flips and the weight. None if an entry is not 0 or 1, or only a batch can say what went wrong."""
        if (syndrome := self._packed(bits)) is not None and (found := self._solve(syndrome, needs_weight)):
            return self._flips(found[0]).copy(), found[1] + self._assumed_weight
        return None

    def solve(self, bits: NDArray[Any]) -> tuple[Int32s, float] | None:
        """The same with the error, as the pipeline gives it, in place of the flips."""
        if (syndrome := self._packed(bits)) is not None and (found := self._solve(syndrome, True)):
            return found[3], found[1] + self._assumed_weight
        return None


def _new_shot(width: int, assumed: Words) -> _Shot:
    words = words_for(width)
    assumed = np.pad(assumed, (0, words - len(assumed)))
    return _Shot(bits=np.zeros(64 * words, np.uint8), assumed=assumed, syndrome=np.zeros((1, words), np.int64))


def _unpacked(model: ErrorModel, flips: int) -> Bytes:
    assumed = model.assumed_observables.view(np.uint8)
    packed = np.frombuffer(flips.to_bytes(len(assumed), "little"), np.uint8) ^ assumed
    return np.unpackbits(packed, count=model.num_observables, bitorder="little")


@kernel
def _pack(shot: _Shot) -> bool:
    strays = 0
    for word in range(len(shot.assumed)):
        entries = load(shot.bits, 64 * word)
        shot.syndrome[word] = mask_bits(entries != 0) ^ shot.assumed[word]
        strays |= mask_bits((entries & -2) != 0)
    return strays == 0
