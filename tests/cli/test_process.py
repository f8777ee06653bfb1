"""What needs a real process: pipes, signals and terminals. A timeout here only turns a hang into a failure."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

PATIENCE = 300


@pytest.fixture
def start(folder, surface3):
    surface3.to_file("c.stim")
    Path("m.dem").write_text("error(0.1) D0 L0")
    processes = []

    def start(words, **streams):
        streams = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE} | streams
        processes.append(subprocess.Popen([sys.executable, "-m", "vecdec_py", *words.split()], bufsize=0, **streams))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def read_until(descriptor, pattern):
    seen = b""
    while not re.search(pattern, seen):
        assert select.select([descriptor], [], [], PATIENCE)[0], seen
        seen += (more := os.read(descriptor, 4096))
        assert more, seen
    return seen


def test_answers_come_before_the_input_ends(start):
    process = start("debug=0 f=m.dem fdet=- pobs=-")
    for shot in b"1\n", b"0\n":
        process.stdin.write(shot)
        assert read_until(process.stdout.fileno(), b"\n") == shot
    assert process.communicate(timeout=PATIENCE) == (b"", b"")
    assert process.returncode == 0


def test_one_program_can_feed_two_pipes(start):
    os.mkfifo("flips")
    process = start("debug=0 f=m.dem fdet=- fobs=flips")
    with open("flips", "wb") as flips:
        for _ in range(100):  # more than a pipe holds, before any observable
            process.stdin.write(b"0\n" * 2000)
        flips.write(b"0\n" * 199_999 + b"1\n")
    assert process.communicate(timeout=PATIENCE)[0] == b" 1 200000 # m.dem\n"


def test_a_closed_pipe_ends_it_quietly(start, folder):
    process = start("debug=0 fcircuit=c.stim ntot=1e15 pobs=- gdet=shots")
    read_until(process.stdout.fileno(), b"\n")
    process.stdout.close()
    assert (process.wait(PATIENCE), process.stderr.read()) == (141, b"")
    assert {path.name for path in folder.iterdir()} == {"c.stim", "m.dem"}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_no_file_and_ctrl_c_prints_the_counts(start, folder, number, status):
    process = start("fcircuit=c.stim ntot=1e15 pobs=flips")
    read_until(process.stdout.fileno(), b"round 1000 ")
    process.send_signal(number)
    stdout, stderr = process.communicate(timeout=PATIENCE)
    assert process.returncode == status and b"Traceback" not in stderr
    assert {path.name for path in folder.iterdir()} == {"c.stim", "m.dem"}
    if number == signal.SIGINT:
        failures, shots = map(int, stdout.splitlines()[-1].split()[:2])
        assert shots >= 16_000 and 0.04 < failures / shots < 0.07


def test_a_terminal_shows_progress_and_gets_its_cursor_back(start, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    process = start("debug=0 fcircuit=c.stim ntot=1e15", stderr=terminal)
    read_until(screen, rb"failed \(0\.0\d+\).* left")
    process.send_signal(signal.SIGINT)
    assert b"\x1b[?25h" in read_until(screen, b"interrupted")
    assert re.fullmatch(rb" \d+ \d+ # c\.stim\n", process.communicate(timeout=PATIENCE)[0])
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize(
    ("module", "reaction"),
    [
        ("typer", "raise"),
        ("numpy", "raise ImportError('initialization failed')"),
        ("numpy", "sys.excepthook(*sys.exc_info())"),
    ],
    ids=["at the start", "replaced", "printed and swallowed"],
)
def test_ctrl_c_during_an_import_is_quiet(folder, module, reaction):
    """Compiled modules react in these ways to an exception while they load, so the signal waits until they have."""
    Path("m.dem").write_text("error(0.1) D0 L0")
    script = f"""
import runpy, signal, sys
class Interrupter:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                {reaction}
sys.meta_path.insert(0, Interrupter())
runpy.run_module("vecdec_py", run_name="__main__")
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "f=m.dem", "pobs=flips", "ntot=1e15"], capture_output=True, timeout=PATIENCE
    )
    assert done.returncode == 130 and os.listdir() == ["m.dem"]
    assert all(line.startswith(b"note: interrupted") for line in done.stderr.splitlines())
