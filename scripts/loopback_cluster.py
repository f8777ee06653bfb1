"""A real `dask scheduler` and `dask worker` processes on loopback and behind TLS, for tests and measurements."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import dask
from distributed import Client, Security

_PRIVATE = ["--host", "127.0.0.1", "--protocol", "tls", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_PRIVATE += ["--preload", "def dask_setup(server): server.http_server.stop()"]


def wait_for(condition: Callable[[], Any], polls: int = 6000) -> Any:
    """Counts polls, not seconds, so a machine that is loaded or suspended does not run out of time."""
    for _ in range(polls):
        if result := condition():
            return result
        time.sleep(0.05)
    raise TimeoutError("the condition never held")


class LoopbackCluster:
    def __init__(self, folder: Path, stack: contextlib.ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self.file = folder / "scheduler.json"
        self.workers: list[subprocess.Popen] = []
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(self.file))
        self.address: str = wait_for(self._address)

    def add_workers(self, count: int, threads: int = 1) -> None:
        """Returns when they have joined."""
        options = "--nthreads", str(threads), "--no-nanny"
        self.workers += [self._start("worker", self.address, *options) for _ in range(count)]
        with Client(self.address, timeout=300, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == sum(worker.poll() is None for worker in self.workers))

    def _address(self) -> str | None:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self.file.read_text())["address"]
        return None

    def _start(self, *arguments: str) -> subprocess.Popen:
        command = [sys.executable, "-m", "dask", *arguments, *_PRIVATE]
        process = self._stack.enter_context(subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL))
        self._stack.callback(process.kill)
        return process


def _private_environment(folder: Path) -> dict[str, str]:
    """Dask's settings for a fresh certificate and a scratch space, in a folder that only its owner can read."""
    security, certificate, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    certificate.write_text(security.tls_ca_file)
    key.write_text(security.tls_client_key)
    settings = {"COMM__REQUIRE_ENCRYPTION": True, "COMM__TLS__CA_FILE": certificate}
    settings |= {"SCHEDULER__HTTP__ROUTES": [], "WORKER__HTTP__ROUTES": []}
    for role in "CLIENT", "SCHEDULER", "WORKER":
        settings |= {f"COMM__TLS__{role}__CERT": certificate, f"COMM__TLS__{role}__KEY": key}
    environment = {f"DASK_DISTRIBUTED__{name}": str(value) for name, value in settings.items()}
    return environment | {"DASK_TEMPORARY_DIRECTORY": str(folder)}


@contextlib.contextmanager
def loopback_cluster() -> Iterator[LoopbackCluster]:
    """In the block, clients of this process and of its children have the certificate."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        environment = _private_environment(Path(folder))
        stack.callback(dask.config.refresh)
        stack.enter_context(mock.patch.dict(os.environ, environment))
        dask.config.refresh()
        yield LoopbackCluster(Path(folder), stack)
