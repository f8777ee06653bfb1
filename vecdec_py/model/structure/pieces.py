"""Cut mechanisms along the bases of their detectors.

A *part* is one mechanism's share of one basis. Equal parts make a *piece*, and few pieces are distinct.
"""

from typing import NamedTuple

import numpy as np

from vecdec_py.kernels.arrays import Int64s, Sparse, starts_of
from vecdec_py.model.tables import equal_rows


class Parts(NamedTuple):
    """Parts are numbered by mechanism, and then by basis. A mechanism without detectors has none."""

    by_mechanism: Sparse
    detectors: Sparse
    bases: Int64s


def cut(detectors: Sparse, bases: Int64s) -> Parts:
    """`detectors` has a row for each mechanism, and `bases` an entry for each detector."""
    keys, part_of = np.unique(detectors.owners << 32 | bases[detectors.indices], return_inverse=True)
    starts = starts_of(np.bincount(keys >> 32, minlength=detectors.num_rows))
    return Parts(
        by_mechanism=Sparse(starts, np.arange(len(keys), dtype=np.int32)),
        detectors=Sparse.from_pairs(part_of, detectors.indices, len(keys)),
        bases=keys & (2**32 - 1),
    )


def number_pieces(bases: Int64s, *effects: Sparse) -> tuple[Int64s, Int64s]:
    """Each part's piece, and each piece's first part. Pieces are numbered by basis, and then as they first appear.

    Parts are one piece if their rows are equal in all of `effects`.
    """
    groups = equal_rows(*effects)
    examples = np.unique(groups, return_index=True)[1]
    order = np.argsort(bases[examples], kind="stable")
    return np.argsort(order)[groups], examples[order]
