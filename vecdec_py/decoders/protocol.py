"""What every decoder takes and returns."""

import importlib
import threading
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from vecdec_py.kernels.arrays import Bytes, Floats, Int16s, Sparse, Words
from vecdec_py.model import ErrorModel
from vecdec_py.options.decoding import DECODERS
from vecdec_py.options.option import Settings

SOLVED = 0
IMPOSSIBLE = 1
"""No error explains the shot."""
UNSOLVED = 2
"""The decoder did not converge, or gave up."""

Scratch = TypeVar("Scratch")


class WeightChanges(NamedTuple):
    """Per-shot overrides: in shot i, the mechanisms of row i weigh the matching `weights`, all finite and >= 0."""

    mechanisms: Sparse
    weights: Floats


class Solutions(NamedTuple):
    """One entry per shot. The prediction is the observables that the error flips."""

    errors: Sparse
    """Mechanisms of the `ErrorModel`, in any order. Unless the shot is `SOLVED`, this is the best attempt."""
    weights: Floats
    """Under the shot's own weights."""
    gaps: Floats
    """The log ratio of the two likeliest classes; infinite if one was seen."""
    statuses: Bytes
    origins: Int16s
    """Where the winner came from, as an index into the solver's `origin_names`."""


class Solver(Protocol):
    origin_names: tuple[str, ...]

    def solve(self, syndromes: Words, weight_changes: WeightChanges | None = None) -> Solutions:
        """Decode C-contiguous rows of `words_for(num_detectors)` words, whose padding bits are clear.

        It runs on the calling thread, and several may call at once. A shot's answer never depends on its batch.
        """
        ...


def build_solver(model: ErrorModel, settings: Settings) -> Solver:
    """The solver for settings that came from `decoder_settings`."""
    return importlib.import_module(DECODERS[settings["decoder"]].module).build(model, settings)


class PerThread(threading.local, Generic[Scratch]):
    """Scratch memory, made once by each thread that reads `value`."""

    def __init__(self, make: Callable[[], Scratch]) -> None:
        self.value = make()
