"""The four methods that qldpc calls a decoder by."""

from typing import Any

from numpy.typing import ArrayLike

from vecdec_py.decoding.batch import Needs
from vecdec_py.kernels.arrays import Bytes, unpack_words


class QldpcMethods:
    """A part of `Decoder`."""

    def decode_errors(self: Any, syndrome: ArrayLike) -> Bytes:
        """One shot's error, of shape (num_mechanisms,)."""
        bits = self._one_shot(syndrome)
        return (self._predictor.lone_error(bits) or self.decode_errors_batch(bits[None]))[0]

    def decode_errors_batch(self: Any, syndromes: ArrayLike) -> Bytes:
        """The errors, of shape (shots, num_mechanisms)."""
        return self._predictor.errors(self._solve(self._shots(syndromes), Needs.ERRORS))

    def decode_observables(self: Any, syndrome: ArrayLike) -> Bytes:
        """One shot's flips, of shape (num_observables,)."""
        bits = self._one_shot(syndrome)
        return (self._predictor.one_shot.decode(bits, False) or self.decode_observables_batch(bits[None]))[0]

    def decode_observables_batch(self: Any, syndromes: ArrayLike) -> Bytes:
        """The flips, of shape (shots, num_observables), even where `decode_batch` would return errors."""
        return unpack_words(self._solve(self._shots(syndromes), Needs.FLIPS).flips, self.num_observables)
