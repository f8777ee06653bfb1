import numpy as np
import pymatching
import pytest
import scipy.sparse.csgraph
import stim
from codes import bicycle_code, colour_code, memory_circuit, surface_code
from solver_checks import all_patterns, model_of, syndromes_of

from vecdec_py import Decoder
from vecdec_py.decoding.stages.matching.distances import FAR, TICKS_PER_NAT, distance_table
from vecdec_py.decoding.stages.matching.graph import matching_graph
from vecdec_py.decoding.stages.matching.screen import UNSETTLED, Screen
from vecdec_py.kernels.arrays import pack_words


def screen_on_all(model):
    everything = np.ones(model.num_detectors, bool)
    return Screen(matching_graph(model, everything), ~everything, 0)


def random_graph(seed, nodes, edges, ticks):
    """Weights are whole ticks, so nothing is rounded. The observable runs along a random cut."""
    rng, lines = np.random.default_rng(seed), [f"detector D{nodes - 1}"]
    potentials, pairs = rng.integers(2, size=nodes), np.transpose(np.triu_indices(nodes, 1))
    targets = [f"D{a} D{b}" + " L0" * (potentials[a] ^ potentials[b]) for a, b in rng.permutation(pairs)[:edges]]
    for side in range(2):
        targets += [f"D{a}" + " L0" * (potentials[a] ^ side) for a in rng.choice(nodes, 2, replace=False)]
    lines += [f"error({1 / (1 + np.exp(rng.integers(*ticks) / TICKS_PER_NAT))}) {each}" for each in targets]
    return model_of("\n".join(lines))


def assert_sound(screen, shots, class_weights, rounding=1e-6):
    """A settled shot's other class is heavier by what was asked. Returns how many are settled, and could be."""
    shares = []
    for needed in 1, 3, 6, 12, 24:
        verdicts = screen.verdicts(pack_words(shots), needed)
        settled = np.flatnonzero(verdicts != UNSETTLED)
        own, other = (class_weights[settled, verdicts[settled] ^ side] for side in (0, 1))
        assert np.isfinite(own).all() and (other - own >= needed - rounding).all()
        lighter, heavier = np.sort(class_weights[np.isfinite(class_weights).any(axis=1)], axis=1).T
        shares.append((len(settled), np.count_nonzero(heavier - lighter >= needed)))
    return np.sum(shares, axis=0)


@pytest.mark.kernels
@pytest.mark.parametrize("ticks", [(1, 12), (5, 40), (20, 150)])
def test_the_bound_never_exceeds_the_gap_by_enumeration(ticks):
    counts = np.zeros(2)
    for seed in range(40):
        model = random_graph(seed, nodes=8, edges=7 + seed % 4, ticks=ticks)
        errors, lightest = all_patterns(model.num_mechanisms), np.full((2**8, 2), np.inf)
        places = syndromes_of(model, errors) @ 2 ** np.arange(8), errors @ model.observables.dense(1)[:, 0] % 2
        np.minimum.at(lightest, places, errors @ model.weights)
        counts += assert_sound(screen_on_all(model), all_patterns(8), lightest)
    assert counts[0] > (0.7 if ticks[1] < FAR else 0.1) * counts[1]


@pytest.mark.kernels
@pytest.mark.parametrize(("distance", "rounds", "p"), [(7, 7, 0.03), (15, 15, 0.02), (25, 25, 0.012)])
def test_the_bound_is_nearly_the_gap_that_pymatching_finds(distance, rounds, p):
    circuit = memory_circuit(distance, p, rounds, "repetition_code:memory")
    model, shots = model_of(circuit.detector_error_model()), circuit.compile_detector_sampler(seed=1).sample(1500)
    checks = np.hstack([model.detectors.dense(model.num_detectors), model.observables.dense(1)]).T
    matching = pymatching.Matching.from_check_matrix(checks, model.weights)
    forced = (np.column_stack([shots, np.full(len(shots), flip)]) for flip in (False, True))
    weights = np.transpose([matching.decode_batch(each, return_weights=True)[1] for each in forced])
    screen, fits = screen_on_all(model), shots.sum(axis=1) < 64
    assert (screen.verdicts(pack_words(shots[~fits])) == UNSETTLED).all()
    settled, possible = assert_sound(screen, shots[fits], weights[fits], rounding=1.5)
    assert settled > 0.8 * possible


