"""The table of iterations, with as many columns as the terminal has room for."""

from typing import NamedTuple

from .._basics.iteration import Iteration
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
    def __init__(self, objective: str) -> None:
        self._objective = objective
        self._headed: list[_Column] = []

    def show(self, row: Iteration) -> None:
        columns = _fitting(terminal.width())
        if columns != self._headed:  # at first, and when the window is resized
            self._headed = columns
            headings = {"cost": self._objective}
            terminal.inform("  ".join(headings.get(c.field, c.heading).rjust(c.width) for c in columns))
        terminal.inform("  ".join(format(getattr(row, c.field), c.form).rjust(c.width) for c in columns))


def _fitting(width: int | None) -> list[_Column]:
    columns = list(_COLUMNS)
    for field in _DROPPED_IN_TURN:
        if width is not None and sum(column.width + 2 for column in columns) - 2 >= width:
            columns = [column for column in columns if column.field != field]
    return columns
