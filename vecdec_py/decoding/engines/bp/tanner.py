"""What both kinds of BP kernel work on: the Tanner graph, the syndromes in the lanes, and the beliefs that result."""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Float32s, Floats, Int32s, Int64s, Words
from vecdec_py.kernels.bits import trailing_zeros, without_lowest
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import load, mask_bits
from vecdec_py.model.tables import ErrorModel

EDGES_PER_CALL = 1_000_000
"""A kernel returns to Python after updating about this many edges, so that an interrupt is seen."""


class Tanner(Record):
    lanes: int
    weights: Floats
    mechanism_starts: Int64s
    detectors: Int32s
    detector_starts: Int64s
    offsets: Int32s
    """Each detector's mechanisms, as offsets into an array of vectors."""
    fired: Int64s
    """By detector, a bit for each lane."""
    parities: Int64s


class Marginals(Record):
    """BP's results for some shots of a batch, counted from `first_shot`."""

    first_shot: int = 0
    end_shot: int = 0
    row_length: int
    posteriors: Float32s
    """A row for each shot, padded with positive numbers to whole vectors."""
    converged: Bytes
    iterations: Int64s


def new_tanner(model: ErrorModel, lanes: int) -> Tanner:
    return Tanner(
        lanes=lanes,
        weights=model.weights,
        mechanism_starts=model.detectors.starts,
        detectors=model.detectors.indices,
        detector_starts=model.mechanisms.starts,
        offsets=model.mechanisms.indices * lanes,
        fired=np.zeros(model.num_detectors, np.int64),
        parities=np.zeros(model.num_detectors, np.int64),
    )


@inlined
def posteriors_of(marginals: Marginals, shot: int) -> Float32s:
    start = (shot - marginals.first_shot) * marginals.row_length
    return marginals.posteriors[start : start + marginals.row_length]


@subroutine
def set_syndrome(tanner: Tanner, lane: int, syndrome: Words) -> bool:
    """Put a syndrome in a lane, and say whether it has any detection event."""
    for detector in range(len(tanner.fired)):
        tanner.fired[detector] &= ~(1 << lane)
    any_fired = False
    for word in range(len(syndrome)):
        bits = syndrome[word]
        while bits:
            tanner.fired[64 * word + trailing_zeros(bits)] |= 1 << lane
            bits, any_fired = without_lowest(bits), True
    return any_fired


@subroutine
def unsatisfied_lanes(tanner: Tanner, posteriors: np.ndarray) -> int:
    """The lanes in which the mechanisms with a posterior of 0 or less do not explain the syndrome."""
    lanes, parities = tanner.lanes, tanner.parities
    for mechanism in range(len(tanner.weights)):
        believed = mask_bits(load(posteriors, mechanism * lanes) <= 0)
        if believed:
            for edge in range(tanner.mechanism_starts[mechanism], tanner.mechanism_starts[mechanism + 1]):
                parities[tanner.detectors[edge]] ^= believed
    unsatisfied = 0
    for detector in range(len(parities)):
        unsatisfied |= parities[detector] ^ tanner.fired[detector]
        parities[detector] = 0
    return unsatisfied


@subroutine
def copy_lane(tanner: Tanner, vectors: np.ndarray, lane: int, factor: float, row: Float32s) -> None:
    lanes = tanner.lanes
    for mechanism in range(len(tanner.weights)):
        row[mechanism] = vectors[mechanism * lanes + lane] * factor


@inlined
def scaling_at(factor: float, iteration: int) -> float:
    """Min-sum's factor in an iteration, counted from 1."""
    return factor if factor > 0 else 1 - 1 / (1 << min(iteration, 60))
