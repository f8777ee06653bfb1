"""Set the true errors of failing shots beside their answers, to tell whether the search or the noise is to blame."""

import numpy as np

from vecdec_py.experiments.decoding import Decoded
from vecdec_py.experiments.shots.sampling import StimSampler
from vecdec_py.kernels.arrays import Bools, Int64s, Sparse
from vecdec_py.model.tables import ErrorTable
from vecdec_py.sampling.sampler import FaultSampler
from vecdec_py.sampling.weighing import Weigher, are_lighter

MOST_AUDITED = 2**12
"""Only so many failures of a point are audited, since a weight can cost far more than a prediction."""
UNAUDITED: Bools = np.zeros(0, np.bool_)


class Audit:
    def __init__(self, sampler: FaultSampler, weigher: Weigher) -> None:
        self._sampler, self._weigher = sampler, weigher

    @staticmethod
    def of(sampler: FaultSampler | StimSampler, table: ErrorTable) -> "Audit | None":
        """There is none if the faults are unknown, or the decoder's table lacks some."""
        if not isinstance(sampler, FaultSampler):
            return None
        weigher = Weigher(sampler.faults, table)
        return Audit(sampler, weigher) if weigher.knows_every_fault else None

    def errors(self, numbers: Int64s) -> Sparse:
        """The true errors of the shots of these numbers, as rows of the decoder's table, which cancel in pairs."""
        return self._weigher.rows(self._sampler.errors(numbers))

    def lighter(self, decoded: Decoded, first_shot: int) -> Bools:
        """For each failure, whether its true error is lighter than its answer. Those answers must have weights."""
        if not len(failed := np.flatnonzero(decoded.failed)):
            return UNAUDITED
        weights = self._weigher.weights(self._sampler.errors(first_shot + decoded.failed_places))
        return are_lighter(weights, decoded.answers.weights[failed], decoded.answers.statuses[failed])
