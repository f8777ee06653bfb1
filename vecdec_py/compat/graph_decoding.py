"""Decode a graph as it stands. A shot's entries are numbered as the nodes, and a boundary node's is ignored."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from vecdec_py.compat.graph import Graph, Nodes
from vecdec_py.compat.lightest import Lightest, added
from vecdec_py.distance.algebra import product
from vecdec_py.errors import blaming
from vecdec_py.formats.arrays import as_array, packed_shots
from vecdec_py.formats.shots.layout import bytes_for, pack, pack_sparse, unpack
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings

_MOST_OBSERVED_FAULTS = 64
"""A few faults, as observables, spare listing each error. A fault for each edge makes every shot a close call."""
_PART_BYTES = 2**26
"""Errors come at a byte for each edge, so a batch is decoded in parts of this size."""


class GraphDecoding:
    """Edges of negative weight are *assumed*: they are taken at the start, and leaving one out costs its size."""

    def __init__(self, graph: Graph, options: DecoderSettings) -> None:
        self._edges = edges = graph.decoding_edges()
        self._num_detectors, self._num_nodes, self._num_faults = graph.num_detectors, graph.num_nodes, graph.num_faults
        width = next((node + 1 for node in reversed(range(graph.num_nodes)) if node not in graph.boundary), 0)
        ends, self._faults = Sparse.from_rows(e.nodes for e in edges), Sparse.from_rows(e.faults for e in edges)
        detectors = Sparse.from_pairs(ends.owners, ends.indices, len(edges))
        self._weights = np.array([edge.weight for edge in edges], np.float64)
        self._assumed = Sparse.from_rows([np.flatnonzero(self._weights < 0).tolist()])
        self._assumed_syndrome = pack_sparse(product(self._assumed, detectors), width)
        self._assumed_faults = pack_sparse(product(self._assumed, self._faults), graph.num_faults)
        self._detector_mask = pack(~np.isin(np.arange(width), list(graph.boundary))[None])

        is_each_a_fault = graph.num_faults >= len(edges) and (self._faults.sizes == 1).all()
        self._is_observed = graph.num_faults <= _MOST_OBSERVED_FAULTS and not is_each_a_fault
        observables = self._faults.where(np.full(len(self._faults.indices), self._is_observed))
        table = ErrorTable(width, graph.num_faults * self._is_observed, detectors, observables, np.zeros(len(edges)))
        self._width, self._lightest = (
            width,
            Lightest(table, np.where(detectors.sizes, abs(self._weights), np.inf), options),
        )

    def decode_batch(self, shots: ArrayLike, is_packed: bool, needs_weights: bool) -> tuple[Bytes, Floats | None]:
        """The faults in b8 packing, and the weights if they are needed."""
        syndromes = self._syndromes(shots, is_packed)
        if self._is_observed and self._lightest.has_one_scale and not needs_weights:
            flips = self._lightest.decoder(0).decode_batch(
                syndromes, bit_packed_shots=True, bit_packed_predictions=True
            )
            return flips ^ self._assumed_faults, None
        faults, weights = [], []
        for changes in self._changes(syndromes):
            faults.append(pack_sparse(product(changes, self._faults), self._num_faults) ^ self._assumed_faults)
            if needs_weights:
                errors = self._errors(changes)
                weights.append(np.bincount(errors.owners, self._weights[errors.indices], errors.num_rows))
        return np.concatenate(faults), np.concatenate(weights, dtype=np.float64) if needs_weights else None

    def matched_edges(self, shot: Bytes) -> list[Nodes]:
        [changes] = self._changes(self._syndromes(shot[None], False))
        return [self._edges[number].nodes for number in self._errors(changes).indices]

    @property
    def has_negative_weights(self) -> bool:
        return len(self._assumed.indices) > 0

    def _syndromes(self, shots: ArrayLike, is_packed: bool) -> Bytes:
        """A shot may stop anywhere between the number of detectors and the number of nodes."""
        array = as_array("shots", shots)
        given = array.shape[-1] * (8 if is_packed else 1) if array.ndim else 0
        rows = packed_shots(array, min(max(given, self._num_detectors), self._num_nodes), is_packed)
        syndromes = np.zeros((len(rows), bytes_for(self._width)), np.uint8)
        syndromes[:, : rows.shape[1]] = rows[:, : syndromes.shape[1]]
        return syndromes & self._detector_mask ^ self._assumed_syndrome

    def _changes(self, syndromes: Bytes) -> Iterator[Sparse]:
        """Where each error differs from the assumed edges, for some shots at a time."""
        step = max(_PART_BYTES // max(len(self._edges), self._width, 1), 1)
        for start in range(0, max(len(syndromes), 1), step):
            with blaming(f"in shots[{start}:]") if start else contextlib.nullcontext():
                yield self._lightest.errors(unpack(syndromes[start : start + step], self._width))

    def _errors(self, changes: Sparse) -> Sparse:
        return added(changes, self._assumed.take(np.zeros(changes.num_rows, np.int64)))
