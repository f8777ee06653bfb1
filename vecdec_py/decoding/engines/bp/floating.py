"""Floating-point BP in every schedule. A lane whose shot has stopped takes the next one.

Relay-BP (arXiv:2506.01779) runs *legs*, each with fresh messages and memory strengths but the last one's posteriors.
Every other schedule is a single leg without memory.
"""

import math

import numpy as np

from vecdec_py.decoding.buffers import BatchBuffers, changes_of, syndrome_of
from vecdec_py.decoding.engines.bp.sweeps import Messages, restart_lanes, sweep_checks, sweep_mechanisms
from vecdec_py.decoding.engines.bp.tanner import (
    EDGES_PER_CALL,
    Marginals,
    copy_lane,
    new_tanner,
    posteriors_of,
    scaling_at,
    set_syndrome,
    unsatisfied_lanes,
)
from vecdec_py.kernels.arrays import Float32s, Floats, Int32s, Int64s, aligned_zeros
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_fraction, random_word, shuffle
from vecdec_py.kernels.ranking import Ranking, new_ranking, rank
from vecdec_py.kernels.simd.lanes import FLOAT_LANES
from vecdec_py.model.tables import ErrorModel
from vecdec_py.options.decoding import DecoderSettings

_FIXED_ORDER, _LAYERED, _RELATIVE, _RANDOM = range(4)
_SCHEDULES = {"layered": _LAYERED, "serial_relative": _RELATIVE, "random_serial": _RANDOM}

# A positive prior keeps an idle mechanism out of the error, and one check's message can overturn the heaviest.
_LIGHTEST_PRIOR, _HEAVIEST_PRIOR = 1e-6, 45.0


class Floating(Record):
    messages: Messages
    schedule: int
    seed: int
    max_iterations: int
    scaling_factor: float
    last_leg: int
    leg_iterations: int
    solutions_wanted: int
    first_strength: float
    least_strength: float
    greatest_strength: float
    ranking: Ranking
    row: Float32s

    next_shot: int = 0
    # A bit for each lane.
    busy: int = 0
    new_shots: int = 0
    new_legs: int = 0
    # By lane.
    shots: Int64s
    legs: Int64s
    iterations: Int64s
    """In this leg."""
    solutions: Int64s
    lightest: Floats


def new_floating(model: ErrorModel, settings: DecoderSettings, max_iterations: int, order: Int32s) -> Floating:
    def vectors(count: int) -> Float32s:
        return aligned_zeros(count * FLOAT_LANES, np.float32)

    schedule, mechanisms, edges = settings["schedule"], model.num_mechanisms, len(model.detectors.indices)
    later_terms = vectors(edges)
    messages = Messages(
        tanner=new_tanner(model, FLOAT_LANES),
        product_sum=settings["bp_method"] == "product_sum",
        serial="serial" in schedule,
        damping=settings["damping"],
        scalings=vectors(1),
        order=order.copy(),
        priors=vectors(mechanisms),
        posteriors=vectors(mechanisms),
        memory=vectors(mechanisms if schedule == "relay" else 0),
        terms=vectors(edges),
        later_terms=later_terms,
        # A reply that the next iteration will not read can take the place of what it was made from.
        replies=vectors(edges) if settings["damping"] or schedule == "layered" else later_terms,
        totals=vectors(model.num_detectors),
    )
    messages.priors[:] = np.repeat(np.clip(model.weights, _LIGHTEST_PRIOR, _HEAVIEST_PRIOR), FLOAT_LANES)
    return Floating(
        messages=messages,
        schedule=_SCHEDULES.get(schedule, _FIXED_ORDER),
        seed=settings["seed"],
        max_iterations=max_iterations,
        scaling_factor=settings["ms_scaling_factor"],
        last_leg=settings["relay_legs"] if schedule == "relay" else 0,
        leg_iterations=settings["relay_leg_iter"],
        solutions_wanted=settings["relay_solutions"],
        first_strength=settings["relay_gamma"],
        least_strength=settings["relay_gamma_min"],
        greatest_strength=settings["relay_gamma_max"],
        ranking=new_ranking(mechanisms),
        row=np.zeros(mechanisms, np.float32),
        shots=np.zeros(FLOAT_LANES, np.int64),
        legs=np.zeros(FLOAT_LANES, np.int64),
        iterations=np.zeros(FLOAT_LANES, np.int64),
        solutions=np.zeros(FLOAT_LANES, np.int64),
        lightest=np.zeros(FLOAT_LANES),
    )


@subroutine
def _change_priors(bp: Floating, buffers: BatchBuffers, lane: int, changed: bool) -> None:
    """Apply the weight changes of a lane's shot, or take them back."""
    for change in changes_of(buffers, bp.shots[lane]):
        mechanism = buffers.changed[change]
        weight = buffers.changed_weights[change] if changed else bp.messages.tanner.weights[mechanism]
        bp.messages.priors[mechanism * FLOAT_LANES + lane] = min(max(weight, _LIGHTEST_PRIOR), _HEAVIEST_PRIOR)


