"""The one loop: from coarse levels to fine ones, step by step, until the residual is small."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.iteration import Iteration
from ..._basics.memory import release_freed
from ..._linalg import Singular, SolveFailed
from .loop import Iterate, Loop, Origin, Outcome, Stage, Step, System


@dataclass(frozen=True)
class Job(Generic[System]):
    """All that a run needs, but its start."""

    loop: Loop[System]
    system: System
    tol: float
    max_iterations: int
    # Counts the unknowns in contact, where those that touch either obstacle leave holes that are none.
    count_contact: Callable[[Mask, Mask], int] | None = None


class _Reached(NamedTuple):
    depth: int  # of the level; 0 is the finest
    step: Step


class Run(Generic[System]):
    """One run of a method. It can be asked for its best iterate at any time, after an interrupt too."""

    UNFINISHED = "the run was stopped before it converged"

    def __init__(self, job: Job[System]) -> None:
        self._job: Job[System] = job
        self._levels: list[System] = [job.system]
        nothing = np.zeros(job.system.size, dtype=bool)
        first = Step(job.system.zero(), math.inf, 1.0, 0.0, (nothing, nothing))
        self._last = self._best = _Reached(0, first)
        self._start: Iterate | None = None
        self.history: list[Iteration] = []
        self.converged, self.stop_reason = False, self.UNFINISHED

    def go(self, start: Iterate | None, seed: int, observer: Callable[[Iteration], None]) -> None:
        """Run from `start`; without one from the method's own start for seed 0, else from a random one."""
        job, levels, self._start = self._job, self._levels, start
        origin: Origin = "cold" if start is None else "user"
        if start is None:
            while levels[-1].size > job.loop.coarsest(job.system) and levels[-1].has_coarser:
                levels.append(levels[-1].coarser())
            start = job.loop.random_start(levels[-1], seed) if seed else None
        worked = self._worth_working()
        for depth in range(len(levels) - 1, 0, -1):
            stage = Stage(start, origin, job.loop.level_tol(job.tol, origin == "cold"), last=False)
            # A coarse level that will not settle must leave iterations to the finest.
            if depth in worked or origin == "cold":
                self._iterate(depth, stage, (job.max_iterations - len(self.history)) // 2, observer)
            if self.history:
                start, origin = self._prolong(self._best.step.point, self._best.depth, depth - 1), "coarser"
                if self._best.depth > depth:  # this level made no step, and is about to go
                    self._best = self._last = _Reached(depth - 1, self._best.step._replace(point=start))
            elif start is not None:
                start = self._prolong(start, depth, depth - 1)
            levels.pop()  # to free its memory; an iterate of it is prolonged by the finer ones
        stage = Stage(start, origin, job.tol, last=True)
        reason = self._iterate(0, stage, job.max_iterations - len(self.history), observer)
        self.converged = reason is None
        self.stop_reason = reason or f"the {job.loop.criterion} is below the tolerance"

    def outcome(self, best: bool = True) -> tuple[Outcome, float]:
        """The best or the last iterate on the finest level, and its residual."""
        depth, step = self._best if best else self._last
        loop, system = self._job.loop, self._job.system
        rivals: list[Iterate] = loop.rivals(system, self._start) if best and not self.converged else []
        outcomes = (loop.outcome(system, point) for point in (self._prolong(step.point, depth, 0), *rivals))
        return min(outcomes, key=lambda outcome: outcome.cost), step.residual

    def _worth_working(self) -> list[int]:
        """The depths of the levels on which a step costs clearly less than on the next of them."""
        entries, depths = [level.K.nnz for level in self._levels], [0]
        for depth in range(1, len(entries)):
            if entries[depth] <= self._job.loop.thinning * entries[depths[-1]]:
                depths.append(depth)
        return depths

    def _iterate(
        self, depth: int, stage: Stage, budget: int, observer: Callable[[Iteration], None]
    ) -> str | None:
        """Work on one level. Returns why it did not converge, or None."""
        loop, system = self._job.loop, self._levels[depth]
        release_freed(system.size)
        steps = loop.steps(system, stage)
        previous = stage.start or system.zero()
        for _ in range(budget):
            try:
                step = next(steps)
            except StopIteration as stop:
                return str(stop.value) or None
            except (Singular, SolveFailed) as failure:
                return str(failure)
            if not math.isfinite(step.cost) or math.isnan(step.residual):
                return "the iterates are no longer finite"
            done = loop.criterion == "residual" and step.residual <= stage.tol
            self._last = _Reached(depth, step)
            if (
                done
                or not loop.keeps_cheapest
                or depth != self._best.depth
                or step.cost <= self._best.step.cost
            ):
                self._best = self._last
            self._record(step, previous, depth)
            observer(self.history[-1])
            if done:
                return None
            previous = step.point
        return f"the limit of {self._job.max_iterations} iterations was reached"

    def _record(self, step: Step, previous: Iterate, depth: int) -> None:
        (below, above), count = step.touching, self._job.count_contact
        self.history.append(
            Iteration(
                iteration=len(self.history) + 1,
                cost=float(step.cost),
                change=max(map(_distance, step.point[:2], previous[:2])),
                residual=float(step.residual),
                step=float(step.length),
                contact_nodes=count(below, above)
                if count and not depth
                else int(np.count_nonzero(below | above)),
                unknowns=self._levels[depth].size,
            )
        )

    def _prolong(self, point: Iterate, depth: int, to: int) -> Iterate:
        for level in reversed(self._levels[to:depth]):
            point = level.prolong(point)
        return point


def _distance(new: Floats, old: Floats) -> float:
    if new is old:
        return 0.0
    difference = new - old
    return float(max(difference.max(), -difference.min()))
