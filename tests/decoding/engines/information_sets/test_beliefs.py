"""A lane's columns are its likeliest, and do not depend on the width of its pass."""

import numpy as np
import pytest
from solver_checks import memory_experiment, model_of

from vecdec_py.decoding.engines.information_sets.beliefs.graph import belief_graph
from vecdec_py.decoding.engines.information_sets.beliefs.min_sum import (
    FEW_LANES,
    clear_lanes,
    draw_noise,
    new_beliefs,
    run_min_sum,
)
from vecdec_py.decoding.engines.information_sets.beliefs.schedule import new_schedule
from vecdec_py.decoding.engines.information_sets.beliefs.selection import new_selection, select, selected_columns
from vecdec_py.decoding.engines.information_sets.effort import Effort
from vecdec_py.decoding.engines.information_sets.pieces import pieces_of
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.simd.lanes import narrow_zeros, splat
from vecdec_py.model.structure.bases import infer_bases

pytestmark = pytest.mark.kernels


@subroutine
def believe(beliefs, selection, turns, like):
    clear_lanes(beliefs, like, beliefs.has_own_weights)
    for check in range(len(beliefs.fired)):
        beliefs.fired[check] = (check * 40503 >> 3) & (check * 7919 >> 2) & (check * 104729 >> 1)
    draw_noise(beliefs, like)
    run_min_sum(beliefs, like, turns)
    select(selection, beliefs, like)


@kernel
def run_pass(beliefs, selection, turns, is_narrow):
    if is_narrow:
        believe(beliefs, selection, turns, narrow_zeros(beliefs.messages))
    else:
        believe(beliefs, selection, turns, splat(beliefs.messages, 0))


@kernel
def sort_lane(selection, lane):
    return len(selected_columns(selection, lane))


def columns_by_lane(distance, is_narrow, limit, has_own_weights=False):
    model = model_of(memory_experiment(distance, 0.005, 1)[0])
    beliefs = new_beliefs(belief_graph(model, pieces_of(model, infer_bases(model)), seed=1))
    beliefs.has_noise, beliefs.has_own_weights = True, has_own_weights
    selection, lanes = new_selection(model.num_mechanisms), np.arange(FEW_LANES)
    beliefs.salts[lanes], beliefs.noise_widths[lanes], beliefs.jitter_widths[lanes] = 977 * lanes, 3 * lanes, lanes % 3
    beliefs.scalings[lanes] = 160 + 6 * lanes
    selection.thresholds[lanes], selection.limits[:] = 7 + 8 * lanes, limit
    run_pass(beliefs, selection, new_schedule(Effort(), beliefs.graph.pieces).first_turns, is_narrow)
    return [selection.columns[: sort_lane(selection, lane)].tolist() for lane in lanes], model.num_mechanisms


@pytest.mark.parametrize("has_own_weights", [False, True])
@pytest.mark.parametrize("distance", [2, 3, 4, 5])
def test_a_narrow_pass_selects_what_a_wide_one_does(distance, has_own_weights):
    narrow, num_mechanisms = columns_by_lane(distance, True, 10**6, has_own_weights)
    assert narrow == columns_by_lane(distance, False, 10**6, has_own_weights)[0]
    assert len(narrow[0]) < num_mechanisms
    assert sorted(narrow[-1]) == list(range(num_mechanisms))


@pytest.mark.parametrize("is_narrow", [False, True])
@pytest.mark.parametrize("limit", [1, 7, 100, 700])
def test_a_limit_keeps_the_likeliest_columns(limit, is_narrow):
    whole, num_mechanisms = columns_by_lane(5, is_narrow, 10**6)
    assert num_mechanisms > 2 * limit
    limited = columns_by_lane(5, is_narrow, limit)[0]
    assert limited == columns_by_lane(5, not is_narrow, limit)[0]
    assert limited == [columns[: min(len(own), limit)] for columns, own in zip(whole, limited, strict=True)]
    assert sum(map(len, limited)) >= 0.9 * sum(len(columns[:limit]) for columns in whole)  # a sample sets the bar
