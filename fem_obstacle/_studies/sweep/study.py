"""A parameter study: solve each point that is not yet on the disk, and sum them up."""

import logging
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

from ..._basics.errors import InputError, InputWarning
from ..._basics.remarks import muted
from ..._basics.signature import plain_signature
from ..._basics.text import quoted
from ..._fields.rules import about
from ..._problem import Problem
from ..._problem.settings import Adapt, Method
from ..._store import check_folder, check_result_folder
from ..._store.disk import identity
from ..._store.folder import NAMES, STAMP, belongs_to_a_sweep, holds_a_result
from ..documents import publish
from ..workers import Workers, WorkersLost, open_workers
from .points import Point, points_of
from .report import CONVERGED, FAILED, FILES, PENDING, TABLE, Row, contents, row_of
from .sources import Source, source_of
from .task import NotBuilt, Reply, explain, solve_point, with_folder

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

_MOST_UNSAVED = 4  # results in memory, beyond which the workers' next ones wait for the disk

_log = logging.getLogger("fem_obstacle")


@plain_signature
def sweep(
    case: str | os.PathLike[str] | Problem,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    *,
    method: Method | None = None,
    adapt: Adapt | None = None,
    workers: int | None = None,
    scheduler: "str | Client | Cluster | None" = None,
) -> list[dict[str, Any]]:
    """Solve for every combination of some settings. Write a result folder for each, sweep.csv and sweep.png.

    A point that fails or does not converge is recorded, and the rest go on. A second run computes only
    the points that are missing or whose inputs changed.

    Parameters
    ----------
    case : path, ControlProblem or ObstacleProblem
        A case file, or a problem.
    vary : mapping
        For keys of the case file, such as "control.nu", the values to try.
    out : path
        The folder for the study.
    method : Exact, GaussSeidel or AsPrinted, optional
        For a problem; by default ``Exact()``.
    adapt : Adapt, optional
        For a problem: refine the mesh of each point.
    workers : int, optional
        The number of processes on this machine; by default one a core.
    scheduler : str, Client or cluster, optional
        Use the workers of Dask instead: the address of a scheduler, a `distributed.Client`, or a cluster
        such as a `SLURMCluster` of dask-jobqueue. A client or a cluster stays open.

    Returns
    -------
    list of dict
        The rows of sweep.csv. Check their "status": "converged", "not converged" or "failed".

    Raises
    ------
    InputError
        If a key is unknown, no point at all is a valid case, or the folder or the workers cannot be used.

    Examples
    --------
    >>> import tempfile
    >>> import fem_obstacle as fo
    >>> problem = fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=9), source=-8, lower=-0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rows = fo.sweep(problem, {"obstacles.lower": [-0.5, -2]}, folder, workers=1)
    >>> [round(row["energy"], 2) for row in rows]
    [-2.09, -2.64]
    """
    if not isinstance(vary, Mapping):
        raise InputError(
            f'vary: must be a dictionary such as {{"control.nu": [1, 0.1]}}, not {quoted(vary)}.'
        )
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out: must be the path of a folder, not {quoted(out)}.")
    study = Sweep(source_of(case, method, adapt), points_of(vary.items()), Path(out))
    study.run(open_workers(workers, scheduler))
    return study.rows


class _Task(NamedTuple):
    number: int  # of the point
    built_here: bool = False  # since a worker could not
    reusable: bool = True


