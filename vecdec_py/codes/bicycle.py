"""Memory in the Z basis for the bivariate-bicycle codes of Bravyi et al., arXiv:2308.07915."""

from collections.abc import Iterable

import numpy as np
import stim

from vecdec_py.distance.duals import observables_from
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Int64s, Sparse
from vecdec_py.options.generated import Bicycle

# The order in which a check meets its six qubits.
_X_SCHEDULE = (None, 1, 4, 3, 5, 0, 2)
_Z_SCHEDULE = (3, 5, 0, 1, 2, 4, None)


def bicycle_circuit(
    code: Bicycle,
    rounds: int,
    *,
    after_clifford_depolarization: float = 0,
    after_reset_flip_probability: float = 0,
    before_measure_flip_probability: float = 0,
    before_round_data_depolarization: float = 0,
) -> stim.Circuit:
    """The noise is named as for `stim.Circuit.generated`. The circuit's text is part of a point's id.

    A detector's coordinates are its round and its check; the X checks come first.
    """
    half = code.width * code.height
    x_supports, z_supports = _supports(code)
    data, x_checks, z_checks = np.split(np.arange(4 * half), [2 * half, 3 * half])

    cycle = stim.Circuit()
    _add_noise(cycle, "DEPOLARIZE1", data, before_round_data_depolarization)
    for reset, flip, checks in ("RX", "Z_ERROR", x_checks), ("R", "X_ERROR", z_checks):
        cycle.append(reset, checks)
        _add_noise(cycle, flip, checks, after_reset_flip_probability)
    for x_place, z_place in zip(_X_SCHEDULE, _Z_SCHEDULE, strict=True):
        pairs = [] if x_place is None else [np.stack([x_checks, x_supports[x_place]], axis=1)]
        pairs += [] if z_place is None else [np.stack([z_supports[z_place], z_checks], axis=1)]
        cycle.append("TICK")
        cycle.append("CX", np.concatenate(pairs).ravel())
        _add_noise(cycle, "DEPOLARIZE2", np.concatenate(pairs).ravel(), after_clifford_depolarization)
    cycle.append("TICK")
    cycle.append("MX", x_checks, before_measure_flip_probability or None)
    cycle.append("M", z_checks, before_measure_flip_probability or None)
    cycle.append("TICK")

    circuit = stim.Circuit()
    circuit.append("R", data)
    _add_noise(circuit, "X_ERROR", data, after_reset_flip_probability)
    circuit += cycle
    for check in range(half):
        circuit.append("DETECTOR", _records([check - half]), [0, half + check])
    cycle.append("SHIFT_COORDS", [], [1])
    for check in range(2 * half):
        cycle.append("DETECTOR", _records([check - 2 * half, check - 4 * half]), [0, check])
    circuit += cycle * (rounds - 1)
    circuit.append("M", data, before_measure_flip_probability or None)
    for check, support in enumerate(z_supports.T):
        circuit.append("DETECTOR", _records([*support - 2 * half, check - 3 * half]), [1, half + check])
    logicals = observables_from(_matrix(z_supports), _matrix(x_supports))
    for number in range(logicals.height):
        circuit.append("OBSERVABLE_INCLUDE", _records(logicals.rows.row(number) - 2 * half), number)
    return circuit


def _supports(code: Bicycle) -> tuple[Int64s, Int64s]:
    """The qubits of the X checks [A|B] and of the Z checks [Bᵀ|Aᵀ], with a row per term and a column per check."""
    cells = np.arange(code.width * code.height).reshape(code.width, code.height)
    a, b = (np.array([np.roll(cells, (-x, -y), axis=(0, 1)).ravel() for x, y in terms]) for terms in (code.a, code.b))
    return np.vstack([a, b + cells.size]), np.vstack([np.argsort(b), np.argsort(a) + cells.size])


def _matrix(supports: Int64s) -> BitMatrix:
    terms, checks = supports.shape
    return BitMatrix(Sparse.from_pairs(np.tile(np.arange(checks), terms), supports.ravel(), checks), 2 * checks)


def _add_noise(circuit: stim.Circuit, channel: str, qubits: Int64s, p: float) -> None:
    if p:
        circuit.append(channel, qubits, p)


def _records(offsets: Iterable[int]) -> list[stim.GateTarget]:
    return [stim.target_rec(int(offset)) for offset in offsets]
