"""OSD for the shots of a batch, from their posteriors to their answers."""

import functools
from typing import Any, NamedTuple

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED
from vecdec_py.decoding.engines.cuda.block import Pointer, board_of, claim, own, stretch
from vecdec_py.decoding.engines.cuda.candidates import (
    Candidates,
    bound_singles,
    device_lists,
    list_free,
    start_list,
    try_pairs,
    try_singles,
)
from vecdec_py.decoding.engines.cuda.elimination import Basis, Columns, eliminate, expansion_word, upload_columns
from vecdec_py.decoding.engines.cuda.memory import DeviceArray, lay_out, scratch, table
from vecdec_py.decoding.engines.cuda.ranking import DIGITS, MOST_COLUMNS, rank
from vecdec_py.decoding.engines.cuda.shots import (
    NEXT_TO_SOLVE,
    Answers,
    Shots,
    claim_error,
    posteriors_of,
    syndrome_of,
    weights_of,
    write_verdict,
)
from vecdec_py.decoding.engines.cuda.target import gpu, on_device
from vecdec_py.decoding.engines.osd.candidates import HIGHER_ORDER, OSD_0
from vecdec_py.errors import InputError
from vecdec_py.kernels import solution_list
from vecdec_py.kernels.arrays import words_for
from vecdec_py.kernels.elimination import NONE
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_THREADS = 128
_REGISTERS = 64
_BLOCKS_PER_PROCESSOR = 2**16 // (_THREADS * _REGISTERS)
"""As many as a processor has registers for."""

_verdict = on_device(solution_list.verdict)


class _Problem(NamedTuple):
    depth: int
    always: int
    by_sums: int
    words: int
    stride: int
    columns: Columns
    labels: DeviceArray


class _Near(NamedTuple):
    """The layout of a block's memory, which is shared memory if it fits."""

    notice: int
    vacant: int
    column: int
    solution: int
    slots: int
    detectors: int
    queue: int
    by_detector: int
    """In turn: the sort's places, the fingerprints, and the digests."""
    end: int


class _Far(NamedTuple):
    """The layout of a block's row of the device's memory."""

    expansions: int
    costs: int
    pivots: int
    order: int
    by_column: int
    """In turn: the half-sorted columns, and the bounds."""
    free: int
    free_expansions: int
    near: int
    end: int


class _Arguments(NamedTuple):
    problem: _Problem
    near: _Near
    far: _Far
    shots: Shots
    answers: Answers
    lists: Any
    rows: DeviceArray


