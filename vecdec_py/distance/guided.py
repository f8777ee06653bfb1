"""Ask the guided decoder for words that flip one observable.

Each question names a mechanism that flips the observable, and asks for the same detectors with the observable left
alone: that mechanism plus the answer is a word. Its detectors give belief propagation a start.
"""

from functools import partial

import numpy as np

from vecdec_py.decoding.batch import SOLVED, Batch
from vecdec_py.decoding.planning import solver_for
from vecdec_py.decoding.stages.forced import ForcedSolver
from vecdec_py.kernels.arrays import Int32s, Sparse
from vecdec_py.model.tables import ErrorModel, ErrorTable
from vecdec_py.options.decoding import decoder_settings

_PRIOR = 0.002
"""The same for every mechanism, since the distance counts them."""
_STEPS = 2
"""The walk from an answer lightens it more cheaply than further steps would."""


def guided_words(model: ErrorModel, flippers: Int32s, count: int, generator: np.random.Generator) -> Sparse:
    """Up to `count` words. `flippers` are all the mechanisms that flip the observable."""
    size = model.num_mechanisms
    flips = Sparse(np.array([0, len(flippers)]), flippers).transposed(size)
    table = ErrorTable(model.num_detectors, 1, model.detectors, flips, np.full(size, _PRIOR))
    uniform = ErrorModel.from_table(table)
    settings = decoder_settings({"steps": _STEPS, "swait": _STEPS, "seed": int(generator.integers(1, 2**62))})
    solver = ForcedSolver(uniform, partial(solver_for, settings=settings))

    named = generator.choice(flippers, min(count, len(flippers)), replace=False)
    questions = Batch(model.detectors.take(named).packed(model.num_detectors))
    solutions = solver.solve(questions, flips=np.zeros((len(named), 1), np.int64))
    owners = np.append(solutions.errors.owners, np.arange(len(named)))
    words = Sparse.from_pairs(owners, np.append(uniform.lines[solutions.errors.indices], named), len(named))
    return words.take(np.flatnonzero(solutions.statuses == SOLVED))
