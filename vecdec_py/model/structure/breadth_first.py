"""Walk from detector to detector through the mechanisms that join them."""

import numpy as np

from vecdec_py.kernels.arrays import Bytes, Int32s, Int64s, Sparse
from vecdec_py.kernels.compiler.jit import kernel
from vecdec_py.kernels.compiler.records import Record


class _Walk(Record):
    starts: Int64s
    detectors: Int32s
    detector_starts: Int64s
    mechanisms: Int32s
    roots: Int32s
    is_crossed: Bytes
    """By mechanism."""
    order: Int32s
    depths: Int32s


def breadth_first(
    detectors: Sparse, mechanisms: Sparse, roots: Int32s, within: slice = slice(None)
) -> tuple[Int32s, Int32s]:
    """From each root that is not yet reached, and only `within` some detectors.

    Returns the detectors as they are met, and by detector the depth, which is -1 for one within that is never met.
    """
    depths = np.zeros(mechanisms.num_rows, np.int32)
    depths[within] = -1
    walk = _Walk(
        starts=detectors.starts,
        detectors=detectors.indices,
        detector_starts=mechanisms.starts,
        mechanisms=mechanisms.indices,
        roots=np.ascontiguousarray(roots),
        is_crossed=np.zeros(detectors.num_rows, np.uint8),
        order=np.empty_like(depths),
        depths=depths,
    )
    return walk.order[: _walk(walk)], depths


@kernel
def _walk(walk: _Walk) -> int:
    order, depths, done, count = walk.order, walk.depths, 0, 0
    for root in walk.roots:
        if depths[root] < 0:
            order[count], depths[root] = root, 0
            count += 1
        while done < count:
            detector, done = order[done], done + 1
            for mechanism in walk.mechanisms[walk.detector_starts[detector] : walk.detector_starts[detector + 1]]:
                if not walk.is_crossed[mechanism]:
                    walk.is_crossed[mechanism] = 1
                    for other in walk.detectors[walk.starts[mechanism] : walk.starts[mechanism + 1]]:
                        if depths[other] < 0:
                            order[count], depths[other] = other, depths[detector] + 1
                            count += 1
    return count
