"""Fixtures for the whole suite."""

import gc
import os
import signal
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pytest
from codes import surface_code
from warm_python import serving

from vecdec_py.cli import execute
from vecdec_py.kernels.compiler import signatures

# An example may have to compile a kernel, so time says nothing about it.
hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("seeded")

# Subprocesses find `vecdec`, `stim` and `sinter` even if the environment is not activated.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# As in the command: searching Numba's and Qiskit's objects for garbage is slow, and idle BLAS threads spin.
gc.set_threshold(100_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A suite started in a shell's background ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # what is imported stays, so no later search for garbage need look at it


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def lines(self):
        assert self.status == 0, self.stderr
        return self.stdout.splitlines()

    def refusal(self):
        """The one message of a refused command."""
        assert self.status == 2, self
        assert self.stderr.count("error: ") == 1, self.stderr
        return self.stderr[self.stderr.index("error: ") :]


@pytest.fixture(autouse=True, scope="module")
def kernels_keep_to_their_signatures():
    """`vecdec compile` compiles no other. If this fails, mend the caller, or the kernel's annotations or indices."""
    yield
    strays = {
        signatures.name_of(kernel): kernel.signatures
        for kernel in signatures.imported_kernels()
        if kernel.signatures and kernel.signatures != [signatures.signature_of(kernel)]
    }
    assert not strays


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def vecdec(folder, capfd):
    """Runs the command in this process, in `folder`: `vecdec("fdem=m.dem fdet=-", stdin=b"01\\n")`.

    The first argument is split at spaces, and any others are passed as they are.
    """

    def run(words, *arguments, stdin=b""):
        capfd.readouterr()
        saved = os.dup(0)
        with tempfile.TemporaryFile() as source:
            source.write(stdin)
            source.seek(0)
            os.dup2(source.fileno(), 0)
            try:
                status = execute([*words.split(), *arguments])
            finally:
                os.dup2(saved, 0)
                os.close(saved)
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def warm_python():
    """A command that runs a script as `python` does, but starts sooner."""
    with serving() as command:
        yield command


@pytest.fixture(scope="session")
def warm_path(warm_python):
    """A PATH on which `vecdec` and `sinter` run in the warm Python."""
    return f"{warm_python.parent}{os.pathsep}{os.environ['PATH']}"


@pytest.fixture(scope="session")
def surface3():
    """A distance-3 surface code with 24 detectors, about 6% of whose shots fail."""
    return surface_code(3, 0.01)
