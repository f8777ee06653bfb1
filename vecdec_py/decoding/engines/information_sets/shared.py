"""The engine for `order=prior` and `order=uniform`, in which one elimination per step serves 512 shots.

The shots are bit-sliced: a detector, or a slot, has a vector with a bit for each. That prices every shot's solution at
once, and only those within reach of their list are spelled out.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Answers, Batch
from vecdec_py.decoding.buffers import BatchBuffers, changes_of
from vecdec_py.decoding.engines.information_sets.active import (
    ActiveShots,
    admit,
    clear_active_shots,
    fired_at,
    list_solution,
    new_active_shots,
    retire,
    use_own_weights,
)
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.search.information_set import add_part, begin_solution, eliminate
from vecdec_py.decoding.engines.information_sets.search.merge import ORIGIN_NAMES
from vecdec_py.decoding.engines.information_sets.stopping import is_out_of_patience
from vecdec_py.decoding.solver import Solver
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Float32s, Int32s, Int64s, Words, aligned_zeros
from vecdec_py.kernels.bits import flip_bit, get_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import MOST_SLOTS, NONE, expand_syndrome, new_columns, words_in_use
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.kernels.simd.lanes import VECTOR_BITS, bit_mask, load, splat, store, where
from vecdec_py.kernels.solution_list import lightest_weight
from vecdec_py.model.tables import ErrorModel

_WORDS = VECTOR_BITS // 64
_FLOATS = VECTOR_BITS // 32
_ROUNDING = 1e-3
"""The relative error allowed for in a single-precision price."""


class _Shared(Record):
    active: ActiveShots
    every_detector: Int32s
    order: Int32s
    # A vector of shots each.
    syndrome_slices: Words
    solution_slices: Words
    prices: Float32s
    """By place."""


class SharedOrderSolver(Solver):
    origin_names = ORIGIN_NAMES

    def __init__(
        self, model: ErrorModel, effort: Effort, seed: int, by_sums: bool, follows_priors: bool, merges: bool
    ) -> None:
        if model.num_detectors >= MOST_SLOTS:
            raise InputError(
                f"a shared order takes fewer than {MOST_SLOTS:,} detectors, not {model.num_detectors:,}. "
                "Use order=belief."
            )
        self._model, self._seed, self._follows_priors = model, seed, follows_priors
        self._engines = PerThread(partial(_new_engine, model, effort, by_sums, merges))

    def _orders(self) -> Iterator[Int64s]:
        """By decreasing probability, and then at random: uniformly, or each next column with odds as its own."""
        weights, generator = self._model.weights, np.random.default_rng(self._seed % 2**64)
        yield np.argsort(weights, kind="stable")
        while True:
            if self._follows_priors:
                yield np.argsort(weights - generator.gumbel(size=len(weights)))
            else:
                yield generator.permutation(len(weights))

    def solve(self, batch: Batch) -> Answers:
        engine = self._engines.value
        active = engine.active
        # Every place may retire in one step.
        buffers = BatchBuffers.of(batch, len(active.shots) * active.merger.lists.most_members)
        clear_active_shots(active)
        orders = self._orders()
        while active.retired < buffers.num_shots:
            if active.retired == active.admitted:
                orders = self._orders()
                buffers.make_room()
            engine.order[:] = next(orders)
            _take_step(engine, buffers)
        return buffers.answers(self._model)


def _new_engine(model: ErrorModel, effort: Effort, by_sums: bool, merges: bool) -> _Shared:
    depth = effort.search_depth
    # Local search costs each shot as much as an elimination, and a kernel call must stay short.
    count = VECTOR_BITS if depth == 0 else 16 if depth == 1 else 1
    columns = new_columns(model.detectors, model.num_detectors)
    return _Shared(
        active=new_active_shots(count, model, columns, effort, by_sums, merges=merges),
        every_detector=np.arange(model.num_detectors, dtype=np.int32),
        order=np.zeros(model.num_mechanisms, np.int32),
        syndrome_slices=aligned_zeros(model.num_detectors * _WORDS, np.int64),
        solution_slices=aligned_zeros((model.num_detectors + 1) * _WORDS, np.int64),
        prices=aligned_zeros(VECTOR_BITS, np.float32),
    )


@kernel
def _take_step(engine: _Shared, buffers: BatchBuffers) -> None:
    active, is_stale = engine.active, True
    if active.retired == active.admitted:
        _admit_shots(engine, buffers)
    search, lists = active.chosen.search, active.merger.lists
    for place in range(len(active.shots)):
        shot, status = active.shots[place], SOLVED
        if shot == NONE:
            continue
        if is_stale:
            _eliminate_and_price(engine)
        begin_solution(active.chosen)
        is_dear = engine.prices[place] * (1 - _ROUNDING) > lightest_weight(lists, place) + lists.reach
        if search.depth > 0 or not is_dear or len(changes_of(buffers, shot)) > 0:
            use_own_weights(active, buffers, shot, True)
            status = SOLVED if expand_syndrome(search.basis, fired_at(active, place), search.solution) else IMPOSSIBLE
            add_part(active.chosen, status)
            list_solution(active, place)
            use_own_weights(active, buffers, shot, False)
        is_stale = search.deepest > 0  # a move changed the basis
        if status != SOLVED or is_out_of_patience(active.stopping, lists, place):
            retire(active, buffers, place, status)


@subroutine
def _admit_shots(engine: _Shared, buffers: BatchBuffers) -> None:
    active = engine.active
    for at in range(len(engine.syndrome_slices)):
        engine.syndrome_slices[at] = 0
    for place in range(min(len(active.shots), buffers.num_shots - active.admitted)):
        admit(active, buffers, place)
        for detector in fired_at(active, place):
            flip_bit(engine.syndrome_slices, detector * VECTOR_BITS + place)


@subroutine
def _eliminate_and_price(engine: _Shared) -> None:
    chosen, slices, prices = engine.active.chosen, engine.solution_slices, engine.prices
    basis = chosen.search.basis
    eliminate(chosen, engine.every_detector, engine.order, engine.every_detector)
    if chosen.search.depth > 0:
        return
    for at in range(0, len(slices), _WORDS):
        store(slices, at, 0)
    for slot in range(1, basis.size):
        shots = load(engine.syndrome_slices, basis.detectors[slot] * _WORDS)
        for word in range(words_in_use(basis)):
            left = basis.expansions[word * basis.stride + slot]
            while left:
                at, left = (64 * word + trailing_zeros(left)) * _WORDS, without_lowest(left)
                store(slices, at, load(slices, at) ^ shots)
    for first in range(0, VECTOR_BITS, _FLOATS):
        total = splat(prices, 0)
        for slot in range(1, basis.size):
            if not get_bit(basis.vacant, slot):
                uses = bit_mask(total, slices[slot * _WORDS + (first >> 6)] >> (first & 63))
                total = where(uses, total + chosen.search.mechanisms.weights[basis.pivots[slot]], total)
        store(prices, first, total)
