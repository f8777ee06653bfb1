"""Decode a graph as it stands. A shot's entries are numbered as the nodes, and a boundary node's is ignored."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.compat.exact.matcher import ExactMatcher
from vecdec_py.compat.graph import Graph, Nodes, rows_of
from vecdec_py.compat.lightest import Lightest, added
from vecdec_py.decoding.syndromes import ShotPacker
from vecdec_py.errors import blaming
from vecdec_py.formats.arrays import as_array, packed_shots
from vecdec_py.formats.shots.layout import bytes_for, pack, unpack
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse, unpack_words, words_from_bytes
from vecdec_py.kernels.products import sums_of_rows
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.decoding import DecoderSettings, decoder_settings

_MOST_OBSERVED_FAULTS = 64
"""A few faults, as observables, spare listing each error. A fault for each edge makes every shot a close call."""
_PART_BYTES = 2**26
"""The search's errors come at a byte for each edge, so it takes a batch in parts of this size."""


class GraphDecoding:
    """Edges of negative weight are *assumed*: they are taken at the start, and leaving one out costs its size."""

    _finder: ExactMatcher | Lightest

    def __init__(self, graph: Graph, options: DecoderSettings) -> None:
        self._nodes, self._faults, self._weights, _ = graph.decoding_edges()
        self._num_detectors, self._num_nodes, self._num_faults = graph.num_detectors, graph.num_nodes, graph.num_faults
        is_detector, count = graph.detector_mask(), len(self._weights)
        self._width = width = int(np.flatnonzero(is_detector).max(initial=-1)) + 1
        self._detector_mask, detectors = pack(is_detector[None, :width]), self._nodes.reduced()
        self._detector_words = words_from_bytes(self._detector_mask)[0]
        self._packer = ShotPacker(graph.num_nodes, np.zeros(0, np.int64))
        assumed = np.flatnonzero(self._weights < 0).astype(np.int32)
        self._assumed = Sparse(np.array([0, len(assumed)], np.int64), assumed)
        self._assumed_syndrome = _packed_sums(self._assumed, detectors, width)
        self._assumed_faults = _packed_sums(self._assumed, self._faults, graph.num_faults)

        weights, self._is_observed = np.where(detectors.sizes, abs(self._weights), np.inf), False
        if detectors.sizes.max(initial=0) <= 2 and _asks_for_no_search(options):
            self._finder = ExactMatcher(width, detectors, weights, options)
            return
        is_each_a_fault = graph.num_faults >= count and (self._faults.sizes == 1).all()
        self._is_observed = graph.num_faults <= _MOST_OBSERVED_FAULTS and not is_each_a_fault
        observables = self._faults.where(np.full(len(self._faults.indices), self._is_observed))
        table = ErrorTable(width, graph.num_faults * self._is_observed, detectors, observables, np.zeros(count))
        self._finder = Lightest(table, weights, options)

    def decode_quickly(self, shot: NDArray[Any]) -> Bytes | None:
        """The faults of one usual shot, or None if it is left to `decode_batch`."""
        if not isinstance(self._finder, ExactMatcher) or self.has_negative_weights or len(shot) < self._width:
            return None
        if (syndrome := self._packer.packed(shot)) is None:
            return None
        if (
            error := self._finder.error_of_one(syndrome[0, : len(self._detector_words)] & self._detector_words)
        ) is None:
            return None
        return unpack_words(sums_of_rows(error, self._faults, self._num_faults), self._num_faults)[0]

    def decode_batch(self, shots: ArrayLike, is_packed: bool, needs_weights: bool) -> tuple[Bytes, Floats | None]:
        """The faults in b8 packing, and the weights if they are needed."""
        syndromes, finder = self._syndromes(shots, is_packed), self._finder
        if isinstance(finder, Lightest) and self._is_observed and finder.has_one_scale and not needs_weights:
            flips = finder.decoder(0).decode_batch(syndromes, bit_packed_shots=True, bit_packed_predictions=True)
            return flips ^ self._assumed_faults, None
        faults, weights = [], []
        for changes in self._changes(syndromes):
            faults.append(_packed_sums(changes, self._faults, self._num_faults) ^ self._assumed_faults)
            if needs_weights:
                errors = self._errors(changes)
                weights.append(np.bincount(errors.owners, self._weights[errors.indices], errors.num_rows))
        return np.concatenate(faults), np.concatenate(weights, dtype=np.float64) if needs_weights else None

    def matched_edges(self, shot: Bytes) -> list[Nodes]:
        [changes] = self._changes(self._syndromes(shot[None], False))
        return rows_of(self._nodes.take(self._errors(changes).indices))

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
        """Where each error differs from the assumed edges, for some shots at a time. An edge named twice cancels."""
        if isinstance(self._finder, ExactMatcher):
            yield self._finder.errors(syndromes)
            return
        step = max(_PART_BYTES // max(len(self._weights), self._width, 1), 1)
        for start in range(0, max(len(syndromes), 1), step):
            with blaming(f"in shots[{start}:]") if start else contextlib.nullcontext():
                yield self._finder.errors(unpack(syndromes[start : start + step], self._width))

    def _errors(self, changes: Sparse) -> Sparse:
        if not self.has_negative_weights:
            return changes.reduced()
        return added(changes, self._assumed.take(np.zeros(changes.num_rows, np.int64)))


def _asks_for_no_search(options: DecoderSettings) -> bool:
    """No effort or seed can improve on a lightest error, and a typed default asks for nothing."""
    typed = {name: value for name, value in options.items() if name not in ("effort", "impossible", "seed", "threads")}
    if not typed:
        return True
    settings, usual = decoder_settings(typed), decoder_settings({"ml": False})
    return settings["decoder"] == "ris" and {**settings, "ml": typed.get("ml", False)} == usual


def _packed_sums(chosen: Sparse, rows: Sparse, width: int) -> Bytes:
    return sums_of_rows(chosen, rows, width).view(np.uint8)[:, : bytes_for(width)]
