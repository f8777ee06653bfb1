"""A model as a graph: every mechanism is a sum of a few *edges*, each of which joins two detectors or ends at one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.solution_list import class_labels
from vecdec_py.model.tables import ErrorModel

_MOST_EDGES = 4
"""A mechanism that is no sum of so many edges leaves its model without a graph."""


class Edges(NamedTuple):
    """An edge is a mechanism of one or two detectors in one basis. Where no mechanism has more, each is an edge."""

    mechanisms: Int32s
    lows: Int32s
    highs: Int32s
    """NONE for an edge with one detector."""
    labels: Words
    by_mechanism: Sparse
    """The edges that add up to each mechanism, in its detectors and its observables."""


class _Splitting(Record):
    # By mechanism.
    starts: Int64s
    detectors: Int32s
    labels: Words
    # By detector: the edges whose lower detector it is, lightest first.
    edge_starts: Int64s
    # By edge.
    highs: Int32s
    edge_labels: Words
    weights: Floats
    # By depth of the search.
    chosen: Int32s
    remaining: Int32s
    # The result.
    sizes: Int32s
    found: Int32s


def edges_of(model: ErrorModel, bases: Callable[[], Int64s]) -> Edges | None:
    """None if some mechanism is no sum of edges."""
    (starts, detectors), sizes = model.detectors, model.detectors.sizes
    if model.num_mechanisms == 0 or sizes.min() == 0 or sizes.max() > 2 * _MOST_EDGES:
        return None
    lows, highs = detectors[starts[:-1]], detectors[starts[1:] - 1]
    basis_of = bases() if sizes.max() > 2 else np.zeros(model.num_detectors, np.int64)
    mechanisms = np.flatnonzero((sizes <= 2) & (basis_of[lows] == basis_of[highs])).astype(np.int32)
    mechanisms = mechanisms[np.lexsort((model.weights[mechanisms], lows[mechanisms]))]
    lows, highs = lows[mechanisms], np.where(sizes == 2, highs, np.int32(NONE))[mechanisms]
    labels = class_labels(model.observables, model.num_observables)
    splitting = _Splitting(
        starts=starts,
        detectors=detectors,
        labels=labels,
        edge_starts=starts_of(np.bincount(lows, minlength=model.num_detectors)),
        highs=highs,
        edge_labels=labels[mechanisms],
        weights=model.weights[mechanisms],
        chosen=np.zeros(_MOST_EDGES, np.int32),
        remaining=np.zeros(_MOST_EDGES, np.int32),
        sizes=np.zeros(model.num_mechanisms, np.int32),
        found=np.zeros(len(detectors) + _MOST_EDGES, np.int32),
    )
    if (count := _split_all(splitting)) == NONE:
        return None
    by_mechanism = Sparse(starts_of(splitting.sizes), splitting.found[:count].copy())
    return Edges(mechanisms, lows, highs, splitting.edge_labels, by_mechanism)


@kernel
def _split_all(splitting: _Splitting) -> int:
    count = 0
    for mechanism in range(len(splitting.sizes)):
        detectors = splitting.detectors[splitting.starts[mechanism] : splitting.starts[mechanism + 1]]
        size = (len(detectors) + 1) >> 1
        while not _split(splitting, detectors, splitting.labels[mechanism], size, splitting.found[count:]):
            size += 1
            if size > min(len(detectors), _MOST_EDGES):
                return NONE
        splitting.sizes[mechanism] = size
        count += size
    return count


@subroutine
def _split(splitting: _Splitting, detectors: Int32s, label: int, size: int, found: Int32s) -> bool:
    """Write the lightest `size` edges that add up to these detectors and this label, if there are any."""
    chosen, remaining, starts, depth, least = splitting.chosen, splitting.remaining, splitting.edge_starts, 0, np.inf
    remaining[0], chosen[0] = (1 << len(detectors)) - 1, starts[detectors[0]] - 1
    while depth >= 0:
        edge = chosen[depth] = chosen[depth] + 1
        if edge == starts[detectors[trailing_zeros(remaining[depth])] + 1]:
            depth -= 1
            continue
        left = _without(detectors, without_lowest(remaining[depth]), splitting.highs[edge])
        if left > 0 and depth + 1 < size:
            depth += 1
            remaining[depth], chosen[depth] = left, starts[detectors[trailing_zeros(left)]] - 1
        elif left == 0 and depth + 1 == size:
            rest, weight = label, 0.0
            for edge in chosen[:size]:
                rest, weight = rest ^ splitting.edge_labels[edge], weight + splitting.weights[edge]
            if rest == 0 and weight < least:
                least = weight
                for at in range(size):
                    found[at] = chosen[at]
    return least < np.inf


@inlined
def _without(detectors: Int32s, remaining: int, detector: int) -> int:
    """The bits of the detectors that remain without this one, or NONE if it is not among them."""
    bit = 0
    for at in range(len(detectors)):
        bit |= (detectors[at] == detector) << at
    return remaining ^ bit if detector == NONE or remaining & bit else NONE
