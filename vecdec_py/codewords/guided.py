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
    size, extra = model.num_mechanisms, model.num_detectors
    is_flipper = np.bincount(flippers, minlength=size)
    detectors = Sparse(
        model.detectors.starts + np.append(0, np.cumsum(is_flipper)),
        np.insert(model.detectors.indices, model.detectors.starts[flippers + 1], extra),
    )
    no_observables = Sparse(np.zeros(size + 1, np.int64), np.zeros(0, np.int32))
    extended = ErrorModel.from_table(ErrorTable(extra + 1, 0, detectors, no_observables, np.full(size, _PRIOR)))
    settings = decoder_settings({"steps": _STEPS, "swait": _STEPS, "seed": int(generator.integers(1, 2**62))})

    named = generator.choice(flippers, min(count, len(flippers)), replace=False)
    solutions = build_solver(extended, settings).solve(model.detectors.take(named).packed(extra + 1))
    owners = np.append(solutions.errors.owners, np.arange(len(named)))
    words = Sparse.from_pairs(owners, np.append(extended.lines[solutions.errors.indices], named), len(named))
    return words.take(np.flatnonzero(solutions.statuses == SOLVED))
