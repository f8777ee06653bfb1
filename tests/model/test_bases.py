import numpy as np
import pytest
import stim
from solver_checks import memory_circuit, model_of

from vecdec_py.model.structure.bases import infer_bases, strict_bases


@pytest.mark.kernels
@pytest.mark.parametrize(("distance", "rounds"), [(3, 2), (3, 3), (3, 9), (4, 4), (5, 2), (5, 5)])
@pytest.mark.parametrize("task", ["rotated_memory_z", "rotated_memory_x", "unrotated_memory_z"])
def test_a_surface_code_splits_by_basis(task, distance, rounds):
    circuit = memory_circuit(distance, 0.001, rounds, f"surface_code:{task}")
    coordinates = np.array(list(circuit.get_detector_coordinates().values()))
    # Only the memory's basis has detectors in the first round.
    first_round = {(x, y) for x, y, time in coordinates if time == 0}
    in_basis = np.array([(x, y) in first_round for x, y, _ in coordinates])
    assert infer_bases(model_of(circuit.detector_error_model())).tolist() == (~in_basis).tolist()


@pytest.mark.parametrize("distance", [3, 5])
def test_a_repetition_code_has_one_class(distance):
    circuit = memory_circuit(distance, 0.001, task="repetition_code:memory")
    assert not infer_bases(model_of(circuit.detector_error_model())).any()


@pytest.mark.kernels
@pytest.mark.parametrize("dem", ["", "detector D2", "error(0.1) L0\ndetector D0", "error(0.1) D1"])
def test_a_bare_model_has_one_class(dem):
    model = model_of(dem)
    assert infer_bases(model).tolist() == [0] * model.num_detectors


@pytest.mark.parametrize("seed", range(3))
def test_a_stretch_that_mixes_the_bases_is_outvoted(seed):
    dem = memory_circuit(5, 0.001, 10).detector_error_model().flattened()
    expected, generator = infer_bases(model_of(dem)), np.random.default_rng(seed)
    mixed = np.arange(100, 124)
    for size in generator.integers(2, 6, 100):
        dem.append("error", 0.001, [stim.DemTarget(f"D{d}") for d in generator.choice(mixed, size, replace=False)])
    model = model_of(dem)
    assert strict_bases(model).mean() < 0.05 < expected.mean()
    is_right = np.delete(infer_bases(model) == expected, mixed)
    assert max(is_right.mean(), 1 - is_right.mean()) > 0.97


@pytest.mark.parametrize("distance", [5, 7])
def test_a_code_that_mixes_the_bases_throughout_has_one(distance):
    circuit = memory_circuit(distance, 0.001, task="color_code:memory_xyz")
    assert not infer_bases(model_of(circuit.detector_error_model())).any()
