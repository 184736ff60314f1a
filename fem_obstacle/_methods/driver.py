"""The one loop: from coarse levels to fine ones, step by step, until the residual is small."""

from collections.abc import Callable
from typing import Generic, Literal

import numpy as np

from .._history import Iteration
from .._linalg import Singular, SolveFailed
from .._system import Point
from .loop import Loop, Outcome, Stage, Step, System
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
        loop, levels = self._loop, self._levels
        origin: Literal["cold", "coarser", "user"] = "cold" if start is None else "user"
        if start is None:
            while (
                levels[-1].size > loop.coarsest(levels[0]) and levels[-1].hierarchy.prolongation is not None
            ):
                levels.append(levels[-1].coarser())
            start = random_start(levels[-1], seed) if seed else None
        for depth in range(len(levels) - 1, 0, -1):
            stage = Stage(start, origin, loop.level_tol(self._tol, origin == "cold"), last=False)
            # A coarse level that will not settle must leave iterations to the finest.
            self._iterate(depth, stage, (self._max_iterations - len(self.history)) // 2, observer)
            if self._best is not None:
                start, origin = self._prolong(self._best[1].point, self._best[0], depth - 1), "coarser"
            elif start is not None:
                start = self._prolong(start, depth, depth - 1)
        stage = Stage(start, origin, self._tol, last=True)
        reason = self._iterate(0, stage, self._max_iterations - len(self.history), observer)
        self.converged = reason is None
        self.stop_reason = reason or "the residual is below the tolerance"

    def outcome(self, best: bool = True) -> tuple[Outcome, float]:
        """The best or the last iterate on the finest level, and its residual."""
        chosen = self._best if best else self._last
        if chosen is None:
            raise SolveFailed(self.stop_reason)
        depth, step = chosen
        point = self._prolong(step.point, depth, 0)
        return self._loop.outcome(self._levels[0], point, self.converged or not best), step.residual

    def _iterate(
        self, depth: int, stage: Stage, budget: int, observer: Callable[[Iteration], None]
    ) -> str | None:
        """Work on one level. Returns why it did not converge, or None."""
        system, tol = self._levels[depth], stage.tol
        steps = self._loop.steps(system, stage)
        previous = stage.start or Point(*np.zeros((3, system.size)))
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
            point = level.prolong(point)
        return point
