"""What a method sees of a problem with limits or several loads.

Its iterate is a `Point` whose `state` has a row for each load. The obstacles are finite on the whole mesh,
since the regulariser is charged there; `walls` takes them away where they do not exist.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Indices, Mask, Sparse, combination
from ..._basics.threads import both
from ..._linalg import solve_bounded
from ..driver.loop import Step
from ..inequality import exact_state, touching
from ..regularisers import H2
from ..system import Control, Point

SIGNS = np.array([[1.0], [-1.0]])  # of the push of the lower and of the upper obstacle
# An obstacle rests on a limit within these shares of its own height or bending, and of the largest height.
_NEAR, _HAIR = 1e-3, 1e-7
_ENOUGH = 1e-7  # the accuracy of an adjoint
_FLAT = 1e-8  # of the bending of limits taken as they are, which may have steps
_THREADED = 10_000  # unknowns from which a second thread pays


class Limits(NamedTuple):
    """The arrays have a row for the lower obstacle and one for the upper."""

    exists: Mask  # false throughout for a side that is not sought
    least: Floats  # infinite where the obstacle does not exist
    most: Floats
    bending: float = math.inf  # the most that ‖Δφ‖ may be

    def clip(self, obstacles: Floats) -> Floats:
        """The nearest pair, node by node, that is within `least` and `most`, and in order."""
        clipped = np.clip(obstacles, self.least, self.most)
        crossed = np.flatnonzero((clipped[0] > clipped[1]) & self.exists.all(axis=0))
        least, most = self.least[:, crossed].max(axis=0), self.most[:, crossed].min(axis=0)
        clipped[:, crossed] = np.clip(obstacles[:, crossed].mean(axis=0), least, most)
        return clipped


class Balanced(NamedTuple):
    """A point, with the multipliers that belong to it."""

    state: Floats
    lower: Floats
    upper: Floats
    adjoint: Floats  # of the problem that is `normalised`
    pulls: Floats  # by load and side, L⁻¹ of the multipliers of the gaps; then those of the limits
    closed: Floats  # by load and side: positive where the gap is held at zero, and not the push


# It ends with obstacles that have their true states, and with their residual.
Search = Generator[Step, None, tuple[Balanced, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Control):
    """J = Σₖ (½yₖᵀQₖyₖ − bₖᵀyₖ + c₀ₖ) + ν/2 (φᵀRφ + ψᵀRψ), for obstacles within the limits.

    Its own Q, b and c₀ are the sums over the loads, and its F is their mean.
    """

    loads: tuple[Control, ...]  # each as a problem of its own, with the whole ν and without limits
    limits: Limits
    stated: tuple[tuple[int, Control], ...] = ()  # the loads as the user gave them, each with its row

    @classmethod
    def stating(cls, loads: Sequence[Control], limits: Limits) -> "Design":
        """Loads with the same source have the same state, so they share a row."""
        firsts = [next(i for i, other in enumerate(loads) if np.array_equal(other.F, o.F)) for o in loads]
        rows = np.unique(firsts, return_inverse=True)[1]
        stated = tuple(zip(rows.tolist(), loads, strict=True))
        merged = [_together([load for own, load in stated if own == row]) for row in range(rows.max() + 1)]
        return replace(cls.of(merged, limits), stated=stated)

    @classmethod
    def of(cls, loads: Sequence[Control], limits: Limits) -> "Design":
        """The loads must share all but F, Q, b and c₀."""
        whole = _together(loads)
        own: dict[str, Any] = {field.name: getattr(whole, field.name) for field in fields(Control)}
        return cls(**own, loads=tuple(loads), limits=limits)

    @property
    def is_plain(self) -> bool:
        """Whether it differs from the problem of its first load only by limits that may not bind."""
        return len(self.loads) == 1 and self.limits.exists.sum() == self.count * self.size

    def reached(self, point: Point, near: float = 1.0) -> list[bool]:
        """Whether each limit is: least and most of the lower obstacle, then of the upper, and the bending.

        With nothing `near` enough, whether it is broken.
        """
        obstacles, (_, least, most, limit) = np.array(point[1:]), self.limits
        margin = near * (_NEAR * np.abs(obstacles) + _HAIR * max(np.abs(one).max() for one in point) + 1e-300)
        heights = np.stack([obstacles - least < margin, most - obstacles < margin], axis=1).any(axis=2)
        bent = limit < math.inf and max(map(self.bending, obstacles)) > (1 - near * _NEAR) * limit
        return [*np.ravel(heights).tolist(), bent]

    def as_step(self, point: Point | Balanced, residual: float) -> Step:
        below, above = np.max(self.touching(Point(*point[:3])), axis=0)
        return Step(point, self.cost(*point[:3]), residual, 1.0, (below, above))

    def walls(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        exists = self.limits.exists
        return np.where(exists[0], lower, -np.inf), np.where(exists[1], upper, np.inf)

    def tracking(self, state: Floats) -> float:
        return sum(load.tracking(row) for load, row in zip(self.loads, state, strict=True))

    def bending(self, obstacle: Floats) -> float:
        """‖Δφ‖."""
        w = self.laplacian(obstacle)
        return math.sqrt(w @ (self.M @ w))

    @cached_property
    def flattest(self) -> Floats:
        """The obstacles that bend least within their heights, the upper on or above the lower."""
        (exists, least, most, _), flat = self.limits, np.zeros((2, self.size))
        paired = exists.all(axis=0)
        for side in range(2):
            lo = np.maximum(least[side], np.where(paired & (side == 1), flat[0], -np.inf))
            hi = np.minimum(most[side], np.where(paired, most[1], np.inf))
            if (lo > 0).any() or (hi < 0).any():
                solver = H2(self.laplacian).metric(sp.csr_array(self.M.shape), 1.0)
                flat[side] = solve_bounded(solver, flat[side], lo, hi, flat[side], reduction=_FLAT)
        return flat

    def with_true_states(self, point: Point, tol: float = 1e-10) -> Point:
        """The obstacles, brought within the limits, with T(φ, ψ) of each load. `cost(*point)` is then J."""
        obstacles, limit = self.limits.clip(np.array(point[1:])), self.limits.bending
        if math.isfinite(limit) and (bendings := np.array([*map(self.bending, obstacles)])).max() > limit:
            # The limits are convex, so the way to the flattest pair stays within them.
            over = bendings > limit
            flat = np.array([*map(self.bending, self.flattest[over])])
            way = ((bendings[over] - limit) / (bendings[over] - flat)).max()
            obstacles = self.limits.clip(obstacles + min(way, 1.0) * (self.flattest - obstacles))
        lower, upper = obstacles
        walls = self.walls(lower, upper)
        pairs = zip(self.loads, point.state, strict=True)
        states = self.each([partial(exact_state, load, *walls, row, tol) for load, row in pairs])
        return Point(np.array(states), lower, upper)

    def comparable(self, point: Point, tol: float) -> Point:
        """With states that are true enough to compare costs in a search to `tol`."""
        return self.with_true_states(point, self.state_tol(self.cost(*point), tol))

    def each(self, calls: Sequence[Callable[[], Any]]) -> list[Any]:
        """The results of independent calls, which a large mesh shares between two threads."""
        left, threaded = enumerate(calls), self.size >= _THREADED and len(calls) > 1

        def work() -> dict[int, Any]:
            return {i: call() for i, call in left}

        first, second = both(work, work, threaded)
        return [result for _, result in sorted((first | second).items())]

    def balanced(self, point: Point, closed: Mask) -> Balanced:
        """With multipliers that hold it in balance, were no limit to bind and the loads to share alike."""
        count, obstacles = len(self.loads), np.array(point[1:])
        pulls = np.zeros((count + 1, 2, self.size))
        pulls[:-1] = (
            -SIGNS
            * self.nu
            / count
            * (np.array([*map(self.laplacian, obstacles)]) if self.R.mixed else obstacles)
        )
        pull, solver = self.L @ (pulls[0, 1] - pulls[0, 0]), self.stiffness()
        pairs = zip(self.loads, point.state, strict=True)
        adjoint = np.array([solver.solve(load.Q @ y - load.b + pull, tol=_ENOUGH) for load, y in pairs])
        return Balanced(*point, adjoint, pulls, np.where(closed, 1.0, -1.0))

    def touching(self, point: Point) -> Mask:
        """By load, side and node."""
        return np.stack(touching(point.state, *self.walls(point.lower, point.upper)), axis=1)

    def bridged(self, point: Point) -> Point:
        """With each obstacle harmonic where it does not exist."""
        obstacles = np.array(point[1:])
        for row, exists in zip(obstacles, self.limits.exists, strict=True):
            if exists.any() and not exists.all():
                lo, hi = np.where(exists, row, [[-np.inf], [np.inf]])
                row[:] = solve_bounded(self.laplacian.solver(), 0 * row, lo, hi, row, reduction=_FLAT)
        return Point(point.state, *obstacles)

    def cheapest(self, *points: Point) -> Point:
        return min(points, key=lambda point: self.cost(*point))

    def zero(self) -> Point:
        return self.for_each_load(Point.zero(self.size))

    def for_each_load(self, point: Point) -> Point:
        """An iterate, from a point with one state."""
        return point._replace(state=np.tile(point.state, (len(self.loads), 1)))

    @cached_property
    def pinched_start(self) -> Point:
        """Each load has its best pinched state, and the obstacles hold these between them if they may."""
        weight = self.count * self.nu / len(self.loads)
        states = np.array([self.R.smoothed(load.Q, weight, load.b) for load in self.loads])
        around = np.array([states.min(axis=0) * self.has_lower, states.max(axis=0) * self.has_upper])
        lower, upper = self.limits.clip(around)
        return Point(np.clip(states, *self.walls(lower, upper)), lower, upper)

    @cached_property
    def _rescaled(self) -> "Design":
        first = self.loads[0].normalised
        others = (replace(first, F=o.F / o.softest, Q=o.Q, b=o.b, c0=o.c0) for o in self.loads[1:])
        return Design.of([first, *others], self.limits)

    def coarser(self) -> "Design":
        first, P = self.loads[0].coarser(), self._P

        def restricted(load: Control) -> Control:
            return replace(first, F=load.F @ P, Q=self.hierarchy.below(load.Q), b=load.b @ P, c0=load.c0)

        limits = _coarser_limits(self.limits, P, self.hierarchy.peaks())
        return Design.of([first, *map(restricted, self.loads[1:])], limits)

    def prolong(self, point: Any) -> Any:
        """It may break the limits a little."""
        first, lower, upper = super().prolong(Point(point.state[0], point.lower, point.upper))
        states, *duals = (np.apply_along_axis(self._P.dot, -1, one) for one in (point.state, *point[3:]))
        return type(point)(states + (first - states[0]), lower, upper, *duals)


def _together(loads: Sequence[Control]) -> Control:
    """With the sum of the misfits, and the mean of the sources."""
    if len(loads) == 1:
        return loads[0]
    F, b, c0 = (np.sum([getattr(load, name) for load in loads], axis=0) for name in ("F", "b", "c0"))
    return replace(loads[0], F=F / len(loads), Q=combination([(1, load.Q) for load in loads]), b=b, c0=c0)


def _coarser_limits(limits: Limits, P: Sparse, peaks: Indices) -> Limits:
    """Those at the peak of each coarse function. A patch that lies between the peaks moves to the nearest."""
    nodes, weights = np.array([peaks, peaks]), sp.csr_array(abs(P))
    for own, exists in zip(nodes, limits.exists, strict=True):
        lost = np.flatnonzero(exists & (weights @ exists[peaks] == 0) & (weights.sum(axis=1) > 0))
        if lost.size:
            own[weights[lost].argmax(axis=1)] = lost
    at = np.arange(2)[:, None], nodes
    least, most = limits.least[at], limits.most[at]
    least[0] = np.minimum(least[0], most[1])
    return Limits(limits.exists[at], least, most, limits.bending)
