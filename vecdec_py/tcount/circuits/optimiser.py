"""Lower the T-count of a whole circuit: fold it, share the work among its subcircuits, and simulate the result."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from vecdec_py.options.rm import CircuitSettings, rm_settings
from vecdec_py.tcount.circuits.allowance import EFFORT_FACTORS, Allowance, wanted_work
from vecdec_py.tcount.circuits.circuit import Circuit, Correction, Step, all_gates
from vecdec_py.tcount.circuits.gates import Gate, t_count, two_qubit_count
from vecdec_py.tcount.circuits.library import controlled_phase
from vecdec_py.tcount.circuits.segment_optimiser import SubcircuitOptimiser
from vecdec_py.tcount.circuits.segments import Segment, Subcircuit, segments
from vecdec_py.tcount.circuits.simulation import FULL, NONE, SPARSE, simulated
from vecdec_py.tcount.tohpe import load_tohpe

_LEAST_WORK, _MOST_WORK = 3 * 10**8, 30 * 10**9
"""For a whole circuit, at effort 3."""
_SIMULATION_WORK = 2 * 10**9
"""Up to effort 3."""
_SIMULATION_SHARE = 0.1
"""Of a time limit."""


class Optimised(NamedTuple):
    circuit: Circuit
    folded_t: int
    simulation: str
    """The least thorough one that any segment got."""


def optimised(
    circuit: Circuit, settings: CircuitSettings, on_progress: Callable[[str], None] = lambda _: None
) -> Optimised:
    """The same operation up to a global phase, with no more T gates. `on_progress` is told what is done next."""
    clock, factor = None, EFFORT_FACTORS[settings["effort_level"] - 1]
    if settings["time_ms"] is not None:
        _load_kernels(settings)
        clock = Allowance.of_time(settings["time_ms"])
    on_progress(f"folding {t_count(circuit.gates):,} T gates")
    parts = list(segments(circuit.steps, gadgets=settings["gadgets"]))
    sizes = [t_count(subcircuit.gates) for part in parts for subcircuit in part.subcircuits]
    work = factor * min(max(sum(map(wanted_work, sizes)), _LEAST_WORK), _MOST_WORK)
    shares = _shares(clock.take(1 - _SIMULATION_SHARE) if clock else Allowance(work), sizes, on_progress)
    optimiser = SubcircuitOptimiser(settings, circuit.num_qubits)
    limits = _Limits(circuit, parts, settings["max_growth"])

    def rewritten(part: Segment) -> list[Gate | Correction]:
        # A block may run twice, and an ancilla serves once.
        gadgets, steps = settings["gadgets"] and not part.is_in_block, list[Gate | Correction]()
        for subcircuit in part.subcircuits:
            steps += (new := optimiser.run(subcircuit, next(shares), limits.of(subcircuit), gadgets=gadgets))
            limits.settle(subcircuit, new)
        return steps

    results = list(map(rewritten, parts))
    on_progress("simulating the result")
    steps, states, checks = list[Step](), set[str](), clock or Allowance(max(1, factor) * _SIMULATION_WORK)
    for part, result in zip(parts, results, strict=True):
        states.add(simulated(part.gates, result, checks, optimiser.rng))
        steps += [*result, *part.statements]
    guarded = t_count(statement.gate for part in parts for statement in part.statements if statement.gate)
    weakest = next(state for state in (NONE, SPARSE, FULL) if state in states)
    return Optimised(dataclasses.replace(circuit, steps=steps), sum(sizes) + guarded, weakest)


class _Limits:
    """The two-qubit gates that a circuit may gain. A subcircuit gets, by its T gates, a part of those that are left."""

    def __init__(self, circuit: Circuit, parts: list[Segment], growth: float) -> None:
        self._spare = (growth - 1) * two_qubit_count(circuit.gates) if growth else math.inf
        self._weight = sum(1 + t_count(subcircuit.gates) for part in parts for subcircuit in part.subcircuits)

    def of(self, subcircuit: Subcircuit) -> float:
        return two_qubit_count(subcircuit.gates) + self._spare * (1 + t_count(subcircuit.gates)) / self._weight

    def settle(self, subcircuit: Subcircuit, result: list[Gate | Correction]) -> None:
        self._spare -= two_qubit_count(all_gates(result)) - two_qubit_count(subcircuit.gates)
        self._weight -= 1 + t_count(subcircuit.gates)


def _shares(allowance: Allowance, sizes: list[int], on_progress: Callable[[str], None]) -> Iterator[Allowance]:
    """For each subcircuit, by its T-count, a part of what the earlier ones have left."""
    left = sum(map(wanted_work, sizes))
    for number, size in enumerate(sizes, 1):
        on_progress(f"subcircuit {number:,} of {len(sizes):,}: {size:,} T gates")
        yield allowance.take(wanted_work(size) / left)
        left -= wanted_work(size)


def _load_kernels(settings: CircuitSettings) -> None:
    """Compile before the clock starts, by optimising CCZs that share a qubit, so that some T gates fold."""
    gates = [gate for first in (1, 3, 5, 7) for gate in controlled_phase((0, first, first + 1), 4)]
    optimised(Circuit(list(gates), [""] * 9), {**settings, **rm_settings({"effort": 1, "threads": 1})})
    load_tohpe()
