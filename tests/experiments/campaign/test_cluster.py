"""Real schedulers and workers, all on loopback."""

import contextlib
import itertools
import os
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import psutil
import pytest
from campaign_tools import SURFACE, counts, figures, started, stored, whole_rows
from distributed import KilledWorker, Security
from loopback_cluster import loopback_cluster, wait_for

from vecdec_py.experiments.cluster import connection, dispatch

# The second p has more digits than a pickled circuit keeps.
WORDS = f"debug=0 {SURFACE} plist=0.004,0.0123456789,0.02 ntot=3e4 nfail=1500 nvec=7 seed=9"


def on_batch(monkeypatch, number, action):
    """Act in mid-run, however fast or slow the machine is. Returns the counter of batches."""
    batches, receive = itertools.count(1), dispatch._Feed.receive

    def receive_and_act(feed, batch):
        if next(batches) == number:
            action()
        receive(feed, batch)

    monkeypatch.setattr(dispatch._Feed, "receive", receive_and_act)
    return batches


def test_a_scheduler_with_two_workers(vecdec, monkeypatch):
    expected = counts(vecdec(f"{WORDS} threads=1"))
    assert counts(vecdec(f"{WORDS} threads=2")) == expected
    monkeypatch.setattr(dispatch, "_LARGEST_TASK", 2500)
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 300)
    with loopback_cluster() as cluster:
        cluster.add_workers(2)
        assert counts(vecdec(f"{WORDS} cluster={cluster.file}")) == expected

        rare = "rare f=rep.dem scale=0.001 method=anneal seed=3 report=json rtol=0.3"
        assert figures(vecdec(f"{rare} cluster={cluster.address}")) == figures(vecdec(rare))

        words = "debug=0 f=rep.dem scale=1,2 decoders=ris,ris:effort=fast seed=1 ntot=2e4 postselect=1"
        with mock.patch.object(dispatch, "source_task", wraps=dispatch.source_task) as source_task:
            assert vecdec(f"{words} cluster={cluster.address}") == vecdec(words)
        assert source_task.call_count == 1
        with monkeypatch.context() as patch:
            on_batch(patch, 3, mock.Mock(side_effect=KilledWorker("task", None, 3)))
            assert vecdec(f"{words} cluster={cluster.address}") == vecdec(words)
        Path("post.txt").write_text("1")
        selected = vecdec(f"{words} fpost=post.txt cluster={cluster.address}")
        assert selected == vecdec(f"{words} fpost=post.txt") != vecdec(words)
        assert counts(vecdec(f"f=rep.dem tmax=0.01 cluster={cluster.address}"))[0][1] > 0
        assert "classes=tags" in vecdec(f"f=rep.dem decoder=multipass classes=tags cluster={cluster.address}").refusal()
        with monkeypatch.context() as patch:
            patch.setattr(dispatch, "VERSIONS", "another release")
            assert "Install the same" in vecdec(f"{WORDS} cluster={cluster.address}").refusal()

        vecdec(f"{WORDS} ntot=1000 csv=s.csv").lines()
        with monkeypatch.context() as patch:
            batches = on_batch(patch, 6, cluster.workers[0].kill)
            assert counts(vecdec(f"{WORDS} cluster={cluster.address} csv=s.csv")) == expected == stored()
        assert cluster.workers[0].wait() == -signal.SIGKILL and next(batches) > 12

        monkeypatch.setattr(connection, "_CONNECT_SECONDS", 5)
        on_batch(monkeypatch, 2, cluster.scheduler.kill)
        assert "lost the scheduler at" in vecdec(f"{WORDS} ntot=1e15 nfail=0 cluster={cluster.address}").refusal()


def test_a_local_cluster_listens_on_loopback_and_ends_with_ctrl_c(vecdec):
    words = "debug=0 f=rep.dem seed=1"
    with started(f"{words} ntot=1e15 cluster=local threads=1 csv=s.csv", saves_often=True) as process:
        wait_for(lambda: whole_rows() >= 1 or process.poll() is not None)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        hosts = {link.laddr.ip for member in family for link in member.net_connections()}
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    assert hosts == {"127.0.0.1"} and len(family) > 2
    assert process.returncode == 130 and errors.startswith("note: interrupted") and errors.count("\n") == 1, errors
    assert output == vecdec(f"{words} nvec=1 ntot={stored()[0][1]}").stdout


def tls_client(security=None):
    """It trusts any server, so that only the server can refuse."""
    context = security.get_connection_args("client")["ssl_context"] if security else ssl.create_default_context()
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def is_greeted(port, context):
    """Dask speaks first to a peer that it has admitted."""
    with (
        socket.create_connection(("127.0.0.1", port)) as link,
        contextlib.suppress(OSError),
        context.wrap_socket(link) as secured,
    ):
        return bool(secured.recv(1))
    return False


def plain_reply(port):
    with socket.create_connection(("127.0.0.1", port)) as link, contextlib.suppress(ConnectionError):
        link.sendall(b"GET /health HTTP/1.0\r\n\r\n")
        return link.recv(100)
    return b""


def listening_ports():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {link.laddr.port for member in family for link in member.net_connections() if link.status == "LISTEN"}


def test_a_local_cluster_admits_only_its_own_run(folder, monkeypatch):
    (temporary := folder / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    others = listening_ports()
    with connection.connected("local", 1) as client:
        ((address, worker),) = client.scheduler_info()["workers"].items()
        ports = {int(each.rpartition(":")[2]) for each in (client.scheduler.address, address, worker["nanny"])}
        assert listening_ports() - others == ports and len(ports) == 3
        strangers = tls_client(), tls_client(Security.temporary())
        for port in ports:
            assert is_greeted(port, tls_client(client.security))
            assert not any(is_greeted(port, stranger) for stranger in strangers) and plain_reply(port) == b""
        assert Path(worker["local_directory"]).is_relative_to(temporary)
        assert all(path.stat().st_mode & 0o077 == 0 for path in temporary.iterdir())
        assert not any(b"PRIVATE KEY" in path.read_bytes() for path in temporary.rglob("*") if path.is_file())
        for child in psutil.Process().children(recursive=True):
            assert "PRIVATE KEY" not in str((child.cmdline(), child.environ()))
    assert list(temporary.iterdir()) == []


def test_an_unreachable_scheduler(vecdec, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert (
            f"cannot reach a Dask scheduler at {address}" in vecdec(f"f=rep.dem cluster={address} csv=s.csv").refusal()
        )
    assert not Path("s.csv").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"type": "Scheduler"}'])
def test_a_scheduler_file_without_an_address(vecdec, text):
    Path("s.json").write_text(text)
    assert "gives no address" in vecdec("f=rep.dem cluster=s.json").refusal()


@pytest.mark.parametrize("package", ["distributed", "cryptography"])
def test_a_missing_extra_is_named(vecdec, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    assert "pip install '.[cluster]'" in vecdec("f=rep.dem cluster=local").refusal()


def test_points_without_a_shot_to_count_need_no_cluster(vecdec, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert counts(vecdec("f=rep.dem plist=0.1,0.2 ntot=0 cluster=local")) == [(0, 0)] * 2


def test_the_slurm_example_parses():
    subprocess.run(["bash", "-n", Path(__file__).parents[3] / "examples" / "slurm.sbatch"], check=True)
