"""The public decoder, and its boundary."""

import gc
import itertools
import pickle
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import stim
from codes import memory_circuit
from hypothesis import given, settings
from hypothesis import strategies as st

import vecdec_py
from vecdec_py import Decoder, InputError

CHAIN = np.array([[1, 1, 0], [0, 1, 1]])


@pytest.fixture(scope="module")
def decoder(surface3):
    return Decoder.from_circuit(surface3, threads=2)


@pytest.fixture(scope="module")
def shots(surface3):
    return surface3.compile_detector_sampler(seed=1).sample(3000)


def test_it_fails_no_more_than_matching(surface3, decoder):
    pymatching = pytest.importorskip("pymatching")
    shots, flips = surface3.compile_detector_sampler(seed=2).sample(20_000, separate_observables=True)
    matching = pymatching.Matching.from_detector_error_model(surface3.detector_error_model(decompose_errors=True))
    assert (decoder.decode_batch(shots) != flips).sum() < (matching.decode_batch(shots) != flips).sum()


@pytest.mark.kernels
@settings(max_examples=40)
@given(st.sampled_from([1, 5, 64, 70]), st.sampled_from([1, 9, 64, 65]), st.integers(0, 10**6))
def test_errors_explain_shots_predictions_and_weights(detectors, observables, seed):
    generator = np.random.default_rng(seed)
    checks, flips = (generator.random((rows, 12)) < 2 / (rows + 2) for rows in (detectors, observables))
    priors = generator.choice([0.01, 0.2, 0.5, 0.7, 0.95], 12)
    shots = (generator.random((30, 12)) < priors).astype(int) @ checks.T % 2
    result = Decoder.from_check_matrix(checks, priors, flips, threads=1).solve_batch(shots)
    assert result.valid.all()
    np.testing.assert_array_equal(result.errors @ checks.T % 2, shots)
    np.testing.assert_array_equal(result.errors @ flips.T % 2, result.predictions)
    columns = np.vstack([checks, flips]).T
    biases = [np.prod(1 - 2 * priors[(columns == column).all(axis=1)]) for column in columns]
    weights = [np.log((1 + bias) / (1 - bias)) for bias in biases]
    np.testing.assert_allclose(result.weights, result.errors @ weights, atol=1e-9)


def test_a_merged_mechanism_is_reported_as_its_likeliest_line():
    dem = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) L0 D0\nerror(1) D1\nerror(0) D0")
    result = Decoder.from_detector_error_model(dem).solve_batch([[1, 1], [0, 1]])
    assert result.errors.tolist() == [[0, 1, 1, 0], [0, 0, 1, 0]]
    assert result.weights.tolist() == [-np.inf, -np.inf]


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, np.float32, scipy.sparse.csc_matrix, scipy.sparse.coo_array]
)
def test_without_observables_the_prediction_is_the_error(form):
    decoder = Decoder.from_check_matrix(form(CHAIN), priors=0.1)
    assert decoder.decode_batch(list(itertools.product([0, 1], repeat=2))).tolist() == [
        [0, 0, 0],
        [0, 0, 1],
        [1, 0, 0],
        [0, 1, 0],
    ]
    error, weight = decoder.decode([1, 1], return_weight=True)
    assert (error.tolist(), weight) == ([0, 1, 0], pytest.approx(np.log(9)))
    assert decoder.decode_batch([[1, 1]], bit_packed_predictions=True).tolist() == [[2]]


