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
    """Every other step also searches around a rival class, if that is this close to the lightest."""
    # Votes that a shot needs: see `Stopping`.
    votes_per_surprise: float
    votes_per_nat: float
    least_votes: float
    most_votes: float
    exact_gap: float
    """A shot with this gap or less has its classes summed exactly,"""
    exact_states: int
    """if the model's trellis has at most this many states on average."""
    takes_shortcut: bool
    patience: int = VOTING


_BALANCED = Effort(
    most_steps=48,
    search_depth=1,
    iterations=5,
    first_threshold=1.05,
    later_threshold=1.1,
    window=3.5,
    reach=12,
    capacity=512,
    rival_window=7,
    votes_per_surprise=1.8,
    votes_per_nat=0.5,
    least_votes=0,
    most_votes=12,
    exact_gap=1.5,
    exact_states=2**10,
    takes_shortcut=True,
)
_GUIDED = {
    "fast": _BALANCED._replace(
        most_steps=8,
        iterations=4,
        first_threshold=1.0,
        rival_window=3,
        votes_per_surprise=0.35,
        votes_per_nat=0.4,
        most_votes=3,
        exact_states=0,
    ),
    "balanced": _BALANCED,
    "best": _BALANCED._replace(
        most_steps=256,
        iterations=7,
        first_threshold=1.4,
        later_threshold=1.5,
        window=7,
        reach=15,
        capacity=4096,
        rival_window=10,
        votes_per_surprise=7,
        votes_per_nat=8,
        least_votes=2,
        most_votes=48,
        exact_gap=math.inf,
        exact_states=2**14,
        takes_shortcut=False,
    ),
}
_SHARED_STEPS_AND_DEPTH = {"fast": (16, 0), "balanced": (256, 0), "best": (256, 1)}


def effort_of(settings: Settings) -> Effort:
    effort = _GUIDED[settings["effort"]]
    if settings["order"] != "belief":
        steps, depth = _SHARED_STEPS_AND_DEPTH[settings["effort"]]
        effort = effort._replace(most_steps=steps, search_depth=depth, patience=0, exact_states=0)
    if settings["steps"] is not None:
        effort = _with_steps(effort, max(settings["steps"], 1))
    if settings["lerr"] is not None:
        effort = effort._replace(search_depth=settings["lerr"])
    if settings["swait"] is not None:
        effort = effort._replace(patience=settings["swait"], takes_shortcut=False)
    if settings["swait"] == 0:
        effort = effort._replace(window=10, reach=20, capacity=2048, exact_gap=math.inf, exact_states=2**14)
    return effort._replace(rival_window=0, exact_states=0) if effort.most_steps == 1 else effort


def _with_steps(effort: Effort, steps: int) -> Effort:
    """A ceiling above the usual one asks for more votes, but only by its logarithm."""
    factor = 1 + math.log10(max(steps / effort.most_steps, 1))
    return effort._replace(
        most_steps=steps,
        votes_per_surprise=factor * effort.votes_per_surprise,
        votes_per_nat=factor * effort.votes_per_nat,
        most_votes=factor * effort.most_votes,
    )
