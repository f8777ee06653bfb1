"""Memory experiments for the benchmarks, all in the Z basis or Stim's own, under uniform circuit noise p."""

import itertools

import stim

from vecdec_py.codes.generated import generated_circuit
from vecdec_py.options.generated import BICYCLES


def surface_code(distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    return memory_circuit(distance, p, rounds)


def colour_code(distance: int, p: float, rounds: int | None = None) -> stim.Circuit:
    return memory_circuit(distance, p, rounds, "color_code:memory_xyz")


def memory_circuit(
    distance: int, p: float, rounds: int | None = None, task: str = "surface_code:rotated_memory_z"
) -> stim.Circuit:
    return generated_circuit(task, distance, rounds or distance, "circuit", p)


def bicycle_code(qubits: int, p: float, rounds: int) -> stim.Circuit:
    code = f"bicycle:{qubits}"
    return generated_circuit(code, BICYCLES[code].distance, rounds, "circuit", p)


def toric_code(size: int, p: float, rounds: int = 0) -> stim.DetectorErrorModel:
    """One basis, with perfect measurements, or with so many rounds of faulty ones."""
    lines = []
    for time, x, y in itertools.product(range(rounds + 1), range(size), range(size)):
        first, here = time * size**2, x * size + y
        lines.append(f"error({p}) D{first + here} D{first + (x + 1) % size * size + y}{' L0' * (x == 0)}")
        lines.append(f"error({p}) D{first + here} D{first + x * size + (y + 1) % size}{' L1' * (y == 0)}")
        lines += [f"error({p}) D{first + here} D{first + here + size**2}"] * (time < rounds)
    return stim.DetectorErrorModel("\n".join(lines))
