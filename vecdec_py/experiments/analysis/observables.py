"""The `custom_counts` that hold each observable's failures. They add up over rows, and are a stored format."""

from collections import Counter
from typing import TYPE_CHECKING

from vecdec_py.experiments.store.provenance import observables_in
from vecdec_py.kernels.arrays import Int64s

if TYPE_CHECKING:
    import sinter

_MOST_STORED = 256
"""More would make up nearly all of a file, which gains a row every second."""
_SHOTS = "observable:shots"


def observable_counts(failures: Int64s, shots: int) -> Counter[str]:
    """A lone observable needs none, since its failures are the row's."""
    if not 1 < len(failures) <= _MOST_STORED:
        return Counter()
    return +Counter({_SHOTS: shots, **{_key(number): count for number, count in enumerate(failures.tolist())}})


def stored_failures(row: "sinter.TaskStats", num_observables: int | None = None) -> list[int] | None:
    """By observable; None unless all the row's shots were counted that way."""
    count = num_observables or observables_in(row.custom_counts)
    if count == 1:
        return [row.errors]
    if count is None or row.custom_counts[_SHOTS] != row.shots or count > _MOST_STORED:
        return None
    return [row.custom_counts[_key(number)] for number in range(count)]


def _key(number: int) -> str:
    return f"observable={number}:errors"
