"""The graph of `Matching`: one script runs against PyMatching and against its stand-in."""

import numpy as np
import pytest
import stim
from matplotlib import pyplot

from vecdec_py import Decoder, InputError, compat

pymatching = pytest.importorskip("pymatching")
networkx = pytest.importorskip("networkx")

STRATEGIES = "smallest-weight", "independent", "keep-original", "replace"


def random_graph(package, seed, lightest=0.1):
    draw, matching = np.random.default_rng(seed), package.Matching()
    for number in range(40):
        ends = (number, number + 1) if number < 11 else draw.integers(12, size=2).tolist()
        data = set(draw.integers(9, size=2).tolist()), draw.uniform(lightest, 5), draw.random()
        if number % 8 == 7 and number > 11:
            matching.add_boundary_edge(ends[0], *data, merge_strategy=STRATEGIES[number // 8 % 4])
        else:
            matching.add_edge(*ends, *data, merge_strategy=STRATEGIES[number % 4])
    matching.set_boundary_nodes(set(draw.integers(12, size=seed % 3).tolist()))
    return matching


def described(matching):
    edges = {
        frozenset(ends): (data["fault_ids"], round(data["weight"], 9), round(data["error_probability"], 9))
        for *ends, data in matching.edges()
    }
    counts = matching.num_nodes, matching.num_detectors, matching.num_edges, matching.num_fault_ids
    return edges, counts, matching.boundary


def rows(array):
    return sorted(map(sorted, array.tolist()))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("lightest", [0.1, -2])
def test_a_graph_reads_and_decodes_alike(seed, lightest):
    ours, theirs = (random_graph(package, seed, lightest) for package in (compat, pymatching))
    assert described(ours) == described(theirs)
    shots = np.random.default_rng(seed).integers(2, size=(10, 12), dtype=np.uint8)
    shots[:, list(ours.boundary)] = 0
    (faults, weights), expected = (matching.decode_batch(shots, return_weights=True) for matching in (ours, theirs))
    assert np.array_equal(faults, expected[0]) and np.allclose(weights, expected[1], atol=1e-4)
    shots[:, list(ours.boundary)] = 1
    packed = ours.decode_batch(np.packbits(shots, axis=1, bitorder="little"), bit_packed_shots=True)
    assert np.array_equal(packed, faults)


@pytest.mark.parametrize("seed", range(6))
def test_matched_edges_and_pairs(seed):
    ours, theirs = (random_graph(package, seed) for package in (compat, pymatching))
    graph = ours.to_networkx()
    boundary = [node for node, is_boundary in graph.nodes(data="is_boundary") if is_boundary]
    distances = dict(networkx.all_pairs_dijkstra_path_length(graph))
    for shot in np.random.default_rng(seed).integers(2, size=(10, 12)):
        shot[list(ours.boundary)] = 0
        assert rows(ours.decode_to_edges_array(shot)) == rows(theirs.decode_to_edges_array(shot))
        pairs, partners = ours.decode_to_matched_dets_array(shot).tolist(), ours.decode_to_matched_dets_dict(shot)
        assert sorted(partners) == np.flatnonzero(shot).tolist()
        assert all(partners[one] == (None if other < 0 else other) for one, other in pairs)
        total = sum(min(distances[one][end] for end in (boundary if other < 0 else [other])) for one, other in pairs)
        assert total == pytest.approx(theirs.decode(shot, return_weight=True)[1], abs=1e-4)


@pytest.mark.parametrize("library", ["networkx", "rustworkx"])
def test_graphs_of_other_libraries_go_both_ways(library):
    pytest.importorskip(library)
    ours, theirs = (getattr(random_graph(package, 1), f"to_{library}")() for package in (compat, pymatching))
    assert described(pymatching.Matching(ours)) == described(compat.Matching(theirs))
    assert described(compat.Matching(ours)) == described(pymatching.Matching(theirs))


@pytest.mark.parametrize("is_virtual", [False, True])
def test_a_check_matrix_gives_the_same_graph(is_virtual):
    arguments = [[1, 1, 0, 1, 0], [0, 1, 1, 1, 0]], [1, 2, 3, 0.5, 1], 0.1, 3, [4, 5], [0.2, 0.3]
    ours, theirs = (
        package.Matching(*arguments, use_virtual_boundary_node=is_virtual) for package in (compat, pymatching)
    )
    assert described(ours) == described(theirs)


def test_a_stim_model_has_a_graph_and_is_still_decoded_whole():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.02
    )
    ours, shots = compat.Matching(circuit), circuit.compile_detector_sampler(seed=1).sample(40)
    assert described(ours) == described(pymatching.Matching(circuit))
    ours.ensure_num_fault_ids(9)
    expected = np.pad(Decoder.from_circuit(circuit).decode_batch(shots), [(0, 0), (0, 8)])
    assert np.array_equal(ours.decode_batch(shots), expected)
    for shot, flips in zip(shots, expected, strict=True):
        edges = ours.decode_to_edges_array(shot)
        assert np.array_equal(np.bincount(edges[edges >= 0], minlength=len(shot)) % 2, shot)
        data = [ours.get_boundary_edge_data(a) if b < 0 else ours.get_edge_data(a, b) for a, b in edges]
        assert sum(len(edge["fault_ids"]) for edge in data) % 2 == flips[0] == ours.decode(shot)[0]


def test_an_edit_reaches_the_next_shot():
    matching = compat.Matching(stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1"))
    assert matching.decode([1, 0]).tolist() == [1]
    matching.add_boundary_edge(0, 0, 100, merge_strategy="replace")
    assert matching.decode([1, 0]).tolist() == [0]
    matching.add_edge(0, 2, {1}, 0.5)
    matching.set_boundary_nodes({2})
    assert matching.decode([1, 0]).tolist() == [0, 1]
    matching.ensure_num_fault_ids(3)
    assert matching.decode([1, 0]).tolist() == [0, 1, 0]


def test_noise_follows_the_probabilities():
    checks = np.eye(999, 1000, dtype=int) + np.eye(999, 1000, 1, dtype=int)
    error, syndrome = compat.Matching(checks, error_probabilities=[0, 1] + [0.3] * 998).add_noise()
    assert error[:2].tolist() == [0, 1] and 200 < error.sum() < 400
    assert syndrome.tolist() == [*checks @ error % 2, 0]
    assert compat.Matching(checks).add_noise() is None


def test_a_drawing_labels_nodes_and_faults():
    figure = pyplot.figure()
    compat.Matching([[1, 1]], faults_matrix=[[0, 0]] * 7 + [[1, 1]]).draw()
    assert sorted(text.get_text() for text in figure.axes[0].texts) == ["0", "1", "7"]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda matching: matching.add_edge(1, 0), "two edges on the nodes"),
        (lambda matching: matching.add_edge(0, -1), "a node must be from 0"),
        (lambda matching: matching.add_edge(0, 1.5), "a node must be an integer"),
        (lambda matching: matching.add_edge(0, 9, "ab"), "a fault id must be an integer"),
        (lambda matching: matching.add_edge(0, 9, weight=np.nan), "weight must be a number"),
        (lambda matching: matching.add_edge(0, 9, merge_strategy="sum"), "keep-original"),
        (lambda matching: matching.add_boundary_edge(9, 0, qubit_id=0), "the same thing"),
        (lambda matching: matching.get_edge_data(0, 7), "no edge"),
        (lambda matching: matching.load_from_networkx([]), "networkx.Graph"),
        (lambda matching: matching.decode([0] * 4), "2 detectors"),
        (lambda matching: matching.decode_batch([[0] * 4]), "shape"),
        (lambda matching: matching.decode_to_matched_dets_dict([0, 0]), "negative weights"),
        (lambda _: compat.Matching([[1], [1], [1]]).edges(), "flips 3 detectors"),
        (lambda _: compat.Matching(efort="best"), "effort"),
    ],
)
def test_a_refusal_changes_nothing(call, message):
    matching = compat.Matching([[1, 1, 0], [0, 1, 1]], weights=[1, -1, 1])
    before = described(matching)
    with pytest.raises(InputError, match=message):
        call(matching)
    assert described(matching) == before
