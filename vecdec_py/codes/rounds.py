"""Repeat a model of one round, with wrong measurements between the rounds."""

import numpy as np

from vecdec_py.formats import limits
from vecdec_py.kernels.arrays import Floats, Sparse
from vecdec_py.model.tables import ErrorTable


def over_rounds(table: ErrorTable, rounds: int, measurement_priors: Floats | float) -> ErrorTable:
    """Each round has the rows of `table` and then, except in the last, a wrong result for each check.

    A detector is the change in a check since the round before.
    """
    checks = table.num_detectors
    wrong_results = Sparse.from_pairs(np.tile(np.arange(checks), 2), np.arange(2 * checks), checks)
    detectors = Sparse.concatenate([table.detectors, wrong_results])
    observables = Sparse.concatenate([table.observables, Sparse.from_rows([[]] * checks)])
    priors = np.concatenate([table.probabilities, np.full(checks, measurement_priors)])
    limits.check_count("detectors", rounds * checks, limits.MOST_DETECTORS)
    limits.check_count("mechanisms", rounds * len(priors) - checks, limits.MOST_LINES)
    limits.check_count("targets", rounds * (len(detectors.indices) + len(observables.indices)), limits.MOST_TARGETS)

    round_numbers, rows = np.divmod(np.arange(rounds * len(priors) - checks), len(priors))
    detectors = detectors.take(rows)
    shifted = (detectors.indices + checks * round_numbers[detectors.owners]).astype(np.int32)
    return ErrorTable(
        rounds * checks, table.num_observables, Sparse(detectors.starts, shifted), observables.take(rows), priors[rows]
    )
