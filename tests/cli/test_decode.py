"""The main command, through its real entry point."""

import json
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
import stim

from vecdec_py import Decoder, __version__
from vecdec_py.options.command import SHOT_FORMATS

CHAIN = "error(0.11) D0 L0\nerror(0.07) D0 D1\nerror(0.13) D1 D2\nerror(0.05) D2\n"


@pytest.fixture(autouse=True)
def files(folder, surface3):
    surface3.to_file("c.stim")
    surface3.detector_error_model(decompose_errors=True).to_file("s.dem")
    Path("chain.dem").write_text(CHAIN)
    Path("chain.01").write_text("100\n000\n010\n")
    Path("flips.01").write_text("1\n0\n0\n")


def read(name, width, shot_format="01"):
    return stim.read_shot_data_file(path=name, format=shot_format, num_measurements=width)


def counts(outcome):
    return [tuple(map(int, line.partition("#")[0].split()[-2:])) for line in outcome.lines() if line[:1] == " "]


@pytest.mark.parametrize(("keys", "shots"), [("", 16), ("ntot=20", 32), ("ntot=0", 0), ("ntot=1e3 nvec=7", 1001)])
def test_whole_rounds_are_counted(vecdec, keys, shots):
    (line,) = vecdec(f"debug=0 f= s.dem {keys}").lines()
    assert re.fullmatch(rf" \d+ {shots} # s\.dem", line)


@pytest.mark.parametrize("source", ["fdem=s.dem", "fcircuit=c.stim", "fdem=s.dem fcircuit=c.stim"])
def test_nfail_ends_the_round_of_that_failure_whatever_the_threads(vecdec, source):
    ((failures, shots),) = counts(vecdec(f"{source} seed=5 nfail=1200 nvec=10 threads=1 pobs=p.01 gobs=g.01"))
    wrong = read("p.01", 1) != read("g.01", 1)
    assert (wrong.sum(), len(wrong)) == (failures, shots)
    assert shots % 10 == 0 and wrong[:-10].sum() < 1200 <= failures
    assert counts(vecdec(f"{source} seed=5 nfail=1200 nvec=10 threads=3")) == [(failures, shots)]
    assert counts(vecdec(f"{source} seed=5 ntot={shots} nvec=1")) == [(failures, shots)]
    assert 0.045 < failures / shots < 0.065


def test_a_fresh_seed_is_reported_and_repeats_the_shots(vecdec):
    seeds = [re.search(r"seed=(\d+)", vecdec(f"f=s.dem gdet={name}").stdout)[1] for name in "ab"]
    vecdec(f"f=s.dem gdet=again seed={seeds[0]}").lines()
    assert Path("again").read_text() == Path("a").read_text() != Path("b").read_text()


@pytest.mark.parametrize(
    ("keys", "points"),
    [
        ("", [f"{step / 100:g}" for step in range(1, 11)]),
        ("pmin=0.001 pmax=0.003", ["0.001", "0.002", "0.003"]),
        ("pmin=0 pmax=0.25 pstep=0.1", ["0", "0.1", "0.2"]),
        ("pmin=0.3 pmax=0.3", ["0.3"]),
        ("pmin=0.3 pmax=0.4 pstep=2", ["0.3"]),
        ("pmin=0.7 pmax=1 pstep=0.1", ["0.7", "0.8", "0.9", "1"]),
    ],
)
def test_sweep_points(vecdec, keys, points):
    *results, blank, another = vecdec(f"debug=0 f=chain.dem mode=2 {keys}").lines()
    assert [re.fullmatch(r" (\S+) \d+ 16 # chain\.dem", line)[1] for line in results] == points
    assert blank == another == ""


@pytest.mark.parametrize("mode", [0, 2])
@pytest.mark.parametrize("keys", ["pmin=0.2", "pstep=0.05", "pmin=0.2 pmax=0.1 pstep=0", "pmin=-1 pmax=-1"])
def test_bounds_that_vecdec_2023_passed_over_change_no_line(vecdec, mode, keys):
    outcome = vecdec(f"debug=0 f=chain.dem seed=1 mode={mode} {keys}")
    assert outcome.lines() == vecdec(f"debug=0 f=chain.dem seed=1 mode={mode}").lines()
    assert (f"warning: ignoring {keys}" in outcome.stderr) == ("-1" not in keys)


