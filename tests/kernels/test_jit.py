"""Compilation and its cache, across processes."""

import os
import subprocess
import sys
import time

import pytest

from vecdec_py.kernels.compiler import disk_cache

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


def start(python, folder, factor=6, help_text="A factor.", cache="cache"):
    """Each variant of the program is a checkout of its own, and all share one cache."""
    checkout = folder / f"checkout {factor} {help_text}"
    if not checkout.exists():
        checkout.mkdir()
        (checkout / "program.py").write_text(PROGRAM)
        (checkout / "declarations.py").write_text(f"HELP = {help_text!r}\nFACTOR = {factor}\n")
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / cache), "TMPDIR": str(folder), "NUMBA_CACHE_DIR": ""}
    command = [python, checkout / "program.py"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def words(process):
    return process.communicate()[0].split()


@pytest.fixture
def run(warm_python, tmp_path):
    return lambda **variant: words(start(warm_python, tmp_path, **variant))


def entries(folder):
    return set((folder / "cache").rglob("*.kernel"))


def set_last_use(path, days_ago):
    os.utime(path, (time.time() - days_ago * DAY,) * 2)


def test_processes_that_compile_at_once_leave_a_cache_that_outlives_help_text_but_not_a_constant(tmp_path, run):
    """These three start afresh, so that their hash seeds and addresses differ."""
    assert [words(process)[-1] for process in [start(sys.executable, tmp_path) for _ in range(3)]] == ["42"] * 3
    assert len(list((tmp_path / "cache").rglob("*.*"))) == 1
    assert run(help_text="Reworded.") == ["42"]
    assert run(factor=5) == ["compiling", "35"]


CALLER = """
@kernel
def twice(number):
    return answer(number) + answer(number)

print(twice(7), len(answer.stats.cache_hits))
"""


def test_a_new_kernel_can_call_one_that_came_from_the_cache(tmp_path, run):
    run()
    [program] = tmp_path.glob("*/program.py")
    program.write_text(PROGRAM + CALLER)
    assert run() == ["42", "compiling", "84", "1"]
    assert run() == ["42", "84", "1"]


TURNS = """
import sys
from vecdec_py.kernels.compiler import disk_cache, jit
disk_cache._LONGEST_WAIT_SECONDS = float(sys.argv[1])

@jit.kernel
def answer(number):
    return 6 * number

def report():
    print("compiling" if answer.is_compiling else "waiting", flush=True)
    if answer.is_compiling:
        sys.stdin.read()

jit.compile_listeners.append(report)
print(answer(7))
"""


@pytest.mark.parametrize(
    ("fate", "ending"), [("finishes", "waiting"), ("is killed", "compiling"), ("hangs", "compiling")]
)
def test_a_process_waits_for_the_one_that_compiles_but_not_in_vain(tmp_path, warm_python, fate, ending):
    (program := tmp_path / "program.py").write_text(TURNS)

    def begin(python, longest_wait, stdin):
        command, environment = [python, program, longest_wait], os.environ | {"NUMBA_CACHE_DIR": tmp_path}
        return subprocess.Popen(command, env=environment, stdin=stdin, stdout=subprocess.PIPE, text=True)

    with begin(sys.executable if fate == "is killed" else warm_python, "0", subprocess.PIPE) as first:
        assert first.stdout.readline() == "compiling\n"
        with begin(warm_python, "0.2" if fate == "hangs" else "inf", subprocess.DEVNULL) as second:
            said = [second.stdout.readline().strip()]
            {"finishes": first.stdin.close, "is killed": first.kill, "hangs": int}[fate]()
            said += second.stdout.read().split()
    assert said[0] == "waiting" and said[-2:] == [ending, "42"]


@pytest.fixture
def image(tmp_path, monkeypatch):
    """A cache with one entry, as a process sees it that may not write there."""
    folder = tmp_path / "vecdec-py"
    monkeypatch.setattr(disk_cache.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(disk_cache, "_folders", disk_cache._folders.__wrapped__)
    disk_cache.write("old", b"1")
    monkeypatch.setattr("os.access", lambda path, mode: path != folder)
    return folder


def test_a_read_only_cache_is_read_and_the_temporary_folder_takes_the_rest(image):
    with disk_cache.turn_to_write("new", pytest.fail):
        disk_cache.write("new", b"2")
    assert (disk_cache.read("old"), disk_cache.read("new")) == (b"1", b"2")
    assert [path.name for path in image.iterdir()] == ["old.kernel"]


@pytest.mark.parametrize(("mode", "is_read"), [(0o755, True), (0o775, False), (0o757, False)])
def test_another_users_cache_is_read_only_if_root_alone_can_write_it(image, monkeypatch, mode, is_read):
    image.chmod(mode)
    monkeypatch.setattr("os.getuid", lambda: image.stat().st_uid + 1)
    assert (disk_cache.read("old") is not None) == (is_read and image.stat().st_uid == 0)


def test_a_damaged_entry_is_compiled_once_more_and_then_serves_again(tmp_path, run):
    run()
    [entry] = entries(tmp_path)
    whole = entry.read_bytes()
    machine_code = whole.index(b"\x7fELF") if sys.platform == "linux" else len(whole) // 4
    for damaged in whole[:machine_code] + bytes(512) + whole[machine_code + 512 :], b"":
        entry.write_bytes(damaged)
        assert run() == ["compiling", "42"]
        assert run() == ["42"]


def test_a_compilation_removes_only_what_nothing_has_used_for_a_month(tmp_path, run):
    run()
    [used] = entries(tmp_path)
    stale = [used.parent / "old.kernel", used.parent / "killed.partial"]
    recent, foreign = used.parent / "recent.kernel", used.parent / "notes.txt"
    for path in used, recent, foreign, *stale:
        path.touch()
        set_last_use(path, days_ago=29 if path == recent else 31)
    assert run() == ["42"]
    assert used.stat().st_mtime > time.time() - DAY
    assert run(factor=5) == ["compiling", "35"]
    assert all(path.exists() for path in (used, recent, foreign))
    assert not any(path.exists() for path in stale)


def test_the_temporary_folder_serves_if_the_cache_folder_cannot_be_made(tmp_path, run):
    (tmp_path / "file").touch()
    assert run(cache="file") == ["compiling", "42"]
    assert run(cache="file") == ["42"]


@pytest.mark.parametrize(
    "arguments", ["code=repetition_code:memory distances=3 plist=0.1 ntot=9", "rm word=111111111111110", "compile"]
)
def test_the_command_refuses_to_run_without_compiling(arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(["vecdec", *arguments.split()], env=environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr.count("error: ") == 1
    assert "NUMBA_DISABLE_JIT is set" in result.stderr
