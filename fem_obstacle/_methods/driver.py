"""The one loop: from coarse levels to fine ones, step by step, until the residual is small."""

from collections.abc import Callable
from typing import Generic

import numpy as np

from .._history import Iteration
from .._linalg import Singular, SolveFailed
from .loop import Loop, Outcome, Point, Step, System
from .starts import random_start


class Run(Generic[System]):
    """One run of a method. It can be asked for its best iterate at any time, after an interrupt too."""

    INTERRUPTED = "the run was stopped before it converged"

    def __init__(self, loop: Loop[System], system: System, tol: float, max_iterations: int) -> None:
        self._loop: Loop[System] = loop
        self._levels: list[System] = [system]
        self._tol, self._max_iterations = tol, max_iterations
        # Each with the depth of its level.
        self._last: tuple[int, Step] | None = None
        self._best: tuple[int, Step] | None = None
        self.history: list[Iteration] = []
        self.converged, self.stop_reason = False, self.INTERRUPTED

    def go(self, start: Point | None, seed: int, observer: Callable[[Iteration], None]) -> None:
        """Run from `start`; without one from the method's own start for seed 0, else from a random one."""
        levels, warm = self._levels, start is not None
        while (
            not warm
            and levels[-1].size > self._loop.coarsest(levels[0])
            and levels[-1].hierarchy.prolongations
        ):
            levels.append(levels[-1].coarser())
        if seed and not warm:
            start = random_start(levels[-1], seed)
        for depth in reversed(range(len(levels))):
            left = self._max_iterations - len(self.history)
            # A coarse level that will not settle must leave iterations to the finest.
            reason = self._iterate(depth, start, warm, left // 2 if depth else left, observer)
            if depth and self._best is not None:
                start, warm = self._prolong(self._best[1].point, self._best[0], depth - 1), True
            elif depth and start is not None:
                start = self._prolong(start, depth, depth - 1)
        self.converged = reason is None
        self.stop_reason = reason or "the residual is below the tolerance"

    def outcome(self, best: bool = True) -> tuple[Outcome, float]:
        """The best or the last iterate on the finest level, and its residual."""
        chosen = self._best if best else self._last
        if chosen is None:
            raise SolveFailed(self.stop_reason)
        depth, step = chosen
        return self._loop.outcome(self._levels[0], self._prolong(step.point, depth, 0)), step.residual

    def _iterate(
        self, depth: int, start: Point | None, warm: bool, budget: int, observer: Callable[[Iteration], None]
    ) -> str | None:
        """Work on one level. Returns why it did not converge, or None."""
        system, tol = self._levels[depth], self._loop.level_tol(self._tol) if depth else self._tol
        steps = self._loop.steps(system, start, tol, warm, depth == 0)
        previous = start or Point(*np.zeros((3, system.size)))
        for _ in range(budget):
            try:
                step = next(steps)
            except StopIteration as stop:
                return str(stop.value) or None
            except (Singular, SolveFailed) as failure:
                return str(failure)
            point, done = step.point, step.residual <= tol
            change = max(
                np.abs(point.state - previous.state).max(), np.abs(point.lower - previous.lower).max()
            )
            previous, best = point, self._best
            self._last = depth, step
            if done or not (
                self._loop.keeps_cheapest and best and best[0] == depth and best[1].cost < step.cost
            ):
                self._best = self._last
            figures = map(float, (step.cost, change, step.residual, step.length))
            self.history.append(Iteration(len(self.history) + 1, *figures, step.contact_nodes, system.size))  # type: ignore[call-arg, arg-type]
            observer(self.history[-1])
            if done and self._loop.stops_on_residual:
                return None
        return f"the limit of {self._max_iterations} iterations was reached"

    def _prolong(self, point: Point, depth: int, to: int) -> Point:
        for level in reversed(self._levels[to:depth]):
            point = Point(*(level.hierarchy.prolongations[0] @ values for values in point))
        return point