class Sweep:
    """Workers build and solve the cases. Those of a cluster need no shared disk: the client writes."""

    def __init__(self, source: Source, points: Sequence[Point], folder: Path) -> None:
        """Refuse what can be refused before any point runs."""
        self.rows = [row_of(point, PENDING) for point in points]
        self.reused = 0
        self._source, self._points, self._folder = source, points, folder
        self._waiting = deque(_Task(number) for number in range(len(points)))
        self._running: dict[Future[Reply], _Task] = {}
        self._ended: SimpleQueue[Future[Reply]] = SimpleQueue()
        self._thread: threading.Thread | None = None  # which collects
        self._refused: dict[int, InputError] | None = {}  # held back until some point proves valid
        self._warned: set[str] = set()
        self._report: Callable[[Point, Row], object] = lambda point, row: None
        with muted():
            source.check_keys(points[0].values)
            self._check_that_one_is_sound()
        with about("out"):
            self._check_folder()

    def run(self, workers: Workers, report: Callable[[Point, Row], object] | None = None) -> None:
        """`report` hears of each point as it ends. However the run ends, what is finished is kept."""
        self._report, self._thread = report or self._report, threading.current_thread()
        try:
            with workers:
                try:
                    self._work(workers)
                finally:
                    self._thread = None
        except KeyboardInterrupt:
            for future in [future for future in self._running if future.done() and not future.cancelled()]:
                if future.exception() is None:
                    self._collect(future, workers)
            if not (self._folder / TABLE).exists():
                self._release_refused()
            raise
        finally:
            if self._refused is None:  # else nothing was found that should replace an earlier table
                publish(self._folder, contents(self.rows, list(self._points[0].labels)))
        if self._refused:
            raise self._refused[min(self._refused)]

    def _check_that_one_is_sound(self) -> None:
        errors: list[InputError] = []
        for point in self._points:
            try:
                self._source.check(point.values)
                return
            except InputError as error:
                errors = errors or [error]
        raise errors[0]

    def _check_folder(self) -> None:
        inputs = {path for point in self._points for path in self._source.inputs(point.values)}
        check_folder(self._folder, FILES, inputs)
        # One point must not replace what another reads, even if that comes into being only on the way.
        homes = {self._folder / point.folder for point in self._points}
        places = {identity(home) or os.path.realpath(home) for home in homes}
        for path in inputs:
            with suppress(OSError):
                real = Path(os.path.realpath(path)) if "\0" not in str(path) else path
                home = real.parent if real.name in NAMES else real
                if (identity(home) or str(home)) in places:
                    raise InputError(
                        f"{quoted(path)} is an input of this sweep, which would replace it. "
                        "Choose another folder."
                    )

    def _work(self, workers: Workers) -> None:
        while self._waiting or self._running:
            if self._waiting and self._ended.empty() and workers.has_room():
                self._begin(self._waiting.popleft(), workers)
            else:
                with suppress(Empty):  # workers may have joined
                    self._collect(self._ended.get(timeout=1), workers)

    def _begin(self, task: _Task, workers: Workers) -> None:
        values, source = self._points[task.number].values, self._source
        folder = self._folder / self._points[task.number].folder
        try:
            order = source.build(values) if task.built_here else source.for_worker(values, workers.like_here)
        except InputError as error:
            self._refuse(task.number, error)
            return
        try:
            stamp = _saved_stamp(folder, task.reusable)
            future = workers.submit(solve_point, order, stamp, folder if workers.like_here else None)
        except InputError as error:
            self._fail(task.number, error)
        else:
            self._running[future] = task
            future.add_done_callback(self._arrive)

    def _arrive(self, future: "Future[Reply]") -> None:
        """This runs in the thread that fetched the result, and keeps it from fetching too many."""
        self._ended.put(future)
        while self._ended.qsize() > _MOST_UNSAVED and self._thread not in (None, threading.current_thread()):
            time.sleep(0.01)

    def _collect(self, future: "Future[Reply]", workers: Workers) -> None:
        task = self._running[future]
        match error := future.exception():
            case None:
                self._take(task, future.result())
            case WorkersLost():
                raise error
            case NotBuilt() if workers.like_here:
                self._refuse(task.number, InputError(str(error)))
            case NotBuilt():  # the worker may lack the files, or Gmsh
                self._waiting.append(task._replace(built_here=True))
            case _:
                self._fail(task.number, error)
        del self._running[future]

    def _take(self, task: _Task, reply: Reply) -> None:
        point = self._points[task.number]
        try:
            reply = reply if reply.on_disk else with_folder(reply, self._folder / point.folder)
        except Exception as error:
            self._fail(task.number, error)
            return
        if reply.solution is None:  # a result that is damaged is computed again
            self._waiting.append(task._replace(reusable=False))
            return
        self.reused += reply.reused
        for remark in (remark for remark in reply.of_inputs if remark not in self._warned):
            self._warned.add(remark)
            warnings.warn(remark, InputWarning, stacklevel=6)
        for remark in reply.of_solve:
            _log.warning("%s: %s", point, remark)
        self._end(task.number, row_of(point, reply.solution))

    def _refuse(self, number: int, error: InputError) -> None:
        """If no point is valid, the sweep is at fault, and its error is raised once."""
        if self._refused is None:
            self._fail(number, error)
        else:
            self._refused[number] = error

    def _release_refused(self) -> None:
        refused, self._refused = self._refused or {}, None
        for number, error in refused.items():
            self._fail(number, error)

    def _fail(self, number: int, error: BaseException) -> None:
        self._end(number, row_of(self._points[number], FAILED, explain(error)))

    def _end(self, number: int, row: Row) -> None:
        self._release_refused()
        self.rows[number] = row
        if row["status"] != CONVERGED:
            _log.warning("%s: %s: %s", self._points[number], row["status"], row["message"])
        self._report(self._points[number], row)


def _saved_stamp(folder: Path, reusable: bool) -> bytes:
    """Raises if a point's folder has no result to reuse, and can take none."""
    if holds_a_result(folder) and not belongs_to_a_sweep(folder):
        raise InputError(f"{quoted(folder)} is in the way: it holds a result of solve. Move it.")
    with suppress(OSError):
        if reusable and (stamp := (folder / STAMP).read_bytes()):
            return stamp
    check_result_folder(folder)
    return b""
