"""These tests run on a GPU if there is one, and otherwise in Numba's simulator."""

import importlib.util
import subprocess
import sys
import threading

import numba
import pytest


def _has_gpu():
    if numba.config.ENABLE_CUDASIM or importlib.util.find_spec("numba_cuda") is None:
        return False
    # Numba chooses between the two when `numba.cuda` is first imported.
    probe = "from numba import cuda; raise SystemExit(not cuda.is_available())"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False).returncode == 0


def _is_alive_after_a_wait(thread):
    """The simulator asks this in a busy loop, which would take half of the time from the kernel."""
    if not thread.syncthreads_blocked:
        thread.join(sys.getswitchinterval())
    return threading.Thread.is_alive(thread)


@pytest.fixture(scope="session")
def is_simulated():
    return not _has_gpu()


@pytest.fixture(autouse=True)
def gpu(is_simulated, monkeypatch):
    if is_simulated:
        monkeypatch.setenv("NUMBA_ENABLE_CUDASIM", "1")
        numba.config.reload_config()
        thread = importlib.import_module("numba.cuda.simulator.kernel").BlockThread
        monkeypatch.setattr(thread, "is_alive", _is_alive_after_a_wait)
    return importlib.import_module("vecdec_py.decoding.engines.cuda.target").gpu


@pytest.fixture
def quick_switches():
    """The simulator's main thread polls while the others wait at a barrier."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.fixture
def limit(gpu, monkeypatch):
    """Pretends that the device has other limits: `limit(shared_bytes=0)`."""

    def change(**changes):
        limits = gpu.limits()._replace(**changes)
        monkeypatch.setattr(gpu, "limits", lambda: limits)

    return change
