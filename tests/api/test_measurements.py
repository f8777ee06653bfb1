"""Raw and soft measurements, against Stim's converter and against circuits that have the doubts as their own noise."""

import pickle

import numpy as np
import pytest
import stim
from codes import memory_circuit

from vecdec_py import Decoder, InputError

SWEPT = stim.Circuit("""
    X 1
    CX sweep[0] 0 sweep[1] 1 sweep[2] 2
    X_ERROR(0.1) 0 1 2
    M 0 1 2
    DETECTOR rec[-1] rec[-2]
    DETECTOR rec[-2] rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-2]
""")


def test_raw_outcomes_fail_where_their_detection_events_do():
    circuit = memory_circuit(3, 0.01)
    outcomes = circuit.compile_sampler(seed=1).sample(2000)
    events, flips = circuit.compile_m2d_converter().convert(measurements=outcomes, separate_observables=True)
    decoder = pickle.loads(pickle.dumps(Decoder.from_circuit(circuit)))
    expected = decoder.decode_batch(events) ^ flips
    assert expected.any()
    for dtype in bool, np.int64, np.float32:
        np.testing.assert_array_equal(decoder.decode_measurements(outcomes.astype(dtype)), expected)
    assert decoder.decode_measurements(outcomes[0]).shape == (1,)
    assert decoder.decode_measurements(outcomes[:0]).shape == (0, 1)
    with pytest.raises(InputError, match="decode_measurements"):
        decoder.decode_batch(outcomes)


def test_sweep_bits_and_the_noiseless_outcomes_are_taken_out():
    decoder, sweep = Decoder.from_circuit(SWEPT), [[0, 0, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1]]
    outcomes = [[0, 1, 0], [1, 0, 0], [1, 0, 1], [0, 0, 1]]
    assert decoder.decode_measurements(outcomes, sweep).tolist() == [[0], [0], [0], [1]]
    assert decoder.decode_measurements(outcomes[3], sweep[3], priors=([0], [0.001])).tolist() == [0]
    with pytest.raises(InputError, match=r"3 sweep bits.*sweep_bits="):
        decoder.decode_measurements(outcomes[0])


@pytest.mark.parametrize(
    ("gate", "matters"), [("CZ sweep[0] 0", False), ("CX sweep[9] 2", False), ("CX sweep[9] 1", True)]
)
def test_sweep_bits_are_needed_only_if_they_reach_a_detector_or_an_observable(gate, matters):
    circuit = stim.Circuit(
        f"{gate}\nX_ERROR(0.1) 0 1\nM 2 1 0\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    decoder = Decoder.from_circuit(circuit)
    if matters:
        with pytest.raises(InputError, match="10 sweep bits"):
            decoder.decode_measurements([0, 0, 0])
    else:
        assert decoder.decode_measurements([1, 0, 0]).tolist() == [0]


@pytest.mark.parametrize("noise", ["before_round_data_depolarization", "before_measure_flip_probability"])
def test_a_doubt_acts_as_the_noise_of_its_measurement(noise):
    """With data noise alone, most doubts are mechanisms that the model lacks."""
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3, **{noise: 0.05})
    rng = np.random.default_rng(1)
    chances = rng.beta(0.4, 0.8, (40, circuit.num_measurements))
    found = Decoder.from_circuit(circuit, effort="best").decode_measurements(chances)
    for shot, corrected in zip(chances, found, strict=True):
        noisy, doubts = stim.Circuit(), iter(np.minimum(shot, 1 - shot))
        for instruction in circuit.flattened():
            if instruction.name in ("M", "MR"):
                for target in instruction.targets_copy():
                    noisy.append(instruction.name, [target], next(doubts))
            else:
                noisy.append(instruction)
        assert Decoder.from_circuit(noisy, effort="best").decode_measurements(shot > 0.5) == corrected
    assert 0 < found.sum() < len(found)


def test_doubts_join_the_shots_own_priors():
    decoder, sweep, chances = Decoder.from_circuit(SWEPT), [[0, 1, 0]], [[0.99, 0.99, 0.01]]
    assert decoder.decode_measurements(chances, sweep).tolist() == [[1]]
    assert decoder.decode_measurements([[0.55, 0.55, 0.01]], sweep).tolist() == [[0]]
    for priors in ([0, 0, 0], [0, 1, 2], [0.4, 0.4, 0.4]), [[0.4] * 3]:
        assert decoder.decode_measurements([[0.55, 0.55, 0.45]], sweep, priors=priors).tolist() == [[1]]
    third = int(decoder.decode_errors([1, 0]).argmax())
    assert decoder.decode_measurements([[0.8, 0.8, 0.01]], sweep, priors=([0], [third], [0])).tolist() == [[0]]


@pytest.mark.parametrize(
    ("outcomes", "sweep", "message"),
    [
        ([[0, 1]], [[0, 0, 0]], r"3 measurements needs \(shots, 3\)"),
        (np.uint8([[5]]), [[0, 0, 0]], "unpackbits"),
        ([[0, 2, 0]], [[0, 0, 0]], "must be 0 or 1"),
        ([[0, 0, 0], [0, 1.2, 0]], [[0, 0, 0]] * 2, "shot 1 .* measurement 1 has 1.2"),
        ([[np.nan, 0, 0]], [[0, 0, 0]], "measurement 0 has nan"),
        ([[0, 1, 0]], [[0, 0]], "3 sweep bits"),
        ([[0, 1, 0]], [[0, 0, 0]] * 2, "2 shots, but measurements has 1"),
        ([[0, 1, 0]], [[0, 0.5, 0]], "must be 0 or 1"),
    ],
)
def test_bad_measurements_are_refused(outcomes, sweep, message):
    with pytest.raises(InputError, match=message):
        Decoder.from_circuit(SWEPT).decode_measurements(outcomes, sweep)


def test_measurements_need_a_circuit_that_measures_its_observables():
    with pytest.raises(InputError, match="from_circuit"):
        Decoder.from_detector_error_model(SWEPT.detector_error_model()).decode_measurements([0, 0, 0])
    unmeasured = stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) Z0")
    with pytest.raises(InputError, match="observable 0 includes a Pauli operator"):
        Decoder.from_circuit(unmeasured).decode_measurements([0])
