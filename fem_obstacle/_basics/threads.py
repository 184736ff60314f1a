"""Work on a second thread. NumPy and the compiled kernels release the interpreter's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def _allowed() -> bool:
    """A sweep's workers, and batch jobs with one core, say no by this variable."""
    return os.environ.get("OMP_NUM_THREADS") != "1"


def map_ahead(function: Callable[[Item], Result], items: Iterable[Item], threaded: bool) -> Iterator[Result]:
    """`map`, in order, on a thread that works while the caller makes the next item or uses the last."""
    if not (threaded and _allowed()):
        yield from map(function, items)
        return
    with ThreadPoolExecutor(1) as thread:
        pending: Future[Result] | None = None
        for item in items:
            last, pending = pending, thread.submit(function, item)
            if last is not None:
                yield last.result()
        if pending is not None:
            yield pending.result()


class _Spare:
    """The second core, and threads that wait for it: starting one takes as long as a small kernel."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):  # a child has none of the threads
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.core, self.threads = Lock(), ThreadPoolExecutor()


_SPARE = _Spare()


def both(first: Callable[[], Item], second: Callable[[], Result], threaded: bool) -> tuple[Item, Result]:
    """The results of two independent calls. The first is made on the caller's thread.

    The one that ends sooner leaves its core to any such pair within the other.
    """
    core, ended = _SPARE.core, Lock()
    if not (threaded and _allowed() and core.acquire(blocking=False)):
        return first(), second()

    def call(function: Callable[[], Any]) -> Any:
        try:
            return function()
        finally:
            if ended.acquire(blocking=False):
                core.release()

    other = _SPARE.threads.submit(call, second)
    try:
        mine = call(first)
    finally:
        if not other.cancel():
            other.exception()  # waits for it
    return mine, second() if other.cancelled() else other.result()
