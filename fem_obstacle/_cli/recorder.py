"""A solve that shows its progress and keeps its work."""

import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._basics.errors import InputError
from .._basics.iteration import Iteration
from .._case import Case, of_case
from .._problem import ControlProblem
from .._results import Series, write_result
from .._solution import Interrupted, Solution
from .._solve import run
from . import terminal

CHECKPOINT_SECONDS = 60.0

_ROW = "{:>9}  {:>16}  {:>9}  {:>9}  {:>9}  {:>9}  {:>9}"


class Recorder:
    def __init__(self, case: Case, folder: Path, series: Series | None) -> None:
        self.interrupted = False
        self._case, self._folder, self._series = case, folder, series
        self._headed = False
        self._saved_at = time.monotonic()

    def solve(
        self, start: Solution | None, executor: Executor | None = None
    ) -> tuple[Solution, dict[str, Any]]:
        """Return the solution, or the best iterate after Ctrl-C, and the summary that was saved."""
        try:
            try:
                solution = run(*self._case, start=start, observer=self._observe, executor=executor)
            except Interrupted as interruption:
                solution, self.interrupted = interruption.solution, True
            with _uninterrupted():
                summary = self._save(solution)
                if self._series is not None:
                    self._series.publish(solution)
        finally:
            if self._series is not None:
                self._series.discard()
        return solution, summary

    def _observe(self, row: Iteration, snapshot: Callable[[bool], Solution]) -> None:
        self._show(row)
        # A full disk may have room again by the end, so the solve goes on.
        if self._series is not None:
            try:
                self._series.add(snapshot(False))
            except InputError as error:
                self._series.discard()
                self._series = None
                terminal.warn(f"the series is given up: {error}")
        if time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            try:
                self._save(snapshot(True))
            except InputError as error:
                terminal.warn(f"the best iterate so far was not saved: {error}")
            self._saved_at = time.monotonic()

    def _show(self, row: Iteration) -> None:
        if not self._headed:
            objective = "cost" if isinstance(self._case.problem, ControlProblem) else "energy"
            terminal.inform(
                _ROW.format("iteration", objective, "change", "residual", "step", "contact", "unknowns")
            )
            self._headed = True
        numbers = f"{row.cost:.9e}", f"{row.change:.2e}", f"{row.residual:.2e}", f"{row.step:.3g}"
        terminal.inform(_ROW.format(row.iteration, *numbers, row.contact_nodes, row.unknowns))

    def _save(self, solution: Solution) -> dict[str, Any]:
        return write_result(of_case(solution, self._case), self._folder)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A Ctrl-C that comes late, or twice, must not throw away the result while it is being written."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
