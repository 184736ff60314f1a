"""Dask's ways, on clusters whose workers are threads of this process. They listen on loopback alone."""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fem_obstacle as fo
from fem_obstacle._studies.sweep import sources
from fem_obstacle._studies.workers import WorkersLost, open_workers, remote

distributed = pytest.importorskip("distributed")

CASE = "mesh = {box = [0, 1], n = 3}\nequation.source.file = 'load.csv'\n[obstacles]"
SHARED = {}  # what a task needs of its test: the workers import this very module


@pytest.fixture(autouse=True)
def folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr("fem_obstacle._studies.sweep.report._plot", lambda rows, keys: b"")
    Path("string.toml").write_text(CASE)
    Path("load.csv").write_text("x,f\n0,-8\n1,-8")
    SHARED.clear()


def cluster_of(workers, threads=1):
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"processes": False, "silence_logs": logging.CRITICAL, "memory_limit": None}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=threads, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lowest_points(scheduler, floors=(-0.5, -2)):
    rows = fo.sweep("string.toml", {"obstacles.lower": floors}, "out", scheduler=scheduler)
    return [fo.load(Path("out", row["folder"])).state.min() for row in rows]


def on_a_worker():
    return threading.current_thread() is not threading.main_thread()


@pytest.fixture
def builders(monkeypatch):
    """For each case that is built, whether a worker did it."""
    found, build = [], sources.build_case

    def build_case(*arguments):
        found.append(on_a_worker())
        return build(*arguments)

    monkeypatch.setattr(sources, "build_case", build_case)
    return found


