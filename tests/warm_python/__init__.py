"""A Python that starts with the libraries imported, which is most of the time that a short program takes.

Each program still gets a process of its own, with its caller's streams, folder and environment. It imports the layers
above `decoding/`, and loads its kernels, afresh. But signals to the caller do not reach it, and all share one hash
seed. A test of those, or of which libraries are imported, needs `sys.executable`.
"""

import contextlib
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

_HERE = Path(__file__).parent


@contextlib.contextmanager
def serving():
    """Yields a command that takes a script and its arguments, as `python` does."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        client = shlex.join([sys.executable, "-I", "-S", str(_HERE / "client.py"), address])
        (command := Path(folder, "python")).write_text(f'#!/bin/sh\nexec {client} "$@"\n')
        command.chmod(0o700)
        server = [sys.executable, _HERE / "server.py", str(listener.fileno())]
        with subprocess.Popen(server, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]):
            listener.close()  # so that a client fails, and does not wait, if the server has died
            yield command
