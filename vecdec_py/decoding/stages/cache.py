"""Decode equal syndromes once, within a batch and across batches."""

import numpy as np

from vecdec_py.decoding.batch import Answers, Batch, Solver
from vecdec_py.decoding.stages.routed import solve_apart
from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Int32s, Int64s, Sparse, Words, words_for
from vecdec_py.kernels.bits import shift_right, wrapping_multiply
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.scratch import PerThread

_FEWEST_ENTRIES = 2**6
_MOST_ENTRIES = 2**16
_MOST_WORDS = 2**17
_MOST_MEMBERS = 2**18
_SHORT_ERROR = 8
"""This many members are copied whatever an error's size, which spares most shots a mispredicted branch."""
_EMPTY = -1
_MIXER = 0x9E3779B97F4A7C15 - 2**64


class _Table(Record):
    """Entries are only appended, so a batch's new syndromes lie side by side. A full table starts again."""

    words: int
    slots: Int32s
    """Entries, by hash. A power of two, and at least twice as many as can be filled."""
    count: int = 0
    solved: int = 0
    # By entry.
    syndromes: Words
    starts: Int64s
    weights: Floats
    gaps: Floats
    statuses: Bytes
    origins: Int16s
    members: Int32s
    observable_gaps: Floats


class CachedSolver:
    """Remembers a solver's answers. Each thread has its own table, of about 5 MB."""

    def __init__(self, solver: Solver, num_detectors: int) -> None:
        self.origin_names = solver.origin_names
        self._solver = solver
        words = words_for(num_detectors)
        self._capacity = capacity = min(max(_MOST_WORDS >> (words - 1).bit_length(), _FEWEST_ENTRIES), _MOST_ENTRIES)
        self._tables = PerThread(lambda: _new_table(capacity, words))

    def solve(self, batch: Batch) -> Answers:
        if batch.changes is None:
            return self._solve_plain(batch.syndromes)
        # Shots with weights of their own all but never repeat, so only the others are remembered.
        return solve_apart(batch, self.solve, self._solver.solve)

    def _solve_plain(self, syndromes: Words) -> Answers:
        if len(syndromes) == 0:  # only the solver knows the shape of its answers
            return self._solver.solve(Batch(syndromes))
        if len(syndromes) > self._capacity:
            cuts = range(0, len(syndromes), self._capacity)
            return Answers.join([self._solve_plain(syndromes[cut : cut + self._capacity]) for cut in cuts])

        table = self._tables.value
        entries, first, end, used = _enter(table, syndromes)
        if end > first:
            new = self._solver.solve(Batch(table.syndromes[first:end]))
            if (needed := used + len(new.errors.indices) + _SHORT_ERROR) > len(table.members):
                table.members = np.resize(table.members, needed)
            if new.observable_gaps.size:
                if table.observable_gaps.size == 0:
                    table.observable_gaps = np.zeros((self._capacity, new.observable_gaps.shape[1]))
                table.observable_gaps[first:end] = new.observable_gaps
            _store(table, *new.errors, new.weights, new.gaps, new.statuses, new.origins)
            if end - first == len(syndromes):
                return new
        starts, members, weights, gaps, statuses, origins = _recall(table, entries)
        own_gaps = table.observable_gaps[entries] if table.observable_gaps.size else np.empty((len(entries), 0))
        return Answers(Sparse(starts, members), weights, gaps, statuses, origins, own_gaps)


def _new_table(capacity: int, words: int) -> _Table:
    # Filling the arrays maps their pages now, and not one by one in the midst of decoding.
    return _Table(
        words=words,
        slots=np.full(2 * capacity, _EMPTY, np.int32),
        syndromes=np.full((capacity, words), 0, np.int64),
        starts=np.full(capacity + 1, 0, np.int64),
        weights=np.full(capacity, 0.0),
        gaps=np.full(capacity, 0.0),
        statuses=np.full(capacity, 0, np.uint8),
        origins=np.full(capacity, 0, np.int16),
        observable_gaps=np.zeros((capacity, 0)),
        members=np.full(_MOST_MEMBERS * 5 // 4, 0, np.int32),
    )


@kernel
def _enter(table: _Table, syndromes: Words) -> tuple[Int32s, int, int, int]:
    """Find or add each shot's entry. Also returns the range of the new entries, and the members in use."""
    was_interrupted = table.solved != table.count
    if (
        was_interrupted
        or table.count + len(syndromes) > len(table.weights)
        or table.starts[table.count] > _MOST_MEMBERS
    ):
        table.count = table.solved = 0
        for slot in range(len(table.slots)):
            table.slots[slot] = _EMPTY

    # Hashing first lets the processor fetch several shots' slots at once.
    entries, last_slot = np.empty(len(syndromes), np.int32), len(table.slots) - 1
    for shot in range(len(syndromes)):
        key = 0
        for word in range(table.words):
            key = wrapping_multiply(key ^ syndromes[shot, word], _MIXER)
            key ^= shift_right(key, 32)
        entries[shot] = shift_right(wrapping_multiply(key, _MIXER), 40) & last_slot
    for shot in range(len(syndromes)):
        slot = entries[shot] & last_slot
        while table.slots[slot] != _EMPTY and not _holds(table, table.slots[slot], syndromes, shot):
            slot = (slot + 1) & last_slot
        if table.slots[slot] == _EMPTY:
            table.slots[slot] = table.count
            for word in range(table.words):
                table.syndromes[table.count * table.words + word] = syndromes[shot, word]
            table.count += 1
        entries[shot] = table.slots[slot]
    return entries, table.solved, table.count, table.starts[table.solved]


@inlined
def _holds(table: _Table, entry: int, syndromes: Words, shot: int) -> bool:
    word = 0
    while word < table.words and table.syndromes[entry * table.words + word] == syndromes[shot, word]:
        word += 1
    return word == table.words


@kernel
def _store(
    table: _Table, starts: Int64s, members: Int32s, weights: Floats, gaps: Floats, statuses: Bytes, origins: Int16s
) -> None:
    first, used = table.solved, table.starts[table.solved]
    _copy(members, table.members[used:])
    _copy(weights, table.weights[first:])
    _copy(gaps, table.gaps[first:])
    _copy(statuses, table.statuses[first:])
    _copy(origins, table.origins[first:])
    for new in range(len(starts)):
        table.starts[first + new] = used + starts[new]
    table.solved = table.count


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@kernel
def _recall(table: _Table, entries: Int32s) -> tuple[Int64s, Int32s, Floats, Floats, Bytes, Int16s]:
    count = len(entries)
    starts, weights, gaps = np.empty(count + 1, np.int64), np.empty(count, np.float64), np.empty(count, np.float64)
    statuses, origins = np.empty(count, np.uint8), np.empty(count, np.int16)
    end = starts[0] = 0
    for shot in range(count):
        entry = entries[shot]
        end += table.starts[entry + 1] - table.starts[entry]
        starts[shot + 1], weights[shot], gaps[shot] = end, table.weights[entry], table.gaps[entry]
        statuses[shot], origins[shot] = table.statuses[entry], table.origins[entry]
    members = np.empty(end + _SHORT_ERROR, np.int32)
    for shot in range(count):
        source, target = table.starts[entries[shot]], starts[shot]
        for at in range(_SHORT_ERROR):
            members[np.uint64(target + at)] = table.members[source + at]
        for at in range(_SHORT_ERROR, starts[shot + 1] - target):
            members[np.uint64(target + at)] = table.members[source + at]
    return starts, members[:end], weights, gaps, statuses, origins
