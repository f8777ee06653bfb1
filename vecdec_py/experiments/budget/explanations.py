"""Failing shots in the terms of their circuit."""

import numpy as np

from vecdec_py.decoding.batch import SOLVED
from vecdec_py.experiments.budget.results import Explanation, Fault
from vecdec_py.experiments.rare.failure_test import FailureTest
from vecdec_py.kernels.arrays import Int32s, Sparse
from vecdec_py.sampling.circuits import Causes
from vecdec_py.sampling.fault_table import rows_alike, translated
from vecdec_py.sampling.weighing import are_lighter


def explained(errors: Sparse, causes: Causes, test: FailureTest) -> list[Explanation]:
    if not errors.num_rows:
        return []
    answers, weights = test.answers(errors), test.drawn.weights(errors)
    is_lighter = are_lighter(weights, answers.weights, answers.statuses)
    # Cases of two channels can flip the same. An answer has the likeliest of them, which must cancel either.
    alike = translated(errors, rows_alike(causes.faults.table, causes.faults.table))
    chains = test.words.failures(alike, answers.errors)
    in_core = alike.is_among(chains.cores)
    parts = errors.where(in_core), chains.rivals, errors.where(~in_core)
    return [
        Explanation(
            _faults(parts[0].row(shot), causes),
            _faults(parts[1].row(shot), causes),
            _faults(parts[2].row(shot), causes),
            float(weights[shot]),
            float(answers.weights[shot]) if answers.statuses[shot] == SOLVED else None,
            "search" if is_lighter[shot] else "noise",
        )
        for shot in range(errors.num_rows)
    ]


def _faults(rows: Int32s, causes: Causes) -> list[Fault]:
    """In the order of time."""
    table, found = causes.faults.table, []
    for row in rows.tolist():
        cases = np.flatnonzero(causes.rows == row)
        case = cases[causes.slopes[cases].argmax()]
        site, others = causes.sites[causes.places[case]], len(set(causes.places[cases].tolist())) - 1
        flips = (tuple(matrix.row(row).tolist()) for matrix in (table.detectors, table.observables))
        found.append(Fault(site.gate, causes.labels[case], site.qubits, site.tick, site.tag, others, *flips))
    return sorted(found, key=lambda fault: (fault.tick, fault.qubits))
