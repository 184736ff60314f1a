"""The loop of refinement, and when it ends."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from ..._basics.iteration import Iteration
from ..._methods import one_blas_thread
from ..._problem import ControlProblem, Problem
from ..._settings import Adapt, Method, check_adapt, check_method
from ..._solution import Interrupted, Solution
from .. import single
from ..describe import describe
from .estimate import Estimate, estimate
from .meshes import OUT_OF_MEMORY, Limit, Meshes
from .solves import Solves
from .weighing import Step, figures, weigh

# A step is seldom as good as foreseen at a singularity, and a solve that is tighter than needed can be slow.
_USUAL_GAIN = 3.0
_STOPPED = "the run was stopped before the error estimate reached adapt.tol"

_log = logging.getLogger("fem_obstacle")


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
        self._problem, self._adapt, self._observer = problem, adapt, observer
        self._case = describe(problem, method, adapt)
        self._solves = Solves(problem, method, self._observe, executor)
        self._steps: tuple[Step, ...] = ()
        self.last: Solution | None = None  # of the last whole step

    def go(self, start: Solution | None, on_step: Callable[[Solution], None]) -> Solution:
        meshes, previous = Meshes.first(self._problem, self._adapt.max_unknowns), None
        solution = self._solves.first(meshes.problem, start)
        while True:
            solution, found = self._record(meshes, solution, previous)
            on_step(self.result(solution.converged, solution.stop_reason))
            following = self._following(meshes, solution, found)
            if isinstance(following, Solution) and solution.converged and self._solves.wants_bound:
                # Only now is the mesh known to be the last. The bound may lead to a better optimum on it.
                solution, found = self._record(
                    meshes, self._solves.bounded(meshes.problem, solution), previous
                )
                following = self._following(meshes, solution, found)
            if isinstance(following, Solution):
                return following
            meshes, previous = following, following.start(meshes, solution)
            expected = max(meshes.expected, found.error / _USUAL_GAIN)
            solution = self._solves.next(meshes.problem, previous, expected)

    def result(self, converged: bool, reason: str) -> Solution:
        assert self.last is not None
        return replace(self.last, converged=converged, stop_reason=reason, **self._solves.totals())

    def short(self, limit: str) -> Solution:
        error, tol = self._steps[-1].error_estimate, self._adapt.tol
        return self.result(
            False, f"the error estimate is {error:.3g}, above adapt.tol = {tol:g}, and {limit}"
        )

    def _record(
        self, meshes: Meshes, solution: Solution, previous: Solution | None
    ) -> tuple[Solution, Estimate]:
        """Estimate the error, and keep the step. `previous` is the one before, interpolated."""
        found = estimate(meshes.problem, meshes.halving, solution, previous, meshes.suspects)
        if tighter := self._solves.tighter(meshes.problem, solution, max(found.error, self._adapt.tol)):
            solution = tighter
            found = estimate(meshes.problem, meshes.halving, solution, previous, meshes.suspects)
        earlier = self._steps[: len(meshes.bisections)]
        steps = (*earlier, step := weigh(solution, found, earlier))
        case = {**self._case, "solver": {**self._case["solver"], "tol": self._solves.tol}}
        start_costs = (self.last or solution).start_costs
        last = replace(solution, case=case, start_costs=start_costs, **figures(solution, found, steps))
        self.last, self._steps = last, steps
        _log.info(
            "step %d: %s unknowns, %s %.9g ± %.1e, error estimate %.2e",
            *(len(steps), f"{step.unknowns:,}", "energy" if solution.cost is None else "cost", step.cost),
            *(step.cost_error, step.error_estimate),
        )
        return solution, found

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

    def _observe(self, row: Iteration, snapshot: Callable[[bool], Solution]) -> None:
        def so_far(best: bool) -> Solution:
            return self.result(False, _STOPPED) if best and self.last else snapshot(best)

        if self._observer is not None:
            self._observer(row, so_far)
