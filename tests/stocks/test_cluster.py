"""A real scheduler and workers, started by the manual's commands, on the loopback address."""

import json
import signal
import socket
import subprocess
import sys
import time

import pytest
from pandas.testing import assert_frame_equal
from stocks.cases import SPEC, stacked

import sem_abundance as sa
from sem_abundance import parallel
from sem_abundance.parallel import cluster as connection
from sem_abundance.stocks import running

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self):
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        deadline = time.monotonic() + 120
        while self.scheduler.poll() is None and time.monotonic() < deadline:
            try:
                self.address = json.loads((self.folder / "scheduler.json").read_text())["address"]
                return
            except (OSError, ValueError):
                time.sleep(0.05)
        pytest.fail("the scheduler did not start")

    def hire(self, count):
        options = "--no-nanny", "--nthreads", "1", "--local-directory", "."
        workers = [self._dask("worker", self.address, *options) for _ in range(count)]
        with distributed.Client(self.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        return workers

    def _dask(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    try:
        cluster.start()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait(60)


def kill_in_mid_run(monkeypatch, process):
    """When the 40th stock is read, the first have come back and some thirty are out."""

    def killing(*arguments):
        for number, stock in enumerate(sa.data.read_stacked(*arguments)):
            if number == 40:
                process.kill()
            yield stock

    monkeypatch.setattr(running, "read_stacked", killing)


def test_a_killed_worker_loses_nothing_and_the_last_one_is_missed(cluster, monkeypatch):
    model, table = sa.Model(SPEC), stacked(50)
    alone = sa.fit_stocks(model, table, by="river")
    first, second = cluster.hire(2)
    kill_in_mid_run(monkeypatch, first)
    assert_frame_equal(sa.fit_stocks(model, table, by="river", scheduler=cluster.address), alone, check_exact=True)
    assert first.poll() is not None

    monkeypatch.setattr(connection, "IDLE_SECONDS", 3)
    kill_in_mid_run(monkeypatch, second)
    with pytest.raises(sa.FitError, match="lost all its workers"):
        sa.fit_stocks(model, table, by="river", scheduler=cluster.address)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_cluster_that_cannot_do_the_work(cluster, monkeypatch):
    distributed.Client(cluster.address, timeout=60, set_as_default=False).close()  # a first connection is slow
    with monkeypatch.context() as patch, pytest.raises(sa.SpecError, match="has no workers"):
        patch.setattr(connection, "CONNECT_SECONDS", 4)
        parallel.executor(scheduler=cluster.address)
    cluster.hire(1)
    with monkeypatch.context() as patch, pytest.raises(sa.SpecError, match=r"needs sem-abundance 99\.0"):
        patch.setattr(connection, "__version__", "99.0")
        parallel.executor(scheduler=cluster.address)
    with parallel.executor(scheduler=cluster.address) as workers, monkeypatch.context() as patch:
        patch.setattr(connection, "IDLE_SECONDS", 1)
        cluster.scheduler.send_signal(signal.SIGSTOP)  # frozen: the connection stays open, and nothing answers
        with pytest.raises(sa.FitError, match="was lost"):
            list(parallel.ordered_map(workers, abs, [1]))
        cluster.scheduler.send_signal(signal.SIGCONT)
    kill_in_mid_run(monkeypatch, cluster.scheduler)
    with pytest.raises(sa.FitError, match=r"connection to the scheduler .* was lost"):
        sa.fit_stocks(sa.Model(SPEC), stacked(50), by="river", scheduler=cluster.address)


@pytest.mark.parametrize("address", ["tcp://{}", "carrier-pigeon://{}", "{}x"])
def test_an_unreachable_scheduler(cli, tmp_path, monkeypatch, deaf, address):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    stacked(1).to_csv(tmp_path / "rivers.csv", index=False)
    run = cli("fit", tmp_path / "rivers.csv", "--by", "river", "--scheduler", address.format(deaf))
    assert (run.code, run.out) == (2, "")
    assert "cannot reach a dask scheduler" in run.err


def test_the_dashboard_is_refused_within_15_seconds(cli, tmp_path):
    stacked(1).to_csv(tmp_path / "rivers.csv", index=False)
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as own:
        address, start = f"tcp://127.0.0.1:{own.scheduler.http_server.port}", time.monotonic()
        run = cli("fit", tmp_path / "rivers.csv", "--by", "river", "--scheduler", address)
        assert time.monotonic() - start < 15
    assert (run.code, run.out) == (2, "")
    assert "dashboard" in run.err


def test_a_port_that_accepts_and_says_nothing(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(sa.SpecError, match="no answer"):
        parallel.executor(scheduler=f"127.0.0.1:{silent.getsockname()[1]}")