def test_the_users_client_stays_open_and_the_workers_build_the_cases(builders):
    with cluster_of(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert lowest_points(client) == pytest.approx([-0.5, -1])
        assert builders == [True, True] and client.submit(abs, -1).result() == 1
    for closed in (client, cluster):
        with pytest.raises(fo.InputError, match="is closed"):
            lowest_points(closed)


def test_a_worker_with_another_file_of_that_name_gets_the_case_from_the_client(builders, monkeypatch):
    def mark(path, original=sources._mark):
        return original(Path("string.toml") if on_a_worker() else path)

    monkeypatch.setattr(sources, "_mark", mark)
    with cluster_of(1) as cluster:
        assert lowest_points(cluster) == pytest.approx([-0.5, -1])
    assert builders == [False, False]


def test_the_scheduler_sees_every_point_so_that_an_adaptive_cluster_can_grow():
    with ThreadPoolExecutor(1) as thread, cluster_of(0) as cluster:
        lowest = thread.submit(lowest_points, cluster, range(-12, 0))
        wait_until(lambda: len(cluster.scheduler.tasks) == 12)
        cluster.scale(1)
        assert lowest.result(120) == pytest.approx([-1] * 12)


class Vanished(BaseException):
    """Nothing more happens in a task whose worker is dead."""


def cut_off():
    """To the scheduler, this is the death of the worker."""
    SHARED["go"].wait(120)
    worker, cluster = distributed.get_worker(), SHARED["cluster"]
    SHARED["deaths"] = SHARED.get("deaths", 0) + 1
    cluster.sync(cluster.scheduler.remove_worker, worker.address, stimulus_id="test", close=False)
    cluster.scale(1 + SHARED["deaths"])
    SHARED["over"].wait(120)  # or this thread would take the next task, as no dead one does
    raise Vanished


def bystander():
    """It outlasts a deadly task in another thread of its worker."""
    worker = distributed.get_worker()
    SHARED["go"].wait(120)
    time.sleep(0.3)
    if worker.address not in SHARED["cluster"].scheduler.workers:
        raise Vanished
    return 1


@pytest.mark.parametrize(("allowed", "threads", "deaths"), [(3, 1, 2), (0, 1, 2), (3, 2, 4)])
def test_a_task_that_kills_the_only_worker_takes_no_other_along(allowed, threads, deaths):
    with cluster_of(1, threads) as cluster, open_workers(scheduler=cluster) as pool:
        SHARED.update(cluster=cluster, go=threading.Event(), over=threading.Event())
        cluster.scheduler.allowed_failures = allowed
        deadly = pool.submit(cut_off)
        wait_until(lambda: any(worker.state.executing for worker in cluster.workers.values()))
        healthy = pool.submit(bystander)
        wait_until(
            lambda: sum(task.state == "processing" for task in list(cluster.scheduler.tasks.values())) == 2
        )
        SHARED["go"].set()
        try:
            assert healthy.result(120) == 1 and "worker died" in str(deadly.exception(120))
        finally:
            SHARED["over"].set()
        assert SHARED["deaths"] == deaths


def test_a_late_worker_without_the_package_is_named_and_left_out(caplog):
    code = (
        "import sys; sys.modules['fem_obstacle'] = None; from distributed.cli.dask_worker import main; main()"
    )
    options = [
        "--nthreads=1",
        "--no-nanny",
        "--no-dashboard",
        "--host=127.0.0.1",
        "--dashboard-address=127.0.0.1:0",
    ]
    with (
        cluster_of(0) as cluster,
        open_workers(scheduler=cluster) as one,
        open_workers(scheduler=cluster) as two,
    ):
        command = [sys.executable, "-c", code, cluster.scheduler_address, *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as late:
            try:
                with pytest.raises(WorkersLost, match=r"tcp://127.* cannot run fem-obstacle.* no other"):
                    one.submit(abs, -1).result(120)
                cluster.scale(1)
                wait_until(lambda: len(cluster.scheduler.workers) == 2)
                assert list(two.map(abs, range(-6, 0), timeout=120)) == [6, 5, 4, 3, 2, 1]
                assert caplog.text.count("is left out") == 1
            finally:
                late.kill()


def endless():
    try:
        SHARED["state"] = "running"
        while SHARED:
            time.sleep(0.01)
    finally:
        SHARED["state"] = "stopped"


@pytest.mark.parametrize("own_client", [False, True])
def test_the_workers_stop_when_the_client_does(own_client):
    with cluster_of(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        with open_workers(scheduler=client if own_client else cluster.scheduler_address) as pool:
            pool.submit(endless)
            wait_until(lambda: SHARED)
        wait_until(lambda: SHARED["state"] == "stopped")
        assert client.submit(abs, -1).result() == 1


def test_a_scheduler_that_goes_away_ends_the_sweep():
    with ThreadPoolExecutor(1) as thread:
        with cluster_of(0) as cluster:
            lowest = thread.submit(lowest_points, cluster.scheduler_address)
            wait_until(lambda: len(cluster.scheduler.tasks) == 2)
        with pytest.raises(fo.InputError, match="it is gone"):
            lowest.result(120)


def test_warnings_go_to_their_own_point_among_several_threads(monkeypatch, caplog):
    def run(problem, method, original=fo.solve, adapt=None):
        together.wait(120)
        for text in ("the same for all", f"about {problem.lower:g}"):
            warnings.warn(text, fo.InputWarning, stacklevel=1)
        logging.getLogger("fem_obstacle").warning("logged about %g", problem.lower)
        together.wait(120)
        return original(problem, method)

    together = threading.Barrier(3)
    monkeypatch.setattr("fem_obstacle._studies.sweep.task.run", run)
    with cluster_of(1, threads=3) as cluster:
        lowest_points(cluster, [-1, -2, -3])
    assert sorted(record.message for record in caplog.records if record.name == "fem_obstacle") == sorted(
        f"obstacles.lower={floor}: {text}"
        for floor in (-1, -2, -3)
        for text in ("the same for all", f"about {floor}", f"logged about {floor}")
    )


@pytest.mark.parametrize("address", ["", "tcp://127.0.0.1:port", "nonsense://127.0.0.1:1", 8786])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(fo.InputError, match="must be the address"):
        open_workers(scheduler=address)


@pytest.mark.parametrize(
    ("file", "words"), [(None, "needs TLS certificates"), (os.devnull, "cannot use its TLS")]
)
def test_tls_without_certificates_is_refused_before_any_connection(file, words, monkeypatch):
    import dask

    monkeypatch.setattr(distributed.Client, "__init__", None)
    settings = {f"distributed.comm.tls.{key}": file for key in ("ca-file", "client.cert")}
    with dask.config.set(settings), pytest.raises(fo.InputError, match=words):
        open_workers(scheduler="tls://127.0.0.1:8786")


def test_a_worker_of_another_release_refuses_the_task():
    with pytest.raises(ImportError, match=f"it has fem-obstacle {fo.__version__}"):
        pickle.loads(remote.packed(remote.perform, "0.0.0", [], b""))
