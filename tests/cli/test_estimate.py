import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stim
from small_codes import HAMMING, minimal_logical_words, save

from vecdec_py.cli import estimate

STORED_LIST = """\
%% NZLIST
% Logical codewords of a model with r=3 k=7 n=7. Each line: the weight, then positions from 1.
3  1 2 3
3  1 4 5
4  4 5 6 7
"""


def report(outcome):
    return json.loads(outcome.lines()[0])


def words_in(name):
    lines = [line.split() for line in Path(name).read_text().splitlines() if not line.startswith("%")]
    return {tuple(int(position) - 1 for position in line[1:]) for line in lines}


@pytest.fixture
def hamming(folder):
    save("h.mtx", HAMMING)
    Path("old.nz").write_text(STORED_LIST)


@pytest.fixture
def surface5(folder):
    noise = {"after_clifford_depolarization": 0.001, "before_measure_flip_probability": 0.001}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_x", distance=5, rounds=5, **noise)
    dem = circuit.detector_error_model(decompose_errors=True)
    dem.to_file("s.dem")
    return dem


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(1, 7))
def test_a_small_code_gives_every_minimal_word(vecdec, seed):
    generator = np.random.default_rng(seed)
    columns = generator.choice(np.arange(1, 2**8), 13, replace=False) >> np.arange(8)[:, None] & 1
    checks, observables = columns[:6], columns[6:]
    save("h.mtx", checks)
    save("l.mtx", observables)
    result = report(vecdec(f"estimate finH=h.mtx finL=l.mtx dW=-1 steps=500 outC=w.nz seed={seed} report=json"))
    words = minimal_logical_words(checks, observables)
    assert words_in("w.nz") == words and result["words"] == len(words)
    assert result["distance"] == len(result["witness"]) == min(map(len, words)) and tuple(result["witness"]) in words
    assert result["exact_sum"] is None


def test_the_hamming_code_has_its_textbook_figures(vecdec, hamming):
    p, q = 0.01, 0.99
    bounds = (4 * p * q) ** 1.5, (4 * p * q) ** 2
    chances = 3 * p * p * q + p**3, 3 * p * p * q * q + 4 * p**3 * q + p**4
    *comments, line = vecdec("estimate finH=h.mtx useP=0.01 dW=9 steps=100 seed=1").lines()
    assert line == f"{7 * sum(bounds):g} {bounds[0]:g}  {7 * sum(chances):g} {max(chances):g}  3 7 14 14"
    assert "upper bound" in str(comments) and "partial list" in str(comments)
    assert vecdec("estimate finH=h.mtx useP=-1 dW=9 maxW=3 debug=0").lines() == [" 3 7 7 7"]
    assert vecdec("estimate finH=h.mtx maxW=2 debug=0").lines() == [" 3 0 0 0"]
    capped = vecdec("estimate finH=h.mtx dW=1 maxC=9 debug=0")
    assert capped.lines() == [" 3 7 9 9"] and "full" in capped.stderr
    for stop in "dmin=3", "swait=100":
        assert report(vecdec(f"estimate finH=h.mtx steps=1e9 {stop} report=json"))["steps"] <= 256


def test_a_stored_list_opens_merges_and_is_replaced(vecdec, hamming):
    assert vecdec("estimate finH=h.mtx finC=old.nz outC=copy.nz steps=0 debug=0").lines() == [" 3 2 3 3"]
    assert Path("copy.nz").read_text() == STORED_LIST
    Path("other.nz").write_text("%% NZLIST\n3  1 2 3\n3 7 6 1\n")
    vecdec("estimate finH=h.mtx finC=old.nz finC=other.nz outC=other.nz steps=0").lines()
    assert words_in("other.nz") == words_in("old.nz") | {(0, 5, 6)}
    assert vecdec("estimate finH=h.mtx finC=old.nz outC=old.nz debug=0").lines() == [" 3 7 14 14"]
    assert vecdec("estimate finH=h.mtx finC=new.nz outC=./new.nz debug=0").lines() == [" 3 7 7 7"]


