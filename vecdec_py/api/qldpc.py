"""The four methods that qldpc calls a decoder by."""

from typing import Any

from numpy.typing import ArrayLike

from vecdec_py.decoding.batch import Needs
from vecdec_py.kernels.arrays import Bytes, unpack_words


class QldpcMethods:
    """A part of `Decoder`."""

    def decode_errors(self: Any, syndrome: ArrayLike) -> Bytes:
        """One shot's error, of shape (num_mechanisms,)."""
        return self.decode_errors_batch(self._one_shot(syndrome)[None])[0]

    def decode_errors_batch(self: Any, syndromes: ArrayLike) -> Bytes:
        """The errors, of shape (shots, num_mechanisms)."""
        return self._predictor.errors(self._solve(self._shots(syndromes), Needs.ERRORS))

    def decode_observables(self: Any, syndrome: ArrayLike) -> Bytes:
        """One shot's flips, of shape (num_observables,)."""
        if not self._predicts_errors:
            return self.decode(syndrome)
        return self.decode_observables_batch(self._one_shot(syndrome)[None])[0]

    def decode_observables_batch(self: Any, syndromes: ArrayLike) -> Bytes:
        """The flips, of shape (shots, num_observables), even where `decode_batch` would return errors."""
        return unpack_words(self._solve(self._shots(syndromes), Needs.FLIPS).flips, self.num_observables)
