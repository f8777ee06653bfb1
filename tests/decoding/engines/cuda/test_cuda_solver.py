"""The device gives the CPU's answers, which other tests hold to brute force and to peers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from odd_models import SHAPES, odd_model, odd_shots
from solver_checks import all_patterns, memory_experiment, model_of, random_changes, random_model, solver_for

from vecdec_py.decoding.batch import IMPOSSIBLE, Batch
from vecdec_py.kernels.arrays import pack_words

SETTINGS = (
    {"decoder": "bposd"},
    {"decoder": "bposd", "effort": "fast"},
    {"decoder": "bposd", "effort": "best", "osd_order": 7},
    {"decoder": "bposd", "max_iter": 1, "ml": False, "osd_order": 1},
    {"decoder": "bp", "max_iter": 6, "ms_scaling_factor": 0},
)


def assert_as_on_cpu(model, batch, **options):
    cpu, device = solver_for(model, **options), solver_for(model, device="cuda", **options)
    assert type(getattr(device, "_solver", device)).__name__ == "CudaBpSolver"
    wanted, found = cpu.solve(batch), device.solve(batch)
    for name in "statuses", "origins", "weights":
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name), name)
    np.testing.assert_array_equal(found.errors.starts, wanted.errors.starts)
    np.testing.assert_array_equal(found.errors.indices, wanted.errors.indices)
    np.testing.assert_allclose(found.gaps, wanted.gaps, atol=1e-12)  # each device has its own exp and log
    return found


def surface_batch(distance, p, shots):
    dem, events, _ = memory_experiment(distance, p, shots)
    return model_of(dem), Batch(pack_words(events))


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_small_models(options, is_simulated):
    statuses = set()
    for seed in range(4 if is_simulated else 24):
        model, shots = random_model(seed), all_patterns(6)[:: 7 if is_simulated else 1]
        for changes in None, random_changes(model, len(shots), seed)[0]:
            statuses |= {*assert_as_on_cpu(model, Batch(pack_words(shots), changes), **options).statuses}
    assert IMPOSSIBLE in statuses


@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_a_surface_code(options, is_simulated):
    experiment = (3, 0.03, 12) if is_simulated else (7, 0.008, 5000)
    found = assert_as_on_cpu(*surface_batch(*experiment), **options)
    assert options["decoder"] == "bp" or found.origins.any()


@pytest.mark.parametrize("shape", SHAPES)
def test_odd_models(shape, is_simulated):
    for seed in range(1 if is_simulated else 10):
        model = odd_model(shape, seed)
        shots = odd_shots(model, seed, 4)[2:6] if is_simulated else odd_shots(model, seed, 40)
        changes = random_changes(model, len(shots), seed)[0] if seed % 2 else None
        assert_as_on_cpu(model, Batch(pack_words(shots), changes), decoder="bposd", max_iter=2, osd_order=12)


def test_a_block_of_several_warps(gpu, limit, quick_switches):
    limit(block_threads=3 * gpu.WARP, threads=3 * gpu.WARP)
    model, batch = surface_batch(3, 0.03, 12)
    batch = batch.take(slice(0, 2))._replace(changes=random_changes(model, 2, 0)[0])
    assert_as_on_cpu(model, batch, decoder="bposd", max_iter=2, osd_always=True, osd_order=6)
    assert_as_on_cpu(model, batch, decoder="bp", max_iter=2)


def test_a_model_too_large_for_shared_memory_and_a_batch_too_large_for_the_device(limit):
    limit(shared_bytes=0, memory_bytes=10_000)
    model, batch = surface_batch(3, 0.03, 12)
    assert solver_for(model, decoder="bposd", device="cuda")._most_shots < 6
    assert_as_on_cpu(model, batch._replace(changes=random_changes(model, 12, 0)[0]), decoder="bposd")


def test_errors_that_outgrow_their_room(monkeypatch):
    monkeypatch.setattr("vecdec_py.decoding.engines.cuda.solver._FIRST_ROOM", 1)
    assert assert_as_on_cpu(*surface_batch(3, 0.03, 12), decoder="bposd").errors.sizes.mean() > 1


def test_posteriors_that_saturate():
    """Forty mechanisms that each touch all but one of the detectors hear more than 16 bits can hold."""
    lines = [f"error(1e-12) {' '.join(f'D{d}' for d in range(80) if d != left_out)}" for left_out in range(2)]
    model = model_of("\n".join(lines + [f"error(1e-13) D{d} L{d % 2}" for d in range(80)]))
    batch = Batch(pack_words(np.arange(80) >= np.arange(0, 80, 8)[:, None]))
    options = {"decoder": "bposd", "ms_scaling_factor": 1, "osd_always": True, "osd_order": 3}
    wanted, found = (solver_for(model, device=device, **options).posteriors(batch) for device in ("cpu", "cuda"))
    assert np.abs(wanted[0]).max() > 512
    for ours, theirs in zip(found, wanted, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert_as_on_cpu(model, batch, **options)


def test_threads_and_solvers_share_the_device():
    batch = Batch(pack_words(all_patterns(6)[::9]))

    def weights(seed, device):
        return solver_for(random_model(seed), decoder="bposd", device=device).solve(batch).weights.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(weights, range(4), ["cuda"] * 4)) == [weights(seed, "cpu") for seed in range(4)]


def test_no_shots():
    model, batch = surface_batch(3, 0.03, 12)
    assert len(assert_as_on_cpu(model, batch.take(slice(0, 0)), decoder="bposd").weights) == 0
