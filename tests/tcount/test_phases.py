import numpy as np
import pytest
import rm_truth as truth

from vecdec_py.tcount.phases import Phases, corrected, lifted
from vecdec_py.tcount.words import monomials_of


def as_dict(phases):
    return dict(zip(phases.masks.tolist(), phases.coefficients.tolist(), strict=True))


@pytest.mark.parametrize("n", [4, 5, 6, 7])
@pytest.mark.parametrize("seed", range(3))
def test_lifting_and_clifford_correction_both_keep_the_phase_function(n, seed):
    rng = np.random.default_rng(seed)
    phases = Phases.from_vector(rng.integers(0, 8, 2**n - 1, np.uint8))
    codeword = truth.random_codeword(n, n - 4, rng)
    residual = set(phases.word().masks.tolist()) ^ codeword
    by_lifting = lifted(phases, monomials_of(truth.array(codeword), n))
    by_correction = corrected(phases, truth.array(residual))
    for new in as_dict(by_lifting), as_dict(by_correction):
        assert {mask for mask, value in new.items() if value % 2} == residual
        assert all(truth.phase(new, x) == truth.phase(as_dict(phases), x) for x in range(2**n))
    assert all(mask.bit_count() <= 2 for mask in as_dict(by_correction).keys() - residual)
