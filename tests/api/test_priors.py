"""Per-shot priors, against brute force on the table's own rows and against decoders built on those priors."""

import pickle

import numpy as np
import pytest
import stim
from solver_checks import all_patterns, memory_experiment

from vecdec_py import Decoder, InputError
from vecdec_py.formats.dem import table_from_dem

DECODERS = {
    "ris": {},
    "best": {"effort": "best"},
    "uniform": {"order": "uniform", "steps": 30, "lerr": 2},
    "bposd": {"decoder": "bposd", "osd_method": "osd_e", "osd_order": 8},
    "bp": {"decoder": "bp"},
    "astar": {"decoder": "astar"},
}
EXTREMES = [0, 0, 1, 0.5, 0.9, 1e-12]


def odd_problem(seed, num_shots=40, detectors=5, rows=11):
    """Equal rows, a row without effect, and probabilities of 0, 1/2, 1 and above 1/2 in the model and in the shots."""
    rng = np.random.default_rng(seed)
    matrix = (rng.random((detectors + 2, rows)) < 0.35).astype(np.uint8)
    matrix[:, -3:-1], matrix[:, -1] = matrix[:, :1], 0

    def drawn(shape):
        return np.where(rng.random(shape) < 0.3, rng.choice(EXTREMES, shape), rng.uniform(0.01, 0.6, shape))

    base = drawn(rows)
    priors = np.where(
        rng.random((num_shots, rows)) < rng.choice([0, 0.2, 1], (num_shots, 1)), drawn((num_shots, rows)), base
    )
    return matrix[:-2], matrix[-2:], base, priors, rng.integers(0, 2, (num_shots, detectors))


def class_chances(checks, logicals, priors, shots):
    errors = all_patterns(checks.shape[1])
    chances = np.where(errors, priors[:, None], 1 - priors[:, None]).prod(axis=2)
    explains = (shots[:, None] == errors @ checks.T % 2).all(axis=2)
    return (chances * explains) @ np.eye(4)[errors @ logicals.T % 2 @ [1, 2]]


def sparse_form(priors, base):
    shots, rows = np.nonzero(priors != base)
    order = np.random.default_rng(0).permutation(len(shots))
    return shots[order], rows[order], priors[shots, rows][order]


def assert_same(one, other, shots=slice(None)):
    for name in "predictions", "errors", "weights", "valid", *["gaps"] * (one._gaps is not None):
        np.testing.assert_array_equal(getattr(one, name)[shots], getattr(other, name), name)


@pytest.mark.kernels
@pytest.mark.parametrize("name", DECODERS)
def test_errors_explain_their_shots_and_can_happen(name):
    for seed in range(6):
        checks, logicals, base, priors, shots = odd_problem(seed)
        decoder = Decoder.from_check_matrix(checks, base, logicals, impossible="count", **DECODERS[name])
        result = decoder.solve_batch(shots, priors=priors)
        chances = class_chances(checks, logicals, priors, shots)
        is_possible, valid = chances.sum(axis=1) > 0, result.valid
        assert (valid == is_possible).all() if name != "bp" else valid.any() and is_possible[valid].all()
        assert (result.errors @ checks.T % 2 == shots)[valid].all()
        assert (result.errors @ logicals.T % 2 == result.predictions).all()
        assert (chances[np.arange(len(shots)), result.predictions @ [1, 2]] > 0)[valid].all()
        assert_same(result, decoder.solve_batch(shots, priors=sparse_form(priors, base)))
        for shot in range(0, len(shots), 7):
            assert_same(result, decoder.solve_batch(shots[[shot]], priors=priors[[shot]]), [shot])


@pytest.mark.parametrize("seed", range(12))
def test_the_prediction_is_the_likeliest_class(seed):
    checks, logicals, base, priors, shots = odd_problem(seed)
    decoder = Decoder.from_check_matrix(checks, base, logicals, impossible="count", effort="best")
    result, chances = decoder.solve_batch(shots, priors=priors), class_chances(checks, logicals, priors, shots)
    predicted = chances[np.arange(len(shots)), result.predictions @ [1, 2]]
    np.testing.assert_allclose(predicted, chances.max(axis=1), rtol=1e-4)
    assert (result.gaps[np.count_nonzero(chances, axis=1) == 1] == np.inf).all()


