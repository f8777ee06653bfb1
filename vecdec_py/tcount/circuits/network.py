"""Choose two-qubit gates, greedily, that bring each rotation onto one qubit and then undo the Clifford part.

An *item* is a rotation's axis, or the two rows of the frame that belong to one qubit, its *home*. Its *site* on a qubit
holds the Pauli of each row there, two bits apiece: 1 is Z, 2 is X and 3 is Y. A gate is a controlled Pauli with a Pauli
for its control, so there are nine on two qubits. An item's cost is twice the gates that it would need by itself.
"""

import itertools
from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Float32s, Int32s, aligned_zeros
from vecdec_py.kernels.compiler.jit import inlined, kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.random import random_below, random_fraction
from vecdec_py.kernels.simd.lanes import load, splat, store
from vecdec_py.tcount.circuits.rotations import Axes, Rotations, anticommute, packed_axes
from vecdec_py.tcount.masks import bit_rows

Z, X, Y = 1, 2, 3
ROTATION = -1
"""In a step, what stands in place of a gate's number."""
GATES = list(itertools.product((Z, X, Y), repeat=2))
_NUM_GATES, _LANES = len(GATES), 16
_DONE = -1
_MOST_PAIRS = 48
"""The pairs of qubits that are scored for one gate."""
_NEGLIGIBLE = 1e-4
"""An item whose weight is this fraction of the target's is left out of the scores."""


def _after(gate: tuple[int, ...], a: int, b: int) -> tuple[int, int]:
    """Each qubit takes the gate's Pauli in the rows that anticommute with the gate's Pauli on the other."""
    hits = [
        sum((site >> k & 3 not in (0, pauli)) << k for k in (0, 2)) for site, pauli in zip((a, b), gate, strict=True)
    ]
    return a ^ gate[0] * hits[1], b ^ gate[1] * hits[0]


_AFTER = np.array([[[_after(gate, a, b) for gate in GATES] for b in range(16)] for a in range(16)], np.uint8)
_RANKS = np.array([len({site & 3, site >> 2} - {0}) for site in range(16)])
_AWAY, _AT_HOME = np.array([0, 2, 3], np.int32)[_RANKS], np.array([3, 1, 0], np.int32)[_RANKS]


def _cost_changes() -> Float32s:
    """By the home (neither qubit, the first or the second), the two sites and the gate."""
    table = aligned_zeros(3 * 256 * _LANES, np.float32).reshape(3, 16, 16, _LANES)
    for home, (first, second) in enumerate([(_AWAY, _AWAY), (_AT_HOME, _AWAY), (_AWAY, _AT_HOME)]):
        before = first[:, None, None] + second[None, :, None]
        table[home, :, :, :_NUM_GATES] = first[_AFTER[..., 0]] + second[_AFTER[..., 1]] - before
    return table


_CHANGES = _cost_changes()


class Greed(NamedTuple):
    """How a gate's effects on all items are weighed."""

    steepness: float
    """An item's weight falls with this power of its cost."""
    patience: float
    """It also falls with this power of the number of rotations that it waits for."""
    frame_weight: float
    frame_steepness: float
    noise: float
    """Random differences between gates, as a fraction of the target's weight."""


class _Network(Record):
    axes: Axes
    n: int
    count: int
    """Of the items. The rotations come first."""
    sites: Bytes
    """A row for each qubit."""
    costs: Int32s
    waits: Int32s
    """By item: the earlier rotations that it anticommutes with, or else the layers before its own; or `_DONE`."""
    is_layered: bool
    held: Int32s
    """By qubit: the rotation that is there until its layer is complete, plus 1."""
    left: int
    """Rotations."""

    after: Bytes
    changes: Float32s
    by_cost: Float32s
    frame_by_cost: Float32s
    by_wait: Float32s
    biases: Float32s
    """By gate."""
    noise: float
    key: int
    draws: int = 0
    work: int = 0

    weighed: Int32s
    weights: Float32s
    num_weighed: int = 0
    support: Int32s
    scores: Float32s
    best_score: float = 0.0
    best_gate: int = 0
    best_first: int = 0
    best_second: int = 0
    steps: Int32s
    num_steps: int = 0


