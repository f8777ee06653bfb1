"""A Stim model behind a `Matching`. It is decoded whole, and its graph is built only for those who ask."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np
import stim
from numpy.typing import ArrayLike

from vecdec_py.api.decoder import Decoder
from vecdec_py.compat.graph import Edge, Graph, Nodes, rows_of
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.options.decoding import DecoderSettings

_Item = TypeVar("_Item", int, Nodes)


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
        for components in self._errors():
            for edge in components:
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
        chosen = rows_of(self._detectors.take(np.flatnonzero(self.decoder.decode_errors(shot))))
        return list(_odd([edge for nodes in chosen if nodes for edge in self._components.get(nodes, [nodes])]))

    @cached_property
    def has_negative_weights(self) -> bool:
        return any(edge.weight < 0 for edge in self.graph.edges.values())

    @cached_property
    def _detectors(self) -> Sparse:
        """By the decoder's mechanisms. A model that is too long to unroll is refused here."""
        source = self._source
        return table_from_dem(
            dem_from_circuit(source) if isinstance(source, stim.Circuit) else source
        ).unrolled.detectors

    @cached_property
    def _components(self) -> dict[Nodes, list[Nodes]]:
        """By the detectors of the whole error."""
        splits = ([edge.nodes for edge in components] for components in self._errors())
        return {_odd([node for nodes in split for node in nodes]): split for split in splits}

    def _errors(self) -> Iterator[list[Edge]]:
        if not self._detectors.num_rows:
            return
        dem = self._source
        if isinstance(dem, stim.Circuit):
            dem = dem.detector_error_model(
                decompose_errors=True, ignore_decomposition_failures=True, approximate_disjoint_errors=True
            )
        for line in dem.flattened():
            if line.type == "error" and (p := line.args_copy()[0]) > 0:
                weight = math.log1p(-p) - math.log(p) if p < 1 else -math.inf
                edges = [_component(targets, weight, p) for targets in line.target_groups()]
                yield [edge for edge in edges if edge.nodes]


def _component(targets: list[stim.DemTarget], weight: float, probability: float) -> Edge:
    nodes = _odd([target.val for target in targets if target.is_relative_detector_id()])
    faults = _odd([target.val for target in targets if target.is_logical_observable_id()])
    return Edge(nodes, faults, weight, probability)


def _odd(items: list[_Item]) -> tuple[_Item, ...]:
    """Those that occur an odd number of times, in ascending order."""
    return tuple(sorted(item for item, count in Counter(items).items() if count % 2))
