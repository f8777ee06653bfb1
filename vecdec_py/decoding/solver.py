"""What engines and stages have in common."""

import abc
from collections.abc import Callable

import numpy as np

from vecdec_py.decoding.batch import IMPOSSIBLE, WHOLE_ERRORS, Answers, Batch, Needs
from vecdec_py.decoding.deferred import Deferred
from vecdec_py.kernels.arrays import Bools, Float32s, Int32s, Int64s, Words
from vecdec_py.model.tables import ErrorModel

Answer = tuple[int, float, float, Int32s]
"""To one shot: its flips as the bits of a number, and its weight, gap and error as in `Answers`."""
NO_ERROR = np.zeros(0, np.int32)


class Solver(abc.ABC):
    """It runs on the calling thread, and several may call at once. A shot's answer never depends on its batch."""

    origin_names: tuple[str, ...]
    details = ""
    """What the solver found out about its model, as lines for the user."""

    @abc.abstractmethod
    def solve(self, batch: Batch) -> Answers: ...

    def solve_one(self, syndrome: Words, needs_error: bool) -> Answer | None:
        """The answer to a batch of one row, whose weight and error mean nothing unless it `needs_error`.

        It is None if the shot is impossible, and may be if it is unsolved. Override this where a batch costs more.
        """
        return answer_of(self.solve(Batch(syndrome, None, WHOLE_ERRORS if needs_error else Needs.FLIPS)))

    def posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        """Each shot's log ratios, by row of the model's table; whether it converged; and its iterations."""
        raise NotImplementedError


class Stage(Solver):
    """It settles some shots, or changes how they look, and leaves the remainder to the rest of its pipeline."""

    def __init__(self, rest: Deferred[Solver]) -> None:
        self.rest = rest.value
        self.origin_names, self.details = self.rest.origin_names, self.rest.details

    def posteriors(self, batch: Batch) -> tuple[Float32s, Bools, Int64s]:
        return self.rest.posteriors(batch)


def answer_of(found: Answers) -> Answer | None:
    """To a batch of one row."""
    if found.statuses[0] == IMPOSSIBLE:
        return None
    return (
        int.from_bytes(found.flips.tobytes(), "little"),
        found.weights.item(),
        found.gaps.item(),
        found.errors.indices,
    )


def solve_apart(batch: Batch, plain: Callable[[Batch], Answers], weighted: Callable[[Batch], Answers]) -> Answers:
    """Give the shots that have weights of their own to one solver, and the others to another."""
    if batch.changes is None:
        return plain(batch)
    if len(batch.changes.weights) == 0:
        return plain(batch._replace(changes=None))
    if np.count_nonzero(sizes := batch.changes.mechanisms.sizes) == batch.num_shots:
        return weighted(batch)
    others, own = np.flatnonzero(sizes == 0), np.flatnonzero(sizes)
    parts = plain(batch._replace(changes=None).take(others)), weighted(batch.take(own))
    return Answers.join(parts).take(np.argsort(np.concatenate([others, own])))


def num_observable_gaps(model: ErrorModel, has_full_gaps: bool) -> int:
    """Zero where a shot's gap stands for those of its observables."""
    return model.num_observables if has_full_gaps and model.num_observables > 1 else 0
