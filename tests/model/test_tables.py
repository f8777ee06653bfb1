import numpy as np

from vecdec_py.formats.arrays import table_from_matrices


def test_detected_observables_are_rows_below_the_checks():
    both = np.random.default_rng(0).random((7, 60)) < 0.3
    table = table_from_matrices(both[:3], 0.1, both[3:]).with_observables_detected()
    assert (table.num_detectors, table.num_observables) == (7, 0) and not table.observables.sizes.any()
    assert [table.detectors.row(column).tolist() for column in range(60)] == [[*np.flatnonzero(c)] for c in both.T]
