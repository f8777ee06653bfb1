"""Credits and slacks, against their definitions and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from solver_checks import all_patterns, lightest_weights, model_of, random_model, syndromes_of

from vecdec_py.decoding.engines.information_sets import slack as slacks
from vecdec_py.decoding.engines.information_sets.pieces import pieces_of
from vecdec_py.kernels.compiler.jit import kernel

pytestmark = pytest.mark.kernels


@kernel
def credits_and_slack(slack, fired, error, weights):
    for mechanism in range(len(weights)):
        slacks.lower_mechanism(slack, mechanism, weights[mechanism])
    slacks.give_credits(slack, fired)
    credits = np.empty(len(fired))
    for at in range(len(fired)):
        credits[at] = slack.credits[fired[at]]
    slacks.clear_credits(slack, fired)
    slacks.give_credits(slack, fired)
    slacks.find_slacks(slack, error, weights)
    slacks.clear_credits(slack, fired)
    slacks.restore_weights(slack)
    return credits, slacks.largest_slacks(slack)


def ones(bits):
    return np.flatnonzero(bits).astype(np.int32)


@given(st.integers(0, 2**32), st.booleans())
def test_no_error_weighs_less_than_the_credits_of_a_basis(seed, has_bases):
    model, rng = random_model(seed), np.random.default_rng(seed)
    pieces = pieces_of(model, np.arange(6) // 3 * has_bases)
    slack, errors = slacks.new_slack(pieces), all_patterns(model.num_mechanisms)
    for error in rng.choice(errors, 8):
        weights = model.weights * (rng.uniform(0, 2, len(error)) if rng.random() < 0.5 else 1)
        shot = syndromes_of(model, error)
        credits, _ = credits_and_slack(slack, ones(shot), ones(error), weights)
        lightest = lightest_weights(model, shot[None], weights)[0]
        assert np.bincount(pieces.bases[ones(shot)], credits, 1).max() <= lightest + 1e-9
        assert slack.amounts[: slack.size].min(initial=0) > -1e-9
        if not has_bases:
            piece_weights = pieces.weights.copy()
            np.minimum.at(piece_weights, pieces.firsts, weights)
            excess = piece_weights[pieces.firsts] @ error - credits.sum()
            assert slack.amounts[: slack.size].sum() == pytest.approx(excess, abs=1e-9)
        np.testing.assert_array_equal(slack.weights, pieces.weights)
        np.testing.assert_array_equal(slack.lightest, slack.model_lightest)


def test_a_chain_has_the_slack_of_its_inner_faults_and_a_lone_fault_has_none():
    model = model_of("\n".join(f"error(0.01) D{at} D{at + 1}" for at in range(12)))
    slack, weight = slacks.new_slack(pieces_of(model, np.zeros(13, np.int64))), np.log(99)
    error = np.isin(np.arange(12), [0, 3, 4, 5, 9, 10]).astype(np.uint8)
    credits, largest = credits_and_slack(slack, ones(syndromes_of(model, error)), ones(error), model.weights)
    np.testing.assert_allclose(credits / weight, [0.5, 0.5, 1, 1, 1, 1])
    np.testing.assert_allclose(np.sort(slack.amounts[: slack.size]) / weight, [0, 0, 0, 0, 0, 1], atol=1e-12)
    assert largest == pytest.approx((weight, 0, 0))
