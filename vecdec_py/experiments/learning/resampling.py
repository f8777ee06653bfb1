"""From a decoder's answer to errors that are drawn by their odds.

A decoder always prefers the likelier of two explanations, so counting its answers starves the other. A Gibbs sampler
gives each its share. An error's faults lie in *slots*, some of them empty, and a move redraws two slots from all the
ways in which one or two mechanisms fire the same detectors.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, Words
from vecdec_py.kernels.bits import get_bit, popcount, shift_right
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_fraction, random_word
from vecdec_py.model.tables import ErrorModel

_EMPTY = -1
_MOST_FAULTS = 128
"""A larger error is redrawn in runs of consecutive faults, since a sweep visits every pair."""
_FAULTS_PER_SPARE, _LEAST_SPARES = 8, 3
_MOST_SLOTS = _MOST_FAULTS + _MOST_FAULTS // _FAULTS_PER_SPARE + _LEAST_SPARES
_NEAR_WORDS = 32
"""Each detector marks its neighbours in a row of bits, which wraps around. A false neighbour only costs time."""


class Counts(NamedTuple):
    """In how many shots each mechanism happened."""

    mean: Floats
    """Over several draws for each shot."""
    drawn: Floats
    """In one draw for each shot. Only this scatters as much as true counts would."""


class _Index(Record):
    starts: Int64s
    detectors: Int32s
    effects: Words
    """By mechanism: a linear hash of its detectors."""
    folds: Words
    """Another, in which each detector flips one bit. So it has no more ones than there are detectors."""
    most_detectors: int
    member_starts: Int64s
    members: Int32s
    """By detector: its mechanisms."""
    member_effects: Words
    member_folds: Words
    table: Int32s
    """A hash table of the mechanisms, by effect."""
    is_effect: Words
    """A bit for each hash. It fits the cache, and spares most visits to the table."""
    neighbours: Words
    odds: Floats
    split_odds: Floats
    """By mechanism: the total odds of the pairs that have its effect."""


class _Scratch(Record):
    slots: Int32s
    is_present: Bytes
    reaches: Words
    reaching: Int32s
    """For each slot: a row of the neighbours of a mechanism's detectors, and that mechanism."""
    known_pairs: Int64s
    """For two slots: the last two mechanisms in them whose rivals were listed."""
    merged_odds: Floats
    regrouped_odds: Floats
    """The odds of those rivals: of the one mechanism with their effect, and of the other pairs."""
    candidates: Int64s
    firsts: Int32s
    seconds: Int32s
    running_odds: Floats
    """With `firsts` and `seconds`: the rivals that were last listed."""
    num_empty: int = 0
    key: int = 0
    draws: int = 0


