"""Each shot's runs of the search, one for each beam and detector order, of which the lightest answer is kept.

Runs that cannot improve on it are skipped: all of them once one has finished without dropping a node that might have
been lighter, and an order's narrower beams once a wider one has finished. So are its wider beams once a narrower one
has been abandoned, since they hold still more nodes.
"""

import math

from vecdec_py.decoding.batch import SOLVED, UNSOLVED
from vecdec_py.decoding.buffers import BatchBuffers, changes_of, has_room, syndrome_of, write_error
from vecdec_py.decoding.engines.astar.heuristic import mark_slots
from vecdec_py.decoding.engines.astar.prices import clear_prices, pricing_work, set_prices
from vecdec_py.decoding.engines.astar.search import (
    ABANDONED,
    EXHAUSTED,
    FOUND,
    ROOT,
    RUNNING,
    Search,
    expand_next,
    move_to,
    start_run,
)
from vecdec_py.decoding.engines.astar.sparsify import Sparsifier, sparsify
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.solution_list import TIE

_WORK_PER_CALL = 200_000


class Runs(Record):
    search: Search
    sparsifier: Sparsifier
    beams: Int32s
    orders: Int32s
    bounds: Floats
    """By shot: the search looks only for lighter errors."""
    cut_short: Bytes
    """By shot: whether a run was abandoned."""
    any_answer: bool = False
    """Whether a shot stops at its first answer."""
    patience: float
    """A shot is priced once its search has cost this many times what pricing will."""
    most_work: float
    """For a run under a ceiling. It drops most nodes before they are queued, so the queue limit is slow to stop it."""

    shot: int = 0
    run: int = -1
    """Negative between shots."""
    widest_finished: Int32s
    """By order."""
    narrowest_abandoned: Floats
    """By order."""
    least_possible: float = 0.0
    """No error below the ceiling is lighter than this."""
    work_before_pricing: float = 0.0
    work_left: float = 0.0
    error: Int32s
    error_size: int = 0
    error_weight: float = math.inf


@subroutine
def _change_weights(runs: Runs, buffers: BatchBuffers, changed: int) -> None:
    """Apply the shot's weight changes (1), or take them back (0)."""
    residual, graph = runs.search.residual, runs.search.residual.graph
    for change in changes_of(buffers, runs.shot):
        mechanism = graph.ranks[buffers.changed[change]]
        residual.weights[mechanism] = buffers.changed_weights[change] if changed else graph.weights[mechanism]
        mark_slots(graph, residual.reweighted, mechanism, changed)


@subroutine
def _start_shot(runs: Runs, buffers: BatchBuffers) -> None:
    residual, syndrome = runs.search.residual, syndrome_of(buffers, runs.shot)
    for word in range(len(syndrome)):
        residual.fired[word] = syndrome[word]
    _change_weights(runs, buffers, 1)
    sparsify(runs.sparsifier, residual)
    for order in range(len(runs.widest_finished)):
        runs.widest_finished[order], runs.narrowest_abandoned[order] = -1, math.inf
    runs.least_possible, runs.work_before_pricing = -1.0, runs.patience * pricing_work(residual)
    runs.search.ceiling = runs.bounds[runs.shot]
    runs.error_size, runs.error_weight = 0, math.inf


@subroutine
def _end_run(runs: Runs, outcome: int) -> None:
    search = runs.search
    if outcome == FOUND:
        node, runs.error_size, runs.error_weight = search.node, 0, search.weights[search.node]
        search.ceiling = -math.inf if runs.any_answer else runs.error_weight - TIE
        while node != ROOT:
            runs.error[runs.error_size] = search.residual.graph.originals[search.mechanisms[node]]
            runs.error_size += 1
            node = search.parents[node]
    if outcome in (FOUND, EXHAUSTED):
        runs.widest_finished[runs.orders[runs.run]] = runs.beams[runs.run]
        if outcome == EXHAUSTED or search.penalty == 0:
            runs.least_possible = max(runs.least_possible, search.lightest_dropped)
    else:
        runs.narrowest_abandoned[runs.orders[runs.run]] = runs.beams[runs.run]
        runs.cut_short[runs.shot] = 1
    move_to(search, ROOT)


@subroutine
def _start_next_run(runs: Runs, buffers: BatchBuffers) -> None:
    """Or finish the shot."""
    for run in range(runs.run + 1, len(runs.beams)):
        order, beam = runs.orders[run], runs.beams[run]
        is_promising = runs.widest_finished[order] < beam < runs.narrowest_abandoned[order]
        if is_promising and runs.least_possible < runs.search.ceiling:
            runs.run, runs.work_left = run, runs.most_work if runs.search.ceiling < math.inf else math.inf
            start_run(runs.search, order, beam)
            return
    found = runs.error_weight < math.inf
    weight, status = (runs.error_weight, SOLVED) if found else (0.0, UNSOLVED)
    write_error(buffers, runs.shot, runs.error[: runs.error_size], weight, status)
    _change_weights(runs, buffers, 0)
    clear_prices(runs.search.pricing)
    runs.shot, runs.run = runs.shot + 1, -1


@subroutine
def _continue_run(runs: Runs) -> int:
    search, work = runs.search, runs.search.residual.work
    if runs.work_before_pricing <= 0 and not search.pricing.is_set:
        move_to(search, ROOT)
        set_prices(search.pricing, search.residual)
        start_run(search, runs.orders[runs.run], runs.beams[runs.run])
    outcome = expand_next(search)
    runs.work_before_pricing -= search.residual.work - work
    runs.work_left -= search.residual.work - work
    return ABANDONED if outcome == RUNNING and runs.work_left < 0 else outcome


@kernel
def advance(runs: Runs, buffers: BatchBuffers) -> None:
    """Search for a fraction of a second, from where the last call stopped."""
    residual = runs.search.residual
    residual.work = 0
    while runs.shot < buffers.num_shots and residual.work < _WORK_PER_CALL and has_room(buffers):
        if runs.run < 0:
            _start_shot(runs, buffers)
        else:
            outcome = _continue_run(runs)
            if outcome == RUNNING:
                continue
            _end_run(runs, outcome)
        _start_next_run(runs, buffers)
