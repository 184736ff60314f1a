"""`exact` within limits and for several loads."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..._linalg import Singular, SolveFailed
from ..driver.loop import Iterate, Loop, Origin, Outcome, Stage, Step, Steps
from ..exact.sweeps import ExactLoop
from ..inequality import contact_force
from ..system import Point
from .patterns import NEARBY, descend, follow, search
from .programme import Programme
from .sweeps import sweep_down
from .system import Balanced, Design, Search

_FACTORISED, _SWEPT = 1e-3, 5e-3  # tolerances; the error of the cost is of the order of their squares
_COARSEST = {1: 130, 2: 300, 3: 130}  # unknowns, by dimension, on which several paths are cheap
# Cuts up to which interior points finish the work of the sweeps: always, and where those do not settle.
_NARROW, _WIDEST = 200, 500
_SMALL = 1500  # unknowns, likewise for the first of these
_CHEAP = 5e7  # operations of a factorisation, above which sweeps finish a level that only gives a start
_EMPTY = 1e-3  # a start that reckons with less than this share of its true cost tells nothing of the sizes
_PATIENCE = 240  # sweeps on one pattern, before a finer level or a dearer way is taken
_MOST_EXACT = {2: 100_000, 3: 25_000}  # unknowns times loads, at which exact ties take 0.6 GB


@dataclass(frozen=True)
class DesignLoop(Loop[Design]):
    plain: ExactLoop  # for one load, for as long as no limit binds

    def default_tol(self, system: Design) -> float:
        return _FACTORISED if _is_narrow(system) else _SWEPT

    def coarsest(self, system: Design) -> float:
        return self.plain.coarsest(system) if system.is_plain else _COARSEST[system.dim]

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, _SWEPT)

    def rivals(self, system: Design, start: Iterate | None) -> list[Iterate]:
        return [system.pinched_start] + ([] if start is None else [start])

    def steps(self, system: Design, stage: Stage) -> Steps:
        start: Any = stage.start
        if system.is_plain and (stage.origin == "cold" or _is_clear(system, start, stage.origin)):
            yield from self._unlimited(system, stage)
        settling = _settle(cast(Design, system.normalised), start, stage.tol, stage.last)
        try:
            while True:  # only the last step is known to have the true states
                step = next(settling)
                yield step._replace(residual=max(step.residual, 2 * stage.tol))
        except StopIteration as stop:
            point, residual = stop.value
        yield system.as_step(point, min(residual, 1.0))
        return "round-off keeps the residual above the tolerance"

    def _unlimited(self, design: Design, stage: Stage) -> Iterator[Step]:
        """An optimum that meets the limits is one within them. These steps end early if it does not."""
        load, start = design.loads[0], stage.start and Point(stage.start.state[0], *stage.start[1:3])
        tol = min(stage.tol, self.plain.default_tol(load))
        tol = tol if stage.last else self.plain.level_tol(tol, stage.origin == "cold")
        for step in self.plain.steps(load, stage._replace(start=start, tol=tol)):
            point = design.for_each_load(step.point)
            if step.residual <= tol and any(design.reached(point, near=0)):
                break
            yield step._replace(
                point=point, residual=max(step.residual, 2 * stage.tol * (step.residual > tol))
            )

    def outcome(self, system: Design, point: Iterate) -> Outcome:
        state, lower, upper = feasible = system.with_true_states(Point(*point[:3]))
        pairs, walls = list(zip(system.loads, state, strict=True)), system.walls(lower, upper)
        if isinstance(point, Balanced):
            adjoint = point.adjoint / system.softest
        else:
            adjoint = system.balanced(feasible, system.touching(feasible)).adjoint
        tracking, roughness = system.tracking(state), system.roughness(lower, upper)
        return Outcome(
            point=feasible,
            force=np.array([contact_force(load, row, *walls) for load, row in pairs]),
            adjoint=adjoint,
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def _is_clear(design: Design, start: Iterate, origin: Origin) -> bool:
    """Whether a warm start suggests that no limit binds. Only the plain loop passes on a plain point."""
    return isinstance(start, Point) and (origin == "coarser" or not any(design.reached(start)))


def _cut(design: Design) -> float:
    """The unknowns of the `Programme` in a cut through the mesh. Its factors cost their cube."""
    mixed = design.R.mixed or design.limits.bending < math.inf
    return design.size / design.nodes_across * (2 * len(design.loads) + design.count * (1 + mixed))


def _is_narrow(design: Design) -> bool:
    return design.dim == 1 or (design.size <= _SMALL and _cut(design) <= _NARROW)


def _settle(design: Design, start: Iterate | None, tol: float, last: bool) -> Search:
    """By sweeps, and then by interior points if the mesh is small or the sweeps do not settle."""
    coarsest = design.size <= _COARSEST[design.dim] or not design.has_coarser
    if start is None and not coarsest:  # the plain loop needed no coarser levels
        start = design.prolong(_ended(_settle(design.coarser(), None, max(tol, _SWEPT), last=False))[0])
    near = design.pinched_start if start is None else Point(*start[:3])
    best = design.comparable(near, tol)
    if design.cost(*best) <= design.cost_scale(0.0):
        return design.balanced(best, design.touching(best)), 0.0
    if design.cost(*near) < _EMPTY * design.cost(*best):
        near = best
    if not (coarsest or design.dim == 1):
        finish, rough = last and _is_narrow(design), design.K is not design.L
        if design.count == 2:  # a coarse pattern may deny pushes that are needed, and a pinch denies none
            surface = design.R.smoothed(design.Q, 2 * design.nu, design.b)
            pinched = design.comparable(design.for_each_load(Point(surface, surface, surface)), tol)
            if design.cost(*pinched) < min(design.cost(*best), design.cost(*near)):
                start = near = best = pinched
        if not isinstance(start, Balanced):
            start = design.balanced(near, design.touching(near) | design.touching(best))
        loose = max(tol, _SWEPT) if finish else tol
        patience = math.inf if last and _cut(design) > _WIDEST else _PATIENCE
        exact = rough and last and not finish and design.size * len(design.loads) <= _MOST_EXACT[design.dim]
        found, residual = yield from sweep_down(design, start, best, loose, _PATIENCE if exact else patience)
        if exact and residual > tol:
            found, residual = yield from sweep_down(design, found, Point(*found[:3]), tol, patience, exact)
        near = best = Point(*found[:3])
        if not last or (residual <= tol and not finish):
            return found, residual

    programme = Programme(design)
    reached = yield from search(programme, near) if start is None else follow(programme, near, NEARBY)
    best = design.cheapest(reached, design.with_true_states(best))
    if last or design.dim == 1 or programme.work <= _CHEAP:
        with suppress(Singular, SolveFailed):
            return (yield from descend(programme, best, tol))
    start = design.balanced(best, design.touching(best))
    return (yield from sweep_down(design, start, best, tol, math.inf if last else _PATIENCE))


def _ended(steps: Search) -> tuple[Balanced, float]:
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        return cast(tuple[Balanced, float], stop.value)
