"""The one way to run a library in a process of its own: Gmsh, VTK and meshio may crash, hang or print.

`Child` starts this file as a program, which then calls the functions of a worker script on request. Requests
and replies are lines of JSON; arrays go through files. Neither this file nor a worker imports the package, so
that a child starts fast.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

_REPLY = b"\0reply "  # tells a reply from what the libraries print on the same pipe
_KEPT_LINES = 10_000  # a loop may print without end


class ChildError(Exception):
    """A call gave no result. `kind` is "time", "crash", or the name of the exception in the child."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Child:
    """A process that runs the functions of `script`, in `folder` if one is given.

    It ends, with all that it has started, when the `with` block is left, when a call is interrupted or takes
    too long, and when this process ends in any way.
    """

    def __init__(self, script: Path, folder: Path | None = None) -> None:
        self.printed = ""  # what the last call wrote to standard output and error
        # Nothing is written to this pipe. The system closes our end when we die, and the child notices.
        theirs, ours = os.pipe()
        self._lifeline = os.fdopen(ours, "wb")
        paths = [str(Path(entry).absolute()) for entry in sys.path if isinstance(entry, str | os.PathLike)]
        self._parent = os.getpid()
        self._greeting = json.dumps([str(script), paths, theirs, self._parent]) + "\n"
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", __file__],  # -P keeps this folder from shadowing other modules
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                cwd=folder,
                pass_fds=[theirs] if sys.platform == "linux" else [],
                start_new_session=True,  # so that one signal reaches all that it starts
            )
        finally:
            os.close(theirs)

    @property
    def running(self) -> bool:
        """False also in a fork of the process that started it."""
        return self._parent == os.getpid() and self._process.poll() is None

    def call(
        self,
        function: str,
        *arguments: Any,
        seconds: float | None = None,
        listen: Callable[[str], None] = lambda line: None,
    ) -> Any:
        """Return what a function of the script returns within `seconds`, or raise `ChildError`.

        `listen` gets each line that the child prints, and may raise an exception to stop it.
        """
        assert self._process.stdin is not None and self._process.stdout is not None
        request, self._greeting = self._greeting + json.dumps([function, arguments]) + "\n", ""
        lines, late, reply = deque[str](maxlen=_KEPT_LINES), threading.Event(), None

        def give_up() -> None:
            late.set()
            self._kill()

        timer = threading.Timer(min(seconds or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), give_up)
        timer.daemon = True
        try:
            timer.start()
            with suppress(OSError):  # it has died already
                self._process.stdin.write(request.encode())
                self._process.stdin.flush()
            for line in self._process.stdout:
                if line.startswith(_REPLY) and line.endswith(b"\n"):
                    reply = json.loads(line.removeprefix(_REPLY))
                    break
                lines.append(line.decode(errors="replace").rstrip())
                listen(lines[-1])
        finally:
            timer.cancel()
            self.printed = "\n".join(filter(None, lines))
            if reply is None:
                self.close()
        if reply is None and late.is_set():
            raise ChildError("time", f"it took more than {seconds:.4g} s")
        kind, value = reply or ("crash", "it crashed")
        if kind:
            raise ChildError(kind, value)
        return value

    def close(self) -> None:
        self._kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._lifeline):
            with suppress(OSError):
                assert stream is not None
                stream.close()

    def _kill(self) -> None:
        # Once it has been waited for, its number may be another's.
        if self._process.returncode is None and self._parent == os.getpid():
            _kill_family(self._process.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _kill_family(pid: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(pid, signal.SIGTERM)
        else:
            os.killpg(pid, signal.SIGKILL)


def _end_with_parent(lifeline: int, parent: int) -> None:
    if sys.platform == "linux":
        import fcntl
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash leaves no file behind
        # The kernel itself sends the signal, so it also ends a loop that never lets a Python thread run.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
        if os.getppid() != parent:  # it died before that
            sys.exit()
    else:
        import psutil

        def watch() -> None:
            with suppress(psutil.Error):
                psutil.Process(parent).wait()
            _kill_family(os.getpid())

        threading.Thread(target=watch, daemon=True).start()


def _serve() -> None:
    # A library that asks a question must not get the next request for an answer.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    script, sys.path[:], lifeline, parent = json.loads(requests.readline())
    _end_with_parent(lifeline, parent)
    functions: dict[str, Any] = {}
    for request in requests:
        name, arguments = json.loads(request)
        try:
            functions = functions or runpy.run_path(script)
            reply = json.dumps([None, functions[name](*arguments)])
        except (Exception, SystemExit) as error:
            reply = json.dumps([type(error).__name__, str(error)])
        with open(1, "wb", closefd=False) as pipe:
            pipe.write(b"\n" + _REPLY + reply.encode() + b"\n")


if __name__ == "__main__":
    _serve()
