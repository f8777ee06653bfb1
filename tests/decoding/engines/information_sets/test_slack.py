"""Credits and slacks, against their definitions and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_checks import all_patterns, lightest_weights, model_of, random_model, syndromes_of

from vecdec_py.decoding.engines.information_sets import slack as bounds
from vecdec_py.decoding.engines.information_sets.pieces import pieces_of
from vecdec_py.kernels.compiler.jit import kernel

pytestmark = pytest.mark.kernels


@kernel
def credits_and_slack(bound, fired, error, weights):
    for mechanism in range(len(weights)):
        bounds.lower_mechanism(bound, mechanism, weights[mechanism])
    bounds.give_credits(bound, fired)
    credits = np.empty(len(fired))
    for at in range(len(fired)):
        credits[at] = bound.credits[fired[at]]
    bounds.clear_credits(bound, fired)
    bounds.give_credits(bound, fired)
    bounds.find_slacks(bound, error, weights)
    bounds.clear_credits(bound, fired)
    bounds.restore_weights(bound)
    return credits, bounds.worst_slack(bound)


def ones(bits):
    return np.flatnonzero(bits).astype(np.int32)


@given(st.integers(0, 2**32), st.booleans())
def test_no_error_weighs_less_than_the_credits_of_a_basis(seed, has_bases):
    model, rng = random_model(seed), np.random.default_rng(seed)
    pieces = pieces_of(model, np.arange(6) // 3 * has_bases)
    bound, errors = bounds.new_bound(pieces), all_patterns(model.num_mechanisms)
    for error in rng.choice(errors, 8):
        weights = model.weights * (rng.uniform(0, 2, len(error)) if rng.random() < 0.5 else 1)
        shot = syndromes_of(model, error)
        credits, _ = credits_and_slack(bound, ones(shot), ones(error), weights)
        lightest = lightest_weights(model, shot[None], weights)[0]
        assert np.bincount(pieces.bases[ones(shot)], credits, 1).max() <= lightest + 1e-9
        assert bound.slacks[: bound.size].min(initial=0) > -1e-9
        if not has_bases:
            piece_weights = pieces.weights.copy()
            np.minimum.at(piece_weights, pieces.firsts, weights)
            excess = piece_weights[pieces.firsts] @ error - credits.sum()
            assert bound.slacks[: bound.size].sum() == pytest.approx(excess, abs=1e-9)
        np.testing.assert_array_equal(bound.weights, pieces.weights)
        np.testing.assert_array_equal(bound.lightest, bound.model_lightest)


def test_a_chain_has_the_slack_of_its_inner_faults_and_a_lone_fault_has_none():
    model = model_of("\n".join(f"error(0.01) D{at} D{at + 1}" for at in range(12)))
    bound, weight = bounds.new_bound(pieces_of(model, np.zeros(13, np.int64))), np.log(99)
    error = np.isin(np.arange(12), [0, 3, 4, 5, 9, 10]).astype(np.uint8)
    credits, worst = credits_and_slack(bound, ones(syndromes_of(model, error)), ones(error), model.weights)
    np.testing.assert_allclose(credits / weight, [0.5, 0.5, 1, 1, 1, 1])
    np.testing.assert_allclose(np.sort(bound.slacks[: bound.size]) / weight, [0, 0, 0, 0, 0, 1], atol=1e-12)
    assert worst == pytest.approx(weight)
