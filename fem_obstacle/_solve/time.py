"""Given obstacles in time: BDF2, with a first step by backward Euler."""

import logging
import math
import time as clock
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError, InputWarning
from .._basics.iteration import TimeStep, TimeStepWithState
from .._basics.remarks import muted
from .._discrete import SIGNS
from .._discrete.differences import refuse_beyond_stencils
from .._discrete.time import Stepper
from .._linalg import Singular, SolveFailed
from .._methods import Job, Outcome
from .._methods.driver.run import Run
from .._methods.system import Point
from .._problem import ObstacleProblem, Time
from .._problem.describe import describe
from .._problem.settings import Method
from .._solution import Interrupted, Solution
from .._store.frames import Frame, Frames, Scratch
from .given import GivenObstacles
from .initial import initial_fields

_TOL = 1e-8  # of a step, by default: far below any error in time, and yet short of the last digits
_OF_THE_RIVAL = 1e-6  # the same in the run that only serves the estimate
# Contact leaves an order between 1 and 2. With this one the estimate is off by less than a factor of 2.
_ORDER = 1.5
# An error is large from this share of the last state's range, or of a tenth of the range of the whole run.
_LARGE, _OF_THE_RUN = 0.01, 0.1

_log = logging.getLogger("fem_obstacle")


class _Stopped(Exception):
    """A step could not be made."""


class _Made(NamedTuple):
    kind: GivenObstacles
    outcome: Outcome
    residual: float
    iterations: int
    state: Floats  # on all nodes


