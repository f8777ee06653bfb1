"""The qubits of a family of codes at a distance beyond those that were measured."""

from collections.abc import Sequence

import numpy as np
import sinter

from vecdec_py.codes.generated import generated_circuit
from vecdec_py.errors import InputError
from vecdec_py.experiments.analysis.curves import metadata_of, number_in
from vecdec_py.experiments.store.provenance import qubits_in
from vecdec_py.formats.circuit_costs import count_qubits
from vecdec_py.options.generated import LARGEST_DISTANCE, STIM_CODES

_TOLERANCE = 0.05
"""The share by which a measured code may differ from the family's law."""


def qubits_at(distances: Sequence[float], rows: Sequence[sinter.TaskStats]) -> list[int] | None:
    """By a parabola through the rows' own counts. It is None if three distances lack those, or they lie on none."""
    known = {(d, count) for row in rows if (d := number_in(metadata_of(row), "d")) and (count := _qubits_of(row, d))}
    if len({d for d, _ in known}) < 3:
        return None
    x, y = np.array(sorted(known)).T
    law = np.polynomial.Polynomial.fit(x, y, 2)
    counts = np.rint(law(np.array(distances)))
    # A parabola that turns back is no law of growth.
    is_growing = (law.deriv()(np.array([x[0], x[-1], *distances])) > 0).all()
    is_sound = is_growing and (abs(law(x) - y) <= _TOLERANCE * y).all() and (counts > 0).all()
    return [*map(int, counts)] if is_sound else None


def _qubits_of(row: sinter.TaskStats, distance: float) -> float | None:
    metadata = metadata_of(row)
    # A code has at least as many qubits as its distance, which tells a count from a probability named q.
    stated = (count for key in ("qubits", "q", "n") if (count := number_in(metadata, key)) and count >= distance)
    if count := qubits_in(row.custom_counts) or next(stated, None):
        return count
    if metadata.get("code") not in STIM_CODES or not 2 <= distance <= LARGEST_DISTANCE:
        return None
    try:
        return count_qubits(generated_circuit(metadata["code"], int(distance), 2, "data", 0))
    except InputError:
        return None
