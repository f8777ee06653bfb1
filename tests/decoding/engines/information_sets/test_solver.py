"""The information-set decoder against brute force, and against its own promises."""

import numpy as np
import pytest
from solver_checks import (
    all_patterns,
    assert_independent_of_batch,
    assert_truthful,
    class_odds_by_enumeration,
    lightest_weights,
    memory_circuit,
    memory_experiment,
    model_of,
    random_changes,
    random_model,
    solver_for,
    syndromes_of,
)

from vecdec_py.decoding import planning
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Batch
from vecdec_py.kernels.arrays import pack_words

ORDERS = ["belief", "prior", "uniform"]
SHOTS = all_patterns(6)


def predictions(model, solutions):
    return solutions.errors.xor_of(model.observable_words)[:, 0]


@pytest.mark.kernels
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("options", [{"effort": "fast"}, {}, {"effort": "best", "steps": 9}, {"lerr": 0}, {"swait": 2}])
def test_every_shot_is_explained_or_impossible(order, options):
    for seed in range(12):
        model = random_model(seed)
        solutions = solver_for(model, order=order, **options).solve(Batch(pack_words(SHOTS)))
        assert_truthful(model, SHOTS, solutions)
        expected = np.where(np.isinf(lightest_weights(model, SHOTS)), IMPOSSIBLE, SOLVED)
        assert solutions.statuses.tolist() == expected.tolist()


@pytest.mark.kernels
@pytest.mark.parametrize("order", ORDERS)
def test_enough_steps_find_the_minimum_weight(order):
    for seed in range(12):
        model = random_model(seed)
        shots = SHOTS[np.isfinite(lightest_weights(model, SHOTS))]
        solutions = solver_for(model, order=order, steps=300, swait=0, ml=False).solve(Batch(pack_words(shots)))
        np.testing.assert_allclose(solutions.weights, lightest_weights(model, shots), atol=1e-9)


@pytest.mark.kernels
def test_one_step_is_exact_when_its_moves_may_combine_every_free_column():
    shallow_misses = 0
    for seed in range(1, 60):
        model = random_model(seed)
        shots = SHOTS[np.isfinite(lightest_weights(model, SHOTS))]
        deep, shallow = (solver_for(model, order="uniform", steps=1, lerr=depth, ml=False) for depth in (8, 1))
        np.testing.assert_allclose(
            deep.solve(Batch(pack_words(shots))).weights, lightest_weights(model, shots), atol=1e-9
        )
        shallow_misses += (
            shallow.solve(Batch(pack_words(shots))).weights > lightest_weights(model, shots) + 1e-6
        ).sum()
    assert shallow_misses > 10


@pytest.mark.kernels
@pytest.mark.parametrize("order", ORDERS)
def test_the_engines_own_sums_come_close_to_the_exact_ones(order, monkeypatch):
    """A list holds only the errors that were met, so its sums fall short, and a near tie may go either way."""
    monkeypatch.setattr(planning, "plan_trellis", lambda model, most_states: None)
    regrets, gap_errors = {True: [], False: []}, []
    for seed in range(12):
        model = random_model(seed)
        shots = SHOTS[np.isfinite(lightest_weights(model, SHOTS))]
        odds = class_odds_by_enumeration(model, shots)
        second, best = np.sort(odds, axis=1)[:, -2:].T
        for ml, depth in (False, None), (True, 2):  # only the sums need deep moves
            solver = solver_for(model, order=order, steps=300, swait=0, lerr=depth, ml=ml)
            found = solver.solve(Batch(pack_words(shots)))
            assert_truthful(model, shots, found)
            regrets[ml] += list(np.log(best / odds[np.arange(len(shots)), predictions(model, found)]))
        is_close = best < 20 * second
        gap_errors += list(abs(found.gaps[is_close] - np.log(best[is_close] / second[is_close])))
    assert max(regrets[True]) < 0.1 and sum(regrets[False]) > 10
    assert np.median(gap_errors) < 0.01 and max(gap_errors) < 0.5


@pytest.mark.kernels
def test_with_the_trellis_every_step_finds_the_likeliest_class():
    overruled = 0
    for seed in range(12):
        model = random_model(seed)
        shots = SHOTS[np.isfinite(lightest_weights(model, SHOTS))]
        odds = class_odds_by_enumeration(model, shots)
        by_sums, by_weight = (
            solver_for(model, steps=300, swait=0, ml=ml).solve(Batch(pack_words(shots))) for ml in (True, False)
        )
        assert_truthful(model, shots, by_sums)
        np.testing.assert_allclose(odds[np.arange(len(shots)), predictions(model, by_sums)], odds.max(axis=1), 1e-4)
        second, best = np.sort(odds, axis=1)[:, -2:].T
        is_close = best < 20 * second
        np.testing.assert_allclose(by_sums.gaps[is_close], np.log(best[is_close] / second[is_close]), atol=1e-3)
        overruled += (predictions(model, by_sums) != predictions(model, by_weight)).sum()
    assert overruled > 10


