"""A Python that starts with the libraries imported, which is most of the time that a short program takes.

Each program still gets a process of its own, with its caller's streams, folder and environment. It imports the layers
above `decoding/` afresh. But signals to the caller do not reach it, and all share one hash seed. A test of those, or
of which libraries and kernels are loaded, needs `sys.executable`.
"""

import contextlib
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

_HERE = Path(__file__).parent


@contextlib.contextmanager
def serving():
    """Yields a command that takes a script and its arguments, as `python` does.

    Beside it are a `vecdec` and a `sinter` that run the installed ones in this way.
    """
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        command = Path(folder, "warm-python")
        _write_command(command, sys.executable, "-I", "-S", _HERE / "client.py", address)
        for name in "vecdec", "sinter":
            _write_command(command.with_name(name), command, shutil.which(name))
        server = [sys.executable, _HERE / "server.py", str(listener.fileno())]
        with subprocess.Popen(server, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()  # so that a client fails, and does not wait, if the server has died
            yield command


def _write_command(path, *words):
    path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    path.chmod(0o700)
