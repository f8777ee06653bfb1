"""Reading and cleaning models, against Stim's own objects and against exact distributions."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from scratch_files import fresh

from vecdec_py.errors import InputError
from vecdec_py.formats.dem import dem_from_circuit, table_from_dem
from vecdec_py.formats.stim_files import read_circuit, read_dem
from vecdec_py.model.tables import ErrorModel

probabilities = st.sampled_from([0, 1, 0.5, 1e-250, 0.25, 0.75]) | st.floats(0, 1, allow_subnormal=False)
components = st.lists(st.sampled_from(["D0", "D1", "D2", "L0", "L2"]), min_size=1, max_size=3).map(" ".join)
errors = st.builds(
    "error{}({!r}) {}".format,
    st.sampled_from(["", "[a ^ D7 # (L5) repeat]"]),
    probabilities,
    st.lists(components, max_size=2).map(" ^ ".join),
)
others = st.sampled_from(["shift_detectors(0.5, -1) 1", "detector(-1, -2) D4", "logical_observable L3"])
blocks = st.recursive(
    errors | errors | others,
    lambda inner: st.builds(
        "repeat {} {{\n{}\n}}".format, st.integers(0, 2), st.lists(inner, max_size=2).map("\n".join)
    ),
    max_leaves=3,
)
models = st.lists(blocks, max_size=6).map(lambda lines: stim.DetectorErrorModel("\n".join(lines)))


def mechanisms_by_stim(dem):
    for instruction in dem.flattened():
        if instruction.type == "error":
            names = Counter(str(target) for target in instruction.targets_copy() if not target.is_separator())
            yield instruction.args_copy()[0], frozenset(name for name, count in names.items() if count % 2)


def mechanisms_of(table):
    for row, probability in enumerate(table.probabilities):
        names = [f"D{index}" for index in table.detectors.row(row)] + [
            f"L{index}" for index in table.observables.row(row)
        ]
        yield probability, frozenset(names)


def distribution(mechanisms):
    chances = {frozenset(): 1.0}
    for probability, flips in mechanisms:
        after = Counter()
        for outcome, chance in chances.items():
            after[outcome] += chance * (1 - probability)
            after[outcome ^ flips] += chance * probability
        chances = after
    return chances


@given(models)
def test_a_table_has_the_lines_of_the_flattened_model(dem):
    table = table_from_dem(dem)
    assert list(mechanisms_of(table)) == list(mechanisms_by_stim(dem))
    assert (table.num_detectors, table.num_observables) == (dem.num_detectors, dem.num_observables)


@pytest.mark.parametrize("chunk", [1, 1000, 2**19])
def test_a_model_is_read_alike_in_chunks_of_any_size(monkeypatch, chunk):
    monkeypatch.setattr("vecdec_py.formats.dem_lines._CHUNK", chunk)
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=20, after_clifford_depolarization=0.001
    )
    dem = circuit.detector_error_model(decompose_errors=True) * 2
    dem += stim.DetectorErrorModel("error(1e-300) D4000000 D7 L65535")
    assert list(mechanisms_of(table_from_dem(dem))) == list(mechanisms_by_stim(dem))


def test_nothing_in_a_loop_of_no_turns_is_unrolled():
    inner = f"repeat {2**59} {{\nerror(0.2) D{2**59 + 2**31} D1\nshift_detectors {2**59}\n}}"
    dem = stim.DetectorErrorModel(f"error(0.1) D1 D0\nrepeat 0 {{\n{inner}\n}}\nerror(0.3) D2")
    assert list(mechanisms_of(table_from_dem(dem))) == [(0.1, {"D0", "D1"}), (0.3, {"D2"})]


def test_probabilities_come_from_objects_where_stim_prints_too_few_digits(monkeypatch):
    monkeypatch.setattr("vecdec_py.formats.dem._prints_every_digit", lambda: False)
    dem = stim.DetectorErrorModel("error[a](0.1) D0\nrepeat 2 {\nerror(0.3) D1\nshift_detectors 1\n}")
    assert list(mechanisms_of(table_from_dem(dem))) == list(mechanisms_by_stim(dem))


@given(models)
def test_cleaning_preserves_the_exact_distribution(dem):
    model = ErrorModel.from_table(table_from_dem(dem))
    lines, cleaned = list(mechanisms_by_stim(dem)), list(mechanisms_of(model))
    assert all(0 < probability <= 0.5 and flips for probability, flips in cleaned)
    assert len({flips for _, flips in cleaned}) == len(cleaned)
    assert [lines[line][1] for line in model.lines] == [flips for _, flips in cleaned]
    ours, exact = distribution(cleaned + [(1, lines[line][1]) for line in model.assumed_lines]), distribution(lines)
    for outcome in {*ours, *exact}:
        assert math.isclose(ours.get(outcome, 0), exact.get(outcome, 0), rel_tol=1e-9, abs_tol=1e-300)


def test_notes_follow_shifts_and_survive_pickling():
    dem = stim.DetectorErrorModel("repeat 2 {\ndetector[z](1, 2) D0\nshift_detectors(0, 5) 1\n}\nerror(0.1) D0")
    notes = pickle.loads(pickle.dumps(table_from_dem(dem))).notes()
    assert notes == {0: ((1, 2), "z"), 1: ((1, 7), "z")}


@pytest.mark.parametrize(
    "text",
    [
        "repeat 1000000000000 {\nerror(0.1) D0\n}",
        "repeat[tag] 1000000000000 {\n}",
        "repeat 4294967296 {\nrepeat 4294967296 {\nerror(0.1) D0\n}\n}",  # Stim counts 0 errors here
        "repeat 1000000 {\nerror(0.1)" + " D0" * 200 + "\n}",
        "repeat 32 {\nshift_detectors 576460752303423488\n}\nerror(0.1) D0",  # and 1 detector here
        "error(0.1) D4000000000",
        "error(0.1) L4000000000",
        "repeat 1 {" * 100_000,
    ],
)
def test_limits_come_before_unrolling(folder, text):
    (folder / "m.dem").write_text(text)
    with pytest.raises(InputError, match="limit"):
        read_dem("m.dem")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("REPEAT 1000000000000 {\nM 0\n}", "limit"),
        ("M 16000000", "limit"),
        ("H 0\nM 0\nDETECTOR rec[-1]", r"non-deterministic detectors or observables \(D0\)"),
        ("M 0\nDETECTOR rec[-2]", "cannot derive"),
    ],
)
def test_bad_circuits_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        dem_from_circuit(stim.Circuit(text))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_dem, "X_ERROR(0.1) 0\nM 0", "is a circuit.*fcircuit=file"),
        (read_circuit, "error(0.1) D0", "is a detector error model.*fdem=file"),
        (read_dem, "repeat 2 {\n# }\nerror(0.1) D0\n}\nerror(0,1) D0", "line 5:.*\n.*decimal point"),
        (read_dem, "error(0.1) D0\nerror(1.2) D0", "line 2:"),
        (read_dem, "error(-0.003) D0", "line 1:.*\n.*negative"),
        (read_dem, "error(0.1) D0\nrepeat 2 {\nerror(0.1) D0", "line 2: this block is never closed"),
        (read_dem, "error(0.1) D0\n}", "line 2: this } closes no block"),
        (read_dem, "error[open(0.1) D0\nerror[shut](0.2) D0", "line 1:"),
        (read_dem, "error(0.1) D0\nerror(0.1) D", "line 2:"),
        (read_dem, "error(0.1) D0 \u2013 D1", "line 1:"),
        (read_dem, "0110\n", "line 1:.*\n.*fdet="),
        (read_circuit, "M 0\nRELAX(0.1) 0", "line 2:.*RELAX.*\n.*deltakit-stim"),
        (read_circuit, "M 0\nWOBBLE(0.1) 0", "line 2:.*\n.*WOBBLE"),
    ],
)
def test_a_refusal_names_the_line_and_the_mistake(folder, read, text, message):
    (folder / "file").write_text(text)
    with pytest.raises(InputError, match=f"^file.*{message}"):
        read("file")


def test_mutated_files_give_a_table_or_a_refusal(folder, surface3):
    generator, outcomes = np.random.default_rng(0), Counter()
    patches = [
        b"",
        b"{",
        b"}",
        b"[",
        b"(",
        b"^",
        b"#",
        b"\n",
        b"\xff",
        b"\0",
        b"-",
        b"9" * 12,
        b"9" * 30,
        b"e999",
        b"1",
    ]
    sources = {
        lambda: read_dem("file"): "error[t](0.1) D0 ^ L0\nrepeat 2 {\ndetector(1, 2) D0\nshift_detectors 1\n}\n",
        lambda: table_from_dem(dem_from_circuit(read_circuit("file"))): str(surface3),
    }
    for (read, text), _ in itertools.product(sources.items(), range(1000)):
        content, start = bytearray(text.encode()), generator.integers(len(text))
        content[start : start + generator.choice([0, 1, 3, 10**6])] = patches[generator.integers(len(patches))]
        fresh(folder / "file").write_bytes(content)
        try:
            ErrorModel.from_table(read())
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 100


@pytest.mark.parametrize("prints_every_digit", [True, False])
def test_a_model_printed_in_pieces_keeps_its_rows_and_notes(monkeypatch, prints_every_digit):
    monkeypatch.setattr("vecdec_py.formats.dem._LINES_AT_ONCE", 2)
    monkeypatch.setattr("vecdec_py.formats.dem._prints_every_digit", lambda: prints_every_digit)
    model = stim.DetectorErrorModel(
        "error[D7 #](0.1) D0\ndetector[error](0.30000000000000004) D0\nshift_detectors(1) 2\nerror(0.2) D1 L0\n"
        "repeat 0 {\n detector(9) D0\n}\nrepeat 2 {\n error(0.3) D0\n detector(1, 2) D0\n shift_detectors(1) 1\n}"
    )
    table = table_from_dem(model)
    model.clear()
    assert table.detectors.indices.tolist() == [0, 3, 2, 3] and table.probabilities.tolist() == [0.1, 0.2, 0.3, 0.3]
    assert table.notes() == {0: ((0.1 + 0.2,), "error"), 2: ((2, 2), ""), 3: ((3, 2), "")}
