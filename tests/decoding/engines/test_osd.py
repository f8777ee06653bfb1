import itertools

import ldpc
import numpy as np
import pytest
from solver_checks import (
    all_patterns,
    answers,
    assert_independent_of_batch,
    assert_truthful,
    failures,
    lightest_weights,
    memory_experiment,
    model_of,
    random_changes,
    random_model,
    solver_for,
)

from vecdec_py import Decoder, InputError
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Batch
from vecdec_py.decoding.engines.bp import solver as bp_solver
from vecdec_py.kernels.arrays import pack_words

LIGHTEST = {"decoder": "bposd", "osd_always": True, "ml": False}


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(12))
def test_exhaustive_osd_of_every_free_column_is_brute_force(seed):
    model, shots = random_model(seed), all_patterns(6)
    solver = solver_for(model, osd_method="osd_e", osd_order=12, **LIGHTEST)
    for changes, weights in random_changes(model, len(shots), seed), (None, None):
        solutions, least = solver.solve(Batch(pack_words(shots), changes)), lightest_weights(model, shots, weights)
        assert_truthful(model, shots, solutions, weights)
        assert (solutions.statuses == np.where(np.isinf(least), IMPOSSIBLE, SOLVED)).all()
        np.testing.assert_allclose(solutions.weights[np.isfinite(least)], least[np.isfinite(least)])


def sweep_weight(model, ratios, shot, order):
    """The combination sweep, with Python's integers as vectors."""
    basis, moves = {}, []

    def reduce(detectors, members):
        vector = sum(1 << int(detector) for detector in detectors)
        while vector.bit_length() in basis:
            pivot, pivot_members = basis[vector.bit_length()]
            vector, members = vector ^ pivot, members ^ pivot_members
        return vector, members

    for column in np.argsort(ratios, kind="stable"):
        vector, members = reduce(model.detectors.row(column), {column})
        if vector:
            basis[vector.bit_length()] = vector, members
        else:
            moves.append(members)
    moves += [first ^ second for first, second in itertools.combinations(moves[:order], 2)]
    solution = reduce(np.flatnonzero(shot), set())[1]
    return min(model.weights[list(solution ^ move)].sum() for move in [set(), *moves])


@pytest.mark.kernels
@pytest.mark.parametrize(("detectors", "order"), [(20, 1), (20, 7), (70, 17), (70, 70), (200, 40)])
def test_the_sweep_finds_the_lightest_single_or_pair(detectors, order):
    model = random_model(1, detectors, 4 * detectors)
    errors = np.random.default_rng(order).random((12, model.num_mechanisms)) < np.linspace(0.02, 0.5, 12)[:, None]
    shots = errors @ model.detectors.dense(detectors) % 2
    solver = solver_for(model, osd_order=order, **LIGHTEST)
    solutions, ratios = (
        solver.solve(Batch(pack_words(shots))),
        solver.posteriors(Batch(pack_words(shots)))[0][:, model.lines],
    )
    assert_truthful(model, shots, solutions)
    expected = [sweep_weight(model, *pair, order) for pair in zip(ratios, shots, strict=True)]
    np.testing.assert_allclose(solutions.weights, expected)


@pytest.mark.parametrize("method", ["osd_e", "osd_cs"])
def test_weight_never_rises_with_order(method):
    dem, events, _ = memory_experiment(5, 0.008, 300)
    model, weights = model_of(dem), []
    for order in 0, 1, 4, 9:
        solutions = solver_for(model, osd_method=method, osd_order=order, **LIGHTEST).solve(Batch(pack_words(events)))
        assert (solutions.statuses == SOLVED).all()
        assert_truthful(model, events, solutions)
        weights.append(solutions.weights)
    assert (np.diff(weights, axis=0) < 1e-9).all() and (np.diff(np.sum(weights, axis=1)) < 0).all()


@pytest.mark.parametrize("options", [{}, {"effort": "fast"}, {"effort": "best"}, {"osd_method": "osd_e"}], ids=str)
def test_a_batch_equals_its_shots(options):
    dem, events, _ = memory_experiment(5, 0.008, 300)
    assert_independent_of_batch(solver_for(model_of(dem), decoder="bposd", **options), events[:70])


def test_a_paused_elimination_resumes(monkeypatch):
    dem, events, _ = memory_experiment(5, 0.008, 300)
    batch, counts, write_osd = Batch(pack_words(events[:20])), [], bp_solver.write_osd
    expected = answers(solver_for(model_of(dem), **LIGHTEST).solve(batch))
    monkeypatch.setattr(bp_solver, "_OSD_BUDGET", 1)
    monkeypatch.setattr(bp_solver, "write_osd", lambda *arguments: counts.append(write_osd(*arguments)) or counts[-1])
    assert answers(solver_for(model_of(dem), **LIGHTEST).solve(batch)) == expected
    assert len(counts) - len(set(counts)) > 20


def test_class_sums_can_overrule_the_lightest_error():
    lines = ["error(0.3) D0 L0"] + [f"error(0.35) D0 D{k}\nerror(0.35) D{k}" for k in (1, 2)]
    model, syndromes = model_of("\n".join(lines)), pack_words(np.array([[1, 0, 0]]))
    lightest, likeliest = (solver_for(model, **LIGHTEST | {"ml": ml}).solve(Batch(syndromes)) for ml in (False, True))
    assert lightest.errors.sizes == 1 and likeliest.errors.sizes == 2
    odds, path = 0.3 / 0.7, (0.35 / 0.65) ** 2
    assert likeliest.gaps[0] == pytest.approx(np.log(2 * path / (odds + odds * path**2)))


@pytest.mark.parametrize(("method", "order"), [("osd_0", 0), ("osd_e", 7), ("osd_cs", 10)])
def test_failures_match_ldpc_and_beat_bp_alone(method, order):
    dem, events, flips = memory_experiment(3, 0.01, 3000)
    model, bp = model_of(dem), {"bp_method": "product_sum", "schedule": "parallel", "max_iter": 20}
    osd = {"osd_method": method, "osd_order": order}
    ours = failures(Decoder.from_detector_error_model(dem, decoder="bposd", ml=0, **bp, **osd), events, flips)
    peer = ldpc.BpOsdDecoder(model.detectors.dense(24).T, error_channel=list(model.probabilities), **bp, **osd)
    distinct, places = np.unique(events.astype(np.uint8), axis=0, return_inverse=True)
    errors = np.array([peer.decode(shot) for shot in distinct])[places.ravel()]
    assert abs(ours - (errors @ model.observables.dense(1) % 2 != flips).sum()) < 0.005 * len(events)
    assert ours < 0.9 * failures(Decoder.from_detector_error_model(dem, decoder="bp", **bp), events, flips)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"osd_method": "osd_e", "osd_order": 40}, r"2\^40 candidates"),
        ({"osd_method": "osd_0", "osd_order": 4}, "no effect"),
        ({"osd_order": 0, "ml": 1}, "one candidate"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Decoder.from_check_matrix([[1, 1]], 0.1, decoder="bposd", **options)
