import ldpc
import numpy as np
import pytest
import stim
from solver_checks import (
    all_patterns,
    assert_independent_of_batch,
    assert_truthful,
    lightest_weights,
    memory_experiment,
    model_of,
    random_changes,
    random_model,
    solver_for,
    syndromes_of,
)

from vecdec_py import Decoder, InputError
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, UNSOLVED, Batch
from vecdec_py.kernels.arrays import pack_words

SCHEDULES = ["layered", "parallel", "serial", "serial_relative", "random_serial", "relay"]
VARIANTS = [
    *({"schedule": s, "bp_method": m} for s in SCHEDULES for m in ("minimum_sum", "product_sum")),
    {"schedule": "layered", "damping": 0.3},
    {"schedule": "layered", "ms_scaling_factor": 0},
    {"schedule": "relay", "relay_solutions": 3, "relay_legs": 6},
]


@pytest.fixture(scope="module")
def surface():
    dem, events, _ = memory_experiment(3, 0.01, 3000)
    return model_of(dem), events


@pytest.mark.kernels
@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_statuses_are_truthful(options):
    shots, seen = all_patterns(6), set()
    for seed in range(5):
        model = random_model(seed)
        changes, weights = random_changes(model, len(shots), seed)
        solutions = solver_for(model, decoder="bp", max_iter=4, **options).solve(Batch(pack_words(shots), changes))
        assert_truthful(model, shots, solutions, weights)
        assert ((solutions.statuses == IMPOSSIBLE) == np.isinf(lightest_weights(model, shots))).all()
        explains = (syndromes_of(model, solutions.errors.dense(model.num_mechanisms)) == shots).all(axis=1)
        assert (explains == (solutions.statuses == SOLVED)).all()
        seen |= set(solutions.statuses)
    assert seen >= {SOLVED, IMPOSSIBLE} and (UNSOLVED in seen or options["schedule"] == "relay")


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_a_batch_equals_its_shots(surface, options):
    model, events = surface
    assert_independent_of_batch(solver_for(model, decoder="bp", **options), events[:70])


@pytest.mark.parametrize("schedule", ["layered", "parallel", "relay"])
def test_changed_weights_act_as_the_models_own(schedule):
    shots, model = all_patterns(6), random_model(1)
    changes, weights = random_changes(model, len(shots), 1)
    found = solver_for(model, decoder="bp", schedule=schedule).solve(Batch(pack_words(shots), changes))
    for shot in range(0, len(shots), 5):
        priors = 1 / (1 + np.exp(weights[shot]))
        matrices = model.detectors.dense(6).T, priors, model.observables.dense(2).T
        alone = Decoder.from_check_matrix(*matrices, decoder="bp", schedule=schedule).solve_batch(shots[[shot]])
        assert np.flatnonzero(alone.errors[0]).tolist() == found.errors.row(shot).tolist()


@pytest.mark.parametrize("damping", [0, 0.4])
@pytest.mark.parametrize("schedule", SCHEDULES[:-1])
def test_product_sum_is_exact_on_a_tree(schedule, damping):
    # The last detector fires and nothing flips it, so BP never stops early.
    checks = np.array([list(map(int, row)) for row in ("1110000", "0011100", "0100010", "0000101", "0000000")])
    priors = np.array([0.1, 0.2, 0.3, 0.05, 0.4, 0.7, 0.25])
    options = {"schedule": schedule, "damping": damping, "bp_method": "product_sum", "max_iter": 40}
    shots = all_patterns(5)[16:]
    found = Decoder.from_check_matrix(checks, priors, decoder="bp", **options).posteriors(shots)

    errors = all_patterns(7)
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    joint = (shots[:, None, :4] == errors @ checks[:4].T % 2).all(axis=2) * chances
    np.testing.assert_allclose(found.marginals, joint @ errors / joint.sum(axis=1, keepdims=True), atol=1e-4)
    assert not found.converged.any() and (found.iterations == 40).all()


