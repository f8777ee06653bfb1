"""`Decoder.stream`, and long models through Python."""

import copy
import functools
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import stim
from codes import memory_circuit
from long_models import folding, random_loops
from solver_checks import syndromes_of

from vecdec_py import Decoder, InputError, SinterDecoder
from vecdec_py.formats.dem import table_from_dem


@functools.cache
def experiment(distance=3, p=0.004, rounds=60, shots=1000):
    circuit = memory_circuit(distance, p, rounds)
    return circuit, *circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)


def streamed(decoder, shots, cuts=()):
    stream = decoder.stream(len(shots))
    for piece in np.split(shots, cuts, axis=1):
        stream.push(piece)
    return stream.finish()


def chain(length, ends=("D0 L0",)):
    lines = [f"error(0.01) D{at} D{at + 1}" for at in range(length - 1)] + [f"error(0.01) {end}" for end in ends]
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("rounds", [3, 60])
def test_a_stream_refuses_to_be_pickled_or_copied_and_its_decoder_does_not(rounds):
    circuit, shots, _ = experiment(rounds=rounds)
    decoder = Decoder.from_circuit(circuit)
    stream = decoder.stream(len(shots))
    for duplicate in pickle.dumps, copy.copy, copy.deepcopy:
        with pytest.raises(TypeError, match="Pickle the Decoder"):
            duplicate(stream)
    stream.push(shots)
    assert np.array_equal(streamed(pickle.loads(pickle.dumps(decoder)), shots), stream.finish())


def test_a_stream_fails_as_seldom_as_whole_shots():
    circuit, shots, flips = experiment(5, 0.006, 50, 1500)
    decoder = Decoder.from_circuit(circuit)
    ours, whole = streamed(decoder, shots), decoder.decode_batch(shots)
    assert (ours != flips).sum() < 1.05 * (whole != flips).sum()
    assert (ours != whole).sum() < 0.15 * (whole != flips).sum()


@pytest.mark.parametrize("options", [{}, {"window": 5, "commit": 2}, {"commit": 7}, {"decoder": "bposd"}], ids=str)
def test_answers_depend_on_neither_the_cuts_nor_the_other_shots(options):
    circuit, shots, _ = experiment()
    decoder, shots = Decoder.from_circuit(circuit, threads=2, **options), shots[:300]
    expected = streamed(decoder, shots)
    for cuts in np.arange(1, 480), np.sort(np.random.default_rng(0).integers(481, size=30)):
        assert np.array_equal(streamed(decoder, shots.astype(np.uint8), cuts), expected)
    assert np.array_equal(np.vstack([streamed(decoder, shot[None]) for shot in shots[:20]]), expected[:20])


