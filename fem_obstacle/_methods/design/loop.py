"""`exact` within limits and for several loads."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..driver.loop import Iterate, Loop, Outcome, Stage, Step, Steps
from ..exact.sweeps import ExactLoop
from ..inequality import contact_force
from ..system import Point
from .patterns import NEARBY, Search, descend, follow, search
from .programme import Programme
from .system import Balanced, Design

_TOL = 1e-3  # the error of the cost is of the order of its square
_COARSEST = {1: 130, 2: 300, 3: 130}  # unknowns, by dimension, on which several paths are cheap
_ENOUGH = 1e-7  # the accuracy of the adjoint


@dataclass(frozen=True)
class DesignLoop(Loop[Design]):
    plain: ExactLoop  # for one load, for as long as no limit binds

    def default_tol(self, system: Design) -> float:
        return _TOL

    def coarsest(self, system: Design) -> float:
        return self.plain.coarsest(system) if system.is_plain else _COARSEST[system.dim]

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, _TOL)

    def rivals(self, system: Design, start: Iterate | None) -> list[Iterate]:
        return [system.pinched_start] + ([] if start is None else [start])

    def steps(self, system: Design, stage: Stage) -> Steps:
        start: Any = stage.start
        if system.is_plain and (stage.origin == "cold" or system.admits(Point(*start[:3]))):
            reason = yield from self._unlimited(system, stage)
            if reason is not None:
                return reason
        settling = _settle(cast(Design, system.normalised), stage)
        try:
            while True:  # only the last step is known to have the true states
                step = next(settling)
                yield step._replace(residual=max(step.residual, 2 * stage.tol))
        except StopIteration as stop:
            point, residual = stop.value
        yield system.as_step(point, residual)
        return ""

    def _unlimited(self, design: Design, stage: Stage) -> Generator[Step, None, str | None]:
        """An optimum that meets the limits is one within them. Returns None if it does not."""
        load, start = design.loads[0], stage.start and Point(stage.start.state[0], *stage.start[1:3])
        tol = min(stage.tol, self.plain.default_tol(load))
        tol = tol if stage.last else self.plain.level_tol(tol, stage.origin == "cold")
        for step in self.plain.steps(load, stage._replace(start=start, tol=tol)):
            point = design.for_each_load(step.point)
            if step.residual <= tol and not design.admits(point):
                break
            yield step._replace(
                point=point, residual=max(step.residual, 2 * stage.tol * (step.residual > tol))
            )
        return None

    def outcome(self, system: Design, point: Iterate) -> Outcome:
        state, lower, upper = feasible = system.with_true_states(Point(*point[:3]))
        pairs, walls = list(zip(system.loads, state, strict=True)), system.walls(lower, upper)
        if isinstance(point, Balanced):
            adjoint = point.adjoint / system.softest
        else:
            pull = system.nu * system.regularise(lower + upper) / len(pairs)
            adjoint = np.array(
                [system.stiffness().solve(o.Q @ y - o.b + pull, tol=_ENOUGH) for o, y in pairs]
            )
        tracking, roughness = system.tracking(state), system.roughness(lower, upper)
        return Outcome(
            point=feasible,
            force=np.array([contact_force(load, row, *walls) for load, row in pairs]),
            adjoint=adjoint,
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def _settle(design: Design, stage: Stage) -> Search:
    start = design.pinched_start if stage.start is None else Point(*stage.start[:3])
    programme = Programme(design)
    if stage.start is None:
        point = yield from search(programme, start)
    else:
        point = yield from follow(programme, start, NEARBY)
    point = min(point, design.with_true_states(start), key=lambda one: design.cost(*one))
    return (yield from descend(programme, point, stage.tol))
