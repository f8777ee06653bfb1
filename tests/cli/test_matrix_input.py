"""Decoding from matrices, and `vecdec export`."""

from pathlib import Path

import numpy as np
import pytest
from ldpc.alist import save_alist
from small_codes import HAMMING, bits, load, rank, save


@pytest.fixture(autouse=True)
def hamming(folder):
    save("h.mtx", HAMMING)
    save("t.mtx", HAMMING.T)
    save("one.mtx", np.eye(1, 7, dtype=int))
    save("ones.mtx", np.ones((1, 7), int))
    Path("all.01").write_text("".join(f"{error:07b}\n" for error in range(128)))


@pytest.mark.parametrize("decoder", ["ris", "astar"])
def test_the_hamming_and_steane_codes_correct_what_they_must(vecdec, decoder):
    common = f"debug=0 useP=0.1 ferr=all.01 decoder={decoder}"
    # A perfect code corrects one error per syndrome; the Steane code, that error times any of 8 stabilisers.
    assert vecdec(f"{common} finH=h.mtx pdet=p.01 perr=e.01").lines() == [" 120 128 # h.mtx"]
    assert (bits("p.01") == bits("all.01") @ HAMMING.T % 2).all() and bits("e.01").sum(axis=1).max() == 1
    for model in "finHT=t.mtx finG=h.mtx", "finH=h.mtx finL=ones.mtx finG=h.mtx finK=ones.mtx":
        assert vecdec(f"{common} {model}").lines()[0].startswith(" 64 128 ")


def test_the_alist_files_of_ldpc_are_refused_with_a_cure_that_works(vecdec):
    save_alist("h.alist", HAMMING)
    save_alist("ring.alist", np.eye(7, dtype=int) + np.roll(np.eye(7, dtype=int), 1, axis=1))
    common = "debug=0 useP=0.1"
    for model in "finH=h.alist", "finH=h.alist finG=h.alist", "finH=h.mtx finG=h.alist", "finH=ring.alist":
        assert "add alist=rows" in vecdec(f"{common} {model}").refusal()
    for model, failures in [
        ("finH=h.alist alist=rows", 120),
        ("finHT=h.alist", 120),
        ("finH=h.alist finG=h.alist alist=rows", 64),
        ("finH=h.mtx finG=h.alist alist=rows", 64),
    ]:
        outcome = vecdec(f"{common} {model} ferr=all.01")
        assert outcome.lines()[0].startswith(f" {failures} 128 ") and "transposed" not in outcome.stderr
    assert not vecdec(f"{common} finH=ring.alist alist=columns").stderr


def test_priors_reach_the_sampler_and_errors_come_back(vecdec):
    failures = int(vecdec("debug=0 finH=h.mtx useP=0.05 mulP=2 ntot=1e5 seed=1 perr=e.dets").lines()[0].split()[0])
    assert failures == pytest.approx(1e5 * (1 - 0.9**7 - 0.7 * 0.9**6), abs=500)
    assert vecdec("debug=0 finH=h.mtx useP=0.1 ferr=e.dets").lines() == [" 0 100000 # h.mtx"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("finH=h.mtx", "needs priors"),
        ("finH=h.mtx finHT=t.mtx useP=0.1", "both give"),
        ("finH=h.mtx finL=t.mtx useP=0.1", "finL=t.mtx is 7 x 3, but H in finH=h.mtx is 3 x 7"),
        ("finH=h.mtx finG=one.mtx useP=0.1", "finG=one.mtx is not orthogonal to finH=h.mtx"),
        ("finH=h.mtx finG=h.mtx finL=one.mtx useP=0.1", "finG=h.mtx is not orthogonal to finL=one.mtx"),
        ("finH=h.mtx finG=h.mtx finK=h.mtx useP=0.1", "finK=h.mtx has 3 rows"),
        ("finH=h.mtx finL=h.mtx useP=0.1", "independent of H"),
        ("finH=h.mtx finP=t.mtx", "one row or one column"),
        ("finH=h.mtx useP=0.6 mulP=2", "over 1"),
        ("finH=h.mtx useP=0.1 ferr=all.01 fdet=all.01", "fdet has no effect"),
        ("finH=t.mtx useP=0.1 ferr=all.01", "3 mechanisms"),
        ("export finH=h.mtx parts=P", "needs priors"),
    ],
)
def test_inconsistent_input_is_refused_by_name(vecdec, keys, message):
    assert message in vecdec(keys).refusal()


@pytest.mark.kernels
@pytest.mark.parametrize("model", ["fcircuit=s.stim", "finH=h.mtx", "finH=h.mtx finG=h.mtx"])
def test_exported_matrices_make_a_css_code(vecdec, surface3, model):
    surface3.to_file("s.stim")
    vecdec(f"export {model} fout=x").lines()
    h, ell, g, k = (load(f"x{name}.mmx") for name in "HLGK")
    assert not any((left @ right.T % 2).any() for left, right in [(h, g), (ell, g), (h, k)])
    assert rank(ell @ k.T % 2) == len(k) == len(ell) == h.shape[1] - rank(h) - rank(g) > 0


def test_an_exported_model_gives_the_same_predictions(vecdec, surface3):
    surface3.detector_error_model(decompose_errors=True).to_file("s.dem")
    vecdec("export f=s.dem").lines()
    matrices = "finH=tmpH.mmx finL=tmpL.mmx finP=tmpP.mmx"
    vecdec(f"export {matrices} fout=back parts=dem").lines()
    vecdec("f=s.dem ntot=2000 seed=1 gdet=d.01").lines()
    answers = set()
    for model in "f=s.dem", matrices, "f=backD.dem":
        vecdec(f"{model} fdet=d.01 pobs=o.01 perr=e.01 pgap=g").lines()
        answers.add(tuple(Path(name).read_text() for name in ("o.01", "e.01", "g")))
    assert len(answers) == 1
    assert "overwrite" in vecdec(f"export {matrices}").refusal()
