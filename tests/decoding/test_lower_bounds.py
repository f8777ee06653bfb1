"""`BatchResult.lower_bounds`, against brute force and exact A*."""

import pickle

import numpy as np
import pytest
from codes import colour_code, surface_code
from solver_checks import all_patterns, lightest_weights, random_model

from vecdec_py import Decoder
from vecdec_py.decoding import lower_bounds

DECODERS = [{}, {"order": "uniform", "steps": 1}, {"decoder": "bp"}, {"decoder": "bposd"}, {"decoder": "astar"}]


def assert_rigorous(result, lightest):
    """Returns which shots are proved."""
    is_proved = result.valid & (result.lower_bounds == result.weights)
    assert (result.lower_bounds <= lightest + 1e-9).all()
    assert (result.lower_bounds <= result.weights)[result.valid].all()
    np.testing.assert_allclose(result.weights[is_proved], lightest[is_proved], atol=1e-9)
    return is_proved


@pytest.mark.kernels
@pytest.mark.parametrize("options", DECODERS, ids=str)
def test_no_error_is_lighter_than_the_bound(options):
    shots, proved = all_patterns(6), []
    for seed in range(20):
        model = random_model(seed)
        result = Decoder(model.as_table(), impossible="count", **options).solve_batch(shots)
        proved.append(assert_rigorous(result, lightest_weights(model, shots)))
    assert 0.1 < np.mean(proved) < 1


@pytest.mark.kernels
@pytest.mark.parametrize("extremes", [[0, 0.5, 0.9, 1e-12], [0, 1]], ids=str)
def test_the_bound_holds_under_any_priors_of_the_model_and_of_the_shots(extremes):
    errors, proved = all_patterns(9), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        checks = (rng.permutation(31)[:9] + 1) >> np.arange(5)[:, None] & 1
        drawn = np.where(rng.random((41, 9)) < 0.15, rng.choice(extremes, (41, 9)), rng.uniform(0.01, 0.6, (41, 9)))
        base, shots = drawn[0], rng.integers(0, 2, (40, 5))
        own = np.where(rng.random((40, 9)) < rng.choice([0, 0.3, 1], (40, 1)), drawn[1:], base)
        decoder = Decoder.from_check_matrix(checks, base, impossible="count")
        for priors, result in (base[None], decoder.solve_batch(shots)), (own, decoder.solve_batch(shots, priors=own)):
            with np.errstate(divide="ignore", invalid="ignore"):
                weights = np.where(errors, np.log((1 - priors) / priors)[:, None], 0).sum(axis=2)
            explains = (shots[:, None] == errors @ checks.T % 2).all(axis=2)
            lightest = np.where(explains & ~np.isnan(weights), weights, np.inf).min(axis=1)
            assert not np.isnan(result.lower_bounds).any()
            # A certain mechanism makes every possible error weigh minus infinity.
            is_possible = result.valid
            assert (result.lower_bounds <= lightest + 1e-9)[is_possible].all()
            is_proved = is_possible & (result.lower_bounds == result.weights)
            np.testing.assert_allclose(result.weights[is_proved], lightest[is_proved], atol=1e-9)
            proved.append(is_proved & np.isfinite(lightest))
    assert np.mean(proved[::2]) > 0.1
    assert np.mean(proved[1::2]) > 0.1


@pytest.mark.parametrize("circuit", [surface_code(3, 0.004), surface_code(5, 0.001), colour_code(3, 0.004)])
def test_most_shots_of_a_quiet_circuit_are_proved_as_exact_search_proves_them(circuit):
    shots = circuit.compile_detector_sampler(seed=1).sample(400)
    shots = shots[shots.any(axis=1)]
    exact = Decoder.from_circuit(circuit, decoder="astar", preset="exact").solve_batch(shots)
    assert exact.valid.all()
    assert assert_rigorous(Decoder.from_circuit(circuit).solve_batch(shots), exact.weights).mean() > 0.6
    careless = Decoder.from_circuit(circuit, order="uniform", steps=1, lerr=0).solve_batch(shots)
    assert (careless.weights > exact.weights + 1).any()
    assert_rigorous(careless, exact.weights)


def test_a_chain_through_silent_detectors_is_proved():
    checks = np.eye(12, 13, dtype=int) + np.eye(12, 13, 1, dtype=int)
    errors = np.array([np.isin(np.arange(13), chain) for chain in ([], [0, 1, 2], [4, 5, 6, 7], [0, 1, 8, 9, 10])])
    result = Decoder.from_check_matrix(checks, 0.01).solve_batch(errors @ checks.T % 2)
    np.testing.assert_allclose(result.weights, errors.sum(axis=1) * np.log(99))
    np.testing.assert_array_equal(result.lower_bounds, result.weights)


def test_bounds_are_found_late_for_the_input_as_it_was_and_survive_pickling(monkeypatch):
    circuit = surface_code(5, 0.005)
    decoder = Decoder.from_circuit(circuit)
    shots = circuit.compile_detector_sampler(seed=1).sample(4, bit_packed=True)
    priors = np.random.default_rng(1).uniform(0.001, 0.01, (4, decoder.num_mechanisms))
    expected = decoder.solve_batch(shots, bit_packed_shots=True, priors=priors).lower_bounds
    with monkeypatch.context() as patch:
        patch.delattr(lower_bounds, "_bound_shots")
        result = decoder.solve_batch(shots, bit_packed_shots=True, priors=priors)
    shots[:], priors[:] = 0, 0.5
    monkeypatch.setattr(lower_bounds, "_WORK_PER_CALL", 1)
    stored = pickle.dumps(result)
    assert len(stored) < 3000
    assert (expected > 0).all()
    np.testing.assert_array_equal(pickle.loads(stored).lower_bounds, expected)
    assert decoder.solve_batch(shots[:0], bit_packed_shots=True, priors=priors[:0]).lower_bounds.shape == (0,)
