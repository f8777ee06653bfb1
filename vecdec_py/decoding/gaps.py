"""Work out calibrated gaps from others: those of another search, or of the independent parts of a shot."""

import numpy as np

from vecdec_py.kernels.arrays import Bools, Bytes, Floats

_CLEAR_GAP = 10.0
"""Above this, two parts are too seldom wrong together to matter."""


def joint_gaps(gaps: Floats, has_two_classes: bool) -> Floats:
    """Of parts along axis 1. The whole is right if they all are, but two mistakes between two classes cancel."""
    joint = -np.logaddexp.reduce(-gaps, axis=1)
    is_close = joint < _CLEAR_GAP
    close = np.moveaxis(gaps, 1, -1)[is_close]
    if has_two_classes:
        joint[is_close] = 2 * np.arctanh(np.tanh(np.maximum(close, -_CLEAR_GAP) / 2).prod(axis=-1))
    else:
        surprise = np.logaddexp(0, -close).sum(axis=-1)
        joint[is_close] = -surprise - np.log(-np.expm1(-surprise))
    return joint


def gaps_of_answers(gaps: Floats, observable_gaps: Floats, differences: Bytes, valid: Bools) -> tuple[Floats, Floats]:
    """The log odds of answers that differ from the gaps' own in the observables marked, with a row for each shot.

    An answer of another class is right only if the gap's own is wrong, and is no likelier than that one.
    """
    gaps = np.where(differences.any(axis=1), -np.abs(gaps) if differences.shape[1] > 1 else -gaps, gaps)
    if observable_gaps.shape[1]:
        observable_gaps = np.where(differences, -observable_gaps, observable_gaps)
    return np.where(valid, gaps, 0.0), np.where(valid[:, None], observable_gaps, 0.0)
