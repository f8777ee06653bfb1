"""What `effort`, `steps`, `lerr` and `swait` mean to the engines."""

import math
from typing import NamedTuple

from vecdec_py.options.decoding import DecoderSettings

VOTING = -1


class Effort(NamedTuple):
    most_steps: int
    search_depth: int
    # Belief propagation. More of each gives a step a better chance, and makes it slower.
    first_iterations: float
    later_iterations: float
    first_threshold: float
    later_threshold: float
    """A step selects the columns whose posterior weight is below this, in typical weights."""
    widening: float
    """Over the first ten steps the threshold rises by this much: a shot that stays in doubt may hide a long chain."""
    spare_columns: int
    columns_per_fired: int
    """A later step takes at most this many columns for each fired detector, and the spare ones."""
    noise: float
    """Scales the noise that later steps add to the priors."""
    handicap: float
    """What later steps add to the priors of the first error's pieces, in typical weights."""
    # A quick first step: see `nearby.py`.
    nearby_density: float
    """A shot starts without beliefs if it seems to have at most this many pieces for each detector."""
    nearby_threshold: float
    """That start takes the pieces whose posterior weight is below this, in typical weights."""
    # The solution list, in nats: see `SolutionLists`.
    window: float
    reach: float
    capacity: int
    rival_window: float
    """Every other step also searches around a rival class, if that is this close to the lightest."""
    # The votes that a shot needs: see `Stopping`.
    free_slack: float
    free_slack_per_piece: float
    most_free_pieces: float
    doubt_per_vote: float
    most_votes: float
    close_gap: float
    doubt_per_nat: float
    votes_for_dissent: int
    least_votes: float
    exact_gap: float
    """A shot with this gap or less has its classes summed exactly, if the model has a trellis."""
    exact_states: int
    """The most states that the stages of a trellis may have on average."""
    unopposed_votes: float = math.inf
    """The most votes that a shot needs while it has no close rival. Dissent multiplies them."""
    patience: int = VOTING
    uses_windows: bool = True
    has_full_gaps: bool = False


_BALANCED = Effort(
    most_steps=64,
    search_depth=1,
    first_iterations=5,
    later_iterations=11,
    first_threshold=1.25,
    later_threshold=1.35,
    widening=0.6,
    spare_columns=160,
    columns_per_fired=8,
    noise=1.8,
    handicap=0.15,
    nearby_density=0.031,
    nearby_threshold=0.7,
    window=3.5,
    reach=32,
    capacity=512,
    rival_window=7,
    free_slack=-1.4,
    free_slack_per_piece=0.36,
    most_free_pieces=17,
    doubt_per_vote=2.7,
    most_votes=40,
    close_gap=28,
    doubt_per_nat=0.2,
    votes_for_dissent=2,
    least_votes=0,
    exact_gap=1.5,
    exact_states=2**10,
)
_GUIDED = {
    "fast": _BALANCED._replace(
        most_steps=8,
        first_iterations=3,
        later_iterations=5,
        first_threshold=1.2,
        columns_per_fired=4,
        reach=12,
        rival_window=3,
        free_slack=-1.5,
        doubt_per_vote=3.0,
        most_votes=4,
        close_gap=3,
        doubt_per_nat=1,
        exact_states=0,
    ),
    "balanced": _BALANCED,
    "best": _BALANCED._replace(
        most_steps=256,
        later_iterations=12,
        first_threshold=1.4,
        later_threshold=1.6,
        spare_columns=400,
        columns_per_fired=12,
        nearby_density=0,
        window=7,
        capacity=4096,
        rival_window=14,
        free_slack_per_piece=0.2,
        doubt_per_vote=1.3,
        most_votes=64,
        doubt_per_nat=0.3,
        least_votes=2,
        exact_gap=math.inf,
        exact_states=2**14,
    ),
}
_SHARED_STEPS_AND_DEPTH = {"fast": (16, 0), "balanced": (256, 0), "best": (256, 1)}


def _for_full_gaps(preset: Effort) -> Effort:
    """Every shot takes wide steps, and searches its rival however far behind that is."""
    return preset._replace(
        later_threshold=preset.later_threshold + 0.7,
        spare_columns=preset.spare_columns + 300,
        window=max(preset.window, 4.5),
        reach=max(preset.reach, 22),
        capacity=max(preset.capacity, 2048),
        rival_window=math.inf,
        least_votes=preset.least_votes + 1,
        close_gap=max(preset.close_gap, 46),
        exact_gap=math.inf,
        exact_states=max(preset.exact_states, 2**11),
        has_full_gaps=True,
        nearby_density=0,
    )


def effort_of(settings: DecoderSettings, has_trellis: bool = False) -> Effort:
    """The preset, with each field that a typed key bears on decided here, once."""
    is_shared = settings["order"] != "belief"
    preset = _GUIDED[settings["effort"]]
    if settings["gap"] == "full":
        preset = _for_full_gaps(preset)
    usual_steps, usual_depth = (
        _SHARED_STEPS_AND_DEPTH[settings["effort"]] if is_shared else (preset.most_steps, preset.search_depth)
    )
    steps = usual_steps if settings["steps"] is None else max(settings["steps"], 1)
    patience = settings["swait"] if settings["swait"] is not None else 0 if is_shared else VOTING
    is_exhaustive = settings["swait"] == 0
    may_sum_exactly = settings["ml"] and not is_shared and steps > 1
    # A ceiling above the usual one asks for more votes, but only by its logarithm.
    vote_factor = 1 + math.log10(max(steps / usual_steps, 1))
    return preset._replace(
        most_steps=steps,
        search_depth=usual_depth if settings["lerr"] is None else settings["lerr"],
        patience=patience,
        window=10 if is_exhaustive else preset.window,
        reach=max(preset.reach, 20) if is_exhaustive else preset.reach,
        capacity=2048 if is_exhaustive else preset.capacity,
        # Close calls are the trellis's, where there is one.
        rival_window=0 if (has_trellis or steps == 1) and not preset.has_full_gaps else preset.rival_window,
        doubt_per_nat=0 if has_trellis else preset.doubt_per_nat,
        doubt_per_vote=preset.doubt_per_vote / math.sqrt(vote_factor),
        most_votes=vote_factor * preset.most_votes,
        exact_gap=math.inf if is_exhaustive else preset.exact_gap,
        exact_states=0 if not may_sum_exactly else 2**14 if is_exhaustive else preset.exact_states,
        uses_windows=patience == VOTING and steps > 1,
    )
