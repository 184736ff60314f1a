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
from .base import TRIES

_WATCH_SECONDS = 0.2


class Deadly(Exception):
    """Workers have died while they ran the task. Its argument tells whether others can have run beside it."""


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
    import_module("fem_obstacle._run")


def perform(version: str, notes: list[str], task: bytes) -> bytes:
    """Return the pickled result and error of the task. What is raised is the worker's fault.

    The tries that began and never ended are counted in the scheduler's metadata, under `notes`. Dask's own
    count includes the tasks that only waited on a worker, and gives up so late that a cluster may be used up.
    """
    check(version)
    from distributed import get_worker
    from distributed.utils import sync

    worker = get_worker()
    keys = [*notes, worker.get_current_task()]
    tries = sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=0)
    if tries >= TRIES:
        return pickle.dumps((None, Deadly(worker.state.nthreads > 1)))
    sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=tries + 1)
    outcome = _outcome(worker, task)
    sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=0)  # a lost result is computed again
    return outcome


def _outcome(worker: Any, task: bytes) -> bytes:
    # For good: the limits of solves in several threads would undo each other.
    threadpool_limits(1, user_api="blas")
    try:
        return bytes(cloudpickle.dumps((_while_wanted(worker, pickle.loads(task)), None)))
    except (Exception, _Abandoned) as error:
        plain = RuntimeError(f"{type(error).__name__}: {error}")
        try:
            pickle.loads(outcome := pickle.dumps((None, error if isinstance(error, Exception) else plain)))
        except Exception:  # the user's function has raised something of its own
            return pickle.dumps((None, plain))
        return outcome


def _while_wanted(worker: Any, task: Callable[[], Any]) -> Any:
    """Dask lets a cancelled task run to its end. Break into it, as Ctrl-C does into a main thread."""
    thread = ctypes.c_ulong(threading.get_ident())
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