class Osd:
    def __init__(self, model: ErrorModel, settings: DecoderSettings) -> None:
        if model.num_mechanisms > MOST_COLUMNS:
            raise InputError(
                f"decoder=bposd device=cuda takes up to {MOST_COLUMNS:,} mechanisms, and this model has "
                f"{model.num_mechanisms:,}. Use device=cpu."
            )
        limits, slots, depth = gpu.limits(), model.num_detectors + 1, settings["osd_order"]
        threads, words, stride = min(_THREADS, limits.block_threads), words_for(slots), (slots + 15) & -16
        labels = table(solution_list.class_labels(model.observables, model.num_observables), np.int64)
        self._problem = _Problem(
            depth, int(settings["osd_always"]), int(settings["ml"]), words, stride, upload_columns(model), labels
        )
        by_detector = max(4 * DIGITS * threads // gpu.WARP, (16 if depth else 8) * slots)
        self._near = _Near(*lay_out(threads, [24, *[8 * words] * 3, *[2 * slots] * 2, 8 * threads, by_detector]))
        is_shared = 8 * self._near.end <= limits.shared_bytes
        self._shared_bytes = 8 * self._near.end * is_shared
        far = [8 * words * stride, 8 * slots, 4 * slots, *[4 * model.num_mechanisms] * 2, 4 * depth, 8 * words * depth]
        # Whole cache lines, so that a warp's neighbouring words do not straddle two.
        self._far = _Far(*lay_out(0, [(size + 127) & -128 for size in (*far, 0 if is_shared else 8 * self._near.end)]))
        self._kernel = _kernel(threads, is_shared)
        self._lists = device_lists(limits.processors * _BLOCKS_PER_PROCESSOR)
        per_processor = min(_BLOCKS_PER_PROCESSOR, limits.blocks_per_processor(threads, self._shared_bytes))
        self._blocks = max(1, min(limits.processors * per_processor, limits.memory_bytes // 2 // (8 * self._far.end)))

    def run(self, shots: Shots, answers: Answers, most_blocks: int) -> None:
        blocks = min(self._blocks, most_blocks)
        rows = scratch("osd", blocks * self._far.end, np.int64)
        arguments = _Arguments(self._problem, self._near, self._far, shots, answers, self._lists, rows)
        self._kernel.launch(blocks, self._shared_bytes, arguments)


@functools.cache
def _kernel(threads: int, is_shared: bool) -> Any:
    def solve(arguments: _Arguments) -> None:
        problem, _, far, shots, _, _, rows = arguments
        row = own(rows, far.end)
        memory = gpu.shared_memory() if is_shared else gpu.part(row, far.near, np.int64)
        while True:
            shot = claim(board_of(memory), shots.counters, NEXT_TO_SOLVE, 1)
            if shot >= shots.num_shots:
                return
            if problem.always or not gpu.pointer(shots.converged, shot)[0]:
                _solve_shot(arguments, memory, row, shot)

    return gpu.Kernel(solve, threads, _REGISTERS)


@gpu.function
def _basis(problem: _Problem, near: _Near, far: _Far, memory: Pointer, row: Pointer) -> Basis:
    return Basis(
        board=board_of(memory),
        starts=gpu.pointer(problem.columns.starts, 0),
        groups=gpu.pointer(problem.columns.groups, 0),
        words=problem.words,
        stride=problem.stride,
        expansions=gpu.part(row, far.expansions, np.int64),
        pivots=gpu.part(row, far.pivots, np.int32),
        slots=gpu.part(memory, near.slots, np.int16),
        detectors=gpu.part(memory, near.detectors, np.int16),
        vacant=gpu.part(memory, near.vacant, np.int64),
        column=gpu.part(memory, near.column, np.int64),
        solution=gpu.part(memory, near.solution, np.int64),
        fingerprints=gpu.part(memory, near.by_detector, np.int64),
        notice=gpu.part(memory, near.notice, np.int64),
    )


@gpu.function
def _solve_shot(arguments: _Arguments, memory: Pointer, row: Pointer, shot: int) -> None:
    """Posteriors only order the columns: weights score them."""
    problem, near, far, shots, answers, lists, _ = arguments
    basis, count, depth = _basis(problem, near, far, memory, row), shots.num_mechanisms, problem.depth
    order, by_column = gpu.part(row, far.order, np.int32), gpu.part(row, far.by_column, np.int32)
    rank(basis.board, gpu.part(memory, near.by_detector, np.int32), posteriors_of(shots, shot), count, by_column, order)
    size, is_possible = eliminate(
        basis, problem.columns, order, count, shots.num_detectors, syndrome_of(shots, shot), depth == 0
    )
    weights, labels = weights_of(shots, answers, shot), gpu.pointer(problem.labels, 0)
    candidates = start_list(basis, size, weights, labels, gpu.part(row, far.costs, np.float64), lists)
    if is_possible and depth > 0:
        bound_singles(candidates, gpu.part(memory, near.by_detector, np.int64), by_column, count)
        try_singles(candidates, lists, order, by_column, count, gpu.part(memory, near.queue, np.int32))
        free = gpu.part(row, far.free, np.int32)
        num_free = list_free(basis, order, by_column, count, free, depth)
        try_pairs(candidates, lists, free, num_free, gpu.part(row, far.free_expansions, np.int64))

    winner, gap = _verdict(lists, gpu.block(), problem.by_sums != 0)
    free = gpu.pointer(lists.members, 2 * winner)
    _write_error(candidates, shots, answers, shot, free[0], free[1])
    if gpu.thread() == 0:
        status, origin = SOLVED if is_possible else IMPOSSIBLE, OSD_0 if free[0] == NONE else HIGHER_ORDER
        write_verdict(answers, shot, status, origin, gpu.pointer(lists.weights, winner)[0], gap)


@gpu.function
def _write_error(candidates: Candidates, shots: Shots, answers: Answers, shot: int, first: int, second: int) -> None:
    """The free columns, and then the pivots."""
    basis, words, count = candidates.basis, (candidates.size + 63) >> 6, 0
    for word in stretch(words):
        slots = basis.solution[word]
        for column in first, second:
            slots ^= 0 if column == NONE else expansion_word(basis, column, word)
        basis.column[word] = slots & ~basis.vacant[word]
        count += gpu.popcount(basis.column[word])
    for column in first, second:
        count += 1 if column != NONE and gpu.thread() == 0 else 0
    at, end = claim_error(basis.board, shots, answers, shot, count)
    if end > answers.room:
        return
    mechanisms = gpu.pointer(answers.mechanisms, 0)
    for column in first, second:
        if column != NONE and gpu.thread() == 0:
            mechanisms[at], at = column, at + 1
    for word in stretch(words):
        slots = basis.column[word]
        while slots:
            slot = 64 * word + gpu.lowest_bit(slots)
            mechanisms[at], at, slots = basis.pivots[slot], at + 1, slots ^ gpu.single_bit(slot)