@pytest.mark.parametrize("seed", range(12))
def test_full_gaps_are_the_odds_under_the_priors(seed):
    checks, logicals, base, priors, shots = odd_problem(seed)
    decoder = Decoder.from_check_matrix(checks, base, logicals, impossible="count", gap="full")
    result = decoder.solve_batch(shots, priors=priors)
    chances, predicted = class_chances(checks, logicals, priors, shots), result.predictions @ [1, 2]
    for gaps, mask in zip([result.gaps, *result.observable_gaps.T], [3, 1, 2], strict=True):
        is_right = (np.arange(4) ^ predicted[:, None]) & mask == 0
        right, wrong = ((chances * side).sum(axis=1)[result.valid] for side in (is_right, ~is_right))
        np.testing.assert_allclose(1 / (1 + np.exp(gaps[result.valid])), wrong / (right + wrong), atol=1e-4)
        assert (np.isinf(gaps[result.valid]) == (wrong == 0)).all()


@pytest.mark.parametrize("seed", range(6))
def test_weights_and_errors_are_those_of_a_decoder_built_on_the_priors(seed):
    checks, logicals, base, priors, shots = odd_problem(seed, num_shots=25)
    options = {"decoder": "astar", "impossible": "count"}
    result = Decoder.from_check_matrix(checks, base, logicals, **options).solve_batch(shots, priors=priors)
    for shot in np.flatnonzero(result.valid):
        built = Decoder.from_check_matrix(checks, priors[shot], logicals, **options).solve_batch(shots[[shot]])
        assert result.weights[shot] == pytest.approx(built.weights[0], abs=1e-9)


def test_the_likeliest_of_equal_rows_stands_for_them():
    decoder = Decoder.from_check_matrix([[1, 1, 1]], [0.1, 0.2, 0.0])
    priors = [[0.1, 0.2, 0], [0.3, 0.2, 0], [0.1, 0.2, 0.4], [0.9, 0.2, 0], [0.9, 0.2, 1]]
    errors, weights = decoder.decode_batch(np.ones((5, 1)), priors=priors, return_weights=True)
    assert errors.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 1], [1, 0, 0], [0, 0, 1]]
    odd = np.array([0.26, 0.38, 0.452, 0.74, 0.26])
    np.testing.assert_allclose(weights, np.log((1 - odd) / odd))


@pytest.mark.kernels
def test_weights_have_double_precision():
    rng = np.random.default_rng(0)
    priors = np.concatenate([rng.random(2000), 10 ** rng.uniform(-300, 0, 2000), [0.5, 0.25, 0.5 - 1e-9]])
    decoder = Decoder.from_check_matrix([[1]], 0.1)
    _, weights = decoder.decode_batch(np.ones((len(priors), 1)), priors=priors[:, None], return_weights=True)
    np.testing.assert_allclose(weights, np.log1p(-priors) - np.log(priors), rtol=1e-14, atol=1e-15)


