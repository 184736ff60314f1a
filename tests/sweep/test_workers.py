"""Real worker processes: local ones, and those of a Dask scheduler on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import fem_obstacle as fo
from fem_obstacle._run import run
from fem_obstacle._studies import workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

FIELDS = {"source": "100*x*cos(3*pi*x)", "target": "cos(4*pi*x^2)", "nu": 0.01}


@pytest.fixture(autouse=True)
def no_plot(monkeypatch):
    monkeypatch.setattr("fem_obstacle._studies.sweep.report._plot", lambda rows, keys: b"")


def problem(**changes):
    return fo.ControlProblem(fo.box_mesh([[0, 1]], n=15), **FIELDS | changes)


def killer(grave, times):
    """A target that kills the first few workers that evaluate it, and leaves a file for each."""
    client = os.getpid()

    def target(x):
        if os.getpid() != client:
            assert os.environ["OMP_NUM_THREADS"] == "1"
            for number in range(times):
                with suppress(FileExistsError):  # two workers that come at once cannot take the same number
                    (grave / str(number)).touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
        return x[0]

    grave.mkdir()
    return target


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_point_that_kills_its_worker_fails_alone(tmp_path):
    vary = {"control.target": [killer(tmp_path / "grave", 99), "x"]}
    deadly, harmless = fo.sweep(problem(), vary, tmp_path / "out", workers=1)
    assert deadly["status"] == "failed" and "worker died" in deadly["message"]
    assert len(list((tmp_path / "grave").iterdir())) == 2
    assert harmless["cost"] == fo.solve(problem(target="x")).cost


def test_ctrl_c_stops_a_script_without_a_guard_and_its_worker(tmp_path):
    script = """
import os, pathlib, time
import fem_obstacle as fo

print("begun", flush=True)
client = os.getpid()

def endless(x):
    if os.getpid() != client:
        pathlib.Path("worker").write_text(str(os.getpid()))
        time.sleep(1000)
    return x[0]

problem = fo.ControlProblem(fo.box_mesh([[0, 1]], n=9), target="x", nu=1)
try:
    fo.sweep(problem, {"control.target": ["x", endless]}, "out", workers=1)
except KeyboardInterrupt:
    print("interrupted")
"""
    (tmp_path / "study.py").write_text(script)
    note, pipe = tmp_path / "worker", subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "study.py"],
        cwd=tmp_path,
        stdout=pipe,
        stderr=pipe,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_until(lambda: (note.exists() and note.read_text()) or process.poll() is not None)
            wait_until(lambda: list(tmp_path.glob("out/*/.fem-obstacle-inputs")))
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=120) == ("begun\ninterrupted\n", "")
        finally:
            process.kill()
    _, finished, unfinished = (tmp_path / "out/sweep.csv").read_text().splitlines()
    assert ",converged," in finished and ",pending," in unfinished
    with pytest.raises(ProcessLookupError):
        os.kill(int(note.read_text()), 0)


def test_dask_survives_a_killed_worker_and_agrees_with_a_serial_run(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    monkeypatch.chdir(tmp_path)
    Path("f.csv").write_text("x,f\n0,-20\n0.5,30\n1,-10\n")
    study = problem(source={"file": "f.csv"})
    vary = {"control.nu": [1, 0.1, 0.01], "control.target": ["sin(7*x)", killer(tmp_path / "grave", 1)]}

    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(elsewhere)}
            environment.pop("OMP_NUM_THREADS", None)
            process = subprocess.Popen(command, cwd=elsewhere, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        processes = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        announced = elsewhere / "scheduler.json"
        wait_until(lambda: announced.exists() and announced.read_text().rstrip().endswith("}"))
        address = json.loads(announced.read_text())["address"]

        with workers.open_workers(scheduler=address) as pool:
            wait_until(lambda: pool.slots == 2)
            method = fo.Exact(starts=3)
            shared, alone = run(study, method, executor=pool), run(study, method)
        assert shared.start_costs == alone.start_costs and np.array_equal(shared.state, alone.state)

        rows = fo.sweep(study, vary, "cluster", scheduler=address)
        assert {process.poll() for process in processes} == {None, -signal.SIGKILL}
    assert {row["status"] for row in rows} == {"converged"}
    assert fo.sweep(study, vary, "serial", workers=1) == rows
    assert Path("cluster/sweep.csv").read_bytes() == Path("serial/sweep.csv").read_bytes()


def test_sigterm_ends_the_command_with_all_its_processes(tmp_path):
    (tmp_path / "rod.toml").write_text(
        'mesh = {box = [0, 1], n = 30}\n[control]\ntarget = "sin(7*x)"\nnu = 0.01'
    )
    command = ["-m", "fem_obstacle", "sweep", "rod.toml", "--vary", "solver.starts=1,10000", "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, *command], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stderr.readline().startswith("1/2")
            children = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            _, shown = process.communicate(timeout=120)  # the children hold this pipe too
        finally:
            process.kill()
    assert process.returncode == 130 and shown.startswith("warning: interrupted") and shown.count("\n") == 1
    _, finished, unfinished = (tmp_path / "rod-sweep/sweep.csv").read_text().splitlines()
    assert ",converged," in finished and ",pending," in unfinished
    assert children
    wait_until(lambda: not any(map(is_alive, children)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
