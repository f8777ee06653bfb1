from dataclasses import replace

import numpy as np
import pytest
import stim
from corpus import under_pauli_noise
from css_codes import Css, triangular_colour
from heralded_models import conditional, erased, heralds_of, leaking, model_of

from vecdec_py import Decoder
from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.structure.conditions import find_conditions
from vecdec_py.model.structure.heralds import exclusive_heralds, find_erasures
from vecdec_py.model.tables import ErrorModel

TASKS = ["repetition_code:memory", "surface_code:rotated_memory_x", "color_code:memory_xyz"]


def cleaned(dem):
    return ErrorModel.from_table(table_from_dem(dem))


def undeclared(model):
    return replace(model, table=replace(model.table, notes=dict))


def has_no_heralds(model):
    return find_conditions(model) is None and find_erasures(model) is None


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(("p", "erasure"), [(0.001, 0.02), (0, 1e-9), (0.01, 0.9), (0.01, 1)])
def test_erasures_are_found_at_any_strength(task, p, erasure):
    circuit = erased(task, 3, 3, p, erasure)
    model, is_herald = cleaned(model_of(circuit)), heralds_of(circuit)
    assert find_conditions(model) is None
    assert np.array_equal(find_erasures(model).is_herald, is_herald & (model.mechanisms.sizes > 0))


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("p", [0, 0.001, 0.02])
def test_conditions_are_found_with_any_other_noise(task, p):
    circuit = erased(task, 5, 3, p, 0.01)
    declared = cleaned(conditional(circuit))
    for model in declared, undeclared(declared):
        assert np.array_equal(find_conditions(model).is_herald, heralds_of(circuit))


@pytest.mark.parametrize("shares", [(1, 2, 3, 4), (8, 1, 2, 3), (4, 1, 1, 4), (1, 0, 0, 9), (0, 1, 1, 18)])
def test_erasures_of_unequal_paulis_are_found(shares):
    circuit = erased(TASKS[1], 3, 3, 0.001, 0.001 * np.array(shares), "HERALDED_PAULI_CHANNEL_1")
    assert np.array_equal(find_erasures(cleaned(model_of(circuit))).is_herald, heralds_of(circuit))


@pytest.mark.parametrize("shares", [(0, 0, 0, 1), (0, 1, 0, 2), (18, 1, 0, 1), (1, 1, 1, 1)])
@pytest.mark.parametrize("by_sums", [True, False])
def test_erasures_that_lack_some_paulis_are_found(shares, by_sums):
    circuit = erased(TASKS[1], 3, 3, 0.001, 0.001 * np.array(shares), "HERALDED_PAULI_CHANNEL_1")
    model = cleaned(model_of(circuit))
    is_exact = by_sums | (model.mechanisms.sizes != 3)  # a missing fourth case would make some errors heavier
    assert np.array_equal(find_erasures(model, by_sums).is_herald, heralds_of(circuit) & is_exact)


@pytest.mark.parametrize("shares", [(0, 0, 0, 1), (0, 1, 1, 1), (1, 0, 0, 9), (1, 2, 3, 4)])
@pytest.mark.parametrize("erasure", [0.3, 0.45])
def test_no_strong_channel_of_stim_is_a_condition(shares, erasure):
    circuit = erased(TASKS[1], 3, 2, 0.001, erasure * np.array(shares) / sum(shares), "HERALDED_PAULI_CHANNEL_1")
    assert find_conditions(cleaned(model_of(circuit))) is None


@pytest.mark.parametrize("shares", [(0, 1, 1, 1), (9, 9, 1, 9)])
def test_a_herald_stays_a_detector_if_independent_effects_cannot_give_its_cases(shares):
    circuit = erased(TASKS[1], 3, 3, 0.001, 0.001 * np.array(shares), "HERALDED_PAULI_CHANNEL_1")
    model = cleaned(model_of(circuit))
    found = find_erasures(model)
    assert (model.mechanisms.sizes[heralds_of(circuit)] > 2).mean() > 0.5
    assert found is None or model.mechanisms.sizes[found.is_herald].max() <= 2


