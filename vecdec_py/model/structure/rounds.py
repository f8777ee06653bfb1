"""Measure a model whose detectors are in time order: how long a round is, and a region of a few rounds."""

import math

import numpy as np

from vecdec_py.kernels.arrays import Int32s, Sparse
from vecdec_py.kernels.repeats import NO_REPEATS, Repeats
from vecdec_py.model.structure.breadth_first import breadth_first
from vecdec_py.model.tables import ErrorModel

LEAST_REGIONS = 6
"""A model with fewer is not *long*, and gains nothing from windows."""
SHORTEST_REGION = 64
"""A window of fewer detectors costs more to set up than to solve."""
LEAST_REACHES = 2.5
"""A region is at least this many times as long as the model's reach."""
ROUNDS_PER_WIDTH = 0.6
"""A region's rounds for each mechanism that it takes to cross the code. Fewer are quicker, but cut more chains."""
_USUAL_SHARE, _FAR_FACTOR = 0.99, 3
"""A mechanism is *far* if it spans this many times more detectors than this share of them do."""
_LIKE_REACH = 0.7
"""Rounds whose mechanisms span this share of the reach are about as large as any."""
_MOST_CYCLES = 4
"""Spans and a fold's turns must come back into step within this many of the longer. Each way between needs a solver."""
_STEADY_HOPS = 5
"""A chain can gain less than a round on the clock, so over this many hops its pace is right to one part in as many."""
_LEAST_BLOCKS = 4
"""A model that falls into independent blocks has them for rounds, if none is more than one part in this many."""


def extents(detectors: Sparse) -> tuple[Int32s, Int32s]:
    """Each mechanism's first and last detector; 0 if it has none."""
    padded, has_any = np.append(detectors.indices, np.int32(0)), detectors.sizes > 0
    return padded[detectors.starts[:-1]] * has_any, padded[detectors.starts[1:] - 1] * has_any


def reach_of(model: ErrorModel, repeats: Repeats = NO_REPEATS) -> int:
    """The most detectors that a mechanism spans, apart from a few far ones. In a loop, none counts as few."""
    firsts, lasts = extents(model.detectors)
    spans = lasts - firsts + 1
    if len(spans) and not repeats.total:
        place = math.ceil((len(spans) - 1) * _USUAL_SHARE)
        spans = spans[spans <= _FAR_FACTOR * np.partition(spans, place)[place]]
    return int(spans.max(initial=1))


def region_length(model: ErrorModel, repeats: Repeats = NO_REPEATS, least_regions: int = LEAST_REGIONS) -> int:
    """Detectors per region, or 0 if the model has too few regions in the order of its detectors.

    A mechanism spans a round or two, and a logical error seldom wanders through more rounds than the code is wide.
    """
    num_detectors, reach = model.num_detectors + repeats.total, reach_of(model, repeats)
    length = max(SHORTEST_REGION, round(reach * LEAST_REACHES))
    if num_detectors < max(least_regions, 1) * length:
        return 0 if least_regions else length
    length = max(length, round(reach * ROUNDS_PER_WIDTH * code_width(model, repeats)))
    if num_detectors < least_regions * length:
        return 0
    middle = _middle(model, repeats)
    period = _period(model, repeats, middle if repeats.total else max(middle - length, 0), length)
    return in_step(period * round(length / period), 1, repeats)


def code_width(model: ErrorModel, repeats: Repeats) -> int:
    """How many mechanisms it takes to cross the code within a round."""
    stored_middle, reach = _middle(model, repeats) - int(repeats.skipped[repeats.longest]), reach_of(model, repeats)
    return max(_width(model, place, reach) for place in _places(model, stored_middle, reach))


def in_step(least: int, unit: int, repeats: Repeats) -> int:
    """A length from `least` up, by units, such that spans laid end to end fall on each fold in only a few ways."""
    periods = repeats.periods[1:]
    lengths = np.arange(least, 2 * least + _MOST_CYCLES * periods.max(initial=0) + 1, unit)[:, None]
    fits = np.lcm(lengths, periods) <= _MOST_CYCLES * np.maximum(lengths, periods)
    # Folds of unrelated periods may have no such length in common, and then the longest decides.
    suits_all = fits.all(axis=1)
    return int(lengths[(suits_all if suits_all.any() else fits[:, repeats.longest - 1]).argmax(), 0])


def round_length(model: ErrorModel) -> int:
    """Detectors in the largest round: how far one mechanism after another can carry a chain, at each.

    That is what a window's margin must outlast. Coordinates are not read, since nothing says what they count.
    """
    (firsts, lasts), count = extents(model.detectors), model.num_detectors
    is_near = lasts - firsts < reach_of(model)
    furthest = np.arange(count)
    np.maximum.at(furthest, firsts[is_near], lasts[is_near])
    furthest = np.maximum.accumulate(furthest)
    block = int(np.diff(np.flatnonzero(furthest == np.arange(count)), prepend=-1).max(initial=1))
    if block * _LEAST_BLOCKS <= count:
        return block
    ends = [0]
    while ends[-1] < count - 1:
        ends.append(max(int(furthest[ends[-1]]), ends[-1] + 1))
    hops = np.diff(ends)
    if len(hops) <= _STEADY_HOPS:
        return int(hops.max(initial=1))
    # The commonest of the long hops keeps windows in step with the rounds, so that they look alike.
    fastest = np.convolve(hops, np.ones(_STEADY_HOPS, np.int64), "valid").max()
    sizes, counts = np.unique(hops[hops * (_STEADY_HOPS + 1) >= fastest], return_counts=True)
    return int(sizes[counts == counts.max()][-1])


def _middle(model: ErrorModel, repeats: Repeats) -> int:
    return int(repeats.starts[repeats.longest]) if repeats.total else model.num_detectors // 2


def _places(model: ErrorModel, middle: int, reach: int) -> list[int]:
    """Where to measure the width: the middle, and the largest rounds if they lie elsewhere, as in lattice surgery."""
    firsts, lasts = extents(model.detectors)
    spans = lasts - firsts + 1
    if spans[abs(firsts - middle) < reach].max(initial=0) >= _LIKE_REACH * reach or not (spans == reach).any():
        return [middle]
    return [middle, int(np.quantile(firsts[spans == reach], 0.5, method="lower"))]


def _width(model: ErrorModel, middle: int, reach: int) -> int:
    """The most mechanisms that it takes to join two detectors of the round at `middle`, by two sweeps."""
    start, width = middle + int(model.mechanisms.sizes[middle : middle + reach].argmax()), 0
    near = slice(max(middle - 2 * reach + 1, 0), middle + 2 * reach)
    for _ in range(2):
        _, hops = breadth_first(model.detectors, model.mechanisms, np.array([start], np.int32), near)
        start = middle + int(hops[middle : middle + reach].argmax())
        width = max(width, int(hops[start]))
    return width


def _period(model: ErrorModel, repeats: Repeats, start: int, most: int) -> int:
    """After how many detectors the model repeats from `start` on, or 1. Regions in step with that look alike."""
    (firsts, lasts), owners = extents(model.detectors), model.detectors.owners
    # Spans and observables tell apart the detectors of a symmetric code, whose weights alone are all alike.
    marks = model.weights * (1 + lasts - firsts + model.observables.sizes)
    loads = np.bincount(model.detectors.indices, marks[owners], model.num_detectors)
    detectors = np.arange(start, min(start + 2 * most, model.num_detectors + repeats.total))
    loads = loads[repeats.shortened(detectors)].astype(np.float32)
    return next((shift for shift in range(1, most) if np.array_equal(loads[shift : shift + most], loads[:most])), 1)