def test_a_sweep_gives_p_to_each_line_before_merging(vecdec):
    Path("twice.dem").write_text("error(0.4) L0\nrepeat 1 {\nerror(0) L0\n}")
    ((failures, shots),) = counts(vecdec("f=twice.dem mode=2 pmin=0.1 pmax=0.1 ntot=1e5 seed=1"))
    assert failures / shots == pytest.approx(2 * 0.1 * 0.9, abs=0.005)


def test_each_point_decodes_the_whole_file_under_its_priors(vecdec):
    Path("pair.dem").write_text("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1")
    Path("pair.01").write_text("001\n001\n000\n")
    outcome = vecdec("f=pair.dem fdet=pair.01 appended=1 mode=3 pmin=0.1 pmax=0.9 pstep=0.8")
    assert counts(outcome) == [(2, 3), (1, 3)]


def test_nfail_alone_ends_where_nothing_can_fail(vecdec):
    outcome = vecdec("f=chain.dem mode=2 pmin=0 pmax=0 nfail=5")
    assert counts(outcome) == [(0, 16)]
    assert "no shot can fail" in outcome.stderr


@pytest.mark.parametrize(
    ("keys", "comments"),
    [
        ("debug=0 f=chain.dem", []),
        ("f=chain.dem debug=1", ["# read f=chain.dem"]),
        ("ntot=9 debug=0 f=chain.dem", ["# read ntot=9, ntot=9"]),
        ("debug=2 f=chain.dem", ["# read DEM: r=3 k=1 n=4", "the plan"]),
        ("debug=2 f=chain.dem debug=2 mode=2 mode=2", []),
        ("debug=0 mode=2 mode=0 f=chain.dem", []),
    ],
)
def test_bitmaps_repeat_as_in_vecdec_2023(vecdec, keys, comments):
    plan = Decoder.from_detector_error_model(stim.DetectorErrorModel.from_file("chain.dem")).plan
    expected = [
        line for each in comments for line in (textwrap.indent(plan, "# ") if each == "the plan" else each).splitlines()
    ]
    assert vecdec(keys).lines()[:-1] == expected


def test_default_output_is_comments_and_then_the_result(vecdec):
    *comments, result = vecdec("f=chain.dem ntot=20").lines()
    assert "# starting round 0 of 2" in comments and all(line[0] == "#" for line in comments)
    assert result.endswith(" 32 # chain.dem")


def test_winners_add_up_to_the_shots(vecdec):
    winners, _ = vecdec("debug=4 f=s.dem ntot=4000 seed=1").lines()
    origins = dict(entry.split("=") for entry in winners.removeprefix("# winners: ").split())
    assert sum(map(int, origins.values())) == 4000
    assert "A" in origins and len(origins) > 1


def test_json(vecdec):
    outcome = vecdec("f=chain.dem fdet=chain.01 fobs=flips.01 report=json effort=best")
    (record,) = map(json.loads, outcome.lines())
    assert (record["shots"], record["failures"], record["invalid"], record["seed"]) == (3, 1, 0, 0)
    assert record["interval"][0] < record["rate"] == 1 / 3 < record["interval"][1]
    assert record["settings"]["effort"] == "best"
    assert "# read DEM" in outcome.stderr
    assert len([json.loads(line) for line in vecdec("f=chain.dem mode=2 report=json").lines()]) == 10


@pytest.mark.parametrize("shot_format", SHOT_FORMATS)
def test_sampled_shots_decode_again_from_every_format(vecdec, shot_format):
    common = "debug=0 f=s.dem seed=3"
    expected = vecdec(f"{common} ntot=640 gdet=d.{shot_format} gobs=o ofmt={shot_format}").lines()
    assert vecdec(f"{common} ntot=640 gdet=both.{shot_format}.gz appended=1").lines() == expected
    assert vecdec(f"{common} mode=1 fdet=d.{shot_format} fobs=o fmt={shot_format}").lines() == expected
    assert vecdec(f"{common} fdet=both.{shot_format}.gz appended=1 gdet=split.{shot_format}").lines() == expected
    piped = Path(f"split.{shot_format}").read_bytes()
    assert vecdec(f"{common} fdet=- fobs=o fmt={shot_format}", stdin=piped).lines() == expected


