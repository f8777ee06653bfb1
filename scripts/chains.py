"""Plant the errors that rule at low noise: chains of less than half a logical error, which no decoder need miss."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
import stim

from vecdec_py.kernels.arrays import Bytes, Floats, Int64s

Matrix = scipy.sparse.csr_array


def light_words(dem: stim.DetectorErrorModel, seed: int) -> list[Int64s]:
    """Logical errors of the least weight that a short search finds, or one more, as numbers of `error` lines."""
    with tempfile.TemporaryDirectory() as folder:
        dem.to_file(Path(folder, "m.dem"))
        keys = f"estimate fdem=m.dem outC=words.nz seed={seed} steps=4 dW=1 maxC=500".split()
        subprocess.run([sys.executable, "-m", "vecdec_py", *keys], check=True, capture_output=True, cwd=folder)
        return words_in(Path(folder, "words.nz"))


def words_in(path: Path) -> list[Int64s]:
    lines = (line.split() for line in path.read_text().splitlines() if line and line[0] != "%")
    return [np.array(line[1:], int) - 1 for line in lines]


def matrices_of(dem: stim.DetectorErrorModel) -> tuple[Matrix, Matrix, Floats]:
    """Sparse detectors and observables with a row per mechanism, and the probabilities."""
    rows, columns, probabilities, num_detectors = [], [], [], dem.num_detectors
    for error in (line for line in dem.flattened() if line.type == "error"):
        for target in error.targets_copy():
            rows.append(len(probabilities))
            columns.append(target.val + num_detectors * target.is_logical_observable_id())
        probabilities += error.args_copy()
    shape = len(probabilities), num_detectors + dem.num_observables
    effects = scipy.sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape)
    return effects[:, :num_detectors], effects[:, num_detectors:], np.array(probabilities)


def flipped_by(errors: Matrix, effects: Matrix) -> Bytes:
    return (errors @ effects).toarray() % 2


def planted_chains(words: list[Int64s], detectors: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """Sparse errors, each less than half of a logical word, grown from one fault through the detectors it shares."""
    rows, members, flips = [], [], [set(row) for row in np.split(detectors.indices, detectors.indptr[1:-1])]
    for row in range(count):
        rest, reached = rng.permutation(words[rng.integers(len(words))]).tolist(), set()
        for _ in range((len(rest) - 1) // 2):
            fault = max(rest, key=lambda other: not reached.isdisjoint(flips[other]))
            rest.remove(fault)
            reached.update(flips[fault])
            rows.append(row)
            members.append(fault)
    return scipy.sparse.csr_array((np.ones(len(rows), np.uint8), (rows, members)), (count, detectors.shape[0]))
