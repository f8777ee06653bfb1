"""The stopping rule, on codes outside the corpus that it was fitted on, and the parts of the script that fits it."""

import corpus
import doubt_network
import numpy as np
import pytest
import step_logs
from css_circuits import css_circuit, memory, mirrored_layers, superdense_circuit
from css_codes import hypergraph_product, random_checks, ring_checks, toric_3d
from solver_checks import memory_experiment, model_of

from vecdec_py import Decoder
from vecdec_py.decoding.batch import Batch, Leanings
from vecdec_py.decoding.engines.information_sets.doubt import NUM_CLUES, STEPS
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.solver import GuidedSolver
from vecdec_py.decoding.engines.information_sets.stopping import new_log
from vecdec_py.formats.arrays import table_from_matrices
from vecdec_py.model.structure.bases import infer_bases

PRODUCT, CUBE = hypergraph_product(random_checks(6, 8, 3, seed=7)), toric_3d(4)
STRANGERS = {
    "product": lambda: css_circuit(PRODUCT, memory(3), 0.003, has_x_detectors=False),
    "colour": lambda: superdense_circuit(5, 3, 0.006, is_skewed=False),
    "3d": lambda: table_from_matrices(CUBE.z_checks, 0.12, CUBE.z_logicals),
}


def logged_run(model, errors, leanings=None, **changes):
    """Which shots failed, and the log."""
    solver = GuidedSolver(model, infer_bases(model), Effort(**changes), 0, True)
    solver.stopping.log = new_log((Effort().most_steps + 1) * errors.num_rows)
    found = solver.solve(Batch(step_logs.shots_of(model, errors).syndromes, leanings=leanings))
    return (found.flips != model.flips_of(errors)).any(axis=1), solver.stopping.log


@pytest.mark.parametrize(("name", "shots"), [("product", 750), ("colour", 1500), ("3d", 1500)])
def test_the_rule_gains_most_of_what_every_step_does_in_a_fraction_of_them(name, shots):
    """Each code has shots enough for later steps to change the fate of about twenty."""
    model = corpus.model_of(STRANGERS[name]())
    errors = corpus.sampled_errors(model, shots, np.random.default_rng(1))
    (one, _), (ruled, log), (every, _) = (
        logged_run(model, errors, **keys) for keys in ({"most_steps": 1}, {}, {"patience": 0})
    )
    assert (ruled != every).sum() < 0.35 * (one != every).sum()
    assert (log.clues[: log.count, STEPS] > 1).sum() < Effort().most_steps / 5 * errors.num_rows


def test_a_lower_risk_only_prolongs_a_search():
    model = corpus.model_of(STRANGERS["colour"]())
    errors = corpus.sampled_errors(model, 300, np.random.default_rng(1))
    logs = (logged_run(model, errors, risk=risk)[1] for risk in (1e-2, 1e-3, 1e-4))
    growth = np.diff([np.bincount(log.shots[: log.count]) for log in logs], axis=0)
    assert growth.min() >= 0 and growth.any(axis=1).all()


def test_a_search_stops_sooner_for_agreeing_with_its_leaning_and_later_for_disagreeing():
    model = corpus.model_of(STRANGERS["colour"]())
    errors = corpus.sampled_errors(model, 300, np.random.default_rng(1))
    truth, leads = step_logs.shots_of(model, errors).labels, np.full(300, 3.0)
    runs = [logged_run(model, errors, each) for each in (Leanings(truth, leads), None, Leanings(truth ^ 1, leads))]
    agreeing, alone, disagreeing = (log.count - 300 for _, log in runs)
    assert agreeing < 0.7 * alone and alone < 0.8 * disagreeing


@pytest.mark.kernels
def test_the_kernel_computes_the_network_that_was_fitted():
    model = model_of(memory_experiment(5, 0.008, 1)[0])
    _, log = logged_run(model, corpus.sampled_errors(model, 100, np.random.default_rng(1)))
    network = doubt_network.Network.in_use()
    assert log.clues[: log.count].any(axis=0).all()
    np.testing.assert_allclose(log.doubts[: log.count], network.doubts(log.clues[: log.count]), atol=1e-3)


def test_strongly_biased_noise_gets_no_answer_far_heavier_than_the_truth():
    """Every likely fault fires both kinds of check, and either half alone is all but impossible."""
    code = hypergraph_product(ring_checks(11)[:-1])
    model = corpus.model_of(corpus.under_pauli_noise(code, 1e-4, 0.25, 1e-4))
    errors = corpus.sampled_errors(model, 150, np.random.default_rng(1))
    shots = errors.dense(model.num_mechanisms) @ model.detectors.dense(model.num_detectors) % 2
    weights = Decoder(model.as_table(), threads=1).solve_batch(shots).weights
    assert (weights > step_logs.shots_of(model, errors).weights + 10).sum() <= 1


def test_training_recovers_a_known_ratio_of_gains_to_costs():
    rng = np.random.default_rng(1)
    clues = rng.exponential(size=(20_000, NUM_CLUES))
    truth = 2 * np.sqrt(clues[:, 0]) - abs(clues[:, 5] - 1).clip(max=2) - 1
    network = doubt_network.trained(clues, np.exp(truth) * rng.exponential(size=len(truth)), np.ones(len(truth)), rng)
    assert np.median(abs(network.doubts(clues) - truth)) < 0.2


def test_a_log_stands_for_all_shots_though_it_favours_the_wrong_ones():
    model, rng = corpus.model_of(STRANGERS["3d"]()), np.random.default_rng(1)
    shots = step_logs.shots_of(model, errors := corpus.sampled_errors(model, 3000, rng))
    rows = step_logs.log_of(model, infer_bases(model), lambda count: shots, 99, rng).rows
    has_failed, _ = logged_run(model, errors, most_steps=1)
    assert rows.counts[rows.steps == 1].sum() == pytest.approx(1, rel=0.1)
    assert (rows.counts * rows.is_wrong)[rows.steps == 1].sum() == pytest.approx(has_failed.mean(), rel=0.2)
    assert rows.is_wrong[rows.steps == 64].mean() > 3 * has_failed.mean()


@pytest.mark.parametrize(
    "circuit",
    [
        superdense_circuit(3, 3, 0.001),
        css_circuit(hypergraph_product(ring_checks(3)[:-1]), mirrored_layers(2, 6, 1), 0.001),
    ],
    ids=["colour", "transversal"],
)
def test_the_corpus_circuits_keep_their_distance(circuit):
    limits = {"dont_explore_detection_event_sets_with_size_above": 6, "dont_explore_edges_with_degree_above": 9}
    assert (
        len(
            circuit.search_for_undetectable_logical_errors(**limits, dont_explore_edges_increasing_symptom_degree=False)
        )
        == 3
    )