def test_every_form_of_a_batch_gives_the_same_answers(decoder, shots):
    expected = decoder.decode_batch(shots)
    assert (expected.dtype, expected.shape) == (np.uint8, (3000, 1))
    frozen = shots.astype(">i4")
    frozen.flags.writeable = False
    for form in frozen, np.asfortranarray(shots), shots.repeat(2, axis=1)[:, ::2], shots.tolist():
        np.testing.assert_array_equal(decoder.decode_batch(form), expected)
    packed = np.packbits(shots, axis=1, bitorder="little")
    packed.flags.writeable = False
    np.testing.assert_array_equal(decoder.decode_batch(packed[::-1], bit_packed_shots=True), expected[::-1])
    np.testing.assert_array_equal(decoder.decode_batch(packed, bit_packed_shots=True), expected)
    np.testing.assert_array_equal([decoder.decode(shot) for shot in shots[:50]], expected[:50])
    assert decoder.decode_batch([]).shape == decoder.decode_batch(shots[:0]).shape == (0, 1)
    assert decoder.solve_batch(shots[:0]).errors.shape == (0, decoder.num_mechanisms)


def test_answers_depend_on_neither_threads_nor_order_nor_pickling(surface3, decoder, shots):
    expected = Decoder.from_circuit(surface3, threads=1).solve_batch(shots)
    orders = [np.random.default_rng(seed).permutation(len(shots)) for seed in range(6)]
    copy = pickle.loads(pickle.dumps(decoder))
    with ThreadPoolExecutor(3) as callers:
        results = list(callers.map(lambda order: copy.solve_batch(shots[order]), orders))
    for order, result in zip(orders, results, strict=True):
        for field in "predictions", "errors", "weights", "gaps", "valid":
            np.testing.assert_array_equal(getattr(result, field), getattr(expected, field)[order])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(results[0])).gaps, results[0].gaps)


def test_an_impossible_shot_is_refused_by_number_or_marked():
    checks, shots = [[1], [1]], [[0, 0], [1, 1], [1, 0]]
    with pytest.raises(InputError, match="shot 2 "):
        Decoder.from_check_matrix(checks, 0.1).decode_batch(shots)
    result = Decoder.from_check_matrix(checks, 0.1, impossible="count").solve_batch(shots)
    assert result.valid.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("shots", "is_packed", "message"),
    [
        ([0, 1], False, "call decode"),
        ([[0, 1, 0]], False, r"shape \(1, 3\).*appended observables"),
        ([[[0, 1]]], False, "shape"),
        ([[0, 2]], False, r"shots\[0, 1\] is 2"),
        ([[-1, 0]], False, "is -1"),
        ([[256, 0]], False, "is 256"),
        ([[0.0, 0.5]], False, r"shots\[0, 1\] is 0.5"),
        ([[np.nan, 1.0]], False, "is nan"),
        ([["0", "1"]], False, "dtype"),
        ([[0, 1], [0]], False, "rectangular"),
        (None, False, "NoneType"),
        (np.uint8([[3]]), False, "bit_packed_shots=True"),
        (np.uint8([[1, 1]]), True, "bit_packed_shots=False"),
        (np.uint8([[4]]), True, "past its 2 detectors"),
        (np.int64([[1]]), True, "uint8"),
    ],
)
def test_bad_shots_are_refused(shots, is_packed, message):
    with pytest.raises(InputError, match=message):
        Decoder.from_check_matrix(CHAIN, 0.1).decode_batch(shots, bit_packed_shots=is_packed)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Decoder.from_check_matrix(2 * CHAIN, 0.1), r"check_matrix\[0, 0\] is 2"),
        (lambda: Decoder.from_check_matrix(scipy.sparse.coo_array(([1, 1], ([0, 0], [0, 0]))), 0.1), "is 2"),
        (lambda: Decoder.from_check_matrix([1, 1], 0.1), "matrix"),
        (lambda: Decoder.from_check_matrix(CHAIN, [0.1, 0.1]), "priors has shape"),
        (lambda: Decoder.from_check_matrix(CHAIN, [0.1, np.nan, 0.1]), r"priors\[1\] is nan"),
        (lambda: Decoder.from_check_matrix(CHAIN, 1.5), "from 0 to 1"),
        (lambda: Decoder.from_check_matrix(CHAIN, 0.1, [[1, 0]]), "2 columns"),
        (lambda: Decoder.from_check_matrix(CHAIN, 0.1, efort="best"), "Did you mean effort"),
        (lambda: Decoder.from_check_matrix(CHAIN, 0.1, lerr=30), "lerr=30"),
        (lambda: Decoder.from_detector_error_model(stim.Circuit()), "from_circuit"),
        (lambda: Decoder.from_circuit("circuit.stim"), "from_file"),
        (lambda: Decoder(stim.DetectorErrorModel()), "from_detector_error_model"),
    ],
)
def test_bad_models_and_options_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_thread_may_decode_after_the_main_thread_has_ended():
    script = """
import threading, vecdec_py
decoder = vecdec_py.Decoder.from_check_matrix([[1]], 0.1, threads=2)
decoder.decode_batch([[1]] * 100)
def later():
    threading.main_thread().join()
    print(decoder.decode_batch([[1]] * 100_000).sum())
threading.Thread(target=later).start()
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout == b"100000\n"


def test_options_may_be_numpy_scalars_and_their_refusals_say_why():
    assert Decoder.from_check_matrix([[1]], 0.1, ml=np.False_, steps=np.int8(3)).decode([1]) == [1]
    for options, message in ({"steps": "3"}, "steps='3'"), ({"seed": 2**64 - 1}, r"below 2\^63"):
        with pytest.raises(InputError, match=message):
            Decoder.from_check_matrix([[1]], 0.1, **options)


def test_every_export_exists():
    assert all(getattr(vecdec_py, name) for name in vecdec_py.__all__)
    assert issubclass(InputError, ValueError)


def test_help_imports_nothing_heavy():
    script = """
