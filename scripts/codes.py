"""Memory experiments for the benchmarks, all in the Z basis or Stim's own, under uniform circuit noise p."""

import ldpc.mod2
import numpy as np
import stim

from vecdec_py.kernels.arrays import Bytes

_NOISES = (
    "after_clifford_depolarization",
    "after_reset_flip_probability",
    "before_measure_flip_probability",
    "before_round_data_depolarization",
)
# The order in which a check meets its six qubits, from Bravyi et al., arXiv:2308.07915.
_X_SCHEDULE = (None, 1, 4, 3, 5, 0, 2)
_Z_SCHEDULE = (3, 5, 0, 1, 2, 4, None)


def surface_code(distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    return memory_circuit(distance, p, rounds)


def colour_code(distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    return memory_circuit(distance, p, rounds, "color_code:memory_xyz")


def memory_circuit(
    distance: int, p: float, rounds: int | None = None, task: str = "surface_code:rotated_memory_z"
) -> stim.Circuit:
    return stim.Circuit.generated(task, distance=distance, rounds=rounds or distance, **dict.fromkeys(_NOISES, p))


def bicycle_code(width: int, height: int, p: float, rounds: int) -> stim.Circuit:
    """The bivariate-bicycle code of x³ + y + y² and y³ + x + x²: 6 by 6 is [[72,12,6]], 12 by 6 is [[144,12,12]]."""
    half = width * height
    cells = np.arange(half).reshape(width, height)
    shifts = (3, 0), (0, 1), (0, 2), (0, 3), (1, 0), (2, 0)
    terms = [np.roll(cells, (-x, -y), axis=(0, 1)).ravel() for x, y in shifts]
    x_supports = np.array([term + half * (place >= 3) for place, term in enumerate(terms)])
    z_supports = np.array([np.argsort(term) + half * (place >= 3) for place, term in enumerate(terms[3:] + terms[:3])])
    data, x_checks, z_checks = np.split(np.arange(4 * half), [2 * half, 3 * half])

    cycle = stim.Circuit()
    cycle.append("DEPOLARIZE1", data, p)
    for reset, flip, checks in ("RX", "Z_ERROR", x_checks), ("R", "X_ERROR", z_checks):
        cycle.append(reset, checks)
        cycle.append(flip, checks, p)
    for x_place, z_place in zip(_X_SCHEDULE, _Z_SCHEDULE, strict=True):
        pairs = [] if x_place is None else [np.stack([x_checks, x_supports[x_place]], axis=1)]
        pairs += [] if z_place is None else [np.stack([z_supports[z_place], z_checks], axis=1)]
        cycle.append("CX", np.concatenate(pairs).ravel())
        cycle.append("DEPOLARIZE2", np.concatenate(pairs).ravel(), p)
    cycle.append("MX", x_checks, p)
    cycle.append("M", z_checks, p)

    circuit = stim.Circuit()
    circuit.append("R", data)
    circuit.append("X_ERROR", data, p)
    circuit += cycle
    for back in range(-half, 0):
        circuit.append("DETECTOR", [stim.target_rec(back)])
    for back in range(-2 * half, 0):
        cycle.append("DETECTOR", [stim.target_rec(back), stim.target_rec(back - 2 * half)])
    circuit += cycle * (rounds - 1)
    circuit.append("M", data, p)
    for check, support in enumerate(z_supports.T):
        circuit.append("DETECTOR", [stim.target_rec(int(back)) for back in (*support - 2 * half, check - 3 * half)])
    for number, logical in enumerate(_logicals(_matrix(x_supports), _matrix(z_supports))):
        backs = np.flatnonzero(logical) - 2 * half
        circuit.append("OBSERVABLE_INCLUDE", [stim.target_rec(int(back)) for back in backs], number)
    return circuit


def _matrix(supports: np.ndarray) -> Bytes:
    return np.eye(2 * supports.shape[1], dtype=np.uint8)[supports].sum(axis=0, dtype=np.uint8)


def _logicals(x_checks: Bytes, z_checks: Bytes) -> Bytes:
    """Z operators that commute with the X checks and are independent of the Z checks."""
    rows = np.vstack([z_checks, ldpc.mod2.nullspace(x_checks).toarray()])
    pivots = np.sort(ldpc.mod2.pivot_rows(rows))
    return rows[pivots[pivots >= len(z_checks)]]
