"""Check a result against its input on a random state. This shares nothing with the code that rewrites circuits."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vecdec_py.kernels.arrays import Floats, Int64s
from vecdec_py.kernels.bits import leading_zeros
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.random import hash_slot
from vecdec_py.tcount.circuits.allowance import Allowance
from vecdec_py.tcount.circuits.checks import require
from vecdec_py.tcount.circuits.circuit import Correction, all_gates
from vecdec_py.tcount.circuits.gates import Gate, hadamard, qubits_used

FULL, SPARSE, NONE = "full", "sparse", "none"
"""The state: every basis state, a few of them, or no simulation because neither fits."""

_WIDEST, _MOST_FULL_QUBITS = 63, 20
_MOST_TERMS = 2**20
_SPARSE_TERMS = 4
_GATES_PER_CALL = 32
_GATE_WORK, _HADAMARD_WORK = 1, 12
"""For each term of the state."""
_KINDS = {"X": 0, "CX": 0, "CZ": 1, "PHASE": 1, "H": 2}
_Complexes = NDArray[np.complex128]


class _State(NamedTuple):
    keys: Int64s
    """Distinct basis states. There are none if the state grew too large."""
    amplitudes: _Complexes


def simulated(
    before: list[Gate], after: Sequence[Gate | Correction], allowance: Allowance, rng: np.random.Generator
) -> str:
    """The kind of state on which the two agreed, up to a global phase. Measurements take random outcomes."""
    ancillas = [step.ancilla for step in after if isinstance(step, Correction)]
    qubits = sorted({*qubits_used(before), *qubits_used(all_gates(after))} - set(ancillas))
    if len(qubits + ancillas) > _WIDEST or allowance.is_spent:
        return NONE
    bits, n = {qubit: 1 << bit for bit, qubit in enumerate(qubits + ancillas)}, len(qubits)
    width = n + len(ancillas)
    is_full = width <= _MOST_FULL_QUBITS and _work_per_term([*before, *all_gates(after)]) << width <= min(
        allowance.work, 10**10
    )
    keys = np.arange(2**n) if is_full else np.unique(rng.integers(0, 2**n - 1, _SPARSE_TERMS, endpoint=True))
    start = _State(keys, np.exp(2j * np.pi * rng.random(len(keys))) / len(keys) ** 0.5)
    wanted, found = (_run(steps, start, bits, allowance, rng) for steps in (before, after))
    if not (len(wanted.keys) and len(found.keys)):
        return NONE
    _, ours, theirs = np.intersect1d(found.keys & 2**n - 1, wanted.keys, return_indices=True)
    require(abs(abs(np.vdot(wanted.amplitudes[theirs], found.amplitudes[ours])) - 1) < 1e-7, "the result")
    return FULL if is_full else SPARSE


def _work_per_term(gates: Sequence[Gate]) -> int:
    return sum(_HADAMARD_WORK if gate.name == "H" else _GATE_WORK for gate in gates)


def _run(
    steps: Sequence[Gate | Correction],
    state: _State,
    bits: dict[int, int],
    allowance: Allowance,
    rng: np.random.Generator,
) -> _State:
    def apply(gates: list[Gate], state: _State) -> _State:
        for start in range(0, len(gates), _GATES_PER_CALL):
            if allowance.is_spent or not len(state.keys):
                return _State(state.keys[:0], state.amplitudes[:0])
            part = gates[start : start + _GATES_PER_CALL]
            table = [(_KINDS[name], bits[qubits[0]] | bits[qubits[-1]], bits[qubits[-1]]) for name, qubits, _ in part]
            angles = [np.pi if gate.name == "CZ" else np.pi * gate.eighths / 4 for gate in part]
            allowance.spend(_work_per_term(part) * len(state.keys))
            state = _State(*_apply(np.array(table), np.array(angles), state.keys.copy(), state.amplitudes.copy()))
        return state

    for is_gate, group in itertools.groupby(steps, lambda step: isinstance(step, Gate)):
        run: list[Any] = list(group)
        if is_gate:
            state = apply(run, state)
            continue
        for ancilla, gates in run:
            keys, amplitudes = apply([hadamard(ancilla)], state)
            is_one = keys & bits[ancilla] != 0
            outcome = rng.random() < np.linalg.norm(amplitudes[is_one]) ** 2
            kept = amplitudes[is_one == outcome]
            state = apply(gates if outcome else [], _State(keys[is_one == outcome], kept / (np.linalg.norm(kept) or 1)))
    return state


@kernel
def _apply(table: Int64s, angles: Floats, keys: Int64s, amplitudes: _Complexes) -> tuple[Int64s, _Complexes]:
    """A row of the table is a gate's kind, the bits of its qubits, and the bit of its target."""
    for row in range(len(table)):
        kind, bits, target = table[row, 0], table[row, 1], table[row, 2]
        if kind == 0:
            for term in range(len(keys)):
                keys[term] ^= target if (keys[term] | target) & bits == bits else 0
        elif kind == 1:
            turn = np.cos(angles[row]) + 1j * np.sin(angles[row])
            for term in range(len(keys)):
                amplitudes[term] *= turn if keys[term] & bits == bits else 1
        else:
            spare_bits = leading_zeros(len(keys)) - 1
            slots = np.zeros(1 << 64 - spare_bits, np.int32)
            new_keys, sums, end = np.empty(2 * len(keys), np.int64), np.empty(2 * len(keys), np.complex128), 0
            for term in range(len(keys)):
                key = keys[term] & ~target
                slot = hash_slot(key, spare_bits)
                while slots[slot] and new_keys[slots[slot] - 2] != key:
                    slot = (slot + 1) & (len(slots) - 1)
                if slots[slot] == 0:
                    new_keys[end], new_keys[end + 1], sums[end], sums[end + 1] = key, key | target, 0, 0
                    slots[slot] = end = end + 2
                half = amplitudes[term] * 0.5**0.5
                sums[slots[slot] - 2] += half
                sums[slots[slot] - 1] += -half if keys[term] & target else half
            size = 0
            for term in range(end):
                new_keys[size], sums[size] = new_keys[term], sums[term]
                size += abs(sums[term].real) + abs(sums[term].imag) > 1e-12
            size *= size <= _MOST_TERMS
            keys, amplitudes = new_keys[:size], sums[:size]
    return keys, amplitudes
