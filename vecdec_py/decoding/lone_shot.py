"""Buffers that serve one shot after another, since new ones would take longer to make than the shot to decode."""

import numpy as np

from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.buffers import BatchBuffers
from vecdec_py.decoding.solver import NO_ERROR, Answer
from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Words, words_for
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.model.tables import ErrorModel


class LoneShot(Record):
    buffers: BatchBuffers
    flips: Bytes
    # The observables of each mechanism.
    starts: Int64s
    observables: Int32s

    @staticmethod
    def of(model: ErrorModel, longest_error: int) -> "LoneShot":
        buffers = BatchBuffers.of(Batch(np.zeros((1, words_for(model.num_detectors)), np.int64)), longest_error)
        flips, (starts, observables) = np.zeros(model.num_observables // 8 + 1, np.uint8), model.observables
        return LoneShot(buffers=buffers, flips=flips, starts=starts, observables=observables)

    def holding(self, syndrome: Words) -> BatchBuffers:
        self.buffers.syndromes[:], self.buffers.used = syndrome, 0
        return self.buffers

    def outcome(self, needs_error: bool) -> tuple[int, Answer]:
        """The status and the answer that an engine has left in the buffers."""
        status, weight, gap, size = _conclude(self)
        error = self.buffers.mechanisms[:size].copy() if needs_error else NO_ERROR
        return status, (int.from_bytes(self.flips, "little"), weight, gap, error)


@kernel
def _conclude(shot: LoneShot) -> tuple[int, float, float, int]:
    """Find the flips, and return the status, the weight, the gap and the size of the error."""
    buffers = shot.buffers
    for byte in range(len(shot.flips)):
        shot.flips[byte] = 0
    for mechanism in buffers.mechanisms[: buffers.used]:
        for observable in shot.observables[shot.starts[mechanism] : shot.starts[mechanism + 1]]:
            shot.flips[observable >> 3] ^= 1 << (observable & 7)
    return buffers.statuses[0], buffers.weights[0], buffers.gaps[0], buffers.used
