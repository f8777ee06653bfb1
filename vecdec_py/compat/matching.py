"""A stand-in for `pymatching.Matching`."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, Self, Unpack, cast

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from vecdec_py.compat import graph_libraries
from vecdec_py.compat.check_matrices import graph_of_matrix
from vecdec_py.compat.graph import MERGE_STRATEGY, EdgeList, Graph, checked_edge, checked_fault_count, either
from vecdec_py.compat.graph_decoding import GraphDecoding
from vecdec_py.compat.pairs import BOUNDARY, edge_array, paired
from vecdec_py.compat.refusals import check_type
from vecdec_py.compat.stim_models import StimModel
from vecdec_py.errors import InputError
from vecdec_py.formats.arrays import as_array
from vecdec_py.formats.shots.layout import bytes_for, unpack
from vecdec_py.formats.stim_files import read_circuit, read_dem_and_table
from vecdec_py.kernels.arrays import Bytes, Floats, Int64s
from vecdec_py.options.decoding import DecoderSettings, decoder_settings

FaultIds = int | Iterable[int] | None

_MATRIX_KEYWORDS = (
    "faults_matrix",
    "merge_strategy",
    "use_virtual_boundary_node",
    "spacelike_weights",
    "measurement_error_probability",
)


class Matching:
    """PyMatching's graph, constructors and decoding methods, with the default decoder, `ris`, behind them.

    A Stim model is decoded whole, so correlations are always used. A graph gets a minimum-weight matching, and a
    matrix with hyperedges the lightest error that the search finds.
    """

    _source: Graph | StimModel
    _graph_decoding: GraphDecoding | None = None
    """It is built by the first shot after an edit."""
    _least_faults = 0
    """A Stim model's predictions are padded to this length."""

    def __init__(
        self,
        graph: Any = None,
        weights: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
        repetitions: int | None = None,
        timelike_weights: ArrayLike | None = None,
        measurement_error_probabilities: ArrayLike | None = None,
        *,
        H: Any = None,
        precompute_shortest_paths: bool = False,
        **keywords: Any,
    ) -> None:
        """`graph` is a check matrix, a NetworkX or rustworkx graph, a Stim model or a Stim circuit.

        The keywords are those of `load_from_check_matrix`, and the decoding options of `vecdec_py.Decoder`, such as
        `effort="best"`. `H` is PyMatching's older name for `graph`, and `precompute_shortest_paths` has no effect.
        """
        of_matrix = {name: keywords.pop(name) for name in _MATRIX_KEYWORDS if name in keywords}
        if keywords:
            decoder_settings(keywords)
        self._options, graph = cast(DecoderSettings, keywords), either(graph=graph, H=H)
        if graph is None:
            self._load(Graph())
        elif isinstance(graph, stim.DetectorErrorModel | stim.Circuit):
            self._load(StimModel(graph, self._options))
        elif graph_libraries.library_of(graph) == "networkx":
            self.load_from_networkx(graph)
        elif graph_libraries.library_of(graph) == "rustworkx":
            self.load_from_rustworkx(graph)
        else:
            timelike = repetitions, timelike_weights, measurement_error_probabilities
            self.load_from_check_matrix(graph, weights, error_probabilities, *timelike, **of_matrix)

    @classmethod
    def from_check_matrix(cls, check_matrix: Any, *arguments: Any, **keywords: Any) -> Self:
        """It takes the arguments of `Matching`."""
        return cls(check_matrix, *arguments, **keywords)

    @classmethod
    def from_networkx(
        cls, graph: Any, *, min_num_fault_ids: int | None = None, **options: Unpack[DecoderSettings]
    ) -> Self:
        """See `load_from_networkx`."""
        matching = cls(**options)
        matching.load_from_networkx(graph, min_num_fault_ids=min_num_fault_ids)
        return matching

    @classmethod
    def from_detector_error_model(cls, model: stim.DetectorErrorModel, **options: Unpack[DecoderSettings]) -> Self:
        """The model need not be decomposed, unless its edges are to be read."""
        check_type(model, stim.DetectorErrorModel, "stim.DetectorErrorModel")
        return cls(model, **options)

    @classmethod
    def from_stim_circuit(cls, circuit: stim.Circuit, **options: Unpack[DecoderSettings]) -> Self:
        check_type(circuit, stim.Circuit, "stim.Circuit")
        return cls(circuit, **options)

    @classmethod
    def from_detector_error_model_file(
        cls, dem_path: str | os.PathLike[str], **options: Unpack[DecoderSettings]
    ) -> Self:
        return cls(read_dem_and_table(os.fspath(dem_path))[0], **options)

    @classmethod
    def from_stim_circuit_file(
        cls, stim_circuit_path: str | os.PathLike[str], **options: Unpack[DecoderSettings]
    ) -> Self:
        return cls(read_circuit(os.fspath(stim_circuit_path)), **options)

    def load_from_check_matrix(
        self,
        check_matrix: Any = None,
        weights: ArrayLike | None = None,
        error_probabilities: ArrayLike | None = None,
        repetitions: int | None = None,
        timelike_weights: ArrayLike | None = None,
        measurement_error_probabilities: ArrayLike | None = None,
        *,
        faults_matrix: Any = None,
        merge_strategy: str = "smallest-weight",
        use_virtual_boundary_node: bool = False,
        H: Any = None,
        spacelike_weights: ArrayLike | None = None,
        measurement_error_probability: ArrayLike | None = None,
    ) -> None:
        """Replace the graph by an edge for each column, which may have any number of ones.

        Only weights affect decoding; probabilities serve `add_noise`. The last three keywords are older names.
        """
        if (matrix := either(check_matrix=check_matrix, H=H)) is None:
            raise InputError("check_matrix is missing. Pass a dense or SciPy matrix with a column for each edge.")
        spacelike = either(weights=weights, spacelike_weights=spacelike_weights), error_probabilities
        wrong_results = either(
            measurement_error_probabilities=measurement_error_probabilities,
            measurement_error_probability=measurement_error_probability,
        )
        timelike = repetitions, timelike_weights, wrong_results
        self._load(
            graph_of_matrix(matrix, *spacelike, *timelike, faults_matrix, merge_strategy, use_virtual_boundary_node)
        )

    def load_from_networkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """Replace the graph. Edges may have `fault_ids`, `weight` and `error_probability`, and nodes `is_boundary`."""
        self._load(graph_libraries.from_networkx(graph, min_num_fault_ids))

    def load_from_rustworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        """As `load_from_networkx`, with the attributes in a dict on each node and edge."""
        self._load(graph_libraries.from_rustworkx(graph, min_num_fault_ids))

    def load_from_retworkx(self, graph: Any, *, min_num_fault_ids: int | None = None) -> None:
        warnings.warn("retworkx is now rustworkx. Call load_from_rustworkx.", DeprecationWarning, stacklevel=2)
        self.load_from_rustworkx(graph, min_num_fault_ids=min_num_fault_ids)

    def add_edge(
        self,
        node1: int,
        node2: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
    ) -> None:
        """`merge_strategy` settles a second edge between the same nodes. `qubit_id` is an older name of `fault_ids`."""
        edge = checked_edge((node1, node2), fault_ids, qubit_id, weight, error_probability)
        self._graph.add(edge, MERGE_STRATEGY.check(merge_strategy))
        self._load(self._graph)

    def add_boundary_edge(
        self,
        node: int,
        fault_ids: FaultIds = None,
        weight: float = 1.0,
        error_probability: float | None = None,
        *,
        merge_strategy: str = "disallow",
        qubit_id: FaultIds = None,
    ) -> None:
        """As `add_edge`, to the virtual boundary."""
        edge = checked_edge((node,), fault_ids, qubit_id, weight, error_probability)
        self._graph.add(edge, MERGE_STRATEGY.check(merge_strategy))
        self._load(self._graph)

    def set_boundary_nodes(self, nodes: Iterable[int]) -> None:
        """These, and no others, become part of the boundary."""
        self._graph.set_boundary(nodes)
        self._load(self._graph)

    def ensure_num_fault_ids(self, min_num_fault_ids: int) -> None:
        """Pad predictions with zeros to at least this length."""
        self._least_faults = max(self._least_faults, checked_fault_count(min_num_fault_ids))
        if isinstance(self._source, Graph):
            self._load(self._graph)

    @property
    def num_detectors(self) -> int:
        """The nodes that are not in `boundary`."""
        return self._source.num_detectors

    @property
    def num_nodes(self) -> int:
        return self._source.num_nodes if isinstance(self._source, Graph) else self.num_detectors

    @property
    def num_fault_ids(self) -> int:
        """The length of a prediction."""
        return max(self._source.num_faults, self._least_faults)

    @property
    def num_edges(self) -> int:
        return len(self._graph.edges)

    @property
    def boundary(self) -> set[int]:
        """A copy of the boundary nodes."""
        return set(self._source.boundary) if isinstance(self._source, Graph) else set()

    def edges(self) -> EdgeList:
        """Each edge's two nodes and attributes. The virtual boundary is None, and a missing probability is -1."""
        return self._graph.edge_list()

    def has_edge(self, node1: int, node2: int) -> bool:
        return self._graph.find(node1, node2) is not None

    def has_boundary_edge(self, node: int) -> bool:
        """Whether the node has an edge to the virtual boundary."""
        return self._graph.find(node) is not None

    def get_edge_data(self, node1: int, node2: int) -> dict[str, Any]:
        return self._attributes(node1, node2)

    def get_boundary_edge_data(self, node: int) -> dict[str, Any]:
        return self._attributes(node)

    def to_networkx(self) -> Any:
        """The virtual boundary becomes node `num_nodes`."""
        return graph_libraries.to_networkx(self._graph)

    def to_rustworkx(self) -> Any:
        """As `to_networkx`."""
        return graph_libraries.to_rustworkx(self._graph)

    def to_retworkx(self) -> Any:
        warnings.warn("retworkx is now rustworkx. Call to_rustworkx.", DeprecationWarning, stacklevel=2)
        return self.to_rustworkx()

    def draw(self) -> None:
        """On Matplotlib's current axes, with boundary nodes in white and each edge's fault ids."""
        graph_libraries.draw(self._graph)

    def add_noise(self) -> tuple[Bytes, Bytes] | None:
        """Draw each edge by its probability, for the faults and a bit for each node. None if an edge has none."""
        return self._graph.sample(np.random.default_rng())

    def __repr__(self) -> str:
        return f"<vecdec_py.compat.Matching with {self.num_detectors} detectors and {self.num_fault_ids} fault ids>"

    def decode(
        self,
        z: ArrayLike,
        *,
        return_weight: bool = False,
        enable_correlations: bool = False,
        num_neighbours: int | None = None,
    ) -> Bytes | tuple[Bytes, float]:
        """`z` has a bit for each node, or shape (checks, repetitions) with the change in each check since the last.

        Boundary nodes at the end may be left out. The last two keywords have no effect.
        """
        shot = self._shot(z)
        if isinstance(self._source, StimModel) and self._least_faults <= self._source.num_faults:
            decoder = self._source.decoder
            return decoder.decode(shot, return_weight=True) if return_weight else decoder.decode(shot)
        decoding = self._decoding
        faults = decoding.decode_quickly(shot) if isinstance(decoding, GraphDecoding) and not return_weight else None
        if faults is not None:
            return faults
        found = self.decode_batch(shot[None], return_weights=return_weight)
        return (found[0][0], float(found[1][0])) if return_weight else found[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        return_weights: bool = False,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        enable_correlations: bool = False,
    ) -> Bytes | tuple[Bytes, Floats]:
        """As `vecdec_py.Decoder.decode_batch`. It is far faster than `decode` in a loop."""
        packed, weights = self._decoding.decode_batch(shots, bit_packed_shots, return_weights)
        if missing := bytes_for(self.num_fault_ids) - packed.shape[1]:
            packed = np.pad(packed, [(0, 0), (0, missing)])
        predictions = packed if bit_packed_predictions else unpack(packed, self.num_fault_ids)
        return predictions if weights is None else (predictions, weights)

    def decode_to_edges_array(self, syndrome: ArrayLike, *, enable_correlations: bool = False) -> Int64s:
        """The edges of the answer, as rows of two nodes in no particular order. The boundary is -1."""
        return edge_array(self._decoding.matched_edges(self._shot(syndrome)))

    def decode_to_matched_dets_array(self, syndrome: ArrayLike) -> Int64s:
        """The pairs of detection events that those edges join, as rows. The boundary is -1."""
        if self._decoding.has_negative_weights:
            raise InputError("with negative weights, an answer is more than its pairs. Call decode_to_edges_array.")
        return paired(self.decode_to_edges_array(syndrome))

    def decode_to_matched_dets_dict(self, syndrome: ArrayLike) -> dict[int, int | None]:
        """The partner of each detection event. The boundary is None."""
        pairs = self.decode_to_matched_dets_array(syndrome).tolist()
        partners = {one: None if other == BOUNDARY else other for one, other in pairs}
        return partners | {other: one for one, other in pairs if other != BOUNDARY}

    def _load(self, source: Graph | StimModel) -> None:
        """An edit loads the graph again. That of a Stim model then takes the model's place."""
        self._source, self._graph_decoding, self._least_faults = source, None, 0

    @property
    def _graph(self) -> Graph:
        graph = self._source if isinstance(self._source, Graph) else self._source.graph
        graph.reserve_faults(self._least_faults)
        return graph

    @property
    def _decoding(self) -> GraphDecoding | StimModel:
        if isinstance(self._source, StimModel):
            return self._source
        self._graph_decoding = self._graph_decoding or GraphDecoding(self._source, self._options)
        return self._graph_decoding

    def _attributes(self, *nodes: int) -> dict[str, Any]:
        if (edge := self._graph.find(*nodes)) is None:
            raise InputError(f"there is no edge on the nodes {list(nodes)}. Ask has_edge or has_boundary_edge first.")
        return edge.attributes

    def _shot(self, syndrome: ArrayLike) -> NDArray[Any]:
        shot, least = as_array("the syndrome", syndrome), self.num_detectors
        if shot.ndim == 2 and shot.size == least:
            return shot.T.ravel()
        if shot.ndim != 1 or not least <= len(shot) <= self.num_nodes:
            raise InputError(f"the syndrome has shape {shot.shape}, but there are {least} detectors.")
        return shot
