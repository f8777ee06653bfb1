"""Models with loops, and a way to fold them while they are small enough to check."""

import contextlib
from unittest import mock

import numpy as np
import stim

from vecdec_py.formats.dem import table_from_dem
from vecdec_py.model.folded import FoldedTable


@contextlib.contextmanager
def folding():
    """Every model with a loop of enough turns is folded."""
    with mock.patch("vecdec_py.formats.dem._LONG_LINES", 0):
        yield


def folded(dem):
    with folding():
        table = table_from_dem(dem)
    assert isinstance(table, FoldedTable)
    return table


def random_loops(seed):
    """Loops one after another and inside one another, whose rows overlap their neighbours' and repeat some of them."""
    rng = np.random.default_rng(seed)

    def rounds(width):
        lines = [f"detector({at}, 0) D{at}\nerror(0.004) D{at}{' L0' * (at == 0)}" for at in range(width)]
        for _ in range(3 * width):
            targets = " ".join(f"D{at}" for at in rng.choice(2 * width + 1, rng.integers(2, 4), replace=False))
            lines += [f"error({rng.uniform(0.002, 0.02)}) {targets}{' L1' * (rng.random() < 0.2)}"] * rng.integers(1, 3)
        return "\n".join([*lines, f"shift_detectors(0, 1) {width}\n"])

    def loop(count, body):
        return f"repeat {count} {{\n{body}}}\n"

    first, second = loop(rng.integers(90, 120), rounds(3)), loop(rng.integers(90, 120), rounds(5))
    middle = [first, first + rounds(2) + second, loop(2, rounds(4) + first), loop(70, loop(2, rounds(3)) + rounds(2))]
    return stim.DetectorErrorModel(rounds(4) + middle[seed % 4] + rounds(3))
