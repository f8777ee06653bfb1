"""Search the classes that are not winning. A gap is only as good as its rival."""

import math

import numpy as np

from vecdec_py.decoding.batch import SOLVED
from vecdec_py.decoding.engines.information_sets.active import ActiveShots, fired_at, list_solution
from vecdec_py.decoding.engines.information_sets.pieces import detectors_of
from vecdec_py.decoding.engines.information_sets.search.information_set import joined
from vecdec_py.decoding.engines.information_sets.search.solving import (
    Solving,
    has_forbidden,
    solve_on,
    without_forbidden,
)
from vecdec_py.decoding.engines.information_sets.search.widening import widen
from vecdec_py.decoding.engines.information_sets.slack import Slack, lower_partners
from vecdec_py.kernels.arrays import Bytes, Int32s
from vecdec_py.kernels.compiler.jit import subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.elimination import NONE
from vecdec_py.kernels.solution_list import champion, class_rows, lightest_weight, verdict

_NEAR_GAP = 16.0
"""Beliefs can be trusted to reach a rival that is this few nats behind."""
_FEW_PIECES = 1024
"""This many are searched at once. Of more, only as many as it takes to find a rival."""
_FIRST_RADIUS = 0.7
"""In typical weights."""


class Rivals(Record):
    active: ActiveShots
    solving: Solving
    slack: Slack
    close_gap: float
    """A rival is polished if it is within this many nats of the lightest error."""
    first_radius: float
    """How far to look for a distant rival at first, in nats."""
    sources: Int32s
    has_fired: Bytes
    """By basis, and all clear between calls."""


def new_rivals(active: ActiveShots, solving: Solving, slack: Slack, close_gap: float) -> Rivals:
    sources = np.zeros(active.num_detectors + 1, np.int32)
    pieces = slack.pieces
    num_observed = len(np.unique(pieces.rows[np.repeat(pieces.is_observed > 0, np.diff(pieces.row_starts))]))
    radius = math.inf if num_observed <= _FEW_PIECES else _FIRST_RADIUS * pieces.typical_weight
    return Rivals(
        active=active,
        solving=solving,
        slack=slack,
        close_gap=close_gap,
        first_radius=radius,
        sources=sources,
        has_fired=np.zeros(len(pieces.basis_starts) - 1, np.uint8),
    )


@subroutine
def polish_rival(rivals: Rivals, place: int, columns: Int32s, own_label: int) -> None:
    """Search from the lightest error of another class too, within that class, so that both are summed alike."""
    active, lists = rivals.active, rivals.active.merger.lists
    rival, weight = NONE, lightest_weight(lists, place) + rivals.close_gap
    for row in class_rows(lists, place):
        if lists.labels[row] != own_label and lists.weights[row] < weight:
            rival, weight = row, lists.weights[row]
    if rival != NONE:
        active.chosen.search.keeps_class = True
        order = joined(active.chosen, champion(lists, rival), columns, active.chosen.reordered)
        _list_solution_on(rivals, place, order)
        active.chosen.search.keeps_class = False


@subroutine
def seek_distant_rivals(rivals: Rivals, place: int) -> None:
    """Beliefs fade far from the fired detectors. So take the observed bases in the order of distance from them."""
    active, lists, widener = rivals.active, rivals.active.merger.lists, rivals.solving.widener
    has_near_rival = lists.most_classes == 2 and verdict(lists, place, True)[1] <= _NEAR_GAP
    if has_near_rival or (rivals.first_radius < math.inf and _has_rival(active, place)):
        return
    columns, radius = champion(lists, lists.lightest_rows[place]), rivals.first_radius
    lower_partners(rivals.slack, columns)
    while True:
        columns = widen(widener, columns, _sources(rivals, place), radius, len(widener.is_selected))
        _list_any_rival(rivals, place, without_forbidden(active.chosen, columns))
        if _has_rival(active, place) or len(columns) == len(widener.is_selected):
            break
        radius *= 2
    polish_rival(rivals, place, columns, lists.labels[lists.lightest_rows[place]])


@subroutine
def _has_rival(active: ActiveShots, place: int) -> bool:
    """A class does not count while its lightest error needs a mechanism that the shot's priors forbid."""
    lists, count = active.merger.lists, 0
    for row in class_rows(lists, place):
        count += row != lists.lightest_rows[place] and not has_forbidden(active.chosen, champion(lists, row))
    return count > 0


@subroutine
def _sources(rivals: Rivals, place: int) -> Int32s:
    """The observed detectors that fired, and one of each observed basis in which none did."""
    pieces, has_fired, count = rivals.slack.pieces, rivals.has_fired, 0
    for detector in fired_at(rivals.active, place):
        rivals.sources[count], has_fired[pieces.bases[detector]] = detector, 1
        count += pieces.is_observed[detector]
    for basis in range(len(has_fired)):
        if not has_fired[basis] and pieces.basis_starts[basis] < pieces.basis_starts[basis + 1]:
            detector = rivals.sources[count] = detectors_of(pieces, pieces.basis_starts[basis])[0]
            count += pieces.is_observed[detector]
        has_fired[basis] = 0
    return rivals.sources[:count]


@subroutine
def _list_any_rival(rivals: Rivals, place: int, columns: Int32s) -> None:
    search = rivals.active.chosen.search
    band, reach = search.band, search.reach
    search.band, search.reach = 0.0, math.inf
    _list_solution_on(rivals, place, columns)
    search.band, search.reach = band, reach


@subroutine
def _list_solution_on(rivals: Rivals, place: int, columns: Int32s) -> None:
    if solve_on(rivals.solving, fired_at(rivals.active, place), columns) == SOLVED:
        list_solution(rivals.active, place)
