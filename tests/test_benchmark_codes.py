import pytest
from codes import bicycle_code


@pytest.mark.parametrize(("width", "data_qubits"), [(6, 72), (12, 144)])
def test_a_bicycle_code_has_its_published_size_and_only_noise_fires_it(width, data_qubits):
    circuit = bicycle_code(width, 6, 0.001, rounds=3)
    assert (circuit.num_qubits, circuit.num_observables) == (2 * data_qubits, 12)
    assert not circuit.without_noise().compile_detector_sampler(seed=1).sample(64, append_observables=True).any()
    for error in circuit.detector_error_model().flattened():
        assert error.type != "error" or any(target.is_relative_detector_id() for target in error.targets_copy())
