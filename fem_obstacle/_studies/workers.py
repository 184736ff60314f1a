"""Where solves run: in processes on this machine, or on a Dask cluster. Both are one kind of executor."""

import logging
import os
import pickle
import signal
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import loky

from .._basics.errors import InputError
from .._basics.text import quoted
from .._fields.rules import Rule, whole
from .._version import __version__

T = TypeVar("T")

_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_ONE_THREAD = dict.fromkeys((*_POOLS, "NUMBA_NUM_THREADS"), "1")
_ADDRESS = Rule(str, "the address of a Dask scheduler, such as tcp://127.0.0.1:8786")
_DIED = "a worker died at each try, perhaps for lack of memory. Use fewer workers, or a coarser mesh."

_log = logging.getLogger("fem_obstacle")


class Workers(Executor):
    """Leaving the `with` block stops what is still running."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at this moment."""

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
        return self._send(task)


def open_workers(workers: int | None = None, scheduler: str | None = None) -> Workers:
    """Return so many local workers, by default one a core, or those of a Dask scheduler."""
    if scheduler is None:
        return _Local(loky.cpu_count() if workers is None else whole(1, 1024).check(workers, "workers"))
    if workers is not None:
        raise InputError("workers: a scheduler has workers of its own. Give either workers or scheduler.")
    return _Cluster(_ADDRESS.check(scheduler, "scheduler"))


def _perform(version: str, task: bytes) -> Any:
    """Run a task that our own client packed."""
    if version != __version__:
        raise InputError(
            f"a worker has fem-obstacle {__version__}, and this machine {version}. Install the same on all."
        )
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # a Dask worker without a nanny has no limit
    return pickle.loads(task)()


class _Local(Workers):
    """Each process is a pool of its own, with a thread that waits for it, so that a crash hits one task.

    Unlike `multiprocessing`, loky does not run the user's script again in the processes that it starts.
    """

    def __init__(self, count: int) -> None:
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
        for _ in range(2):  # the first death may have been no fault of the task
            try:
                with self._lock:
                    if self._closed:
                        break
                    if thread not in self._pools:
                        self._pools[thread] = _one_process()
                    future = self._latest[thread] = self._pools[thread].submit(_perform, __version__, task)
                return future.result()
            except BrokenExecutor:
                with self._lock:
                    self._pools.pop(thread).shutdown()
        raise InputError(_DIED)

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


class _Cluster(Workers):
    """Dask itself gives the task of a dead worker to another."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "scheduler: needs Dask. Install it with: pip install distributed (the extra cluster)."
            ) from None
        self._address = address
        try:
            distributed.comm.get_address_host_port(address)  # a client hangs on a malformed one
        except (ValueError, NotImplementedError):
            raise InputError(f"scheduler: must be {_ADDRESS.expected}, not {quoted(address)}.") from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"scheduler: no Dask scheduler answers at {quoted(address)}: {error}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        try:
            self._check()
        except BaseException:
            self.shutdown()
            raise

    def _check(self) -> None:
        try:
            self._client.run_on_scheduler(_perform, __version__, pickle.dumps(int))
            present = self._client.run(_perform, __version__, pickle.dumps(int))
        except Exception as error:  # whatever the other side raises
            raise InputError(
                f"scheduler: the cluster cannot run fem-obstacle {__version__} ({error}). The scheduler and "
                "its workers need the same Python and packages as this machine."
            ) from None
        if not present:
            _log.warning("the scheduler has no workers yet. Waiting for them.")

    @property
    def slots(self) -> int:
        with suppress(Exception):  # that the scheduler is gone shows in the tasks
            if self._client.status == "running":
                return max(1, sum(self._client.nthreads().values()))
        return 1

    def _send(self, task: bytes) -> "Future[Any]":
        import dask
        from distributed import KilledWorker

        lost = InputError(
            f"the scheduler at {quoted(self._address)} is gone, or gave up the task. Run again."
        )
        if self._client.status != "running":
            raise lost
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def settle(remote: "Future[Any]") -> None:
            error = lost if remote.cancelled() else remote.exception()
            if error is None:
                future.set_result(remote.result())
            else:
                future.set_exception(InputError(_DIED) if isinstance(error, KilledWorker) else error)

        # Dask's advice, to let the workers read large inputs themselves, would need a shared disk.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            self._executor.submit(_perform, __version__, task).add_done_callback(settle)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        from distributed.utils import silence_logging_cmgr

        # A client that has lost its scheduler logs a traceback as it closes.
        with silence_logging_cmgr(logging.CRITICAL):
            self._client.close()  # the scheduler forgets this client's tasks, and goes on
