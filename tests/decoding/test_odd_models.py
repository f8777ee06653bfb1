"""Every decoder keeps its promises on models that no circuit would give."""

import pytest
from odd_models import SHAPES, assert_keeps_its_promises, odd_model, odd_shots
from solver_checks import assert_independent_of_batch, memory_circuit, model_of, solver_for

ALWAYS_SOLVE = (
    {},
    {"effort": "fast", "ml": False},
    {"effort": "best", "steps": 3},
    {"steps": 1, "lerr": 0},
    {"steps": 3, "lerr": 2, "swait": 0},
    {"order": "prior", "steps": 3, "lerr": 1},
    {"order": "uniform", "steps": 3},
    {"decoder": "bposd"},
    {"decoder": "bposd", "osd_method": "osd_e", "osd_order": 4, "schedule": "serial", "max_iter": 2},
    {"decoder": "multipass"},
)
MAY_GIVE_UP = (
    {"decoder": "bp", "bp_method": "product_sum", "max_iter": 3},
    {"decoder": "astar", "beam": 1, "det_orders": 2, "pqlimit": 20, "effort": "fast"},
    {"decoder": "astar", "preset": "exact", "pqlimit": 20, "bound": False},
)


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore:decoder=multipass has one class")
@pytest.mark.parametrize("shape", SHAPES)
def test_odd_models(shape):
    for number, options in enumerate(ALWAYS_SOLVE + MAY_GIVE_UP):
        seed = 100 * SHAPES.index(shape) + number
        model = odd_model(shape, seed)
        assert_keeps_its_promises(
            solver_for(model, **options),
            model,
            odd_shots(model, seed, 4),
            changes_weights=seed % 3 == 0,
            may_give_up=options in MAY_GIVE_UP,
        )


def test_a_mechanism_in_three_classes_leaves_no_trace_in_its_lane():
    circuit = memory_circuit(3, 0.01, task="color_code:memory_xyz")
    shots = circuit.compile_detector_sampler(seed=1).sample(200)
    assert_independent_of_batch(solver_for(model_of(circuit.detector_error_model()), effort="fast"), shots)
