"""Start a Dask cluster on this machine or join a scheduler, count its workers, and explain its failures."""

import concurrent.futures
import contextlib
import json
import logging
import secrets
import time
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vecdec_py.errors import InputError, warn
from vecdec_py.experiments.cluster.worker import VERSIONS
from vecdec_py.experiments.interrupts import children_ignoring_ctrl_c, signals_deferred
from vecdec_py.formats.inputs import read_text

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 2.0
_PATIENCE_SECONDS = 5.0


@contextlib.contextmanager
def connected(cluster: str, local_workers: int) -> Iterator["Client"]:
    """A client for a value of `cluster`. Dask's own logs are silenced: what matters reaches the user as a message."""
    try:
        from distributed import Security

        security = Security.temporary() if cluster == "local" else None
    except ImportError:
        raise InputError(
            "cluster needs Dask and cryptography. In your clone of vecdec-py, run: pip install '.[cluster]'"
        ) from None
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        warnings.filterwarnings("ignore", module="distributed")
        if security is not None:
            from vecdec_py.experiments.cluster.local import local_client

            with signals_deferred(), children_ignoring_ctrl_c():
                client = stack.enter_context(local_client(local_workers, security))
        else:
            client = stack.enter_context(_joined(cluster))
        yield client


class WorkerCount:
    """Asks the scheduler for its workers now and then."""

    def __init__(self, client: "Client") -> None:
        self._client, self.address = client, client.scheduler.address
        self._threads: dict[str, int] = {}
        self._counted_at, self._had_workers_at = -_RECOUNT_SECONDS, time.monotonic()

    def threads(self) -> dict[str, int]:
        """The number of threads of each worker."""
        now = time.monotonic()
        if not self._threads or now - self._counted_at >= _RECOUNT_SECONDS:
            self._threads, self._counted_at = self._client.nthreads(), now
            if self._threads:
                self._had_workers_at = now
            elif now - self._had_workers_at > _PATIENCE_SECONDS:
                warn(f"the scheduler at {self.address} has no workers. Waiting for one; `dask worker` starts it.")
        return self._threads


@contextlib.contextmanager
def explained(client: "Client", address: str) -> Iterator[None]:
    """Turn whatever goes wrong on a cluster into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if client.status != "running" or isinstance(error, OSError | concurrent.futures.CancelledError):
            raise InputError(f"lost the scheduler at {address}. Start it, and run again.") from None
        raise InputError(
            f"the cluster failed with {type(error).__name__}: {str(error).partition(chr(10))[0]}\n"
            f"Check that the scheduler and every worker have {VERSIONS}."
        ) from None


def task_key(kind: str) -> str:
    return f"vecdec-{kind}-{secrets.token_hex(16)}"


def _joined(cluster: str) -> "Client":
    from distributed import Client

    address = _address_in(cluster) if cluster.lower().endswith(".json") else cluster
    host, _, port = address.rpartition(":")
    if not host.rpartition("/")[2] or not (port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
        raise InputError(f"cluster={address}: expected local, an address like tcp://HOST:8786, or a .json file.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        reason = str(error.__cause__ or error).rpartition(": ")[2] or "no answer"
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({reason}). Check the address that `dask scheduler` printed, "
            "or use cluster=local."
        ) from None


def _address_in(name: str) -> str:
    text = read_text(name)
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        return str(json.loads(text)["address"])
    raise InputError(f"{name} gives no address. Name the file that `dask scheduler --scheduler-file` wrote.")
