"""A child process gives results or a clear failure, and never outlives its parent."""

import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from fem_obstacle._basics.child import Child, ChildError

WORKER = """
import os, re, subprocess, sys

def add(a, b):
    print("adding")
    return a + b

def crash():
    os.abort()

def find():
    import only_here
    return only_here.value

def spin(note):
    other = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    with open(note, "w") as file:
        file.write(f"{os.getpid()} {other.pid}\\n")
    print("spinning")
    re.match("(a+)+b", "a" * 99)  # lets no other thread run
"""
posix = pytest.mark.skipif(sys.platform != "linux", reason="tests the signals of Linux")


@pytest.fixture
def worker(tmp_path):
    (tmp_path / "worker.py").write_text(WORKER)
    return tmp_path / "worker.py"


def soon(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def all_ended(note):
    for pid in note.read_text().split():
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def test_results_errors_and_output_come_back(worker, capfd):
    with Child(worker) as child:
        assert (child.call("add", 1, 2), child.printed.strip()) == (3, "adding")
        with pytest.raises(ChildError, match="unsupported operand") as caught:
            child.call("add", 1, "a")
        assert (caught.value.kind, child.printed.strip(), child.running) == ("TypeError", "adding", True)
        with pytest.raises(ChildError, match="crashed"):
            child.call("crash")
        assert not child.running
    assert capfd.readouterr() == ("", "")


def test_the_child_finds_what_the_parent_would(worker, monkeypatch):
    worker.with_name("only_here.py").write_text("value = 7")
    monkeypatch.setattr(sys, "path", [Path(worker.parent), None, *sys.path])
    with Child(worker) as child:
        assert child.call("find") == 7


@posix
def test_a_call_is_stopped_with_all_that_it_started(worker):
    def listen(line):
        raise TimeoutError(line)

    note = worker.with_name("note")
    with Child(worker) as child:
        with pytest.raises(TimeoutError, match="spinning"):
            child.call("spin", str(note), listen=listen)
        assert soon(lambda: all_ended(note))
    with Child(worker) as child, pytest.raises(ChildError, match=r"more than 0\.2 s"):
        child.call("spin", str(note), seconds=0.2)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_nothing_outlives_the_parent(name, worker):
    note = worker.with_name("note")
    code = "import signal, sys; from fem_obstacle._basics.child import Child\n"
    code += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "Child(sys.argv[1]).call('spin', sys.argv[2], seconds=60)"
    with subprocess.Popen([sys.executable, "-c", code, worker, note], stderr=subprocess.DEVNULL) as parent:
        assert soon(lambda: note.exists() and note.read_text().endswith("\n"))
        assert not all_ended(note)
        parent.send_signal(getattr(signal, name))
    assert soon(lambda: all_ended(note))
