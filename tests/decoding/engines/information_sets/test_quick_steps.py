"""Quick steps and single shots save time. They must not change what a shot means."""

import numpy as np
import pytest
from codes import bicycle_code, surface_code
from solver_checks import assert_independent_of_batch, assert_truthful, model_of, syndromes_of

from vecdec_py import Decoder, InputError
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Batch, WeightChanges
from vecdec_py.decoding.engines.information_sets.effort import effort_of
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.kernels.arrays import Sparse, pack_words
from vecdec_py.model.structure.bases import infer_bases
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import decoder_settings

CIRCUITS = [surface_code(5, 0.004), bicycle_code(72, 0.002, 2)]


def engine(model, **changes):
    return GuidedSolver(model, infer_bases(model), effort_of(decoder_settings({}))._replace(**changes), 0, True)


@pytest.mark.kernels
@pytest.mark.parametrize("circuit", CIRCUITS, ids=["surface", "bicycle"])
def test_a_lone_fault_is_found_without_beliefs(circuit):
    model = model_of(circuit.detector_error_model())
    solver = engine(model, most_steps=1)
    found = solver.solve(Batch(model.detectors.packed(model.num_detectors)))
    assert (found.errors.xor_of(model.observable_words) == model.observable_words).all()
    assert (found.weights <= model.weights + 1e-9).all()
    assert not solver._engines.value.scheduler.beliefs.messages.any()


@pytest.mark.kernels
@pytest.mark.parametrize("circuit", CIRCUITS, ids=["surface", "bicycle"])
def test_erased_faults_are_found_without_beliefs(circuit):
    model = model_of(circuit.detector_error_model())
    erased = Sparse.from_rows(np.random.default_rng(1).choice(model.num_mechanisms, (200, 2), replace=False).tolist())
    shots, solver = (
        syndromes_of(model, erased.dense(model.num_mechanisms)),
        engine(model, most_steps=1, quick_share=0.2),
    )
    found = solver.solve(Batch(pack_words(shots), WeightChanges(erased, np.zeros(400))))
    assert (found.statuses == SOLVED).all() and found.weights.max() == 0
    assert not solver._engines.value.scheduler.beliefs.messages.any()


@pytest.mark.kernels
@pytest.mark.parametrize("circuit", CIRCUITS, ids=["surface", "bicycle"])
def test_quick_steps_lose_little_against_joint_ones(circuit):
    model = model_of(circuit.detector_error_model())
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(6000, separate_observables=True)
    quick, joint = engine(model), engine(model, quick_share=0)
    found = [solver.solve(Batch(pack_words(shots))) for solver in (quick, joint)]
    assert quick._engines.value.quick.candidates.any() and not joint._engines.value.quick.candidates.any()
    assert_truthful(model, shots[:300], found[0].take(np.arange(300)))
    assert found[0].weights.mean() < 1.005 * found[1].weights.mean()
    failures = [(each.errors.xor_of(model.observable_words) != pack_words(flips)).any(axis=1).sum() for each in found]
    assert 0 < failures[0] <= 1.1 * failures[1] + 2


@pytest.mark.kernels
def test_no_kind_of_step_depends_on_the_batch():
    circuit = surface_code(5, 0.008)
    solver = engine(model_of(circuit.detector_error_model()))
    assert_independent_of_batch(solver, circuit.compile_detector_sampler(seed=1).sample(300))


def odd_model(rng, sizes, lone, joint, priors):
    """Random pieces in bases of these sizes, alone and in pairs. Mechanisms without detectors bring them to 500.

    All bases but the last flip an observable, and one more detector is unused.
    """
    bases = np.repeat(np.arange(len(sizes)), sizes)
    pieces = np.zeros((500, len(bases) + 13), np.uint8)
    for piece, basis in zip(pieces, rng.choice(bases, 500), strict=True):
        piece[rng.choice(np.flatnonzero(bases == basis), rng.integers(1, 4))] = 1
        piece[-1] = basis < len(sizes) - 1 and rng.random() < 0.03
    undetected = np.zeros_like(pieces[lone + joint :])
    undetected[:, -12:] = rng.integers(0, 2, (len(undetected), 12))
    matrix = np.vstack([pieces[:lone], pieces[:joint] ^ rng.permutation(pieces)[:joint], undetected]).T
    table = table_from_matrices(matrix[:-12], rng.choice(priors, 500), matrix[-12:])
    return ErrorModel.from_table(table), np.append(bases, 0)


@pytest.mark.kernels
@pytest.mark.parametrize("priors", [[0.003], [0.3], [1e-250], [0.5, 0.01, 1e-300]], ids=str)
@pytest.mark.parametrize(
    ("sizes", "lone", "joint"),
    [([200], 497, 0), ([100, 100], 250, 247), ([150, 150, 2], 500, 0), ([150, 150, 2], 0, 500), ([5], 0, 0)],
    ids=["one basis", "two bases", "two observed bases", "no lone cause", "no piece"],
)
def test_odd_models_get_true_answers(sizes, lone, joint, priors):
    rng = np.random.default_rng(0)
    model, bases = odd_model(rng, sizes, lone, joint, priors)
    errors = rng.random((8, model.num_mechanisms)) < np.geomspace(0.002, 0.4, 8)[:, None]
    shots = syndromes_of(model, errors.astype(np.uint8))
    shots[1, -1] = 1
    solver = GuidedSolver(model, bases, effort_of(decoder_settings({})), 0, True)
    found, used = solver.solve(Batch(pack_words(shots))), solver._engines.value
    assert found.statuses.tolist() == [SOLVED, IMPOSSIBLE] + 6 * [SOLVED]
    assert_truthful(model, shots, found)
    assert_independent_of_batch(solver, shots)
    assert used.quick.candidates.any() == (lone + joint > 0)
    assert used.scheduler.beliefs.noise.any() == (lone + joint > 0)


@pytest.mark.kernels
@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_one_shot_gets_the_answer_of_a_batch(dtype):
    dem = CIRCUITS[1].detector_error_model()
    dem.append("error", 0.9, dem[0].targets_copy()[:1])  # it is assumed to have happened
    decoder, shots = Decoder.from_detector_error_model(dem), dem.compile_sampler(seed=1).sample(200)[0].astype(dtype)
    predictions, weights = decoder.decode_batch(shots, return_weights=True)
    alone = [decoder.decode(shot, return_weight=True) for shot in np.asfortranarray(shots)]
    assert decoder._predictor.one_shot._packed.__self__._shots.value.bits.any() and predictions.any()
    np.testing.assert_array_equal([flips for flips, _ in alone], predictions)
    np.testing.assert_array_equal([weight for _, weight in alone], weights)


def test_one_bad_shot_is_refused_like_a_batch():
    checks = np.eye(600, 599, dtype=np.uint8) + np.eye(600, 599, -1, dtype=np.uint8)
    decoder = Decoder.from_check_matrix(checks, 0.01, np.ones((1, 599)), steps=1, impossible="refuse")
    for entry, message in (2, "must be 0 or 1"), (1, "no error of the model explains"):
        with pytest.raises(InputError, match=message):
            decoder.decode(entry * np.eye(600, dtype=np.uint8)[7])
        assert decoder._predictor.one_shot._packed.__self__._shots.value.bits[7] == entry
