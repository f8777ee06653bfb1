"""The first release's keys and output lines. No shot here is a close call, so every sound decoder prints the same."""

import configparser
import json
import re
from pathlib import Path

import pytest

import vecdec_py

KEYS = configparser.ConfigParser()
KEYS.optionxform = str
KEYS.read_string(Path(__file__).with_name("keys.txt").read_text())
"""Each key of a command has all its choices, or else one legal value."""

SESSIONS = [
    session.partition("\n")[::2]
    for session in Path(__file__).with_name("transcript.txt").read_text().split("$ vecdec ")[1:]
]
"""Command lines, each with its stdout."""


@pytest.mark.parametrize(
    ("command", "sections"),
    [
        ("", ["decode", "decoding"]),
        ("estimate", ["estimate"]),
        ("export", ["export"]),
        ("rm", ["rm"]),
        ("predict --dem rep.dem", ["decoding"]),
        ("count_mistakes --dem rep.dem --obs_in obs.01", ["decoding"]),
    ],
)
def test_every_key_and_choice_is_still_read(vecdec, command, sections):
    """Arguments are read from left to right, so a refusal of the last shows that the others passed."""
    words = [f"{key}={value}" for name in sections for key, values in KEYS[name].items() for value in values.split()]
    assert "unknown key 'zzz'" in vecdec(command, *words, "zzz=1").refusal()
    assert "unknown key 'yyy'" in vecdec(command, "yyy=1", *words, "zzz=1").refusal()


def assert_keeps(new, old):
    """An object may gain fields."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_keeps(new[key], value)
    else:
        assert new == pytest.approx(old)


def without_times(line):
    return re.sub(r"[0-9.e+]+ (us|ms|s)\b", "TIME", line) if line.startswith("# time: ") else line


@pytest.mark.parametrize(("words", "stdout"), SESSIONS, ids=[words for words, _ in SESSIONS])
def test_a_command_line_prints_the_same_lines(vecdec, words, stdout):
    lines = vecdec(words).lines()
    if not stdout.startswith("{"):
        assert [*map(without_times, lines)] == [*map(without_times, stdout.splitlines())]
        return
    for new, old in zip(map(json.loads, lines), map(json.loads, stdout.splitlines()), strict=True):
        if "version" in old:
            assert new["seconds"] >= 0
            is_stored = old["settings"] is None
            old |= {"version": old["version"] if is_stored else vecdec_py.__version__, "seconds": new["seconds"]}
        assert_keeps(new, old)


def test_exit_statuses_and_the_version_line(vecdec):
    assert vecdec("--version").lines() == [f"vecdec-py {vecdec_py.__version__}"]
    assert vecdec("--help").status == 0
    status, stdout, stderr = vecdec("debug=0 fdem=gone.dem")
    assert (status, stdout) == (2, "") and stderr.startswith("error: ")