@pytest.mark.kernels
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("options", [{"steps": 1, "lerr": 8}, {"steps": 300}], ids=["every move", "many steps"])
def test_each_shot_may_have_its_own_weights(order, options):
    """Moves of every size miss nothing. Steps alone may, if their orders follow the model's priors, not the shot's."""
    excesses = []
    for seed in range(30):
        model = random_model(seed)
        changes, weights = random_changes(model, len(SHOTS), seed)
        solver = solver_for(model, order=order, swait=0, ml=False, **options)
        solutions, least = solver.solve(Batch(pack_words(SHOTS), changes)), lightest_weights(model, SHOTS, weights)
        assert_truthful(model, SHOTS, solutions, weights)
        is_solved = solutions.statuses == SOLVED
        assert is_solved.tolist() == np.isfinite(least).tolist()
        excesses += list((solutions.weights - least)[is_solved])
    assert np.mean(np.abs(excesses) > 1e-9) <= (0.01 if order == "prior" and "lerr" not in options else 0)


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("distance", "p", "rounds", "options"),
    [
        (5, 0.008, 5, {}),
        (5, 0.001, 5, {}),
        (9, 0.007, 9, {"steps": 4}),
        (3, 0.01, 80, {}),
        (3, 0.01, 3, {"effort": "best"}),
        (3, 0.01, 3, {"order": "prior", "steps": 20, "swait": 3}),
        (3, 0.01, 3, {"order": "uniform", "steps": 5, "lerr": 1}),
    ],
)
def test_an_answer_explains_its_shot_whatever_the_batch(distance, p, rounds, options):
    circuit = memory_circuit(distance, p, rounds)
    model, shots = model_of(circuit.detector_error_model()), circuit.compile_detector_sampler(seed=1).sample(70)
    solver = solver_for(model, **options)
    solutions = solver.solve(Batch(pack_words(shots)))
    assert (solutions.errors.xor_of(model.detectors.packed(model.num_detectors)) == pack_words(shots)).all()
    np.testing.assert_allclose(solutions.weights, [model.weights[solutions.errors.row(i)].sum() for i in range(70)])
    assert_independent_of_batch(solver, shots)


@pytest.mark.kernels
@pytest.mark.parametrize("order", ORDERS)
def test_a_lighter_error_displaces_any_number_of_tied_classes(order):
    checks = np.random.default_rng(1).random((80, 30)) < 0.15
    lines = (f"error(0.05) L{bit} " + " ".join(f"D{d}" for d in np.flatnonzero(row)) for bit, row in enumerate(checks))
    model = model_of("\n".join(lines))
    # A random information set is one move from an error of 5 bits once in 14 steps, so 200 are enough.
    errors = np.random.default_rng(2).permuted(np.tile(np.arange(model.num_mechanisms) < 5, (300, 1)), axis=1)
    solver = solver_for(model, order=order, steps=200, swait=0, lerr=1, ml=False)
    found = solver.solve(Batch(pack_words(syndromes_of(model, errors))))
    assert (found.errors.sizes <= errors.sum(axis=1)).all()


@pytest.mark.kernels
def test_shots_that_the_model_would_never_produce_are_still_solved():
    model = model_of(memory_experiment(7, 0.001, 1)[0])
    shots = np.random.default_rng(0).random((40, model.num_detectors)) < np.linspace(0.01, 1, 40)[:, None]
    solutions = solver_for(model, steps=2).solve(Batch(pack_words(shots)))
    assert (solutions.statuses == SOLVED).all()
    assert_truthful(model, shots, solutions)


@pytest.mark.kernels
def test_a_ring_joins_distant_detectors_and_refuses_an_odd_number():
    model = model_of("\n".join(f"error(0.01) D{i} D{(i + 1) % 500}" for i in range(500)))
    shots = np.zeros((2, 500), np.uint8)
    shots[:, [10, 210]] = shots[1, 400] = 1
    solutions = solver_for(model).solve(Batch(pack_words(shots)))
    assert solutions.statuses.tolist() == [SOLVED, IMPOSSIBLE]
    assert sorted(solutions.errors.row(0)) == list(range(10, 210))


def test_origins_name_the_step_and_move_that_won():
    model, events = model_of(memory_experiment(5, 0.008, 3000)[0]), memory_experiment(5, 0.008, 3000)[1]

    def origins(**options):
        solver = solver_for(model, **options)
        return {solver.origin_names[origin] for origin in solver.solve(Batch(pack_words(events))).origins}

    assert origins(steps=1, lerr=0) == {"A"}
    assert origins(steps=1) == {"A", "A1"}
    assert origins(steps=8) == {"A", "A1", "B", "B1", "merge"}
    assert origins(order="uniform", steps=20) == {"A", "B"}
