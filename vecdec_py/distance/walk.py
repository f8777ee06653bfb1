"""Walk from a word to others, by information sets of the columns that share a detector with it.

Each set takes most of the word first, so its dependent columns close detours around the rest.
"""

import numpy as np

from vecdec_py.distance.algebra import NO_ROWS
from vecdec_py.distance.scan import Scan, has_list_room, new_scan, scan_column, take_words
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE, clear_basis, padded_detectors
from vecdec_py.kernels.random import random_below, random_fraction, random_word
from vecdec_py.kernels.solution_list import class_labels
from vecdec_py.model.tables import ErrorModel

_RANKS_PER_UNIT = 64
_RANKS = 4 * _RANKS_PER_UNIT
_COLUMNS_PER_CALL = 2**19
_MOST_CUT = 0.2
"""The share of a word that is held back, beside one sure mechanism."""
_MOST_GROWTH = 8
"""Neighbours whose detectors join the word's in the region, which allows longer detours."""


class Walker(Record):
    scan: Scan
    # The mechanisms of each detector.
    starts: Int64s
    neighbours: Int32s
    penalties: Floats
    """By mechanism: 0 for the likeliest, and about 1 for a typical one."""
    # A detector is in the region, and a mechanism has been placed, if its last visit is the current one.
    visit: int = 0
    detector_visits: Int64s
    mechanism_visits: Int64s
    region: Int32s
    # A linked list of mechanisms for each rank.
    heads: Int32s
    nexts: Int32s
    word: Int32s
    size: int = 0
    work: int = 0


class _Walks(Record):
    starts: Int64s
    members: Int32s
    length: int
    heaviest: int
    key: int
    done: int = 0
    """Information sets, in all the walks."""


def new_walker(model: ErrorModel) -> Walker:
    count, excess = model.num_mechanisms, model.weights - model.weights.min(initial=np.inf)
    return Walker(
        scan=new_scan(model.detectors, model.num_detectors, class_labels(model.observables, model.num_observables)),
        starts=model.mechanisms.starts,
        neighbours=model.mechanisms.indices,
        penalties=np.minimum(excess / max(excess.sum() / max(count, 1), 1.0), 2.0),
        detector_visits=np.zeros(model.num_detectors + 1, np.int64),
        mechanism_visits=np.zeros(count, np.int64),
        region=np.zeros(model.num_detectors, np.int32),
        heads=np.zeros(_RANKS, np.int32),
        nexts=np.zeros(count, np.int32),
        word=np.zeros(count, np.int32),
    )


def walk_from(walker: Walker, words: Sparse, length: int, heaviest: int, key: int) -> Sparse:
    """What a walk of `length` sets from each word meets. One that starts above `heaviest` descends if it can.

    They stop early if the scan's list fills up.
    """
    walks = _Walks(starts=words.starts, members=words.indices, length=length, heaviest=heaviest, key=key)
    while walks.done < length * words.num_rows and _walk(walker, walks):
        pass
    return take_words(walker.scan)


def irreducible_parts(walker: Walker, words: Sparse) -> Sparse:
    """Each word that contains no other, and in place of one that does, logical words inside it."""
    walks, parts = _Walks(starts=words.starts, members=words.indices, length=1, heaviest=0, key=0), [NO_ROWS]
    while walks.done < words.num_rows:
        _scan_each(walker.scan, walks)
        parts.append(take_words(walker.scan))
    return Sparse.concatenate(parts)


@kernel
def _scan_each(scan: Scan, walks: _Walks) -> None:
    while walks.done < len(walks.starts) - 1 and has_list_room(scan):
        members = walks.members[walks.starts[walks.done] : walks.starts[walks.done + 1]]
        clear_basis(scan.basis)
        for column in members:
            scan.heaviest = len(members) * has_list_room(scan)
            scan_column(scan, column)
        walks.done += 1