@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "parallel", "bp_method": "product_sum"},
        {"schedule": "serial", "bp_method": "product_sum"},
        {"schedule": "parallel", "bp_method": "minimum_sum", "ms_scaling_factor": 0.625},
        {"schedule": "parallel", "bp_method": "minimum_sum", "ms_scaling_factor": 0.0},
        {"schedule": "serial", "bp_method": "minimum_sum", "ms_scaling_factor": 0.9},
        {"schedule": "serial", "bp_method": "product_sum", "serial_schedule_order": list(range(218, -1, -1))},
    ],
    ids=lambda options: str(options)[:90],
)
def test_posteriors_match_ldpc(surface, options):
    model, events = surface
    checks, shots = model.detectors.dense(24).T, events[events.any(axis=1)][:100].astype(np.uint8)
    ours = Decoder.from_check_matrix(checks, model.probabilities, decoder="bp", max_iter=4, **options).posteriors(shots)
    peer = ldpc.BpDecoder(checks, error_channel=list(model.probabilities), max_iter=4, **options)
    for shot, syndrome in enumerate(shots):
        peer.decode(syndrome)
        assert (ours.converged[shot], ours.iterations[shot]) == (peer.converge, peer.iter)
        np.testing.assert_allclose(ours.log_ratios[shot], peer.log_prob_ratios, atol=0.01)


def test_integer_min_sum_follows_floating_point(surface):
    model, events = surface
    checks = model.detectors.dense(24).T
    integer, floating = (
        Decoder.from_check_matrix(checks, model.probabilities, decoder="bp", max_iter=2, damping=d).posteriors(events)
        for d in (0, 1e-9)
    )
    assert np.median(abs(integer.log_ratios - floating.log_ratios)) < 0.15
    assert (integer.converged == floating.converged).mean() > 0.97


def test_relay_converges_where_min_sum_does_not(surface):
    model, events = surface
    plain, relay, patient = (
        solver_for(model, decoder="bp", **options).solve(Batch(pack_words(events)))
        for options in ({"schedule": "parallel"}, {"schedule": "relay"}, {"schedule": "relay", "relay_solutions": 5})
    )
    assert (plain.statuses != SOLVED).sum() > 300 > 3 > (relay.statuses != SOLVED).sum()
    assert (patient.weights < relay.weights + 1e-4).all() and (patient.weights < relay.weights - 0.1).sum() > 30


def test_posteriors_speak_of_the_models_own_lines():
    dem = stim.DetectorErrorModel("""
        error(0.1) D0
        error(0.2) D0
        error(0.9) D0 D1 L0
        error(0) D1
        error(1) D2
        error(0.5) D2 D3
        error(1e-200) D3 D1
    """)
    for schedule in "layered", "parallel":
        decoder = Decoder.from_detector_error_model(dem, decoder="bp", schedule=schedule, impossible="count")
        found, result = decoder.posteriors(all_patterns(4)), decoder.solve_batch(all_patterns(4))
        assert ((found.log_ratios <= 0) == result.errors).all() and (found.converged == result.valid).all()
        assert (found.marginals[:, [0, 3, 4]] == [0, 0, 1]).all()
        assert np.isfinite(found.log_ratios[:, [1, 2, 5, 6]]).all()


def test_relay_accepts_any_effort():
    assert (
        Decoder.from_check_matrix([[1]], 0.1, decoder="bp", schedule="relay", effort="best").posteriors([[1]]).converged
    )


def test_only_bp_has_posteriors():
    with pytest.raises(InputError, match="only belief propagation"):
        Decoder.from_check_matrix([[1]], 0.1, decoder="astar", bound=0).posteriors([[1]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"osd_order": 3}, "use decoder=bposd"),
        ({"bp_method": "product_sum", "ms_scaling_factor": 0.5}, "no effect"),
        ({"relay_legs": 3}, "no effect with schedule=layered"),
        ({"schedule": "relay", "relay_gamma_min": 0.9}, "exceeds"),
        ({"schedule": "random_serial", "serial_schedule_order": "0,1"}, "no effect"),
        ({"schedule": "serial", "serial_schedule_order": "0,0"}, "each of the model's 2 error lines once"),
        ({"schedule": "serial", "serial_schedule_order": "0;1"}, "whole numbers"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Decoder.from_check_matrix([[1, 1]], 0.1, decoder="bp", **options)
