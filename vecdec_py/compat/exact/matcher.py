"""Set up a graph's arcs, and pass shots through the blossom algorithm."""

import math
from functools import partial
from typing import Any

import numpy as np

from vecdec_py.compat.exact.regions import Arcs, Regions, has_room, new_regions, start_shot
from vecdec_py.compat.exact.trees import list_edges, match
from vecdec_py.decoding.batch import IMPOSSIBLE, SOLVED, Answers
from vecdec_py.decoding.buffers import list_bits
from vecdec_py.decoding.shots import Shots
from vecdec_py.decoding.threads import Threads
from vecdec_py.errors import InputError
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, Words, words_from_bytes
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.scratch import PerThread
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.decoding import DecoderSettings

_TOP_EXPONENT = 960
"""The heaviest weight is scaled to this power of two, so that no sum overflows and the lightest keep their digits."""
_FIRST_ROOM_PER_NODE, _GROWTH = 4, 4


class ExactMatcher:
    """Each edge has at most two detectors and a weight of 0 or more. One of infinite weight is never taken."""

    def __init__(self, num_detectors: int, detectors: Sparse, weights: Floats, options: DecoderSettings) -> None:
        self._arguments = num_detectors, detectors, weights, options
        self._refuses_impossible = options.get("impossible") != "count"
        arcs = _arcs_of(num_detectors, detectors, weights)
        self._regions = PerThread(partial(new_regions, arcs, _FIRST_ROOM_PER_NODE * (num_detectors + 1)), is_lazy=True)
        self._threads = Threads(options.get("threads") or usable_cores(), 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return ExactMatcher, self._arguments

    def errors(self, syndromes: Bytes) -> Sparse:
        """For rows in b8 packing. An edge that is named twice cancels."""
        answers = self._threads.solve(self._solve, None, Shots(syndromes))
        if self._refuses_impossible and np.count_nonzero(answers.statuses):
            raise InputError(
                f"no error of the graph explains shot {answers.statuses.argmax()} (counting from 0): an odd number of "
                "detection events lie in a part with no boundary. Check that the shots belong to this graph."
            )
        return answers.errors

    def error_of_one(self, syndrome: Words) -> Sparse | None:
        """With less work in Python. None if the shot is impossible, or needs more room."""
        status = np.empty(1, np.uint8)
        starts, edges = _match_shots(self._regions.value, syndrome, len(syndrome), status)
        return Sparse(starts, edges) if len(starts) == 2 and status[0] == SOLVED else None

    def _solve(self, shots: Shots) -> Answers:
        syndromes, statuses = words_from_bytes(shots.detectors), np.empty(shots.size, np.uint8)
        starts, edges = _match_shots(self._regions.value, syndromes.ravel(), syndromes.shape[1], statuses)
        found = Answers.of_flips(syndromes[: len(starts) - 1, :0], statuses[: len(starts) - 1])
        found = found._replace(errors=Sparse(starts, edges))
        if len(starts) > shots.size:
            return found
        self._regions.value = new_regions(self._regions.value.arcs, _GROWTH * self._regions.value.room)
        return Answers.join([found, self._solve(shots.part(len(starts) - 1))])


def _arcs_of(num_detectors: int, detectors: Sparse, weights: Floats) -> Arcs:
    weights = np.ldexp(weights, _TOP_EXPONENT - math.frexp(weights.max(initial=0, where=weights < np.inf))[1])
    rows = detectors.transposed(num_detectors)
    tails, edges = rows.owners, rows.indices
    sums = np.bincount(edges, tails, len(weights)).astype(np.int64)
    heads = np.where(detectors.sizes[edges] == 2, sums[edges] - tails, num_detectors).astype(np.int32)
    lightest = np.full(num_detectors, np.inf)
    np.minimum.at(lightest, tails, weights[edges])
    radii = np.where(lightest < np.inf, lightest / 2, 0)
    return Arcs(
        boundary=num_detectors, starts=rows.starts, heads=heads, weights=weights[edges], edges=edges, first_radii=radii
    )


@kernel
def _match_shots(regions: Regions, syndromes: Words, words: int, statuses: Bytes) -> tuple[Int64s, Int32s]:
    """The errors of the shots before the first that needs more room."""
    starts, edges, shot = np.zeros(len(statuses) + 1, np.int64), np.empty(0, np.int32), 0
    while shot < len(statuses):
        start_shot(regions, list_bits(syndromes[shot * words : (shot + 1) * words], regions.fired))
        is_matched, end = match(regions), starts[shot]
        if not (is_matched or has_room(regions)):
            break
        if len(edges) < end + regions.num_trails:
            earlier, edges = edges, np.empty(2 * (end + regions.num_trails), np.int32)
            for at in range(end):
                edges[at] = earlier[at]
        statuses[shot] = SOLVED if is_matched else IMPOSSIBLE
        starts[shot + 1] = end + (list_edges(regions, edges[end:]) if is_matched else 0)
        shot += 1
    return starts[: shot + 1], edges[: starts[shot]]
