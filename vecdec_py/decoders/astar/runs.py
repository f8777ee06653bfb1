"""Each shot's runs of the search, one for each beam and detector order, of which the lightest answer is kept."""

import math

from vecdec_py.decoders.astar.heuristic import mark_slots
from vecdec_py.decoders.astar.search import EXHAUSTED, FOUND, ROOT, RUNNING, Search, expand_next, move_to, start_run
from vecdec_py.decoders.astar.sparsify import Sparsifier, sparsify
from vecdec_py.decoders.protocol import SOLVED, UNSOLVED
from vecdec_py.decoders.worksheet import Worksheet, has_room, syndrome_of, write_error
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s
from vecdec_py.kernels.jit import kernel, step
from vecdec_py.kernels.records import Record

TIE = 1e-9
"""Weights closer than this are equal."""

_WORK_PER_CALL = 200_000


class Runs(Record):
    search: Search
    sparsifier: Sparsifier
    beams: Int32s
    orders: Int32s
    bounds: Floats
    """By shot: the weight of a known error. The search looks for one as light, or lighter."""
    cut_short: Bytes
    """By shot: whether a run reached the queue limit."""
    any_answer: bool = False
    """Whether a shot stops at its first answer."""

    shot: int = 0
    run: int = -1
    """Negative between shots."""
    wider_beam_finds: Floats
    """By order: the lightest error that a run with a wider beam might find."""
    error: Int32s
    error_size: int = 0
    error_weight: float = math.inf


@step
def _change_weights(runs: Runs, sheet: Worksheet, changed: int) -> None:
    """Apply the shot's weight changes (1), or take them back (0)."""
    residual, graph = runs.search.residual, runs.search.residual.graph
    for change in range(sheet.change_starts[runs.shot], sheet.change_starts[runs.shot + 1]):
        mechanism = graph.ranks[sheet.changed[change]]
        residual.weights[mechanism] = sheet.changed_weights[change] if changed else graph.weights[mechanism]
        mark_slots(graph, residual.reweighted, mechanism, changed)


@step
def _start_shot(runs: Runs, sheet: Worksheet) -> None:
    residual, syndrome = runs.search.residual, syndrome_of(sheet, runs.shot)
    for word in range(len(syndrome)):
        residual.fired[word] = syndrome[word]
    _change_weights(runs, sheet, 1)
    sparsify(runs.sparsifier, residual)
    for order in range(len(runs.wider_beam_finds)):
        runs.wider_beam_finds[order] = -math.inf
    runs.search.ceiling = runs.bounds[runs.shot] + TIE
    runs.error_size, runs.error_weight = 0, math.inf


@step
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
        runs.wider_beam_finds[runs.orders[runs.run]] = search.lightest_outside_beam
    else:
        runs.cut_short[runs.shot] = 1
    move_to(search, ROOT)


@step
def _start_next_run(runs: Runs, sheet: Worksheet) -> None:
    """Or finish the shot. Once a beam has dropped nothing of interest, a wider one would repeat its run."""
    for run in range(runs.run + 1, len(runs.beams)):
        if runs.wider_beam_finds[runs.orders[run]] < runs.search.ceiling:
            runs.run = run
            start_run(runs.search, runs.orders[run], runs.beams[run])
            return
    found = runs.error_weight < math.inf
    weight, status = (runs.error_weight, SOLVED) if found else (0.0, UNSOLVED)
    write_error(sheet, runs.shot, runs.error[: runs.error_size], weight, status)
    _change_weights(runs, sheet, 0)
    runs.shot, runs.run = runs.shot + 1, -1


@kernel
def advance(runs: Runs, sheet: Worksheet) -> None:
    """Search for a fraction of a second, from where the last call stopped."""
    residual = runs.search.residual
    residual.work = 0
    while runs.shot < sheet.num_shots and residual.work < _WORK_PER_CALL and has_room(sheet):
        if runs.run < 0:
            _start_shot(runs, sheet)
        else:
            outcome = expand_next(runs.search)
            if outcome == RUNNING:
                continue
            _end_run(runs, outcome)
        _start_next_run(runs, sheet)