def test_flips_are_committed_along_the_way():
    dem = memory_circuit(3, 0.001, 200).detector_error_model()
    table, stream = table_from_dem(dem), Decoder.from_detector_error_model(dem).stream()
    flipping = np.flatnonzero(table.observables.sizes * (table.detectors.sizes == 1))
    fired = table.detectors.take(flipping[[20, len(flipping) // 2]]).indices
    shot = np.isin(np.arange(dem.num_detectors), fired)
    for start in range(0, len(shot), 8):
        stream.push(shot[start : start + 8])
        assert stream.num_pushed == start + 8 and 0 <= stream.num_pushed - stream.num_committed < 8 * 60
        assert stream.committed_flips == (fired < stream.num_committed).sum() % 2
    assert stream.finish().tolist() == [[0]] and stream.num_committed == dem.num_detectors


@pytest.mark.parametrize("options", [{"decoder": name} for name in ("bp", "bposd", "astar", "multipass")], ids=str)
def test_other_decoders_take_windows(options):
    circuit, shots, flips = experiment(p=0.001)
    decoder, typed = Decoder.from_circuit(circuit, **options), Decoder.from_circuit(circuit, window=12, **options)
    shots, flips = shots[:200], flips[:200]
    assert np.array_equal(streamed(typed, shots), typed.decode_batch(shots))
    assert (streamed(decoder, shots) != flips).sum() <= (decoder.decode_batch(shots) != flips).sum() + 3


def test_a_window_is_counted_in_rounds():
    circuit, shots, _ = experiment()
    bare = stim.DetectorErrorModel(
        "\n".join(line for line in str(circuit.detector_error_model().flattened()).splitlines() if "error" in line)
    )
    for dem in circuit.detector_error_model(), bare:
        stream = Decoder.from_detector_error_model(dem, window=6, commit=4, steps=1).stream()
        steps = []
        for bit in shots[0, :-1]:
            stream.push([bit])
            steps += [(stream.num_pushed, stream.num_committed)] * (stream.num_committed != (steps or [(0, 0)])[-1][1])
        assert {pushed - committed for pushed, committed in steps} == {2 * 8}
        assert set(np.diff([committed for _, committed in steps])) == {4 * 8}


def test_a_short_model_and_one_that_assumes_mechanisms():
    circuit, shots, _ = experiment(rounds=3)
    decoder = Decoder.from_circuit(circuit)
    assert np.array_equal(streamed(decoder, shots, [5, 6]), decoder.decode_batch(shots))
    dem = chain(900, ["D899"]) + stim.DetectorErrorModel("error(0.999) D0 L0\nerror(1) D500 D700")
    shots, flips, _ = dem.compile_sampler(seed=1).sample(20)
    assert np.array_equal(streamed(Decoder.from_detector_error_model(dem), shots, [450]), flips)
    empty = Decoder.from_detector_error_model(stim.DetectorErrorModel("error(0.9) L0"))
    assert empty.stream(2).finish().tolist() == [[1], [1]]
    assert streamed(decoder, np.zeros((0, 24), bool)).shape == (0, 1)


def test_a_far_mechanism_holds_back_the_commit():
    ends = [f"D{at} L0" for at in range(25, 2000, 50)]
    dem = chain(2000, ends) + stim.DetectorErrorModel("error(1e-9) D600 D1400 L0")
    stream, shot = Decoder.from_detector_error_model(dem).stream(), np.isin(np.arange(2000), [600, 1400])
    stream.push(shot[:1400])
    assert 0 < stream.num_committed <= 600
    stream.push(shot[1400:])
    assert stream.finish() == 1


@pytest.mark.filterwarnings("ignore:.*stability experiment")
def test_a_chain_through_all_the_rounds_is_lost_only_to_a_stream_in_a_typed_window():
    shot = np.arange(900)[None] == 899
    assert streamed(Decoder.from_detector_error_model(chain(900)), shot) == 1
    assert Decoder.from_detector_error_model(chain(900), window=100).decode_batch(shot) == 1
    with pytest.raises(InputError, match=r"explains shot 0 .*given the faults found in its earlier rounds"):
        streamed(Decoder.from_detector_error_model(chain(900), window=100), shot)
    stream = Decoder.from_detector_error_model(chain(900), window=100, impossible="count").stream(2)
    stream.push(np.vstack([shot, ~shot & shot]))
    stream.finish()
    assert stream.valid.tolist() == [False, True]


def test_mistakes_are_refused_and_change_nothing():
    circuit, shots, _ = experiment()
    decoder, shots = Decoder.from_circuit(circuit), shots[:3]
    stream = decoder.stream(3)
    stream.push(shots[:, :400])
    for call, message in [
        (stream.finish, "after 400 of the model's 480 detectors"),
        (lambda: stream.push(shots[:, :81]), "81 detectors after 400 passes the end"),
        (lambda: stream.push(shots[:2, :8]), r"needs \(3, any width\)"),
        (lambda: stream.push(shots[0, :3]), r"needs \(3, any width\)"),
        (lambda: stream.push(np.full((3, 8), 2, np.uint8)), "0 or 1"),
        (lambda: decoder.stream(-1), "whole number"),
        (lambda: decoder.stream(2.0), "whole number"),
        (lambda: decoder.stream(10**12), "limit"),
        (lambda: Decoder.from_circuit(circuit, window=3, commit=4), "more than window"),
        (Decoder.from_check_matrix([[1, 1]], 0.1).stream, "Pass observables="),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    stream.push(shots[:, 400:])
    assert np.array_equal(stream.finish(), streamed(decoder, shots))
    with pytest.raises(InputError, match="is finished"):
        stream.push(shots[:, :0])


def test_an_interrupted_stream_gives_no_answer(monkeypatch):
    circuit, shots, _ = experiment()
    stream = Decoder.from_circuit(circuit).stream(1)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("vecdec_py.decoding.windows.sweep.commit", interrupt)
        stream.push(shots[:1])
    for call in stream.finish, lambda: stream.push(shots[:1]):
        with pytest.raises(InputError, match="interrupted"):
            call()


def test_memory_does_not_grow_with_the_rounds():
    stream = Decoder.from_circuit(memory_circuit(3, 0.001, 10**7), threads=1).stream(4)
    piece, sizes = experiment()[1][:4, 4:404], []
    stream.push(np.zeros((4, 4), bool))
    tracemalloc.start()
    for _ in range(120):
        stream.push(piece)
        # Python's cache of attribute names would take some 50 kB to fill, at a pace that varies from run to run.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # Its other caches take a few kilobytes to fill. The faults of the second half would take over fifty.
    assert stream.num_committed > 45_000 and max(sizes[60:]) < max(sizes[:60]) + 20_000


@pytest.mark.parametrize("seed", range(4))
def test_a_folded_model_is_decoded_as_if_it_were_unrolled(seed):
    dem, options = random_loops(seed), {"window": 24, "commit": 11, "gap": (None, "full")[seed % 2]}
    table, shots = table_from_dem(dem), dem.compile_sampler(seed=1).sample(10)[0]
    with folding():
        decoder = pickle.loads(pickle.dumps(Decoder.from_detector_error_model(dem, **options)))
    assert decoder._predictor.model.num_detectors < dem.num_detectors / 2
    result = decoder.solve_batch(shots)
    assert np.array_equal(syndromes_of(table, result.errors), shots)
    assert np.array_equal(result.errors @ table.observables.dense(2) % 2, result.predictions)
    assert np.array_equal(decoder.decode_batch(shots), result.predictions)
    assert np.array_equal(streamed(decoder, shots), result.predictions)
    assert (result.lower_bounds <= result.weights).all() and (result.lower_bounds > 0.7 * result.weights).all()
    whole = Decoder.from_detector_error_model(dem).solve_batch(shots)
    assert np.median(result.weights - whole.weights) == pytest.approx(0, abs=1e-6)

    forbidden = result.errors.argmax(axis=1)
    again = decoder.solve_batch(shots, priors=(np.arange(10), forbidden, np.zeros(10)))
    assert again.valid.all() and not again.errors[np.arange(10), forbidden].any()


def test_rounds_that_all_differ_keep_only_some_solvers(monkeypatch):
    circuit, shots, _ = experiment(rounds=200, shots=8)
    table = table_from_dem(circuit.detector_error_model())
    table = table.with_probabilities(table.probabilities * np.linspace(0.5, 2, table.num_rows))
    monkeypatch.setattr("vecdec_py.decoding.windows.layout._KEPT_REGIONS", 6)
    roomy = Decoder(table)
    expected = streamed(roomy, shots)
    monkeypatch.setattr("vecdec_py.decoding.windows.layout._KEPT_BYTES", 0)
    tight = Decoder(table)
    assert np.array_equal(streamed(tight, shots), expected)
    assert len(tight._streamer._layout._by_content) < 5 < 25 < len(roomy._streamer._layout._by_content)


def observed_chain(probabilities):
    """A repetition code in which every bit is an observable."""
    last = len(probabilities) - 1
    lines = [
        f"error({p}) {f'D{at - 1}' * (at > 0)} {f'D{at}' * (at < last)} L{at}" for at, p in enumerate(probabilities)
    ]
    return stim.DetectorErrorModel("\n".join(lines))


def test_windows_that_differ_only_in_their_observables_share_a_solver():
    dem = observed_chain([0.05] * 3000)
    shots, flips, _ = dem.compile_sampler(seed=1).sample(8)
    decoder = Decoder.from_detector_error_model(dem)
    assert np.array_equal(streamed(decoder, shots), flips)
    assert len(decoder._streamer._layout.windows) < 12 < decoder._streamer._layout.num_regions / 3


def test_small_windows_are_kept_by_their_real_size(monkeypatch):
    dem = observed_chain(np.linspace(0.05, 0.2, 4000))
    shots, flips, _ = dem.compile_sampler(seed=1).sample(2)
    monkeypatch.setattr("vecdec_py.decoding.windows.layout._KEPT_REGIONS", 0)
    monkeypatch.setattr("vecdec_py.decoding.windows.layout._KEPT_BYTES", 2**26)
    tracemalloc.start()
    try:
        decoder = Decoder.from_detector_error_model(dem, threads=1)
        found, peak = decoder.decode_batch(shots), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(found, flips) and peak < 2**27  # each of the 63 windows takes about 4 MB


def test_a_period_of_many_rounds_needs_few_solvers():
    links = [f"error({0.001 + at / 10**5}) D{at} D{at + 1}\nerror(0.001) D{at} L0" for at in range(331)]
    dem = stim.DetectorErrorModel("repeat 100000 {\n" + "\n".join(links) + "\nshift_detectors 331\n}")
    layout = Decoder.from_detector_error_model(dem)._predictor.plan.sliding_layout.value
    assert len(layout.windows) < 20  # out of step, one for each of the 331 phases


def test_sinter_decodes_a_long_model():
    dem = memory_circuit(3, 0.0001, 5000).detector_error_model()
    shots, flips, _ = dem.compile_sampler(seed=1).sample(16, bit_packed=True)
    compiled = SinterDecoder().compile_decoder_for_dem(dem=dem)
    assert flips.any() and np.array_equal(
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots), flips
    )


def test_many_shots_go_in_parts_and_a_lack_of_memory_is_explained(monkeypatch):
    circuit = memory_circuit(3, 0.005, 60)
    decoder, shots = Decoder.from_circuit(circuit, threads=1), circuit.compile_detector_sampler(seed=1).sample(20)
    (whole := decoder.stream(20)).push(shots)
    monkeypatch.setattr("vecdec_py.decoding.streaming._MOST_SHOTS_PER_PART", 7)
    (parted := decoder.stream(20)).push(shots)
    assert len(parted._parts) == 3 and np.array_equal(parted.finish(), whole.finish())

    def exhaust(*arguments):
        raise MemoryError

    started = decoder.stream(20)
    monkeypatch.setattr("vecdec_py.decoding.windows.sweep.Sweep._move_to", exhaust)
    for call in lambda: decoder.stream(20), lambda: started.push(shots):
        with pytest.raises(InputError, match="20 shots is out of memory"):
            call()
