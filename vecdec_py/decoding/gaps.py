"""Give another search's calibrated gaps to the answers of a search that has none."""

import numpy as np

from vecdec_py.kernels.arrays import Bools, Bytes, Floats


def gaps_of_answers(gaps: Floats, observable_gaps: Floats, differences: Bytes, valid: Bools) -> tuple[Floats, Floats]:
    """The log odds of answers that differ from the gaps' own in the observables marked, with a row for each shot.

    An answer of another class is right only if the gap's own is wrong, and is no likelier than that one.
    """
    gaps = np.where(differences.any(axis=1), -np.abs(gaps) if differences.shape[1] > 1 else -gaps, gaps)
    if observable_gaps.shape[1]:
        observable_gaps = np.where(differences, -observable_gaps, observable_gaps)
    return np.where(valid, gaps, 0.0), np.where(valid[:, None], observable_gaps, 0.0)
