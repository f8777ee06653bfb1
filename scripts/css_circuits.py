"""Noisy circuits for the codes of `css_codes.py`, and for lattice surgery. Each starts and ends in the Z basis."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim
from css_codes import Css, colour_faces, triangular_colour

from vecdec_py.kernels.arrays import Int64s

Gate = tuple[int, ...]
"""A transversal CNOT between two blocks, or a transversal H on one."""


class _Writer:
    """Noise is uniform, or else skewed as in superconducting hardware, towards measurements and waiting for them."""

    def __init__(self, p: float, is_skewed: bool) -> None:
        self.lines, self.count = list[str](), 0
        self._p, (self._reset, self._readout, self._wait) = p, (2, 5, 4) if is_skewed else (1, 1, 1)

    def add(self, name: str, targets: Int64s) -> None:
        self.lines.append(f"{name} {' '.join(map(str, np.ravel(targets)))}")

    def reset(self, basis: str, qubits: Int64s) -> None:
        self.add(f"R{basis}", qubits)
        self.add(f"{'X' if basis == 'Z' else 'Z'}_ERROR({self._reset * self._p})", qubits)

    def wait(self, qubits: Int64s) -> None:
        self.add(f"DEPOLARIZE1({self._wait * self._p})", qubits)

    def cnot(self, controls: Int64s, targets: Int64s) -> None:
        for name in "CX", f"DEPOLARIZE2({self._p})":
            self.add(name, np.stack([controls, targets], axis=-1))

    def measure(self, basis: str, qubits: Int64s) -> list[set[int]]:
        self.add(f"M{basis}({self._readout * self._p})", qubits)
        self.count += len(qubits)
        return [{number} for number in range(self.count - len(qubits), self.count)]

    def declare(self, name: str, results: set[int]) -> None:
        self.lines.append(" ".join([name, *(f"rec[{number - self.count}]" for number in sorted(results))]))

    def compare(self, earlier: Sequence[set[int]], later: Sequence[set[int]]) -> None:
        """No earlier results stand for random ones."""
        for one, other in zip(earlier, later, strict=False):
            self.declare("DETECTOR", one ^ other)

    def read_out(self, code: Css, data: Int64s, earlier: Sequence[set[int]], block: int = 0) -> None:
        first, logicals = min(self.measure("Z", data)[0]), code.z_logicals
        self.compare(earlier, [set(first + np.flatnonzero(check)) for check in code.z_checks])
        for number, logical in enumerate(logicals, block * len(logicals)):
            self.declare(f"OBSERVABLE_INCLUDE({number})", set(first + np.flatnonzero(logical)))

    @property
    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self.lines))


def css_circuit(
    code: Css, layers: Sequence[Sequence[Gate]], p: float, is_skewed: bool = False, has_x_detectors: bool = True
) -> stim.Circuit:
    """A round of checks, and then another after each layer of gates. H is only for a hypergraph product."""
    (num_checks, size), writer = code.z_checks.shape, _Writer(p, is_skewed)
    num_blocks = 1 + max(itertools.chain(*itertools.chain(*layers)), default=0)
    data = np.arange(num_blocks * size).reshape(num_blocks, size)
    ancillas = data.size + np.arange(num_checks)
    last = {(block, basis): [set[int]()] * num_checks * (basis == "Z") for block in range(num_blocks) for basis in "XZ"}
    writer.reset("Z", data)
    for layer in [], *layers:
        for first, *others in layer:
            for second in others:
                writer.cnot(data[first], data[second])
                for changed, by in ((first, "X"), (second, "X")), ((second, "Z"), (first, "Z")):
                    last[changed] = [one ^ other for one, other in zip(last[changed], last[by], strict=True)]
            if not others:
                writer.add("H", data[first])
                data[first] = data[first][_transposed_qubits(code)]
                for basis, results in zip("ZX", [last[first, each] for each in "XZ"], strict=True):
                    last[first, basis] = [results[check] for check in _transposed_checks(code, basis)]
        writer.wait(data)
        for (block, basis), earlier in last.items():
            writer.reset(basis, ancillas)
            for checks, qubits in _schedule(code[basis == "Z"]):
                writer.cnot(*(ancillas[checks], data[block, qubits])[:: 1 if basis == "X" else -1])
            last[block, basis] = writer.measure(basis, ancillas)
            writer.compare(earlier if has_x_detectors or basis == "Z" else [], last[block, basis])
    for block in range(num_blocks):
        writer.read_out(code, data[block], last[block, "Z"], block)
    return writer.circuit


def _schedule(checks: Int64s) -> list[Int64s]:
    """Each check meets its qubits in order."""
    rows, qubits = np.nonzero(checks)
    turns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    return [np.stack([rows, qubits])[:, turns == turn] for turn in range(turns.max() + 1)]


def _sides(code: Css) -> tuple[int, int]:
    """The bits and checks of a hypergraph product's classical code."""
    count, size = code.z_checks.shape
    total, difference = round((size + 2 * count) ** 0.5), round((size - 2 * count) ** 0.5)
    return (total + difference) // 2, (total - difference) // 2


def _transposed(height: int, width: int) -> Int64s:
    return np.arange(height * width).reshape(height, width).T.ravel()


def _transposed_qubits(code: Css) -> Int64s:
    bits, checks = _sides(code)
    return np.append(_transposed(bits, bits), bits**2 + _transposed(checks, checks))


def _transposed_checks(code: Css, basis: str) -> Int64s:
    return _transposed(*_sides(code)[:: 1 if basis == "X" else -1])


def memory(rounds: int) -> list[list[Gate]]:
    return [[]] * (rounds - 1)


