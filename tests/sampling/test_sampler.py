import numpy as np
import pytest
import stim
from heralded_models import erased, model_of
from noisy_circuits import NOISES, between_bell_pairs
from scipy import stats

from vecdec_py import Decoder
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.experiments.shots.sampling import StimSampler, sampler_for
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.shots.layout import unpack
from vecdec_py.sampling.circuits import causes_in
from vecdec_py.sampling.poisson import PoissonNoise
from vecdec_py.sampling.sampler import FaultSampler

pytestmark = pytest.mark.kernels
SHOTS = 200_000


def problem_of(model):
    if isinstance(model, stim.Circuit):
        return Problem("m", table_from_dem(dem_from_circuit(model)), model)
    return Problem("m", table_from_dem(model))


def bits_of(sampler, count=SHOTS):
    shots, table = sampler.shots(0, count), sampler.faults.table
    return np.hstack([unpack(shots.detectors, table.num_detectors), unpack(shots.observables, table.num_observables)])


def assert_alike(ours, theirs):
    assert (abs(ours - theirs) <= 5 * np.sqrt(ours + theirs)).all()


@pytest.mark.parametrize("mean", [0, 1e-3, 2.5, 700])
def test_counts_are_poisson_and_faults_follow_their_means(mean):
    shares, count = np.array([0, 0.5, 0.01, 0.2, 0.29, 0]), 100_000 if mean < 10 else 5000
    bags = PoissonNoise(mean * shares).bags(5, np.arange(count))
    seen = np.bincount(bags.sizes)
    for found, expected in [
        (seen.cumsum(), count * stats.poisson.cdf(np.arange(len(seen)), mean)),
        (np.bincount(bags.indices, minlength=6), count * mean * shares),
    ]:
        assert (abs(found - expected) <= 5 * np.sqrt(expected) + (expected > 0)).all()
    assert bags.sizes.var() == pytest.approx(mean, rel=0.1, abs=5e-4)


def test_mechanisms_fire_independently_with_their_probabilities():
    chances = np.array([0, 1e-300, 1e-40, 1e-20, 0.001, 0.02, 0.3, 0.5, 0.5, 0.9, 0.999, 1])
    dem = stim.DetectorErrorModel("\n".join(f"error({p}) D{index}" for index, p in enumerate(chances)))
    bits = bits_of(sampler_for(problem_of(dem), seed=1)).astype(float)
    pairs = np.outer(chances, chances)
    same_shot = pairs + np.diag(chances - chances**2)
    for expected, seen in (same_shot, bits.T @ bits / len(bits)), (pairs, bits[1:].T @ bits[:-1] / (len(bits) - 1)):
        assert (abs(seen - expected) <= 6 * np.sqrt(expected * (1 - expected)) / np.sqrt(len(bits))).all()


def test_marginals_pairs_and_failures_are_stims(surface3):
    decoder = Decoder.from_circuit(surface3, threads=1)
    ours = bits_of(sampler_for(problem_of(surface3), seed=1), 60_000)
    stims = surface3.compile_detector_sampler(seed=1).sample(len(ours), append_observables=True)
    assert_alike(*(bits.astype(float).T @ bits for bits in (ours, stims)))
    assert_alike(*((decoder.decode_batch(bits[:, :-1]) != bits[:, -1:]).sum() for bits in (ours, stims)))


@pytest.mark.parametrize("name", NOISES)
def test_every_kind_of_noise_gives_stims_distribution_of_whole_shots(name):
    circuit = between_bell_pairs(NOISES[name])
    stims = circuit.compile_detector_sampler(seed=1).sample(SHOTS, append_observables=True)
    places = 1 << np.arange(stims.shape[1])
    for sampler in sampler_for(problem_of(circuit), 1), FaultSampler(causes_in(circuit).faults, 2):
        assert_alike(*(np.bincount(bits @ places, minlength=2 * places[-1]) for bits in (bits_of(sampler), stims)))


@pytest.mark.parametrize("task", ["repetition_code:memory", "surface_code:rotated_memory_z"])
@pytest.mark.parametrize("chances", [(0.05,) * 4, (0.02, 0.08, 0.02, 0.08)], ids=str)
def test_a_model_of_erasures_gives_the_shots_of_its_circuit(task, chances):
    circuit = erased(task, 3, 2, 0.002, chances, "HERALDED_PAULI_CHANNEL_1")
    dem, count = model_of(circuit), 40_000
    stims = circuit.compile_detector_sampler(seed=1).sample(count, append_observables=True)
    ours, independent = (
        bits_of(sampler_for(problem_of(dem), 1), count),
        np.hstack(dem.compile_sampler(seed=1).sample(count)[:2]),
    )
    assert_alike(*(bits.astype(np.float32).T @ bits for bits in (ours, stims)))
    assert independent.sum() < 0.95 * stims.sum()


def test_a_flag_with_one_hook_is_no_erasure():
    lines = [f"error(0.2) D{flag}\nerror(0.2) D{flag} D{flag % 2}" for flag in range(2, 10)]
    dem = stim.DetectorErrorModel("\n".join([*lines, "error(0.2) D0 D1 L0"]))
    assert bits_of(sampler_for(problem_of(dem), 1))[:, 2:10].mean() == pytest.approx(2 * 0.2 * 0.8, abs=0.005)


@pytest.mark.parametrize("from_circuit", [False, True])
def test_a_shot_depends_on_its_seed_point_and_number_alone(surface3, from_circuit):
    problem = problem_of(surface3 if from_circuit else surface3.detector_error_model())
    # The second point has the same noise, so only its stream can set its shots apart.
    nearly = problem.table.with_probabilities(np.nextafter(problem.table.probabilities, 1))
    points = problem, Problem("m", nearly, surface3 + stim.Circuit("TICK") if from_circuit else None)
    keys = [(1, 0, 0), (1, 0, 100), (1, 1, 0), (2, 0, 0), (-1, 0, 0), (2**32 + 1, 0, 0)]
    found = [sampler_for(points[point], seed).shots(first, 100).detectors.tobytes() for seed, point, first in keys]
    assert len(set(found)) == len(keys)
    assert next(sampler_for(problem, 1).chunks()).detectors[:200].tobytes() == b"".join(found[:2])


def test_a_circuit_without_a_model_is_simulated_whatever_its_qubits_are_called():
    circuit = stim.Circuit("RX 1048575\nM 1048575\nDETECTOR rec[-1]")
    table = table_from_dem(stim.DetectorErrorModel("error(0.1) D0"))
    sampler = sampler_for(Problem("m", table, circuit, has_other_noise=True), seed=1)
    assert isinstance(sampler, StimSampler) and sampler._circuit.num_qubits == 1
    shots = next(sampler.chunks()).detectors
    assert shots.mean() == pytest.approx(0.5, abs=0.02) and np.array_equal(next(sampler.chunks(7)).detectors, shots[7:])
