import numpy as np
import pytest
from solver_checks import (
    all_patterns,
    assert_truthful,
    class_odds_by_enumeration,
    memory_circuit,
    model_of,
    random_changes,
    random_model,
    solver_for,
)

from vecdec_py import Decoder
from vecdec_py.decoding.batch import Batch
from vecdec_py.decoding.stages.forced import ForcedSolver
from vecdec_py.decoding.stages.trellis import class_odds
from vecdec_py.kernels.arrays import pack_words
from vecdec_py.model.structure.trellis import plan_trellis


def probability_table(model):
    """By observable flip and then by syndrome: every mechanism convolved in, over all states."""
    states = np.arange(2 ** (model.num_detectors + 1))
    table = (states == 0).astype(float)
    masks = model.detectors.packed(model.num_detectors)[:, 0] | model.observable_words[:, 0] << model.num_detectors
    for mask, p in zip(masks, model.probabilities, strict=True):
        table = (1 - p) * table + p * table[states ^ mask]
    return table.reshape(2, -1)


@pytest.mark.kernels
@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_a_narrow_circuit_gets_exact_maximum_likelihood(task):
    circuit = memory_circuit(3, 0.02, rounds=2, task=task)
    model, shots = model_of(circuit.detector_error_model()), circuit.compile_detector_sampler(seed=1).sample(1000)
    syndromes = pack_words(shots)
    exact = probability_table(model)[:, syndromes[:, 0]]
    log_ratios = np.log(exact[1] / exact[0])

    odds = class_odds(plan_trellis(model, 2**14), Batch(syndromes))
    np.testing.assert_allclose(np.log(odds[:, 1] / odds[:, 0]), log_ratios, atol=1e-4)

    solutions = solver_for(model, effort="best").solve(Batch(syndromes))
    assert_truthful(model, shots, solutions)
    signs = 2 * solutions.errors.xor_of(model.observable_words)[:, 0] - 1
    np.testing.assert_allclose(signs * solutions.gaps, log_ratios, atol=1e-4)


@pytest.mark.kernels
def test_classes_are_summed_under_each_shots_own_weights():
    overruled, shots = 0, all_patterns(6)
    for seed in 1, 2, 5, 7:
        model = random_model(seed)
        changes, weights = random_changes(model, len(shots), seed)
        odds, batch = class_odds_by_enumeration(model, shots, weights), Batch(pack_words(shots), changes)
        found, lightest = (solver_for(model, effort="best", ml=ml).solve(batch) for ml in (True, False))
        assert_truthful(model, shots, found, weights)
        flips = found.errors.xor_of(model.observable_words)[:, 0]
        np.testing.assert_allclose(odds[np.arange(len(shots)), flips], odds.max(axis=1), 1e-4)
        second, best = np.sort(odds, axis=1)[:, -2:].T
        np.testing.assert_allclose(found.gaps, np.log(best / second), atol=1e-3)
        overruled += (flips != lightest.errors.xor_of(model.observable_words)[:, 0]).sum()
    assert overruled > 10


def test_flips_alone_take_no_second_search_and_spoil_no_later_weights(monkeypatch):
    circuit = memory_circuit(3, 0.02, rounds=2)
    shots = circuit.compile_detector_sampler(seed=1).sample(2000)
    decoder, fresh = Decoder.from_circuit(circuit, threads=1), Decoder.from_circuit(circuit).solve_batch(shots)
    with monkeypatch.context() as patched:
        patched.setattr(ForcedSolver, "solve", None)
        np.testing.assert_array_equal(decoder.decode_batch(shots), fresh.predictions)
        np.testing.assert_array_equal([decoder.decode(shot) for shot in shots], fresh.predictions)
    np.testing.assert_array_equal(decoder.solve_batch(shots).errors, fresh.errors)
    np.testing.assert_allclose([decoder.decode(shot, return_weight=True)[1] for shot in shots], fresh.weights)


def test_a_wide_circuit_has_no_trellis():
    assert plan_trellis(model_of(memory_circuit(5, 0.01).detector_error_model()), 2**14) is None


def test_a_quiet_shot_of_a_noisy_model_has_its_true_gap():
    model = model_of("error(0.3) D0 L0\nerror(0.3) D0\nerror(0.3) D0 D1")
    assert solver_for(model).solve(Batch(pack_words(np.zeros((1, 2), np.uint8)))).gaps == pytest.approx(
        2 * np.log(7 / 3)
    )
