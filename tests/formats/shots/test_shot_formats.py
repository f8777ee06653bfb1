"""The six formats against Stim's own reader and writer."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from scratch_files import fresh

from vecdec_py.errors import InputError
from vecdec_py.formats import inputs
from vecdec_py.formats.inputs import Input
from vecdec_py.formats.outputs import Outputs
from vecdec_py.formats.shots.layout import Layout, bytes_for, pack
from vecdec_py.formats.shots.reader import read_shots
from vecdec_py.formats.shots.writer import ShotWriter
from vecdec_py.options.command import SHOT_FORMATS

pytestmark = pytest.mark.usefixtures("folder")


def read(name, shot_format, detectors, observables=0, appended=True):
    layout = Layout("m.dem", detectors, observables, has_observables=appended)
    with Input(name) as source:
        empty = np.zeros((0, bytes_for(layout.width)), np.uint8)
        return np.concatenate([empty, *read_shots(source, shot_format, layout)])


def read_bytes(data, *arguments, **keywords):
    fresh("shots").write_bytes(data)
    return read("shots", *arguments, **keywords)


def stim_bytes(bits, shot_format, detectors):
    widths = {"num_detectors": detectors, "num_observables": bits.shape[1] - detectors}
    stim.write_shot_data_file(data=bits, path=fresh("stim"), format=shot_format, **widths)
    return Path("stim").read_bytes()


@st.composite
def samples(draw, shot_format):
    """Shots, and how many of their bits are detectors."""
    detectors = draw(st.sampled_from([0, 1, 7, 8, 9, 64, 254, 255, 256, 510, 700]))
    observables = draw(st.integers(int(detectors == 0 and shot_format in ("b8", "ptb64")), 10))
    count = 64 * draw(st.integers(0, 2)) if shot_format == "ptb64" else draw(st.integers(0, 20))
    density = draw(st.sampled_from([0, 0.003, 0.3, 1]))
    generator = np.random.default_rng(draw(st.integers(0, 1000)))
    return generator.random((count, detectors + observables)) < density, detectors


@pytest.mark.filterwarnings("ignore::vecdec_py.errors.InputWarning")
@pytest.mark.parametrize("shot_format", SHOT_FORMATS)
@settings(max_examples=50)
@given(data=st.data(), block_bytes=st.sampled_from([13, 200, 2**20]), is_compressed=st.booleans())
def test_reading_and_writing_agree_with_stim(shot_format, monkeypatch, data, block_bytes, is_compressed):
    bits, detectors = data.draw(samples(shot_format))
    observables, expected = bits.shape[1] - detectors, stim_bytes(bits, shot_format, detectors)
    name = "ours.gz" if is_compressed else "ours"
    with Outputs([]) as outputs:
        writer = ShotWriter(outputs.open(name), shot_format, {"D": detectors, "L": observables})
        for part in np.array_split(pack(bits), 3):
            writer.write(part)
        writer.finish()
    written = Path(name).read_bytes()
    assert (gzip.decompress(written) if is_compressed else written) == expected

    monkeypatch.setattr(inputs, "_BLOCK_BYTES", block_bytes)
    np.testing.assert_array_equal(read(name, shot_format, detectors, observables), pack(bits))


@pytest.mark.parametrize("shot_format", SHOT_FORMATS)
@settings(max_examples=120)
@given(data=st.data())
def test_a_mutated_file_is_refused_or_read_as_stim_reads_it(shot_format, data):
    bits, detectors = data.draw(samples(shot_format))
    observables, content = bits.shape[1] - detectors, bytearray(stim_bytes(bits, shot_format, detectors))
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        patch = st.binary(max_size=3) | st.sampled_from([b",", b"\n", b" ", b"1", b"9" * 25, b" L0", b"\xff", b"-1"])
        content[start : start + data.draw(st.sampled_from([0, 1, 10**6]))] = data.draw(patch)
    try:
        with warnings.catch_warnings(action="ignore"):
            ours = read_bytes(content, shot_format, detectors, observables)
    except InputError as error:
        assert "shots" in str(error)
        return
    try:
        widths = {"num_detectors": detectors, "num_observables": observables}
        theirs = stim.read_shot_data_file(path="shots", format=shot_format, **widths)
    except (ValueError, IndexError):
        assert shot_format in ("01", "hits", "dets"), "only text has forms that Stim refuses and people mean"
        return
    if not (shot_format in ("hits", "dets") and b"\r" in content):
        np.testing.assert_array_equal(ours, pack(theirs))


SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "no final newline": lambda text: text[:-1].encode(),
    "comments": lambda text: ("# r\xe9sultats\n" + text.replace("\n", " # D0,1\n", 1) + "#\n").encode("latin-1"),
    "spaces": lambda text: (" " + text.replace("\n", " \t\u00a0\n")).encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("block_bytes", [5, 2**20])
@pytest.mark.parametrize("shot_format", ["01", "hits", "dets"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_text_as_people_save_it(way, shot_format, block_bytes, monkeypatch):
    monkeypatch.setattr(inputs, "_BLOCK_BYTES", block_bytes)
    bits = np.array([[1, 0, 1], [0, 0, 0], [0, 1, 1]], bool)
    saved = SAVED_AS[way](stim_bytes(bits, shot_format, 2).decode())
    np.testing.assert_array_equal(read_bytes(saved, shot_format, 2, 1), pack(bits))


@pytest.mark.parametrize(
    ("shot_format", "width", "content", "expected"),
    [
        ("01", 2, b"\n10\n\n01\n\n \n", [[1], [2]]),
        ("01", 0, b"\n# not a shot\n\n", [[], []]),
        ("hits", 2, b"0\n\n# not a shot\n1, 0\n\n", [[1], [0], [3], [0]]),
        ("hits", 2, b"0,1,0\n", [[2]]),
        ("dets", 2, b"\nshot D0 D0\n\nSHOT  d1\n\n", [[1], [2]]),
        ("b8", 8, b"\xef\xbb\xbf#\r\n", [[0xEF], [0xBB], [0xBF], [35], [13], [10]]),
        ("b8", 16, b"\xff\xfe0\x001\x00", [[255, 254], [48, 0], [49, 0]]),
    ],
)
def test_what_counts_as_a_shot(shot_format, width, content, expected):
    assert read_bytes(content, shot_format, width).tolist() == expected


@pytest.mark.parametrize(
    ("shot_format", "content", "words"),
    [
        ("01", b"0" * 16 + b"\n" + b"0" * 17 + b"\n", ["line 2", "17 bits", "16 detectors", "add appended=1"]),
        ("01", b"# c\n1\n", ["line 2", "swapped"]),
        ("01", b"0" * 16 + b"\n0000", ["line 2", "4 bits", "whole"]),
        ("01", b"0" * 15 + b"2\n", ["'2' in column 16"]),
        ("01", b"0 1 1 0\n", ["nothing between"]),
        ("01", b"shot D1\n", ["fmt=dets"]),
        ("01", b"3,5\n", ["fmt=hits"]),
        ("01", b"\x01\x00\x00\x00\x04\x02", ["fmt=b8"]),
        ("01", b"error(0.1) D0\n", ["fdem="]),
        ("01", gzip.compress(b"0", mtime=0), [".gz"]),
        ("hits", b"0000000000000010\n", ["fmt=01"]),
        ("hits", b"1\n16\n", ["line 2", "index 16", "appended=1"]),
        ("hits", b"1,,2\n", ["line 1"]),
        ("dets", b"shot\nshot D3 L0\n", ["line 2", "appended=1"]),
        ("dets", b"shot D16\n", ["D16", "16 detectors"]),
        ("dets", b"shot M1\n", ["not in the dets format"]),
        ("b8", bytes(9), ["cut short", "9 bytes", "appended=1"]),
        ("b8", (b"0" * 16 + b"\n") * 2, ["text in the 01 format"]),
        ("ptb64", bytes(8 * 17), ["64 shots", "appended=1"]),
        ("r8", b"\x10\x11", ["shot 2", "passes the end"]),
        ("r8", b"\x11\x11", ["shot 1", "appended=1"]),
        ("r8", b"\x10\x03", ["cut short inside shot 2"]),
    ],
)
def test_mistakes_are_named(shot_format, content, words):
    with pytest.raises(InputError) as refusal:
        read_bytes(content, shot_format, 16, 1, appended=False)
    assert [word for word in words if word not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("detectors", "written", "is_appended", "cure"),
    [(20, 21, False, "add appended=1"), (24, 25, False, "add appended=1"), (24, 24, True, "drop appended=1")],
)
def test_a_b8_width_that_the_size_hides_is_refused(detectors, written, is_appended, cure):
    bits = np.random.default_rng(0).random((1200, written)) < 0.05
    with pytest.raises(InputError, match=cure):
        read_bytes(pack(bits).tobytes(), "b8", detectors, 1, appended=is_appended)
    with warnings.catch_warnings(action="error"):
        read("shots", "b8", detectors, 1, appended=not is_appended)


def test_a_sparse_file_expands_in_bounded_batches():
    Path("shots").write_bytes(b"\n" * 2000)
    with Input("shots") as source:
        sizes = [batch.nbytes for batch in read_shots(source, "hits", Layout("m.dem", 800_000, 0))]
    assert sum(sizes) == 2000 * 100_000
    assert max(sizes) <= 2**21


def test_compressed_binary_shots_need_the_name():
    with pytest.raises(InputError, match=r"ends in \.gz"):
        read_bytes(gzip.compress(bytes(64), mtime=0), "b8", 8, 0)