@pytest.mark.parametrize(
    ("line", "message"),
    [("3  1 2 4", "fires D0"), ("3  1 2 8", "7 mechanisms"), ("3  1 2", "cut short"), ("4  4 5 6 7", "no observable")],
)
def test_a_foreign_list_is_refused_and_left_alone(vecdec, hamming, line, message):
    Path("w.nz").write_text(text := f"%% NZLIST\n3  1 2 3\n{line}\n")
    refusal = vecdec("estimate finH=h.mtx finG=h.mtx finC=w.nz outC=w.nz").refusal()
    assert "w.nz, line 3" in refusal and message in refusal and Path("w.nz").read_text() == text


@pytest.mark.parametrize("exists", [False, True])
def test_the_words_that_another_job_wrote_meanwhile_are_kept(vecdec, hamming, monkeypatch, exists):
    if exists:
        Path("a.nz").write_text("3  1 2 3\n")
    search = estimate._search

    def search_beside_another_job(*arguments):
        Path("a.nz").write_text(STORED_LIST)
        return search(*arguments)

    monkeypatch.setattr(estimate, "_search", search_beside_another_job)
    found = report(vecdec("estimate finH=h.mtx useP=0.01 finC=a.nz outC=a.nz seed=1 report=json"))
    assert words_in("a.nz") > words_in("old.nz") and found["words"] == len(words_in("a.nz")) == 8


@pytest.mark.parametrize("words", ["", "mulP=2"])
def test_heralded_noise_gets_no_failure_estimates(vecdec, words):
    """The model's word has six mechanisms, and any three would count. Only one of each qubit's two can happen."""
    Path("c.stim").write_text(
        "HERALDED_ERASE(0.01) 0 1 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]\nM 0 1 2\n"
        "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    found = report(vecdec(f"estimate fcircuit=c.stim steps=16 report=json {words}"))
    assert (found["words"], found["exact_sum"], found["bhattacharyya_sum"]) == (1, None, None)


def test_words_are_indexed_by_error_line(vecdec):
    lines = ["error(0.01) D0", "error(0) D0 L1", "error(0.1) D0 L0", "error(0.2) D0"]
    Path("m.dem").write_text("\n".join(lines))
    Path("w.nz").write_text("%% NZLIST\n2  1 3\n2  1 2\n")
    result = report(vecdec("estimate f=m.dem finC=w.nz outC=w.nz report=json"))
    assert result["witness"] == [2, 3] and result["words"] == 1 and words_in("w.nz") == {(2, 3), (0, 1)}
    assert result["exact_sum"] == pytest.approx(0.1)


def test_a_model_without_a_logical_word_has_no_distance(vecdec):
    for text in "error(0.1) D0 L0", "logical_observable L0":
        Path("m.dem").write_text(text)
        result = report(vecdec("estimate f=m.dem steps=200 outC=w.nz report=json"))
        assert (result["distance"], result["words"], result["exact_sum"]) == (None, 0, 0)


def test_a_circuit_has_stims_distance_whatever_the_threads(vecdec, surface5):
    for name, keys in ("a", "seed=1 threads=1"), ("b", "seed=1 threads=3"), ("c", "seed=2"):
        result = report(vecdec(f"estimate f=s.dem steps=160 outC={name} report=json {keys}"))
        assert result["distance"] == len(surface5.shortest_graphlike_error()) == 5
    assert Path("a").read_text() == Path("b").read_text() != Path("c").read_text()
    error = np.isin(np.arange(surface5.num_errors), result["witness"])[None]
    detectors, observables, _ = surface5.compile_sampler().sample(1, recorded_errors_to_replay=error)
    assert observables.any() and not detectors.any()
    vecdec("estimate f=s.dem steps=160 seed=1 finC=a outC=a").lines()
    assert words_in("a") > words_in("b")


def test_an_interrupt_keeps_the_words(hamming):
    program = (
        "import os, signal; from vecdec_py.cli import main, terminal; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        "terminal.show = lambda line: os.kill(os.getpid(), signal.SIGINT); main()"
    )
    keys = ["finH=h.mtx", "steps=1e15", "outC=w.nz", "report=json"]
    done = subprocess.run([sys.executable, "-c", program, "estimate", *keys], capture_output=True, check=False)
    assert done.returncode == 128 + signal.SIGINT
    assert json.loads(done.stdout)["interrupted"] and len(words_in("w.nz")) == 7
