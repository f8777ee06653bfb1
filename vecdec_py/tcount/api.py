"""Reed-Muller decoding for Python programs."""

from typing import Any, Unpack

from vecdec_py.options.keywords import listing_keywords
from vecdec_py.options.rm import ORDER, QUBITS, RmKeywords, rm_settings
from vecdec_py.tcount.decoding import decode_words
from vecdec_py.tcount.inputs import from_word
from vecdec_py.tcount.words import dense, difference, monomials_of


@listing_keywords
def decode_rm(
    word: Any, n: int | None = None, r: int | None = None, **options: Unpack[RmKeywords]
) -> tuple[list[int], list[int], int]:
    """Find a codeword of the punctured Reed-Muller code RM(r, n)* near a word.

    The word is a string or sequence of 2^n - 1 zeros and ones; position j belongs to mask j + 1. The order defaults
    to n - 4. Keywords are the keys of `vecdec rm`: `strategy="beam-osd2"`, `effort=5`, ...

    Returns the codeword's bits, the ascending masks of the monomials whose rows add up to it, and its distance from
    the word.
    """
    parsed = from_word(word, QUBITS.check(n)).word(ORDER.check(r))
    [answer] = decode_words([parsed], rm_settings(options))
    codeword = difference(parsed.masks, answer.residual)
    return dense(codeword, parsed.n)[1:].tolist(), monomials_of(codeword, parsed.n).tolist(), len(answer.residual)
