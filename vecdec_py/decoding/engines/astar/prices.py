"""A second lower bound, for shots on which the search is slow: a price for each detector.

If no mechanism weighs less than its detectors' prices, then clearing a residual syndrome weighs at least the prices of
its detectors. The best prices for the shot's own syndrome solve a linear program. They bound it several nats more
tightly than the charges do, and every few nats save a factor of ten in nodes. Each node then starts from those
prices, and raises them for its own residual syndrome.
"""

import math

import numpy as np

from vecdec_py.decoding.buffers import list_bits
from vecdec_py.decoding.engines.astar.graph import Graph, detectors_of, mechanisms_at, slots_of
from vecdec_py.decoding.engines.astar.heuristic import Residual, overlap
from vecdec_py.kernels.arrays import Floats, Int32s
from vecdec_py.kernels.bits import get_bit, popcount
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record

_HALVINGS = 5
_SWEEPS = 12
"""At each temperature."""
_DEAREST = 1000.0
"""Prices stay finite, even where nothing can clear a detector."""
_HEAVIEST = 200.0
_TINY = 1e-80
_WORK_PER_ENTRY = 0.1
_WORK_PER_FIRED_ENTRY = 2.0


class Pricing(Record):
    is_set: bool = False
    prices: Floats
    fired: Int32s
    # By mechanism.
    weights: Floats
    """Infinite if this shot may not use it."""
    slacks: Floats
    """Its weight, less its detectors' prices."""
    odds: Floats
    """exp(-slack / temperature)."""
    shares: Floats


def new_pricing(graph: Graph) -> Pricing:
    num_detectors, num_mechanisms = len(graph.list_sizes), len(graph.weights)
    return Pricing(
        prices=np.zeros(num_detectors),
        fired=np.zeros(num_detectors, np.int32),
        weights=np.zeros(num_mechanisms),
        slacks=np.zeros(num_mechanisms),
        odds=np.zeros(num_mechanisms),
        shares=np.zeros(num_mechanisms),
    )


@subroutine
def pricing_work(residual: Residual) -> float:
    """About what `set_prices` will cost, in the units of `residual.work`."""
    fired, entries = 0, len(residual.graph.edge_detectors)
    for word in residual.fired:
        fired += popcount(word)
    return entries * (_WORK_PER_ENTRY + _WORK_PER_FIRED_ENTRY * fired / max(len(residual.graph.list_sizes), 1))


@subroutine
def clear_prices(pricing: Pricing) -> None:
    for detector in range(len(pricing.prices) if pricing.is_set else 0):
        pricing.prices[detector] = 0.0
    pricing.is_set = False


@subroutine
def set_prices(pricing: Pricing, residual: Residual) -> None:
    """Price the root's fired detectors, and give the silent ones what is left. All prices must be 0 before."""
    graph, fired, pricing.is_set = residual.graph, list_bits(residual.fired, pricing.fired), True
    for mechanism in range(len(pricing.slacks)):
        slots = slots_of(graph, mechanism)
        is_usable = len(slots) > 0 and get_bit(residual.usable, slots[0]) != 0
        pricing.slacks[mechanism] = pricing.weights[mechanism] = residual.weights[mechanism] if is_usable else math.inf
    _anneal(pricing, graph, fired)
    # The first sweep leaves no slack negative, whatever annealing did, and the second takes up what that freed.
    for _ in range(2):
        for detector in fired:
            _take_least(pricing, graph, detector, pricing.slacks)

    for mechanism in range(len(pricing.slacks)):
        silent = len(detectors_of(graph, mechanism)) - overlap(residual, mechanism)
        pricing.shares[mechanism] = pricing.slacks[mechanism] / max(silent, 1)
    for allowances in pricing.shares, pricing.slacks:
        for detector in range(len(pricing.prices)):
            if not get_bit(residual.fired, detector):
                _take_least(pricing, graph, detector, allowances)


@subroutine
def reprice(pricing: Pricing, residual: Residual, limit: float) -> float:
    """A bound for the present node, which may stop at `limit`. If not, `slacks` holds at the residual detectors."""
    graph, slacks, fired, total = residual.graph, pricing.slacks, list_bits(residual.fired, pricing.fired), 0.0
    for detector in fired:
        for mechanism in mechanisms_at(graph, detector):
            slacks[mechanism] = pricing.weights[mechanism]
    for detector in fired:
        total += pricing.prices[detector]
        _spend(pricing, graph, detector, pricing.prices[detector])
    for detector in range(len(pricing.prices)):
        if residual.blocked_below[detector]:
            for mechanism in mechanisms_at(graph, detector):
                if mechanism >= residual.blocked_below[detector]:
                    break
                slacks[mechanism] = math.inf
    for detector in fired:
        residual.work += 1 + graph.list_sizes[detector] // 16
        rise = _least(graph, detector, slacks)
        total += rise
        if total >= limit:
            break
        if rise > 0:
            _spend(pricing, graph, detector, rise)
    return total


@subroutine
def _anneal(pricing: Pricing, graph: Graph, fired: Int32s) -> None:
    """Move each fired detector's price until its mechanisms' odds add up to 1, at falling temperatures.

    Raising prices greedily gets stuck, since one detector's gain often needs another's loss. This smooth form does not.
    """
    odds, temperature = pricing.odds, 1.0
    for _ in range(_HALVINGS):
        for detector in fired:
            for mechanism in mechanisms_at(graph, detector):
                odds[mechanism] = _odds_of(pricing.slacks[mechanism] / temperature)
        for _ in range(_SWEEPS):
            for detector in fired:
                total = _TINY
                for mechanism in mechanisms_at(graph, detector):
                    total += odds[mechanism]
                rise = max(-math.log(total), -pricing.prices[detector] / temperature)
                factor = _odds_of(-rise)
                for mechanism in mechanisms_at(graph, detector):
                    odds[mechanism] *= factor
                _raise_price(pricing, graph, detector, rise * temperature)
        temperature /= 2


@inlined
def _odds_of(weight: float) -> float:
    return 0.0 if weight > _HEAVIEST else math.exp(min(-weight, _HEAVIEST))


@subroutine
def _take_least(pricing: Pricing, graph: Graph, detector: int, allowances: Floats) -> None:
    """Change a price by the least of its mechanisms' allowances."""
    _raise_price(pricing, graph, detector, max(_least(graph, detector, allowances), -pricing.prices[detector]))


@inlined
def _least(graph: Graph, detector: int, allowances: Floats) -> float:
    least = _DEAREST
    for mechanism in mechanisms_at(graph, detector):
        least = min(least, allowances[mechanism])
    return least


@subroutine
def _raise_price(pricing: Pricing, graph: Graph, detector: int, rise: float) -> None:
    pricing.prices[detector] += rise
    _spend(pricing, graph, detector, rise)


@inlined
def _spend(pricing: Pricing, graph: Graph, detector: int, price: float) -> None:
    slacks = pricing.slacks
    for mechanism in mechanisms_at(graph, detector):
        slacks[mechanism] -= price
