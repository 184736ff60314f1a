"""A solve that shows its progress and keeps its work."""

import shutil
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._basics.errors import InputError
from .._basics.text import quoted
from .._case import Case, of_case
from .._discrete.coefficients import has_drift
from .._problem import ObstacleProblem
from .._run import run
from .._solution import Interrupted, Solution, load
from .._store import Series, write_result
from .._store.folder import next_aside, remove_result, unused
from . import terminal
from .progress import IterationTable, StepBar
from .signals import stop_was_asked, uninterrupted

CHECKPOINT_SECONDS = 60.0
_SILENT_SECONDS = 10.0  # with [adapt] there is a line a step, and an iteration's only after so long without


class Recorder:
    def __init__(self, case: Case, folder: Path, series: Series | None) -> None:
        self.interrupted = False
        self._case, self._folder, self._series = case, folder, series
        problem, time_span = case.problem, getattr(case.problem, "time", None)
        energy = None if problem._is_nonlinear or has_drift(problem) else "energy"
        objective = energy if isinstance(problem, ObstacleProblem) else "cost"
        self._table = IterationTable(objective) if time_span is None else StepBar(time_span.steps)
        self._how: dict[str, Any] = {} if time_span is None else {"scratch": folder / ".fem-obstacle-frames"}
        self._saved_at = time.monotonic()
        self._snapshot: Callable[[bool], Solution] | None = None
        self._set_aside: Path | None = None  # where a checkpoint put the folder's earlier result

    def solve(
        self, start: Solution | None, executor: Executor | None = None
    ) -> tuple[Solution, dict[str, Any]]:
        """Return the solution, or the best iterate after Ctrl-C, and the summary that was saved."""
        try:
            solution = self._run(start, executor)
            with uninterrupted():
                summary = self._finish(solution)
        finally:
            if self._series is not None:
                self._series.discard()
            for scratch in self._how.values():
                shutil.rmtree(scratch, ignore_errors=True)
        return (load(self._folder) if self._how else solution), summary  # whose frames have moved

    def _run(self, start: Solution | None, executor: Executor | None) -> Solution:
        case = self._case
        try:
            return run(
                *case, adapt=case.adapt, start=start, observer=self._observe, executor=executor, **self._how
            )
        except Interrupted as interruption:
            self.interrupted = True
            return interruption.solution
        except Exception:
            if self._snapshot is None or not stop_was_asked():
                raise
            self.interrupted = True
            return self._snapshot(True)
        finally:
            self._snapshot = None  # which holds the matrices
            if isinstance(self._table, StepBar):
                self._table.close()

    def _finish(self, solution: Solution) -> dict[str, Any]:
        solution = of_case(solution, self._case)
        try:
            summary = write_result(solution, self._folder, interrupted=self.interrupted)
        except InputError as error:  # a file was edited or opened during the solve
            refuge = unused(self._folder, "new")
            try:
                write_result(solution, refuge)
            except InputError:
                with suppress(OSError):
                    refuge.rmdir()
                raise error from None
            raise InputError(f"{error}\nThe new result is saved in {quoted(refuge)} instead.") from None
        if self._series is not None:
            self._series.publish(solution)
        if self._set_aside is not None and solution.converged and not self.interrupted:
            with suppress(InputError):
                remove_result(self._set_aside)
                terminal.inform(
                    f"the run has converged, and replaces the result in {quoted(self._set_aside)}."
                )
        return summary

    def _observe(self, row: Any, snapshot: Callable[[bool], Solution]) -> None:
        self._snapshot = snapshot
        if self._case.adapt is None or terminal.silent_for() >= _SILENT_SECONDS:
            self._table.show(row)
        # A full disk may have room again by the end, so the solve goes on.
        if self._series is not None:
            try:
                self._series.add(snapshot(False))
            except InputError as error:
                self._series.discard()
                self._series = None
                terminal.warn(f"the series is given up: {error}")
        if time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            self._checkpoint(snapshot(True))
            self._saved_at = time.monotonic()

    def _checkpoint(self, solution: Solution) -> None:
        aside = next_aside(self._folder)
        try:
            write_result(of_case(solution, self._case), self._folder, interrupted=True)
        except InputError as error:
            terminal.warn(f"the best iterate so far was not saved: {error}")
        if self._set_aside is None and aside.exists():
            self._set_aside = aside
