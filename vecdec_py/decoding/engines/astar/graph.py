"""The model as the search reads it: mechanisms ranked by weight, and each detector's list of them as bit masks."""

import numpy as np

from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse, Words, starts_of
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import random_keys
from vecdec_py.model.tables import ErrorModel

MOST_ENTRIES = 50_000_000
"""The limit on each of the two tables that grow faster than the model."""


class Graph(Record):
    """Here a mechanism's number is its rank. Two detectors are *neighbours* if they share one, or are the same."""

    originals: Int32s
    """The model's number for each mechanism."""
    ranks: Int32s
    weights: Floats
    hashes: Words
    """The XOR of a random word per detector."""
    highest_degree: int
    edge_starts: Int64s
    edge_detectors: Int32s
    edge_slots: Int32s
    """Where the mechanism stands in that detector's list."""

    list_starts: Int64s
    """A detector's list fills whole words of 64 slots, lightest first. This counts words."""
    list_sizes: Int64s
    slots: Int32s

    block_starts: Int64s
    """A detector's neighbours come in blocks: one for each word of a syndrome that holds any."""
    block_words: Int32s
    block_neighbours: Words
    block_masks: Int64s
    """Where the mask of the block's first neighbour begins. The others follow it."""
    masks: Words
    """For each detector and neighbour, the slots of the detector's list that they share."""


def graph_of(model: ErrorModel) -> Graph:
    originals = np.argsort(model.weights, kind="stable")
    edges = model.detectors.take(originals)
    lists = edges.transposed(model.num_detectors)
    list_words = (lists.sizes + 63) // 64
    list_starts = starts_of(list_words)
    places = np.empty(len(edges.indices), np.int64)
    places[np.argsort(edges.indices, kind="stable")] = np.arange(len(places)) - lists.starts[lists.owners]
    edge_slots = 64 * list_starts[edges.indices] + places
    slots = np.zeros(64 * list_starts[-1], np.int32)
    slots[edge_slots] = edges.owners

    _check_size(int(np.square(edges.sizes).sum()))
    beside = edges.take(edges.owners)
    pairs, pair_of = np.unique(
        edges.indices[beside.owners].astype(np.int64) << 32 | beside.indices, return_inverse=True
    )
    mask_starts = starts_of(list_words[pairs >> 32])
    _check_size(int(mask_starts[-1]))
    masks = Sparse(np.array([0, len(pair_of)]), 64 * mask_starts[pair_of] + places[beside.owners])
    blocks, first_pairs = np.unique(pairs >> 6, return_index=True)

    return Graph(
        originals=originals.astype(np.int32),
        ranks=np.argsort(originals).astype(np.int32),
        weights=model.weights[originals],
        hashes=edges.xor_of(random_keys(model.num_detectors)),
        highest_degree=int(edges.sizes.max(initial=1)),
        edge_starts=edges.starts,
        edge_detectors=edges.indices,
        edge_slots=edge_slots.astype(np.int32),
        list_starts=list_starts,
        list_sizes=lists.sizes,
        slots=slots,
        block_starts=starts_of(np.bincount(blocks >> 26, minlength=model.num_detectors)),
        block_words=(blocks & (2**26 - 1)).astype(np.int32),
        block_neighbours=np.bitwise_or.reduceat(np.int64(1) << (pairs & 63), first_pairs),
        block_masks=mask_starts[first_pairs],
        masks=masks.packed(64 * int(mask_starts[-1]))[0],
    )


def _check_size(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(
            f"decoder=astar needs a table of {entries:,} entries for this model, and its limit is {MOST_ENTRIES:,}. "
            "Use decoder=ris."
        )


@inlined
def detectors_of(graph: Graph, mechanism: int) -> Int32s:
    return graph.edge_detectors[graph.edge_starts[mechanism] : graph.edge_starts[mechanism + 1]]


@inlined
def mechanisms_at(graph: Graph, detector: int) -> Int32s:
    first = 64 * graph.list_starts[detector]
    return graph.slots[first : first + graph.list_sizes[detector]]


@inlined
def slots_of(graph: Graph, mechanism: int) -> Int32s:
    return graph.edge_slots[graph.edge_starts[mechanism] : graph.edge_starts[mechanism + 1]]
