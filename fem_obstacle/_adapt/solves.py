"""The solves of all steps, with one history, and as accurate as the estimate needs them."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from .._basics.iteration import Iteration
from .._basics.remarks import muted
from .._fields import formula_in_h
from .._mesh import mesh_size
from .._problem import Problem
from .._problem.settings import Exact, GaussSeidel, Method
from .._solution import Solution
from .._solve import single
from .kinds import Kind, kind_of

_TIGHTEST = 1e-9
# The first meshes may be too coarse to hold the best optimum of a control problem. Up to so many unknowns
# it is cheap to try the method's own start too.
_SMALL = 1000


class Solves:
    def __init__(
        self, problem: Problem, method: Method, observer: single.Observer, executor: Executor | None
    ) -> None:
        if isinstance(method, GaussSeidel):  # or each step would solve another problem
            delta = formula_in_h(method.delta, mesh_size(problem._space.domain), "solver.delta")
            method = replace(method, delta=delta)
        self._method, self._observer, self._executor = method, observer, executor
        self._began, self._assembly = time.perf_counter(), 0.0
        self._history: list[Iteration] = []
        self._own_start = True
        self._kind = kind_of(problem)
        self.tol = math.inf  # of the last solve

    @property
    def wants_bound(self) -> bool:
        return isinstance(self._method, Exact) and self._method.bound

    def totals(self) -> dict[str, Any]:
        """The figures of a solution that count all steps."""
        seconds = {"assemble": self._assembly, "solve": time.perf_counter() - self._began - self._assembly}
        return {"iterations": len(self._history), "history": tuple(self._history), "seconds": seconds}

    def first(self, problem: Problem, start: Solution | None) -> Solution:
        """With all of the method's `starts`."""
        self._own_start = start is None
        return self._solve(problem, start, first=True)

    def next(self, problem: Problem, start: Solution, error: float) -> Solution:
        """For a mesh that should leave `error`. The method's own tolerance holds while it is tight enough."""
        tol = self._allowed(error) if self._allowed(error) <= self.tol else None
        solution = self._solve(problem, start, tol)
        small = solution.unknowns <= _SMALL and self._own_start
        if solution.cost is None or (solution.converged and not small):
            return solution
        fresh = self._solve(problem, None, tol)
        assert fresh.cost is not None
        cheaper = fresh.cost < (1 - Kind.share * error**2) * solution.cost
        return fresh if fresh.converged and (cheaper or not solution.converged) else solution

    def tighter(self, problem: Problem, solution: Solution, error: float, bound: bool) -> Solution | None:
        """Go on, if the residual has turned out too large for an estimate of `error`."""
        if not solution.converged or solution.residual <= 2 * self._allowed(error):
            return None
        more = self._solve(problem, solution, self._allowed(error), bound=bound)
        return replace(more, start_costs=solution.start_costs)

    def bounded(self, problem: Problem, solution: Solution) -> Solution:
        return self._solve(problem, solution, self.tol, bound=True)

    def aside(self, problem: Problem, start: Solution) -> Solution:
        """For the estimate only, and so outside the history."""
        with muted():
            return single.run(problem, self._changed(self.tol), start=start)

    def _changed(self, tol: float | None, first: bool = False, bound: bool = False) -> Method:
        changes: dict[str, Any] = {} if first else {"starts": 1}
        if isinstance(self._method, Exact):
            changes["bound"] = bound
        if tol is not None:
            changes["tol"] = min(tol, self._method.tol or math.inf)
        return replace(self._method, **changes)

    def _solve(
        self,
        problem: Problem,
        start: Solution | None,
        tol: float | None = None,
        *,
        first: bool = False,
        bound: bool = False,
    ) -> Solution:
        method, done = self._changed(tol, first, bound), len(self._history)

        def observe(row: Iteration, snapshot: Callable[[bool], Solution]) -> None:
            self._observer(row._replace(iteration=done + row.iteration), snapshot)

        with nullcontext() if first else muted():  # the data stay the same, and have been warned of
            solution = single.run(problem, method, start=start, observer=observe, executor=self._executor)
        self._history += [row._replace(iteration=done + row.iteration) for row in solution.history]
        self._assembly += solution.seconds["assemble"]
        self.tol = solution.case["solver"]["tol"]
        return solution

    def _allowed(self, error: float) -> float:
        return max((self._kind.share * error) ** self._kind.order, _TIGHTEST)