@kernel
def _walk(walker: Walker, walks: _Walks) -> bool:
    """Take some steps, and say whether there is room for more."""
    scan, walker.work = walker.scan, 0
    while walks.done < walks.length * (len(walks.starts) - 1) and walker.work < _COLUMNS_PER_CALL:
        if not has_list_room(scan):
            return False
        number, key = walks.done // walks.length, random_word(walks.key, walks.done)
        if walks.done % walks.length == 0:
            _move_to(walker, walks.members[walks.starts[number] : walks.starts[number + 1]])
        first, used = scan.count, scan.used
        scan.heaviest = max(walks.heaviest, walker.size)
        _scan_around(walker, random_word(key, 0))
        _move_on(walker, first, used, walks.heaviest, random_word(key, 1))
        walks.done += 1
    return True


@inlined
def _move_to(walker: Walker, members: Int32s) -> None:
    walker.size = len(members)
    for at in range(len(members)):
        walker.word[at] = members[at]


@subroutine
def _move_on(walker: Walker, first: int, at: int, heaviest: int, key: int) -> None:
    """To any of the words just listed that is light enough, or else to one of the lightest."""
    scan, best = walker.scan, 2**62
    for number in range(first, scan.count):
        size = scan.sizes[number]
        score = max(size, heaviest) << 20 | random_below(key, number - first, 2**20)
        if score < best:
            best = score
            _move_to(walker, scan.members[at : at + size])
        at += size


@subroutine
def _scan_around(walker: Walker, key: int) -> None:
    scan, word = walker.scan, walker.word[: walker.size]
    _rank_neighbours(walker, _mark_region(walker, random_word(key, 0)), random_word(key, 1))
    cut_key, cut_share = random_word(key, 2), _MOST_CUT * random_fraction(key, 3)
    sure_cut = random_below(key, 4, len(word))
    clear_basis(scan.basis)
    for at in range(len(word)):
        if at == sure_cut or random_fraction(cut_key, at) < cut_share:
            _place(walker, word[at], _RANKS - 1)
        else:
            scan_column(scan, word[at])
    for rank in range(_RANKS):
        column = walker.heads[rank]
        while column != NONE and has_list_room(scan):
            scan_column(scan, column)
            column = walker.nexts[column]


@subroutine
def _mark_region(walker: Walker, key: int) -> Int32s:
    walker.visit += 1
    columns, size = walker.scan.basis.columns, 0
    walker.detector_visits[len(walker.region)] = walker.visit  # the dummy that pads a column
    for number in range(walker.size + random_below(key, -1, _MOST_GROWTH + 1)):
        if number < walker.size:
            column = walker.word[number]
            walker.mechanism_visits[column] = walker.visit
        elif size > 0:
            detector = walker.region[random_below(key, 2 * number, size)]
            start, stop = walker.starts[detector], walker.starts[detector + 1]
            column = walker.neighbours[start + random_below(key, 2 * number + 1, stop - start)]
        for detector in padded_detectors(columns, column):
            if walker.detector_visits[detector] != walker.visit:
                walker.detector_visits[detector], walker.region[size] = walker.visit, detector
                size += 1
    return walker.region[:size]


@subroutine
def _rank_neighbours(walker: Walker, region: Int32s, key: int) -> None:
    """Early ranks go to the mechanisms that are likely, and that have few detectors outside the region."""
    for rank in range(_RANKS):
        walker.heads[rank] = NONE
    bias = random_fraction(key, len(walker.nexts))
    for detector in region:
        walker.work += walker.starts[detector + 1] - walker.starts[detector]
        for column in walker.neighbours[walker.starts[detector] : walker.starts[detector + 1]]:
            if walker.mechanism_visits[column] != walker.visit:
                walker.mechanism_visits[column], outside = walker.visit, 0
                for other in padded_detectors(walker.scan.basis.columns, column):
                    outside += walker.detector_visits[other] != walker.visit
                score = outside / 2 + bias * walker.penalties[column] + random_fraction(key, column)
                _place(walker, column, min(int(score * _RANKS_PER_UNIT), _RANKS - 1))


@inlined
def _place(walker: Walker, column: int, rank: int) -> None:
    walker.nexts[column], walker.heads[rank] = walker.heads[rank], column
