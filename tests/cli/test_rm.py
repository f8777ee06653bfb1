import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rm_truth as truth

WORDS = ["111111111111110", "100000000000000", "1" * 31]
TOFFOLIS = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[5];\nccx q[0],q[1],q[4];\nccx q[2],q[3],q[4];\n'


@pytest.fixture
def rm(vecdec):
    """The reports of a run that asks for them, else its output."""

    def run(arguments):
        lines = vecdec(f"rm {arguments}").lines()
        return list(map(json.loads, lines)) if "report=json" in arguments else "\n".join(lines)

    return run


def test_the_summary_and_the_report(rm):
    assert rm(f"word={WORDS[0]}").splitlines()[1:] == [
        "word 1: n=4 r=0, T-count 14 -> 1 (optimal), T-depth 1, by ml-exact",
        "residual: 15",
    ]
    [report] = rm(f"word={WORDS[0]} strategy=rpa effort=fast policy=MIN-DEPTH report=json")
    expected = {"decoder": "rpa-adv", "strategy": "rpa-adv", "effort": 1, "n": 4, "before_t": 14, "after_t": 1}
    expected |= {"distance": 1, "depth": 1, "residual": [15], "selected_monomials": [0]}
    assert report.items() >= (expected | {"signature": hashlib.sha256(bytes([2] * 14 + [1])).hexdigest()}).items()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("key", "lines"),
    [
        ("fword", WORDS[:2]),
        ("fmask", [", ".join(map(str, range(14, 0, -1))), "[0b1]"]),
        ("fvec", [str([1] * 14 + [8]), '{"1": -7, } // one']),
    ],
)
def test_files_as_people_save_them_give_the_clean_result(rm, key, lines, encoding):
    Path("in").write_bytes("# wörds\r\n{} \t\r\n\r\n{} # last\r\n  \r\n".format(*lines).encode(encoding))
    assert rm(f"{key}=in n=4 report=json") == [rm(f"word={word} report=json")[0] for word in WORDS[:2]]


def test_words_of_several_lengths_are_answered_in_order(rm):
    Path("in").write_text("\n".join(WORDS * 30))
    assert [report["distance"] for report in rm("fword=in threads=2 report=json")] == [1, 1, 0] * 30
    assert rm("fword=in").endswith("total: T-count 1380 -> 60")


@pytest.mark.parametrize("n", [7, 24, 64])
def test_the_written_coefficients_have_the_same_phase_function(rm, n):
    rng = np.random.default_rng(n)
    a, b, c, d, e = (int(mask) for mask in rng.integers(1, 2**n, 5, np.uint64))
    old = {mask: int(2 * rng.integers(4) + 1) for mask in truth.ccz(a, b, c) ^ truth.ccz(a, d, e)} | {a ^ b ^ e: 6}
    Path("in").write_text(json.dumps(old))
    [report] = rm(f"fvec=in n={n} pvec=out report=json")
    new = json.loads(Path("out").read_text())
    new = dict(enumerate(new, 1)) if n <= 20 else {int(mask): value for mask, value in new.items()}
    assert [mask for mask, value in new.items() if value % 2] == report["residual"]
    assert report["distance"] == 11 == rm(f"fvec=out n={n} report=json")[0]["before_t"]
    assert (report["signature"] is None) == (report["selected_monomials"] is None) == (n > 20)
    assert all(truth.phase(new, x) == truth.phase(old, x) for x in rng.integers(0, 2**n, 200, np.uint64).tolist())


def test_the_generators(rm):
    assert rm("gen=near1 flips=5 seed=1 report=json")[0].items() >= {"n": 6, "before_t": 58, "after_t": 5}.items()
    assert rm("gen=rand_sparse n=4 density=1 report=json")[0]["before_t"] == 15
    [fresh] = rm("gen=rand_z8 n=9 strategy=dumer report=json")
    assert 100 < fresh["before_t"] < 210
    assert rm(f"gen=rand_z8 n=9 strategy=dumer seed={fresh['seed']} report=json") == [fresh]


def test_a_circuit_is_written_in_the_format_of_its_name(rm):
    Path("in.qasm").write_text(TOFFOLIS)
    assert "T-count 14 -> 11" in rm("fcircuit=in.qasm pcircuit=out.qc")
    assert rm("fcircuit=out.qc report=json")[0]["before_t"] == 11
    assert rm("fcircuit=out.qc pcircuit=-").startswith(".v q0 q1")


