"""The engine for `order=prior` and `order=uniform`, in which one elimination per step serves 512 shots.

The shots are bit-sliced: a detector, or a slot, has a vector with a bit for each. That prices every shot's solution at
once, and only those within reach of their list are spelled out.
"""

from collections.abc import Iterator

import numpy as np

from vecdec_py.decoders.protocol import IMPOSSIBLE, SOLVED, PerThread, Solutions, WeightChanges
from vecdec_py.decoders.ris.effort import Effort
from vecdec_py.decoders.ris.information_set import add_part, begin_solution, eliminate
from vecdec_py.decoders.ris.merge import ORIGIN_NAMES
from vecdec_py.decoders.ris.seats import (
    Seats,
    admit,
    empty_seats,
    fired_at,
    list_solution,
    new_seats,
    retire,
    use_own_weights,
)
from vecdec_py.decoders.ris.stopping import is_finished
from vecdec_py.decoders.worksheet import Worksheet, changes_of
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Float32s, Int32s, Int64s, Words, aligned_zeros
from vecdec_py.kernels.bits import flip_bit, get_bit, trailing_zeros, without_lowest
from vecdec_py.kernels.elimination import MOST_SLOTS, NONE, expand_syndrome, new_columns, words_in_use
from vecdec_py.kernels.jit import kernel, step
from vecdec_py.kernels.lanes import VECTOR_BITS, bit_mask, load, splat, store, where
from vecdec_py.kernels.records import Record
from vecdec_py.kernels.solution_list import lightest_weight
from vecdec_py.model import ErrorModel

_WORDS = VECTOR_BITS // 64
_FLOATS = VECTOR_BITS // 32
_ROUNDING = 1e-3
"""The relative error allowed for in a single-precision price."""


class _Shared(Record):
    seats: Seats
    every_detector: Int32s
    order: Int32s
    # A vector of shots each.
    syndrome_slices: Words
    solution_slices: Words
    prices: Float32s
    """By seat."""


class SharedOrderSolver:
    origin_names = ORIGIN_NAMES

    def __init__(self, model: ErrorModel, effort: Effort, seed: int, by_sums: bool, follows_priors: bool) -> None:
        if model.num_detectors >= MOST_SLOTS:
            raise InputError(
                f"a shared order takes fewer than {MOST_SLOTS:,} detectors, not {model.num_detectors:,}. "
                "Use order=belief."
            )
        self._model, self._effort, self._seed = model, effort, seed
        self._by_sums, self._follows_priors = by_sums, follows_priors
        self._engines = PerThread(self._new_engine)

    def _new_engine(self) -> _Shared:
        model, depth = self._model, self._effort.search_depth
        # Local search costs each shot as much as an elimination, and a kernel call must stay short.
        count = VECTOR_BITS if depth == 0 else 16 if depth == 1 else 1
        columns = new_columns(model.detectors, model.num_detectors)
        return _Shared(
            seats=new_seats(count, model, columns, self._effort, self._by_sums, merges=self._follows_priors),
            every_detector=np.arange(model.num_detectors, dtype=np.int32),
            order=np.zeros(model.num_mechanisms, np.int32),
            syndrome_slices=aligned_zeros(model.num_detectors * _WORDS, np.int64),
            solution_slices=aligned_zeros((model.num_detectors + 1) * _WORDS, np.int64),
            prices=aligned_zeros(VECTOR_BITS, np.float32),
        )

    def _orders(self) -> Iterator[Int64s]:
        """By decreasing probability, and then at random: uniformly, or each next column with odds as its own."""
        weights, generator = self._model.weights, np.random.default_rng(self._seed % 2**64)
        yield np.argsort(weights, kind="stable")
        while True:
            if self._follows_priors:
                yield np.argsort(weights - generator.gumbel(size=len(weights)))
            else:
                yield generator.permutation(len(weights))

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        engine = self._engines.value
        seats = engine.seats
        # Every seat may retire in one step.
        sheet = Worksheet.of(syndromes, weight_changes, len(seats.shots) * seats.merger.lists.most_members)
        empty_seats(seats)
        orders = self._orders()
        while seats.retired < sheet.num_shots:
            if seats.retired == seats.admitted:
                orders = self._orders()
                sheet.make_room()
            engine.order[:] = next(orders)
            _take_step(engine, sheet)
        return sheet.solutions()


@kernel
def _take_step(engine: _Shared, sheet: Worksheet) -> None:
    seats, is_stale = engine.seats, True
    if seats.retired == seats.admitted:
        _fill_seats(engine, sheet)
    search, lists = seats.chosen.search, seats.merger.lists
    for seat in range(len(seats.shots)):
        shot, status = seats.shots[seat], SOLVED
        if shot == NONE:
            continue
        if is_stale:
            _eliminate_and_price(engine)
        begin_solution(seats.chosen)
        is_dear = engine.prices[seat] * (1 - _ROUNDING) > lightest_weight(lists, seat) + lists.reach
        if search.depth > 0 or not is_dear or len(changes_of(sheet, shot)) > 0:
            use_own_weights(seats, sheet, seat, True)
            status = SOLVED if expand_syndrome(search.basis, fired_at(seats, seat), search.solution) else IMPOSSIBLE
            add_part(seats.chosen, status)
            list_solution(seats, seat)
            use_own_weights(seats, sheet, seat, False)
        is_stale = search.deepest > 0  # a move changed the basis
        if status != SOLVED or is_finished(seats.stopping, lists, seat, 0, 0.0):
            retire(seats, sheet, seat, status)


@step
def _fill_seats(engine: _Shared, sheet: Worksheet) -> None:
    seats = engine.seats
    for at in range(len(engine.syndrome_slices)):
        engine.syndrome_slices[at] = 0
    for seat in range(min(len(seats.shots), sheet.num_shots - seats.admitted)):
        admit(seats, sheet, seat)
        for detector in fired_at(seats, seat):
            flip_bit(engine.syndrome_slices, detector * VECTOR_BITS + seat)


@step
def _eliminate_and_price(engine: _Shared) -> None:
    chosen, slices, prices = engine.seats.chosen, engine.solution_slices, engine.prices
    basis = chosen.search.basis
    eliminate(chosen, engine.every_detector, engine.order)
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
