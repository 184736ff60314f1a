"""Signals, limits of memory, and terminals that are narrow or know few letters."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._basics import memory
from fem_obstacle._cli import app, recorder, signals

COMMAND = [sys.executable, "-m", "fem_obstacle"]
CASE = 'mesh = {box = [0, 1], n = 15}\n[control]\ntarget = "sin(7*x)"\nnu = 0.01'

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rod.toml").write_text(CASE)


def solve(*options, status=0, **environment):
    result = CliRunner().invoke(app, ["solve", "rod.toml", *options], env=environment)
    assert result.exit_code == status, result.output
    return result.stderr


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("disguised", [False, True])
def test_a_signal_saves_the_best_iterate_even_if_it_comes_twice(monkeypatch, name, disguised):
    number, observe = getattr(signal, name), recorder.Recorder._observe

    def observe_and_stop(self, row, snapshot):
        observe(self, row, snapshot)
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt:
            signal.raise_signal(number)
            if disguised:  # as it comes out of compiled code
                raise SystemError from None
            raise

    monkeypatch.setattr(recorder.Recorder, "_observe", observe_and_stop)
    before = signal.signal(number, lambda *_: pytest.fail("the command did not handle the signal"))
    try:
        solve(status=130)
    finally:
        signal.signal(number, before)
    assert (fo.load("rod").converged, fo.load("rod").iterations) == (False, 1)


@posix
def test_a_signal_that_lands_in_a_finaliser_is_not_lost():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt), signals.interruptible():
        Unlucky()
        for _ in range(3000):
            time.sleep(0.01)


@posix
def test_too_low_a_ulimit_is_a_message():
    command = ["sh", "-c", 'ulimit -v 500000 || exit 77; exec "$@"', "sh", *COMMAND, "solve", "rod.toml"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    if result.returncode == 77:
        pytest.skip("this system has no such limit")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2 and "too little memory" in line and "512 MB" in line


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (MemoryError(), 2),
        (OSError("libllvmlite.so: failed to map segment from shared object"), 2),
        (RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()"), 2),
        (RuntimeError("can't start new thread"), 2),
        (RuntimeError("something else"), 70),
    ],
)
def test_lack_of_memory_is_known_in_its_disguises(monkeypatch, error, status):
    def run(*arguments, **options):
        raise ImportError("a library has wrapped it") from error

    monkeypatch.setattr(recorder, "run", run)
    monkeypatch.setattr(memory, "address_limit", lambda: 10**12)
    shown = solve(status=status, OPENBLAS_NUM_THREADS="1")
    assert ("does not fit in memory" in shown) != ("Traceback" in shown)


@pytest.mark.parametrize(
    ("membership", "root", "name", "unlimited"),
    [
        ("0::/slurm/job_7/step_0", "", "memory.max", "max"),
        ("5:cpu:/\n4:hugetlb,memory:/slurm/job_7/step_0\n0::/", "memory", "memory.limit_in_bytes", 2**63),
    ],
)
def test_the_limit_of_a_job_is_found_above_its_step(monkeypatch, membership, root, name, unlimited):
    Path("membership").write_text(membership)
    for group, limit in (("job_7/step_0", unlimited), ("job_7", 10**8), ("job_8", 10**6), ("", unlimited)):
        (folder := Path("cgroup", root, "slurm", group)).mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(memory, "_CGROUPS", Path("cgroup"))
    assert "This job is limited to 0.1 GB" in solve("--set=mesh.n=1000000", status=2)


def test_every_help_is_plain_ascii():
    for command in ([], *([entry.callback.__name__] for entry in app.registered_commands)):
        result = CliRunner().invoke(app, [*command, "--help"])
        assert result.exit_code == 0 and result.stdout.isascii(), command


@pytest.mark.parametrize("encoding", ["latin-1", "cp437"])
def test_help_on_an_old_terminal(encoding):
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    result = subprocess.run([*COMMAND, "sweep", "--help"], capture_output=True, env=environment)
    assert result.returncode == 0 and b"--vary" in result.stdout


@pytest.mark.parametrize(("columns", "kept"), [(80, 7), (50, 4), (40, 3), (25, 2)])
def test_progress_fits_the_terminal(columns, kept):
    lines = solve(COLUMNS=str(columns)).splitlines()
    assert max(map(len, lines)) < columns and {len(line.split()) for line in lines} == {kept}
    assert "residual" in lines[0] and len(lines) == 1 + fo.load("rod").iterations
