"""Decode one shot with next to no work in Python: no batch is built, and the buffers stay."""

import math
from functools import partial

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.stages.matching.screen import UNSETTLED, Screen
from vecdec_py.kernels.arrays import Bools, Bytes, Int32s, Int64s, Words, unpack_words
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.simd.lanes import load, mask_bits
from vecdec_py.model.tables import ErrorModel


class _Shot(Record):
    bits: Bytes
    """A byte for each detector, padded with zeros to whole words."""
    buffers: BatchBuffers
    assumed_syndrome: Words
    assumed_flips: Bytes
    # The observables of each mechanism.
    starts: Int64s
    observables: Int32s


class SingleShots:
    """It gives the answers of a batch, since those do not depend on the batch."""

    def __init__(self, model: ErrorModel, solver: GuidedSolver, screen: Screen | None) -> None:
        self._solver, self._model, self._screen = solver, model, screen
        self._shots = PerThread(partial(_new_shot, model, solver))

    def decode(self, bits: Bytes | Bools, needs_weight: bool) -> tuple[Bytes, float] | None:
        """The flips and the weight. None if an entry is not 0 or 1, or no error of the right class was found."""
        shot = self._shots.value
        shot.bits[: len(bits)] = bits
        if not _pack(shot):
            return None
        flips = shot.assumed_flips.copy()
        verdict = UNSETTLED if self._screen is None else self._screen.verdict(shot.buffers.syndromes)
        if verdict != UNSETTLED and not needs_weight:
            if verdict:
                flips[0] ^= 1
            return flips, math.nan
        self._solver.fill(shot.buffers)
        status, weight = _add_flips(shot, flips)
        if verdict != UNSETTLED and flips[0] != shot.assumed_flips[0] ^ verdict:
            return None
        return (flips, weight + self._model.assumed_weight) if status == SOLVED else None


def _new_shot(model: ErrorModel, solver: GuidedSolver) -> _Shot:
    return _Shot(
        bits=np.zeros(64 * len(model.assumed_syndrome), np.uint8),
        buffers=solver.buffers_for(Batch(np.zeros((1, len(model.assumed_syndrome)), np.int64))),
        assumed_syndrome=model.assumed_syndrome,
        assumed_flips=unpack_words(model.assumed_observables[None], model.num_observables)[0],
        starts=model.observables.starts,
        observables=model.observables.indices,
    )


@kernel
def _pack(shot: _Shot) -> bool:
    shot.buffers.used = strays = 0
    for word in range(len(shot.assumed_syndrome)):
        entries = load(shot.bits, 64 * word)
        shot.buffers.syndromes[word] = mask_bits(entries != 0) ^ shot.assumed_syndrome[word]
        strays |= mask_bits((entries & -2) != 0)
    return strays == 0


@kernel
def _add_flips(shot: _Shot, flips: Bytes) -> tuple[int, float]:
    for mechanism in shot.buffers.mechanisms[: shot.buffers.used]:
        for observable in shot.observables[shot.starts[mechanism] : shot.starts[mechanism + 1]]:
            flips[observable] ^= 1
    return shot.buffers.statuses[0], shot.buffers.weights[0]
