import math
import pickle
import warnings

import numpy as np
import pytest
import sinter
import stim

from vecdec_py import Decoder, InputError, SinterDecoder, SinterSampler, sinter_decoders


def decode(decoder, dem, shots):
    return decoder.compile_decoder_for_dem(dem=dem).decode_shots_bit_packed(bit_packed_detection_event_data=shots)


def test_the_named_decoders_pickle():
    decoders = pickle.loads(pickle.dumps(sinter_decoders()))
    ends = "", "-fast", "-best", "-bposd", "-astar", "-multipass", "-sampler", "-gap"
    assert list(decoders) == [f"vecdec{end}" for end in ends]
    assert decoders["vecdec-best"].options == {"effort": "best"}


def test_it_answers_as_the_library_does_in_memory_and_through_files(surface3):
    dem = surface3.detector_error_model(decompose_errors=True)
    shots = surface3.compile_detector_sampler(seed=1).sample(500, bit_packed=True)
    expected = Decoder.from_detector_error_model(dem).decode_batch(shots, bit_packed_shots=True)
    np.testing.assert_array_equal(decode(SinterDecoder(), dem, shots), expected, strict=True)
    through_files = sinter.predict_observables(dem=dem, dets=shots, decoder="vecdec", custom_decoders=sinter_decoders())
    np.testing.assert_array_equal(through_files, expected)


def test_it_never_raises_or_discards_on_a_shot():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1 L8")
    with_padding, impossible = [0b11111111], [0b01]
    assert decode(SinterDecoder(), dem, np.uint8([with_padding, impossible])).shape == (2, 2)
    assert decode(SinterDecoder(), dem, np.uint8([with_padding])).tolist() == [[0, 1]]
    assert decode(SinterDecoder(), dem, np.zeros((0, 1), np.uint8)).shape == (0, 2)


def test_more_threads_than_one_get_a_warning_and_still_decode():
    with pytest.warns(UserWarning, match="threads=8 has no effect under sinter"):
        decoder = SinterDecoder(threads=8)
    with warnings.catch_warnings(action="error"):
        SinterDecoder(threads=1)
        in_a_worker = pickle.loads(pickle.dumps(decoder))
        assert decode(in_a_worker, stim.DetectorErrorModel("error(0.1) D0 L0"), np.uint8([[1]])).tolist() == [[1]]


def test_mistakes_are_refused():
    with pytest.raises(InputError, match="effort"):
        SinterDecoder(effort="most")
    with pytest.raises(InputError, match="sinter"):
        SinterDecoder(impossible="refuse")
    with pytest.raises(InputError, match="shape"):
        decode(SinterDecoder(), stim.DetectorErrorModel("error(0.1) D8"), np.zeros((1, 1), np.uint8))


def test_discard_below_marks_the_small_gaps(surface3):
    dem = surface3.detector_error_model()
    shots = surface3.compile_detector_sampler(seed=1).sample(500, bit_packed=True)
    expected = Decoder.from_detector_error_model(dem).solve_batch(shots, bit_packed_shots=True)
    found = decode(pickle.loads(pickle.dumps(SinterDecoder(discard_below=2))), dem, shots)
    np.testing.assert_array_equal(found, np.column_stack([expected.predictions, expected.gaps < 2]), strict=True)
    assert 0 < found[:, 1].sum() < 500 and decode(SinterDecoder(discard_below=2), dem, shots[:0]).shape == (0, 2)


def test_discard_below_marks_the_invalid_shots(surface3):
    dem = surface3.detector_error_model()
    shots = surface3.compile_detector_sampler(seed=1).sample(500, bit_packed=True)
    valid = Decoder.from_detector_error_model(dem, decoder="bp").solve_batch(shots, bit_packed_shots=True).valid
    assert decode(SinterDecoder(decoder="bp", discard_below=0), dem, shots)[:, 1].tolist() == (~valid).tolist()
    assert not valid.all()


def test_a_threshold_of_0_discards_the_answers_that_are_likelier_wrong():
    """The lightest error has odds of 0.12, and the three of the other class have 0.1 each."""
    paths = "".join(f"error(0.24) D0 D{node}\nerror(0.24) D{node}\n" for node in (1, 2, 3))
    dem, shots = stim.DetectorErrorModel(f"error(0.107) D0 L0\n{paths}"), np.uint8([[1], [0]])
    assert decode(SinterDecoder(ml=False), dem, shots).tolist() == [[1], [0]]
    assert decode(SinterDecoder(ml=False, discard_below=0), dem, shots).tolist() == [[1, 1], [0, 0]]
    assert repr(SinterDecoder(discard_below=2)) == "vecdec_py.SinterDecoder(discard_below=2.0)"


def inexplicable_task(observables):
    """Nothing in the model explains the circuit's shot, and the best attempt happens to be right."""
    circuit = stim.Circuit(f"X_ERROR(1) 0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE({observables - 1}) rec[-1]")
    dem = stim.DetectorErrorModel(f"detector D0\nerror(0.1) L{observables - 1}")
    return sinter.Task(circuit=circuit, detector_error_model=dem, decoder="vecdec", json_metadata=observables)


