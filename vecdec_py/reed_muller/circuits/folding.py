"""Phase folding: two T gates about one axis merge, if every rotation between them commutes with that axis."""

import itertools

from vecdec_py.reed_muller.circuits.gates import Axis, Frame, Gate, phase


def folded(gates: list[Gate], num_qubits: int) -> list[Gate]:
    """The same unitary up to a global phase. Only phase gates change, and pairs that cancel go."""
    frame, result = Frame(num_qubits), list(gates)
    rotations: dict[int, Axis] = {}
    latest: dict[Axis, tuple[int, complex]] = {}
    for index, gate in enumerate(gates):
        if not gate.is_clifford:
            axis = Axis.of(pauli := frame.pauli_of(gate))
            if gate.is_t and axis in latest and _is_reachable(latest[axis][0], rotations):
                earlier, sign = latest.pop(axis)
                del rotations[earlier]
                eighths = result[earlier].eighths if sign == pauli.sign else -result[earlier].eighths
                result[earlier], result[index] = phase(0, 0), phase(gate.qubits[0], gate.eighths + eighths)
            else:
                rotations[index] = axis
                if gate.is_t:
                    latest[axis] = index, pauli.sign
        if result[index].is_clifford:
            frame.apply(result[index])
    return _without_pairs([gate for gate in result if gate.name != "PHASE" or gate.eighths], num_qubits)


def _without_pairs(gates: list[Gate], num_qubits: int) -> list[Gate]:
    """Drop each gate that directly follows its inverse on all its qubits, and that inverse."""
    kept: dict[int, Gate] = {}
    wires = [[-1] for _ in range(num_qubits)]
    for index, gate in enumerate(gates):
        last = wires[gate.qubits[0]][-1]
        if kept.get(last) == gate.inverse and wires[gate.qubits[-1]][-1] == last:
            del kept[last]
            for qubit in gate.qubits:
                wires[qubit].pop()
        else:
            kept[index] = gate
            for qubit in gate.qubits:
                wires[qubit].append(index)
    return list(kept.values())


def _is_reachable(earlier: int, rotations: dict[int, Axis]) -> bool:
    between = itertools.takewhile(lambda index: index > earlier, reversed(rotations))
    return all(rotations[index].commutes(rotations[earlier]) for index in between)
