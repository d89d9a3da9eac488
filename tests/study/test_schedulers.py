import _thread
import errno
import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xbiomech as xb
from tests.study.forked import command
from tests.study.labs import Lab
from tests.support import refused
from xbiomech.study.scheduling import chunk_task, opaque_task, scheduled, side_by_side

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The worker dies at the worst moment: when it has just written a chunk of the results.
DIES_WHILE_SAVING = """
import os
from distributed import WorkerPlugin

class Dies(WorkerPlugin):
    def transition(self, key, start, finish, **kwargs):
        if start == "executing" and "store" in str(key):
            os._exit(9)

async def dask_setup(worker):
    await worker.plugin_add(Dies())
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab.build(tmp_path_factory.mktemp("lab"), participants=3)


@pytest.fixture(scope="module")
def expected(lab):
    return lab.run(scheduler="synchronous")


@pytest.fixture(autouse=True)
def a_chunk_for_each_participant(monkeypatch):
    monkeypatch.setattr("xbiomech.archive.storage.CHUNK_BYTES", 200_000)


class Cluster:
    """A real `dask scheduler` and its workers, on this machine's loopback address."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        file = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def start(self, *arguments):
        log = self.stack.enter_context((self.folder / "log.txt").open("a"))
        line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        process = subprocess.Popen(line, stdout=log, stderr=log, cwd=self.folder)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add_worker(self, total, *arguments):
        worker = self.start("worker", self.address, "--no-nanny", "--nthreads", 1, *arguments)
        with Client(self.address) as client:
            client.wait_for_workers(total, timeout=60)
        return worker


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        cluster = Cluster(tmp_path_factory.mktemp("cluster"), stack)
        cluster.add_worker(1)
        yield cluster


@pytest.mark.parametrize(
    "options",
    [{"scheduler": "threads"}, {"scheduler": "processes", "workers": 2}, {"workers": 2}],
    ids=str,
)
def test_local_schedulers_give_identical_results(lab, expected, tmp_path, options):
    xr.testing.assert_identical(lab.run(out=tmp_path, **options), expected)


def test_forked_workers_write_the_same_archive_and_tables(lab, expected, tmp_path):
    # The archive counts as large, so that each process reads it for itself.
    prelude = """
from xbiomech.archive import storage
from xbiomech.study import pipeline
storage.CHUNK_BYTES, pipeline._LOADED_BYTES = 200_000, 0
"""
    options = ("--out", tmp_path, "--no-report", "--workers", 2)
    finished = command("run", lab.study, *options, prelude=prelude)
    assert finished.returncode == 0, finished.stderr
    with xb.open(tmp_path / "results.nc") as results:
        xr.testing.assert_identical(results.compute(), expected)
    ours, theirs = (
        {table.name: table.read_bytes() for table in out.glob("tables/*")}
        for out in (tmp_path, lab.out)
    )
    assert "trend.csv" in ours
    assert ours == theirs


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_chunk_is_analysed_in_another_process_and_chunks_meet_in_this_one():
    chunks = [dask.array.from_delayed(chunk_task(np.full, 2, n), (2,), int) for n in range(4)]
    values = dask.array.concatenate(chunks)
    own = values.map_blocks(lambda block: block * 0 + os.getpid())
    with dask.config.set({"multiprocessing.context": "fork"}), scheduled(2, None):
        where, centred = dask.compute(own, values - values.mean(), optimize_graph=False)
    assert os.getpid() not in where
    assert centred.tolist() == [-1.5, -1.5, -0.5, -0.5, 0.5, 0.5, 1.5, 1.5]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_only_the_first_of_many_files_is_read_before_forking():
    with dask.config.set({"multiprocessing.context": "fork"}), scheduled(2, None) as run:
        found = run([opaque_task(lambda n: (n, os.getpid()), n) for n in range(12)])
    assert [n for n, _ in found] == list(range(12))
    assert [n for n, process in found if process == os.getpid()] == [0]


def test_files_that_share_a_task_give_identical_results(lab, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("xbiomech.study.gather.outcomes._MOST_TASKS", 3)
    xr.testing.assert_identical(lab.run(out=tmp_path, workers=1), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_an_error_in_a_process_keeps_its_cause():
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    with dask.config.set({"multiprocessing.context": "fork"}), pytest.raises(OSError) as caught:  # noqa: PT011
        side_by_side([int, full], workers=2)
    assert caught.value.errno == errno.ENOSPC


def test_a_scheduler_address_gives_identical_results(lab, expected, cluster, tmp_path):
    finished = command(
        "run", lab.study, "--out", tmp_path, "--no-report", "--scheduler", cluster.address
    )
    assert finished.returncode == 0, finished.stderr
    with xb.open(tmp_path / "results.nc") as results:
        xr.testing.assert_identical(results.compute(), expected)


def test_a_current_client_is_used_for_a_run_and_for_a_save(lab, expected, cluster, tmp_path):
    with Client(cluster.address) as client:
        client.get_task_stream()
        xr.testing.assert_identical(lab.run(out=tmp_path), expected)
        assert sum("prepare" in str(task["key"]) for task in client.get_task_stream()) >= 12
        with xb.open(tmp_path / "results.nc") as results:
            xb.save(results["cycles"]["value"].biomech.outliers(), tmp_path / "again.nc")
    with xb.open(tmp_path / "again.nc") as again:
        assert again.stage.variable.equals(expected["outliers"]["stage"].variable)


def test_a_worker_killed_mid_run_changes_nothing(lab, expected, cluster, tmp_path):
    (tmp_path / "dies.py").write_text(DIES_WHILE_SAVING)
    doomed = cluster.add_worker(2, "--preload", tmp_path / "dies.py")
    results = lab.run(out=tmp_path / "out", scheduler=cluster.address)
    assert doomed.poll() == 9
    xr.testing.assert_identical(results, expected)


def test_ctrl_c_ends_a_save_on_a_cluster(cluster, tmp_path):
    started = tmp_path / "started"

    def slow(block):
        started.touch()
        while started.exists():
            time.sleep(0.01)
        return block

    def press():
        while not started.exists():
            time.sleep(0.01)
        _thread.interrupt_main()

    lazy = xr.DataArray(dask.array.ones(4).map_blocks(slow, meta=np.ones(0)))
    threading.Thread(target=press, daemon=True).start()
    with Client(cluster.address), pytest.raises(KeyboardInterrupt):
        xb.save(lazy, tmp_path / "a.nc")
    started.unlink()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("scheduler", [None, "processes"])
def test_no_pool_is_larger_than_windows_allows(monkeypatch, scheduler):
    sizes = []

    def pool(size, **_):
        sizes.append(size)
        return ThreadPoolExecutor(size)

    monkeypatch.setattr("dask.multiprocessing.ProcessPoolExecutor", pool)
    with scheduled(100, scheduler) as run:
        assert list(run([opaque_task(abs, -n) for n in range(70)])) == list(range(70))
    assert sizes == [61]


def test_an_address_without_a_scheduler_is_explained(lab, monkeypatch):
    monkeypatch.setattr("xbiomech.study.scheduling._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with refused("no_scheduler"):
            lab.run(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_script_without_a_main_guard_ends_and_names_it(tmp_path):
    lab = Lab.build(tmp_path)
    script = tmp_path / "script.py"
    script.write_text("import xbiomech as xb\nxb.run_study('study.toml', out='out', workers=2)\n")
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 1
    assert "__main__" in done.stderr.splitlines()[-1]
    assert done.stderr.count("Traceback") == 1
    assert not lab.published()
