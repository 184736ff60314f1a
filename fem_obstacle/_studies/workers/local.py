"""Workers in processes of this machine."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

import loky

from ..._basics.errors import InputError
from .base import DIED, TRIES, Workers

_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ONE_THREAD = dict.fromkeys((*_POOLS, "NUMBA_NUM_THREADS"), "1")


class Local(Workers):
    """Each process is a pool of its own, with a thread that waits for it, so that a crash hits one task.

    Unlike `multiprocessing`, loky does not run the user's script again in the processes that it starts.
    """

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, Any] = {}  # by thread
        self._latest: dict[int, Future[Any]] = {}
        self._lock = threading.Lock()
        self._closed = False

    @property
    def slots(self) -> int:
        return self._count

    def _send(self, task: bytes) -> "Future[Any]":
        return self._threads.submit(self._wait_for, task)

    def _wait_for(self, task: bytes) -> Any:
        thread = threading.get_ident()
        for _ in range(TRIES):
            try:
                with self._lock:
                    if self._closed:
                        break
                    if thread not in self._pools:
                        self._pools[thread] = _one_process()
                    future = self._latest[thread] = self._pools[thread].submit(_perform, task)
                return future.result()
            except BrokenExecutor:
                with self._lock:
                    self._pools.pop(thread).shutdown()
        raise InputError(DIED)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
            for thread, pool in self._pools.items():
                pool.shutdown(kill_workers=thread in self._latest and not self._latest[thread].done())
        self._threads.shutdown(cancel_futures=True)


def _one_process() -> Any:
    # Ctrl-C reaches every process of the terminal, and is for the client alone. A child inherits the mask
    # of this thread, which protects it from its first moment.
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)


def _serve(client: int) -> None:
    def end_with_client() -> None:
        while os.getppid() == client:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=end_with_client, daemon=True).start()


def _perform(task: bytes) -> Any:
    return pickle.loads(task)()
