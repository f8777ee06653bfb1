import numpy as np
import pytest

from vecdec_py.decoding.batch import Batch, Needs, WeightChanges
from vecdec_py.kernels.arrays import Sparse


def listed(batch):
    mechanisms, weights = batch.changes
    rows = np.split(np.column_stack([mechanisms.indices, weights]), mechanisms.starts[1:-1])
    return [(int(syndrome[0]), dict(row.tolist())) for syndrome, row in zip(batch.syndromes, rows, strict=True)]


def test_weights_stay_with_their_shots():
    batch = Batch(np.array([[1], [2], [3]]), WeightChanges(Sparse.from_rows([[5, 6], [], [7]]), np.array([0.5, 1, 2])))
    assert listed(batch.take(np.array([2, 0]))) == [(3, {7: 2}), (1, {5: 0.5, 6: 1})]
    assert listed(batch.take(np.array([1, 2]))) == [(2, {}), (3, {7: 2})]


@pytest.mark.parametrize("needs", [Needs.FLIPS, Needs.GAPS])
@pytest.mark.parametrize("changes", [None, WeightChanges.none(2)])
def test_a_part_needs_what_its_batch_needs(changes, needs):
    assert Batch(np.array([[1], [2]]), changes, needs).take(np.array([1])).needs == needs