def mirrored_layers(num_blocks: int, depth: int, seed: int) -> list[list[Gate]]:
    """Random layers of CNOT and H, and then the same backwards."""
    rng, layers = np.random.default_rng(seed), list[list[Gate]]()
    for _ in range(depth // 2):
        pairs = rng.permutation(num_blocks).reshape(-1, 2).tolist()
        layers.append([tuple(pair[: 1 + (rng.random() < 0.6)]) for pair in pairs])
    return layers + layers[::-1]


def superdense_circuit(distance: int, rounds: int, p: float, is_skewed: bool = True) -> stim.Circuit:
    """A colour code in which a Bell pair measures both checks of each face (Gidney and Jones, arXiv:2312.08813)."""
    faces, writer = colour_faces(distance), _Writer(p, is_skewed)
    data = np.arange(faces.max() + 1)
    pairs = len(data) + np.arange(2 * len(faces)).reshape(-1, 2)
    contacts = [faces[:, corners] for corners in ([1, 3], [0, 5], [2, 4])]
    last: list[list[set[int]]] = [[], [set()] * len(faces)]
    writer.reset("Z", data)
    for _ in range(rounds):
        writer.wait(data)
        for basis, ancillas in zip("XZ", pairs.T, strict=True):
            writer.reset(basis, ancillas)
        writer.cnot(*pairs.T)
        for direction, qubits in itertools.product((1, -1), contacts):
            writer.cnot(*(qubits[qubits >= 0], pairs[qubits >= 0])[::direction])
        writer.cnot(*pairs.T)
        for side, basis in enumerate("XZ"):
            earlier, last[side] = last[side], writer.measure(basis, pairs[:, side])
            writer.compare(earlier, last[side])
        for face, half in enumerate(faces[:, 3:]):  # the Z result leaves a flip on half of the face
            writer.lines += [f"CX rec[{face - len(faces)}] {qubit}" for qubit in half[half >= 0]]
    writer.read_out(triangular_colour(distance), data, last[1])
    return writer.circuit


def surgery_circuit(distance: int, p: float, merged_rounds: int | None = None) -> stim.Circuit:
    """Two rotated patches are merged across a column of qubits, and split. Each of the three phases has d rounds.

    The observables are the joint ZZ that the merge measures, and each patch's Z at the end. The distance is odd.
    """
    writer, data = _Writer(p, is_skewed=False), np.arange((2 * distance + 1) * distance).reshape(-1, distance)
    seam, patches = data[distance], np.delete(data, distance, axis=0).ravel()
    apart = _plaquettes(data, 0, distance) | _plaquettes(data, distance + 1, len(data))
    merged = _plaquettes(data, 0, len(data))
    last = {check: set[int]() for check in apart if check.basis == "Z"}
    writer.reset("Z", patches)
    for _ in range(distance):
        last = _measure_plaquettes(writer, apart, last, patches)
    writer.reset("X", seam)
    for number in range(merged_rounds or distance):
        last = _measure_plaquettes(writer, merged, last, data)
        if number == 0:
            writer.declare("OBSERVABLE_INCLUDE(0)", set().union(*(last[check] for check in merged.keys() - apart)))
    results = dict(zip(seam, writer.measure("X", seam), strict=True))
    last = {check: last[check].union(*(results.get(qubit, ()) for qubit in merged[check])) for check in apart}
    for _ in range(distance):
        last = _measure_plaquettes(writer, apart, last, patches)
    results = dict(zip(patches, writer.measure("Z", patches), strict=True))
    for check in (check for check in apart if check.basis == "Z"):
        writer.declare("DETECTOR", last[check].union(*(results.get(qubit, ()) for qubit in apart[check])))
    for number, column in enumerate(data[[0, -1]], 1):
        writer.declare(f"OBSERVABLE_INCLUDE({number})", set().union(*(results[qubit] for qubit in column)))
    return writer.circuit


class _Plaquette(NamedTuple):
    ancilla: int
    basis: str


def _plaquettes(data: Int64s, start: int, stop: int) -> dict[_Plaquette, Int64s]:
    """The checks of the patch on these columns: the qubit that each meets in each of four layers, or -1.

    The last two qubits of a check lie across the logical operator of its basis, so its hook error shortens none.
    """
    padded, height, checks = np.pad(data[start:stop], 1, constant_values=-1), data.shape[1], {}
    for x, y in itertools.product(range(start, stop + 1), range(height + 1)):
        basis, corners = "ZX"[(x + y) % 2], padded[x - start : x - start + 2, y : y + 2]
        if (0 < y < height) if basis == "X" else (start < x < stop):
            checks[_Plaquette(data.size + x * (height + 1) + y, basis)] = corners.ravel("C" if basis == "X" else "F")
    return checks


def _measure_plaquettes(
    writer: _Writer, checks: dict[_Plaquette, Int64s], earlier: dict[_Plaquette, set[int]], data: Int64s
) -> dict[_Plaquette, set[int]]:
    """One round. A check without an earlier result is random, and makes no detector."""
    ancillas, is_x = np.array([check.ancilla for check in checks]), np.array([check.basis == "X" for check in checks])
    sides, results = {"X": ancillas[is_x], "Z": ancillas[~is_x]}, {}
    writer.wait(data)
    for basis, side in sides.items():
        writer.reset(basis, side)
    for qubits in np.transpose(list(checks.values())):
        writer.cnot(*np.where(is_x, [ancillas, qubits], [qubits, ancillas])[:, qubits >= 0])
    for basis, side in sides.items():
        results |= zip((check for check in checks if check.basis == basis), writer.measure(basis, side), strict=True)
    for check in filter(earlier.__contains__, checks):
        writer.declare("DETECTOR", earlier[check] ^ results[check])
    return results
