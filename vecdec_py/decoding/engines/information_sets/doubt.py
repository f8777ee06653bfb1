"""A shot's *doubt*: the log odds that further steps would change its class.

A small network estimates it from *clues* that the search has at hand. `scripts/fit.py` fits the network's numbers, and
must run again whenever a clue or the steps change.
"""

import numpy as np

from vecdec_py.decoding.engines.information_sets import fitted
from vecdec_py.decoding.engines.information_sets.slack import Largest, Slack, largest_slacks
from vecdec_py.kernels.arrays import Float32s
from vecdec_py.kernels.compiler.jit import inlined, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import FLOAT_LANES, load, maximum, store

NUM_CLUES = NUM_UNITS = FLOAT_LANES
# Weights are in typical weights, but for the first two, which are in nats.
(
    TYPICAL_WEIGHT,
    GAP,
    RELATIVE_GAP,
    # The lightest error so far.
    LARGEST_SLACK,
    THREE_SLACKS,
    MEAN_SLACK,
    PIECES,  # in the observed bases
    FIRED_PER_PIECE,
    # The first step.
    WAS_QUICK,
    UNFORESEEN,  # the share of its solution that did not lead its columns
    # All the steps.
    STEPS,
    GAIN,  # since the first solution
    CALM,  # steps since the winner changed, or a rival came much closer
    # The later steps' own solutions.
    REFOUND,  # how many were as light as the lightest, since that was found
    MEAN_EXCESS,  # over the lightest
    MEAN_UNFORESEEN,
) = range(NUM_CLUES)
WIDEST_GAP = 1e3


class Network(Record):
    """One hidden layer. A vector holds all the clues, or all the units."""

    scales: Float32s
    hidden: Float32s
    biases: Float32s
    output: Float32s
    offset: float
    scratch: Float32s


def new_network() -> Network:
    return Network(
        scales=np.array(fitted.SCALES, np.float32),
        hidden=np.array(fitted.HIDDEN, np.float32),
        biases=np.array(fitted.BIASES, np.float32),
        output=np.array(fitted.OUTPUT, np.float32),
        offset=fitted.OFFSET,
        scratch=np.zeros(FLOAT_LANES, np.float32),
    )


@subroutine
def doubt_of(network: Network, clues: Float32s, gap: float) -> float:
    """Each clue is squeezed below 1, so that a model unlike any in the corpus cannot drive the estimate far."""
    clues[GAP] = min(gap, WIDEST_GAP)
    clues[RELATIVE_GAP] = clues[GAP] / clues[TYPICAL_WEIGHT]
    scratch, values, units = network.scratch, maximum(load(clues, 0), 0.0), load(network.biases, 0)
    store(scratch, 0, values / (values + load(network.scales, 0)))
    for clue in range(NUM_CLUES):
        units += load(network.hidden, clue * NUM_UNITS) * scratch[clue]
    store(scratch, 0, maximum(units, 0.0) * load(network.output, 0))
    doubt = network.offset
    for unit in range(NUM_UNITS):
        doubt += scratch[unit]
    return doubt


@inlined
def start_clues(clues: Float32s, was_quick: bool, unforeseen: float) -> None:
    store(clues, 0, 0.0)
    clues[WAS_QUICK], clues[UNFORESEEN] = 1.0 * was_quick, unforeseen


@subroutine
def note_slacks(clues: Float32s, slack: Slack, num_fired: int) -> None:
    """Describe the lightest error, whose slacks have just been found."""
    total = 0.0
    for amount in slack.amounts[: slack.size]:
        total += amount
    clues[TYPICAL_WEIGHT], clues[FIRED_PER_PIECE] = slack.pieces.typical_weight, num_fired / max(slack.size, 1)
    clues[MEAN_SLACK] = total / clues[TYPICAL_WEIGHT] / max(slack.observed_size, 1)
    note_largest(clues, largest_slacks(slack), slack.observed_size)


@inlined
def note_largest(clues: Float32s, largest: Largest, num_pieces: int) -> None:
    clues[LARGEST_SLACK] = largest[0] / clues[TYPICAL_WEIGHT]
    clues[THREE_SLACKS] = (largest[0] + largest[1] + largest[2]) / clues[TYPICAL_WEIGHT]
    clues[PIECES] = num_pieces


@inlined
def note_later_solution(clues: Float32s, excess: float, is_refound: bool, unforeseen: float) -> None:
    """Before `note_step`."""
    clues[REFOUND] += is_refound
    clues[MEAN_EXCESS] += (excess / clues[TYPICAL_WEIGHT] - clues[MEAN_EXCESS]) / clues[STEPS]
    clues[MEAN_UNFORESEEN] += (unforeseen - clues[MEAN_UNFORESEEN]) / clues[STEPS]


@inlined
def note_step(clues: Float32s, gain: float, has_same_winner: bool, gap: float) -> None:
    clues[STEPS] += 1
    clues[GAIN] += gain / clues[TYPICAL_WEIGHT]
    clues[REFOUND] *= gain == 0
    clues[CALM] = clues[CALM] + 1 if has_same_winner and gap > clues[GAP] - 0.5 else 0.0