@subroutine
def _start_leg(bp: Floating, lane: int, leg: int) -> None:
    bp.legs[lane], bp.iterations[lane] = leg, 0
    bp.new_legs |= 1 << lane
    key, spread = random_word(bp.seed, leg), bp.greatest_strength - bp.least_strength
    for mechanism in range(len(bp.messages.memory) // FLOAT_LANES):
        strength = bp.least_strength + spread * random_fraction(key, mechanism) if leg else bp.first_strength
        bp.messages.memory[mechanism * FLOAT_LANES + lane] = strength


@subroutine
def _start_shot(bp: Floating, buffers: BatchBuffers, marginals: Marginals, lane: int) -> None:
    """A shot without detection events is finished at once, and leaves the lane free."""
    shot, tanner = bp.next_shot, bp.messages.tanner
    bp.next_shot += 1
    bp.shots[lane], bp.solutions[lane], bp.lightest[lane] = shot, 0, math.inf
    _change_priors(bp, buffers, lane, True)
    any_fired = set_syndrome(tanner, lane, syndrome_of(buffers, shot))
    marginals.converged[shot - marginals.first_shot] = 0 if any_fired else 1
    marginals.iterations[shot - marginals.first_shot] = 0
    if any_fired:
        bp.busy |= 1 << lane
        bp.new_shots |= 1 << lane
        _start_leg(bp, lane, 0)
    else:
        copy_lane(tanner, bp.messages.priors, lane, 1.0, posteriors_of(marginals, shot))
        _change_priors(bp, buffers, lane, False)


@subroutine
def _fill_lanes(bp: Floating, buffers: BatchBuffers, marginals: Marginals) -> None:
    """Lanes share an order. So a random one needs them all in the same iteration, and a relative one needs one lane."""
    if bp.schedule == _RANDOM and bp.busy:
        return
    for lane in range(1 if bp.schedule == _RELATIVE else FLOAT_LANES):
        while not bp.busy >> lane & 1 and bp.next_shot < marginals.end_shot:
            _start_shot(bp, buffers, marginals, lane)


@subroutine
def _iterate(bp: Floating) -> None:
    messages, order, iteration = bp.messages, bp.messages.order, 0
    if bp.new_legs:
        restart_lanes(messages, bp.new_shots, bp.new_legs)
        bp.new_shots = bp.new_legs = 0
    for lane in range(FLOAT_LANES):
        if bp.busy >> lane & 1:
            iteration = bp.iterations[lane] = bp.iterations[lane] + 1
            messages.scalings[lane] = scaling_at(bp.scaling_factor, iteration)
    if bp.schedule == _RANDOM:
        for place in range(len(order)):
            order[place] = place
        shuffle(random_word(bp.seed, iteration), order)
    elif bp.schedule == _RELATIVE:
        copy_lane(messages.tanner, messages.posteriors, 0, -1.0, bp.row)
        rank(bp.ranking, bp.row, order)
    if bp.schedule == _LAYERED:
        sweep_checks(messages)
    else:
        sweep_mechanisms(messages)


@inlined
def _believed_weight(messages: Messages, lane: int) -> float:
    weight = 0.0
    for at in range(lane, len(messages.priors), FLOAT_LANES):
        if messages.posteriors[at] <= 0:
            weight += messages.priors[at]
    return weight


@subroutine
def _end_leg(bp: Floating, buffers: BatchBuffers, marginals: Marginals, lane: int, converged: bool) -> None:
    """A shot keeps the posteriors of its lightest solution, or failing that its last."""
    shot, is_last = bp.shots[lane], bp.legs[lane] == bp.last_leg
    marginals.iterations[shot - marginals.first_shot] += bp.iterations[lane]
    keep = is_last and bp.solutions[lane] == 0
    if converged:
        marginals.converged[shot - marginals.first_shot] = 1
        bp.solutions[lane] += 1
        weight = _believed_weight(bp.messages, lane) if bp.solutions_wanted > 1 else 0.0
        keep, bp.lightest[lane] = weight < bp.lightest[lane], min(weight, bp.lightest[lane])
    if keep:
        copy_lane(bp.messages.tanner, bp.messages.posteriors, lane, 1.0, posteriors_of(marginals, shot))
    if is_last or bp.solutions[lane] == bp.solutions_wanted:
        _change_priors(bp, buffers, lane, False)
        bp.busy ^= 1 << lane
    else:
        _start_leg(bp, lane, bp.legs[lane] + 1)


@kernel
def propagate_floating(bp: Floating, buffers: BatchBuffers, marginals: Marginals) -> bool:
    """Work for a fraction of a second, and say whether the shots of `marginals` are finished."""
    tanner = bp.messages.tanner
    for _ in range(1 + EDGES_PER_CALL // (100 + len(tanner.detectors))):
        _fill_lanes(bp, buffers, marginals)
        if not bp.busy:
            return True
        _iterate(bp)
        unsatisfied = unsatisfied_lanes(tanner, bp.messages.posteriors)
        for lane in range(FLOAT_LANES):
            converged, limit = not unsatisfied >> lane & 1, bp.leg_iterations if bp.legs[lane] else bp.max_iterations
            if bp.busy >> lane & 1 and (converged or bp.iterations[lane] == limit):
                _end_leg(bp, buffers, marginals, lane, converged)
    return False
