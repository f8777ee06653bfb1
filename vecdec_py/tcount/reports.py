"""What is told of a decoded word."""

import functools
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from vecdec_py.kernels.arrays import Int64s
from vecdec_py.options.rm import MOST_DENSE_QUBITS, RmSettings
from vecdec_py.tcount.decoding import Answer
from vecdec_py.tcount.phases import Phases, corrected, lifted
from vecdec_py.tcount.words import Word, difference, monomials_of


@dataclass(frozen=True)
class Result:
    phases: Phases
    word: Word
    answer: Answer

    def report(self, settings: RmSettings) -> dict[str, Any]:
        word, answer, is_dense = self.word, self.answer, self.word.n <= MOST_DENSE_QUBITS
        return {
            "decoder": settings["strategy"],
            "effort": settings["effort_level"],
            "seed": settings["seed"],
            "n": word.n,
            "r": word.r,
            "before_t": len(word.masks),
            "after_t": len(answer.residual),
            "distance": len(answer.residual),
            "optimal": answer.is_optimal,
            "depth": answer.depth,
            "depth_model": "matroid",
            "strategy": answer.strategy,
            "residual": answer.residual.tolist(),
            "selected_monomials": self._monomials.tolist() if is_dense else None,
            "signature": hashlib.sha256(self._lifted.vector().tobytes()).hexdigest() if is_dense else None,
        }

    def coefficients_json(self) -> str:
        """The new coefficients: a full list if they are lifted, else an object by mask."""
        if self.word.n <= MOST_DENSE_QUBITS:
            return json.dumps(self._lifted.vector().tolist())
        new = corrected(self.phases, self.answer.residual)
        return json.dumps(dict(zip(new.masks.tolist(), new.coefficients.tolist(), strict=True)))

    @functools.cached_property
    def _monomials(self) -> Int64s:
        return monomials_of(difference(self.word.masks, self.answer.residual), self.word.n)

    @functools.cached_property
    def _lifted(self) -> Phases:
        return lifted(self.phases, self._monomials)