def test_the_answer_files_are_the_librarys_answers(vecdec):
    vecdec("f=s.dem ntot=2000 gdet=d.b8 pobs=p.hits perr=e.r8 pgap=gaps").lines()
    decoder = Decoder.from_detector_error_model(stim.DetectorErrorModel.from_file("s.dem"))
    result = decoder.solve_batch(read("d.b8", 24, "b8"))
    np.testing.assert_array_equal(read("p.hits", 1, "hits"), result.predictions)
    np.testing.assert_array_equal(read("e.r8", decoder.num_mechanisms, "r8"), result.errors)
    np.testing.assert_allclose(np.loadtxt("gaps"), np.column_stack([result.weights, result.gaps]), rtol=1e-9)


def test_a_decoder_without_gaps_writes_weights_alone(vecdec):
    Path("m.dem").write_text("error(0.1) D0 L0\nerror(0.2) D0 D1\nerror(0.01) D1\nerror(0.1) D2")
    Path("d.01").write_text("100\n110\n001\n")
    Path("post.txt").write_text("2")
    words = "f=m.dem fdet=d.01 fpost=post.txt decoder=bposd"
    assert "pweight=FILE" in vecdec(f"{words} pgap=g").refusal() and not Path("g").exists()
    vecdec(f"{words} pweight=w").lines()
    np.testing.assert_allclose(np.loadtxt("w"), np.log([9, 4, np.nan]))


def test_stim_replays_the_errors_to_the_shots_and_predictions(vecdec):
    dem = stim.DetectorErrorModel(
        "repeat 3 {\nerror(0.8) D0 D1 L0\nerror(0.3) D1 D0 L0\nerror(0.2) D0 ^ D0 D1\nshift_detectors 1\n}\nerror(1) D0"
    )
    dem.to_file("likely.dem")
    vecdec("f=likely.dem ntot=160 gdet=d pobs=p perr=e").lines()
    shots, flips, _ = dem.compile_sampler().sample(160, recorded_errors_to_replay=read("e", dem.num_errors))
    np.testing.assert_array_equal(shots, read("d", 4))
    np.testing.assert_array_equal(flips, read("p", 1))


def test_an_output_on_stdout_has_it_to_itself(vecdec):
    outcome = vecdec("f=chain.dem fdet=chain.01 fobs=flips.01 pobs=-")
    assert outcome.lines() == ["1", "0", "1"]
    assert outcome.stderr.endswith(" 1 3 # chain.dem\n")


def test_ntot_stops_ahead_of_a_faulty_line(vecdec):
    outcome = vecdec("debug=0 f=chain.dem fdet=- pobs=- ntot=2 nvec=1", stdin=b"100\n000\nnonsense\n")
    assert outcome.lines() == ["1", "0"]
    assert counts(vecdec("f=chain.dem fdet=- appended=1 nfail=1 nvec=1", stdin=b"1001\n1000\nnonsense\n")) == [(1, 2)]


def test_an_impossible_shot_is_refused_by_number_or_counted(vecdec):
    Path("pair.dem").write_text("error(0.1) D0 D1 L0")
    Path("pair.01").write_text("000\n" * 99 + "100\n")
    Path("kept").write_text("before")
    assert "pair.01, shot 100 " in vecdec("f=pair.dem fdet=pair.01 appended=1 pobs=kept").refusal()
    assert Path("kept").read_text() == "before"
    outcome = vecdec("f=pair.dem fdet=pair.01 appended=1 impossible=count")
    assert counts(outcome) == [(1, 100)]
    assert "1 of 100 shots invalid" in outcome.stderr


@pytest.mark.parametrize(
    ("model", "shots", "predictions", "warning"),
    [
        ("error(0.2) L0\nerror(0.7) L1", "\n\n", ["01", "01"], "no detectors"),
        ("detector D1\nlogical_observable L0", "00\n", ["0"], "no noise"),
        ("error(0.1) D0", "1\n0\n", ["", ""], "no observables"),
        (CHAIN, "", [], "stdin holds no shots"),
    ],
)
def test_degenerate_input_decodes(vecdec, model, shots, predictions, warning):
    Path("m.dem").write_text(model)
    outcome = vecdec("debug=0 f=m.dem fdet=- pobs=-", stdin=shots.encode())
    assert outcome.lines() == predictions
    assert warning in outcome.stderr


