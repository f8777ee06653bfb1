"""The shortest distances in a matching graph, in one byte each."""

import numpy as np

from vecdec_py.decoding.stages.matching.graph import MatchingGraph
from vecdec_py.kernels.arrays import Int8s, Int16s, Int32s, Int64s, aligned_zeros, starts_of
from vecdec_py.kernels.compiler.jit import inlined, kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import LANES, convert, load, mask_bits, minimum, store

TICKS_PER_NAT = 3
FAR = 127
"""It stands for this many ticks or more, and for a node's distance to itself."""

_FINE_BITS = 6
"""Paths are summed with this many more bits, and rounded once."""
_FINE_FAR = FAR << _FINE_BITS


class _Paths(Record):
    # The edges that lead to each node. None leads to a boundary, so no path passes through one.
    starts: Int64s
    sources: Int32s
    lengths: Int16s
    reached: Int16s
    """A vector for each node and boundary: its distances from the origins at hand."""
    stride: int
    table: Int8s


def distance_table(graph: MatchingGraph) -> Int8s:
    """A row for each node, with a column for each node and boundary, and some padding."""
    count, is_inner = len(graph.detectors), graph.highs < len(graph.detectors)
    targets, sources = np.append(graph.lows, graph.highs[is_inner]), np.append(graph.highs, graph.lows[is_inner])
    lengths = np.rint(np.append(graph.weights, graph.weights[is_inner]) * (TICKS_PER_NAT << _FINE_BITS))
    order, stride = np.argsort(targets.astype(np.int16), kind="stable"), -(-(count + 2) // LANES) * LANES
    paths = _Paths(
        starts=starts_of(np.bincount(targets, minlength=count)),
        sources=sources[order].astype(np.int32),
        lengths=np.minimum(lengths[order], _FINE_FAR).astype(np.int16),
        reached=aligned_zeros(stride * LANES, np.int16),
        stride=stride,
        table=aligned_zeros(count * stride, np.int8).reshape(count, stride),
    )
    for first in range(0, stride, LANES):
        _fill_columns(paths, first)
    np.fill_diagonal(paths.table, FAR)
    return paths.table


@kernel
def _fill_columns(paths: _Paths, first: int) -> None:
    """Bellman-Ford with an origin in each lane, sweeping up and down the nodes in turn."""
    count, reached = len(paths.starts) - 1, paths.reached
    for node in range(paths.stride):
        store(reached, node * LANES, _FINE_FAR)
    for lane in range(LANES):
        reached[(first + lane) * LANES + lane] = 0
    is_upward, changed = True, 1
    while changed:
        changed = 0
        for at in range(count):
            changed |= _shorten(paths, at if is_upward else count - 1 - at)
        is_upward = not is_upward
    for node in range(count):
        rounded = (load(reached, node * LANES) + (1 << _FINE_BITS - 1)) >> _FINE_BITS
        store(paths.table, node * paths.stride + first, convert(rounded, paths.table))


@inlined
def _shorten(paths: _Paths, node: int) -> int:
    """Returns the lanes that changed."""
    before = after = load(paths.reached, node * LANES)
    for edge in range(paths.starts[node], paths.starts[node + 1]):
        after = minimum(after, load(paths.reached, paths.sources[edge] * LANES) + paths.lengths[edge])
    store(paths.reached, node * LANES, after)
    return mask_bits(after < before)
