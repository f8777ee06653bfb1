import numpy as np
import pytest
from solver_checks import answers, assert_truthful, memory_circuit, model_of, random_changes, solver_for

from vecdec_py.decoding.batch import Batch, WeightChanges
from vecdec_py.decoding.planning import plan_of
from vecdec_py.decoding.windows.lengths import WHOLE_DETECTORS
from vecdec_py.kernels.arrays import Sparse, pack_words
from vecdec_py.model.structure.rounds import region_length
from vecdec_py.model.structure.time_order import reordered, time_order
from vecdec_py.options.decoding import decoder_settings


def long_experiment():
    circuit = memory_circuit(3, 0.01, rounds=80)
    return model_of(circuit.detector_error_model()), circuit.compile_detector_sampler(seed=1).sample(200)


def test_an_empty_list_of_changes_changes_nothing():
    model, shots = long_experiment()
    solver, syndromes = solver_for(model), pack_words(shots)
    assert answers(solver.solve(Batch(syndromes, WeightChanges.none(200)))) == answers(solver.solve(Batch(syndromes)))


def test_a_long_shot_is_decoded_under_its_own_weights():
    model, shots = long_experiment()
    changed = np.flatnonzero(np.random.default_rng(0).random(model.num_mechanisms) < 0.3)
    weights = model.weights.copy()
    weights[changed] += 4
    batch = Batch(pack_words(shots), WeightChanges(Sparse.from_rows([changed] * 200), np.tile(weights[changed], 200)))
    one_step, windowed, whole = (
        solver_for(model, ml=False, **options).solve(batch) for options in ({"steps": 1}, {}, {"steps": 12, "swait": 0})
    )
    assert_truthful(model, shots, windowed, weights)
    assert (one_step.weights - windowed.weights).mean() > 0.7 * (one_step.weights - whole.weights).mean() > 0


def test_own_weights_reach_every_stretch():
    model, shots = long_experiment()
    shots = shots[:10]
    changes, weights = random_changes(model, len(shots), seed=1)
    batch = Batch(pack_words(shots), changes)
    whole, stretched = (solver_for(model, ml=False, **options).solve(batch) for options in ({}, {"commit": 20}))
    assert_truthful(model, shots, stretched, weights)
    assert stretched.weights.mean() == pytest.approx(whole.weights.mean(), rel=0.01)


def test_shuffled_detectors_are_put_in_the_order_of_time():
    circuit = memory_circuit(5, 0.004, rounds=150)
    model, shots = model_of(circuit.detector_error_model()), circuit.compile_detector_sampler(seed=1).sample(32)
    order = np.random.default_rng(0).permutation(model.num_detectors)
    shuffled = reordered(model, order)
    solver = solver_for(shuffled, ml=False)
    layout = solver.rest.layout
    assert layout.num_regions > 20 and len(layout.windows) < 15
    found = solver.solve(Batch(pack_words(shots[:, order])))
    assert_truthful(shuffled, shots[:, order], found)
    plain = solver_for(model, ml=False).solve(Batch(pack_words(shots)))
    assert found.weights.mean() == pytest.approx(plain.weights.mean(), rel=0.001)


def test_a_far_mechanism_leaves_the_windows_on_and_can_still_explain_a_shot():
    dem = memory_circuit(5, 0.001, rounds=60).detector_error_model().flattened()
    model = model_of(f"{dem}\nerror(1e-4) D5 D{dem.num_detectors - 6}")
    solver, shot = solver_for(model), model.detectors.dense(model.num_detectors)[-1:]
    assert solver.layout.num_regions >= 15
    assert solver.solve(Batch(pack_words(shot))).errors.indices.tolist() == [model.num_mechanisms - 1]


@pytest.mark.parametrize("options", [{"swait": 1}, {"steps": 1}, {"decoder": "bposd"}, {"decoder": "astar"}], ids=str)
def test_a_search_that_marks_no_doubts_takes_an_unrolled_model_whole_unless_asked(options):
    model = model_of("\n".join(f"error(0.01) D{at} D{at + 1} L0" for at in range(WHOLE_DETECTORS + 5000)))
    assert "windows" not in plan_of(model, decoder_settings(options)).names
    assert "windows" in plan_of(model, decoder_settings({**options, "commit": 100})).names


def test_a_model_that_is_long_across_its_code_is_not_cut():
    model = model_of(memory_circuit(201, 0.01, 3, "repetition_code:memory").detector_error_model())
    assert region_length(reordered(model, time_order(model))) > 0
    assert not {"order", "windows"} & set(plan_of(model, decoder_settings({})).names)