def test_posteriors_are_those_of_a_decoder_built_on_the_priors():
    checks = np.array([[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    priors = np.array([[0.1, 0.2, 0.3, 0.1, 0.05], [0.1, 0.8, 0.3, 0.1, 0.2], [0.7, 0.2, 0.6, 0.1, 0.9]])
    shots, options = (
        [[1, 0, 1]] * 3,
        {"decoder": "bp", "bp_method": "product_sum", "schedule": "parallel", "max_iter": 5},
    )
    found = Decoder.from_check_matrix(checks, [0.1, 0.9, 0, 0.1, 0.05], **options).posteriors(shots, priors=priors)
    for ratios, own in zip(found.log_ratios, priors, strict=True):
        built = Decoder.from_check_matrix(checks, own, **options).posteriors(shots[:1])
        np.testing.assert_allclose(ratios, built.log_ratios[0], atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"decoder": "multipass"}, {"decoder": "bposd"}, {"threads": 2}])
def test_knowing_which_mechanisms_were_erased_removes_most_failures(options):
    dem = memory_experiment(3, 0.01, 1)[0]
    decoder, count = Decoder.from_detector_error_model(dem, **{"threads": 1, **options}), 1500
    events, flips, errors = dem.compile_sampler(seed=2).sample(count, return_errors=True)
    suspects = errors | (np.random.default_rng(0).random(errors.shape) < 0.01)
    plain = decoder.decode_batch(events)
    for priors in (*np.nonzero(suspects), 0.5), np.where(suspects, np.float32(0.5), np.float32(0)):
        assert (decoder.decode_batch(events, priors=priors) != flips).sum() < (plain != flips).sum() / 2
    assert (decoder.decode_batch(events) == plain).all()


@pytest.mark.parametrize("placeholder", [0, 0.2])
def test_the_models_own_probabilities_do_not_matter_once_replaced(placeholder):
    dem, events, flips = memory_experiment(5, 0.006, 2000)
    table = table_from_dem(dem)
    priors = np.broadcast_to(table.probabilities, (len(events), len(table.probabilities)))
    found = Decoder(table.with_probabilities(placeholder)).decode_batch(events, priors=priors)
    assert (found != flips).sum() < 1.25 * (Decoder(table).decode_batch(events) != flips).sum()


def test_windows_of_a_long_experiment_follow_the_priors():
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=5,
        rounds=300,
        before_round_data_depolarization=0.1,
        before_measure_flip_probability=0.05,
    )
    dem = circuit.detector_error_model()
    events, flips, errors = dem.compile_sampler(seed=1).sample(60, return_errors=True)
    decoder = Decoder.from_detector_error_model(dem)
    result = decoder.solve_batch(events, priors=np.where(errors, 0.45, 1e-6))
    assert (result.errors == errors).mean() > 0.9999 and (result.predictions == flips).all()
    assert (decoder.decode_batch(events) != flips).sum() > 10


def test_every_spelling_of_priors():
    decoder = pickle.loads(pickle.dumps(Decoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)))
    dense = [1e-4, 0.3, 0.3]
    for priors in dense, [dense], np.float16(dense), ([0], [1e-4]), (0, 0), ([0], [0], [1e-4]), ([0, 0], [0.4, 1e-4]):
        assert decoder.decode([1, 0], priors=priors).tolist() == [0, 1, 1]
    assert decoder.decode([1, 0], priors=([], [])).tolist() == [1, 0, 0]
    for priors in np.broadcast_to(dense, (2, 3)), np.asfortranarray([dense] * 2), [[0, 1, 1]] * 2, ([0, 1], 0, -0.0):
        assert decoder.decode_batch([[1, 0]] * 2, priors=priors).tolist() == [[0, 1, 1]] * 2
    for priors in [], np.zeros((0, 3)), ([], [], []):
        assert decoder.solve_batch(np.zeros((0, 2)), priors=priors).errors.shape == (0, 3)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ([[0.1] * 3, [0.1, np.nan, 0.1]], "shot 1 .* mechanism 1 has nan"),
        (np.float32([[0.1] * 3, [0.1, 0.1, 1.5]]), "shot 1 .* mechanism 2 has 1.5"),
        ([[-0.1, 0, 0], [0, 0, 0]], "shot 0 .* mechanism 0 has -0.1"),
        ([[0.1] * 3], r"shape \(1, 3\), but 2 shots .* \(2, 3\)"),
        ([0.1] * 3, "broadcast_to"),
        (0.1, r"shape \(\)"),
        ("0.1", "array of numbers"),
        (([1], [3], [0.1]), "shot 1 .* mechanism 3, but the model has 3 mechanisms"),
        (([1], [-1], [0.1]), "shot 1 .* mechanism -1"),
        (([2], [0], [0.1]), "shot 2, but the batch has 2 shots"),
        (([-1], [0], [0.1]), "shot -1"),
        (([0, 1], [0, 2], [0.1, np.inf]), "shot 1 .* mechanism 2 has inf"),
        (([0, 1], [0], [0.1, 0.1]), "one length"),
        (([0], [0.5], [1]), "must be integers"),
        (([0], [0.5]), "tuple of 2"),
        (np.zeros((2, 3)), "explains shot 1 .* under its priors"),
    ],
)
def test_bad_priors_are_refused_by_shot_and_cause(priors, message):
    decoder = Decoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)
    with pytest.raises(InputError, match=message):
        decoder.decode_batch([[0, 0], [1, 0]], priors=priors)
