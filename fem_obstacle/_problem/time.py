"""The span and the steps of a problem in time."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .._basics.errors import InputError
from .._basics.signature import plain_signature
from .._basics.text import quoted
from .._fields.reader import FieldLike
from .._fields.rules import Faults, Number, Rule, whole
from .forms import Change, table

_FRAMES = 50  # by default
_MOMENT = Rule(Number, "a finite number")
_RULES = {"end": _MOMENT, "start": _MOMENT, "steps": whole(1, 10**18), "save": whole(1, 10**18).or_none()}
_MOST_STEPS, _ROW = 5_000_000, 400  # and the bytes of a row of the history
_RESOLVED = 1e-12  # of the time: a shorter step is lost in its round-off


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class Time:
    """Add capacity · ∂u/∂t to the equation of an `ObstacleProblem`, and follow it in equal steps.

    Parameters
    ----------
    end, start : float
        The last time, and the first.
    steps : int
        The solution's `time_error` tells whether they were enough.
    initial : field
        The state at the start.
    capacity : field
        Zero or positive. Where it is zero, each step is a steady problem.
    save : int, optional
        How many frames to keep, evenly spaced, beside the first. By default at most 50.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> time = fo.Time(end=0.1, steps=20, initial="sin(pi*x)")
    >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=49), time=time))
    >>> solution.time, round(solution.at(0.5), 3)
    (0.1, 0.373)
    """

    end: float
    steps: int
    initial: FieldLike = 0
    capacity: FieldLike = 1
    save: int | None = None
    start: float = 0.0

    def __post_init__(self) -> None:
        faults = Faults()
        for name, rule in _RULES.items():
            with faults.collect():
                object.__setattr__(self, name, rule.check(getattr(self, name), f"time.{name}"))
        faults.raise_any()
        if not self.end > self.start:
            raise InputError(f"time.end: must lie after the start, {self.start:g}, and is {self.end:g}.")
        if self.steps > _MOST_STEPS:
            raise InputError(
                f"time.steps: the history of {self.steps:,} steps would alone take"
                f" {self.steps * _ROW / 1e9:,.0f} GB of memory. Take at most {_MOST_STEPS:,}."
            )
        if (step := (self.end - self.start) / self.steps) < _RESOLVED * max(abs(self.start), abs(self.end)):
            raise InputError(
                f"time.steps: a step of {step:.3g} is lost in the round-off of the time. Take fewer."
            )

    @property
    def _frames(self) -> int:
        """Beside the first. There are never more than steps, whatever is asked."""
        return self.save or min(_FRAMES, self.steps)

    def _after(self, step: int, steps: int) -> float:
        return self.end if step == steps else self.start + (self.end - self.start) * step / steps

    def _is_frame(self, step: int) -> bool:
        return step * self._frames // self.steps > (step - 1) * self._frames // self.steps


TIME_TABLE = table([f.name for f in fields(Time)])


def each_field_of_time(value: Any, key: str, change: Change) -> Time:
    if isinstance(value, Mapping):
        written = TIME_TABLE(value, key, lambda entry, key: entry)
        value = Time(**{"end": None, "steps": None} | written)
    if not isinstance(value, Time):
        raise InputError(f"time: must be a Time, such as Time(end=1, steps=100), not {quoted(value)}.")
    initial, capacity = (change(getattr(value, name), f"{key}.{name}") for name in ("initial", "capacity"))
    return replace(value, initial=initial, capacity=capacity)
