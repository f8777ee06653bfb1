"""Ctrl-C that arrives while a kernel runs is heard as the kernel builds its results."""

import subprocess
import sys

PROGRAM = """
import os, signal, threading, time
import numba, numpy as np
from vecdec_py.cli.signals import handle_signals

@numba.njit(nogil=True)
def two_arrays(count):
    total = 0.0
    for step in range(count):
        total = np.sin(total + step)
    return np.full(1, total), np.zeros(1)

signal.signal(signal.SIGINT, signal.default_int_handler)
handle_signals()
two_arrays(1)
try:
    threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    two_arrays(10_000_000)
    time.sleep(10)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_ctrl_c_in_a_kernel_is_an_interruption():
    outcome = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=False)
    assert (outcome.stdout, outcome.stderr) == ("interrupted\n", "")
