"""What says where a point's noise comes from: its circuit, or else the tags of its model."""

import stim

from vecdec_py.errors import InputError
from vecdec_py.experiments.points.problem import Problem
from vecdec_py.model.structure.conditions import refuse_conditional
from vecdec_py.options.budget import BudgetGoal
from vecdec_py.sampling.circuits import Causes, causes_in, causes_in_table


def causes_of(problem: Problem, goal: BudgetGoal, dem: stim.DetectorErrorModel | None) -> Causes:
    """The `dem`, if there is one, has the rows of the problem's table."""
    if problem.circuit is not None:
        return causes_in(problem.circuit)
    if dem is None:
        raise InputError("only a circuit, or a detector error model with tags, says where noise comes from. Give one.")
    refuse_conditional(problem.table)
    if goal.by != "tag":
        raise InputError(
            f"a detector error model has no {goal.by}s. Give its circuit, or group its errors with by=tag."
        )
    return causes_in_table(problem.table.unrolled, [line.tag for line in dem.flattened() if line.type == "error"])
