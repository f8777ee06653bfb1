"""Every gap that Python can read is the log odds of being right, and only those who read one pay for it."""

import pickle

import numpy as np
import pytest
from codes import memory_circuit
from scipy.special import expit
from solver_checks import all_patterns, class_odds_by_enumeration, random_model

from vecdec_py import Decoder, InputError
from vecdec_py.decoding.engines.information_sets import solver


def sample(circuit, count):
    return circuit.compile_detector_sampler(seed=1).sample(count, separate_observables=True)


def assert_calibrated(gaps, failed):
    assert np.isfinite(gaps).all()
    for band in gaps < 1.5, gaps >= 1.5:
        expected = expit(-gaps[band]).sum()
        assert abs(failed[band].sum() - expected) < 0.2 * expected + 3 * expected**0.5


@pytest.mark.parametrize("options", [{}, {"effort": "fast"}, {"steps": 1}, {"order": "uniform", "steps": 4}], ids=str)
def test_gaps_are_the_odds_of_the_decoders_own_predictions(options):
    circuit = memory_circuit(5, 0.007)
    (shots, flips), decoder = sample(circuit, 2000), Decoder.from_circuit(circuit, **options)
    result = decoder.solve_batch(shots)
    assert_calibrated(result.gaps, (result.predictions != flips)[:, 0])
    assert (result.gaps < 0).any()
    np.testing.assert_array_equal(result.predictions, decoder.decode_batch(shots))


@pytest.mark.parametrize("seed", range(6))
def test_a_poor_answer_has_exact_odds_for_each_observable(seed):
    model, shots = random_model(seed), all_patterns(6)
    odds = class_odds_by_enumeration(model, shots)
    shots, odds = shots[odds.any(axis=1)], odds[odds.any(axis=1)]
    result = Decoder(model.as_table(), order="uniform", steps=1).solve_batch(shots)
    differences = np.arange(4) ^ (result.predictions @ [1, 2])[:, None]
    for gaps, mask in zip(result.observable_gaps.T, (1, 2), strict=True):
        wrong = (odds * (differences & mask != 0)).sum(axis=1) / odds.sum(axis=1)
        np.testing.assert_allclose(expit(-gaps), wrong, atol=1e-4)
    assert (expit(result.gaps) >= (odds * (differences == 0)).sum(axis=1) / odds.sum(axis=1) - 1e-4).all()


@pytest.mark.parametrize("rounds", [3, 60])
def test_a_stream_has_calibrated_gaps_whenever_they_are_read(rounds):
    circuit = memory_circuit(3, 0.004, rounds)
    (shots, flips), decoder = sample(circuit, 1500), Decoder.from_circuit(circuit)
    eager, lazy = decoder.stream(few := 200), decoder.stream(len(shots))
    for piece in np.array_split(shots, 7, axis=1):
        assert not np.isnan(eager.gaps).any()
        eager.push(piece[:few]), lazy.push(piece)
    assert_calibrated(lazy.gaps, (lazy.finish() != flips)[:, 0])
    np.testing.assert_array_equal(eager.gaps, lazy.gaps[:few])


def test_a_stream_that_has_dropped_its_detectors_refuses_gaps(monkeypatch):
    monkeypatch.setattr(
        f"{Decoder.from_circuit(memory_circuit(3, 0.01)).stream().__module__}._MOST_BACKLOG_BYTES", 1000
    )
    circuit = memory_circuit(3, 0.004, 200)
    stream = Decoder.from_circuit(circuit).stream(8)
    stream.push(sample(circuit, 8)[0])
    with pytest.raises(InputError, match='gap="full"'):
        _ = stream.gaps


def test_gaps_are_found_only_when_read_and_from_the_shots_as_they_were(monkeypatch):
    circuit, built, new_engine = memory_circuit(5, 0.005), [], solver._new_engine
    monkeypatch.setattr(solver, "_new_engine", lambda *parts: built.append(parts[3]) or new_engine(*parts))
    decoder, shots = Decoder.from_circuit(circuit, threads=1), np.packbits(sample(circuit, 50)[0], 1, "little")
    result, again = (decoder.solve_batch(rows, bit_packed_shots=True) for rows in (shots, shots.copy()))
    shots[:] = 0
    assert built and not any(effort.has_full_gaps for effort in built)
    np.testing.assert_array_equal(result.gaps, again.gaps)
    assert built[-1].has_full_gaps


@pytest.mark.parametrize("name", ["bp", "bposd", "astar", "multipass"])
def test_a_decoder_without_gaps_refuses_them(surface3, name):
    decoder = Decoder.from_circuit(surface3, decoder=name)
    result = pickle.loads(pickle.dumps(decoder.solve_batch(sample(surface3, 4)[0])))
    for reader, field in (result, "gaps"), (result, "observable_gaps"), (decoder.stream(), "gaps"):
        with pytest.raises(InputError, match=f"decoder={name} has none"):
            getattr(reader, field)
