"""How often a word makes a decoder fail, if the only choice is between an error and that error plus the word."""

import numpy as np

from vecdec_py.kernels.arrays import Floats, Int32s, Int64s, Sparse
from vecdec_py.kernels.compiler.jit import kernel, subroutine
from vecdec_py.kernels.compiler.records import Record
from vecdec_py.model.tables import ErrorModel

_TIE = 1e-6
"""Two halves of a word whose weights are this close are equally likely."""
_MOST_SUMS = 2**16
"""A half of up to 16 mechanisms has no more subsets. A longer one has its sums rounded to this many."""
_NEGLIGIBLE = 1e-10
_WORK_PER_CALL = 2**23


def log_bounds(model: ErrorModel, words: Sparse) -> Floats:
    """The logarithm of each word's Bhattacharyya bound, the product of 2√(p(1 - p))."""
    logs = np.log(4 * model.probabilities * (1 - model.probabilities)) / 2
    return np.bincount(words.owners, logs[words.indices], words.num_rows).astype(np.float64)


def exact_chances(model: ErrorModel, words: Sparse) -> Floats:
    """For each word, the chance that what happens on it is less likely than its complement. A tie counts half.

    It is left at 0 for words whose bounds together are under a ten-billionth of the sum.
    """
    bounds = np.exp(log_bounds(model, words))
    order = np.argsort(-bounds, kind="stable")
    task = _Task(
        starts=words.starts,
        members=words.indices,
        probabilities=model.probabilities,
        weights=model.weights,
        order=order,
        rests=np.cumsum(bounds[order[::-1]])[::-1].copy(),
        chances=np.zeros(words.num_rows),
        first=_new_sums(),
        second=_new_sums(),
        spare=_new_sums(),
    )
    while task.done < words.num_rows:
        _add_chances(task)
    return task.chances


class _Sums(Record):
    """The distribution of the weight of the mechanisms that happen, ascending."""

    weights: Floats
    chances: Floats
    size: int = 0


def _new_sums() -> _Sums:
    return _Sums(weights=np.zeros(_MOST_SUMS + 2), chances=np.zeros(_MOST_SUMS + 2))


class _Task(Record):
    starts: Int64s
    members: Int32s
    probabilities: Floats
    weights: Floats
    order: Int64s
    rests: Floats
    """The sum of the bounds from each place in `order` on."""
    chances: Floats
    first: _Sums
    second: _Sums
    spare: _Sums
    done: int = 0
    total: float = 0.0


@kernel
def _add_chances(task: _Task) -> None:
    """The two halves of a word meet in the middle, which costs the square root of its number of subsets."""
    work = 0
    while task.done < len(task.order) and work < _WORK_PER_CALL:
        if task.rests[task.done] <= _NEGLIGIBLE * task.total:
            task.done = len(task.order)
            return
        word = task.order[task.done]
        members = task.members[task.starts[word] : task.starts[word + 1]]
        half = len(members) // 2
        middle = (_distribute(task, members[:half], task.first) + _distribute(task, members[half:], task.second)) / 2
        above, level = _chance_above(task, middle + _TIE / 2), _chance_above(task, middle - _TIE / 2)
        task.chances[word] = (above + level) / 2
        task.total += task.chances[word]
        task.done += 1
        work += len(members) * task.second.size


@subroutine
def _distribute(task: _Task, members: Int32s, sums: _Sums) -> float:
    """Return the weight of them all."""
    total = 0.0
    for member in members:
        total += task.weights[member]
    resolution = _TIE / 1000 + (total / _MOST_SUMS if len(members) > 16 else 0.0)
    current, other = (task.spare, sums) if len(members) & 1 else (sums, task.spare)
    current.weights[0], current.chances[0], current.size = 0.0, 1.0, 1
    for member in members:
        _convolve(current, task.weights[member], task.probabilities[member], resolution, other)
        current, other = other, current
    return total


@subroutine
def _convolve(old: _Sums, weight: float, probability: float, resolution: float, new: _Sums) -> None:
    """Merge the sums without one more mechanism and those with it. Sums within the resolution become their mean."""
    without, including, size, opening = 0, 0, 0, -np.inf
    while including < old.size:
        if without < old.size and old.weights[without] <= old.weights[including] + weight:
            value, chance = old.weights[without], old.chances[without] * (1 - probability)
            without += 1
        else:
            value, chance = old.weights[including] + weight, old.chances[including] * probability
            including += 1
        if value > opening + resolution:
            new.weights[size], new.chances[size], opening = value, chance, value
            size += 1
        elif chance > 0:
            new.chances[size - 1] += chance
            new.weights[size - 1] += (value - new.weights[size - 1]) * (chance / new.chances[size - 1])
    new.size = size


@subroutine
def _chance_above(task: _Task, threshold: float) -> float:
    first, second = task.first, task.second
    chance, tail, at = 0.0, 0.0, second.size
    for place in range(first.size):
        while at > 0 and first.weights[place] + second.weights[at - 1] > threshold:
            at -= 1
            tail += second.chances[at]
        chance += first.chances[place] * tail
    return chance
