"""What a method sees of a problem with limits or several loads.

Its iterate is a `Point` whose `state` has a row for each load. The obstacles are finite on the whole mesh,
since the regulariser is charged there; `walls` takes them away where they do not exist.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Indices, Mask, Sparse, combination
from ..inequality import exact_state
from ..system import Control, Point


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Control):
    """J = Σₖ (½yₖᵀQₖyₖ − bₖᵀyₖ + c₀ₖ) + ν/2 (φᵀRφ + ψᵀRψ), for obstacles within the limits.

    Its own Q, b and c₀ are the sums over the loads, and its F is their mean.
    """

    loads: tuple[Control, ...]  # each as a problem of its own, with the whole ν and without limits
    limits: Limits

    @classmethod
    def of(cls, loads: Sequence[Control], limits: Limits) -> "Design":
        """The loads must share all but F, Q, b and c₀."""
        own: dict[str, Any] = {field.name: getattr(loads[0], field.name) for field in fields(Control)}
        if len(loads) > 1:
            own |= {name: sum(getattr(load, name) for load in loads) for name in ("F", "b", "c0")}
            own |= {"F": own["F"] / len(loads), "Q": combination([(1, load.Q) for load in loads])}
        return cls(**own, loads=tuple(loads), limits=limits)

    def walls(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        exists = self.limits.exists
        return np.where(exists[0], lower, -np.inf), np.where(exists[1], upper, np.inf)

    def tracking(self, state: Floats) -> float:
        return sum(load.tracking(row) for load, row in zip(self.loads, state, strict=True))

    def bending(self, obstacle: Floats) -> float:
        """‖Δφ‖."""
        w = self.laplacian(obstacle)
        return math.sqrt(w @ (self.M @ w))

    def with_true_states(self, point: Point, tol: float = 1e-10) -> Point:
        """The obstacles, clipped to their heights, with T(φ, ψ) of each load. `cost(*point)` is then J."""
        lower, upper = self.limits.clip(np.array(point[1:]))
        walls = self.walls(lower, upper)
        pairs = zip(self.loads, point.state, strict=True)
        return Point(np.array([exact_state(load, *walls, row, tol) for load, row in pairs]), lower, upper)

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
            Q = first.M if load.Q is self.M else self.hierarchy.restrict(load.Q)
            return replace(first, F=load.F @ P, Q=Q, b=load.b @ P, c0=load.c0)

        limits = _coarser_limits(self.limits, P, self.hierarchy.peaks())
        return Design.of([first, *map(restricted, self.loads[1:])], limits)

    def prolong(self, point: Point) -> Point:
        """It may break the limits a little."""
        first, lower, upper = super().prolong(point._replace(state=point.state[0]))
        states = (self._P @ point.state.T).T
        return Point(np.ascontiguousarray(states + (first - states[0])), lower, upper)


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
