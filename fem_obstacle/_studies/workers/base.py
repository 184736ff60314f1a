"""What local workers and a cluster have in common."""

import pickle
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, TypeVar

import cloudpickle

from ..._basics.errors import InputError

T = TypeVar("T")

TRIES = 2  # of a task whose worker dies: the first death may have been no fault of the task
DIED = "a worker died at each try, perhaps for lack of memory. Use fewer workers, or a coarser mesh."


class WorkersLost(InputError):
    """No task can run any more, through no fault of its own."""


class Workers(Executor):
    """Leaving the `with` block stops what is still running."""

    like_here = True  # whether the workers are sure to have this process's files, folder and libraries

    def __init__(self) -> None:
        self._sizes: dict[Future[Any], int] = {}  # the bytes of each task that has not ended

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at this moment."""

    def has_room(self) -> bool:
        """Whether to submit another task now. All at once might not fit in memory."""
        return len(self._sizes) < 2 * self.slots

    @abstractmethod
    def _send(self, task: bytes) -> "Future[Any]": ...

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> "Future[T]":
        # Packed here, a task carries the user's own functions, and no scheduler takes it apart.
        try:
            task = cloudpickle.dumps(partial(fn, *args, **kwargs))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"the problem cannot be sent to a worker: {error}. Give its fields as formulas, as arrays, "
                "or as functions that refer to no open file or lock."
            ) from None
        future = self._send(task)
        self._sizes[future] = len(task)
        future.add_done_callback(self._sizes.pop)
        return future
