"""Optimise one subcircuit: fold it nonlinearly, add gadgets, search its regions, and choose its gates."""

import itertools
from collections.abc import Sequence

import numpy as np

from vecdec_py.options.rm import CircuitSettings
from vecdec_py.tcount.circuits.allowance import GATE_WORK, Allowance
from vecdec_py.tcount.circuits.circuit import Correction, all_gates
from vecdec_py.tcount.circuits.folding import folded
from vecdec_py.tcount.circuits.gadgets import Gadgets, with_gadgets
from vecdec_py.tcount.circuits.gates import (
    Gate,
    other_rotation_count,
    qubits_used,
    renumbered,
    t_count,
    t_depth,
    two_qubit_count,
)
from vecdec_py.tcount.circuits.layers import layers_of
from vecdec_py.tcount.circuits.path_sum import folded_nonlinearly
from vecdec_py.tcount.circuits.proofs import prove_gadgets, prove_same
from vecdec_py.tcount.circuits.region_search import UNBEATABLE, RegionSearch
from vecdec_py.tcount.circuits.rotations import Rotations
from vecdec_py.tcount.circuits.segments import Subcircuit
from vecdec_py.tcount.circuits.synthesis import synthesised

# Each share is a fraction of what is left by then.
_FOLDING_SHARE = 0.05
_SEARCH_SHARE = 0.75
_FINALISTS_SHARE = 0.3
"""For finding which of the search's results needs the fewest gates."""
_PLAIN_SHARE = 0.1
"""With gadgets, for seeing what can be done without."""
_ENDING_SHARE = 0.02
_CORRECTIONS_SHARE = 0.8
"""Of the two-qubit gates that a word may have. The search for it is wasted if the others then do not fit."""

Steps = list[Gate | Correction]


class SubcircuitOptimiser:
    """Each `limit` is the most two-qubit gates that a result may have. The gates that were given keep to it."""

    def __init__(self, settings: CircuitSettings, num_qubits: int) -> None:
        self.rng = np.random.default_rng(settings["seed"] % 2**64)
        self._search, self._wants_depth = RegionSearch(settings, self.rng), settings["synthesis"] == "depth"
        self._ancillas = itertools.count(num_qubits)

    def run(self, subcircuit: Subcircuit, allowance: Allowance, limit: float, *, gadgets: bool) -> Steps:
        if allowance.is_spent:
            return list(subcircuit.gates)
        allowance.spend(GATE_WORK * len(subcircuit.gates))
        n = len(qubits := qubits_used(subcircuit.source))
        gates, source = (
            renumbered(each, {qubit: number for number, qubit in enumerate(qubits)}) for each in subcircuit
        )
        merged = folded_nonlinearly(source, n, allowance.take(_FOLDING_SHARE))
        fewer, starts = folded(merged, n), [gates]
        if t_count(fewer) < t_count(gates) and other_rotation_count(fewer) <= other_rotation_count(gates):
            prove_same(merged, fewer, n, "folding")
            starts.insert(0, fewer)
        steps = self._gadgeted(starts, n, allowance, limit) if gadgets else self._unitary(starts, n, allowance, limit)
        return _moved(steps, [*qubits, *itertools.islice(self._ancillas, _num_ancillas(steps))])

    def _gadgeted(self, starts: list[list[Gate]], n: int, allowance: Allowance, limit: float) -> Steps:
        """With ancillas from n on, if they save T gates."""
        plans = [(start, with_gadgets(start, n)) for start in starts if t_count(start) > UNBEATABLE]
        if not any(plan.corrections for _, plan in plans):
            return list(self._unitary(starts, n, allowance, limit))
        results: list[Steps] = [list(self._unitary(starts, n, allowance.take(_PLAIN_SHARE), limit))]
        plans = [(start, plan) for start, plan in plans if plan.correction_two_qubit <= _CORRECTIONS_SHARE * limit]
        words = [self._as_word(*pair, n, share, limit) for pair, share in allowance.shared_by(plans)]
        results += filter(None, words)
        if len(results) == 1:
            start = next(start for start in starts if two_qubit_count(start) <= limit)
            results.append(self._in_halves(start, n, allowance, limit))
        return min(results, key=lambda steps: (t_count(all_gates(steps)), _num_ancillas(steps)))

    def _as_word(self, start: list[Gate], plan: Gadgets, n: int, allowance: Allowance, limit: float) -> Steps | None:
        """None if it has too many two-qubit gates."""
        width = n + len(plan.corrections)
        ending = synthesised(Rotations.of(plan.ending, n), allowance.take(_ENDING_SHARE), self.rng)
        limit -= plan.correction_two_qubit + two_qubit_count(ending)
        unitary = self._unitary([folded(plan.unitary, width)], width, allowance, limit)
        if two_qubit_count(unitary) > limit:
            return None
        prove_gadgets(start, plan._replace(ending=ending), unitary, n)
        return [*unitary, *plan.corrections, *ending]

    def _in_halves(self, gates: list[Gate], n: int, allowance: Allowance, limit: float) -> Steps:
        """Corrections grow with the cube of a word's ancillas, so two words need about a quarter of the gates."""
        places = [place for place, gate in enumerate(gates) if gate.is_t]
        head, tail = gates[: (middle := places[len(places) // 2])], gates[middle:]
        spare = limit - two_qubit_count(gates)
        first = self._gadgeted([head], n, allowance.take(0.5), two_qubit_count(head) + spare / 2)
        second = self._gadgeted([tail], n, allowance, limit - two_qubit_count(all_gates(first)))
        taken = n + _num_ancillas(first)
        return first + _moved(second, [*range(n), *range(taken, taken + _num_ancillas(second))])

    def _unitary(self, starts: list[list[Gate]], n: int, allowance: Allowance, limit: float) -> list[Gate]:
        """The best of the starts, and of what the search makes of them."""

        def cost(gates: list[Gate]) -> tuple[int, ...]:
            pairs, depth = two_qubit_count(gates), t_depth(gates) if self._wants_depth else 0
            return pairs > limit, t_count(gates), depth, pairs, len(gates)

        forms, found = self._search.run(starts, n, allowance.take(_SEARCH_SHARE)), list(starts)
        best = forms[0]
        if len(forms) > 1 and not allowance.is_spent:
            trials = [self._gates(*pair) for pair in allowance.take(_FINALISTS_SHARE).shared_by(forms)]
            best, found = forms[trials.index(min(trials, key=cost))], found + trials
        return min(*found, self._gates(best, allowance), key=cost)

    def _gates(self, rotations: Rotations, allowance: Allowance) -> list[Gate]:
        return synthesised(rotations, allowance, self.rng, layers_of(rotations) if self._wants_depth else None)


def _num_ancillas(steps: Sequence[Gate | Correction]) -> int:
    return sum(isinstance(step, Correction) for step in steps)


def _moved(steps: Sequence[Gate | Correction], qubits: list[int]) -> Steps:
    gates = iter(renumbered([step for step in steps if isinstance(step, Gate)], qubits))
    return [
        next(gates) if isinstance(step, Gate) else Correction(qubits[step.ancilla], renumbered(step.gates, qubits))
        for step in steps
    ]