@pytest.mark.parametrize(
    ("arguments", "content", "message"),
    [
        ("", "", "no input"),
        ("word=111 gen=near1", "", "word and gen"),
        ("word=111 flips=3", "", "without gen=near1"),
        ("word=111 pcircuit=x", "", "without fcircuit"),
        ("word=111 n=99", "", "from 1 to 64"),
        ("word=111 r=1 pvec=out", "", "another unitary"),
        ("gen=near1 n=3", "", "only 7 positions"),
        ("gen=near1 n=40", "", "limited to 20"),
        ("gen=near1 n=7 strategy=ml-exact pvec=out", "", "Use strategy=auto"),
        ("fword=in", "111\n# note\n1111\n", "in, line 3: 4 bits"),
        ("fword=in", "1,2,3\n", "fmask"),
        ("fword=in", "# nothing\n", "holds no word"),
        ("fword=in pvec=in", "111\n", "overwrite the input"),
        ("fmask=in", "1,2\n", "needs n"),
        ("fmask=in n=3", "1,8\n", "from 1 to 7"),
        ("fmask=in n=3", "1,2,1\n", "listed twice"),
        ("fmask=in n=3", "1,,2\n", "not a mask"),
        ("fmask=in n=12", "0101\n", "fword"),
        ("fmask=in n=21 strategy=dumer", "1\n", "strategy=todd"),
        ("fmask=in n=21 r=3", "1\n", "Drop r"),
        ("fmask=in n=21 snap=1", "1\n", "Drop snap"),
        ("fvec=in", "[1, 2.5, 3]", "entry 2"),
        ("fvec=in", "[1, 2,\n", "not valid JSON"),
        ("fvec=in", '{"3": 1}', "Add n"),
        ("word=111 gadgets=1", "", "without fcircuit"),
        ("fcircuit=in gadgets=1 pcircuit=out.qc", TOFFOLIS, "adds measurements.*Write .qasm"),
        ("fcircuit=in r=2", TOFFOLIS, "no effect"),
        ("fcircuit=in pcircuit=out.qc", TOFFOLIS + "rz(pi/8) q[0];", "Write .qasm"),
        ("fcircuit=in pcircuit=out.qc", TOFFOLIS + "creg c[5]; measure q -> c;", "measurements.*Write .qasm"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(vecdec, arguments, content, message):
    Path("in").write_text(content)
    assert re.fullmatch(f"error: .*{message}.*\n", vecdec(f"rm {arguments}").refusal())
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("in", content)]


def test_the_summary_of_a_circuit_tells_its_costs_and_checks(rm):
    Path("in").write_text(TOFFOLIS + "ccx q[4],q[1],q[0]; rz(0.1) q[2];")
    [report], lines = rm("fcircuit=in gadgets=1 report=json"), rm("fcircuit=in gadgets=1 pcircuit=out").splitlines()
    new = Path("out").read_text()
    pairs, corrections = len(re.findall(r"\bc[xz] ", new)), len(re.findall(r"==1\) c[xz] ", new))
    assert report["ancillas"] == new.count("measure") > 0
    assert lines[2].startswith(f"costs: two-qubit gates 18 -> {pairs} ({corrections} in corrections), T-depth")
    assert lines[2].endswith(f"ancillas {report['ancillas']}, other rotations 1")
    assert lines[3] == "checks: proved equal to the input; simulated on a random state of all qubits"


def test_a_terminal_is_not_sent_the_control_codes_in_a_name(tmp_path):
    name = "\x1b]0;title\x07"
    (tmp_path / "in.qc").write_text(f".v {name}\nBEGIN\nT {name}\nEND\n")
    command = [sys.executable, "-m", "vecdec_py", "rm", "fcircuit=in.qc", "pcircuit=-"]
    assert f"T {name}\n".encode() in subprocess.check_output(command, cwd=tmp_path)
    screen, device = os.openpty()
    subprocess.run(command, cwd=tmp_path, stdout=device, check=True)
    shown = os.read(screen, 4096)
    os.close(screen)
    os.close(device)
    assert rb".v \x1b]0;title\x07" in shown
    assert b"\x1b" not in shown


def test_help_imports_no_numba():
    code = "import sys; from vecdec_py.cli import execute; execute(['rm', '--help']); sys.exit('numba' in sys.modules)"
    assert "strategy=auto" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_ctrl_c_ends_a_search_that_would_take_a_day(tmp_path):
    (tmp_path / "in").write_text(f"111\n{truth.text(truth.random_word(10, np.random.default_rng(0)), 10)}\n")
    command = [sys.executable, "-m", "vecdec_py", "rm", "fword=in", "time_ms=1e8", "report=json", "pvec=out"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 130
        finally:
            process.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
