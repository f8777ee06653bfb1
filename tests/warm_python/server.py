"""Loads the libraries and the kernels, and forks for each call of `client.py`, until its standard input ends."""

import contextlib
import gc
import importlib
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import tempfile

import numba

from vecdec_py.kernels.compiler import disk_cache, signatures

LIBRARIES = ["matplotlib.figure", "scipy.sparse", "scipy.special", "sinter", "stim", "typer"]
LIBRARIES += ["matplotlib.backends.backend_agg", "vecdec_py.decoding.predictor"]


def forked_for_a_caller(listener):
    """Returns only in a child, with the link to its caller."""
    callers = {}
    while sys.stdin not in (ready := select.select([listener, sys.stdin], [], [], 0.01 if callers else None)[0]):
        if ready:
            link, _ = listener.accept()
            if not (child := os.fork()):
                return link
            callers[child] = link
        for child in list(callers):
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                with callers.pop(child) as link, contextlib.suppress(BrokenPipeError):
                    link.send(b"%d" % os.waitstatus_to_exitcode(status))
    for child in callers:
        os.kill(child, signal.SIGKILL)
    os._exit(0)


def take_the_place_of(caller):
    for number, stream in enumerate(socket.recv_fds(caller, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    with caller, caller.makefile("rb") as request:
        sys.argv[:], folder, environment = marshal.loads(request.read())
    # These streams remember whether the server's files could seek.
    sys.stdin = sys.__stdin__ = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = sys.__stdout__ = open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = sys.__stderr__ = open(2, "w", 1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[0], tempfile.tempdir = os.path.dirname(os.path.abspath(sys.argv[0])), None
    numba.config.reload_config()
    disk_cache._folders.cache_clear()


gc.set_threshold(100_000)
for library in LIBRARIES:
    importlib.import_module(library)
for kernel in signatures.imported_kernels():
    kernel.compile(signatures.signature_of(kernel))
gc.freeze()
with socket.socket(fileno=int(sys.argv[1])) as listener:
    caller = forked_for_a_caller(listener)
take_the_place_of(caller)
runpy.run_path(sys.argv[0], run_name="__main__")
