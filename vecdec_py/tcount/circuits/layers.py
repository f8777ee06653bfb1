"""Layers of rotations that can run at once: they commute, and their axes are independent."""

import numpy as np

from vecdec_py.kernels.arrays import Bools, Int32s
from vecdec_py.options.rm import MOST_QUBITS
from vecdec_py.tcount.circuits.rotations import Rotations, packed_axes
from vecdec_py.tcount.depth import layer_numbers
from vecdec_py.tcount.masks import Span, as_masks
from vecdec_py.tcount.words import hamming_weights


def layers_of(rotations: Rotations) -> Int32s:
    """The layer of each rotation.

    Those that the longest chains wait for are split into the fewest layers, and other ready ones fill these up.
    """
    axes, packed = [axis for axis, _ in rotations.terms], packed_axes(rotations.terms, rotations.n)

    def waiting_for(place: int) -> Bools:
        later = slice(place + 1, None)
        clashes = packed.zs[later] & packed.xs[place] ^ packed.xs[later] & packed.zs[place]
        return np.array(hamming_weights(clashes) % 2, bool)

    heights, waits = np.zeros(len(axes), int), np.zeros(len(axes), int)
    for place in reversed(range(len(axes))):
        heights[place] = 1 + heights[place + 1 :][blocked := waiting_for(place)].max(initial=0)
        waits[place + 1 :] += blocked
    numbers, count = np.full(len(axes), -1, np.int32), 0
    while len(ready := np.flatnonzero((waits == 0) & (numbers < 0))):
        ready = ready[np.argsort(-heights[ready], kind="stable")]
        urgent = ready[heights[ready] == heights[ready[0]]]
        split = np.array(_fewest_layers([axes[place] for place in urgent]))
        numbers[urgent] = count + split
        spans = [Span(axes[place] for place in urgent[split == layer]) for layer in range(split.max() + 1)]
        for place in ready[len(urgent) :]:
            if (layer := _first_fit(spans, axes[place])) is not None:
                numbers[place] = count + layer
        for place in ready[numbers[ready] >= 0]:
            waits[place + 1 :] -= waiting_for(place)
        count += len(spans)
    return numbers


def _first_fit(spans: list[Span], axis: int) -> int | None:
    for number, span in enumerate(spans):
        if span.remainder(axis):
            span.add(axis)
            return number
    return None


def _fewest_layers(axes: list[int]) -> list[int]:
    """Exactly, unless they span too many qubits for that."""
    if len(span := Span(axes)) <= MOST_QUBITS:
        return list(layer_numbers(as_masks(map(span.coordinates, axes)), len(span)).tolist())
    spans = [Span() for _ in axes]
    return [_first_fit(spans, axis) or 0 for axis in axes]
