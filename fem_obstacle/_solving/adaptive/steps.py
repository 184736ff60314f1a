"""The steps of refinement, and what they tell of the last solution."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._basics.iteration import Iteration
from ..._basics.remarks import muted
from ..._fields import formula_in_h
from ..._mesh import mesh_size
from ..._methods import one_blas_thread
from ..._problem import ControlProblem, Problem
from ..._settings import Adapt, Exact, GaussSeidel, Method, check_adapt, check_method
from ..._solution import Interrupted, Solution
from .. import single
from ..describe import describe
from .estimate import Estimate, estimate
from .meshes import OUT_OF_MEMORY, Limit, Meshes

# The solver's residual may be this share of the mesh's error. It then changes the estimate and the cost,
# which go with the squares of both, by about a hundredth.
_SOLVER_SHARE, _TIGHTEST = 0.1, 1e-9
# A solution that moves by more than so many times its estimated error was not near the one that follows.
_JUMP = 2.0
_STOPPED = "the run was stopped before the error estimate reached adapt.tol"

_log = logging.getLogger("fem_obstacle")


class _Step(NamedTuple):
    unknowns: int
    cost: float
    mesh_error: float  # the estimate from this step alone
    error_estimate: float
    cost_error: float
    jumped: bool


def run(
    problem: Problem,
    method: Method,
    adapt: Adapt,
    *,
    start: Solution | None = None,
    observer: single.Observer | None = None,
    executor: Executor | None = None,
    on_step: Callable[[Solution], None] = lambda solution: None,
) -> Solution:
    """As `single.run`. The best iterate of an unfinished run is its last whole step.

    `on_step` gets the solution of each step, which has converged if its solve has.
    """
    check_method(problem, method)
    check_adapt(adapt, problem.scheme, method)
    steps = _Steps(problem, method, adapt, observer, executor)
    try:
        with one_blas_thread():
            return steps.go(start, on_step)
    except KeyboardInterrupt:
        if steps.last is None:
            raise
        raise Interrupted(steps.result(False, _STOPPED)) from None
    except MemoryError:
        if steps.last is None:
            raise
        return steps.short(OUT_OF_MEMORY)


class _Steps:
    def __init__(
        self,
        problem: Problem,
        method: Method,
        adapt: Adapt,
        observer: single.Observer | None,
        executor: Executor | None,
    ) -> None:
        self._problem, self._adapt, self._observer, self._executor = problem, adapt, observer, executor
        self._case, self._method = describe(problem, method, adapt), method
        if isinstance(method, GaussSeidel):  # or each step would solve another problem
            delta = formula_in_h(method.delta, mesh_size(problem._space.domain), "solver.delta")
            self._method = replace(method, delta=delta)
        self._began, self._assembly = time.perf_counter(), 0.0
        self._history: list[Iteration] = []
        self._tol = math.inf  # the solver's, in the last solve
        self._steps: tuple[_Step, ...] = ()
        self.last: Solution | None = None

    def go(self, start: Solution | None, on_step: Callable[[Solution], None]) -> Solution:
        meshes = Meshes.first(self._problem, self._adapt.max_unknowns)
        while True:
            solution, found = self._step(meshes, start)
            on_step(self.result(solution.converged, solution.stop_reason))
            following = self._following(meshes, solution, found)
            if (
                isinstance(following, Solution)
                and solution.converged
                and getattr(self._method, "bound", False)
            ):
                # Only now is the mesh known to be the last. The bound may lead to a better optimum on it.
                solution, found = self._step(meshes, start, again=solution)
                following = self._following(meshes, solution, found)
            if isinstance(following, Solution):
                return following
            meshes, start = following, following.start(meshes, solution)

    def _following(self, meshes: Meshes, solution: Solution, found: Estimate) -> Meshes | Solution:
        """The meshes of the next step, or the result if there is none."""
        if not solution.converged:
            return self.result(False, f"in step {len(self._steps)} of refinement, {solution.stop_reason}")
        accurate = self._steps[-1].error_estimate <= self._adapt.tol
        # One mesh alone cannot tell whether the optimum of a control problem stays in place.
        if not accurate or (len(self._steps) == 1 and isinstance(self._problem, ControlProblem)):
            try:
                return meshes.next(solution, found, self._adapt.tol, self._adapt.max_unknowns)
            except Limit as limit:
                if not accurate:
                    return self.short(str(limit))
        return self.result(True, "the error estimate is below the tolerance")

    def short(self, limit: str) -> Solution:
        error = self._steps[-1].error_estimate
        return self.result(False, f"the error estimate is {error:.2g}, not {self._adapt.tol:g}, and {limit}")

    def result(self, converged: bool, reason: str) -> Solution:
        """The last whole step."""
        assert self.last is not None
        seconds = time.perf_counter() - self._began
        return replace(
            self.last,
            converged=converged,
            stop_reason=reason,
            iterations=len(self._history),
            history=tuple(self._history),
            seconds={"assemble": self._assembly, "solve": seconds - self._assembly},
        )

    def _step(
        self, meshes: Meshes, start: Solution | None, again: Solution | None = None
    ) -> tuple[Solution, Estimate]:
        """Solve and estimate. `again` is this step's solution, from which to go on with the bound."""

        def allowed(error: float) -> float:
            return max(_SOLVER_SHARE * error, _TIGHTEST)

        problem, previous = meshes.problem, start if meshes.bisections else None
        if again is not None:
            solution = self._solve(problem, again, self._tol, bound=True)
        elif not meshes.bisections:
            solution = self._solve(problem, start, None, first=True)
        else:  # the method's default is kept for as long as it is tight enough
            tol = allowed(meshes.expected)
            solution = self._solve(problem, start, tol if tol <= self._tol else None)
        found = estimate(problem, meshes.halving, solution, previous)
        if solution.converged and solution.residual > 2 * (tol := allowed(max(found.error, self._adapt.tol))):
            tighter = self._solve(problem, solution, tol, bound=again is not None)
            solution = replace(tighter, start_costs=solution.start_costs)
            found = estimate(problem, meshes.halving, solution, previous)
        self._record(solution, found, self._steps[: len(meshes.bisections)])
        return solution, found

    def _solve(
        self,
        problem: Problem,
        start: Solution | None,
        tol: float | None,
        first: bool = False,
        bound: bool = False,
    ) -> Solution:
        method = self._method
        changes: dict[str, Any] = {} if first else {"starts": 1}
        if isinstance(method, Exact):
            changes["bound"] = bound
        if tol is not None:
            changes["tol"] = min(tol, method.tol or math.inf)
        done = len(self._history)

        def observe(row: Iteration, snapshot: Callable[[bool], Solution]) -> None:
            def so_far(best: bool) -> Solution:
                return self.result(False, _STOPPED) if best and self.last else snapshot(best)

            if self._observer is not None:
                self._observer(row._replace(iteration=done + row.iteration), so_far)

        with nullcontext() if first else muted():  # the data stay the same, and have been warned of
            solution = single.run(
                problem, replace(method, **changes), start=start, observer=observe, executor=self._executor
            )
        self._history += [row._replace(iteration=done + row.iteration) for row in solution.history]
        self._assembly += solution.seconds["assemble"]
        self._tol = solution.case["solver"]["tol"]
        return solution

    def _record(self, solution: Solution, found: Estimate, earlier: tuple[_Step, ...]) -> None:
        steps = (*earlier, _weigh(solution, found, earlier))
        step, notes = steps[-1], solution.notes
        if jumps := [str(number) for number, one in enumerate(steps, 1) if one.jumped]:
            notes += (
                f"In step {' and '.join(jumps)} of refinement the solution moved further than its estimated "
                "error, probably to another local optimum. The estimates hold for the optimum that was "
                "followed; set solver.bound = true to see how much better the best one can be.",
            )
        self.last, self._steps = (
            replace(
                solution,
                error_estimate=step.error_estimate,
                cost_error=step.cost_error,
                refinements=tuple(
                    {"unknowns": one.unknowns, "cost": one.cost, "error_estimate": one.error_estimate}
                    for one in steps
                ),
                _cell_errors=np.sqrt(found.squares) * (step.error_estimate / (found.error or 1.0)),
                start_costs=(self.last or solution).start_costs,
                notes=notes,
                case={**self._case, "solver": {**self._case["solver"], "tol": self._tol}},
            ),
            steps,
        )
        _log.info(
            "step %d: %s unknowns, %s %.9g ± %.1e, error estimate %.2e",
            *(len(steps), f"{step.unknowns:,}", "energy" if solution.cost is None else "cost", step.cost),
            *(step.cost_error, step.error_estimate),
        )


def _weigh(solution: Solution, found: Estimate, earlier: tuple[_Step, ...]) -> _Step:
    """Hold the estimates of one step against what the steps before it showed."""
    cost = solution.energy if solution.cost is None else solution.cost
    assert cost is not None
    error = math.hypot(found.error, min(solution.residual, 1.0))
    jumped = bool(earlier) and found.change > _JUMP * max(earlier[-1].mesh_error, error)
    cost_error = found.cost_scale * error**2
    for step in earlier[-2:]:
        # The error of the cost goes with the square of the fields' error, so each earlier cost tells it.
        left = min((error / step.mesh_error) ** 2 if step.mesh_error else 1.0, 0.75)
        cost_error = max(cost_error, abs(cost - step.cost) * left / (1 - left))
    if jumped:
        cost_error = max(cost_error, abs(cost - earlier[-1].cost))
    return _Step(solution.unknowns, cost, error, found.change if jumped else error, cost_error, jumped)
