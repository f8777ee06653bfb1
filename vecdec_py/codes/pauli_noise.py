"""A stabiliser code under Pauli noise: the table to decode with, and the circuit to sample.

In each round every qubit suffers at most one of X, Y and Z, and then every check is measured. The last round's
measurements are perfect. A detector is the change in a check since the round before.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import stim

from vecdec_py.codes.rounds import over_rounds
from vecdec_py.codes.stabilizers import StabilizerCode
from vecdec_py.errors import InputError
from vecdec_py.formats import limits
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Bytes, Sparse
from vecdec_py.model.tables import ErrorTable
from vecdec_py.options.models import ModelSettings
from vecdec_py.options.option import Option, option_of
from vecdec_py.options.pauli import HIGHEST_P, Shares, pauli_shares

_P = Option("p", float, 0.0, "The strength of the noise.", high=HIGHEST_P)


class PauliNoise(NamedTuple):
    p: float
    """The chance of an error on a qubit, in one round."""
    shares: Shares
    rounds: int
    measurement_p: float
    """The chance that a measurement before the last round is wrong."""

    @staticmethod
    def checked(p: float, pauli: str | Iterable[float] | None, rounds: int | None, q: float | None) -> "PauliNoise":
        """From the keys of the command, or the keywords of the same names."""
        p = _P.check(p)
        rounds, q = option_of(ModelSettings, "rounds").check(rounds), option_of(ModelSettings, "q").check(q)
        if q is not None and rounds in (None, 1):
            raise InputError("q has no effect in one round, since the last is measured perfectly. Add rounds=.")
        return PauliNoise(p, pauli_shares(pauli), rounds or 1, p if q is None else q)

    @property
    def chances(self) -> list[float]:
        """The chances of X, Y and Z."""
        return [self.p * share for share in self.shares]


def independent_priors(noise: PauliNoise) -> list[float]:
    """The probabilities of independent X, Y and Z mechanisms whose product is distributed exactly as the noise is.

    Some noise has none, such as X or Z but never Y. Each mechanism then gets the odds of its Pauli against no error.
    """
    flip_chances = [noise.p - chance for chance in noise.chances]
    if max(flip_chances) < 0.5:
        # Two mechanisms flip each Pauli operator, and their biases 1 - 2q multiply to its own.
        x, y, z = (math.log1p(-2 * chance) for chance in flip_chances)
        priors = [0.0 - math.expm1(twice / 2) / 2 for twice in (y + z - x, x + z - y, x + y - z)]
        if all((prior > 0) == (chance > 0) and prior >= 0 for prior, chance in zip(priors, noise.chances, strict=True)):
            return priors
    return [chance / (chance + 1 - noise.p) for chance in noise.chances]


def pauli_table(code: StabilizerCode, noise: PauliNoise) -> ErrorTable:
    """Each round has X on every qubit, then Y, then Z; and, but for the last, a wrong result for every check."""
    limits.check_count("observables", code.logicals.height, limits.MOST_OBSERVABLES)
    detectors, observables = _anticommuting(code.checks), _anticommuting(code.logicals)
    priors = np.repeat(independent_priors(noise), code.num_qubits)
    one_round = ErrorTable(code.checks.height, code.logicals.height, detectors, observables, priors)
    return over_rounds(one_round, noise.rounds, noise.measurement_p)


def net_paulis(code: StabilizerCode, errors: Bytes) -> Bytes:
    """For errors with a bit per row of `pauli_table`, the operators that they leave on the qubits."""
    qubits, checks = code.num_qubits, code.checks.height
    padded, round_size = np.pad(errors, [(0, 0), (0, checks)]), 3 * qubits + checks
    totals = np.bitwise_xor.reduce(padded.reshape(len(errors), padded.shape[1] // round_size, round_size), axis=1)
    x, y, z = np.split(totals[:, : 3 * qubits], 3, axis=1)
    return np.hstack([x ^ y, z ^ y])


def pauli_circuit(code: StabilizerCode, noise: PauliNoise) -> stim.Circuit:
    """It has the detectors and observables of `pauli_table`. Its text is part of a point's id."""
    checks = code.checks.height
    products = ["*".join(targets) for targets in _pauli_targets(code.checks)]
    logicals = [f"OBSERVABLE_INCLUDE({k}) {' '.join(row)}" for k, row in enumerate(_pauli_targets(code.logicals))]

    def measurements(flip: str = "") -> list[str]:
        return [f"MPP{flip} {product}" if product else f"MPAD{flip} 0" for product in products]

    def one_round(flip: str = "") -> list[str]:
        return [
            f"PAULI_CHANNEL_1({', '.join(map(repr, noise.chances))}) {' '.join(map(str, range(code.num_qubits)))}",
            *measurements(flip),
            *(f"DETECTOR(0, {check}) rec[{check - checks}] rec[{check - 2 * checks}]" for check in range(checks)),
            "SHIFT_COORDS(1)",
        ]

    earlier = [f"REPEAT {noise.rounds - 1} {{", *one_round(f"({noise.measurement_p!r})"), "}"] * (noise.rounds > 1)
    return stim.Circuit("\n".join([*measurements(), *logicals, *earlier, *one_round(), *logicals]))


def _anticommuting(operators: BitMatrix) -> Sparse:
    """For X on each qubit, then Y, then Z: the operators that it flips."""
    qubits, rows = operators.width // 2, operators.rows
    is_z_part, qubit = np.divmod(rows.indices, qubits)
    errors = np.concatenate([qubit + 2 * qubits * (1 - is_z_part), qubit + qubits])
    return Sparse.from_pairs(errors, np.tile(rows.owners, 2), 3 * qubits)


def _pauli_targets(operators: BitMatrix) -> list[list[str]]:
    """Each operator in Stim's words, as in X0 Z1 Y4."""
    targets = []
    for row in range(operators.height):
        letters: dict[int, str] = {}
        for column in operators.rows.row(row).tolist():
            is_z_part, qubit = divmod(column, operators.width // 2)
            letters[qubit] = "Y" if qubit in letters else "XZ"[is_z_part]
        targets.append([f"{letter}{qubit}" for qubit, letter in sorted(letters.items())])
    return targets
