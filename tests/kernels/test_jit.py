"""The cache of compiled kernels, across processes."""

import os
import subprocess
import sys

PROGRAM = """
from vecdec_py.kernels.jit import compile_listeners, kernel, step
compile_listeners.append(lambda: print("compiling"))

@step
def scaled(number):
    return {factor} * number

@kernel
def answer(number):
    return scaled(number)

print(answer(7))
"""


def start(folder, factor=6, cache="cache"):
    script = folder / f"program_{factor}.py"
    if not script.exists():
        script.write_text(PROGRAM.format(factor=factor))
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / cache), "TMPDIR": str(folder), "NUMBA_CACHE_DIR": ""}
    return subprocess.Popen([sys.executable, script], env=environment, stdout=subprocess.PIPE, text=True)


def words(process):
    return process.communicate()[0].split()


def test_processes_that_compile_at_once_leave_a_cache_that_serves_only_that_source(tmp_path):
    assert [words(process)[-1] for process in [start(tmp_path) for _ in range(3)]] == ["42"] * 3
    assert words(start(tmp_path)) == ["42"]
    assert words(start(tmp_path, factor=5)) == ["compiling", "35"]
    for stored in (tmp_path / "cache").rglob("*.nbc"):
        stored.write_bytes(stored.read_bytes()[:100])
    assert words(start(tmp_path)) == ["compiling", "42"]


def test_the_temporary_folder_serves_if_the_cache_folder_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    assert words(start(tmp_path, cache="file")) == ["compiling", "42"]
    assert words(start(tmp_path, cache="file")) == ["42"]
