"""What `effort`, `steps`, `lerr` and `swait` mean to the engines."""

import math
from typing import NamedTuple

from vecdec_py.options.option import Settings

VOTING = -1


class Effort(NamedTuple):
    most_steps: int
    search_depth: int
    iterations: int
    """Of belief propagation, in each step."""
    first_threshold: float
    """The first step selects the columns whose posterior weight is below this, in typical weights."""
    later_threshold: float
    # The solution list, in nats: see `SolutionLists`.
    window: float
    reach: float
    capacity: int
    rival_window: float
    """Every other step also searches around the classes that are this close to the lightest."""
    # Votes that a shot needs: see `Stopping`.
    votes_per_surprise: float
    votes_per_nat: float
    least_votes: float
    most_votes: float
    is_thorough: bool
    """No shot takes the shortcut, and a narrow model has its classes summed exactly."""
    patience: int = VOTING


_GUIDED = {
    "fast": Effort(8, 1, 4, 1.0, 1.05, 3, 11, 128, 3, 0.8, 0.4, 0, 3, is_thorough=False),
    "balanced": Effort(48, 1, 5, 1.05, 1.1, 3.5, 12, 512, 7, 4.5, 0.5, 0, 11, is_thorough=False),
    "best": Effort(256, 1, 7, 1.4, 1.5, 7, 15, 4096, 10, 16, 8, 2, 48, is_thorough=True),
}
_SHARED_STEPS_AND_DEPTH = {"fast": (16, 0), "balanced": (256, 0), "best": (256, 1)}


def effort_of(settings: Settings) -> Effort:
    effort = _GUIDED[settings["effort"]]
    if settings["order"] != "belief":
        steps, depth = _SHARED_STEPS_AND_DEPTH[settings["effort"]]
        effort = effort._replace(most_steps=steps, search_depth=depth, patience=0)
    if settings["steps"] is not None:
        effort = _with_steps(effort, max(settings["steps"], 1))
    if settings["lerr"] is not None:
        effort = effort._replace(search_depth=settings["lerr"])
    if settings["swait"] is not None:
        effort = effort._replace(patience=settings["swait"], is_thorough=True)
    if settings["swait"] == 0:
        effort = effort._replace(window=10, reach=20, capacity=max(effort.capacity, 2048))
    return effort


def _with_steps(effort: Effort, steps: int) -> Effort:
    """A ceiling above the usual one asks for more votes, but only by its logarithm."""
    factor = 1 + math.log10(max(steps / effort.most_steps, 1))
    return effort._replace(
        most_steps=steps,
        rival_window=effort.rival_window if steps > 1 else -math.inf,
        votes_per_surprise=factor * effort.votes_per_surprise,
        votes_per_nat=factor * effort.votes_per_nat,
        most_votes=factor * effort.most_votes,
    )