@pytest.mark.parametrize("task", TASKS[:2])
@pytest.mark.parametrize(("rounds", "p"), [(1, 0.001), (1, 0.02), (3, 0.01)])
@pytest.mark.parametrize("missed", [0, 0.3])
def test_leaks_that_show_only_at_a_measurement_are_found_in_a_small_model(task, rounds, p, missed):
    dem, is_herald = leaking(task, 5 if task == TASKS[0] else 3, rounds, p, missed)
    for model in cleaned(dem), undeclared(cleaned(dem)):
        assert np.array_equal(find_conditions(model).is_herald, is_herald)


@pytest.mark.parametrize("task", TASKS[:2])
@pytest.mark.parametrize(("distance", "rounds"), [(2, 1), (3, 1), (3, 3)])
@pytest.mark.parametrize(("p", "missed"), [(0, 0), (0.001, 0.3), (0.03, 0)])
def test_heralds_without_coordinates_are_found_in_any_model(task, distance, rounds, p, missed):
    dem, is_herald = leaking(task, distance, rounds, p, missed)
    assert np.array_equal(find_conditions(cleaned(dem)).is_herald, is_herald)


@pytest.mark.parametrize("missed", [0, 0.3])
def test_no_case_need_have_one_half(missed):
    dem, is_herald = leaking(TASKS[1], 3, 3, 0.001, missed, last=1)
    assert cleaned(dem).probabilities.max() < 0.499
    for model in cleaned(dem), undeclared(cleaned(dem)):
        assert np.array_equal(find_conditions(model).is_herald, is_herald)


def test_an_erasure_beside_leaks_is_no_condition():
    dem, is_herald = leaking(TASKS[1], 3, 3, 0.001)
    dem += stim.DetectorErrorModel(f"error(0.05) D{len(is_herald)}\nerror(0.05) D{len(is_herald)} D4 D5")
    for model in cleaned(dem), undeclared(cleaned(dem)):
        assert np.array_equal(find_conditions(model).is_herald, [*is_herald, False])


@pytest.mark.parametrize(
    "flags",
    [
        "error(0.5) D24 L0",
        "error(0.3) D24 D0\nerror(0.25) D25 D5",
        "error(0.5) D24 D0 D1\nerror(0.5) D24 D2",
        "\n".join(f"error(0.5) D{24 + at} L0" for at in range(30)),
    ],
    ids=["one", "two", "two lines", "many"],
)
def test_flags_without_coordinates_are_no_heralds(flags):
    circuit = stim.Circuit.generated(TASKS[1], distance=3, rounds=3, after_clifford_depolarization=0.002)
    assert find_conditions(cleaned(circuit.detector_error_model() + stim.DetectorErrorModel(flags))) is None


@pytest.mark.parametrize("p", [0.2, 0.25, 0.4, 0.49])
@pytest.mark.parametrize("rare", [0, 1e-4, 0.01])
def test_no_code_under_strong_biased_noise_is_conditional(p, rare):
    """On the rotated surface code, a quarter of the checks meet each Y error exactly once."""
    for code in rotated_surface_code(9), rotated_surface_code(17), triangular_colour(9):
        for rates in (rare, p, rare), (p, rare, rare):
            assert find_conditions(ErrorModel.from_table(under_pauli_noise(code, *rates))) is None


def rotated_surface_code(size):
    corners, qubits = np.array(list(np.ndindex(size + 1, size + 1))), np.array(list(np.ndindex(size, size)))
    checks = (abs(corners[:, None] - 0.5 - qubits) < 1).all(axis=2).astype(int)
    is_inside = (corners > 0) & (corners < size)
    return Css(*(checks[(corners.sum(axis=1) % 2 == kind) & is_inside[:, kind]] for kind in (0, 1)))


def test_a_tagged_gauge_detector_is_no_herald():
    dem = stim.Circuit.generated(TASKS[1], distance=3, rounds=3, after_clifford_depolarization=0.01)
    dem = stim.DetectorErrorModel("detector[gauge] D9\nerror(0.5) D9 D17") + dem.detector_error_model()
    assert has_no_heralds(cleaned(dem))


