"""Model and circuit files. Stim parses them; this finds the line and the likely mistake when it refuses."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import stim

from vecdec_py.errors import InputError, blaming, excerpt
from vecdec_py.formats.dem import check_circuit_size, table_from_dem
from vecdec_py.formats.inputs import NotText, label_of, read_text
from vecdec_py.formats.limits import TAG_OR_COMMENT, TooLarge, check_nesting
from vecdec_py.model.tables import ErrorTable

Parsed = TypeVar("Parsed", stim.DetectorErrorModel, stim.Circuit)

_STIM_ERRORS = (ValueError, IndexError, OverflowError)
_INDEX_OR_COUNT = re.compile(r"[ \tDLdl](\d{4,})(?=[\s{])")
_OTHER_KIND = {
    stim.DetectorErrorModel: (stim.Circuit, "is a circuit, not a detector error model. Pass it as fcircuit="),
    stim.Circuit: (stim.DetectorErrorModel, "is a detector error model, not a circuit. Pass it as fdem="),
}
_CURES = {
    r"[01]+$|shot\b": "It looks like a shot, and those go in fdet=.",
    r"(?i)error(\[.*\])?\(\s*\d+,\s*\d+([eE][-+]?\d+)?\s*\)": "Write the probability with a decimal point.",
    r"(?i)error(\[.*\])?\(\s*-": "Probabilities run from 0 to 1. Set a fitted one that came out negative to 0.",
    r"(?i)(LEAKAGE|HERALD_LEAKAGE_EVENT|RELAX|RL)\b": (
        "Only deltakit-stim, a fork of Stim, knows leakage. With its `stim` command, write the model by "
        "`stim analyze_errors` and shots by `stim detect --obs_out`, and pass those as fdem=, fdet= and fobs=."
    ),
}


def read_dem(name: str) -> ErrorTable:
    return read_dem_and_table(name)[1]


def read_dem_and_table(name: str) -> tuple[stim.DetectorErrorModel, ErrorTable]:
    text = _text_of(name)
    dem = _parsed(text, name, stim.DetectorErrorModel)
    with _blaming_largest_number(text, name):
        return dem, table_from_dem(dem)


def read_circuit(name: str) -> stim.Circuit:
    text = _text_of(name)
    circuit = _parsed(text, name, stim.Circuit)
    with _blaming_largest_number(text, name):
        check_circuit_size(circuit)
    return circuit


def _text_of(name: str) -> str:
    try:
        return read_text(name)
    except NotText as error:
        raise InputError(f"{error}\nA model or a circuit is text. If these are shots, they go in fdet=.") from None


@contextlib.contextmanager
def _blaming_largest_number(text: str, name: str) -> Iterator[None]:
    """A model is over a limit by one absurd index or count, if by any one line."""
    try:
        yield
    except TooLarge as error:
        text = TAG_OR_COMMENT.sub("", text)
        largest = max(_INDEX_OR_COUNT.finditer(text), key=lambda match: float(match[1]), default=None)
        place = f", line {text.count(chr(10), 0, largest.start()) + 1}" if largest else ""
        raise InputError(f"{label_of(name)}{place}: {error}") from None


def _parsed(text: str, name: str, kind: type[Parsed]) -> Parsed:
    label = label_of(name)
    with blaming(label):
        check_nesting(text)
    try:
        return kind(text)
    except _STIM_ERRORS as error:
        reason = _reason(error)
    other_kind, mistake = _OTHER_KIND[kind]
    if _objection(other_kind, text) is None:
        raise InputError(f"{label} {mistake}{name}.")
    raise InputError(f"{label}{_first_fault(kind, text) or f': {reason}'}")


def _reason(error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError):
        return "Stim does not accept one of its characters, or it stops inside a target."
    return " ".join(str(error).split())[:300].rstrip(".:") + "."


def _objection(parse: Callable[[str], Any], text: str) -> str | None:
    try:
        parse(text)
    except _STIM_ERRORS as error:
        return _reason(error)
    return None


def _first_fault(parse: Callable[[str], Any], text: str) -> str | None:
    """Stim's messages name no line, so parse each on its own, inside as many blocks as it closes."""
    open_blocks: list[int] = []
    for number, line in enumerate(text.split("\n"), 1):
        closed = 0
        depth = len(open_blocks)
        for brace in re.findall("[{}]", TAG_OR_COMMENT.sub("", line)) if "{" in line or "}" in line else ():
            if brace == "{":
                open_blocks.append(number)
            elif not open_blocks:
                return f", line {number}: this }} closes no block. Remove it, or add the line that opens one."
            else:
                open_blocks.pop()
                closed = max(closed, depth - len(open_blocks))
        alone = "repeat 1 {\n" * closed + line + "\n}" * (len(open_blocks) - depth + closed) + "\n"
        if reason := _objection(parse, alone):
            cure = next((cure for pattern, cure in _CURES.items() if re.match(pattern, line.strip())), "")
            return f", line {number}: cannot read {excerpt(line)}.\n{cure or reason}"
    if open_blocks:
        return f", line {open_blocks[-1]}: this block is never closed. Is the file cut short? If not, add a }}."
    return None
