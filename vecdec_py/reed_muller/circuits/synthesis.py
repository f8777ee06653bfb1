"""Gates for a set of commuting rotations."""

import stim

from vecdec_py.reed_muller.circuits.gates import Axis, Gate, phase
from vecdec_py.reed_muller.masks import qubits_of


def diagonalised(paulis: list[stim.PauliString]) -> tuple[list[Gate], list[stim.PauliString]]:
    """Clifford gates after which commuting Paulis are products of Z, and those products. Often no gate is needed."""
    gates: list[Gate] = []
    paulis = list(paulis)

    def add(new: list[Gate]) -> None:
        gates.extend(new)
        circuit = stim.Circuit("\n".join(f"{gate.stim_name} {' '.join(map(str, gate.qubits))}" for gate in new))
        paulis[:] = [pauli.after(circuit) for pauli in paulis]

    for index in range(len(paulis)):
        if qubits := qubits_of(Axis.of(paulis[index]).xs):
            pivot, (xs, zs) = qubits[0], Axis.of(paulis[index])
            # The CXs leave one X, or one Y if there was an odd number of those.
            turn = [phase(pivot, 2)] * ((xs & zs).bit_count() % 2)
            add([*(Gate("CX", (pivot, other)) for other in qubits[1:]), *turn, Gate("H", (pivot,))])
    return gates, paulis


def t_layers(layers: list[list[int]], num_qubits: int) -> list[Gate]:
    """A T gate on each parity, a layer of independent ones at a time. The wires end as they began."""
    wires = _Wires(num_qubits)
    for layer in layers:
        taken: list[int] = []
        for mask in layer:
            taken.append(wires.compute(mask, taken))
        wires.gates += [phase(wire, 1) for wire in taken]
    wires.restore()
    return wires.gates


class _Wires:
    def __init__(self, num_qubits: int) -> None:
        self.gates: list[Gate] = []
        self._parities = [1 << qubit for qubit in range(num_qubits)]
        self._duals = self._parities.copy()
        """A parity's expansion holds a wire if it overlaps the wire's dual oddly."""

    def compute(self, mask: int, taken: list[int]) -> int:
        """Bring a parity onto a wire that is not taken, and return that wire."""
        sources = self._expansion(mask)
        target = next(wire for wire in sources if wire not in taken)
        self._gather(sources, target)
        return target

    def restore(self) -> None:
        for qubit, parity in enumerate(self._parities):
            if parity != 1 << qubit:
                if qubit not in (sources := self._expansion(1 << qubit)):
                    self._add(qubit, sources[-1])
                self._gather(self._expansion(1 << qubit), qubit)

    def _expansion(self, mask: int) -> list[int]:
        return [wire for wire, dual in enumerate(self._duals) if (mask & dual).bit_count() % 2]

    def _gather(self, sources: list[int], target: int) -> None:
        for source in sources:
            if source != target:
                self._add(source, target)

    def _add(self, control: int, target: int) -> None:
        self._parities[target] ^= self._parities[control]
        self._duals[control] ^= self._duals[target]
        self.gates.append(Gate("CX", (control, target)))