@pytest.mark.parametrize(("p", "warns"), [(0.001, True), (0.008, False), (0.06, True)])
def test_shots_of_another_model_get_a_warning(vecdec, surface3, p, warns):
    other = stim.Circuit(str(surface3).replace("0.01", str(p)))
    other.compile_detector_sampler(seed=1).sample_write(500, filepath="d", append_observables=True)
    outcome = vecdec("debug=0 f=s.dem fdet=d appended=1")
    assert outcome.status == 0
    assert ("detection events on average" in outcome.stderr) == warns


@pytest.mark.parametrize("mistake", [None, "ptb64", "big"])
def test_shuffled_bits_get_a_warning(vecdec, mistake):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.005
    )
    circuit.to_file("c.stim")
    shots = circuit.compile_detector_sampler(seed=1).sample(6400)
    np.packbits(shots, axis=1, bitorder="big" if mistake == "big" else "little").tofile("d")
    outcome = vecdec(f"debug=0 fcircuit=c.stim fdet=d pobs=p effort=fast fmt={'ptb64' if mistake == 'ptb64' else 'b8'}")
    assert outcome.status == 0
    assert ("the order of the bits" in outcome.stderr) == (mistake is not None)


def test_a_models_own_shots_get_no_warning_however_likely_its_mechanisms(vecdec):
    Path("m.dem").write_text(
        "error(0.9) D0 D9 L0\nerror(0.5) D1 D10\nerror(1) D9 D18\nerror(0.01) D0 D27\nerror(0.99) D18 D27"
    )
    vecdec("f=m.dem ntot=5e4 gdet=d gobs=o").lines()
    assert vecdec("f=m.dem fdet=d fobs=o").stderr == ""


def test_the_version_is_given_for_any_subcommand(vecdec):
    assert vecdec("--version").lines() == vecdec("rm --version").lines() == [f"vecdec-py {__version__}"]


def test_a_name_stays_text(vecdec):
    name = "[red]d=3, p=\u00e9 \x1b[2J\n.dem"
    Path(name).write_bytes(CHAIN.replace("\n", "\r\n").encode("utf-16"))
    assert vecdec("debug=0 ntot=0", f"fdem={name}").lines() == [" 0 0 # [red]d=3, p=\u00e9 \\x1b[2J\\x0a.dem"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "no model"),
        ("f=s.dem ntto=4", "Did you mean ntot"),
        ("s.dem", "Did you mean fdem=s.dem"),
        ("f=s.dem --ntot 4", "ntot=VALUE"),
        ("f= ntot=4", "f= has no value"),
        ("f=s.dem ntot=1.5", "whole number"),
        ("f=s.dem nvec=0", "1 or more"),
        ("f=s.dem lerr=30", "lerr=30"),
        ("f=s.dem mode=4 decoder=ris", "selects decoder=bposd"),
        ("f=s.dem mode=4 order=prior", "decoder=bposd has no option order"),
        ("f=s.dem mode=1", "no fdet"),
        ("f=s.dem fobs=flips.01", "no fdet"),
        ("f=s.dem mode=2 pmax=0.1", "needs a pmin"),
        ("f=s.dem mode=2 pmin=-0.5 pmax=0.1", "needs a pmin"),
        ("f=s.dem mode=2 pmin=0.1 pmax=0.2 pstep=0", "limit"),
        ("f=s.dem ofmt=b8", "no effect"),
        ("f=s.dem pobs=p.ptb64", "groups of 64"),
        ("f=- fdet=- pobs=p", "both be stdin"),
        ("f=chain.dem fcircuit=c.stim", "24 detectors"),
        ("f=chain.dem fdet=chain.01", "needs the true observables"),
        ("f=chain.dem fdet=chain.01 fmt=b8 pobs=p", "extension decides"),
        ("f=chain.dem fdet=chain.01 pobs=chain.01", "overwrite"),
        ("f=chain.dem fdet=chain.01 pobs=p.ptb64", "cannot hold 3 shots"),
        ("f=chain.dem fdet=chain.01 pobs=p pgap=/dev/full", "cannot write /dev/full"),
        ("f=chain.dem fdet=chain.01 appended=1", "drop appended=1"),
        ("f=chain.dem fdet=flips.01 fobs=chain.01", "swapped"),
        ("f=chain.dem fdet=chain.01 fobs=short.01", "chain.01 has more and short.01 has 2 shots"),
        ("f=chain.dem fdet=chain.01 fobs=long.01", "chain.01 has 3 shots and long.01 has more"),
        ("f=chain.dem fdet=- pobs=p mode=2", "not a file"),
        ("f=s.dem fdet=two.b8 fobs=six.b8", "swapped"),
        ("f=s.dem fdet=six.b8 fobs=six.b8", "has 2 shots and six.b8 has 6"),
        ("f=chain.dem fdet=flips.dets fobs=chain.01", "swapped"),
        ("f=six.b8", "they go in fdet="),
        ("f=blind.dem", "no observable"),
        ("f=huge.dem", "huge.dem, line 2: 4,000,000,001 detectors"),
    ],
)
def test_refusals_name_the_cure_and_leave_no_file(vecdec, folder, keys, message):
    texts = {
        "short.01": "0\n" * 2,
        "long.01": "0\n" * 4,
        "flips.dets": "shot L0",
        "two.b8": "\0" * 2,
        "six.b8": "\0" * 6,
    }
    texts |= {"blind.dem": "error(0.1) D0", "huge.dem": "error(0.1) D0\nerror(0.1) D4000000000"}
    for name, text in texts.items():
        Path(name).write_text(text)
    before = set(folder.iterdir())
    outcome = vecdec(f"debug=0 {keys}")
    assert message in outcome.refusal()
    assert (outcome.stdout, set(folder.iterdir())) == ("", before)


