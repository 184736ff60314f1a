"""A parameter study: solve each point that is not yet on the disk, and sum them up."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._case import Case, of_case
from ..._fields.rules import about
from ..._problem import Problem
from ..._results import check_folder, check_result_folder, write_result
from ..._settings import Method
from ..._solution import Solution, load
from ..documents import publish
from ..workers import Workers, open_workers
from .points import Builder, Point, builder, fingerprint, points_of
from .report import CONVERGED, FAILED, FILES, PENDING, Row, contents, row_of
from .task import explain, solve_point

_STAMP = ".fem-obstacle-inputs"  # in the folder of a point: the fingerprint of what was solved

_log = logging.getLogger("fem_obstacle")


def sweep(
    case: str | os.PathLike[str] | Problem,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    *,
    method: Method | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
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
    workers : int, optional
        The number of processes on this machine; by default one a core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead.

    Returns
    -------
    list of dict
        The rows of sweep.csv. Check their "status": "converged", "not converged" or "failed".

    Raises
    ------
    InputError
        If no point at all is a valid case, or the folder or the workers cannot be used.
    """
    if not isinstance(vary, Mapping):
        raise InputError(
            f'vary: must be a dictionary such as {{"control.nu": [1, 0.1]}}, not {quoted(vary)}.'
        )
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out: must be the path of a folder, not {quoted(out)}.")
    study = Sweep(builder(case, method), points_of(vary.items()), Path(out))
    with open_workers(workers, scheduler) as pool:
        study.run(pool)
    return study.rows


class _Task(NamedTuple):
    number: int
    case: Case
    stamp: bytes | None


class Sweep:
    """Only the client reads and writes files: workers get whole problems, and send back solutions."""

    def __init__(self, build: Builder, points: Sequence[Point], folder: Path) -> None:
        with about("out"):
            check_folder(folder, FILES)
        self.rows = [row_of(point, PENDING) for point in points]
        self.reused = 0
        self._build, self._points, self._folder = build, points, folder
        self._running: dict[Future[Any], _Task] = {}
        self._report: Callable[[Point, Row], object] = lambda point, row: None

    def run(self, workers: Workers, report: Callable[[Point, Row], object] | None = None) -> None:
        """`report` hears of each point as it ends. However the run ends, what is finished is kept."""
        self._report = report or self._report
        begun = False
        try:
            for number, case in self._cases():
                begun = True
                self._begin(_Task(number, case, fingerprint(case)), workers)
                # Problems are built as workers fall free, since all of them might not fit in memory.
                while len(self._running) > workers.slots:
                    self._collect(seconds=1)
            while self._running:
                self._collect(seconds=1)
        except KeyboardInterrupt:
            self._collect(seconds=0)
            raise
        finally:
            if begun:
                publish(self._folder, contents(self.rows, list(self._points[0].labels)))

    def _cases(self) -> Iterable[tuple[int, Case]]:
        """Yield the valid points and record the others. If none is valid, the sweep is at fault."""
        refused: list[tuple[int, InputError]] = []
        valid = False
        for number, point in enumerate(self._points):
            try:
                case = self._build(point.values)
                valid = True
            except InputError as error:
                case = None
                refused.append((number, error))
            while valid and refused:
                self._fail(*refused.pop(0))
            if case is not None:
                yield number, case
        if refused:
            raise refused[0][1]

    def _begin(self, task: _Task, workers: Workers) -> None:
        folder = self._folder / self._points[task.number].folder
        with suppress(OSError, InputError):  # a result that is missing or damaged is computed again
            if (folder / _STAMP).read_bytes() == task.stamp:
                self._record(task.number, load(folder))
                self.reused += 1
                return
        try:
            check_result_folder(folder)
            self._running[workers.submit(solve_point, task.case.problem, task.case.method)] = task
        except InputError as error:
            self._fail(task.number, error)

    def _collect(self, seconds: float) -> None:
        for future in wait(self._running, seconds, FIRST_COMPLETED).done:
            task = self._running[future]
            try:
                solution, remarks = future.result()
                self._save(task, solution)
            except Exception as error:
                self._fail(task.number, error)
            else:
                self._record(task.number, solution)
                for remark in remarks:
                    _log.warning("%s: %s", self._points[task.number], remark)
            del self._running[future]

    def _save(self, task: _Task, solution: Solution) -> None:
        folder = self._folder / self._points[task.number].folder
        write_result(of_case(solution, task.case), folder, stamp=task.stamp or b"")

    def _record(self, number: int, solution: Solution) -> None:
        self._end(number, row_of(self._points[number], solution))

    def _fail(self, number: int, error: BaseException) -> None:
        self._end(number, row_of(self._points[number], FAILED, explain(error)))

    def _end(self, number: int, row: Row) -> None:
        self.rows[number] = row
        if row["status"] != CONVERGED:
            _log.warning("%s: %s: %s", self._points[number], row["status"], row["message"])
        self._report(self._points[number], row)
