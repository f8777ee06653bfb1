"""What `effort`, `steps`, `lerr` and `swait` mean to the engines."""

import math
from typing import NamedTuple

from vecdec_py.model.tables import SMALL_MODEL
from vecdec_py.options.decoding import DecoderSettings

BY_DOUBT = -1


class Effort(NamedTuple):
    """The defaults are those of `effort=balanced`."""

    # When a shot retires: see `stopping.py`.
    risk: float = 5e-4
    """A shot goes on while further steps have more than this chance to change its class."""
    least_steps: int = 0
    most_steps: int = 128
    patience: int = BY_DOUBT
    # A step: see `beliefs/schedule.py`. Thresholds are in typical weights.
    first_rounds: int = 3
    later_rounds: int = 4
    first_threshold: float = 1.45
    later_threshold: float = 2.7
    """A step selects the columns whose posterior weight is below this,"""
    columns_per_fired: float = 3.5
    spare_columns: int = 140
    """but only so many for each fired detector, and the spare ones."""
    gentle_steps: int = 8
    """The noise in the priors reaches a typical weight after so many steps."""
    tilts: tuple[int, ...] = (3, -3, 4, -3, 0)
    """By turns, later steps push the beliefs off the lightest error, toward its rivals, and hold them near it."""
    search_depth: int = 1
    # A quick first step: see `quick_step.py`.
    quick_share: float = 0.085
    """A shot starts without beliefs if at most this share of the detectors fired."""
    quick_threshold: float = 0.7
    # The solution list, in nats: see `SolutionLists`.
    band: float = 3.5
    reach: float = 22
    capacity: int = 512
    rival_gap: float = 8
    """Every other step also searches around a rival class, if that is this close to the lightest."""
    # The trellis.
    exact_gap: float = 1.5
    """A shot with this gap or less has its classes summed exactly, if the model has a trellis."""
    exact_states: int = 2**10
    """The most states that the stages of a trellis may have on average."""
    has_trellis: bool = False
    uses_windows: bool = True
    has_full_gaps: bool = False


_GUIDED = {
    "fast": Effort(risk=1e-2, most_steps=8, first_rounds=2, exact_states=0),
    "balanced": Effort(),
    "best": Effort(
        risk=1e-5,
        least_steps=3,
        most_steps=256,
        spare_columns=280,
        quick_share=0,
        band=7,
        capacity=4096,
        rival_gap=14,
        exact_gap=math.inf,
        exact_states=2**14,
    ),
}
_TRELLIS_RISK = 20
"""Most changes of class are close calls, which a trellis settles anyway."""
_SHARED_STEPS_AND_DEPTH = {"fast": (16, 0), "balanced": (256, 0), "best": (256, 1)}


def _for_full_gaps(preset: Effort) -> Effort:
    """Every shot takes several noisy steps, and searches its rival however far behind that is."""
    return preset._replace(
        least_steps=preset.least_steps + 5,
        tilts=(7, 7, 7, 7, -3, 0, -3),
        gentle_steps=3,
        band=max(preset.band, 4.5),
        capacity=max(preset.capacity, 2048),
        rival_gap=math.inf,
        exact_gap=math.inf,
        exact_states=max(preset.exact_states, 2**11),
        has_full_gaps=True,
        quick_share=0,
    )


def for_size(effort: Effort, num_mechanisms: int) -> Effort:
    """A step on a small model costs next to nothing, so it is worth taking for a smaller chance."""
    if num_mechanisms > SMALL_MODEL:
        return effort
    risk = effort.risk * ((num_mechanisms + 1) / (SMALL_MODEL + 1)) ** 2
    return effort._replace(risk=risk, least_steps=2 * effort.least_steps, quick_share=0)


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
    patience = settings["swait"] if settings["swait"] is not None else 0 if is_shared else BY_DOUBT
    is_exhaustive = settings["swait"] == 0
    may_sum_exactly = settings["ml"] and not is_shared and steps > 1
    return preset._replace(
        most_steps=steps,
        search_depth=usual_depth if settings["lerr"] is None else settings["lerr"],
        patience=patience,
        band=10 if is_exhaustive else preset.band,
        capacity=2048 if is_exhaustive else preset.capacity,
        # Close calls are the trellis's, where there is one.
        rival_gap=0 if (has_trellis or steps == 1) and not preset.has_full_gaps else preset.rival_gap,
        risk=preset.risk * min(usual_steps / steps, 1) * (_TRELLIS_RISK if has_trellis else 1),
        has_trellis=has_trellis,
        exact_gap=math.inf if is_exhaustive else preset.exact_gap,
        exact_states=0 if not may_sum_exactly else 2**14 if is_exhaustive else preset.exact_states,
        uses_windows=patience == BY_DOUBT and steps > 1,
    )
