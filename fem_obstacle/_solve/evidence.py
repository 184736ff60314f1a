"""What is known of how near the global optimum a solution is: the other starts, and the lower bound."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._linalg import Singular, SolveFailed
from .._methods import Attempt, Attempts, Job
from .._methods.bound import (
    SEARCH_LIMIT,
    NoBound,
    quick_bound,
    quick_bound_holds,
    rounded,
    searched,
    tight_bound,
)
from .._methods.design.loop import DesignLoop
from .._methods.design.system import Design
from .._methods.inequality import exact_state
from .._methods.system import Control, Point

_CLOSE_ENOUGH = 1e-4  # a gap of the quick bound that the tight one is not asked to improve
_WIDE = 1e-2  # a gap of the tight bound at which its one start may well miss the best optimum
COST_ERROR = 40  # of a converged run, in squares of the tolerance: a smaller gain is no better optimum
_ROUND_OFF = 1e-7  # of a cost, with the solves that lead to it
_FEASIBLE = 1e-6  # the share of the cost by which that of the obstacles' true state may differ
BOUND_INTERRUPTED = "The search for a lower bound was interrupted."

_log = logging.getLogger("fem_obstacle")


class Evidence:
    """It can be asked for its `figures` at any time, after an interrupt too."""

    def __init__(self, best: Attempt, attempts: list[Attempt]) -> None:
        self.best = self._first = best
        self.notes: list[str] = []
        self._start_costs = tuple(attempt.cost for attempt in attempts) if len(attempts) > 1 else None
        self._bound: float | None = None
        self._feasible = False
        if self._start_costs and (failed := sum(not attempt.converged for attempt in attempts)):
            self.notes.append(f"{failed} of the {len(attempts)} starts did not converge.")

    def figures(self) -> dict[str, Any]:
        """By their names in a solution."""
        found: dict[str, Any] = {"start_costs": self._start_costs, "notes": tuple(self.notes)}
        bound, cost = self._bound, self.best.cost
        if self.best is not self._first:
            found["notes"] += (
                f"The bound suggested a better start, which lowered the cost from {self._first.cost:.9g} "
                f"by {100 * (1 - cost / self._first.cost):.2g} %.",
            )
        if bound is None:
            return found
        if not self._feasible:
            found["notes"] += ("No gap: the state is not that of the obstacles, so their cost is not known.",)
            return found | {"lower_bound": bound}
        if bound > cost * (1 + _FEASIBLE):
            found["notes"] += (
                "No lower bound: it came out above the cost, which is a fault of this program.",
            )
            return found
        return found | bound_and_gap(bound, cost)

    def seek_bound(self, job: Job[Control]) -> None:
        """Try the quick bound, then the tight one, then the start that it suggests."""
        control = job.system
        try:
            self._feasible = _is_feasible(control, self.best)
            if self.best.cost == 0:
                self._bound = 0.0
            elif isinstance(control, Design):
                self._bound = self._bound_of_loads(job, control)
                return
            elif quick_bound_holds(control):
                _log.info("bound: trying the quick one")
                self._bound = quick_bound(control, self.best.outcome.point)
            if self._within(_CLOSE_ENOUGH):
                return
            bound, start = tight_bound(control, self.best.outcome.point)
        except (NoBound, Singular, SolveFailed, MemoryError) as failure:
            why = "there is not enough memory" if isinstance(failure, MemoryError) else failure
            what = "No lower bound" if self._bound is None else "This is only the quick lower bound"
            self.notes.append(f"{what}: {why}. A coarser mesh may get the tight one.")
            return
        self._bound = max(bound, self._bound or 0.0)
        noise = max(COST_ERROR * job.tol**2, _ROUND_OFF)
        if not self._within(noise):
            self._solve_again(job, lambda: rounded(control, start), noise)
        if not self._within(_WIDE) and control.size <= SEARCH_LIMIT:
            self._solve_again(job, lambda: searched(control, start), noise)

    def _bound_of_loads(self, job: Job[Any], design: Design) -> float | None:
        """No load is served more cheaply than alone, without limits and with its share of ν."""
        assert isinstance(job.loop, DesignLoop)
        total = 0.0
        for load in design.loads:
            alone = replace(load, nu=load.nu / len(design.loads))
            own = Job(job.loop.plain, alone, job.loop.plain.default_tol(alone), job.max_iterations)
            evidence = Evidence(Attempts(own).make(None, 1, lambda iteration: None, None), [])
            evidence.seek_bound(own)
            self.notes += [note for note in evidence.notes if note not in self.notes]
            if evidence._bound is None:
                return None
            total += evidence._bound
        self.notes.append("The bound is that of each load alone and without limits, so the gap may be wide.")
        return total

    def _within(self, gap: float) -> bool:
        return self._feasible and self._bound is not None and self._bound >= (1 - gap) * self.best.cost

    def _solve_again(self, job: Job[Control], start: Callable[[], Point], noise: float) -> None:
        _log.info("bound: solving again, from the start that it suggests")
        try:
            again = Attempts(job).make(start(), 1, lambda iteration: None, None)
            feasible = _is_feasible(job.system, again)
        except (Singular, SolveFailed, MemoryError):
            return  # the first solution and the bound stand
        if feasible and again.converged >= self.best.converged and again.cost < self.best.cost * (1 - noise):
            self.best, self._feasible = again, True


def bound_and_gap(bound: float, cost: float) -> dict[str, Any]:
    """By their names in a solution. Round-off may have put the cost a little below the bound."""
    bound = min(bound, cost)
    return {"lower_bound": bound, "gap": 1 - bound / cost if cost else 0.0}


def _is_feasible(control: Control, attempt: Attempt) -> bool:
    """Whether the attempt's cost is that of its obstacles, with the state that they really give."""
    if isinstance(control, Design):
        return True  # its outcome is made so, and within the limits
    state, lower, upper = attempt.outcome.point
    floor, ceiling = control.walls(lower, upper)
    if not (floor <= ceiling).all():
        return False
    cost = control.cost(exact_state(control, floor, ceiling, state, 1e-9), lower, upper)
    return abs(cost - attempt.cost) <= _FEASIBLE * max(cost, _ROUND_OFF * control.c0)
