"""The sampler's counts, against the exact chances of a small model."""

import itertools

import numpy as np
import pytest
import stim

from vecdec_py.experiments.learning.passes import detected_model
from vecdec_py.experiments.learning.resampling import Resampler
from vecdec_py.formats.dem import table_from_dem
from vecdec_py.kernels.arrays import Sparse

pytestmark = pytest.mark.kernels

ROWS = {
    "square": ["D0 D1", "D1 D2", "D2 D3", "D0 D3"],
    "hyperedges": ["D0", "D1", "D0 D1", "D2", "D1 D2", "D0 D1 D2", "D2 D3", "D3", "D0 D1 D2 D3"],
}


def model_of(lines):
    return detected_model(table_from_dem(stim.DetectorErrorModel("\n".join(lines))))


@pytest.mark.parametrize(("name", "error"), [("square", [0, 2]), ("hyperedges", [8]), ("hyperedges", [0, 7])])
def test_counts_are_the_posterior_chances(name, error):
    chances = np.random.default_rng(0).uniform(0.02, 0.2, len(ROWS[name]))
    model = model_of(f"error({p}) {row}" for p, row in zip(chances, ROWS[name], strict=True))
    matrix, every = model.detectors.dense(4), np.array([*itertools.product([0, 1], repeat=len(chances))])
    fitting = every[(every @ matrix % 2 == matrix[error].sum(axis=0) % 2).all(axis=1)]
    exact = np.average(fitting, axis=0, weights=np.where(fitting, chances, 1 - chances).prod(axis=1))
    counts = Resampler(model).counts(Sparse.from_rows([error] * 10_000), 40, 1, 0)
    assert counts.mean / 10_000 == pytest.approx(exact, abs=0.01)
    assert counts.drawn / 10_000 == pytest.approx(exact, abs=0.02)


def test_a_large_error_keeps_its_syndrome_in_every_run():
    lines = [f"error(0.2) {row}" for k in range(0, 3000, 2) for row in (f"D{k} D{k + 1}", f"D{k}", f"D{k + 1}")]
    model = model_of(lines)
    drawn = Resampler(model).counts(Sparse.from_rows([range(0, 4500, 3)]), 8, 1, 0).drawn.reshape(-1, 3)
    assert set(map(tuple, drawn.tolist())) == {(1, 0, 0), (0, 1, 1)}
    # The pair has a quarter of the odds of the one.
    assert drawn[:, 1].mean() == pytest.approx(0.2, abs=0.06)
