"""Read words and coefficients from text or arrays, or generate them."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vecdec_py.errors import InputError, blaming, excerpt
from vecdec_py.formats.arrays import as_array
from vecdec_py.kernels.arrays import Bytes
from vecdec_py.options.rm import MOST_DENSE_QUBITS
from vecdec_py.tcount.masks import as_masks
from vecdec_py.tcount.phases import Phases

_MASK = re.compile(r"[0-9]{1,20}|0x[0-9a-f]{1,16}|0b[01]{1,64}", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_SPACE = re.compile(r"\s*")


def bits_of(name: str, word: Any) -> Bytes:
    """Zeros and ones, from a string or a sequence."""
    if isinstance(word, str):
        if stray := re.search("[^01]", word):
            raise InputError(
                f"{name} has {stray[0]!r} as character {stray.start() + 1}, but only 0 and 1 belong in it."
            )
        return (np.frombuffer(word.encode(), np.uint8) == ord("1")).view(np.uint8)
    bits = as_array(name, word)
    if bits.ndim != 1 or np.any((bits != 0) & (bits != 1)):
        raise InputError(f"{name} must be a string or a flat sequence of zeros and ones.")
    return bits.astype(np.uint8)


def from_word(word: Any, n: int | None) -> Phases:
    return _from_vector(bits_of("the word", word), n, "bits")


def read_words(text: str, name: str, n: int | None) -> list[Phases]:
    def parse(line: str) -> Phases:
        if re.fullmatch(r"\d+(\s*,\s*\d+)+", line) and re.search(r"[2-9]", line):
            raise InputError("this is a list of masks, not a word of zeros and ones. Read it with fmask and n.")
        return from_word(line, n)

    return _read_lines(text, name, parse)


def read_masks(text: str, name: str, n: int) -> list[Phases]:
    """A line may be in brackets, so `[]` is the empty word."""

    def parse(line: str) -> Phases:
        line = (line[1:-1] if line[0] + line[-1] == "[]" else line).strip().rstrip(",; \t")
        masks = [_mask(field, n) for field in _SEPARATOR.split(line) if line]
        distinct, counts = np.unique(as_masks(masks), return_counts=True)
        if len(distinct) < len(masks):
            raise InputError(
                f"mask {distinct[counts > 1][0]} is listed twice. Two T gates on a mask are even: drop both."
            )
        return Phases(n, distinct, np.ones(len(masks), np.uint8))

    return _read_lines(text, name, parse)


def read_vectors(text: str, name: str, n: int | None) -> list[Phases]:
    """One JSON value after another, with comments and a final comma allowed."""
    text = re.sub(r"(?<=\d)(\s*),(?=\s*[]}])", r"\1", re.sub("(#|//).*", "", text))
    found, line, counted_to = [], 1, 0
    for start, value in _json_values(text, name):
        line, counted_to = line + text.count("\n", counted_to, start), start
        with blaming(f"{name}, line {line}"):
            found.append(_from_json(value, n))
    if not found:
        raise InputError(f"{name} is empty. Expected a JSON list of 2^n - 1 coefficients.")
    return found


def generated(family: str, n: int, *, flips: int, density: float, seed: int) -> Phases:
    if n > MOST_DENSE_QUBITS:
        raise InputError(f"gen writes all 2^n - 1 coefficients, so n is limited to {MOST_DENSE_QUBITS}. Use fmask.")
    rng, length = np.random.default_rng(seed % 2**64), 2**n - 1
    if family == "near1":
        if flips > length:
            raise InputError(f"flips={flips}, but a word has only {length} positions at n={n}. Use fewer flips.")
        vector = rng.permutation(length) >= flips
    else:
        vector = rng.random(length) < density
    even_parts = 2 * rng.integers(0, 4, length) if family == "rand_z8" else 0
    return Phases.from_vector((vector + even_parts).astype(np.uint8))


def _from_vector(vector: Bytes, n: int | None, unit: str) -> Phases:
    length = len(vector)
    if n is not None and length != 2**n - 1:
        raise InputError(f"{length:,} {unit}, but n={n} needs 2^n - 1 = {2**n - 1:,}.{_length_hint(length)}")
    if length == 0 or length & (length + 1):
        above = 2 ** max(2, length.bit_length()) - 1
        raise InputError(
            f"{length:,} {unit}, but a word has 2^n - 1, such as {above // 2:,} or {above:,}.{_length_hint(length)}"
        )
    if length.bit_length() > MOST_DENSE_QUBITS:
        raise InputError(f"{length:,} {unit}, but written in full, n is limited to {MOST_DENSE_QUBITS}. Use fmask.")
    return Phases.from_vector(vector)


def _length_hint(length: int) -> str:
    if length > 1 and length.bit_count() == 1:
        return " If the first stands for mask 0, leave it out."
    return f" That length fits n={length.bit_length()}." if length and not length & (length + 1) else ""


def _mask(field: str, n: int) -> int:
    if re.fullmatch("0[01]+|[01]{21,}", field):
        raise InputError(f"{excerpt(field)} looks like bits. Read words with fword, or write a mask as 0b0101.")
    if not _MASK.fullmatch(field):
        raise InputError(f"{excerpt(field)} is not a mask. Expected whole numbers, separated by commas.")
    if not 0 < (mask := int(field, 10 if field.isdigit() else 0)) < 2**n:
        raise InputError(f"mask {field} is out of range: with n={n}, masks run from 1 to {2**n - 1}.")
    return mask


def _read_lines(text: str, name: str, parse: Callable[[str], Phases]) -> list[Phases]:
    found = []
    for number, line in enumerate(text.split("\n"), 1):
        if content := line.partition("#")[0].strip():
            with blaming(f"{name}, line {number}"):
                found.append(parse(content))
    if not found:
        raise InputError(f"{name} holds no word. Expected one on each line.")
    return found


def _json_values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Objects come as tuples of pairs, so that a repeated key is seen."""
    decoder, end = json.JSONDecoder(object_pairs_hook=tuple), 0
    while (start := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            where = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise InputError(f"{name}{where}: not valid JSON. Expected a list of 2^n - 1 coefficients.") from None
        yield start, value


def _from_json(value: Any, n: int | None) -> Phases:
    if isinstance(value, list):
        return _from_vector(_coefficients(value), n, "coefficients")
    if not isinstance(value, tuple):
        raise InputError("expected a JSON list of 2^n - 1 coefficients. For words of zeros and ones, use fword.")
    if n is None:
        raise InputError("an object from mask to coefficient does not say how many qubits there are. Add n.")
    masks = as_masks(_mask(key, n) for key, _ in value)
    return Phases.from_terms(n, masks, _coefficients([coefficient for _, coefficient in value]))


def _coefficients(values: list[Any]) -> Bytes:
    for number, value in enumerate(values, 1):
        if type(value) is not int and not (type(value) is float and value.is_integer()):
            raise InputError(f"entry {number} is not a whole number. A coefficient counts eighths of a turn.")
    return np.array([value % 8 for value in values], np.uint8)
