"""A Stim model behind a `Matching`. It is decoded whole, and its graph is built only for those who ask."""

from collections import Counter
from functools import cached_property

import numpy as np
import stim
from numpy.typing import ArrayLike

from vecdec_py.api.decoder import Decoder
from vecdec_py.compat.graph import EdgeArrays, Graph, Nodes, rows_of
from vecdec_py.distance.algebra import product
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.dem_lines import read_errors
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse, starts_of
from vecdec_py.model.tables import equal_rows
from vecdec_py.options.decoding import DecoderSettings


class StimModel:
    def __init__(self, source: stim.DetectorErrorModel | stim.Circuit, options: DecoderSettings) -> None:
        self._source = source.copy()
        is_circuit = isinstance(source, stim.Circuit)
        self.decoder = (Decoder.from_circuit if is_circuit else Decoder.from_detector_error_model)(source, **options)
        self.num_detectors, self.num_faults = self.decoder.num_detectors, self.decoder.num_observables

    @cached_property
    def graph(self) -> Graph:
        """An edge for each component of an error, with equal ones merged as independent."""
        graph = Graph(self.num_detectors, self.num_faults)
        for edge in self._components[0].each():
            graph.add(edge, "independent")
        return graph

    def decode_batch(self, shots: ArrayLike, is_packed: bool, needs_weights: bool) -> tuple[Bytes, Floats | None]:
        """The flips in b8 packing, and the weights if they are needed."""
        decode = self.decoder.decode_batch
        if needs_weights:
            return decode(shots, return_weights=True, bit_packed_shots=is_packed, bit_packed_predictions=True)
        return decode(shots, bit_packed_shots=is_packed, bit_packed_predictions=True), None

    def matched_edges(self, shot: Bytes) -> list[Nodes]:
        """The components of the mechanisms that the decoder chooses, less those that cancel."""
        chosen = np.flatnonzero(self.decoder.decode_errors(shot).view(np.bool_))
        splits = self._splits.take(chosen)
        edges = rows_of(self._components[0].nodes.take(splits.indices))
        edges += rows_of(self._detectors.take(chosen[splits.sizes == 0]))
        return sorted(nodes for nodes, count in Counter(edges).items() if nodes and count % 2)

    @cached_property
    def has_negative_weights(self) -> bool:
        could_have = (self._components[0].weights < 0).any()
        return bool(could_have) and any(edge.weight < 0 for edge in self.graph.edges.values())

    @cached_property
    def _detectors(self) -> Sparse:
        """By the decoder's mechanisms. A model that is too long to unroll is refused here."""
        source = self._source
        return table_from_dem(
            dem_from_circuit(source) if isinstance(source, stim.Circuit) else source
        ).unrolled.detectors

    @cached_property
    def _components(self) -> tuple[EdgeArrays, Sparse]:
        """Those of all the errors that can happen, as edges, and the components of each error."""
        dem = self._source if self._detectors.num_rows else stim.DetectorErrorModel()
        if isinstance(dem, stim.Circuit):
            dem = dem.detector_error_model(
                decompose_errors=True, ignore_decomposition_failures=True, approximate_disjoint_errors=True
            )
        # Each further component becomes a line of its own, with a probability that no error has.
        nodes, faults, chances = read_errors(str(dem.without_tags()).replace(" ^ ", "\nerror(2) "))
        owners = np.cumsum(chances <= 1) - 1
        chances = chances[chances <= 1][owners]
        with np.errstate(divide="ignore"):
            edges = EdgeArrays(nodes, faults, np.log1p(-chances) - np.log(abs(chances)), chances)
        kept = np.flatnonzero((chances > 0) & (nodes.sizes > 0))
        return edges.take(kept), Sparse(starts_of(np.bincount(owners[kept])), np.arange(len(kept), dtype=np.int32))

    @cached_property
    def _splits(self) -> Sparse:
        """By the decoder's mechanisms, the components of an error with the same detectors, if there is one."""
        edges, by_error = self._components
        groups = equal_rows(Sparse.concatenate([self._detectors, product(by_error, edges.nodes)]))
        count, errors = self._detectors.num_rows, np.full(len(groups), by_error.num_rows)
        errors[groups[count:]] = np.arange(by_error.num_rows)
        splits = Sparse.concatenate([by_error, Sparse.empty(1)]).take(errors[groups[:count]])
        return splits.where(self._detectors.sizes[splits.owners] > 0)
