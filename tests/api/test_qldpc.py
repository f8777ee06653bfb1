"""`Decoder` inside qldpc, which tells errors from observables by the names of the methods."""

from functools import partial

import numpy as np
import pytest
from codes import memory_circuit

from vecdec_py import Decoder


@pytest.fixture(scope="module")
def qldpc():
    """It is slow to import, so only the process that runs these tests does."""
    return pytest.importorskip("qldpc")


@pytest.fixture(scope="module")
def experiment():
    circuit = memory_circuit(3, 0.004, rounds=8)
    return circuit.detector_error_model(), *circuit.compile_detector_sampler(seed=1).sample(
        4000, separate_observables=True
    )


def failures(decoder, experiment):
    dem, shots, flips = experiment
    return (decoder.compile_decoder_for_dem(dem).decode_shots(shots.astype(np.uint8)) != flips).any(axis=1).sum()


def test_the_four_methods(qldpc, experiment):
    dem, shots, _ = experiment
    decoder, arrays = (
        Decoder.from_detector_error_model(dem),
        qldpc.decoders.DetectorErrorModelArrays(dem, simplify=False),
    )
    assert isinstance(decoder, qldpc.decoders.BatchErrorDecoder)
    assert isinstance(decoder, qldpc.decoders.BatchObservableDecoder)
    errors, flips = decoder.decode_errors_batch(shots), decoder.decode_observables_batch(shots)
    assert np.array_equal(errors @ arrays.detector_flip_matrix.T % 2, shots)
    assert np.array_equal(errors @ arrays.observable_flip_matrix.T % 2, flips)
    for shot in np.flatnonzero(flips)[:5]:
        assert np.array_equal(decoder.decode_errors(shots[shot]), errors[shot])
        assert np.array_equal(decoder.decode_observables(shots[shot]), flips[shot])


def test_whole_and_in_sliding_windows(qldpc, experiment):
    dem, shots, flips = experiment
    build = Decoder.from_detector_error_model
    alone = (build(dem).decode_batch(shots) != flips).any(axis=1).sum()
    times = {detector: int(place[2]) for detector, place in dem.get_detector_coordinates().items()}
    windows = qldpc.decoders.SlidingWindowDecoder(4, 2, detector_to_time=times.get, decoder=build)
    assert alone < flips.sum() / 4
    assert failures(qldpc.decoders.SinterDecoder(decoder=build), experiment) == pytest.approx(alone, rel=0.1)
    assert failures(windows, experiment) == pytest.approx(alone, rel=0.3)


def test_code_capacity(qldpc):
    """The Steane code corrects every error on one qubit, and 2 in 9 of those on two."""
    np.random.seed(0)  # qldpc draws from the global generator. The tolerance is six standard deviations
    rate = qldpc.codes.SteaneCode().get_logical_error_rate_func(
        3000, 0.01, decoder=partial(Decoder.from_check_matrix, priors=0.01)
    )
    assert rate(0.001)[0] == pytest.approx(21 * 7 / 9 * 0.001**2, rel=0.3)