@pytest.mark.parametrize("word", ["--help", "-h", "help"])
def test_help_fits_80_columns(vecdec, monkeypatch, word):
    monkeypatch.setenv("COLUMNS", "80")
    lines = vecdec(word).lines()
    assert max(map(len, lines)) <= 80
    assert {"Examples", "Counting"} <= set(lines)
    assert any(line.startswith("  nvec=16 ") for line in lines)
    assert "osd_order" in vecdec(f"{word} decoder=bposd").stdout


@pytest.mark.parametrize(
    "words",
    [
        "fcircuit=e.stim pobs=kept",
        "f=e.dem gdet=kept",
        "predict --dem e.dem --out kept",
        "export f=e.dem",
        "rare f=e.dem",
    ],
)
def test_an_empty_model_is_refused(vecdec, folder, words):
    for name, text in {"e.stim": "", "e.dem": "# a failed command left this\n", "kept": "before"}.items():
        Path(name).write_text(text)
    assert "has no noise, detectors or observables" in vecdec(words).refusal()
    assert Path("kept").read_text() == "before" and not list(folder.glob("tmp*"))


def test_a_typed_p_cannot_pass_for_the_noise_of_a_noiseless_circuit(vecdec, surface3):
    surface3.without_noise().to_file("clean.stim")
    for words in "useP=0.01", "plist=0.01,0.02", "mode=2", "rare useP=0.01":
        assert "a typed p adds none" in vecdec(f"{words} fcircuit=clean.stim").refusal()
    assert "has no noise" in vecdec("estimate fcircuit=clean.stim").stderr


@pytest.mark.parametrize(
    "words",
    ["pobs=a.npy", "gdet=a.NPY.gz", "pgap=a.npy", "pweight=a.npz", "fdet=chain.01 fobs=a.npy", "rare gerr=a.npy"],
)
def test_a_name_for_a_numpy_array_gets_no_other_format(vecdec, folder, words):
    assert "may be NumPy arrays" in vecdec(f"{words} f=chain.dem").refusal()
    assert not list(folder.glob("a.*"))


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("shots=5", "Did you mean ntot?"),
        ("p=0.1", "Did you mean plist or useP?"),
        ("estimate p=0.1", "Did you mean useP?"),
        ("rare nfail=5", "This subcommand does not take it"),
        ("rare shots=5", "This subcommand does not take it"),
    ],
)
def test_a_guessed_key_is_not_taken_for_a_misspelling(vecdec, words, cure):
    assert cure in vecdec(f"{words} f=chain.dem").refusal()
