"""A batch of shots with room for their answers, for kernels that finish shots one at a time, in any order."""

import numpy as np

from vecdec_py.decoding.batch import UNSOLVED, Answers, Batch, Leanings, WeightChanges
from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.model.tables import ErrorModel

_NO_LEANINGS = Leanings(np.zeros(0, np.int64), np.zeros(0))


class BatchBuffers(Record):
    num_shots: int
    syndrome_words: int
    syndromes: Words
    change_starts: Int64s
    changed: Int32s
    changed_weights: Floats
    # Empty without `Leanings`.
    favourites: Words
    leads: Floats

    longest_error: int
    """A kernel returns to Python when less room than this is left in `mechanisms`."""
    mechanisms: Int32s
    used: int = 0
    error_starts: Int64s
    error_sizes: Int64s
    weights: Floats
    gaps: Floats
    statuses: Bytes
    origins: Int16s
    observable_gaps: Floats

    @staticmethod
    def of(batch: Batch, longest_error: int, gaps_per_shot: int = 0) -> "BatchBuffers":
        syndromes, shots = batch.syndromes, batch.num_shots
        changes, leanings = batch.changes or WeightChanges.none(shots), batch.leanings or _NO_LEANINGS
        return BatchBuffers(
            num_shots=shots,
            syndrome_words=syndromes.shape[1],
            syndromes=syndromes,
            change_starts=changes.mechanisms.starts,
            changed=changes.mechanisms.indices,
            changed_weights=changes.weights,
            favourites=leanings.labels,
            leads=leanings.leads,
            longest_error=longest_error,
            mechanisms=np.empty(longest_error + 16 * shots, np.int32),
            error_starts=np.zeros(shots, np.int64),
            error_sizes=np.zeros(shots, np.int64),
            weights=np.zeros(shots),
            gaps=np.full(shots, np.inf),
            statuses=np.full(shots, UNSOLVED, np.uint8),
            origins=np.zeros(shots, np.int16),
            observable_gaps=np.zeros((shots, gaps_per_shot)),
        )

    def make_room(self) -> None:
        """Leave room for as much as is used, so that kernels seldom have to return for more."""
        if 2 * self.used + self.longest_error > len(self.mechanisms):
            mechanisms = np.empty(4 * self.used + 2 * self.longest_error, np.int32)
            mechanisms[: self.used] = self.mechanisms[: self.used]
            self.mechanisms = mechanisms

    def answers(self, model: ErrorModel) -> Answers:
        errors = Sparse(*_errors_in_order(self))
        return Answers(
            model.flips_of(errors), self.statuses, errors, self.weights, self.origins, self.gaps, self.observable_gaps
        )


@kernel
def _errors_in_order(buffers: BatchBuffers) -> tuple[Int64s, Int32s]:
    starts, mechanisms, end = np.empty(buffers.num_shots + 1, np.int64), np.empty(buffers.used, np.int32), 0
    for shot in range(buffers.num_shots):
        starts[shot] = end
        for at in range(buffers.error_starts[shot], buffers.error_starts[shot] + buffers.error_sizes[shot]):
            mechanisms[end] = buffers.mechanisms[at]
            end += 1
    starts[buffers.num_shots] = end
    return starts, mechanisms[:end]


@inlined
def syndrome_of(buffers: BatchBuffers, shot: int) -> Words:
    return buffers.syndromes[shot * buffers.syndrome_words : (shot + 1) * buffers.syndrome_words]


@subroutine
def list_bits(words: Words, room: Int32s) -> Int32s:
    """The places of the ones."""
    count = 0
    for word, bits in enumerate(words):
        while bits:
            room[count] = 64 * word + trailing_zeros(bits)
            bits, count = without_lowest(bits), count + 1
    return room[:count]


@inlined
def has_room(buffers: BatchBuffers) -> bool:
    return buffers.used + buffers.longest_error <= len(buffers.mechanisms)


@inlined
def changes_of(buffers: BatchBuffers, shot: int) -> range:
    """Indices into `changed` and `changed_weights`."""
    return range(buffers.change_starts[shot], buffers.change_starts[shot + 1])


@subroutine
def change_weights(buffers: BatchBuffers, shot: int, weights: Floats, model_weights: Floats, changed: bool) -> None:
    """Apply a shot's weight changes, or take them back."""
    if not changed and 4 * len(changes_of(buffers, shot)) > len(model_weights):
        for mechanism in range(len(model_weights)):  # a plain copy runs in vectors
            weights[mechanism] = model_weights[mechanism]
        return
    for change in changes_of(buffers, shot):
        mechanism = buffers.changed[change]
        weights[mechanism] = buffers.changed_weights[change] if changed else model_weights[mechanism]


@subroutine
def write_error(buffers: BatchBuffers, shot: int, error: Int32s, weight: float, status: int) -> None:
    buffers.error_starts[shot] = buffers.used
    buffers.error_sizes[shot] = len(error)
    buffers.weights[shot] = weight
    buffers.statuses[shot] = status
    for mechanism in error:
        buffers.mechanisms[buffers.used] = mechanism
        buffers.used += 1
