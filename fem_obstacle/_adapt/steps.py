"""The loop of refinement, and when it ends."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from .._basics.iteration import Iteration
from .._methods import one_blas_thread
from .._problem import Problem, check_method
from .._problem.describe import describe
from .._problem.settings import Adapt, Method
from .._solution import Interrupted, Solution
from .._solve import single
from .._solve.evidence import BOUND_INTERRUPTED, bound_and_gap
from .estimate import Estimate, estimate
from .kinds import kind_of
from .meshes import OUT_OF_MEMORY, Limit, Meshes
from .solves import Solves
from .weighing import Step, figures, weigh

# A step is seldom as good as foreseen at a singularity, and a solve that is tighter than needed can be slow.
_USUAL_GAIN = 3.0
_ACCURATE = "the error estimate is below the tolerance"
_STOPPED = "the run was stopped before the refinement had ended"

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
    check_method(problem, method, adapt)
    steps = _Steps(problem, method, adapt, observer, executor)
    try:
        with one_blas_thread():
            return steps.go(start, on_step)
    except KeyboardInterrupt as stop:
        if steps.last is None:
            raise
        raise Interrupted(steps.stopped(stop.solution if isinstance(stop, Interrupted) else None)) from None
    except MemoryError:
        if steps.last is None:
            raise
        return steps.out_of_memory()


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
        self._unbounded: Solution | None = None  # the result, while only its lower bound is still sought

    def go(self, start: Solution | None, on_step: Callable[[Solution], None]) -> Solution:
        meshes, previous = Meshes.first(self._problem, self._adapt.max_unknowns), None
        solution = self._solves.first(meshes.problem, start)
        while True:
            solution, found = self._record(meshes, solution, previous)
            on_step(self.result(solution.converged, solution.stop_reason))
            following = self._following(meshes, solution, found)
            if isinstance(following, Solution) and solution.converged and self._solves.wants_bound:
                # Only now is the mesh known to be the last. The bound may lead to a better optimum on it.
                self._unbounded = following
                solution = self._solves.bounded(meshes.problem, solution)
                solution, found = self._record(meshes, solution, previous, bound=True)
                self._unbounded = None
                following = self._following(meshes, solution, found)
            if isinstance(following, Solution):
                return following
            meshes, previous = following, following.start(meshes, solution)
            expected = max(meshes.expected, found.error / _USUAL_GAIN)
            solution = self._solves.next(meshes.problem, previous, expected)

    def result(self, converged: bool, reason: str) -> Solution:
        assert self.last is not None
        return replace(self.last, converged=converged, stop_reason=reason, **self._solves.totals())

    def stopped(self, unfinished: Solution | None = None) -> Solution:
        """What an interrupt leaves. `unfinished` is of the solve that it hit, which may have a bound."""
        if (result := self._unbounded) is None:
            return self.result(False, _STOPPED)
        if unfinished is not None and unfinished.gap is not None:
            assert unfinished.lower_bound is not None and result.cost is not None
            result = replace(result, **bound_and_gap(unfinished.lower_bound, result.cost))
        return replace(result, notes=(*result.notes, BOUND_INTERRUPTED))

    def out_of_memory(self) -> Solution:
        result = self._unbounded or self._ended(OUT_OF_MEMORY)
        if not self._solves.wants_bound:
            return result
        return replace(result, notes=(*result.notes, "No lower bound: there is not enough memory."))

    def _ended(self, limit: str) -> Solution:
        """The result, if there is no further step. `limit` says why, should the last not be accurate."""
        error, tol = self._steps[-1].error_estimate, self._adapt.tol
        if error <= tol:
            return self.result(True, _ACCURATE)
        return self.result(
            False, f"the error estimate is {error:.3g}, above adapt.tol = {tol:g}, and {limit}"
        )

    def _record(
        self, meshes: Meshes, solution: Solution, previous: Solution | None, bound: bool = False
    ) -> tuple[Solution, Estimate]:
        """Estimate the error, and keep the step. `previous` is the one before, interpolated."""
        found = self._estimate(meshes, solution, previous)
        if tighter := self._solves.tighter(
            meshes.problem, solution, max(found.error, self._adapt.tol), bound
        ):
            solution = tighter
            found = self._estimate(meshes, solution, previous)
        earlier = self._steps[: len(meshes.bisections)]
        steps = (*earlier, step := weigh(solution, found, earlier, kind_of(self._problem).order))
        case = {**self._case, "solver": {**self._case["solver"], "tol": self._solves.tol}}
        start_costs = (self.last or solution).start_costs
        last = replace(solution, case=case, start_costs=start_costs, **figures(solution, found, steps))
        self.last, self._steps = last, steps
        cost = f"{'energy' if solution.cost is None else 'cost'} {step.cost:.9g} ± {step.cost_error:.1e}, "
        _log.info(
            "step %d: %s unknowns, %serror estimate %.2e",
            *(len(steps), f"{step.unknowns:,}", "" if last.cost_error is None else cost, step.error_estimate),
        )
        return solution, found

    def _estimate(self, meshes: Meshes, solution: Solution, previous: Solution | None) -> Estimate:
        spreads = kind_of(self._problem).spreads and solution.converged
        coarse = meshes.coarse(solution, self._solves.aside) if spreads else None
        return estimate(meshes.problem, meshes.halving, solution, previous, coarse, meshes.suspects)

    def _following(self, meshes: Meshes, solution: Solution, found: Estimate) -> Meshes | Solution:
        """The meshes of the next step, or the result if there is none."""
        if not solution.converged:
            return self.result(False, f"in step {len(self._steps)} of refinement, {solution.stop_reason}")
        accurate = self._steps[-1].error_estimate <= self._adapt.tol
        # One mesh alone cannot tell whether the optimum of a control problem stays in place.
        if not accurate or (len(self._steps) == 1 and kind_of(self._problem).sought):
            try:
                return meshes.next(solution, found, self._adapt.tol, self._adapt.max_unknowns)
            except Limit as limit:
                return self._ended(str(limit))
        return self.result(True, _ACCURATE)

    def _observe(self, row: Iteration, snapshot: Callable[[bool], Solution]) -> None:
        def so_far(best: bool) -> Solution:
            return self.stopped() if best and self.last else snapshot(best)

        if self._observer is not None:
            self._observer(row, so_far)