class Planner:
    """Plans for one circuit. With the layer of each rotation, those of a layer are brought onto qubits together."""

    def __init__(self, rotations: Rotations, layers: Int32s | None = None) -> None:
        n, self._layers, self._axes = rotations.n, layers, packed_axes(rotations.terms, rotations.n)
        bits = bit_rows([axis for axis, _ in rotations.terms + rotations.frame], 2 * n)
        m, zs, xs = len(rotations.terms), bits[:, :n], bits[:, n:]
        is_turned = xs[:m].any(axis=0) & ~zs[:m].any(axis=0)
        self.turned: list[int] = np.flatnonzero(is_turned).tolist()
        """The qubits on which rotations have only X. Plans follow a Hadamard on each, which spares many later ones."""
        paulis = np.where(is_turned, xs | zs << 1, zs | xs << 1)
        sites = np.concatenate([paulis[:m], paulis[m : m + n] | paulis[m + n :] << 2])
        self._sites, self._costs = np.ascontiguousarray(sites.T), _AWAY[sites].sum(axis=1, dtype=np.int32)
        self._costs[:m] -= 2
        self._costs[m:] += (_AT_HOME - _AWAY)[sites[m:].diagonal()]
        self._waits = np.zeros(m + n, np.int32)
        if layers is None:
            _count_waits(self._axes, self._waits)
        else:
            self._waits[:m] = layers

    def plan(self, greed: Greed, key: int, most_gates: int) -> tuple[Int32s | None, int]:
        """The steps, or None if they need more gates; and the work spent.

        A step is a gate's number and its qubits, or `ROTATION`, a qubit and the number of the rotation.
        """
        (n, count), m = self._sites.shape, self._axes.count
        gates = 1 + np.arange(3 * n + 4) / 2
        network = _Network(
            axes=self._axes,
            n=n,
            count=count,
            sites=self._sites.copy(),
            costs=self._costs.copy(),
            waits=self._waits.copy(),
            is_layered=self._layers is not None,
            held=np.zeros(n, np.int32),
            left=m,
            after=_AFTER,
            changes=_CHANGES,
            by_cost=np.array(gates**-greed.steepness, np.float32),
            frame_by_cost=np.array(greed.frame_weight * gates**-greed.frame_steepness, np.float32),
            by_wait=np.array(np.arange(1.0, count + 1) ** -greed.patience, np.float32),
            # Any gate but CX and CZ needs single-qubit gates around it.
            biases=np.array([(Z not in gate) + (Y in gate) for gate in GATES], np.float32),
            noise=greed.noise,
            key=key,
            weighed=np.zeros(count, np.int32),
            weights=np.zeros(count, np.float32),
            support=np.zeros(n, np.int32),
            scores=aligned_zeros(_LANES, np.float32),
            steps=np.empty((m + min(most_gates, (m + 2 * n) * (n + 1)), 3), np.int32),
        )
        while not (is_complete := _advance(network)) and network.num_steps < len(network.steps):
            pass
        return (network.steps[: network.num_steps] if is_complete else None), network.work


@kernel
def _count_waits(axes: Axes, waits: Int32s) -> None:
    for later in range(axes.count):
        for earlier in range(later):
            waits[later] += anticommute(axes, earlier, later)


@inlined
def _note(network: _Network, kind: int, first: int, second: int) -> None:
    if 3 * network.num_steps < len(network.steps):
        start = 3 * network.num_steps
        network.steps[start], network.steps[start + 1], network.steps[start + 2] = kind, first, second
    network.num_steps += 1


@subroutine
def _rotate_ready(network: _Network) -> None:
    """Take every rotation that is on one qubit and waits for none."""
    m, is_layer_open = network.axes.count, False
    for item in range(m):
        if network.waits[item] == 0 and network.costs[item] == 0:
            qubit = 0
            while network.sites[qubit * network.count + item] == 0:
                qubit += 1
            network.waits[item] = _DONE
            if network.is_layered:
                network.held[qubit] = item + 1
                continue
            _note(network, ROTATION, qubit, item)
            network.left -= 1
            for later in range(item + 1, m):
                network.waits[later] -= network.waits[later] > 0 and anticommute(network.axes, item, later)
        is_layer_open |= network.waits[item] == 0
    if network.is_layered and not is_layer_open:
        for qubit in range(network.n):
            if network.held[qubit]:
                _note(network, ROTATION, qubit, network.held[qubit] - 1)
                network.held[qubit] = 0
                network.left -= 1
        for item in range(m):
            network.waits[item] -= network.waits[item] > 0


