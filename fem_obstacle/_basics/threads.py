"""Work on a second thread. NumPy and the compiled kernels release the interpreter's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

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


def both(first: Callable[[], Item], second: Callable[[], Result], threaded: bool) -> tuple[Item, Result]:
    """The results of two independent calls. The first is made on the caller's thread."""
    if not (threaded and _allowed()):
        return first(), second()
    with ThreadPoolExecutor(1) as thread:
        other = thread.submit(second)
        return first(), other.result()


@contextmanager
def meanwhile(prepare: Callable[[], object], threaded: bool) -> Iterator[None]:
    """Fill a cache beside the block. If that fails or is skipped, the cache's first use does the work."""
    with ThreadPoolExecutor(1) as thread:
        if threaded and _allowed():
            thread.submit(prepare)
        yield
