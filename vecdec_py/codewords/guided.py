"""Ask the guided decoder for words that flip one observable.

The observable becomes a detector. Each question names a mechanism that flips it, and asks for the same detectors with
the observable left alone: that mechanism plus the answer is a word. Its detectors give belief propagation a start.
"""

import numpy as np

from vecdec_py.decoders.protocol import SOLVED, build_solver
from vecdec_py.kernels.arrays import Int32s, Sparse
from vecdec_py.model import ErrorModel, ErrorTable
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
    extended = ErrorModel.from_table(table.with_observables_detected())
    settings = decoder_settings({"steps": _STEPS, "swait": _STEPS, "seed": int(generator.integers(1, 2**62))})

    named = generator.choice(flippers, min(count, len(flippers)), replace=False)
    solutions = build_solver(extended, settings).solve(model.detectors.take(named).packed(extended.num_detectors))
    owners = np.append(solutions.errors.owners, np.arange(len(named)))
    words = Sparse.from_pairs(owners, np.append(extended.lines[solutions.errors.indices], named), len(named))
    return words.take(np.flatnonzero(solutions.statuses == SOLVED))
