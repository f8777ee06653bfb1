"""Stim's detector error models and circuits as tables, and tables as models."""

import functools
import re
from collections.abc import Callable

import numpy as np
import stim

from vecdec_py.errors import InputError
from vecdec_py.formats import limits
from vecdec_py.formats.circuit_costs import check_model_is_sparse
from vecdec_py.formats.dem_lines import read_errors
from vecdec_py.formats.loops import KEPT_TURNS, ShortModel, short_circuit, without_errors
from vecdec_py.kernels.repeats import Repeats
from vecdec_py.model.folded import FoldedTable
from vecdec_py.model.tables import DetectorNotes, ErrorTable

_LONG_LINES = 2**19
"""A model that unrolls to fewer lines is quick to read, and is not folded."""
_LONG_DETECTORS = 2**15
"""A circuit with fewer is quick to probe whole."""
_TURNS_GROWTH, _MOST_TRIAL_LINES = 8, 2**21
_LINES_PER_DETECTOR, _TARGETS_PER_DETECTOR = 10**3, 10**4
"""A circuit that is too large to unroll, and has more than this, is long in something other than its rounds."""
_LINES_AT_ONCE = 2**14
"""Stim takes several times the size of a text to print it."""
_OTHER_LINE = re.compile(r"\n(?! *error).*")

_Notes = Callable[[], dict[int, DetectorNotes]]


def table_from_dem(dem: stim.DetectorErrorModel) -> ErrorTable:
    """A `FoldedTable` if the model is long, and most of it lies in loops."""
    text, notes = _text_and_notes(dem)
    size = limits.checked_size(text, dem.num_detectors)
    limits.check_count("observables", dem.num_observables, limits.MOST_OBSERVABLES)
    if (size.lines > _LONG_LINES or size.excess) and "repeat" in text and (folded := _folded(dem, size, notes)):
        return folded
    size.check()
    return _unrolled(dem, text, notes)


def _text_and_notes(dem: stim.DetectorErrorModel) -> tuple[str, _Notes]:
    """The model as Stim prints it, without tags. The notes keep only its other lines, which take far less memory."""
    text = "\n".join(str(dem[start : start + _LINES_AT_ONCE]) for start in range(0, len(dem), _LINES_AT_ONCE))
    others = "".join(_OTHER_LINE.findall(f"\n{text}")) if _prints_every_digit() else dem.copy()
    return limits.TAG_OR_COMMENT.sub("", text) if "[" in text else text, functools.partial(_detector_notes, others)


def _folded(dem: stim.DetectorErrorModel, size: limits.Size, notes: _Notes) -> FoldedTable | None:
    shortened = ShortModel(dem)
    if not shortened.folds:
        return None
    text, short_notes = _text_and_notes(shortened.dem)
    short_size = limits.checked_size(text, shortened.dem.num_detectors)
    if short_size.excess or 2 * short_size.lines > size.lines:
        return None
    short = _unrolled(shortened.dem, text, short_notes)
    rows, num_rows, detectors, num_detectors, copies = zip(*shortened.folds, strict=True)
    row_repeats, detector_repeats = Repeats.of(rows, num_rows, copies), Repeats.of(detectors, num_detectors, copies)
    # The copies of a row without detectors would all be one mechanism, whose probability no short table shows.
    is_undetected = (short.detectors.sizes == 0) & (short.observables.sizes > 0)
    if (row_repeats.multiplicities(short.num_rows)[is_undetected] > 1).any():
        return None
    return FoldedTable(short, row_repeats, detector_repeats, size.excess, notes)


def _unrolled(dem: stim.DetectorErrorModel, text: str, notes: _Notes) -> ErrorTable:
    detectors, observables, probabilities = read_errors(text)
    if not _prints_every_digit():
        errors = (line for line in dem.flattened() if line.type == "error")
        probabilities = np.array([line.args_copy()[0] for line in errors], np.float64)
    probabilities = np.abs(probabilities)  # Stim accepts -0
    return ErrorTable(dem.num_detectors, dem.num_observables, detectors, observables, probabilities, notes)


def _prints_every_digit() -> bool:
    """Stim prints the digits of a C long double: only 16 on Windows and Apple's processors, where 17 are needed."""
    printed = str(stim.DetectorErrorModel(f"error({0.1 + 0.2!r}) D0"))
    return float(printed[printed.index("(") + 1 : printed.index(")")]) == 0.1 + 0.2