def test_the_checks_of_an_inner_repetition_code_are_no_heralds():
    inner, outer = np.kron(np.eye(9), [1, 1]), np.kron(np.tri(3, 9, 4), np.eye(2))
    assert has_no_heralds(ErrorModel.from_table(Decoder.from_check_matrix(np.vstack([inner, outer]), 0.01)._table))


@pytest.mark.parametrize("task", [*TASKS, "surface_code:unrotated_memory_z"])
@pytest.mark.parametrize("noise", ["after_clifford_depolarization", "before_round_data_depolarization"])
def test_no_ordinary_detector_is_a_herald(task, noise):
    random = np.random.default_rng(1)
    for distance, rounds in (3, 2), (5, 2), (5, 5):
        circuit = stim.Circuit.generated(task, distance=distance, rounds=rounds, **{noise: 0.01})
        table = table_from_dem(circuit.detector_error_model())
        for usual in table.probabilities, 0.05, 0.3:
            for share in 0, 0.02, 0.1, 0.3, 0.6, 1:  # of mechanisms that are known to be erased
                priors = np.where(random.random(table.num_rows) < share, 0.5, usual)
                assert has_no_heralds(ErrorModel.from_table(table.with_probabilities(priors)))


def test_the_corners_of_a_code_are_no_heralds():
    # Under depolarising noise, the four errors that a corner's check detects form a group, as an erasure's do.
    x_checks, z_checks = np.zeros((2, 4, 9), np.uint8)
    for check, qubits in zip(x_checks, [[0, 1, 3, 4], [4, 5, 7, 8], [1, 2], [6, 7]], strict=True):
        check[qubits] = 1
    for check, qubits in zip(z_checks, [[1, 2, 4, 5], [3, 4, 6, 7], [0, 3], [5, 8]], strict=True):
        check[qubits] = 1
    both = np.block([[x_checks, 0 * x_checks, x_checks], [0 * z_checks, z_checks, z_checks]])
    assert has_no_heralds(ErrorModel.from_table(Decoder.from_check_matrix(both, 0.01)._table))


def test_the_faults_of_a_block_of_a_concatenated_code_do_not_exclude_one_another():
    outer = np.eye(7, 8) + np.eye(7, 8, 1)
    checks = np.vstack([np.kron(np.eye(8), [1, 1, 1, 1]), np.kron(outer, [0, 1, 0, 1]), np.kron(outer, [0, 0, 1, 1])])
    table = Decoder.from_check_matrix(np.vstack([checks, checks[8:] + np.roll(checks[8:], 2, 0)]) % 2, 0.01)._table
    assert find_erasures(ErrorModel.from_table(table)) is not None and exclusive_heralds(table) is None


def test_no_very_sparse_matrix_is_conditional():
    random = np.random.default_rng(1)
    for _ in range(200):
        checks, priors = random.random((70, 12)) < 0.03, random.choice([0.25, 0.3, 0.5], 12)
        assert find_conditions(ErrorModel.from_table(table_from_matrices(checks, priors, np.ones((1, 12))))) is None


def test_a_detector_with_coordinates_is_no_herald_of_those_without():
    assert has_no_heralds(cleaned(stim.DetectorErrorModel("error(0.5) D0 D1\nerror(0.1) D1 D2\ndetector(1, 2) D0")))


def test_every_other_detector_of_a_chain_is_no_herald():
    links = [f"error({0.5 if at % 2 else 0.3}) D{at} D{at + 1}" for at in range(20)]
    assert has_no_heralds(
        cleaned(stim.DetectorErrorModel("\n".join(["error(0.5) D0 L0", *links, "error(0.3) D20 L1"])))
    )


def test_a_few_loose_ends_of_a_large_model_are_no_heralds():
    circuit = stim.Circuit.generated(TASKS[1], distance=5, rounds=5, after_clifford_depolarization=0.01)
    dem = circuit.detector_error_model().flattened()
    for end in range(dem.num_detectors, dem.num_detectors + 8):
        dem += stim.DetectorErrorModel(f"error(0.01) D{end}\nerror(0.01) D{end} D{end % 4}")
    assert has_no_heralds(cleaned(dem))
