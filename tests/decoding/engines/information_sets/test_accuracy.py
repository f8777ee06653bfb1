"""Failure counts on seeded shots, beside peers and beside slower settings."""

import numpy as np
import pymatching
import pytest
from solver_checks import failures, memory_circuit, memory_experiment

from vecdec_py import Decoder


def matching_failures(dem, events, flips):
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    return int((matching.decode_batch(events, enable_correlations=True) != flips).any(axis=1).sum())


def decoder(dem, **options):
    return Decoder.from_detector_error_model(dem, threads=1, **options)


def test_fewer_failures_than_correlated_matching():
    dem, events, flips = memory_experiment(5, 0.006, 60_000)
    theirs = matching_failures(dem, events, flips)
    for effort, ratio in ("fast", 0.95), ("balanced", 0.9):
        assert failures(decoder(dem, effort=effort), events, flips) < ratio * theirs, effort


def test_shared_orders_fail_as_classic_vecdec_does_and_priors_help():
    dem, events, flips = memory_experiment(5, 0.005, 3000)
    uniform, prior = (
        failures(decoder(dem, order=order, steps=1000, lerr=0, ml=False), events, flips) / 3000
        for order in ("uniform", "prior")
    )
    assert 0.09 < uniform < 0.13
    assert prior < 0.05


def test_windows_lose_nothing_against_steps_on_the_whole_shot():
    circuit = memory_circuit(5, 0.006, rounds=50)
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(1500, separate_observables=True)
    one_step, windowed, whole = (
        decoder(dem, **options).decode_batch(events) for options in ({"steps": 1}, {}, {"steps": 12, "swait": 0})
    )
    assert (windowed != whole).sum() < 0.6 * (one_step != whole).sum()
    assert (windowed != flips).sum() < matching_failures(dem, events, flips)


@pytest.mark.parametrize(
    ("task", "noise"),
    [("surface_code:rotated_memory_z", 0.003), ("color_code:memory_xyz", 0.001)],
    ids=["surface", "colour"],
)
def test_early_exits_leave_no_error_floor(task, noise):
    """The model is quiet, so exits come early. The surface code's shots are noisier, or hardly any would be hard."""
    dem, sampler = (
        memory_circuit(5, 0.001, task=task).detector_error_model(),
        memory_circuit(5, noise, task=task).compile_detector_sampler(seed=1),
    )
    (events, flips), best = sampler.sample(30_000, separate_observables=True), decoder(dem, effort="best")
    likeliest = best.decode_batch(events)

    def needless_failures(**options):
        differs = (decoder(dem, **options).decode_batch(events) != likeliest)[:, 0]
        return np.tanh(best.solve_batch(events[differs]).gaps / 2).sum()

    assert needless_failures() < 0.1 * (likeliest != flips).sum() < needless_failures(steps=1)


def test_the_best_effort_gives_calibrated_gaps():
    dem, events, flips = memory_experiment(5, 0.006, 60_000)
    events, flips = events[:20_000], flips[:20_000]
    # Its gaps are dear, and a choice that sees only the detectors leaves their meaning as it is.
    may_be_close = decoder(dem).solve_batch(events).gaps < 3.5
    result, flips = decoder(dem, effort="best").solve_batch(events[may_be_close]), flips[may_be_close]
    is_close = result.gaps < 3
    failed = (result.predictions != flips)[is_close].sum()
    assert failed == pytest.approx((1 / (1 + np.exp(result.gaps[is_close]))).sum(), rel=0.15)


def test_a_shared_order_stays_classic_however_it_stops():
    dem, events, flips = memory_experiment(3, 0.005, 10_000)
    usual, exhaustive = (decoder(dem, order="uniform", steps=2, **keys) for keys in ({}, {"swait": 0}))
    np.testing.assert_array_equal(usual.decode_batch(events), exhaustive.decode_batch(events))
    assert failures(exhaustive, events, flips) > 3 * failures(decoder(dem), events, flips)