class Resampler:
    """The model's mechanisms must differ in their detectors, and each must have one."""

    def __init__(self, model: ErrorModel) -> None:
        count, by_detector = model.num_mechanisms, model.mechanisms
        hashes = np.random.PCG64(0).random_raw(model.num_detectors).view(np.int64)
        effects, folds = model.detectors.xor_of(hashes), model.detectors.xor_of(1 << (hashes & 63))
        self._most_rivals = int(by_detector.sizes.max(initial=0))
        self._index = _Index(
            starts=model.detectors.starts,
            detectors=model.detectors.indices,
            effects=effects,
            folds=folds,
            most_detectors=int(model.detectors.sizes.max()),
            member_starts=by_detector.starts,
            members=by_detector.indices,
            member_effects=effects[by_detector.indices],
            member_folds=folds[by_detector.indices],
            table=np.full(2 << count.bit_length(), _EMPTY, np.int32),
            is_effect=np.zeros(1 << count.bit_length(), np.int64),
            neighbours=np.zeros(model.num_detectors * _NEAR_WORDS, np.int64),
            odds=np.zeros(count),
            split_odds=np.zeros(count),
        )
        _fill(self._index)
        self.assume(model.probabilities)

    def assume(self, probabilities: Floats) -> None:
        self._index.odds = probabilities / (1 - probabilities)
        _sum_splits(self._index, self._scratch())

    def counts(self, errors: Sparse, sweeps: int, seed: int, first_shot: int) -> Counts:
        """Each row must be ascending. The later half of the sweeps are counted.

        A shot's draws depend on the seed and its number alone. Threads may call this at the same time.
        """
        total, drawn = np.zeros((2, len(self._index.odds)))
        _count(self._index, self._scratch(), *errors, sweeps, seed, first_shot, total, drawn)
        return Counts(total / (sweeps - sweeps // 2), drawn)

    def _scratch(self) -> _Scratch:
        return _Scratch(
            slots=np.zeros(_MOST_SLOTS, np.int32),
            is_present=np.zeros(len(self._index.odds), np.uint8),
            reaches=np.zeros(_MOST_SLOTS * _NEAR_WORDS, np.int64),
            reaching=np.full(_MOST_SLOTS, _EMPTY, np.int32),
            known_pairs=np.full(_MOST_SLOTS**2, -1, np.int64),
            merged_odds=np.zeros(_MOST_SLOTS**2),
            regrouped_odds=np.zeros(_MOST_SLOTS**2),
            candidates=np.zeros(self._most_rivals, np.int64),
            firsts=np.zeros(self._most_rivals, np.int32),
            seconds=np.zeros(self._most_rivals, np.int32),
            running_odds=np.zeros(self._most_rivals),
        )


@kernel
def _fill(index: _Index) -> None:
    for mechanism in range(len(index.effects)):
        index.table[_place_of(index, index.effects[mechanism])] = mechanism
        _set_bit(index.is_effect, _bit_of(index, index.effects[mechanism]))
        for one in range(index.starts[mechanism], index.starts[mechanism + 1]):
            for other in range(index.starts[mechanism], index.starts[mechanism + 1]):
                _set_bit(index.neighbours, _bit_in_row(index.detectors[one], index.detectors[other]))


@kernel
def _sum_splits(index: _Index, scratch: _Scratch) -> None:
    for mechanism in range(len(index.effects)):
        index.split_odds[mechanism] = _list_rivals(index, scratch, mechanism, _EMPTY, 0)


@kernel
def _count(
    index: _Index,
    scratch: _Scratch,
    starts: Int64s,
    faults: Int32s,
    sweeps: int,
    seed: int,
    first_shot: int,
    total: Floats,
    drawn: Floats,
) -> None:
    for shot in range(len(starts) - 1):
        scratch.key, scratch.draws = random_word(random_word(seed, 0), first_shot + shot), 0
        start, size = starts[shot], starts[shot + 1] - starts[shot]
        for at in range(start, start + size):
            scratch.is_present[faults[at]] = 1
        runs = (size + _MOST_FAULTS - 1) // _MOST_FAULTS
        for run in range(runs):
            first, end = start + size * run // runs, start + size * (run + 1) // runs
            scratch.num_empty = (end - first) // _FAULTS_PER_SPARE + _LEAST_SPARES
            num_slots = end - first + scratch.num_empty
            for slot in range(num_slots):
                scratch.slots[slot] = faults[first + slot] if first + slot < end else _EMPTY
            for sweep in range(sweeps):
                _sweep(index, scratch, num_slots)
                for slot in range(num_slots):
                    if scratch.slots[slot] != _EMPTY and sweep >= sweeps // 2:
                        total[scratch.slots[slot]] += 1
            for slot in range(num_slots):
                if scratch.slots[slot] != _EMPTY:
                    drawn[scratch.slots[slot]] += 1
                    scratch.is_present[scratch.slots[slot]] = 0


@subroutine
def _sweep(index: _Index, scratch: _Scratch, num_slots: int) -> None:
    """With n faults, each way to fill k slots has the faults' odds times (k - n)!, so that each error has its odds."""
    for left in range(num_slots):
        for right in range(left + 1, num_slots):
            one, other = scratch.slots[left], scratch.slots[right]
            if one != _EMPTY and other != _EMPTY:
                pair, place = one * len(index.odds) + other, left * _MOST_SLOTS + right
                if scratch.known_pairs[place] != pair:
                    scratch.known_pairs[place] = pair
                    _weigh_rivals(index, scratch, left, right, place)
                rivals = scratch.merged_odds[place] * (scratch.num_empty + 1) + scratch.regrouped_odds[place]
                if rivals > 0 and _fraction(scratch) * (rivals + index.odds[one] * index.odds[other]) < rivals:
                    _redraw(index, scratch, left, right, one, other)
            elif one != other:
                alone = other if one == _EMPTY else one
                rivals = index.split_odds[alone]
                if _fraction(scratch) * (rivals + index.odds[alone] * scratch.num_empty) < rivals:
                    _redraw(index, scratch, left, right, alone, _EMPTY)


@subroutine
def _weigh_rivals(index: _Index, scratch: _Scratch, left: int, right: int, place: int) -> None:
    one, other = scratch.slots[left], scratch.slots[right]
    scratch.merged_odds[place] = scratch.regrouped_odds[place] = 0
    if _are_near(index, scratch, left, right, one, other):
        scratch.regrouped_odds[place] = _list_rivals(index, scratch, one, other, 0)
        merged = index.table[_place_of(index, index.effects[one] ^ index.effects[other])]
        if merged != _EMPTY:
            scratch.merged_odds[place] = index.odds[merged]


@subroutine
def _list_rivals(index: _Index, scratch: _Scratch, one: int, other: int, factor_if_alone: int) -> float:
    """The other mechanisms and pairs with the effect of these two. Returns their total odds."""
    effect = index.effects[one] ^ (0 if other == _EMPTY else index.effects[other])
    # Just one mechanism of each rival has any given detector of the effect.
    anchor = _quietest(index, other, one, _quietest(index, one, other, _EMPTY))
    fold = index.folds[one] ^ (0 if other == _EMPTY else index.folds[other])
    count, total, num_candidates, most = 0, 0.0, 0, index.most_detectors
    for at in range(index.member_starts[anchor], index.member_starts[anchor + 1]):
        scratch.candidates[num_candidates] = at
        num_candidates += popcount(fold ^ index.member_folds[at]) <= most
    for candidate in range(num_candidates):
        at = scratch.candidates[candidate]
        rest = effect ^ index.member_effects[at]
        if rest == 0 or get_bit(index.is_effect, _bit_of(index, rest)):
            first, second = index.members[at], index.table[_place_of(index, rest)]
            if (rest == 0 or second != _EMPTY) and first != one and first != other:
                total += index.odds[first] * (factor_if_alone if rest == 0 else index.odds[second])
                scratch.firsts[count], scratch.seconds[count], scratch.running_odds[count] = first, second, total
                count += 1
    return total


@subroutine
def _quietest(index: _Index, mechanism: int, other: int, best: int) -> int:
    """Of `best` and the mechanism's detectors that the other lacks, the one with the fewest mechanisms."""
    if mechanism == _EMPTY:
        return best
    for at in range(index.starts[mechanism], index.starts[mechanism + 1]):
        detector = index.detectors[at]
        if best == _EMPTY or _degree(index, detector) < _degree(index, best):
            is_shared = False
            if other != _EMPTY:
                for entry in range(index.starts[other], index.starts[other + 1]):
                    is_shared |= index.detectors[entry] == detector
            if not is_shared:
                best = detector
    return best


@subroutine
def _redraw(index: _Index, scratch: _Scratch, left: int, right: int, first: int, second: int) -> None:
    """Put a rival of these mechanisms in their slots."""
    rival, level = 0, _fraction(scratch) * _list_rivals(index, scratch, first, second, scratch.num_empty + 1)
    while scratch.running_odds[rival] < level:
        rival += 1
    one, other = scratch.firsts[rival], scratch.seconds[rival]
    if _fraction(scratch) < 0.5:
        one, other = other, one
    if one != _EMPTY and other != _EMPTY and not _are_near(index, scratch, left, right, one, other):
        return  # no sweep would take the way back
    old = scratch.slots[left], scratch.slots[right]
    for new in one, other:
        if new != _EMPTY and scratch.is_present[new]:
            return
    for mechanism in old:
        if mechanism != _EMPTY:
            scratch.is_present[mechanism] = 0
            scratch.num_empty += 1
    for mechanism in one, other:
        if mechanism != _EMPTY:
            scratch.is_present[mechanism] = 1
            scratch.num_empty -= 1
    scratch.slots[left], scratch.slots[right] = one, other


@inlined
def _are_near(index: _Index, scratch: _Scratch, left: int, right: int, one: int, other: int) -> bool:
    """For mechanisms in these slots. Nearly every pair that has a rival passes this test, and few others do."""
    return _reaches(index, scratch, left, one, other) or _reaches(index, scratch, right, other, one)


@inlined
def _reaches(index: _Index, scratch: _Scratch, slot: int, one: int, other: int) -> bool:
    """Whether each detector of the other shares a mechanism with some detector of the one."""
    if scratch.reaching[slot] != one:
        _mark_reach(index, scratch, slot, one)
    for at in range(index.starts[other], index.starts[other + 1]):
        if not get_bit(scratch.reaches, _bit_in_row(slot, index.detectors[at])):
            return False
    return True


@subroutine
def _mark_reach(index: _Index, scratch: _Scratch, slot: int, mechanism: int) -> None:
    scratch.reaching[slot] = mechanism
    for word in range(_NEAR_WORDS):
        scratch.reaches[slot * _NEAR_WORDS + word] = 0
    for at in range(index.starts[mechanism], index.starts[mechanism + 1]):
        row = index.detectors[at] * _NEAR_WORDS
        for word in range(_NEAR_WORDS):
            scratch.reaches[slot * _NEAR_WORDS + word] |= index.neighbours[row + word]


@inlined
def _bit_in_row(row: int, detector: int) -> int:
    return 64 * _NEAR_WORDS * row + (detector & (64 * _NEAR_WORDS - 1))


@inlined
def _degree(index: _Index, detector: int) -> int:
    return index.member_starts[detector + 1] - index.member_starts[detector]


@inlined
def _bit_of(index: _Index, effect: int) -> int:
    return shift_right(effect, 28) & (64 * len(index.is_effect) - 1)


@inlined
def _place_of(index: _Index, effect: int) -> int:
    mask = len(index.table) - 1
    place = effect & mask
    while index.table[place] != _EMPTY and index.effects[index.table[place]] != effect:
        place = (place + 1) & mask
    return place


@inlined
def _set_bit(words: Words, bit: int) -> None:
    words[bit >> 6] |= 1 << (bit & 63)


@inlined
def _fraction(scratch: _Scratch) -> float:
    scratch.draws += 1
    return random_fraction(scratch.key, scratch.draws)
