"""A batch of shots with room for their answers, for kernels that finish shots one at a time, in any order."""

import numpy as np

from vecdec_py.decoders.protocol import UNSOLVED, Solutions, WeightChanges
from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.jit import inlined, kernel, step
from vecdec_py.kernels.records import Record


def no_changes(num_shots: int) -> WeightChanges:
    return WeightChanges(Sparse(np.zeros(num_shots + 1, np.int64), np.zeros(0, np.int32)), np.zeros(0))


class Worksheet(Record):
    num_shots: int
    syndrome_words: int
    syndromes: Words
    change_starts: Int64s
    changed: Int32s
    changed_weights: Floats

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

    @staticmethod
    def of(syndromes: Words, changes: WeightChanges | None, longest_error: int) -> "Worksheet":
        shots = len(syndromes)
        changes = changes or no_changes(shots)
        return Worksheet(
            num_shots=shots,
            syndrome_words=syndromes.shape[1],
            syndromes=syndromes,
            change_starts=changes.mechanisms.starts,
            changed=changes.mechanisms.indices,
            changed_weights=changes.weights,
            longest_error=longest_error,
            mechanisms=np.empty(longest_error + 16 * shots, np.int32),
            error_starts=np.zeros(shots, np.int64),
            error_sizes=np.zeros(shots, np.int64),
            weights=np.zeros(shots),
            gaps=np.full(shots, np.inf),
            statuses=np.full(shots, UNSOLVED, np.uint8),
            origins=np.zeros(shots, np.int16),
        )

    def make_room(self) -> None:
        """Leave room for as much as is used, so that kernels seldom have to return for more."""
        if 2 * self.used + self.longest_error > len(self.mechanisms):
            mechanisms = np.empty(4 * self.used + 2 * self.longest_error, np.int32)
            mechanisms[: self.used] = self.mechanisms[: self.used]
            self.mechanisms = mechanisms

    def solutions(self) -> Solutions:
        return Solutions(Sparse(*_errors_in_order(self)), self.weights, self.gaps, self.statuses, self.origins)


@kernel
def _errors_in_order(sheet: Worksheet) -> tuple[Int64s, Int32s]:
    starts, mechanisms, end = np.empty(sheet.num_shots + 1, np.int64), np.empty(sheet.used, np.int32), 0
    for shot in range(sheet.num_shots):
        starts[shot] = end
        for at in range(sheet.error_starts[shot], sheet.error_starts[shot] + sheet.error_sizes[shot]):
            mechanisms[end] = sheet.mechanisms[at]
            end += 1
    starts[sheet.num_shots] = end
    return starts, mechanisms[:end]


@inlined
def syndrome_of(sheet: Worksheet, shot: int) -> Words:
    return sheet.syndromes[shot * sheet.syndrome_words : (shot + 1) * sheet.syndrome_words]


@step
def list_bits(words: Words, room: Int32s) -> Int32s:
    """The places of the ones."""
    count = 0
    for word, bits in enumerate(words):
        while bits:
            room[count] = 64 * word + trailing_zeros(bits)
            bits, count = without_lowest(bits), count + 1
    return room[:count]


@inlined
def has_room(sheet: Worksheet) -> bool:
    return sheet.used + sheet.longest_error <= len(sheet.mechanisms)


@inlined
def changes_of(sheet: Worksheet, shot: int) -> range:
    """Indices into `changed` and `changed_weights`."""
    return range(sheet.change_starts[shot], sheet.change_starts[shot + 1])


@step
def change_weights(sheet: Worksheet, shot: int, weights: Floats, model_weights: Floats, changed: bool) -> None:
    """Apply a shot's weight changes, or take them back."""
    for change in changes_of(sheet, shot):
        mechanism = sheet.changed[change]
        weights[mechanism] = sheet.changed_weights[change] if changed else model_weights[mechanism]


@step
def write_error(sheet: Worksheet, shot: int, error: Int32s, weight: float, status: int) -> None:
    sheet.error_starts[shot] = sheet.used
    sheet.error_sizes[shot] = len(error)
    sheet.weights[shot] = weight
    sheet.statuses[shot] = status
    for mechanism in error:
        sheet.mechanisms[sheet.used] = mechanism
        sheet.used += 1
