"""The workers of a Dask scheduler."""

import logging
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ..._basics.errors import InputError
from ..._version import __version__
from . import remote
from .base import DIED, Workers, WorkersLost
from .connection import connect

# An adaptive cluster grows by the work that its scheduler sees, so that gets all that it can easily hold.
_MOST_TASKS, _MOST_BYTES = 5000, 500 * 10**6
_LOOK_SECONDS = 1.0  # between two looks at which workers there are
_PATIENCE_SECONDS = 10.0  # without a worker, before the user is told; a nanny restarts one in less

_log = logging.getLogger("fem_obstacle")


@dataclass(eq=False)
class _Job:
    task: bytes
    future: "Future[Any]" = field(default_factory=Future)
    suspect: bool = False  # it was on a worker that died too often, and now runs with no other of ours
    alone: bool = False  # whether it has done so anyway
    allowed: set[str] | None = None  # the workers, while some cannot be used


class Cluster(Workers):
    """One thread hands the jobs to Dask, and mends two things that Dask does not.

    When a worker keeps dying, Dask fails all tasks that were assigned to it. Here each that may be innocent
    gets a run on its own. And Dask would go on giving tasks to a worker that lacks this
    package. Here they go to the others.
    """

    like_here = False

    def __init__(self, scheduler: object) -> None:
        super().__init__()
        self._notes = ["fem_obstacle", uuid.uuid4().hex]  # our place in the scheduler's metadata
        self._steps: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._waiting: deque[_Job] = deque()
        self._running: dict[Any, _Job] = {}  # by Dask's future
        self._threads: dict[str, int] = {}  # of each worker, by its address
        self._unfit: dict[str, str] = {}  # why, by address
        self._looked_at = self._staffed_at = time.monotonic()
        self._told = self._closed = False
        self._lost: BaseException | None = None
        self._lock = threading.Lock()  # nothing is submitted after the shutdown
        with ExitStack() as stack:
            self._client = connect(scheduler, stack)
            try:
                self._try_workers()
            except OSError:
                raise self._gone() from None
            self._stack = stack.pop_all()
        if isinstance(scheduler, str) and not self._threads:
            self._tell_of_waiting()
        threading.Thread(target=self._manage, daemon=True).start()

    @property
    def slots(self) -> int:
        return max(1, sum(count for worker, count in self._threads.items() if worker not in self._unfit))

    def has_room(self) -> bool:
        sizes = list(self._sizes.values())
        return super().has_room() or (len(sizes) < _MOST_TASKS and sum(sizes) < _MOST_BYTES)

    def _send(self, task: bytes) -> "Future[Any]":
        job = _Job(remote.packed(remote.perform, __version__, self._notes, task))
        job.future.set_running_or_notify_cancel()
        self._steps.put(partial(self._waiting.append, job))
        return job.future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
        with self._stack, suppress(OSError, CancelledError):
            if self._client.status == "running":
                if running := list(self._running):
                    self._client.cancel(running)
                self._client.set_metadata(self._notes, {})

    def _manage(self) -> None:
        while not self._closed:
            try:
                with suppress(Empty):
                    self._steps.get(timeout=_LOOK_SECONDS)()
                if self._lost is None:
                    if time.monotonic() - self._looked_at >= _LOOK_SECONDS:
                        self._look_around()
                    self._submit_waiting()
            except Exception as error:  # whatever it is, nobody may be left waiting
                gone = isinstance(error, OSError | CancelledError) or self._client.status != "running"
                self._lost = self._lost or (self._gone() if gone else error)
            if self._lost is not None and not self._closed:
                for job in (*self._waiting, *self._running.values()):
                    if not job.future.done():
                        job.future.set_exception(self._lost)
                self._waiting.clear()

    def _submit_waiting(self) -> None:
        import dask

        while self._waiting:
            job, other = self._waiting[0], next(iter(self._running.values()), None)
            if other is not None:
                if job.suspect or other.suspect:
                    return
                other.alone = False
            job.alone, job.allowed = (
                other is None,
                self._fit() if self._unfit.keys() & self._threads else None,
            )
            # Dask's advice, to let the workers read large inputs themselves, would need a shared disk.
            with self._lock, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
                if self._closed:
                    return
                key = f"fem_obstacle-{uuid.uuid4().hex}"  # Dask learns durations by the part before the dash
                sent = self._client.submit(pickle.loads, job.task, key=key, workers=job.allowed)
                self._running[sent] = self._waiting.popleft()
            sent.add_done_callback(lambda ended: self._steps.put(partial(self._settle, ended)))

    def _settle(self, ended: Any) -> None:
        from distributed import KilledWorker

        if self._lost is not None or (job := self._running.get(ended)) is None:
            return
        try:
            result, error = pickle.loads(ended.result())
        except KilledWorker:
            result, error = None, remote.Deadly(True)
        except CancelledError:
            raise
        except Exception as failure:
            result, error = None, failure
            if job.allowed is not None or not self._unfit.keys() & self._threads:
                self._try_workers()
            if self._unfit.keys() & (self._threads if job.allowed is None else job.allowed):
                self._send_again(ended)
                return
        if isinstance(error, remote.Deadly):
            if error.args[0] and not job.alone:
                job.suspect = True
                self._send_again(ended)
                return
            error = InputError(DIED)
        del self._running[ended]
        ended.release()
        if error is None:
            job.future.set_result(result)
        else:
            job.future.set_exception(error)

    def _send_again(self, sent: Any) -> None:
        job = self._running.pop(sent)
        sent.release()
        # Suspects come last, since the cluster stands still for them.
        (self._waiting.append if job.suspect else self._waiting.appendleft)(job)

    def _look_around(self) -> None:
        if self._client.status != "running":
            raise self._gone()
        self._threads, self._looked_at = self._client.nthreads(), time.monotonic()
        if fit := self._fit():
            self._staffed_at, self._told = self._looked_at, False
            for sent, job in list(self._running.items()):
                if job.allowed is not None and not job.allowed & fit:  # they have all left
                    self._send_again(sent)
        elif self._running and not self._told and self._looked_at - self._staffed_at > _PATIENCE_SECONDS:
            self._tell_of_waiting()

    def _try_workers(self) -> None:
        trial = remote.packed(remote.check, __version__)
        answers = self._client.run(pickle.loads, trial, on_error="return")
        self._threads = self._client.nthreads()
        # An OSError means that the worker has just left.
        new = {
            worker: f"the worker at {worker} cannot run fem-obstacle {__version__} ({answer})"
            for worker, answer in answers.items()
            if isinstance(answer, Exception) and not isinstance(answer, OSError) and worker not in self._unfit
        }
        self._unfit |= new
        remedy = "Workers need the same Python and packages as this machine."
        if new and not self._fit():
            raise WorkersLost(f"scheduler: {min(new.values())}, and there is no other that can. {remedy}")
        for reason in new.values():
            _log.warning("%s, and is left out. %s", reason, remedy)

    def _fit(self) -> set[str]:
        return self._threads.keys() - self._unfit.keys()

    def _tell_of_waiting(self) -> None:
        self._told = True
        _log.warning("the scheduler has no workers that can take a task. Waiting for them.")

    def _gone(self) -> WorkersLost:
        return WorkersLost("scheduler: it is gone, or has cancelled a task. Start it, and run again.")
