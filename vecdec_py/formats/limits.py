"""The largest models that are accepted. Each is checked before anything is unrolled or allocated."""

import re
from typing import NamedTuple

from vecdec_py.errors import InputError, TooLarge

MOST_DETECTORS = 2**22
MOST_OBSERVABLES = 2**16
MOST_QUBITS = 2**20
MOST_MEASURED_QUBITS = 2**15
"""Of a circuit whose measurements are read, not counting those that it never uses."""
MOST_LINES = 10**7
"""Instructions, once loops are unrolled. So this also bounds the mechanisms of a model."""
MOST_TARGETS = 10**8
MOST_LONG_DETECTORS = 2**30
MOST_LONG_LINES = 10**11
MOST_LONG_TARGETS = 10**12
"""These three hold in place of the others for a model whose loops need not be unrolled."""
MOST_STREAM_SHOTS = 2**22
MOST_NESTING = 32
MOST_FILE_BYTES = 2**30
"""Of a file that is read whole, once it is decompressed."""
MOST_LINE_BYTES = 2**26

_MOST_SHIFT = 2**40
_SIZE_NOUNS = "instructions once loops are unrolled", "targets once loops are unrolled", "detectors"
_CURE = "Check for a mistyped index or count."
TAG_OR_COMMENT = re.compile(r"\[[^\]\n]*\]?|#.*")
STRUCTURE = re.compile(r"\n *(?:(?:repeat|REPEAT) (\d+) \{|shift_detectors(?:\(.*\))? (\d+)|\})")
"""A line that opens a loop, with its turns, or shifts detectors, with the shift, or closes a loop."""


class Size(NamedTuple):
    """Of a model or circuit, once its loops are unrolled."""

    lines: int
    targets: int
    detectors: int

    @property
    def excess(self) -> str:
        """The first count that is too large to unroll, with its limit, or nothing."""
        counts = zip(_SIZE_NOUNS, self, (MOST_LINES, MOST_TARGETS, MOST_DETECTORS), strict=True)
        return next((_over(*count) for count in counts if count[1] > count[2]), "")

    def check(self) -> None:
        if self.excess:
            raise TooLarge(f"{self.excess}. {_CURE}")


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise TooLarge(f"{_over(what, count, limit)}. {_CURE}")


def _over(what: str, count: int, limit: int) -> str:
    return f"{count:,} {what}, but the limit is {limit:,}"


def check_nesting(text: str) -> None:
    """For text that Stim has yet to parse: its parser recurses, and deep enough blocks overflow the stack."""
    if text.count("{") > MOST_NESTING:
        depth = 0
        for brace in re.findall("[{}]", TAG_OR_COMMENT.sub("", text)):
            depth += 1 if brace == "{" else -1
            if depth > MOST_NESTING:
                raise InputError(f"blocks are nested more than {MOST_NESTING} deep, which is the limit.")


def checked_size(text: str, num_detectors: int) -> Size:
    """For a model or circuit as Stim prints it without tags. Stim's own counts overflow silently.

    It refuses only what is too large even for a long model.
    """
    check_nesting(text)
    text = "\n" + text
    repeats, position, lines, targets, shift = [1], 0, 0, 0, 0
    for match in [*STRUCTURE.finditer(text), None]:
        end = match.end() if match else len(text)
        newlines = text.count("\n", position, end)
        lines += repeats[-1] * newlines
        targets += repeats[-1] * (text.count(" ", position, end) - 4 * (len(repeats) - 1) * newlines)
        position = end
        if match and match[1]:
            repeats.append(repeats[-1] * int(match[1]))
        elif match and match[2]:
            shift += repeats[-1] * int(match[2])
        elif match:
            repeats.pop()
    size = Size(lines, targets, num_detectors)
    for count in zip(_SIZE_NOUNS, size, (MOST_LONG_LINES, MOST_LONG_TARGETS, MOST_LONG_DETECTORS), strict=True):
        check_count(*count)
    check_count("detectors skipped by shift_detectors", shift, _MOST_SHIFT)
    return size