@inlined
def _weight(network: _Network, item: int) -> float:
    if item >= network.axes.count:
        return network.frame_by_cost[network.costs[item]]
    return network.by_cost[network.costs[item]] * network.by_wait[network.waits[item]]


@inlined
def _entry(network: _Network, item: int, a: int, b: int) -> int:
    """Where the item's changes of cost under the gates on two qubits start."""
    home = item - network.axes.count
    sites = network.sites[a * network.count + item] << 4 | network.sites[b * network.count + item]
    return (((home == a) + 2 * (home == b)) << 8 | sites) * _LANES


@inlined
def _disturbs(network: _Network, qubit: int, pauli: int) -> bool:
    held = network.held[qubit]
    return held != 0 and network.sites[qubit * network.count + held - 1] != pauli


@subroutine
def _score_pair(network: _Network, target: int, a: int, b: int) -> None:
    """Consider the gates on two qubits that make the target cheaper."""
    total = splat(network.scores, 0)
    for index in range(network.num_weighed):
        total = total + load(network.changes, _entry(network, network.weighed[index], a, b)) * network.weights[index]
    store(network.scores, 0, total)
    own, unit = _entry(network, target, a, b), _weight(network, target)
    for gate in range(_NUM_GATES):
        if network.changes[own + gate] < 0:
            if _disturbs(network, a, 1 + gate // 3) or _disturbs(network, b, 1 + gate % 3):
                continue
            network.draws += 1
            jitter = network.noise * random_fraction(network.key, network.draws)
            score = network.scores[gate] / unit + jitter + 0.1 * network.biases[gate]
            if score < network.best_score:
                network.best_score, network.best_gate, network.best_first, network.best_second = score, gate, a, b
    network.work += 40 + 2 * network.num_weighed


@subroutine
def _score_target(network: _Network, target: int) -> int:
    """Consider the pairs of qubits in an item's support, or a sample. Returns how many."""
    size = pairs = 0
    for qubit in range(network.n):
        if network.sites[qubit * network.count + target] or qubit == target - network.axes.count:
            network.draws += 1
            place = random_below(network.key, network.draws, size + 1)
            network.support[size] = network.support[place]
            network.support[place] = qubit
            size += 1
    for distance in range(1, size):
        for first in range(size - distance):
            if pairs >= _MOST_PAIRS and network.best_score < np.inf:
                return pairs
            _score_pair(network, target, network.support[first], network.support[first + distance])
            pairs += 1
    return pairs


@subroutine
def _choose_gate(network: _Network) -> bool:
    """The targets are the cheapest rotations that are ready, and after the last rotation the frame's items."""
    start, end = (0, network.axes.count) if network.left else (network.axes.count, network.count)
    cheapest, floor = 2**31, 0.0
    for item in range(start, end):
        if network.waits[item] == 0 and (network.left or network.costs[item]) and network.costs[item] < cheapest:
            cheapest, floor = network.costs[item], _NEGLIGIBLE * _weight(network, item)
    if cheapest == 0 or cheapest == 2**31:
        return False
    network.num_weighed = 0
    for item in range(start, network.count):
        if network.waits[item] != _DONE and _weight(network, item) > floor:
            network.weighed[network.num_weighed], network.weights[network.num_weighed] = item, _weight(network, item)
            network.num_weighed += 1
    network.best_score, pairs = np.inf, 0
    for item in range(start, end):
        if network.waits[item] == 0 and network.costs[item] == cheapest and pairs < _MOST_PAIRS:
            pairs += _score_target(network, item)
    return True


@subroutine
def _apply_gate(network: _Network) -> None:
    gate, a, b = network.best_gate, network.best_first, network.best_second
    for item in range(network.count):
        entry = _entry(network, item, a, b)
        network.costs[item] += int(network.changes[entry + gate])
        after = 2 * ((entry // _LANES & 255) * _NUM_GATES + gate)
        network.sites[a * network.count + item] = network.after[after]
        network.sites[b * network.count + item] = network.after[after + 1]
    _note(network, gate, a, b)
    network.work += 10 * network.count


@kernel
def _advance(network: _Network) -> bool:
    """Go on for a fraction of a second, or until there is no room for steps. Returns whether the plan is complete."""
    pause = network.work + 10**8
    while 3 * network.num_steps <= len(network.steps):
        _rotate_ready(network)
        if _choose_gate(network):
            _apply_gate(network)
        elif network.left == 0:
            return 3 * network.num_steps <= len(network.steps)
        if network.work > pause:
            break
    return False
