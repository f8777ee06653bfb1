import numpy as np
import pytest
from small_codes import rank

from vecdec_py.distance import ranks
from vecdec_py.distance.ranks import added_rank
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.kernels.arrays import Sparse


def matrix(rows, width):
    return BitMatrix(Sparse.from_rows(map(sorted, rows)), width)


@pytest.mark.kernels
def test_sparse_elimination_agrees_with_dense_algebra(monkeypatch):
    monkeypatch.setattr(ranks, "_MOST_DENSE_ROWS", 0)
    generator = np.random.default_rng(1)
    for _ in range(200):
        height, lower, width = generator.integers(1, 12, 3)
        bits = (generator.random((height + lower, width)) < generator.random()).astype(int)
        upper_part, lower_part = (matrix(map(np.flatnonzero, part), width) for part in (bits[:height], bits[height:]))
        assert added_rank(upper_part, lower_part) == rank(bits) - rank(bits[:height])


def test_a_large_toric_code_has_two_logical_operators_in_any_order():
    size, generator = 173, np.random.default_rng(1)
    across, down = generator.permutation(2 * size**2).reshape(2, size, size)
    stars = np.stack([across, np.roll(across, 1, 1), down, np.roll(down, 1, 0)], axis=2).reshape(-1, 4)
    checks = matrix(generator.permutation(stars), 2 * size**2)
    assert added_rank(checks, matrix([across[:, 0], down[0], across[:, 9]], checks.width)) == 2
    assert added_rank(checks, matrix([np.append(down[0], down[50])], checks.width)) == 0


def test_a_matrix_that_fills_in_is_given_up(monkeypatch):
    monkeypatch.setattr(ranks, "_LEAST_WORK", 0)
    generator = np.random.default_rng(1)
    rows = [generator.choice(10_000, 6, replace=False) for _ in range(5000)]
    assert added_rank(matrix(rows, 10_000), matrix(rows[:1], 10_000)) is None
