"""Which classes each pass decodes."""

from dataclasses import dataclass

import numpy as np

from vecdec_py.decoding.engines.multipass.correlations import Rules
from vecdec_py.decoding.engines.multipass.decomposition import Decomposition
from vecdec_py.errors import counted
from vecdec_py.kernels.arrays import Bools, Int64s, Sparse


@dataclass(frozen=True, eq=False)
class PassPlan:
    source: str
    # By class.
    labels: Int64s
    num_detectors: Int64s
    num_pieces: Int64s
    num_rules: Int64s
    """Those that change the class's pieces."""
    decides: Bools
    """Whether the class is part of the prediction."""
    informants: Sparse
    """The classes with a rule into it."""

    passes: list[list[int]]

    def __str__(self) -> str:
        lines = [f"classes: {len(self.labels):,}, from {self.source}"]
        for number, label in enumerate(self.labels):
            lines.append(
                f"class {label}: {counted(self.num_detectors[number], 'detector')}, "
                f"{counted(self.num_pieces[number], 'piece')}, "
                f"{counted(self.num_rules[number], 'rule')} into it"
                + (", decides the prediction" if self.decides[number] else "")
            )
        for number, classes in enumerate(self.passes, 1):
            lines.append(f"pass {number}: {', '.join(f'class {label}' for label in self.labels[classes]) or 'nothing'}")
        return "\n".join(lines)


def make_plan(decomposition: Decomposition, rules: Rules, num_passes: int, strategy: str) -> PassPlan:
    count, piece_classes = len(decomposition.labels), decomposition.piece_classes
    into, out_of = piece_classes[rules.targets.indices], piece_classes[rules.targets.owners]
    links = np.unique(into << 32 | out_of)
    informants = Sparse.from_pairs(links >> 32, links & (2**32 - 1), count)
    decides = np.bincount(piece_classes, decomposition.observables.sizes, count) > 0
    if not decides.any():  # then the error is the answer
        decides[:] = True

    passes = [np.flatnonzero(decides | (strategy == "static"))]
    while len(passes) < num_passes:
        passes.insert(0, passes[0] if strategy == "static" else np.unique(informants.take(passes[0]).indices))
    # The error must explain every detector, so a class that nothing depends on is still decoded once.
    passes[0] = np.union1d(passes[0], np.setdiff1d(np.arange(count), np.concatenate(passes)))
    return PassPlan(
        source=decomposition.source,
        labels=decomposition.labels,
        num_detectors=np.bincount(decomposition.classes, minlength=count),
        num_pieces=np.diff(decomposition.class_starts),
        num_rules=np.bincount(into, minlength=count),
        decides=decides,
        informants=informants,
        passes=[classes.tolist() for classes in passes],
    )
