"""A step's way into a rival class."""

import numpy as np
import pytest
from solver_checks import model_of

from vecdec_py.decoding.engines.information_sets.search.information_set import (
    add_part,
    begin_solution,
    cross,
    eliminate,
    new_information_set,
)
from vecdec_py.decoding.engines.information_sets.search.moves import Mechanisms, new_search
from vecdec_py.kernels.arrays import Int32s
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import new_basis, new_columns
from vecdec_py.kernels.solution_list import class_labels, random_keys


class Shot(Record):
    fired: Int32s
    order: Int32s
    detectors: Int32s


@kernel
def solve_and_cross(chosen, shot):
    begin_solution(chosen)
    add_part(chosen, eliminate(chosen, shot.fired, shot.order, shot.detectors))
    size, cost = chosen.size, chosen.search.crossing_cost
    cross(chosen)
    return size, cost


@pytest.mark.kernels
def test_crossing_takes_the_cheapest_move_and_descends_without_coming_back():
    """D0 fires. No one move leads to the lightest rival, which is 3, 4 and 5."""
    targets = ["D0", "D1 L0", "D0 L0", "D0 D1", "D1 D2", "D2 L0"]
    weights = np.array([1, 6, 9, 2, 1.5, 1.5])
    model = model_of("\n".join(f"error({1 / (1 + np.exp(w))}) {t}" for w, t in zip(weights, targets, strict=True)))
    np.testing.assert_allclose(model.weights, weights)
    mechanisms = Mechanisms(weights=weights, keys=random_keys(6), labels=class_labels(model.observables, 1))
    chosen = new_information_set(new_search(new_basis(new_columns(model.detectors, 3), 3), mechanisms, 1, 3.0, 20.0), 3)
    shot = Shot(fired=np.int32([0]), order=np.int32([0, 1, 5, 2, 3, 4]), detectors=np.int32([0, 1, 2]))
    assert solve_and_cross(chosen, shot) == (1, 2 + 6 - 1)
    assert sorted(chosen.members[: chosen.size]) == [3, 4, 5]
