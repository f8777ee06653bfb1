"""The shots of one call, and the answers that an engine writes as they retire."""

import numpy as np

from vecdec_py.decoders.protocol import SOLVED, Solutions, WeightChanges
from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.jit import inlined, kernel, step
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import SolutionLists, champion, verdict


class Batch(Record):
    syndromes: Words
    words: int
    count: int
    # Weight changes, by shot. Without any, `change_starts` is empty.
    change_starts: Int64s
    changed: Int32s
    changed_weights: Floats
    # Answers, by shot.
    offsets: Int64s
    sizes: Int32s
    weights: Floats
    gaps: Floats
    statuses: Bytes
    origins: Int16s
    members: Int32s
    """The errors, in the order in which their shots retired."""
    used: int = 0
    admitted: int = 0
    retired: int = 0


_NO_CHANGES = WeightChanges(Sparse(np.zeros(0, np.int64), np.zeros(0, np.int32)), np.zeros(0))


def new_batch(syndromes: Words, weight_changes: WeightChanges | None) -> Batch:
    count, changes = len(syndromes), weight_changes or _NO_CHANGES
    return Batch(
        syndromes=syndromes,
        words=syndromes.shape[1],
        count=count,
        change_starts=changes.mechanisms.starts,
        changed=changes.mechanisms.indices,
        changed_weights=changes.weights.copy(),
        offsets=np.empty(count, np.int64),
        sizes=np.empty(count, np.int32),
        weights=np.empty(count),
        gaps=np.empty(count),
        statuses=np.empty(count, np.uint8),
        origins=np.empty(count, np.int16),
        members=np.empty(16 * count, np.int32),
    )


def make_room(batch: Batch, size: int) -> None:
    """Let `members` take at least this many more, and as many as it holds."""
    if len(batch.members) < 2 * batch.used + size:
        members = np.empty(4 * batch.used + 2 * size, np.int32)
        members[: batch.used] = batch.members[: batch.used]
        batch.members = members


@inlined
def has_room_for(batch: Batch, size: int) -> bool:
    return batch.used + size <= len(batch.members)


def solutions_of(batch: Batch) -> Solutions:
    errors = Sparse(np.empty(batch.count + 1, np.int64), np.empty(batch.used, np.int32))
    _put_in_order(batch, *errors)
    return Solutions(errors, batch.weights, batch.gaps, batch.statuses, batch.origins)


@kernel
def _put_in_order(batch: Batch, starts: Int64s, indices: Int32s) -> None:
    end = starts[0] = 0
    for shot in range(batch.count):
        for mechanism in batch.members[batch.offsets[shot] : batch.offsets[shot] + batch.sizes[shot]]:
            indices[end] = mechanism
            end += 1
        starts[shot + 1] = end


@step
def list_fired(batch: Batch, shot: int, fired: Int32s) -> int:
    """Write a shot's fired detectors, and return their number."""
    count = 0
    for word in range(batch.words):
        left = batch.syndromes[shot * batch.words + word]
        while left:
            fired[count] = 64 * word + trailing_zeros(left)
            count += 1
            left = without_lowest(left)
    return count


@inlined
def changes_of(batch: Batch, shot: int) -> range:
    """Indices into `changed` and `changed_weights`."""
    if len(batch.change_starts) == 0:
        return range(0)
    return range(batch.change_starts[shot], batch.change_starts[shot + 1])


@step
def swap_weights(batch: Batch, shot: int, weights: Floats) -> None:
    """Put a shot's own weights in force. A second call restores the others."""
    for at in changes_of(batch, shot):
        mechanism = batch.changed[at]
        weights[mechanism], batch.changed_weights[at] = batch.changed_weights[at], weights[mechanism]


@step
def write_answer(batch: Batch, shot: int, lists: SolutionLists, seat: int, by_sums: bool, status: int) -> None:
    row, gap = verdict(lists, seat, by_sums)
    batch.retired += 1
    batch.offsets[shot], batch.sizes[shot], batch.weights[shot] = batch.used, lists.sizes[row], lists.weights[row]
    batch.gaps[shot] = gap if status == SOLVED else 0.0
    batch.statuses[shot], batch.origins[shot] = status, lists.origins[row]
    error, used = champion(lists, row), batch.used
    for at in range(len(error)):
        batch.members[used + at] = error[at]
    batch.used = used + len(error)
