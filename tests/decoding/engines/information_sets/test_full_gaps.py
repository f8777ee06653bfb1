"""`gap=full` against exact class sums, and against how often shots fail."""

import numpy as np
import pytest
import stim
from codes import bicycle_code
from css_codes import hypergraph_product, ring_checks, triangular_colour
from scipy.special import expit
from solver_checks import (
    all_patterns,
    assert_independent_of_batch,
    class_odds_by_enumeration,
    memory_circuit,
    model_of,
    random_model,
    solver_for,
)

from vecdec_py import Decoder, InputError
from vecdec_py.decoding import planning
from vecdec_py.decoding.batch import Batch
from vecdec_py.kernels.arrays import pack_words


def gaps_beside_exact_ones(seed):
    """Each row has a shot's gap and those of its two observables."""
    model, shots = random_model(seed), all_patterns(6)
    odds = class_odds_by_enumeration(model, shots)
    shots, odds = shots[odds.any(axis=1)], odds[odds.any(axis=1)]
    found = solver_for(model, gap="full").solve(Batch(pack_words(shots)))
    differences = np.arange(4) ^ found.errors.xor_of(model.observable_words)
    with np.errstate(divide="ignore"):
        sides = (differences & mask != 0 for mask in (3, 1, 2))
        exact = [np.log((odds * ~is_wrong).sum(axis=1) / (odds * is_wrong).sum(axis=1)) for is_wrong in sides]
    return np.column_stack([found.gaps, found.observable_gaps]), np.column_stack(exact)


@pytest.mark.kernels
def test_a_narrow_model_has_exact_gaps():
    for seed in range(12):
        np.testing.assert_allclose(*gaps_beside_exact_ones(seed), atol=1e-3)


@pytest.mark.kernels
def test_the_engines_own_gaps_are_close_to_exact_ones(monkeypatch):
    monkeypatch.setattr(planning, "plan_trellis", lambda model, most_states: None)
    ours, exact = map(np.concatenate, zip(*map(gaps_beside_exact_ones, range(12)), strict=True))
    assert (np.isfinite(ours) == np.isfinite(exact)).all()
    errors = abs(ours[np.isfinite(exact)] - exact[np.isfinite(exact)])
    assert np.median(errors) < 0.1 and errors.max() < np.log(3)


def test_a_gap_is_infinite_only_if_no_other_class_is_possible():
    chain = "\n".join(f"error(0.001) D{i} D{i + 1}" for i in range(599)) + "\nerror(0.001) D0 L0\n"
    one_end, two_ends = (stim.DetectorErrorModel(chain + end) for end in ("", "error(0.001) D599"))
    shots = np.zeros((2, 600), bool)
    shots[1, [7, 8]] = True
    assert np.isinf(Decoder.from_detector_error_model(one_end, gap="full").solve_batch(shots).gaps).all()
    ring = stim.DetectorErrorModel(str(two_ends) + "\nerror(0.001) D0 D599 L1")
    for dem in two_ends, ring:
        gaps = Decoder.from_detector_error_model(dem, gap="full").solve_batch(shots).gaps
        assert np.isfinite(gaps).all() and gaps.min() > 10


def test_an_erased_logical_leaves_no_gap():
    circuit = memory_circuit(5, 0.001)
    dem = circuit.detector_error_model(decompose_errors=True)
    model = model_of(dem)
    logical = model_of(dem.shortest_graphlike_error()).table
    rows = {tuple(model.detectors.row(m)): m for m in range(model.num_mechanisms)}
    erased = model.lines[[rows[tuple(logical.detectors.row(m))] for m in range(5)]]
    decoder, quiet = Decoder.from_detector_error_model(dem, gap="full"), np.zeros((1, dem.num_detectors), bool)
    priors = np.zeros(len(erased), int), erased, np.full(len(erased), 0.5)
    assert abs(decoder.solve_batch(quiet, priors=priors).gaps[0]) < 0.1
    assert decoder.solve_batch(quiet).gaps[0] > 15


