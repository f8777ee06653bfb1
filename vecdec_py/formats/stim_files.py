"""Model and circuit files. Stim parses them; this finds the line and the likely mistake when it refuses."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import stim

from vecdec_py.errors import InputError, blaming, excerpt
from vecdec_py.formats.inputs import label_of, read_text
from vecdec_py.formats.limits import TAG_OR_COMMENT, check_nesting

Parsed = TypeVar("Parsed", stim.DetectorErrorModel, stim.Circuit)

_STIM_ERRORS = (ValueError, IndexError, OverflowError)
_OTHER_KIND = {
    stim.DetectorErrorModel: (stim.Circuit, "is a circuit, not a detector error model. Pass it as fcircuit="),
    stim.Circuit: (stim.DetectorErrorModel, "is a detector error model, not a circuit. Pass it as fdem="),
}
_CURES = {
    r"[01]+$|shot\b": "It looks like a shot, and those go in fdet=.",
    r"(?i)error(\[.*\])?\(\s*\d+,\s*\d+([eE][-+]?\d+)?\s*\)": "Write the probability with a decimal point.",
    r"(?i)error(\[.*\])?\(\s*-": "Probabilities run from 0 to 1. Set a fitted one that came out negative to 0.",
}


def read_dem(name: str) -> stim.DetectorErrorModel:
    return _read(name, stim.DetectorErrorModel)


def read_circuit(name: str) -> stim.Circuit:
    return _read(name, stim.Circuit)


def _read(name: str, kind: type[Parsed]) -> Parsed:
    text, label = read_text(name), label_of(name)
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
