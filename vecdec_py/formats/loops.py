"""Cut the long loops of Stim's models and circuits short."""

from collections.abc import Iterator
from typing import NamedTuple

import stim

_MARGIN_REACHES = 3
"""A loop keeps this much on both sides of its fold, in units of how far its body reaches."""
KEPT_TURNS = 128
_INNER_SHARE = 4


class Fold(NamedTuple):
    """One turn of a loop of the short model, and how many turns were left out after it."""

    row: int
    num_rows: int
    detector: int
    num_detectors: int
    copies: int


class ShortModel:
    """A model with most turns of its long loops left out."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.dem = stim.DetectorErrorModel()
        self.folds: list[Fold] = []
        self._shift = 0
        self._add(dem)

    def _add(self, dem: stim.DetectorErrorModel) -> None:
        done = 0
        for place, item in enumerate(dem):
            if isinstance(item, stim.DemRepeatBlock):
                self.dem += dem[done:place]
                self._add_loop(item.body_copy(), item.repeat_count)
                done = place + 1
            elif item.type == "shift_detectors":
                self._shift += item.targets_copy()[0]
        self.dem += dem[done:]

    def _add_loop(self, body: stim.DetectorErrorModel, count: int) -> None:
        period, rows, kept = _shift_of(body), body.num_errors, count
        if period and rows:
            margin = -(-_MARGIN_REACHES * max(body.num_detectors, period) // period)
            lead = margin + -(-max(self.dem.num_detectors - self._shift, 0) // period)
            kept = min(lead + margin, count)
        if any(isinstance(item, stim.DemRepeatBlock) for item in body):
            inner = ShortModel(body)
            if inner.folds and count * inner.dem.num_errors < kept * rows:
                for _ in range(count):
                    self._add(body)
                return
        if kept < count:
            row, detector = self.dem.num_errors + lead * rows, self._shift + lead * period
            self.folds.append(Fold(row, rows, detector, period, count - kept))
        if kept:
            self.dem.append(stim.DemRepeatBlock(kept, body))
        self._shift += kept * period


def _shift_of(dem: stim.DetectorErrorModel) -> int:
    shifts = (
        item.repeat_count * _shift_of(item.body_copy())
        if isinstance(item, stim.DemRepeatBlock)
        else item.targets_copy()[0]
        for item in dem
        if item.type in ("repeat", "shift_detectors")
    )
    return sum(shifts)


def without_errors(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    rest = stim.DetectorErrorModel()
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            if item.repeat_count:
                rest.append(stim.DemRepeatBlock(item.repeat_count, without_errors(item.body_copy())))
        elif item.type != "error":
            rest.append(item)
    return rest


def instructions_of(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """Those of a block come once."""
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from instructions_of(item.body_copy())
        else:
            yield item


def short_circuit(circuit: stim.Circuit, most_turns: int, without: str = "", is_inner: bool = False) -> stim.Circuit:
    """With fewer turns of each long loop, a TICK only after each turn, and no instruction named `without`.

    A loop may then end in another state, so what is random in the result may be sound in the circuit. An inner loop
    without detectors is part of one round, and stays whole.
    """
    short = stim.Circuit()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            body, turns = short_circuit(item.body_copy(), most_turns, without, is_inner=True), item.repeat_count
            if body.num_detectors or not is_inner:
                turns = min(turns, most_turns // _INNER_SHARE if is_inner else most_turns)
                body.append("TICK")
            short.append(stim.CircuitRepeatBlock(turns, body))
        elif item.name not in (without, "TICK"):
            short.append(item)
    return short