@pytest.mark.parametrize(
    ("circuit", "shots"),
    [
        (memory_circuit(5, 0.008), 4000),
        (memory_circuit(5, 0.005, task="color_code:memory_xyz"), 8000),
        (memory_circuit(3, 0.003, rounds=60), 2000),
    ],
    ids=["surface", "colour", "long"],
)
def test_shots_fail_as_often_as_their_gaps_say(circuit, shots):
    events, flips = circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    result = Decoder.from_circuit(circuit, gap="full").solve_batch(events)
    failed = (result.predictions != flips)[:, 0]
    assert np.isfinite(result.gaps).all() and (result.observable_gaps[:, 0] == result.gaps).all()
    for band in result.gaps < 2, result.gaps >= 2:
        assert failed[band].sum() == pytest.approx(expit(-result.gaps[band]).sum(), rel=0.4)


@pytest.mark.parametrize(
    ("code", "p"), [(hypergraph_product(ring_checks(20)), 0.08), (triangular_colour(19), 0.08)], ids=["toric", "colour"]
)
def test_gaps_hold_where_many_errors_weigh_the_same(code, p):
    errors = np.random.default_rng(1).random((3000, code.z_checks.shape[1])) < p
    decoder = Decoder.from_check_matrix(code.z_checks, p, code.z_logicals, gap="full")
    result = decoder.solve_batch(errors @ code.z_checks.T % 2)
    failed, is_wide = (result.predictions != errors @ code.z_logicals.T % 2).any(axis=1), result.gaps >= 2
    assert 0.5 < failed[is_wide].sum() / expit(-result.gaps[is_wide]).sum() < 2


def test_each_observable_fails_as_often_as_its_gaps_say():
    circuit = bicycle_code(72, 0.008, 1)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(700, separate_observables=True)
    decoder = Decoder.from_circuit(circuit, gap="full")
    result = decoder.solve_batch(events)
    assert np.isfinite(result.observable_gaps).all() and (result.gaps - 1e-9 <= result.observable_gaps.T).all()
    assert (result.predictions != flips).sum() == pytest.approx(expit(-result.observable_gaps).sum(), rel=0.5)
    np.testing.assert_array_equal(decoder.solve_batch(events[::-1]).observable_gaps[::-1], result.observable_gaps)


@pytest.mark.kernels
@pytest.mark.parametrize("rounds", [3, 60])
def test_gaps_do_not_depend_on_the_batch(rounds):
    circuit = memory_circuit(3, 0.01, rounds)
    solver = solver_for(model_of(circuit.detector_error_model()), gap="full")
    assert_independent_of_batch(solver, circuit.compile_detector_sampler(seed=1).sample(20))


def test_mistakes_in_two_windows_cancel():
    circuit = memory_circuit(3, 0.01, rounds=200)
    shots = circuit.compile_detector_sampler(seed=1).sample(20)
    gaps = Decoder.from_circuit(circuit, gap="full").solve_batch(shots).gaps
    assert gaps.min() > -1e-6 and np.median(gaps) < 0.5  # one observable is never worse than a coin


def test_a_forbidden_rival_does_not_hide_a_possible_one():
    dem = memory_circuit(5, 0.001).detector_error_model(decompose_errors=True)
    model, logical = model_of(dem), model_of(dem.shortest_graphlike_error()).table
    rows = {tuple(model.detectors.row(m)): m for m in range(model.num_mechanisms)}
    priors = np.random.default_rng(1).choice([0, 0.001], (40, dem.num_errors), p=[0.7, 0.3])
    priors[:, model.lines[[rows[tuple(logical.detectors.row(m))] for m in range(5)]]] = 0.001
    quiet = np.zeros((len(priors), dem.num_detectors), bool)
    gaps = Decoder.from_detector_error_model(dem, gap="full").solve_batch(quiet, priors=priors).gaps
    assert np.isfinite(gaps).all()


@pytest.mark.parametrize(("key", "value"), [("order", "uniform"), ("lerr", 0)])
def test_a_search_that_cannot_find_rivals_refuses_full_gaps(surface3, key, value):
    with pytest.raises(InputError, match=f"{key}={value}"):
        Decoder.from_circuit(surface3, gap="full", **{key: value})
