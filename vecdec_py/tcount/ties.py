"""The lightest results of an enumeration, kept so that depth can choose among them."""

import numpy as np

from vecdec_py.kernels.arrays import Int64s
from vecdec_py.kernels.compiler.jit import inlined
from vecdec_py.kernels.compiler.records import Record

_MOST_TIES = 1024


class Ties(Record):
    weight: int = 2**62
    count: int = 0
    labels: Int64s


def no_ties() -> Ties:
    return Ties(labels=np.zeros(_MOST_TIES, np.int64))


def labels_of(ties: Ties) -> list[int]:
    """In the order in which they were noted."""
    return ties.labels[: ties.count].tolist()


@inlined
def note(ties: Ties, weight: int, label: int) -> None:
    if weight < ties.weight:
        ties.weight, ties.count = weight, 0
    if weight == ties.weight and ties.count < _MOST_TIES:
        ties.labels[ties.count] = label
        ties.count += 1
