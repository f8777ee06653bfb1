"""One script runs against PyMatching and against its stand-in."""

import os
import pickle
import pydoc

import numpy as np
import pytest
import scipy.sparse
import stim

from vecdec_py import Decoder, compat

pymatching = pytest.importorskip("pymatching")

CHAIN = scipy.sparse.csc_matrix(np.eye(4, 5, dtype=int) + np.eye(4, 5, 1, dtype=int))
RING = np.eye(3, dtype=int) + np.roll(np.eye(3, dtype=int), 1, axis=1)
TORIC = np.hstack([np.kron(RING, np.eye(3, dtype=int)), np.kron(np.eye(3, dtype=int), RING.T)])
LOOPS = np.array([[1] * 3 + [0] * 15, [0] * 9 + [1, 0, 0] * 3])


def agreement(script):
    """The least share of equal rows, among the arrays that the script yields. PyMatching rounds its weights."""
    shares = []
    for answers in zip(script(compat), script(pymatching), strict=True):
        ours, theirs = map(np.atleast_1d, answers)
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        is_close = np.isclose(ours, theirs, rtol=1e-5, atol=1e-5 * np.abs(theirs).max())
        shares.append(is_close.reshape(len(ours), -1).all(axis=1).mean())
    return min(shares)


def test_a_chain_with_weights():
    def script(package):
        weights = np.array([4, 3, 2, 3, 4])
        for matching in (
            package.Matching(CHAIN, weights=weights),
            package.Matching(H=CHAIN.toarray().tolist(), spacelike_weights=weights),
            package.Matching.from_check_matrix(
                CHAIN, 2.5, 0.1, faults_matrix=scipy.sparse.csc_matrix([[1, 0, 0, 0, 0]])
            ),
            package.Matching.from_check_matrix(check_matrix=CHAIN, use_virtual_boundary_node=True),
        ):
            yield from (matching.num_detectors, matching.num_fault_ids, matching.decode([0.0, 1.0, 0.0, 1.0]))
            yield from matching.decode(np.array([1, 0, 1, 0], bool), return_weight=True)

    assert agreement(script) == 1


@pytest.mark.parametrize(("low", "high"), [(1e-6, 2e-6), (1, 3), (1e4, 1e6), (-1, 3)])
@pytest.mark.parametrize("faults", [None, LOOPS])
@pytest.mark.parametrize("repetitions", [None, 3])
def test_a_toric_code_with_any_unit_of_weight(low, high, faults, repetitions):
    def script(package):
        generator, rounds = np.random.default_rng(1), repetitions or 1
        weights, timelike = generator.uniform(low, high, 18), generator.uniform(abs(low), high, 9)
        matching = package.Matching.from_check_matrix(
            TORIC, weights, repetitions=repetitions, timelike_weights=timelike, faults_matrix=faults
        )
        results = np.cumsum(generator.random((60, rounds, 18)) < 0.04, axis=1) @ TORIC.T
        results[:, :-1] += generator.random((60, rounds - 1, 9)) < 0.04
        changes = (np.diff(results, axis=1, prepend=0) % 2).astype(np.uint8)
        shots = changes.reshape(60, -1)
        predictions, weights = matching.decode_batch(shots, return_weights=True)
        yield weights
        # With the same weights in every round, errors that differ only in time tie. They have the same faults.
        yield predictions
        yield [matching.decode(change.T) for change in changes]
        packed = np.packbits(shots, axis=1, bitorder="little")
        yield matching.decode_batch(packed, bit_packed_shots=True, bit_packed_predictions=True)

    assert agreement(script) == 1


@pytest.mark.parametrize("strategy", ["smallest-weight", "independent", "keep-original", "replace"])
@pytest.mark.parametrize("weights", [[2, 1, 3, 0.7, 0.8, 1], [2, -1, 3, 0.7, 1e6, 1]])
def test_equal_columns_merge_alike(strategy, weights):
    checks = [[1, 1, 1, 1, 0, 0], [0, 0, 0, 1, 1, 0]]

    def script(package):
        matching = package.Matching.from_check_matrix(checks, weights, merge_strategy=strategy)
        predictions, totals = matching.decode_batch(np.uint8([[0, 0], [1, 0], [1, 1]]), return_weights=True)
        return predictions, totals.round(0 if max(weights) > 10 else 4)

    assert agreement(script) == 1


def test_a_circuit_fails_less_than_with_matching(folder):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=5, rounds=5, after_clifford_depolarization=0.01
    )
    model = circuit.detector_error_model(decompose_errors=True)
    circuit.to_file("c.stim")
    model.to_file("m.dem")
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(4000, separate_observables=True)

    def failures(package, **correlations):
        for matching in (
            package.Matching(model, **correlations),
            package.Matching(circuit, **correlations),
            package.Matching.from_detector_error_model(model, **correlations),
            package.Matching.from_stim_circuit(circuit, **correlations),
            package.Matching.from_detector_error_model_file(folder / "m.dem", **correlations),
            package.Matching.from_stim_circuit_file("c.stim", **correlations),
        ):
            predictions = matching.decode_batch(shots, **correlations)
            assert np.array_equal(matching.decode(shots[0], **correlations), predictions[0])
            yield np.any(predictions != flips, axis=1).sum()

    ours = max(*failures(compat), *failures(compat, enable_correlations=True))
    assert ours < min(failures(pymatching)) and ours < 1.25 * min(failures(pymatching, enable_correlations=True))


@pytest.mark.parametrize("package", [compat, pymatching])
@pytest.mark.parametrize(
    "call",
    [
        lambda Matching: Matching(RING).decode([1, 0, 0]),
        lambda Matching: Matching(RING).decode([1, 1]),
        lambda Matching: Matching(RING, weights=[1, 2]),
        lambda Matching: Matching([[1, 1]], merge_strategy="disallow"),
        lambda Matching: Matching(RING, faults_matrix=[[1, 0]]),
    ],
)
def test_both_refuse_bad_input(package, call):
    with pytest.raises(ValueError):
        call(package.Matching)


def test_every_public_name_is_there():
    matching = pickle.loads(pickle.dumps(compat.Matching(CHAIN, effort="best", precompute_shortest_paths=True)))
    assert [name for name in dir(pymatching.Matching) if name[0] != "_" and not hasattr(matching, name)] == []
    assert matching.decode([1, 0, 0, 0], num_neighbours=None).tolist() == [1, 0, 0, 0, 0]
    assert "`ris`" in pydoc.render_doc(compat.Matching)


def test_a_decoder_is_asked_for_predictions_alone(monkeypatch):
    model = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    decode_batch, asked = Decoder.decode_batch, []

    def spy(decoder, shots, **keywords):
        asked.append(keywords.get("return_weights", False))
        return decode_batch(decoder, shots, **keywords)

    monkeypatch.setattr(Decoder, "decode_batch", spy)
    for matching in compat.Matching(model), compat.Matching([[1, 1, 0], [0, 1, 1]], faults_matrix=[[1, 0, 0]], lerr=2):
        assert matching.decode_batch([[1, 0], [1, 1]]).tolist() == [[1], [0]]
    assert asked == [False, False]


def test_a_model_file_may_be_a_pipe():
    source, target = os.pipe()
    os.write(target, b"error(0.1) D0 L0\n")
    os.close(target)
    assert compat.Matching.from_detector_error_model_file(f"/dev/fd/{source}").decode([1]).tolist() == [1]
    os.close(source)
