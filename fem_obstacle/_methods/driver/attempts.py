"""Runs of one method from several starts, here or on workers, and the best of them."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from ..._basics.iteration import Iteration
from .loop import Iterate, Outcome
from .run import Job, Run


class Attempt(NamedTuple):
    """What one start led to."""

    outcome: Outcome
    residual: float
    converged: bool
    stop_reason: str
    history: tuple[Iteration, ...]

    @classmethod
    def of(cls, run: Run[Any], best: bool = True) -> "Attempt":
        return cls(*run.outcome(best), run.converged, run.stop_reason, tuple(run.history))

    @property
    def cost(self) -> float:
        return self.outcome.cost


class Attempts:
    def __init__(self, job: Job[Any]) -> None:
        self._job = job
        self._under_way: Run[Any] | None = None
        self.done: list[Attempt] = []

    def make(
        self,
        start: Iterate | None,
        count: int,
        observer: Callable[[Iteration], None],
        executor: Executor | None,
    ) -> Attempt:
        """Try `start`, or the method's own, and random ones up to `count`. Workers go unobserved."""
        starts = [start, *[None] * (count - 1)]
        if executor is not None and count > 1:
            for attempt in executor.map(partial(_attempt, self._job), starts, range(count)):
                self.done.append(attempt)  # one by one, so that an interrupt keeps those that are done
        else:
            for seed, first in enumerate(starts):
                self._under_way = Run(self._job)
                self._under_way.go(first, seed, observer)
                self.done.append(Attempt.of(self._under_way))
                self._under_way = None
        return min(self.done, key=lambda attempt: (not attempt.converged, attempt.cost))

    def so_far(self, best: bool) -> Attempt | None:
        """The best or the latest iterate, marked as unfinished; None before the first."""
        found = list(self.done)
        if self._under_way is not None and self._under_way.history:
            found.append(Attempt.of(self._under_way, best))
        if not found:
            return None
        chosen = min(found, key=lambda attempt: attempt.cost) if best else found[-1]
        return chosen._replace(converged=False, stop_reason=Run.UNFINISHED)


def _attempt(job: Job[Any], start: Iterate | None, seed: int) -> Attempt:
    with one_blas_thread():
        run = Run(job)
        run.go(start, seed, lambda iteration: None)
        return Attempt.of(run)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads slow down the narrow bands and short sums of these solvers, and change their last digits."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
