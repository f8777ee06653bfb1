"""The default decoder keeps a code's distance, on the kinds of shot that rule at low noise."""

from pathlib import Path

import hard_shots
import numpy as np
import pytest
import scipy.sparse
from chains import flipped_by, matrices_of, planted_chains, words_in
from codes import bicycle_code, colour_code, memory_circuit, surface_code
from css_codes import cyclic_checks
from hard_shots import monomials

from vecdec_py import Decoder

# The checks, whether one observable holds the parity of all bits, and the most faults below half the distance.
DENSE_CODES = {
    "Golay [23,12,7]": (cyclic_checks(23, 0o5343), False, 3),
    "Golay [[23,1,7]]": (cyclic_checks(23, 0o5343), True, 3),
    "BCH [31,16,7]": (cyclic_checks(31, 0o107657), False, 3),
    "Steane twice [[49,1,9]]": (hard_shots.concatenated_steane_checks(), True, 4),
    "Reed-Muller [[15,1,3]], on the side of distance 7": (monomials(4, 2)[1:, 1:], True, 3),
    "Reed-Muller [16,5,8]": (monomials(4, 2), False, 3),
    "Reed-Muller [32,16,8]": (monomials(5, 2), False, 3),
}
CIRCUITS = {
    "surface": lambda: surface_code(7, 0.001),
    "colour": lambda: colour_code(9, 0.001, rounds=3),
    "repetition": lambda: memory_circuit(15, 0.001, task="repetition_code:memory"),
    "long repetition": lambda: memory_circuit(11, 0.001, rounds=60, task="repetition_code:memory"),
    "bicycle": lambda: bicycle_code(90, 0.001, rounds=2),
}


@pytest.mark.parametrize("p", [1e-4, 0.01, 0.1])
@pytest.mark.parametrize("code", DENSE_CODES)
def test_every_error_below_half_the_distance_is_corrected(code, p):
    checks, is_quantum, most = DENSE_CODES[code]
    length = checks.shape[1]
    observables = np.ones((1, length), np.uint8) if is_quantum else np.eye(length, dtype=np.uint8)
    errors = hard_shots.errors_up_to(length, most)
    if len(errors) > 10_000 and p != 0.01:  # a quarter of a million errors take seconds, so one prior has them all
        errors = errors[::37]
    decoder = Decoder.from_check_matrix(checks, p, observables, threads=1)
    predictions = decoder.decode_batch(errors @ checks.T.astype(np.uint8) % 2)
    assert (predictions != errors @ observables.T % 2).any(axis=1).sum() == 0


def test_the_last_columns_of_a_long_dense_code_are_searched_like_the_first():
    checks, errors = cyclic_checks(127, 0o41567), np.pad(hard_shots.errors_up_to(30, 2), ((0, 0), (97, 0)))
    predictions = Decoder.from_check_matrix(checks, 0.001, np.eye(127), threads=1).decode_batch(errors @ checks.T % 2)
    assert (predictions != errors).any(axis=1).sum() == 0


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_planted_chain_is_never_mistaken_for_a_much_heavier_error(name, vecdec):
    dem = CIRCUITS[name]().detector_error_model().flattened()
    detectors, observables, priors = matrices_of(dem)
    dem.to_file("m.dem")
    vecdec("estimate fdem=m.dem outC=words.nz seed=1 steps=4 dW=1 maxC=500").lines()
    words = words_in(Path("words.nz"))
    for word in words[:20]:
        assert not (detectors[word].sum(axis=0) % 2).any()
        assert (observables[word].sum(axis=0) % 2).any()

    errors = planted_chains(words, detectors, 1000, np.random.default_rng(1))
    assert errors.sum(axis=1).min() >= 2
    result = Decoder.from_detector_error_model(dem, threads=1).solve_batch(flipped_by(errors, detectors))
    is_wrong = (result.predictions != flipped_by(errors, observables)).any(axis=1)
    assert result.valid.all()
    assert (is_wrong & (result.weights > errors @ np.log((1 - priors) / priors) + 3)).sum() == 0


@pytest.mark.parametrize(("circuit", "share"), [(surface_code(5, 0.001), 0.04), (colour_code(5, 0.001), 0.03)])
def test_an_erasure_that_hides_no_logical_error_is_corrected(circuit, share):
    dem = circuit.detector_error_model()
    detectors, observables, priors = matrices_of(dem)
    erased, shots, flips, is_certain = hard_shots.erased_shots(
        detectors, observables, share, 1000, np.random.default_rng(1)
    )
    assert 0.2 < is_certain.mean() < 1
    decoder = Decoder.from_detector_error_model(dem, threads=1)
    for otherwise in 0, 1e-9, priors:
        predictions = decoder.decode_batch(shots, priors=np.where(erased, 0.5, otherwise))
        assert (predictions != flips)[is_certain].sum() == 0


def test_an_erasure_is_corrected_when_its_heralds_are_detectors():
    detectors, observables, _ = matrices_of(surface_code(5, 0.001, rounds=2).detector_error_model())
    count, share = detectors.shape[0], 0.05
    erased, shots, flips, is_certain = hard_shots.erased_shots(
        detectors, observables, share, 1000, np.random.default_rng(1)
    )
    heralds = scipy.sparse.identity(count, np.uint8)
    checks = scipy.sparse.bmat([[detectors.T, None], [heralds, heralds]])
    observed = scipy.sparse.hstack([observables.T, 0 * observables.T])
    decoder = Decoder.from_check_matrix(checks, share / 2, observed, threads=1)
    assert 0.2 < is_certain.mean() < 1
    assert (decoder.decode_batch(np.hstack([shots, erased])) != flips)[is_certain].sum() == 0


def test_with_spread_priors_the_class_is_within_three_nats_of_the_likeliest():
    for seed in range(200):
        checks, observables, priors = hard_shots.spread_model(rng := np.random.default_rng(seed))
        shots, log_odds = hard_shots.class_log_odds(checks, observables, priors)
        # A weak search misses many shots of a model if it misses any, so more models tell more than more shots.
        some = rng.permutation(len(shots))[:256]
        shots, log_odds = shots[some], log_odds[some]
        predictions = Decoder.from_check_matrix(checks, priors, observables, threads=1).decode_batch(shots)
        chosen = log_odds[np.arange(len(shots)), predictions @ 2 ** np.arange(len(observables))]
        assert (log_odds.max(axis=1) - chosen).max() < 3, seed
