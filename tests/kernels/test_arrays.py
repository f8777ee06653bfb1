"""Sorting and grouping, against NumPy's general routines and plain lists."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vecdec_py.kernels.arrays import Sparse, first_equal, stable_order

bags = st.lists(st.lists(st.integers(0, 7), max_size=5), max_size=8)


def rows_of(matrix):
    return [matrix.row(number).tolist() for number in range(matrix.num_rows)]


@given(st.lists(st.tuples(*[st.sampled_from([-(2**31), -1, 0, 1, 2**31 - 1])] * 2), max_size=30))
def test_a_stable_order_is_that_of_lexsort(pairs):
    keys = np.array(pairs, np.int64).reshape(-1, 2).T
    assert np.array_equal(stable_order(*keys), np.lexsort(keys))


def test_each_item_finds_the_first_that_equals_it():
    generator = np.random.default_rng(0)
    for count in 0, 1, 2, 10, 5000:
        keys = generator.integers(-30, 30, (2, count)) << np.array([[57], [0]])
        seen = {}
        expected = [seen.setdefault(tuple(item), place) for place, item in enumerate(keys.T.tolist())]
        assert first_equal(*keys).tolist() == expected


@given(bags)
def test_reduced_rows_ascend_and_lose_their_pairs(rows):
    expected = [sorted(index for index, count in Counter(row).items() if count % 2) for row in rows]
    assert rows_of(Sparse.from_rows(rows).reduced()) == expected


@given(bags, st.lists(st.sampled_from([-1.5, 0.0, 2.0]), min_size=8, max_size=8))
def test_rows_sort_by_value_and_transpose(rows, values):
    matrix = Sparse.from_rows(rows)
    assert rows_of(matrix.sorted_by(np.array(values))) == [sorted(sorted(row), key=values.__getitem__) for row in rows]
    assert rows_of(matrix.transposed(8)) == [
        [number for number, row in enumerate(rows) for index in row if index == column] for column in range(8)
    ]
