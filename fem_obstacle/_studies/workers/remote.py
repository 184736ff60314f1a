"""What runs on a Dask worker.

Dask is only ever asked to call `pickle.loads` on what `packed` returns. A worker that lacks this package then
fails the task. If it were handed a function of ours, it would drop the message, and the task would never end.
"""

import ctypes
import os
import pickle
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from ..._version import __version__

_WATCH_SECONDS = 0.2


class _Abandoned(BaseException):
    """Nobody waits for the task any more."""


def packed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Return a pickle that calls the function when it is loaded."""

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def check(version: str) -> None:
    """Raise unless this worker can solve for a client of that release."""
    if version != __version__:
        raise ImportError(f"it has fem-obstacle {__version__}")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # a Dask worker without a nanny has no limit
    import_module("fem_obstacle._solve")


def perform(version: str, task: bytes) -> bytes:
    """Return the pickled result and error of the task. What is raised is the worker's fault."""
    check(version)
    # For good: the limits of solves in several threads would undo each other.
    threadpool_limits(1, user_api="blas")
    try:
        return bytes(cloudpickle.dumps((_while_wanted(pickle.loads(task)), None)))
    except (Exception, _Abandoned) as error:
        plain = RuntimeError(f"{type(error).__name__}: {error}")
        try:
            pickle.loads(outcome := pickle.dumps((None, error if isinstance(error, Exception) else plain)))
        except Exception:  # the user's function has raised something of its own
            return pickle.dumps((None, plain))
        return outcome


def _while_wanted(task: Callable[[], Any]) -> Any:
    """Dask lets a cancelled task run to its end. Break into it, as Ctrl-C does into a main thread."""
    from distributed import get_worker

    worker, thread = get_worker(), ctypes.c_ulong(threading.get_ident())
    state = worker.state.tasks.get(worker.get_current_task())
    ended, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        while not ended.wait(_WATCH_SECONDS):
            with lock:
                if not ended.is_set() and (state is None or state.state == "cancelled"):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        return task()
    finally:
        with lock:
            ended.set()
