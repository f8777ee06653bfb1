"""How long a model's regions and stretches are."""

from typing import NamedTuple

from vecdec_py.errors import counted, warn
from vecdec_py.formats import limits
from vecdec_py.kernels.repeats import Repeats
from vecdec_py.model.structure.rounds import (
    ROUNDS_PER_WIDTH,
    code_width,
    in_step,
    reach_of,
    region_length,
    round_length,
)
from vecdec_py.model.structure.time_order import has_observables_throughout
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings, has_typed_window

WINDOW_REGIONS = 3

_MARGIN_REGIONS = {True: 1, False: 2}
"""How far a stretch looks past its seam, by whether windows can still mend what it keeps."""
_LEAST_COMMIT_REGIONS = 4
"""From seam to seam. More save time on margins, but take more memory."""
_COMMIT_DETECTORS, _LEAST_COMMITS = 2**11, 16
"""A narrow code's seams lie this far apart, so that a stretch is worth its calls, if that leaves this many seams."""
_SHORT_STRETCHES = 6
"""So many before the last one keep the least distance."""
WHOLE_DETECTORS = 2**15
"""An unrolled model up to this size is one stretch. Beyond it, a step's memory costs more than margins do."""


class Lengths(NamedTuple):
    """In detectors."""

    region: int
    commit: int
    """From one seam to the next."""
    margin: int
    """How far a stretch looks past its seam."""
    closing: tuple[int, ...]
    """In place of `commit` for the last few stretches. Short ones leave a stream no backlog at its end."""


def choose_lengths(
    model: ErrorModel, repeats: Repeats, settings: DecoderSettings, marks_doubts: bool, is_stream: bool
) -> Lengths | None:
    """None if the model should be decoded without windows."""
    if has_typed_window(settings) and (typed := _typed_lengths(model, repeats, settings, marks_doubts)):
        return typed
    if not (region := region_length(model, repeats)) or not has_observables_throughout(model, region, repeats):
        return None
    margin, num_detectors = _MARGIN_REGIONS[marks_doubts] * region, model.num_detectors + repeats.total
    if has_typed_window(settings) or not (is_stream or repeats.total or num_detectors > WHOLE_DETECTORS):
        return Lengths(region, num_detectors, margin, (num_detectors,))
    worthwhile = min(_COMMIT_DETECTORS, num_detectors // _LEAST_COMMITS) // region
    commit = in_step(max(_LEAST_COMMIT_REGIONS, worthwhile) * region, region, repeats)
    short = (_LEAST_COMMIT_REGIONS * region,) * _SHORT_STRETCHES if worthwhile > _LEAST_COMMIT_REGIONS else ()
    return Lengths(region, commit, margin, (*short, region))


def _typed_lengths(
    model: ErrorModel, repeats: Repeats, settings: DecoderSettings, marks_doubts: bool
) -> Lengths | None:
    """None if the window holds the whole model."""
    per_round, region = round_length(model), region_length(model, repeats, least_regions=0)
    window, commit = settings["window"], settings["commit"]
    if window is None:
        assert commit is not None
        window = commit + max(round(_MARGIN_REGIONS[marks_doubts] * region / per_round), 1)
    else:
        commit = commit or max(window // 2, 1)
        rounds = max(window // WINDOW_REGIONS, -(-reach_of(model, repeats) // per_round))
        region = min(region, rounds * per_round)
    num_detectors, width = model.num_detectors + repeats.total, window * per_round
    if repeats.total:
        size = min(width, num_detectors) * model.num_mechanisms // model.num_detectors
        limits.check_count(f"mechanisms in a window of {window:,} rounds", size, limits.MOST_LINES)
    if width >= num_detectors:
        return None
    _warn_of_losses(model, repeats, window - commit, region)
    step = commit * per_round
    return Lengths(region, step, width - step, (step,))


def _warn_of_losses(model: ErrorModel, repeats: Repeats, margin_rounds: int, region: int) -> None:
    """A typed window is obeyed, since trading accuracy for a short wait is what it is for."""
    if not has_observables_throughout(model, region, repeats):
        warn(
            "this model's logical errors may run through all its rounds, as in a stability experiment, so it can fail "
            "more often in windows. Drop window and commit to decode whole shots."
        )
    elif margin_rounds < (least := round(ROUNDS_PER_WIDTH * code_width(model, repeats))):
        warn(
            f"the window looks {counted(margin_rounds, 'round')} past what it commits, but a code of this width needs "
            f"about {least} to fail as seldom as whole shots. Raise window, or give commit alone."
        )
