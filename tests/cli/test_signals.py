"""Ctrl-C at awkward moments. A timeout here only turns a hang into a failure."""

import subprocess
import sys

import pytest

PRELUDE = """
import itertools, os, signal, sys, threading, time
from vecdec_py.cli.signals import SignalHandler

signal.signal(signal.SIGINT, signal.default_int_handler)
handler = SignalHandler()
"""
IN_A_KERNEL = """
import numba, numpy as np

@numba.njit(nogil=True)
def two_arrays(count):
    total = 0.0
    for step in range(count):
        total = np.sin(total + step)
    return np.full(1, total), np.zeros(1)

two_arrays(1)
try:
    threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    two_arrays(10_000_000)
    time.sleep(1000)
except KeyboardInterrupt:
    print("interrupted")
"""
AT_EVERY_CALL = """
import weakref
from concurrent.futures import ThreadPoolExecutor
from vecdec_py.formats.outputs import Outputs

def work():
    with Outputs([]) as outputs, ThreadPoolExecutor(1) as pool:
        for name in "ab":
            outputs.open(name).write(pool.submit(name.encode).result())
        weakref.finalize(set(), int)

def interrupt(frame, event, _):
    if event in ("call", "c_return") and next(calls) == fatal_call:  # where Python looks for signals
        sys.setprofile(None)
        signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

for fatal_call in itertools.count():
    calls = itertools.count()
    try:
        sys.setprofile(interrupt)
        work()
        sys.setprofile(None)
        if next(calls) <= fatal_call:
            break
        time.sleep(1000)
    except KeyboardInterrupt:
        assert sorted(os.listdir()) in ([], ["a", "b"]), os.listdir()
    for name in os.listdir():
        os.remove(name)
assert fatal_call > 300
print("interrupted")
"""
IN_A_STUCK_EXIT = """
class Stuck:
    def __enter__(self):
        pass
    def __exit__(self, *_):
        signal.raise_signal(signal.SIGINT)
        threading.Event().wait()

try:
    with Stuck():
        pass
except KeyboardInterrupt:
    print("interrupted")
"""
BEFORE_A_LONG_WAIT = """
class Late:
    def __exit__(self):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
        signal.raise_signal(signal.SIGINT)
        signal.sigwait([signal.SIGALRM])  # as if this alarm had come just too early to end the sleep
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])

try:
    Late().__exit__()
    time.sleep(1000)
except KeyboardInterrupt:
    print("interrupted")
"""
AT_THE_END = """
class Last:
    def __exit__(self):
        signal.raise_signal(signal.SIGINT)
        assert handler.remove() == 130

Last().__exit__()
time.sleep(0.01)
print("interrupted")
"""


@pytest.mark.parametrize(
    "moment", ["IN_A_KERNEL", "AT_EVERY_CALL", "IN_A_STUCK_EXIT", "BEFORE_A_LONG_WAIT", "AT_THE_END"]
)
def test_ctrl_c_is_heard_and_does_no_harm(folder, moment):
    command = [sys.executable, "-c", PRELUDE + globals()[moment]]
    outcome = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (outcome.stdout, outcome.stderr) == ("interrupted\n", "")
