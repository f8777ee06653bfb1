"""A real `dask scheduler` and `dask worker` processes that listen on loopback only, for tests and measurements."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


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
        from distributed import Client

        options = "--nthreads", str(threads), "--no-nanny", "--local-directory", str(self._folder)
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


@contextlib.contextmanager
def loopback_cluster() -> Iterator[LoopbackCluster]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        yield LoopbackCluster(Path(folder), stack)