import sys
from vecdec_py.cli import execute
from vecdec_py.cli.subcommands import SUBCOMMANDS
assert not any(execute([*name, "--help"]) for name in [[], *([name] for name in SUBCOMMANDS)])
assert not {"numba", "numpy", "pydantic", "stim"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("rounds", [3, 80])
@pytest.mark.parametrize(
    "options",
    [{}, {"order": "uniform", "steps": 2}, {"decoder": "bposd"}, {"decoder": "astar"}, {"decoder": "multipass"}],
    ids=str,
)
def test_a_dropped_decoder_is_freed_without_the_garbage_collector(options, rounds):
    circuit = memory_circuit(3, 0.001, rounds)
    shots = circuit.compile_detector_sampler(seed=1).sample(8)
    Decoder.from_circuit(circuit, threads=1, **options).solve_batch(shots)  # compiling leaves garbage of its own
    gc.disable()
    try:
        decoder = Decoder.from_circuit(circuit, threads=1, **options)
        result, model = decoder.solve_batch(shots), weakref.ref(decoder._predictor.model)
        solver = weakref.ref(decoder._predictor.pipeline)
        del decoder
        assert solver() is None and result.errors.any()
        del result  # it needs the model for its lower bounds
        assert model() is None
    finally:
        gc.enable()


def test_a_result_pickles_without_its_decoder():
    circuit = memory_circuit(5, 0.005)
    result = Decoder.from_circuit(circuit).solve_batch(circuit.compile_detector_sampler(seed=1).sample(4))
    stored = pickle.dumps(result)
    assert len(stored) < 3000
    np.testing.assert_array_equal(pickle.loads(stored).errors, result.errors)


@pytest.mark.parametrize("stray", [np.uint8(2), np.int8(-1), np.int64(256), np.int64(257), 0.5, np.nan])
def test_one_shot_of_any_type_is_checked(stray):
    decoder = Decoder.from_check_matrix(np.eye(2), 0.1, observables=[[1, 0]])
    shots = np.array([[1, 0], [0, 1], [0, stray]], type(stray))
    with pytest.raises(InputError, match="must be 0 or 1"):
        decoder.decode(shots[2])
    assert [decoder.decode(shot).item() for shot in shots[:2]] == [1, 0]