class Evolution:
    """A run in time. It can be asked for its `solution` after any step."""

    def __init__(self, problem: ObstacleProblem, method: Method, scratch: Path | None) -> None:
        if problem.scheme == "fd":
            refuse_beyond_stencils(problem)
        self._problem, self._method, self._scratch = problem, method, Scratch(scratch)
        self._time: Time = problem._fields["time"]
        self._scratch.check_room(problem._space, self._time._frames + 1)
        self._began, self._seconds, self._unknowns = clock.perf_counter(), 0.0, 0
        self._case = describe(problem, method)
        self._history: list[TimeStep] = []
        self._frames: list[Frame] = []

    def go(self, observer: Callable[[Any, Callable[[bool], Solution]], None] | None) -> Solution:
        first = initial_fields(self._problem)
        self._last = self._record(first, self._time.start, 0.0), 0
        extremes = [first["state"].min(), first["state"].max()]
        try:
            for step, made in enumerate(self._steps(self._time.steps, first["state"], _TOL), 1):
                row = self._keep(step, made)
                extremes = [min(extremes[0], made.state.min()), max(extremes[1], made.state.max())]
                if observer is not None:
                    observer(row, lambda best: self.solution("the run was stopped"))
        except KeyboardInterrupt:
            if not self._history:
                raise
            raise Interrupted(self._ended("the run was interrupted")) from None
        except (InputError, _Stopped, MemoryError) as failure:
            if not self._history and not isinstance(failure, _Stopped):
                raise
            return self._ended(f"the next step failed: {str(failure) or 'there is not enough memory'}")
        return self._with_estimate(first["state"], extremes[1] - extremes[0])

    def solution(self, why: str | None = None) -> Solution:
        """`why` it stopped short, if it did."""
        last, step = self._last
        done = f"after {step:,} of {self._time.steps:,} steps"
        seconds = clock.perf_counter() - self._began
        return replace(
            last,
            converged=why is None,
            stop_reason="all steps were made"
            if why is None
            else f"it stopped at t = {last.time:.9g}, {done}: {why}",
            iterations=step,
            unknowns=self._unknowns,
            residual=max((row.residual for row in self._history), default=0.0),
            seconds={"assemble": self._seconds, "solve": seconds - self._seconds},
            history=tuple(self._history[:step]),
            _frames=Frames(self._scratch.folder, [f for f in self._frames if f.step <= step], self._scratch),
        )

    def _steps(self, steps: int, state: Floats, tol: float, quiet: bool = False) -> Iterator[_Made]:
        problem, method, before, stepper = self._problem, self._method, state, None
        length = (self._time.end - self._time.start) / steps
        for step in range(1, steps + 1):
            now = problem._at_time(self._time._after(step, steps), state)
            with muted() if quiet or step > 1 else nullcontext():
                if stepper is None:
                    began, stepper = clock.perf_counter(), Stepper(problem, now)
                    self._seconds += clock.perf_counter() - began
                kind = GivenObstacles(now, stepper.step(now, length, state, None if step == 1 else before))
            own, system, loop = kind.discretisation, kind.system, kind.loop(method)
            if step == 1:
                self._unknowns = system.size
                tol = method.tol or max(tol, loop.default_tol(system))
                self._case["solver"]["tol"] = self._case["solver"]["tol"] or tol
            run = Run(Job[Any](loop, system, tol, method.max_iterations))
            try:
                run.go(
                    Point.zero(system.size)._replace(state=own.values(2 * state - before)),
                    0,
                    lambda row: None,
                )
            except (Singular, SolveFailed) as failure:
                raise _Stopped(failure) from None
            if not run.converged:
                raise _Stopped(run.stop_reason)
            outcome, residual = run.outcome()
            before, state = state, own.on_all_nodes(outcome.point.state) + own.lift
            yield _Made(kind, outcome, residual, len(run.history), state)

    def _record(self, fields: dict[str, Any], time: float, residual: float) -> Solution:
        return Solution(
            _space=self._problem._space,
            **fields,
            time=time,
            method=self._method.name,
            converged=True,
            stop_reason="",
            iterations=0,
            residual=residual,
            unknowns=self._unknowns,
            case=self._case,
        )

    def _keep(self, step: int, made: _Made) -> TimeStepWithState:
        outcome, residual, time = made.outcome, made.residual, self._time._after(step, self._time.steps)
        fields = made.kind.fields(outcome) | {k: v for k, v in outcome.figures.items() if k != "energy"}
        result = self._record(fields, time, residual)
        if step == 1:  # with the same fields as the others, or ParaView would not show those
            absent = {side: np.full(made.state.size, -sign * np.inf) for side, sign in SIGNS.items()}
            lacking: dict[str, Any] = {
                s: absent[s] for s in SIGNS if s in fields and getattr(self._last[0], s) is None
            }
            self._frames.append(self._scratch.write(replace(self._last[0], **lacking), 0))
        pushes = (fields.get(f"{what}_{side}", 0.0) for what in ("force", "area") for side in SIGNS)
        row = TimeStepWithState._make(
            (step, time, *pushes, int(np.count_nonzero(fields["contact"])), made.iterations, residual)
        )
        self._history.append(TimeStep(*row))
        self._last = result, step
        if self._time._is_frame(step):
            self._frames.append(self._scratch.write(result, step))
        row.state = made.state.copy()
        return row

    def _ended(self, why: str) -> Solution:
        """With the last state as a frame, unless the disk is the cause."""
        last, step = self._last
        if not self._frames or self._frames[-1].step < step:
            try:
                self._frames.append(self._scratch.write(last, step))
            except InputError as error:
                _log.warning("the last frame was not saved: %s", error)
        return self.solution(why)

    def _with_estimate(self, initial: Floats, span: float) -> Solution:
        """Richardson's, from a run with half the steps. If it is large, one with twice as many decides."""
        steps, state, error = self._time.steps, self._last[0].state, math.inf
        large = np.max(
            [_LARGE * np.ptp(state), _LARGE * _OF_THE_RUN * span, _OF_THE_RIVAL * abs(state).max()]
        )
        for other in filter(None, (steps // 2, 2 * steps)):
            _log.info("estimating the error in time, by a run of %s steps", f"{other:,}")
            try:
                (last,) = deque(self._steps(other, initial, _OF_THE_RIVAL, quiet=True), maxlen=1)
            except KeyboardInterrupt:
                note = "The estimate of the error in time was interrupted."
                raise Interrupted(replace(self.solution(), notes=(note,))) from None
            except (InputError, _Stopped, MemoryError) as failure:
                note = f"No estimate of the error in time, since a run of {other:,} steps failed: {failure}"
                continue
            error = float(np.abs(state - last.state).max()) / abs((steps / other) ** _ORDER - 1)
            if error <= large:
                return replace(self.solution(), time_error=error)
        if error < math.inf:
            enough = float(f"{steps * (2 * error / large) ** (1 / _ORDER) + 1:.2g}")
            note = (
                f"time.steps: the error in time is about {error:.2g}, which is large for a state that ranges"
                f" over {np.ptp(state):.2g}. Try {enough:,.0f} steps."
            )
            if "previous" in self._problem._uses("source", "lower", "upper"):
                note += " If previous makes the problem itself depend on the step, this says nothing."
        warnings.warn(note, InputWarning, stacklevel=2)
        return replace(self.solution(), time_error=error if error < math.inf else None, notes=(note,))
