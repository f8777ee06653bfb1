"""Refusals that a plain run and a campaign share."""

import os

from vecdec_py.errors import InputError
from vecdec_py.formats.inputs import label_of
from vecdec_py.options.command import Request
from vecdec_py.runs.problem import Problem


def impossible_shot(label: str, shot: int, model: str, probability: float | None) -> InputError:
    point = "" if probability is None else f" at p={probability:g}"
    return InputError(
        f"{label}, shot {shot + 1} (counting from 1): no error of {label_of(model)}{point} explains it.\n"
        "Check that the shots were made from this model, or add impossible=count to count such shots as failures."
    )


def no_observable(problem: Problem) -> InputError:
    return InputError(
        f"{label_of(problem.name)} has no observable, so no shot could fail. Add one to it "
        "(OBSERVABLE_INCLUDE in a circuit, L0 in a model), or only write the errors with perr=FILE."
    )


def check_rereadable(request: Request, num_points: int) -> None:
    for key, name in request.inputs.items():
        is_read_once = name == "-" or (os.path.exists(name) and not os.path.isfile(name))
        if key in ("fdet", "fobs", "ferr") and num_points > 1 and is_read_once:
            raise InputError(f"a sweep reads {key} at each point, but {label_of(name)} is not a file. Save it first.")
