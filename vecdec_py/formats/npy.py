"""Read a NumPy file with a row per shot, in batches, so that it may be larger than memory."""

import os
import tempfile
import tokenize
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecdec_py.errors import InputError, counted
from vecdec_py.formats.inputs import Input

_BATCH_SHOTS, _BATCH_BYTES = 2**10, 2**25
"""A batch ends at whichever comes first. So many shots fill the decoder's lanes."""


def read_npy(source: Input, width: int, expectation: str) -> Iterator[NDArray[Any]]:
    """Batches of shape (shots, width). An empty one means that none is ready. `expectation` explains the width."""
    if source.size is not None:
        array = _mapped(source.label, source.label)
    else:  # a pipe or a compressed file cannot be mapped
        with tempfile.NamedTemporaryFile() as copy:
            for block in source.blocks():
                copy.write(block)
                yield np.zeros((0, width))
            copy.flush()
            array = _mapped(copy.name, source.label)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source.label} has dtype {array.dtype}, but must hold numbers.")
    if array.shape[1:] != (width,):
        raise InputError(f"{source.label} has shape {array.shape}, but {expectation}, so it needs (shots, {width}).")
    step = min(_BATCH_SHOTS, 1 + _BATCH_BYTES // max(width * array.itemsize, 1))
    for start in range(0, len(array), step):
        yield np.array(array[start : start + step], order="C")


def _mapped(path: str, label: str) -> NDArray[Any]:
    try:
        array = np.lib.format.open_memmap(path, "r")
    except (ValueError, TypeError, OverflowError, SyntaxError, tokenize.TokenError):
        raise InputError(
            f"{label} is cut short, or is not an array of numbers as numpy.save writes it. Save it again; or, if it "
            "is in another format, rename it."
        ) from None
    if array.ndim and array.offset + array.nbytes < os.path.getsize(path):
        raise InputError(f"{label} goes on after its {counted(len(array), 'shot')}. Save them as one array.")
    return array
