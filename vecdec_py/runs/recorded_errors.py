"""Shots given as the errors that made them."""

from collections.abc import Iterator

import numpy as np

from vecdec_py.codewords.algebra import product
from vecdec_py.formats.inputs import Input
from vecdec_py.formats.shots.layout import bytes_for, unpack
from vecdec_py.formats.shots.reader import likely_count, read_shots
from vecdec_py.kernels.arrays import Bytes, Sparse, starts_of
from vecdec_py.runs.problem import Problem
from vecdec_py.runs.shots import Shots


class RecordedErrors(Input):
    """The open file `ferr`, whose rows are as `perr` writes them."""

    def __init__(self, name: str, shot_format: str, problem: Problem) -> None:
        super().__init__(name)
        self._format, self._table = shot_format, problem.table
        width = len(problem.table.probabilities)
        self._layout = problem.layout._replace(num_detectors=width, num_observables=0, holds_errors=True)
        self.likely_count = likely_count(self, shot_format, width)

    def batches(self) -> Iterator[Shots]:
        table = self._table
        for errors in read_shots(self, self._format, self._layout):
            yield Shots(
                flips_of(errors, table.detectors, table.num_detectors),
                flips_of(errors, table.observables, table.num_observables),
            )


def flips_of(errors: Bytes, by_mechanism: Sparse, width: int) -> Bytes:
    """The detectors or observables that each error flips. Both are rows in b8 packing."""
    shots, mechanisms = np.nonzero(unpack(errors, by_mechanism.num_rows))
    ones = Sparse(starts_of(np.bincount(shots, minlength=len(errors))), mechanisms.astype(np.int32))
    return np.ascontiguousarray(product(ones, by_mechanism).packed(width).view(np.uint8)[:, : bytes_for(width)])
