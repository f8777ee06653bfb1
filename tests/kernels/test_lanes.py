import numpy as np
import pytest

from vecdec_py.kernels.arrays import Int8s, Int16s
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.kernels.simd.lanes import (
    LANES,
    absolute,
    bit_mask,
    load,
    mask_bits,
    maximum,
    minimum,
    saturating_add,
    scale,
    store,
    where,
)
from vecdec_py.kernels.simd.reductions import byte_sum


class Operands(Record):
    left: Int16s
    right: Int16s
    results: Int16s
    less: int = 0
    total: float = 0.5


@kernel
def compute(operands):
    a, b = load(operands.left, 0), load(operands.right, 0)
    operands.less = mask_bits(a < b)
    results = (a - b, minimum(a, b), maximum(a, 7), saturating_add(a, b), absolute(a), scale(a, 1000), (a ^ b) >> 3)
    for row in range(len(results)):
        store(operands.results, row * LANES, results[row])
    store(operands.results, len(results) * LANES, where(bit_mask(a, operands.less), a, 0))
    for value in operands.left[3:]:
        operands.total += value


def test_lanes_compute_what_numpy_does():
    a, b = np.random.default_rng(1).integers(-(2**15), 2**15, (2, LANES), np.int16)
    operands = Operands(left=a, right=b, results=np.zeros((8, LANES), np.int16))
    compute(operands)
    wide = a.astype(int)
    saturated = np.clip(wide + b, -(2**15), 2**15 - 1)
    expected = [a - b, np.minimum(a, b), np.maximum(a, 7), saturated, abs(a), wide * 1000 >> 16, (a ^ b) >> 3]
    np.testing.assert_array_equal(operands.results, [*expected, np.where(a < b, a, 0)])
    assert operands.less == sum(1 << lane for lane in range(LANES) if a[lane] < b[lane])
    assert operands.total == 0.5 + wide[3:].sum()


class Row(Record):
    values: Int8s


@kernel
def sum_of(row):
    return byte_sum(load(row.values, 0))


@pytest.mark.parametrize(("low", "high"), [(-128, 128), (-128, -127), (127, 128)])
def test_a_sum_of_bytes_does_not_wrap_around(low, high):
    values = np.random.default_rng(2).integers(low, high, 64, np.int8)
    assert sum_of(Row(values=values)) == values.sum(dtype=int)


@pytest.mark.parametrize("wrong", [np.zeros(LANES, np.int32), np.zeros(2 * LANES, np.int16)[::2]])
def test_a_record_refuses_an_array_that_a_kernel_would_misread(wrong):
    with pytest.raises(TypeError, match="contiguous int16"):
        Operands(left=wrong, right=wrong, results=wrong)
