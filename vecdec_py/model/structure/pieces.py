"""Cut mechanisms along the bases of their detectors.

A *part* is one mechanism's share of one basis. Equal parts make a *piece*, and few pieces are distinct.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Int64s, Sparse, stable_order, starts_of
from vecdec_py.model.tables import equal_rows


class Parts(NamedTuple):
    """Parts are numbered by mechanism, and then by basis. A mechanism without detectors has none."""

    by_mechanism: Sparse
    detectors: Sparse
    bases: Int64s


def cut(detectors: Sparse, bases: Int64s) -> Parts:
    """`detectors` has a row for each mechanism, and `bases` an entry for each detector."""
    keys = detectors.owners << 32 | bases.take(detectors.indices)
    order = keys.argsort(kind="stable")
    keys = keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    starts = starts_of(np.bincount(keys[firsts] >> 32, minlength=detectors.num_rows))
    return Parts(
        by_mechanism=Sparse(starts, np.arange(len(firsts), dtype=np.int32)),
        detectors=Sparse(np.append(firsts, len(keys)), detectors.indices[order]).reduced(),
        bases=keys[firsts] & (2**32 - 1),
    )


def number_pieces(bases: Int64s, *effects: Sparse) -> tuple[Int64s, Int64s]:
    """Each part's piece, and each piece's first part. Pieces are numbered by basis, and then as they first appear.

    Parts are one piece if their rows are equal in all of `effects`.
    """
    groups = equal_rows(*effects)
    examples = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    order = stable_order(bases[examples])
    return np.argsort(order)[groups], examples[order]
