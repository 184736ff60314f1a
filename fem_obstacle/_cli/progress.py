"""The table of iterations, as wide as the terminal allows, and the bar of steps in time."""

from typing import NamedTuple

from .._basics.iteration import Iteration, TimeStep
from . import terminal


class _Column(NamedTuple):
    field: str
    heading: str
    width: int
    form: str


_COLUMNS = (
    _Column("iteration", "iteration", 9, "d"),
    _Column("cost", "cost", 16, ".9e"),
    _Column("change", "change", 8, ".2e"),
    _Column("residual", "residual", 8, ".2e"),
    _Column("step", "step", 8, ".3g"),
    _Column("contact_nodes", "contact", 8, "d"),
    _Column("unknowns", "unknowns", 8, "d"),
)
_DROPPED_IN_TURN = ("step", "change", "contact_nodes", "unknowns", "cost")


class IterationTable:
    def __init__(self, objective: str | None) -> None:
        self._objective = objective
        self._headed: list[_Column] = []

    def show(self, row: Iteration) -> None:
        columns = [c for c in _fitting(terminal.width()) if c.field != "cost" or self._objective]
        if columns != self._headed:  # at first, and when the window is resized
            self._headed = columns
            headings = {"cost": self._objective or ""}
            terminal.inform("  ".join(headings.get(c.field, c.heading).rjust(c.width) for c in columns))
        terminal.inform("  ".join(format(getattr(row, c.field), c.form).rjust(c.width) for c in columns))


class StepBar:
    """A log file gets a line for each tenth of the way instead."""

    def __init__(self, steps: int) -> None:
        from rich import progress

        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
        self._bar = progress.Progress(*columns, "{task.description}", console=terminal.stderr)
        self._steps, self._task = steps, self._bar.add_task("", total=steps)

    def show(self, row: TimeStep) -> None:
        if terminal.stderr.is_terminal:
            self._bar.update(self._task, completed=row.step, description=f"t = {row.t:.6g}")
            self._bar.start()
            if row.step == self._steps:
                self.close()
        elif 10 * row.step // self._steps > 10 * (row.step - 1) // self._steps:
            terminal.inform(f"step {row.step:,} of {self._steps:,}: t = {row.t:.6g}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


def _fitting(width: int | None) -> list[_Column]:
    columns = list(_COLUMNS)
    for field in _DROPPED_IN_TURN:
        if width is not None and sum(column.width + 2 for column in columns) - 2 >= width:
            columns = [column for column in columns if column.field != field]
    return columns
