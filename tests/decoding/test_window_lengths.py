"""What a round is, and when windows are not to be trusted."""

import numpy as np
import pytest
import stim
from long_models import folding
from solver_checks import memory_circuit, model_of

from vecdec_py import Decoder
from vecdec_py.errors import InputError, InputWarning
from vecdec_py.model.structure.rounds import round_length

COORDINATES = {
    "none": lambda detector: [],
    "an index": lambda detector: [detector],
    "time first, in tenths": lambda detector: [(detector + 12) // 24 / 10, detector % 24],
    "fractional time": lambda detector: [0, 0, detector / 24],
    "three ticks to a round": lambda detector: [detector % 8, detector // 8],
    "one for ten rounds": lambda detector: [detector // 240],
}


@pytest.mark.parametrize("kind", COORDINATES)
def test_coordinates_do_not_change_a_typed_window(kind):
    dem = memory_circuit(5, 0.001, rounds=24).detector_error_model().flattened()
    lines = [str(line) for line in dem if line.type == "error"]
    for detector in range(dem.num_detectors):
        place = ", ".join(map(str, COORDINATES[kind](detector)))
        lines.append(f"detector{place and f'({place})'} D{detector}")
    stream = Decoder.from_detector_error_model(stim.DetectorErrorModel("\n".join(lines)), window=10, steps=1).stream()
    while not stream.num_committed:
        stream.push([0])
    assert stream.num_pushed - stream.num_committed == 5 * 24


@pytest.mark.parametrize(
    ("task", "noise", "length"),
    [
        ("repetition_code:memory", "after_clifford_depolarization", 4),
        ("surface_code:unrotated_memory_x", "after_clifford_depolarization", 40),
        ("surface_code:rotated_memory_z", "before_round_data_depolarization", 24),  # nothing links two rounds
        ("color_code:memory_xyz", "before_measure_flip_probability", 18),  # a wrong result reaches two rounds ahead
    ],
)
def test_the_length_of_a_round(task, noise, length):
    circuit = stim.Circuit.generated(task, distance=5, rounds=30, **{noise: 0.01})
    assert round_length(model_of(circuit.detector_error_model())) == length


def test_a_herald_at_the_end_of_a_round_does_not_stop_the_count():
    body = "error(0.1) D0 D1\nerror(0.1) D0 D3\nerror(0.1) D1 D4\nerror(0.1) D1 D2\nshift_detectors 3"
    assert round_length(model_of(f"repeat 50 {{\n{body}\n}}")) == 3


def stability_experiment(rounds):
    body = "error(0.1) D0 D1\nshift_detectors 1"
    return stim.DetectorErrorModel(f"error(0.1) D0 L0\nrepeat {rounds - 1} {{\n{body}\n}}\nerror(0.1) D0")


def test_a_logical_error_through_all_the_rounds_is_weighed_whole():
    """The first 600 of 2,001 results are wrong, which no stretch can tell from the other 1,401."""
    dem, shot = stability_experiment(2000), np.arange(2000) == 599
    stream = Decoder.from_detector_error_model(dem).stream()
    stream.push(shot)
    assert stream.finish() == 1
    with folding():
        assert Decoder.from_detector_error_model(dem).decode(shot) == 1


def test_a_stability_experiment_too_long_to_unroll_is_told_of_windows():
    with pytest.raises(InputError, match="windows only with window="):
        Decoder.from_detector_error_model(stability_experiment(10**8))
    with pytest.warns(InputWarning, match="stability"):
        Decoder.from_detector_error_model(stability_experiment(10**8), window=100)


def test_a_typed_window_says_when_it_costs_accuracy(recwarn):
    circuit = memory_circuit(5, 0.001, rounds=14)
    Decoder.from_circuit(circuit, window=10, steps=1)
    assert not recwarn
    with pytest.warns(InputWarning, match="looks 1 round past"):
        Decoder.from_circuit(circuit, window=6, commit=5, steps=1)
    with pytest.warns(InputWarning, match="stability"):
        Decoder.from_detector_error_model(stability_experiment(900), window=100)
