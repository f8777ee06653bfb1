import numpy as np

from vecdec_py.decoding.batch import Batch, WeightChanges
from vecdec_py.kernels.arrays import Sparse


def listed(batch):
    mechanisms, weights = batch.changes
    rows = np.split(np.column_stack([mechanisms.indices, weights]), mechanisms.starts[1:-1])
    return [(int(syndrome[0]), dict(row.tolist())) for syndrome, row in zip(batch.syndromes, rows, strict=True)]


def test_weights_stay_with_their_shots():
    batch = Batch(np.array([[1], [2], [3]]), WeightChanges(Sparse.from_rows([[5, 6], [], [7]]), np.array([0.5, 1, 2])))
    assert listed(batch.take(np.array([2, 0]))) == [(3, {7: 2}), (1, {5: 0.5, 6: 1})]
    assert listed(batch.take(slice(1, 9))) == [(2, {}), (3, {7: 2})]
    assert listed(batch.replace(np.array([0]), Batch(np.array([[9]])))) == [(9, {}), (2, {}), (3, {7: 2})]