def _detector_notes(declarations: str | stim.DetectorErrorModel) -> dict[int, DetectorNotes]:
    """Where a detector is declared twice, its first coordinates and its first tag count."""
    notes: dict[int, DetectorNotes] = {}
    dem = stim.DetectorErrorModel(declarations) if isinstance(declarations, str) else without_errors(declarations)
    for instruction in dem.flattened():
        if isinstance(instruction, stim.DemInstruction) and instruction.type == "detector":
            for (target,) in instruction.target_groups():
                old = notes.get(target.val, DetectorNotes())
                notes[target.val] = DetectorNotes(
                    old.coordinates or tuple(instruction.args_copy()), old.tag or instruction.tag
                )
    return notes


def check_circuit_size(circuit: stim.Circuit) -> limits.Size:
    size = limits.checked_size(str(circuit.without_tags()), circuit.num_detectors)
    if size.lines > _LINES_PER_DETECTOR * size.detectors or size.targets > _TARGETS_PER_DETECTOR * size.detectors:
        size.check()
    limits.check_count("qubits", circuit.num_qubits, limits.MOST_QUBITS)
    limits.check_count("observables", circuit.num_observables, limits.MOST_OBSERVABLES)
    return size


def _has_periodic_model(circuit: stim.Circuit, size: limits.Size) -> bool:
    """Whether Stim finds the loops' periods, as trials with fewer turns show. If not, it unrolls them."""
    turns = KEPT_TURNS
    while True:
        trial = short_circuit(circuit, turns, without="OBSERVABLE_INCLUDE")
        trial_size = limits.checked_size(str(trial.without_tags()), trial.num_detectors)
        is_too_long = trial_size.excess or (turns > KEPT_TURNS and trial_size.lines > _MOST_TRIAL_LINES)
        if is_too_long or 2 * trial_size.detectors > size.detectors:
            return False
        check_model_is_sparse(trial)
        try:
            dem = trial.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)
            is_folded = 2 * str(dem).count("error") <= dem.num_errors
            if not size.excess:  # a period of the observables that is too long then only costs time
                return is_folded
            if is_folded and _observables_recur(short_circuit(circuit, turns)):
                return True
        except ValueError:
            if not size.excess:  # the whole circuit may be sound, or names its own culprits
                return False
            raise
        turns *= _TURNS_GROWTH


def _observables_recur(trial: stim.Circuit) -> bool:
    """Whether most turns find the observables on operators that they have been on before."""
    regions = trial.detecting_regions(targets=["L"], ignore_anticommutation_errors=True).values()
    states = {tuple(str(region.get(tick)) for region in regions) for tick in range(trial.num_ticks)}
    return 2 * len(states) <= trial.num_ticks


def dem_from_circuit(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    size = check_circuit_size(circuit)
    try:
        if size.detectors < _LONG_DETECTORS or not _has_periodic_model(circuit, size):
            size.check()
            check_model_is_sparse(circuit)
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        reason = str(error).strip().partition("\n")[0]
        if "non-deterministic" in reason:
            culprits = ", ".join(list(dict.fromkeys(re.findall(r"^ +([DL]\d+)", str(error), re.MULTILINE)))[:5])
            raise InputError(
                f"the circuit has non-deterministic detectors or observables{culprits and f' ({culprits})'}: they "
                "are random even without noise. `stim analyze_errors` shows why. If they are meant as gauge "
                "detectors, add --allow_gauge_detectors to it and decode the model that it writes."
            ) from None
        raise InputError(f"Stim cannot derive an error model from the circuit: {reason}") from None


def dem_text(table: ErrorTable) -> str:
    """One `error` line per row, and declarations that keep the widths."""
    rows = np.arange(table.num_rows)
    words = [
        _spelled("error({!r})", table.probabilities),
        _spelled(" D{}", table.detectors.indices),
        _spelled(" L{}", table.observables.indices),
        np.full(len(rows), "\n", object),
    ]
    by_row = np.argsort(np.concatenate([rows, table.detectors.owners, table.observables.owners, rows]), kind="stable")
    text = "".join(np.concatenate(words)[by_row].tolist())
    if table.num_detectors:
        text += f"detector D{table.num_detectors - 1}\n"
    if table.num_observables:
        text += f"logical_observable L{table.num_observables - 1}\n"
    return text


def _spelled(template: str, values: np.ndarray) -> np.ndarray:
    """Each distinct value is formatted once."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([*map(template.format, distinct.tolist())], object)[places]
