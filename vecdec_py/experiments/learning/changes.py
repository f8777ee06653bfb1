"""What learning changed, by the circuit's noise channels or else by the model's mechanisms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim
from scipy.special import kl_div

from vecdec_py.errors import InputError
from vecdec_py.experiments.learning.models import means_of
from vecdec_py.kernels.arrays import Floats, Int64s, Sparse
from vecdec_py.model.tables import ErrorModel, equal_rows
from vecdec_py.sampling.sites import Site, noise_of

_MOST_CHANGES = 10
_LEAST_FACTOR = 1.1
_SHARING_STEPS = 100
_PULL = 0.03
"""Toward the common factor. Without it, two channels with nearly the same mechanisms would show opposite changes."""


class Change(NamedTuple):
    """A mechanism, or a channel in all its rounds. The numbers are its detected faults in a shot."""

    name: str
    before: float
    after: float

    @property
    def factor(self) -> float:
        return self.after / self.before


class Changes(NamedTuple):
    total: Change
    largest: list[Change]
    """Those that differ most from the total's factor."""


def changes_of(model: ErrorModel, learned: Floats, copies: Int64s, circuit: stim.Circuit | None) -> Changes:
    """Against the circuit's own noise if it has any, and otherwise against the starting priors."""
    after = means_of(learned)
    if circuit is not None and (changes := _by_channel(model, after, circuit)):
        return changes
    notes = model.table.notes()

    def name(mechanism: int) -> str:
        words = []
        for detector in model.detectors.row(mechanism).tolist():
            place = ",".join(f"{value:g}" for value in notes[detector].coordinates) if detector in notes else ""
            words.append(f"D{detector}({place})" if place else f"D{detector}")
        return " ".join(words)

    return _ranked(means_of(model.probabilities), after, copies, name)


def _by_channel(model: ErrorModel, learned: Floats, circuit: stim.Circuit) -> Changes | None:
    """Channels share most mechanisms. They get the factors that together come closest to what was learned."""
    try:
        steps, table = noise_of(circuit)
    except InputError:  # the model came from elsewhere, as it must if there are gauge detectors
        return None
    numbers: dict[str, int] = {}
    by_site = [numbers.setdefault(_name_of(site), len(numbers)) for step in steps for site in step.sites]
    channels = np.repeat(np.array(by_site, np.int64), [len(step.labels) for step in steps for _ in step.sites])
    # The model's mechanisms are distinct and come first, so they keep their numbers.
    mechanisms = equal_rows(Sparse.concatenate([model.detectors, table.detectors]))[model.num_mechanisms :]
    rows = np.flatnonzero((mechanisms < model.num_mechanisms) & ((means := means_of(table.probabilities)) > 0))
    if not len(rows):
        return None
    present, channels = np.unique(channels[rows], return_inverse=True)
    mechanisms, means = mechanisms[rows], means[rows]
    before = after = np.bincount(channels, means).astype(float)
    common = before * learned[np.unique(mechanisms)].sum() / before.sum()
    for _ in range(_SHARING_STEPS):
        shares = means * (after / before)[channels]
        claims = np.bincount(channels, shares * learned[mechanisms] / np.bincount(mechanisms, shares)[mechanisms])
        after = claims + _PULL * (common - claims)
    return _ranked(before, after, present, lambda channel: list(numbers)[present[channel]])


def _name_of(site: Site) -> str:
    """The sites of one name make a *channel*."""
    return " ".join([f"{site.gate}[{site.tag}]" if site.tag else site.gate, *map(str, site.qubits)])


def _ranked(before: Floats, after: Floats, groups: Int64s, name: Callable[[int], str]) -> Changes:
    """Each group is listed once, by the member that changed most."""
    total = Change("all noise", float(before.sum()), float(after.sum()))
    scaled = before * total.factor
    order = np.argsort(-kl_div(after, scaled), kind="stable")
    order = order[((after > _LEAST_FACTOR * scaled) | (scaled > _LEAST_FACTOR * after))[order]]
    order = order[np.sort(np.unique(groups[order], return_index=True)[1])][:_MOST_CHANGES]
    return Changes(total, [Change(name(at), float(before[at]), float(after[at])) for at in order])
