"""Digests of circuits and tables. Stored statistics are found and continued by them, so they must never change."""

import hashlib
from collections.abc import Iterator

import numpy as np
import stim

from vecdec_py.experiments.points.problem import Problem
from vecdec_py.kernels.arrays import Sparse
from vecdec_py.model.tables import ErrorTable


def exact_text(circuit: stim.Circuit) -> str:
    """Stim's own text, and so its pickles, round each probability to six digits."""
    lines = []
    for item in circuit:
        tagged = str(stim.CircuitInstruction("TICK", tag=item.tag)).removeprefix("TICK")
        if isinstance(item, stim.CircuitRepeatBlock):
            lines += [f"REPEAT{tagged} {item.repeat_count} {{", exact_text(item.body_copy()), "}"]
        elif arguments := item.gate_args_copy():
            targets = str(item).rpartition(")")[2]
            lines.append(f"{item.name}{tagged}({', '.join(map(repr, arguments))}){targets}")
        else:
            lines.append(str(item))
    return "\n".join(lines)


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def table_digest(table: ErrorTable) -> str:
    """The digest of the widths, the targets and the probabilities. Folding leaves it as it is, where it can."""
    if table.excess:
        return folded_digest(table)
    digest = hashlib.sha256(f"{table.num_detectors} {table.num_observables} {table.num_rows}".encode())
    for side in 0, 1:
        digest.update(bytes(8))
        total = 0
        for matrices in _matrices(table):
            digest.update((matrices[side].starts[1:] + total).astype("<i8").tobytes())
            total += len(matrices[side].indices)
        for matrices in _matrices(table):
            digest.update(matrices[side].indices.astype("<i8").tobytes())
    for _, _, probabilities in table.parts():
        digest.update(probabilities.astype("<f8").tobytes())
    return digest.hexdigest()


def with_16_digits(table: ErrorTable) -> ErrorTable:
    """The table that release 0.1.0 read, and so hashed, where Stim prints no more digits than these."""
    distinct, places = np.unique(table.short.probabilities, return_inverse=True)
    rounded = np.array([float(f"{p:.16g}") for p in distinct.tolist()])[places]
    return table.with_short(table.short.with_probabilities(rounded))


def _matrices(table: ErrorTable) -> Iterator[tuple[Sparse, Sparse]]:
    return ((detectors, observables) for detectors, observables, _ in table.parts())


def folded_digest(table: ErrorTable) -> str:
    """It follows from how the model is written, and from where `ShortModel` cuts it."""
    folds = [
        numbers.tolist()
        for repeats in (table.row_repeats, table.detector_repeats)
        for numbers in (repeats.starts, repeats.periods, repeats.copies)
    ]
    return text_digest(f"{table_digest(table.short)} {folds}")


def stream_number(problem: Problem) -> int:
    """A point's random stream follows from what is sampled, so it keeps its shots when a sweep gains others."""
    if problem.circuit is not None:
        return stream_of(text_digest(exact_text(problem.circuit.without_tags())))
    return stream_of(folded_digest(problem.table))


def stream_of(digest: str) -> int:
    return int(digest[:16], 16)
