"""Per-shot priors, from a Python caller or from a file. Every one is checked here."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vecdec_py.errors import InputError, counted, excerpt
from vecdec_py.formats.arrays import as_array, check_probabilities
from vecdec_py.formats.inputs import Input, NotText
from vecdec_py.formats.number_lines import REAL, WHOLE
from vecdec_py.model.priors import Priors

PriorsLike = ArrayLike | tuple[ArrayLike, ArrayLike, ArrayLike]

_PAIR = f"{WHOLE}:{REAL}"
_LINES = re.compile(rf"(?:[ \t,]*+(?:{_PAIR}(?![^ \t,\n])[ \t,]*+)*+\n)*+".encode())
_COMMENT_LINE = re.compile(rb"^[ \t]*#", re.MULTILINE)
_COMMENT = re.compile(rb"#.*")
_AS_SPACES = bytes.maketrans(b":,", b"  ")
_SPARSE_FORM = "a tuple (shots, mechanisms, probabilities)"


def checked_priors(priors: PriorsLike, num_shots: int, num_mechanisms: int) -> Priors:
    """A tuple is sparse, and anything else dense."""
    if isinstance(priors, tuple):
        return _checked_sparse(priors, num_shots, num_mechanisms)
    array = as_array("priors", priors, "iuf")
    if array.shape == (0,) and num_shots == 0:
        array = array.reshape(0, num_mechanisms)
    if array.shape != (num_shots, num_mechanisms):
        hint = f" Sparse priors are {_SPARSE_FORM}."
        if array.shape == (num_mechanisms,):
            hint = " To give every shot the same priors, build a decoder on them, or use np.broadcast_to."
        raise InputError(
            f"priors has shape {array.shape}, but {counted(num_shots, 'shot')} of a model with "
            f"{counted(num_mechanisms, 'mechanism')} must have ({num_shots}, {num_mechanisms}).{hint}"
        )
    check_probabilities(array, "priors", "mechanism")
    return Priors.dense(array)


def of_one_shot(priors: PriorsLike | tuple[ArrayLike, ArrayLike]) -> PriorsLike:
    """One shot's priors may leave out the axis of shots: a row, or a tuple (mechanisms, probabilities)."""
    if isinstance(priors, tuple):
        return (0, *priors) if len(priors) == 2 else priors
    array = as_array("priors", priors, "iuf")
    return array[None] if array.ndim == 1 else array


def _checked_sparse(priors: tuple[Any, ...], num_shots: int, num_mechanisms: int) -> Priors:
    if len(priors) != 3:
        raise InputError(f"priors is a tuple of {len(priors)}, but must be an array, or {_SPARSE_FORM}.")
    names = "shots", "mechanisms", "probabilities"
    arrays = [as_array(f"the {name} of priors", values, "iuf") for name, values in zip(names, priors, strict=True)]
    shape, *other_shapes = {array.shape for array in arrays} - {()} or {(1,)}
    if other_shapes or len(shape) > 1:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"priors has the shapes {shapes}, but must be {_SPARSE_FORM} of flat arrays of one length.")
    shots, mechanisms, probabilities = (array if array.ndim else array.repeat(*shape) for array in arrays)
    for name, indices in zip(names, (shots, mechanisms), strict=False):
        if indices.dtype.kind == "f":
            raise InputError(f"the {name} of priors must be integers, not {indices.dtype}. The order is {names}.")
    if len(wrong := ((shots < 0) | (shots >= num_shots)).nonzero()[0]):
        raise InputError(
            f"priors names shot {shots[wrong[0]]}, but the batch has {counted(num_shots, 'shot')}, counted from 0."
        )
    if fault := _first_fault(mechanisms, probabilities, num_mechanisms, "the model"):
        raise InputError(f"priors, shot {shots[fault[0]]} (counting from 0): {fault[1]}")
    return Priors.sparse(shots.astype(np.int64), mechanisms.astype(np.int64), probabilities, num_shots)


def _first_fault(
    mechanisms: NDArray[Any], probabilities: NDArray[Any], num_mechanisms: int, model: str
) -> tuple[int, str] | None:
    """The first entry that is wrong, and why."""
    is_known = (mechanisms >= 0) & (mechanisms < num_mechanisms)
    if len(wrong := (~(is_known & (probabilities >= 0) & (probabilities <= 1))).nonzero()[0]) == 0:
        return None
    at = int(wrong[0])
    if not is_known[at]:
        return (
            at,
            f"mechanism {mechanisms[at]}, but {model} has {counted(num_mechanisms, 'mechanism')}, counted from 0.",
        )
    return at, f"mechanism {mechanisms[at]} has {probabilities[at]}, which is not a probability from 0 to 1."


def read_prior_lines(source: Input, num_mechanisms: int, model: str) -> Iterator[Priors]:
    """A line of `mechanism:probability` pairs for each shot. An empty batch means that a pipe is idle.

    It yields the shots ahead of a faulty line before it refuses that.
    """
    done_lines = done_shots = 0
    try:
        for block in source.text_blocks():
            places = np.arange(num_lines := block.count(b"\n"))
            if b"#" in block:
                lines = block.splitlines(keepends=True)
                places = places[[not _COMMENT_LINE.match(line) for line in lines]]
                block = _COMMENT.sub(b"", b"".join(lines[place] for place in places))
            priors, reason = _parsed(block, num_mechanisms, model)
            yield priors
            done_shots += len(priors)
            if reason:
                line = done_lines + places[len(priors)] + 1
                raise InputError(f"{source.label}, line {line} (shot {done_shots + 1}, counting from 1): {reason}")
            done_lines += num_lines
    except NotText as error:
        raise InputError(f"{error}\nIf it is a NumPy array, give it a name that ends in .npy.") from None


def _parsed(text: bytes, num_mechanisms: int, model: str) -> tuple[Priors, str]:
    """The leading lines that are right, and what is wrong with the next, if there is one."""
    match = _LINES.match(text)
    good, reason = match[0] if match else b"", ""
    if len(good) < len(text):
        words = re.split(r"[ \t,]+", text[len(good) :].partition(b"\n")[0].decode(errors="replace"))
        word = next(word for word in words if word and not re.fullmatch(_PAIR, word))
        reason = (
            f"cannot read {excerpt(word)}.\n"
            "Write each shot as pairs of a mechanism and a probability from 0 to 1, as in `3:0.5 17:0.02`."
        )
    characters = np.frombuffer(good, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    shots, count = np.searchsorted(ends, np.flatnonzero(characters == ord(":"))), len(ends)
    numbers = np.fromstring(b"0 " + good.translate(_AS_SPACES), sep=" ")[1:]
    mechanisms, probabilities = numbers[::2].astype(np.int64), numbers[1::2]
    if fault := _first_fault(mechanisms, probabilities, num_mechanisms, model):
        count, reason = int(shots[fault[0]]), fault[1]
    is_good = shots < count
    return Priors.sparse(shots[is_good], mechanisms[is_good], probabilities[is_good], count), reason
