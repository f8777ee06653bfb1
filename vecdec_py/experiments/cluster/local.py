"""A Dask cluster on this machine that only this run can use. Every user of a machine can reach its loopback."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator

import dask
from distributed import Client, Nanny, Scheduler, Security, SpecCluster, Worker

_CONFIGURATION = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Sampling stacks a hundred times a second takes the interpreter from the threads that feed the kernels.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


class _WithoutHttp:
    """Dask opens an HTTP port even without a dashboard. It asks for no credential, and no setting closes it."""

    def start_http_server(self, *_: object, **__: object) -> None:
        pass


class _Scheduler(_WithoutHttp, Scheduler):
    pass


class _Worker(_WithoutHttp, Worker):
    pass


@contextlib.contextmanager
def local_client(workers: int, security: Security) -> Iterator[Client]:
    """One-thread worker processes. Each listener is on loopback, and admits only the certificate of `security`."""
    shared = {"host": "127.0.0.1", "protocol": "tls", "security": security, "dashboard": False}
    options = {"worker_class": _Worker, "nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    with (
        # Workers import from their scratch folder. Dask's usual one is in /tmp, and belongs to whoever made it first.
        tempfile.TemporaryDirectory(prefix="vecdec-", ignore_cleanup_errors=True) as scratch,
        dask.config.set({**_CONFIGURATION, "temporary-directory": scratch}),
        SpecCluster(
            scheduler={"cls": _Scheduler, "options": {**shared, "port": 0}},
            workers={number: {"cls": Nanny, "options": shared | options} for number in range(workers)},
            security=security,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, security=security, set_as_default=False) as client,
    ):
        yield client
