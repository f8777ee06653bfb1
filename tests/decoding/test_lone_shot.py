"""A shot that comes alone builds no batch, and gets the answer that it would in one."""

import numpy as np
import pytest

from vecdec_py import Decoder, InputError, compat


def ring(size):
    return np.eye(size, dtype=np.uint8) ^ np.roll(np.eye(size, dtype=np.uint8), 1, axis=1)


TORUS = np.hstack([np.kron(ring(6), np.eye(6, dtype=np.uint8)), np.kron(np.eye(6, dtype=np.uint8), ring(6).T)])
HYPERGRAPH = np.vstack([TORUS, np.roll(TORUS, 7, axis=1)[::2]])
DECODERS = [{}, {"decoder": "bp"}, {"decoder": "bposd"}, {"decoder": "bposd", "osd_always": True}]


def syndromes_of(checks, count=60):
    return (np.random.default_rng(0).random((count, checks.shape[1])) < 0.06) @ checks.T % 2


@pytest.mark.parametrize("options", DECODERS, ids=str)
@pytest.mark.parametrize("checks", [TORUS, HYPERGRAPH], ids=["graph", "hypergraph"])
def test_errors_and_weights_are_those_of_a_batch(checks, options, monkeypatch):
    priors = np.random.default_rng(1).uniform(0.02, 0.1, checks.shape[1])
    priors[:2] = 0.7, 1.0
    shots = syndromes_of(checks[:, 2:]) ^ checks[:, 1]
    expected = Decoder.from_check_matrix(checks, priors, **options).solve_batch(shots)
    assert expected.valid.all() or options == {"decoder": "bp"}
    assert not expected.valid.all() or options != {"decoder": "bp"} or checks is HYPERGRAPH

    decoder = Decoder.from_check_matrix(checks, priors, **options)
    monkeypatch.delattr("vecdec_py.decoding.predictor.Predictor.solve")
    errors, weights = zip(*(decoder.decode(shot, return_weight=True) for shot in [*shots, *shots]), strict=True)
    np.testing.assert_array_equal(errors, np.tile(expected.errors, (2, 1)))
    np.testing.assert_array_equal(weights, np.tile(expected.weights, 2))


@pytest.mark.parametrize("options", DECODERS, ids=str)
def test_an_impossible_shot_is_refused_and_spoils_no_other(options):
    decoder, shot = Decoder.from_check_matrix(TORUS, 0.05, **options), TORUS[:, 5]
    with pytest.raises(InputError, match="no error of the model explains"):
        decoder.decode(np.arange(36) == 3)
    with pytest.raises(InputError, match="must be 0 or 1"):
        decoder.decode(2 * shot)
    assert np.flatnonzero(decoder.decode(shot)).tolist() == [5]


def test_the_drop_in_for_ldpc_builds_no_batch(monkeypatch):
    shots, decoders = syndromes_of(HYPERGRAPH), [compat.BpOsdDecoder(HYPERGRAPH, error_rate=0.06) for _ in range(2)]
    expected = decoders[0].decode_batch(shots)
    monkeypatch.delattr("vecdec_py.decoding.predictor.Predictor.solve")
    np.testing.assert_array_equal([decoders[1].decode(shot) for shot in shots], expected)
