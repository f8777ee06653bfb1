"""Where a circuit's noise acts, and what each of its cases flips.

A *site* is a noisy instruction on one of its targets, or on one pair or product. Stim finds the effects: the noise is
replaced by *probes*, errors that have a tag each and are therefore not merged, and every case is a sum of probes.
"""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from vecdec_py.formats import limits
from vecdec_py.formats.channels import ELSE, HERALDED, NOISY
from vecdec_py.formats.dem import check_circuit_size, dem_from_circuit, table_from_dem
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse, starts_of
from vecdec_py.model.tables import ErrorTable
from vecdec_py.sampling.fault_table import ABSENT, translated

_PROBE = 0.001
_PROBE_TAG = re.compile(r"^error\[(\d+)\]", re.MULTILINE)
_ON_PAIRS = tuple(first + second for first, second in itertools.product("IXYZ", repeat=2))[1:]
_PAULIS: dict[str, Sequence[str]] = {
    **{f"{pauli}_ERROR": (pauli,) for pauli in "XYZ"},
    **dict.fromkeys(["DEPOLARIZE1", "PAULI_CHANNEL_1"], tuple("XYZ")),
    **dict.fromkeys(["DEPOLARIZE2", "PAULI_CHANNEL_2"], _ON_PAIRS),
    **dict.fromkeys(HERALDED, tuple("IXYZ")),
}
"""The cases of each channel, in the order of Stim's arguments."""


class Site(NamedTuple):
    gate: str
    """Stim's name."""
    tag: str
    qubits: tuple[int, ...]
    tick: int
    """How many `TICK`s came before it."""


class Step(NamedTuple):
    """The sites of one instruction, which have the same cases."""

    sites: list[Site]
    labels: Sequence[str]
    """For each case, its Paulis, or `flip` for a wrong result."""
    chances: Floats
    """Of each case. Those of an `ELSE` allow for the earlier cases of its chain."""
    chain: int | None = None
    """For `E` and `ELSE`, the number of the step that begins the chain."""


def noise_of(circuit: stim.Circuit) -> tuple[list[Step], ErrorTable]:
    """The noisy instructions once loops are unrolled, and a row for each case of each of their sites."""
    check_circuit_size(circuit).check()
    probed = _ProbedCircuit()
    for instruction in circuit.flattened():
        probed.add(instruction)
    dem = dem_from_circuit(stim.Circuit("\n".join(probed.lines)))
    table, probes = table_from_dem(dem), Sparse.concatenate([Sparse.empty(0), *probed.cases])
    rows = np.full(probed.num_probes, ABSENT)
    rows[np.array(_PROBE_TAG.findall(str(dem)), np.int64)] = np.arange(table.num_rows)
    parts = translated(probes, rows.astype(np.int32))
    chances = np.concatenate([np.zeros(0), *(np.tile(step.chances, len(step.sites)) for step in probed.steps)])
    flips = _sums(parts, table.detectors), _sums(parts, table.observables)
    return probed.steps, ErrorTable(table.num_detectors, table.num_observables, *flips, chances, table.notes)


def _sums(parts: Sparse, rows: Sparse) -> Sparse:
    entries = rows.take(parts.indices)
    return Sparse(entries.starts[parts.starts], entries.indices).reduced()


class _ProbedCircuit:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.steps: list[Step] = []
        self.cases: list[Sparse] = []
        """For each step, the probes that make up each case of each site."""
        self.num_probes = self._num_cases = self._tick = 0
        self._chain, self._left = 0, 1.0
        """The latest chain, and the chance that it has taken no case."""

    def add(self, instruction: stim.CircuitInstruction) -> None:
        name = instruction.name
        self._tick += name == "TICK"
        if name not in NOISY or not (arguments := instruction.gate_args_copy()):
            self.lines.append(str(instruction))
            return
        is_chained = name in ("E", ELSE)
        groups = [instruction.targets_copy()] if is_chained else instruction.target_groups()
        qubits = [() if name == "MPAD" else tuple(target.value for target in group) for group in groups]
        sites = [Site(name, instruction.tag, each, self._tick) for each in qubits]
        if is_chained:
            self._add_to_chain(sites[0], _spelled(groups[0]), arguments[0])
        elif name in _PAULIS:
            self._add_channel(name, sites, arguments)
        else:
            targets = [("*" if name == "MPP" else " ").join(_spelled(group)) for group in groups]
            self._add(Step(sites, ["flip"], np.array(arguments)), [(name, each) for each in targets], [[True]])

    def _add_to_chain(self, site: Site, paulis: list[str], chance: float) -> None:
        if site.gate == "E":
            self._chain, self._left = len(self.steps), 1.0
        step = Step([site], ["*".join(paulis)], np.array([self._left * chance]), self._chain)
        self._left *= 1 - chance
        self._add(step, [("E", " ".join(paulis))], [[True]])

    def _add_channel(self, name: str, sites: list[Site], arguments: list[float]) -> None:
        labels, heralds = _PAULIS[name], [("MPAD", "0")] * (name in HERALDED)
        chances = np.array(arguments) if len(arguments) > 1 else np.full(len(labels), arguments[0] / len(labels))
        probes = []
        for site in sites:
            probes += heralds + [(f"{pauli}_ERROR", str(qubit)) for qubit in site.qubits for pauli in "XZ"]
        parts = [[True] * len(heralds) + [each in (pauli, "Y") for each in label for pauli in "XZ"] for label in labels]
        self._add(Step(sites, labels, chances), probes, parts)

    def _add(self, step: Step, probes: list[tuple[str, str]], parts: list[list[bool]]) -> None:
        """`probes` holds the gate and targets of each, site by site. `parts` marks those of a site in each case."""
        self._num_cases += len(step.sites) * len(parts)
        limits.check_count("cases of noise once loops are unrolled", self._num_cases, limits.MOST_LINES)
        self.lines += [f"{gate}[{at}]({_PROBE}) {on}" for at, (gate, on) in enumerate(probes, self.num_probes)]
        firsts: Int64s = self.num_probes + len(parts[0]) * np.arange(len(step.sites))
        indices = (firsts[:, None] + np.array(parts).nonzero()[1]).ravel().astype(np.int32)
        self.cases.append(Sparse(starts_of(np.tile(np.sum(parts, axis=1), len(step.sites))), indices))
        self.steps.append(step)
        self.num_probes += len(probes)


def _spelled(targets: list[stim.GateTarget]) -> list[str]:
    """An inversion changes no flip, and is left out."""
    return [f"{target.pauli_type.strip('I')}{target.value}" for target in targets if not target.is_combiner]
