"""What a budget holds."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


class Sensitivity(NamedTuple):
    name: str
    """A gate as Stim names it, a tag, or the number of a qubit or a tick."""
    sensitivity: float
    """d ln P / d ln p: by how many percent the failure rate rises if this noise rises by 1%."""
    low: float
    """The lower end of its 95% interval."""
    high: float


class Fault(NamedTuple):
    """A mechanism, with the likeliest of the places that can cause it. No shot tells those apart."""

    gate: str
    case: str
    """A Pauli for each qubit, or `flip` for a wrong result."""
    qubits: tuple[int, ...]
    tick: int
    tag: str
    other_causes: int
    detectors: tuple[int, ...]
    observables: tuple[int, ...]


class Explanation(NamedTuple):
    """One failing shot. Its `core` and its `rival` make up the logical chain."""

    core: list[Fault]
    """The true faults that the answer missed, as far as they caused the failure."""
    rival: list[Fault]
    """What the answer has in their place."""
    bystanders: list[Fault]
    """The other true faults."""
    weight: float
    answer_weight: float | None
    """None if the decoder found no answer."""
    blame: Literal["search", "noise"]
    """The search, if the true error was lighter than the answer or there was none."""


@dataclass(frozen=True)
class Budget:
    """A failure rate per shot with its 95% interval, and how it depends on each group of the noise."""

    rate: float
    low: float
    high: float
    method: Literal["sample", "anneal"]
    shots: int
    """The shots that were sampled, or 0 under annealing."""
    failures: float
    """The effective number of unrelated failures behind the figures."""
    lighter_share: float | None
    doubts: tuple[str, ...]
    by: str
    budget: list[Sensitivity]
    """Gates and tags by falling sensitivity, and qubits and ticks in their order. It is empty if nothing failed."""
    explanations: list[Explanation]
