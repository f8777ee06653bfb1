"""Decode equal syndromes once, within a batch and across batches."""

from functools import partial

import numpy as np

from vecdec_py.decoding.batch import WHOLE_ERRORS, Answers, Batch, Needs
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.decoding.solver import Answer, Solver, Stage, solve_apart
from vecdec_py.kernels.arrays import MIXER, Int32s, Int64s, Sparse, Words, words_for
from vecdec_py.kernels.bits import shift_right, wrapping_multiply
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.model.tables import ErrorModel

_FEWEST_ENTRIES = 2**6
_MOST_ENTRIES = 2**16
_MOST_WORDS = 2**17
_MOST_MEMBERS = 2**18
_EMPTY = -1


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
    """Of the errors."""


class _Memory:
    """One thread's table, of about 5 MB, and the answers to its entries."""

    def __init__(self, words: int) -> None:
        self.capacity = capacity = min(max(_MOST_WORDS >> (words - 1).bit_length(), _FEWEST_ENTRIES), _MOST_ENTRIES)
        self.table = _Table(
            words=words,
            slots=np.full(2 * capacity, _EMPTY, np.int32),
            syndromes=np.empty((capacity, words), np.int64),
            starts=np.zeros(capacity + 1, np.int64),
        )
        self.members = np.empty(_MOST_MEMBERS * 5 // 4, np.int32)
        self.fields: dict[str, np.ndarray] = {}
        """The others of `Answers`."""

    def store(self, first: int, new: Answers) -> None:
        starts, end = self.table.starts, first + len(new.flips)
        starts[first : end + 1] = starts[first] + new.errors.starts
        if starts[end] > len(self.members):
            self.members = np.resize(self.members, starts[end])
        self.members[starts[first] : starts[end]] = new.errors.indices
        for name, rows in new._asdict().items():
            if name != "errors":
                if name not in self.fields:
                    self.fields[name] = np.empty((self.capacity, *rows.shape[1:]), rows.dtype)
                self.fields[name][first:end] = rows
        self.table.solved = end

    def recall(self, entries: Int32s, needs: Needs) -> Answers:
        if not needs:
            flips, statuses = self.fields["flips"].take(entries, axis=0), self.fields["statuses"].take(entries)
            return Answers.of_flips(flips, statuses, self.fields["observable_gaps"].shape[1])
        errors = Sparse(self.table.starts[: self.table.solved + 1], self.members).take(entries)
        return Answers(errors=errors, **{name: rows.take(entries, axis=0) for name, rows in self.fields.items()})


class CacheStage(Stage):
    def __init__(self, model: ErrorModel, rest: Deferred[Solver]) -> None:
        super().__init__(rest)
        words = words_for(model.num_detectors)
        # By whether more than flips are read, which can take the rest more work.
        self._memories = [PerThread(partial(_Memory, words), is_lazy=True) for _ in range(2)]
        self._single_answers = [dict[bytes, Answer | None]() for _ in range(2)]
        self._most_single_answers = _MOST_WORDS // (words + 16)

    def solve(self, batch: Batch) -> Answers:
        # Shots with weights or leanings of their own all but never repeat, so only the others are remembered.
        return self.rest.solve(batch) if batch.leanings else solve_apart(batch, self._solve_plain, self.rest.solve)

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        known, key = self._single_answers[needs_error], syndrome.tobytes()
        if (found := known.get(key)) is None:
            if len(known) >= self._most_single_answers:
                known.clear()
            found = known[key] = self.rest.solve_one(syndrome, needs_error)
        return found

    def _solve_plain(self, batch: Batch) -> Answers:
        memory, syndromes = self._memories[bool(batch.needs)].value, batch.syndromes
        if len(syndromes) == 0:  # only the engine knows the shape of its answers
            return self.rest.solve(batch)
        if len(syndromes) > memory.capacity:
            parts = np.split(syndromes, range(memory.capacity, len(syndromes), memory.capacity))
            return Answers.join([self._solve_plain(batch._replace(syndromes=part)) for part in parts])
        entries, first, end = _enter(memory.table, syndromes)
        if end > first:
            new = self.rest.solve(Batch(memory.table.syndromes[first:end], None, batch.needs and WHOLE_ERRORS))
            memory.store(first, new)
            if end - first == len(syndromes):
                return new
        return memory.recall(entries, batch.needs)


@kernel
def _enter(table: _Table, syndromes: Words) -> tuple[Int32s, int, int]:
    """Find or add each shot's entry. Also returns the range of the new entries."""
    was_interrupted = table.solved != table.count
    if (
        was_interrupted
        or table.count + len(syndromes) >= len(table.starts)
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
            key = wrapping_multiply(key ^ syndromes[shot, word], MIXER)
            key ^= shift_right(key, 32)
        entries[shot] = shift_right(wrapping_multiply(key, MIXER), 40) & last_slot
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
    return entries, table.solved, table.count


@inlined
def _holds(table: _Table, entry: int, syndromes: Words, shot: int) -> bool:
    word = 0
    while word < table.words and table.syndromes[entry * table.words + word] == syndromes[shot, word]:
        word += 1
    return word == table.words
