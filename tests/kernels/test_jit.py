"""Compilation and its cache, across processes."""

import os
import subprocess
import sys
import time

import pytest

PROGRAM = """
from declarations import FACTOR
from vecdec_py.kernels.compiler.jit import compile_listeners, kernel, subroutine
compile_listeners.append(lambda: print("compiling"))

@subroutine
def scaled(number):
    return FACTOR * number

@kernel
def answer(number):
    return scaled(number)

print(answer(7))
"""
DAY = 24 * 60 * 60


def start(folder, factor=6, help_text="A factor.", cache="cache"):
    """Each variant of the program is a checkout of its own, and all share one cache."""
    checkout = folder / f"checkout {factor} {help_text}"
    if not checkout.exists():
        checkout.mkdir()
        (checkout / "program.py").write_text(PROGRAM)
        (checkout / "declarations.py").write_text(f"HELP = {help_text!r}\nFACTOR = {factor}\n")
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / cache), "TMPDIR": str(folder), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, checkout / "program.py"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def words(process):
    return process.communicate()[0].split()


def entries(folder):
    return set((folder / "cache").rglob("*.kernel"))


def set_last_use(path, days_ago):
    os.utime(path, (time.time() - days_ago * DAY,) * 2)


def test_processes_that_compile_at_once_leave_a_cache_that_outlives_help_text_but_not_a_constant(tmp_path):
    assert [words(process)[-1] for process in [start(tmp_path) for _ in range(3)]] == ["42"] * 3
    assert words(start(tmp_path, help_text="Reworded.")) == ["42"]
    assert words(start(tmp_path, factor=5)) == ["compiling", "35"]


def test_a_damaged_entry_is_compiled_once_more_and_then_serves_again(tmp_path):
    words(start(tmp_path))
    [entry] = entries(tmp_path)
    whole = entry.read_bytes()
    machine_code = whole.index(b"\x7fELF") if sys.platform == "linux" else len(whole) // 4
    for damaged in whole[:machine_code] + bytes(512) + whole[machine_code + 512 :], b"":
        entry.write_bytes(damaged)
        assert words(start(tmp_path)) == ["compiling", "42"]
        assert words(start(tmp_path)) == ["42"]


def test_a_compilation_removes_only_what_nothing_has_used_for_a_month(tmp_path):
    words(start(tmp_path))
    [used] = entries(tmp_path)
    stale = [used.parent / "old.kernel", used.parent / "killed.partial"]
    recent, foreign = used.parent / "recent.kernel", used.parent / "notes.txt"
    for path in used, recent, foreign, *stale:
        path.touch()
        set_last_use(path, days_ago=29 if path == recent else 31)
    assert words(start(tmp_path)) == ["42"]
    assert used.stat().st_mtime > time.time() - DAY
    assert words(start(tmp_path, factor=5)) == ["compiling", "35"]
    assert all(path.exists() for path in (used, recent, foreign))
    assert not any(path.exists() for path in stale)


def test_the_temporary_folder_serves_if_the_cache_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    assert words(start(tmp_path, cache="file")) == ["compiling", "42"]
    assert words(start(tmp_path, cache="file")) == ["42"]


@pytest.mark.parametrize(
    "arguments", ["code=repetition_code:memory distances=3 plist=0.1 ntot=9", "rm word=111111111111110"]
)
def test_the_command_refuses_to_run_without_compiling(arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(["vecdec", *arguments.split()], env=environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr.count("error: ") == 1
    assert "NUMBA_DISABLE_JIT is set" in result.stderr
