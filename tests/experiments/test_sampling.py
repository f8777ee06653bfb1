import numpy as np
import pytest
import stim

from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.shots import sampling
from vecdec_py.experiments.shots.sampling import Sampler
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.formats.shots.layout import unpack


def problem_of(dem, circuit=None):
    return Problem("m", table_from_dem(dem), circuit)


def bits_of(sampler, chunks, detectors, observables):
    batches = map(sampler.chunk, range(chunks))
    return np.vstack([np.hstack([unpack(d, detectors), unpack(o, observables)]) for d, o, *_ in batches]).astype(float)


def test_mechanisms_fire_independently_with_their_probabilities():
    chances = np.array([0, 1e-300, 1e-40, 1e-20, 0.001, 0.02, 0.3, 0.5, 0.5, 0.9, 0.999, 1])
    dem = stim.DetectorErrorModel("\n".join(f"error({p}) D{index}" for index, p in enumerate(chances)))
    bits = bits_of(Sampler(problem_of(dem), seed=1), 12, len(chances), 0)
    pairs = np.outer(chances, chances)
    same_shot = pairs + np.diag(chances - chances**2)
    for expected, seen in (same_shot, bits.T @ bits / len(bits)), (pairs, bits[1:].T @ bits[:-1] / (len(bits) - 1)):
        assert (abs(seen - expected) <= 6 * np.sqrt(expected * (1 - expected)) / np.sqrt(len(bits))).all()


def test_a_model_gives_the_statistics_of_its_circuit(surface3):
    ours = bits_of(Sampler(problem_of(surface3.detector_error_model(decompose_errors=True)), seed=1), 10, 24, 1)
    stims = surface3.compile_detector_sampler(seed=1).sample(len(ours), append_observables=True).astype(float)
    ours, stims = ours.T @ ours, stims.T @ stims
    assert (abs(ours - stims) < 5 * np.sqrt(ours + stims)).all()


@pytest.mark.parametrize("from_circuit", [False, True])
def test_a_chunk_depends_on_its_seed_point_and_number_alone(surface3, from_circuit):
    problem = problem_of(surface3.detector_error_model(), surface3 if from_circuit else None)
    # The second point has the same noise, so only its stream can set its shots apart.
    nearly = problem.table.with_probabilities(np.nextafter(problem.table.probabilities, 1))
    points = problem, Problem("m", nearly, surface3 + stim.Circuit("TICK") if from_circuit else None)
    keys = [(1, 0, 0), (1, 0, 1), (1, 1, 0), (2, 0, 0), (-1, 0, 0), (2**32 + 1, 0, 0)]
    chunks = [Sampler(points[point], seed).chunk(number).detectors.tobytes() for seed, point, number in keys]
    assert len(set(chunks)) == len(keys)
    in_order = Sampler(problem, 1).chunks()
    assert [next(in_order).detectors.tobytes() for _ in range(2)] == chunks[:2]


def test_a_chunk_of_many_mechanisms_is_whole_and_does_not_repeat_itself():
    lines = "".join(f"error(0.5) D{index}\n" for index in range(61))
    sampler = Sampler(problem_of(stim.DetectorErrorModel(f"repeat 100 {{\n{lines}}}")), seed=1)
    detectors, observables, *_ = sampler.chunk(0)
    assert len(np.unique(detectors, axis=0)) == sampler.chunk_size
    assert observables.shape == (sampler.chunk_size, 0)
    assert detectors[:, -1].max() == 0b11111


def test_unused_detectors_change_no_shot():
    dem = stim.DetectorErrorModel("error(0.3) D0 D9000 L0\nerror(0.2) D9000 D9001\nerror(0.1) D9001")
    problem = problem_of(dem)
    assert problem.table.few_used_detectors().tolist() == [0, 9000, 9001]
    # Release 0.1.0 gave Stim this seed and the whole model.
    detectors, observables, _ = dem.compile_sampler(seed=629683556518153269).sample(256, bit_packed=True)
    shots = Sampler(problem, seed=7).chunk(0)
    assert np.array_equal(shots.detectors, detectors) and np.array_equal(shots.observables, observables)


def test_a_high_qubit_costs_the_sampler_nothing():
    circuit = stim.Circuit("X_ERROR(0.25) 1048575\nM 1048575\nDETECTOR rec[-1]")
    sampler = Sampler(problem_of(circuit.detector_error_model(), circuit), seed=1)
    assert sampler._source.num_qubits == 1
    assert sampler.chunk(0).detectors.mean() == pytest.approx(0.25, abs=0.02)


def test_a_wide_circuit_has_small_chunks_on_a_stream_that_no_stored_row_used(monkeypatch):
    qubits = " ".join(map(str, range(64)))
    circuit = stim.Circuit(f"X_ERROR(0.5) {qubits}\nM {qubits}\nDETECTOR rec[-1]")
    problem = problem_of(circuit.detector_error_model(), circuit)
    old = Sampler(problem, seed=1)
    monkeypatch.setattr(sampling, "_FRAME_BITS", 2**17)
    new = Sampler(problem, seed=1)
    assert (old.chunk_size, new.chunk_size) == (2**14, 2**9)
    old.chunk_size = new.chunk_size
    assert not np.array_equal(old.chunk(0).detectors, new.chunk(0).detectors)