def test_an_invalid_shot_is_no_success():
    tasks, decoders = [inexplicable_task(observables) for observables in (1, 7, 8, 9)], sinter_decoders()
    collected = sinter.collect(num_workers=1, tasks=tasks, custom_decoders=decoders, max_shots=50)
    found = {stats.json_metadata: (stats.shots, stats.errors, stats.discards) for stats in collected}
    assert found == {1: (50, 50, 0), 7: (50, 50, 0), 8: (50, 0, 50), 9: (50, 50, 0)}
    shots = np.uint8([[1], [0]])
    for task in tasks:
        packed = sinter.predict_observables_bit_packed(
            dem=task.detector_error_model, dets_bit_packed=shots, decoder="vecdec", custom_decoders=decoders
        )
        assert packed.tolist() == [[0] * math.ceil(task.json_metadata / 8)] * 2


def test_discards_that_cannot_work_are_refused():
    for threshold in -1, math.nan, "3":
        with pytest.raises(InputError, match="discard_below"):
            SinterDecoder(discard_below=threshold)
    with pytest.raises(InputError, match="multipass"):
        SinterDecoder(decoder="multipass", gap="full")
    with pytest.raises(InputError, match="discard_below above 0 needs gaps"):
        SinterDecoder(discard_below=1, decoder="bposd")
    dem, decoders = stim.DetectorErrorModel("error(0.1) D0 L0"), {"ours": SinterDecoder(discard_below=1)}
    with pytest.raises(InputError, match="no place for a discard"):
        sinter.predict_observables(dem=dem, dets=np.ones((1, 1), bool), decoder="ours", custom_decoders=decoders)


THREE_BITS = stim.Circuit("""
    X_ERROR(0.1) 0 1 2
    M 0 1 2
    DETECTOR rec[-3] rec[-2]
    DETECTOR rec[-2] rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-3]
""")
"""The odds of the majority are 9 to 1, or 10 dB, if a detector fires, and otherwise 729 to 1, or 29 dB."""


def sampled(circuit, shots, **task):
    sampler = sinter_decoders()["vecdec-gap"].compiled_sampler_for_task(sinter.Task(circuit=circuit, **task))
    stats = sampler.sample(shots)
    assert stats.shots == shots == stats.discards + stats.custom_counts.total()
    assert stats.errors == sum(count for key, count in stats.custom_counts.items() if key.startswith("E"))
    return stats


def about(chance, shots=100_000):
    """The sampler takes no seed, so a count may stray by seven standard deviations."""
    return pytest.approx(chance * shots, abs=7 * math.sqrt(shots * chance * (1 - chance)))


def test_the_gap_sampler_counts_in_decibels():
    counts = sampled(THREE_BITS, 100_000).custom_counts
    assert (counts["C10"], counts["E10"]) == (about(0.243), about(0.027))
    assert sum(count for key, count in counts.items() if key[0] == "C" and int(key[1:]) >= 29) == about(0.729)


def test_the_gap_sampler_keeps_a_gap_negative():
    """No class is likelier than the other three together: the best has 0.36, which is -2.5 dB."""
    circuit = stim.Circuit("X_ERROR(0.4) 0 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]")
    assert {int(key[1:]) for key in sampled(circuit, 100).custom_counts} <= {-3, -2}


def test_the_gap_sampler_honours_both_masks():
    stats = sampled(THREE_BITS, 100_000, postselection_mask=np.uint8([0b10]))
    assert (stats.discards, stats.errors) == (about(0.18), about(0.01))
    stats = sampled(THREE_BITS, 100_000, postselected_observables_mask=np.uint8([1]))
    assert (stats.discards, stats.errors) == (about(0.028), 0)


def test_the_gap_sampler_on_shots_without_a_rival_or_an_explanation():
    circuit = stim.Circuit("X_ERROR(1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert sampled(circuit, 5).custom_counts == {"C999": 5}
    assert sampled(circuit, 5, postselection_mask=np.uint8([1])).discards == 5
    silent = stim.DetectorErrorModel("detector D0\nerror(0.9) L0")
    assert sampled(circuit, 5, detector_error_model=silent).custom_counts == {"E0": 5}


def test_sinter_collects_gaps_and_discards():
    decoders = sinter_decoders() | {"picky": SinterDecoder(discard_below=3)}
    tasks = [sinter.Task(circuit=THREE_BITS, decoder=name) for name in ("vecdec-gap", "picky")]
    collected = sinter.collect(num_workers=1, tasks=tasks, custom_decoders=decoders, max_shots=10_000)
    picky, gaps = sorted(collected, key=lambda stats: stats.decoder)
    assert picky.discards == about(0.27, 10_000) and gaps.custom_counts["C10"] == about(0.243, 10_000)


@pytest.mark.parametrize("dem", [None, THREE_BITS.detector_error_model()])
def test_the_sampler_draws_new_shots_at_each_call_and_honours_a_mask(dem):
    task = sinter.Task(circuit=THREE_BITS, detector_error_model=dem, postselection_mask=np.uint8([0b10]))
    sampler = SinterSampler(effort="fast").compiled_sampler_for_task(task)
    parts = [sampler.sample(10_000) for _ in range(10)]
    total = sum(parts, sinter.AnonTaskStats())
    assert (total.shots, total.discards, total.errors) == (100_000, about(0.18), about(0.01))
    assert len({part.discards for part in parts}) > 1 and not total.custom_counts