@pytest.mark.kernels
def test_distances_are_those_of_dijkstra():
    graph = matching_graph(random_graph(0, nodes=70, edges=90, ticks=(1, 60)), np.ones(70, bool))
    lengths = np.zeros((72, 72))
    lengths[graph.lows, graph.highs] = lengths[graph.highs, graph.lows] = graph.weights * TICKS_PER_NAT
    lengths[70:] = 0
    expected = np.minimum(np.rint(scipy.sparse.csgraph.dijkstra(lengths)), FAR)
    np.fill_diagonal(expected, FAR)
    np.testing.assert_array_equal(distance_table(graph)[:, :72], expected[:70])


def has_screen(source, **options):
    dem = source.detector_error_model(approximate_disjoint_errors=True) if isinstance(source, stim.Circuit) else source
    return Decoder.from_detector_error_model(dem, **options)._predictor.screen is not None


def test_only_a_graph_between_two_boundaries_has_a_screen():
    surface = surface_code(5, 0.002).detector_error_model().flattened()
    assert has_screen(surface) and has_screen(surface, effort="fast")
    assert has_screen(memory_circuit(5, 0.002, task="surface_code:unrotated_memory_x"))
    shift = stim.DetectorErrorModel(f"shift_detectors {surface.num_detectors}")
    assert not has_screen(surface + shift + stim.DetectorErrorModel(str(surface).replace("L0", "L1")))
    assert not has_screen(surface + stim.DetectorErrorModel("error(1e-9) L0"))
    assert not has_screen(colour_code(5, 0.001)) and not has_screen(bicycle_code(72, 0.001, 2))
    assert not has_screen(surface_code(3, 0.001)) and not has_screen(surface_code(9, 0.02))


def test_a_torus_has_no_screen_but_a_cylinder_has():
    def lattice(is_closed):
        lines = []
        for row, column in np.ndindex(16, 16):
            here, below = f"error(0.01) D{16 * row + column}", f"D{16 * ((row + 1) % 16) + column}"
            lines.append(f"{here} D{16 * row + (column + 1) % 16}")
            lines.append(f"{here} {below}" if row < 15 else f"{here} {below * is_closed} L0")
            lines += [here] * (row == 0 and not is_closed)
        return stim.DetectorErrorModel("\n".join(lines))

    assert has_screen(lattice(False)) and not has_screen(lattice(True))


def test_heralds_that_tell_everything_rule_out_a_screen():
    plain, lines = surface_code(5, 0.002).detector_error_model().flattened(), []
    for herald, error in enumerate((each for each in plain if each.type == "error"), plain.num_detectors):
        lines += [f"{error} D{herald}", f"error({error.args_copy()[0]}) D{herald}"]
    assert not has_screen(stim.DetectorErrorModel("\n".join(lines)))


@pytest.mark.parametrize("erased", range(1, 7))
def test_the_screen_never_overrules_what_heralds_tell(erased):
    circuit = surface_code(7, 0.001)
    dem, shot, flip = circuit.detector_error_model().flattened(), np.zeros(circuit.num_detectors + 7, bool), False
    for number, error in enumerate(circuit.shortest_graphlike_error()):
        targets = [term.dem_target for term in error.dem_error_terms]
        herald = stim.target_relative_detector_id(circuit.num_detectors + number)
        dem.append("error", 0.001, [herald])
        dem.append("error", 0.001, [*targets, herald])
        if number < erased:
            shot[[each.val for each in (*targets, herald) if each.is_relative_detector_id()]] ^= True
            flip ^= any(each.is_logical_observable_id() for each in targets)
    assert has_screen(dem)
    assert Decoder.from_detector_error_model(dem).decode_batch([shot]).tolist() == [[flip]]


@pytest.mark.parametrize(
    "options",
    [{"effort": "best"}, {"gap": "full"}, {"ml": False}, {"order": "prior"}, {"decoder": "bposd"}],
    ids=str,
)
def test_a_key_that_steers_the_search_rules_out_a_screen(options):
    assert not has_screen(surface_code(5, 0.002), **options)
