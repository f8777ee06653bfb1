"""Arrays from Python callers. Kernels check no bounds, so everything is checked and copied here."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.errors import InputError
from vecdec_py.formats import limits
from vecdec_py.formats.bit_matrix import BitMatrix
from vecdec_py.formats.shots.layout import bytes_for, pack
from vecdec_py.kernels.arrays import Bytes, Floats, Sparse
from vecdec_py.model.tables import ErrorTable

_BITS_OF_ONE = {np.dtype(f"f{size}"): np.ones((), f"f{size}").view(f"u{size}")[()] for size in (4, 8)}


def as_array(name: str, values: ArrayLike, kinds: str = "biuf") -> NDArray[Any]:
    """`kinds` are the legal values of `dtype.kind`."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array of numbers. Do its rows differ in length?") from None
    if array.size == 0:
        return np.zeros(array.shape, np.uint8)
    if array.dtype.kind not in kinds:
        found = type(values).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        raise InputError(f"{name} must be an array of numbers, not {found}.")
    return array


def packed_shots(shots: ArrayLike, num_detectors: int, is_packed: bool, num_measurements: int | None = None) -> Bytes:
    """A batch in b8 packing. The measurements of the model's circuit serve only a hint."""
    array, num_bytes = as_array("shots", shots), bytes_for(num_detectors)
    width, other_width = (num_bytes, num_detectors) if is_packed else (num_detectors, num_bytes)
    if array.shape == (0,):
        array = array.reshape(0, width)
    if array.ndim != 2 or array.shape[1] != width:
        hint = " For one shot, call decode." if array.shape == (width,) else ""
        if array.shape[1:] == (other_width,):
            hint = f" That width fits bit_packed_shots={not is_packed}."
        elif array.shape[1:] == (num_measurements,):
            hint = " That width fits the circuit's measurements, which go to decode_measurements."
        elif array.ndim == 2 and array.shape[1] > width:
            hint = " Remove any appended observables."
        raise InputError(
            f"shots has shape {array.shape}, but a model with {num_detectors} detectors needs (shots, {width}).{hint}"
        )
    if not is_packed:
        return pack(as_bits("shots", array))
    if array.dtype != np.uint8 and array.size:
        raise InputError(f"bit-packed shots must have dtype uint8, not {array.dtype}.")
    if num_detectors % 8 and array[:, -1].max(initial=0) >> num_detectors % 8:
        raise InputError(
            f"shots has bits set past its {num_detectors} detectors. Remove any appended observables, "
            "and pack with bitorder='little'."
        )
    return array


def as_bits(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """Zeros and ones of any type, as bools or integers."""
    if array.dtype.kind == "f":
        _check_entries(name, array, (array == 0) | (array == 1), "0 or 1")
        return array == 1
    if array.dtype != bool and array.size and not 0 <= array.min() <= array.max() <= 1:
        _check_entries(name, array, (array == 0) | (array == 1), "0 or 1")
    return array


def one_each(name: str, values: ArrayLike, count: int, noun: str = "columns") -> Floats:
    """One number for all, or one for each."""
    array = as_array(name, values, "iuf").astype(np.float64)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}, but must be one number, or one for each of {count} {noun}.")
    _check_entries(name, np.atleast_1d(array), ~np.isnan(np.atleast_1d(array)), "a number")
    return np.full(count, array)


def probabilities(name: str, values: ArrayLike, count: int) -> Floats:
    """One probability for all columns, or one for each."""
    array = one_each(name, values, count)
    _check_entries(name, array, (array >= 0) & (array <= 1), "a number from 0 to 1")
    return array


def check_probabilities(array: NDArray[Any], name: str, noun: str, first_shot: int = 0) -> None:
    """The array has a row per shot, and a column for each `noun`."""
    # Read as unsigned integers, negative numbers and NaN exceed 1, so one pass over a large array does.
    if (one := _BITS_OF_ONE.get(array.dtype)) and array.view(one.dtype).max(initial=0) <= one:
        return
    if not (is_legal := (array >= 0) & (array <= 1)).all():
        shot, column = divmod(int(is_legal.argmin()), array.shape[1])
        raise InputError(
            f"{name}, shot {first_shot + shot} (counting from 0): {noun} {column} has {array[shot, column]}, "
            "which is not a probability from 0 to 1."
        )


def _check_entries(name: str, array: NDArray[Any], is_legal: NDArray[Any], expected: str) -> None:
    if not is_legal.all():
        place = np.argwhere(~is_legal)[0].tolist()
        raise InputError(f"{name}{place} is {array[tuple(place)]}, but must be {expected}.")


def table_from_matrices(
    check_matrix: Any, priors: ArrayLike, observables: Any | None, name: str = "observables"
) -> ErrorTable:
    """The matrices are dense or SciPy's, with a column per mechanism. Messages call the observables `name`."""
    detectors, num_detectors = _columns_of("check_matrix", check_matrix, limits.MOST_DETECTORS)
    count = detectors.num_rows
    flips, num_observables = _columns_of(
        name, np.zeros((0, count)) if observables is None else observables, limits.MOST_OBSERVABLES
    )
    if flips.num_rows != count:
        raise InputError(
            f"{name} has {flips.num_rows} columns, but check_matrix has {count}: each needs one per mechanism."
        )
    return ErrorTable(num_detectors, num_observables, detectors, flips, probabilities("priors", priors, count))


def bit_matrix(name: str, matrix: Any) -> BitMatrix:
    """A dense or SciPy matrix of checks."""
    return BitMatrix.from_columns(*_columns_of(name, matrix, limits.MOST_DETECTORS), label=name)


def _columns_of(name: str, matrix: Any, most_rows: int) -> tuple[Sparse, int]:
    """A bit matrix by column, and its number of rows."""
    is_sparse = hasattr(matrix, "tocoo")
    if not is_sparse:
        matrix = as_array(name, matrix)
    if len(matrix.shape) != 2:
        raise InputError(f"{name} has shape {matrix.shape}, but must be a matrix.")
    limits.check_count(f"rows in {name}", matrix.shape[0], most_rows)
    limits.check_count(f"columns in {name}", matrix.shape[1], limits.MOST_LINES)
    if is_sparse:
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if len(wrong := np.flatnonzero(values != 1)):
        at = wrong[0]
        raise InputError(f"{name}[{rows[at]}, {columns[at]}] is {values[at]}, but must be 0 or 1. Reduce it modulo 2.")
    return Sparse.from_pairs(columns, rows, matrix.shape[1]), matrix.shape[0]
