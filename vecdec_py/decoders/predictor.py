"""From checked shots to answers in the terms of the model as its author wrote it."""

import numpy as np

from vecdec_py.decoders.cache import CachedSolver
from vecdec_py.decoders.protocol import Solutions, build_solver
from vecdec_py.decoders.threads import Workers
from vecdec_py.kernels.arrays import Bytes, Floats, Int32s, Int64s, Sparse, Words, words_for, words_from_bytes
from vecdec_py.kernels.jit import kernel
from vecdec_py.model import ErrorModel, ErrorTable
from vecdec_py.options.cores import usable_cores
from vecdec_py.options.option import Settings


class Predictor:
    """A cached, threaded solver, and the translation to and from it. Shots and answers are rows in b8 packing."""

    def __init__(self, table: ErrorTable, settings: Settings) -> None:
        self.model = model = ErrorModel.from_table(table)
        self.algorithm = build_solver(model, settings)
        self.solver = CachedSolver(self.algorithm, model.num_detectors)
        self.plan = str(getattr(self.algorithm, "plan", "")) or None
        self.workers = Workers(self.solver, settings["threads"] or usable_cores(), _smallest_piece(settings))
        self._lines = Sparse(np.arange(model.num_mechanisms + 1), model.lines.astype(np.int32))
        self._assumed_lines = _packed_row(model.assumed_lines, len(table.probabilities))
        self._assumed_observables = model.assumed_observables.view(np.uint8)[: (model.num_observables + 7) // 8]

    def load_kernels(self) -> None:
        """Spend now what the first batch would, so that it is not charged to decoding."""
        self.predictions(self.solver.solve(np.zeros((2, words_for(self.model.num_detectors)), np.int64)))

    def syndromes(self, shots: Bytes) -> Words:
        """What the solver should see of these shots. Their padding bits are ignored."""
        syndromes = words_from_bytes(shots)
        if used_bits := self.model.num_detectors % 64:
            syndromes[:, -1] &= (1 << used_bits) - 1
        if len(self.model.assumed_lines):
            syndromes ^= self.model.assumed_syndrome
        return syndromes

    def predictions(self, solutions: Solutions) -> Bytes:
        """A bit per observable."""
        return _sums_of_rows(*solutions.errors, *self.model.observables, self._assumed_observables)

    def errors(self, solutions: Solutions) -> Bytes:
        """A bit per row of the table."""
        return _sums_of_rows(*solutions.errors, *self._lines, self._assumed_lines)

    def weights(self, solutions: Solutions) -> Floats:
        """The weights of `errors`."""
        return solutions.weights + self.model.assumed_weight


def _smallest_piece(settings: Settings) -> int:
    """The fewest shots that a call decodes efficiently: they share an elimination, or vector lanes, or nothing."""
    if settings.get("order") in ("prior", "uniform"):
        return 4096
    return 1 if settings["decoder"] == "astar" else 32


def _packed_row(ones: Int64s, width: int) -> Bytes:
    bits = np.zeros(width, np.uint8)
    bits[ones] = 1
    return np.packbits(bits, bitorder="little")


@kernel
def _sums_of_rows(starts: Int64s, chosen: Int32s, row_starts: Int64s, columns: Int32s, base: Bytes) -> Bytes:
    """For each shot, `base` plus the chosen rows of a sparse matrix."""
    sums = np.empty((len(starts) - 1, len(base)), np.uint8)
    for shot in range(len(sums)):
        for byte in range(len(base)):
            sums[shot, byte] = base[byte]
        for at in range(starts[shot], starts[shot + 1]):
            for entry in range(row_starts[chosen[at]], row_starts[chosen[at] + 1]):
                sums[shot, columns[entry] >> 3] ^= 1 << (columns[entry] & 7)
    return sums
